use std::path::{Path, PathBuf};

use procura::Suggestion;

use crate::caveats::{AbsolutePath, Timestamp, Value};
use crate::failure::Result;
use crate::gate::{Filter, Resolver};
use crate::store::{self, Home};
use crate::{flags, report::Report, session::Session};

/// Suggest terms that allow the calls that `guard --observe` recorded
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Only calls since this time, or within a duration such as 1h
    #[arg(long, value_name = "TIME|DURATION", value_parser = flags::moment)]
    since: Option<Timestamp>,
    /// Only calls in this pool
    #[arg(long, value_name = "NAME")]
    pool: Option<String>,
    /// Only calls by the agent that was given this --name
    #[arg(long)]
    name: Option<String>,
    /// Write the terms to this file, instead of stdout
    #[arg(long, short, value_name = "TERMS.toml")]
    out: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let pool = self.pool.as_deref().map(Home::pool_name).transpose()?;
        let filter = self.since.into_iter().fold(Filter::new(), Filter::since);
        let filter = self.name.as_deref().into_iter().fold(filter, Filter::name);
        let filter = pool.as_deref().into_iter().fold(filter, Filter::pool);
        let suggestion = session.procura()?.suggest(&filter)?;
        let (text, warnings) = (suggestion.to_string(), suggestion.warnings());
        let report = match self.out.as_ref().filter(|file| *file != "-") {
            None => Report::text(&text),
            Some(file) => {
                store::write_file(file, text.as_bytes())?;
                (Report::done().field("text", text))
                    .remark(format!(
                        "wrote the terms to {}; read them, and give them to --terms",
                        file.display()
                    ))
                    .remarks(granted_folder(&suggestion, file, session).map(|folder| {
                        format!(
                            "warning: the file is in {folder}, which it grants; a guard keeps its \
                             terms out of reach, so searches and git tools there would be denied. \
                             Move it elsewhere"
                        )
                    }))
            }
        };
        Ok(report
            .remarks(warnings.iter().map(|warning| format!("warning: {warning}")))
            .field("terms", suggestion.table().clone())
            .field("warnings", Value::from_iter(warnings.iter().map(String::as_str))))
    }
}

fn granted_folder(suggestion: &Suggestion, file: &Path, session: &Session) -> Option<AbsolutePath> {
    let file = session.resolver().ok()?.resolve(file.to_str()?).ok()?;
    let lists =
        ["read", "write"].into_iter().filter_map(|key| suggestion.table().get(key)?.as_list());
    let mut folders =
        lists.flatten().filter_map(|path| path.as_str()?.parse::<AbsolutePath>().ok());
    folders.find(|folder| folder.contains(&file))
}
