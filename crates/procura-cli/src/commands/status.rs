use std::path::PathBuf;

use crate::{failure::Result, report::Report, session::Session, store::read_object};

/// Show how much of a credential's budget and other limits is left
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The credential's file
    credential: PathBuf,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let credential = read_object(&self.credential)?;
        Ok(Report::done().view(&session.procura()?.status(&credential)?))
    }
}
