use std::time::Duration;

use procura::{Procura, details};

use crate::{failure::Result, session::Session};

/// How long the ledger keeps what calls would do.
#[derive(Debug, clap::Args)]
pub(crate) struct Details {
    /// Keep each call's paths, commands, URLs and reasons this long, for `procura log` [default:
    /// $PROCURA_KEEP_DETAILS, or else 30d for guard and run, and off for other commands]
    #[arg(long, value_name = "DURATION|off", value_parser = details::parse, help_heading = None)]
    keep_details: Option<Duration>,
}

impl Details {
    /// This user's home and ledger, whose gates keep details unless told not to.
    pub(crate) fn usually(&self, session: &Session) -> Result<Procura> {
        Ok(session.procura()?.with_details(self.asked()?.unwrap_or(details::USUAL)))
    }

    /// The same, whose gates keep them only if told to.
    pub(crate) fn if_asked(&self, session: &Session) -> Result<Procura> {
        Ok(session.procura()?.with_details(self.asked()?.unwrap_or_default()))
    }

    pub(crate) fn are_off(&self) -> Result<bool> {
        Ok(self.asked()? == Some(Duration::ZERO))
    }

    fn asked(&self) -> Result<Option<Duration>> {
        Ok(self.keep_details.map_or_else(details::from_env, |keep| Ok(Some(keep)))?)
    }
}
