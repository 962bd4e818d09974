//! The whole handshake, against a service.

use std::path::PathBuf;

use super::handshake;
use crate::caveats::{Dimension, Value};
use crate::flags::{self, Out, TermsArgs};
use crate::{failure::Result, session::Session, show};

/// Get a credential from a `procura serve` service, all four steps at once.
///
/// To retry after a denial, give its JSON to --terms. This asks for the terms that the denial
/// suggests.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The service's http:// or https:// URL
    url: String,
    /// The requester's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The issuer's key
    #[arg(long, value_name = "PUBLIC")]
    to: String,
    /// For https, also trust the CAs in this PEM file
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    out: Out,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let issuer = session.public(&self.to)?;
        let (terms, suggestion) = self.terms.read_wanted(session)?;
        let client = flags::client(&self.url, self.ca.as_deref())?;
        let granted = client.ask(session.secret(&self.key)?, issuer, &terms)?;
        let credential = granted.agent.credential();
        let chain = credential.unverified_caveats()?;
        let report = self.out.credential(credential)?;
        let report = handshake::with_cut(report, &terms, &granted.cut, chain.effective());
        let Some(suggestion) = suggestion else { return Ok(report) };

        let lacks = granted.lacks(&suggestion);
        let warning = match lacks.is_empty() {
            true => suggestion.cut_in(&chain).contains(&Dimension::Tools).then(|| {
                "warning: a retry will be denied unless its arguments meet the rules above".into()
            }),
            false => Some(format!(
                "warning: a retry will be denied: the grant has less than the call needs on {}. \
                 Asking again will not help; make a smaller call, or ask the service's operator",
                show::joined(&lacks)
            )),
        };
        let lacks = Value::from_iter(lacks.iter().map(|each| each.as_str()));
        Ok(report.remarks(warning).field("lacks", lacks))
    }
}
