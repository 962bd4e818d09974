use std::path::{Path, PathBuf};

use procura::Suggestion;

use crate::caveats::{AbsolutePath, Value};
use crate::failure::Result;
use crate::gate::Resolver;
use crate::store;
use crate::{flags::Selection, report::Report, session::Session};

/// Suggest terms that allow the calls that `guard --observe` recorded
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Write the terms to this file, instead of stdout
    #[arg(long, short, value_name = "TERMS.toml")]
    out: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let filter = self.selection.filter()?;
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
                            "warning: the file is in {folder}, which it grants. A guard protects \
                             its terms file, so it would deny searches and git tools in that \
                             folder. Move the file elsewhere"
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
