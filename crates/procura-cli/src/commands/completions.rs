use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, failure::Result, report::Report, session::Session};

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub(crate) fn run(self, _: &Session) -> Result {
        // The generator panics if a write fails, and one to memory cannot.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "procura", &mut script);
        // A tab would be escaped on its way out, and in these scripts it is only a blank.
        Ok(Report::text(&String::from_utf8_lossy(&script).replace('\t', "    ")))
    }
}
