//! The file that stores a pool's terms and credentials, beside its key.

use crate::caveats::config::{ConfigError, Node};
use crate::caveats::{Literal, Object, PublicKey, Reason, SecretKey, Terms, Timestamp, Value};
use crate::cert::Credential;
use crate::error::Result;
use crate::gate::LedgerHandle;
use crate::trust::{self, Revocations};

/// The most earlier credentials that are kept.
const MOST_EARLIER: usize = 63;

#[derive(Debug, PartialEq)]
pub(super) struct Record {
    pub(super) terms: Terms,
    /// The credential of the latest start, which states the pool's present limits.
    pub(super) latest: Credential,
    /// The credentials for other terms, newest first. A start with the same terms reuses its
    /// credential.
    earlier: Vec<Credential>,
}

impl Record {
    /// The record after a start with the terms `stated`. If no stored credential has those terms,
    /// `root` issues one to `holder`.
    pub(super) fn after(
        known: Option<&Self>,
        terms: Terms,
        root: &SecretKey,
        holder: PublicKey,
        stated: &Terms,
        now: Timestamp,
    ) -> Result<Self> {
        let mut earlier: Vec<_> = known.into_iter().flat_map(Self::credentials).cloned().collect();
        let same = earlier.iter().position(|it| it.root() == root.public() && states(it, stated));
        let latest = match same {
            Some(position) => earlier.remove(position),
            None => Credential::issue(root, holder, stated, now)?,
        };
        earlier.truncate(MOST_EARLIER);
        Ok(Self { terms, latest, earlier })
    }

    /// Why the pool has ended, if its key or any of its credentials is revoked.
    pub(super) fn revocation(&self, ledger: &LedgerHandle) -> Result<Option<Reason>> {
        for credential in self.credentials() {
            match ledger.check_chain(&Vec::from_iter(credential.links())) {
                Ok(()) => {}
                Err(revoked @ trust::Error::Revoked { .. }) => return Ok(Some(revoked.reason())),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    pub(super) fn from_value(value: &Value) -> std::result::Result<Self, ConfigError> {
        Node::new(value).table(|table| {
            Ok(Self {
                terms: Terms::from_node(&table.require("terms")?, &Literal)?,
                latest: table.require("credential")?.parse()?,
                earlier: table.require("earlier")?.each(Node::parse::<Credential>)?,
            })
        })
    }

    pub(super) fn to_value(&self) -> Value {
        Object::new()
            .with("terms", self.terms.to_value())
            .with("credential", self.latest.to_string())
            .with("earlier", Value::from_iter(self.earlier.iter().map(Credential::to_string)))
            .into()
    }

    fn credentials(&self) -> impl Iterator<Item = &Credential> {
        [&self.latest].into_iter().chain(&self.earlier)
    }
}

/// Whether `credential` is what issuing `terms` would have produced at its time of issue.
fn states(credential: &Credential, terms: &Terms) -> bool {
    credential.certificates().iter().all(|certificate| {
        let (own, issued) = (certificate.terms(), certificate.caveats().not_before());
        let again = issued.and_then(|issued| terms.for_root(issued).ok());
        again.as_ref() == Some(own.caveats())
            && (&own.subject, &own.intent) == (&terms.subject, &terms.intent)
    })
}
