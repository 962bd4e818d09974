use std::path::PathBuf;

use crate::caveats::Timestamp;
use crate::caveats::wording::counted;
use crate::failure::{Failure, Result};
use crate::{flags, gate::Head, report::Report, session::Session};

/// Move old receipts from the ledger to a file.
///
/// A signed marker stays in the ledger, so that the remaining receipts still pass an audit.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Move the receipts from before this time, or older than a duration such as 90d
    #[arg(long, value_name = "TIME|DURATION", value_parser = flags::moment)]
    before: Timestamp,
    /// The file to create. To finish an interrupted prune, name its file again
    #[arg(long, value_name = "FILE")]
    export: PathBuf,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        if self.before > Timestamp::now() {
            return Err(Failure::usage(format_args!(
                "{} is in the future; to prune all receipts, write --before now",
                self.before
            )));
        }
        let moved = session.procura()?.prune(self.before, &self.export)?;
        let (file, before) = (self.export.display().to_string(), self.before);
        let head = moved.heads.iter().map(Head::to_string).collect::<Vec<_>>().join(",");
        let lines = match moved.receipts {
            0 => vec![format!("no receipt is from before {before}, so nothing was written")],
            count => vec![
                format!("moved {} to {file}", counted(count, "receipt")),
                format!("head {head}"),
            ],
        };
        Ok(Report::done()
            .lines(lines)
            .field("receipts", moved.receipts)
            .field("export", (moved.receipts > 0).then_some(file))
            .field("head", head))
    }
}
