//! Keeping rates and approvals across restarts of a program that issues itself a new credential
//! each time it starts.

use crate::LedgerHandle;
use crate::approval::MAX_WAIT;
use crate::caveats::{Digest, Label, wire_map};
use crate::cert::Credential;
use crate::cert::cbor::{self, Version};
use crate::ledger::{LedgerError, NEVER, Record, Transaction, start_of};
use crate::namespace::Namespace;

/// The stable name of one credential, which the credentials that continue it share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Continuity {
    version: Version,
    name: Digest,
    /// The ids of its certificates, root first.
    chain: Vec<Digest>,
    /// The pool that the limits of its root certificate are counted in.
    pub(crate) pool: Option<Digest>,
    pub(crate) pool_name: Option<Label>,
}

wire_map!(Continuity as "a stable name" { 0 => version, 1 => name, 2 => chain, 3 => pool, 4 => pool_name });

impl Continuity {
    /// Stores the stable name of `credential` in the ledger.
    pub(crate) fn record(
        handle: &LedgerHandle,
        credential: &Credential,
        name: Digest,
        pool: Option<(Digest, &str)>,
    ) -> Result<Self, LedgerError> {
        let pool_name = pool.and_then(|(_, name)| name.parse().ok());
        let pool = pool.map(|(id, _)| id);
        let name = Namespace::StableName.of(&[credential.root().as_bytes(), name.as_bytes()]);
        let ends = credential.certificates().iter().filter_map(|it| it.caveats().expiry()).min();
        // A call that it left waiting can be approved after it has expired.
        let expires = ends.map_or(NEVER, start_of).saturating_add(MAX_WAIT).min(NEVER);
        let chain = credential.links().map(|link| link.id).collect();
        let continuity = Self { version: Version, name, chain, pool, pool_name };
        let record = |&key| Record { key, data: cbor::encode(&continuity), expires };
        handle.transact(&[], handle.millis(), |ledger| {
            continuity.chain.iter().try_for_each(|id| ledger.put(&shelf(), record(id)))
        })?;
        Ok(continuity)
    }

    /// The stable name that some gate has stored for this certificate.
    pub(crate) fn find(
        ledger: &mut dyn Transaction,
        certificate: &Digest,
    ) -> Result<Option<Self>, LedgerError> {
        ledger.record(&shelf(), certificate)?.map(|record| record.decode()).transpose()
    }

    /// The stable name, if it belongs to the credential with this id.
    pub(crate) fn name_of(&self, credential: &Digest) -> Option<Digest> {
        (self.chain.last() == Some(credential)).then_some(self.name)
    }

    /// The id that the rates of `certificate` are charged to, if it is in this credential.
    pub(crate) fn payer_for(&self, certificate: &Digest) -> Option<Digest> {
        let position = self.chain.iter().position(|each| each == certificate)? as u64;
        Some(Namespace::StableName.of(&[self.name.as_bytes(), &position.to_be_bytes()]))
    }

    /// The pool, if it is that of the chain with this root certificate.
    pub(crate) fn pool_of(&self, root: &Digest) -> Option<Digest> {
        self.pool.filter(|_| self.chain.first() == Some(root))
    }

    /// The lock for all calls that share its counters or its waiting calls.
    pub(crate) fn lock_for(&self, root: &Digest) -> Option<Digest> {
        (self.chain.first() == Some(root)).then_some(self.name)
    }
}

fn shelf() -> Digest {
    Namespace::StableName.of(&[])
}
