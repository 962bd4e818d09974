use std::path::PathBuf;

use procura::view;

use crate::caveats::Timestamp;
use crate::{cert::Credential, handshake::Offer, store::read_object};
use crate::{failure::Result, report::Report, session::Session};

/// Check that a credential is authentic, trusted, unexpired and not revoked.
///
/// Its root key must be pinned with `procura trust add`, every signature must be valid, and no
/// certificate may allow more than its parent.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The credential's file
    credential: PathBuf,
    /// Verify at this time, instead of now
    #[arg(long, value_name = "TIME", value_parser = crate::flags::time)]
    at: Option<Timestamp>,
    /// Also check that the credential matches this offer
    #[arg(long, value_name = "FILE")]
    offer: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        self.verify(session).or_else(|failure| failure.into_answer("invalid"))
    }

    fn verify(self, session: &Session) -> Result {
        let credential: Credential = read_object(&self.credential)?;
        if let Some(file) = &self.offer {
            let offer: Offer = read_object(file)?;
            offer.check_signature()?;
            offer.check_grant(&credential)?;
        }
        let at = self.at.unwrap_or_else(Timestamp::now);
        let verified = session.procura()?.verify(&credential, at)?;
        let heading = if self.offer.is_some() { "valid, and as offered" } else { "valid" };
        Ok(Report::done().line(heading).view(&view::verified(&verified)))
    }
}
