use std::path::PathBuf;

use crate::caveats::Digest;
use crate::cert::{Credential, text::TextForm};
use crate::{failure::Result, report::Report, show, store};

/// Where a signed object goes.
#[derive(Debug, clap::Args)]
pub(crate) struct Out {
    /// Write the result to this file, instead of stdout
    #[arg(long, short, value_name = "FILE", help_heading = None)]
    out: Option<PathBuf>,
}

impl Out {
    pub(crate) fn is_set(&self) -> bool {
        self.out.is_some()
    }

    pub(crate) fn object<T: TextForm>(&self, object: &T, id: Digest) -> Result {
        let report = Report::done().field("kind", T::KIND).field("id", id.to_string());
        let report = report.field(T::KIND, object.to_string());
        let Some(path) = self.out.as_ref().filter(|path| *path != "-") else {
            return Ok(report.line(object));
        };
        store::write_file(path, format!("{object}\n").as_bytes())?;
        Ok(report.remark(format!("wrote the {} to {}", T::KIND, path.display())))
    }

    /// Also says when it ends, since that is often a default or cut to the parent's.
    pub(crate) fn credential(&self, credential: &Credential) -> Result {
        let chain = credential.unverified_caveats()?;
        let end = match chain.effective().caveats().expiry() {
            Some(end) => format!("it lasts until {end}"),
            None => "it never expires".into(),
        };
        let report = self.object(credential, credential.id())?.remark(end);
        let report = report.remarks(super::slips::unsaid(credential.warnings()));
        Ok(report
            .field("holder", credential.holder())
            .field("effective", show::table_of(chain.effective())))
    }
}
