use std::path::PathBuf;

use procura::view;

use crate::caveats::{CaveatChain, Code, Dimension, Nonce, Reason, Timestamp};
use crate::cert::{self, Credential, Draft};
use crate::failure::{Failure, Result};
use crate::flags::{Out, TermsArgs, expect_grant};
use crate::{session::Session, standing, store::read_object};

/// Issue a credential to an agent, signed with a root key
#[derive(Debug, clap::Args)]
pub(crate) struct IssueArgs {
    /// The root key, which signs the credential
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The agent's public key
    #[arg(long, value_name = "PUBLIC")]
    to: String,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    out: Out,
}

/// Give a sub-agent part of what a credential allows.
///
/// The sub-agent inherits every term that you do not state. Terms that allow more than the
/// credential does are refused.
#[derive(Debug, clap::Args)]
pub(crate) struct DelegateArgs {
    /// The secret key of the credential's holder
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The credential to narrow
    #[arg(long, value_name = "FILE")]
    credential: PathBuf,
    /// The sub-agent's public key
    #[arg(long, value_name = "PUBLIC")]
    to: String,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    out: Out,
}

impl IssueArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let (holder, terms) = (session.public(&self.to)?, self.terms.read(session)?);
        expect_grant(&terms)?;
        terms.for_root(Timestamp::now())?;
        let key = session.secret(&self.key)?;
        let credential = Credential::issue(&*key, holder, &terms, Timestamp::now())?;
        Ok(self.out.credential(&credential)?.remarks(standing::rotated_root(session, &credential)))
    }
}

impl DelegateArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let holder = session.public(&self.to)?;
        // A fault in the terms is reported before one in the credential.
        let parent = read_object::<Credential>(&self.credential);
        let held = parent.as_ref().ok().and_then(|parent| parent.unverified_caveats().ok());
        let terms = self.terms.read_below(held.as_ref().map(|held| held.effective()), session)?;
        let parent = parent?;
        parent.check_signatures()?;
        let key = session.secret(&self.key)?;
        cert::Error::expect_key(parent.holder(), key.public())?;
        let draft =
            match Draft::delegate(&parent, holder, &terms, Timestamp::now(), Nonce::random()) {
                Ok(draft) => draft,
                Err(error) => {
                    let limit = held.and_then(|held| parents_limit(&held, &error.reason()));
                    return Ok(Failure::from(error).into_report().remarks(limit));
                }
            };
        let credential = draft.prepare()?.sign(&*key)?;
        Ok(self.out.credential(&credential)?.remarks(standing::rotated_root(session, &credential)))
    }
}

/// What the parent has on the dimension that the terms would widen, if that is the `reason`.
fn parents_limit(parent: &CaveatChain, reason: &Reason) -> Option<String> {
    let dimension = reason.dimension().filter(|_| reason.code() == Code::Widens)?;
    let terms = view::terms_on(parent.effective(), dimension).join("; ");
    let rule = if dimension == Dimension::Depth { ", and a sub-agent must have less" } else { "" };
    (!terms.is_empty()).then(|| format!("the parent credential has: {terms}{rule}"))
}
