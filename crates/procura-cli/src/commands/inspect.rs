use std::path::PathBuf;

use procura::view;

use crate::{failure::Result, report::Report, session::Session};
use crate::{store::Input, trust::RevocationList};

/// Show the contents of a credential or other signed file, without verifying it
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A credential, request, offer, call or any other signed object
    file: PathBuf,
}

impl Args {
    pub(crate) fn run(self, _: &Session) -> Result {
        // A list is the largest kind of object.
        let input = Input::read_for::<RevocationList>(&self.file)?;
        Ok(Report::done().view(&view::inspect(&input)?))
    }
}
