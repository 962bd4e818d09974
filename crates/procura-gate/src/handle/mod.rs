mod replay;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use crate::Quotas;
use crate::approval_scope::ApprovalScope;
use crate::caveats::{Digest, Reason, Timestamp};
use crate::ledger::{Ledger, LedgerError, MemoryLedger, Millis, Transaction, millis, seconds};
use crate::namespace::Namespace;
use crate::trust::{Revocations, Revoked, Target, TrustStore};

/// Gives the pins as they are now.
pub(crate) type TrustSource = Arc<dyn Fn() -> Result<Arc<TrustStore>, Reason> + Send + Sync>;

/// A ledger, with the clock and the quotas that it is used under. Clones share the ledger.
///
/// It does everything but decide calls: revoking, approving, auditing and setting conditions.
#[derive(Clone)]
pub struct LedgerHandle {
    pub(crate) store: Arc<dyn Ledger>,
    pub(crate) quotas: Quotas,
    clock: Arc<dyn Fn() -> SystemTime + Send + Sync>,
    trust: Option<TrustSource>,
    /// The facts and cost of each waiting call when this handle last listed it.
    listed: Arc<Mutex<BTreeMap<Digest, ApprovalScope>>>,
}

impl LedgerHandle {
    /// Uses `ledger` with the system's clock and the default quotas.
    pub fn new(ledger: impl Ledger + 'static) -> Self {
        Self::from(Arc::new(ledger) as Arc<dyn Ledger>)
    }

    /// A new [`MemoryLedger`].
    pub fn memory() -> Self {
        Self::new(MemoryLedger::new())
    }

    /// Takes the time from `clock`.
    #[must_use]
    pub fn with_clock(self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// Uses other quotas.
    #[must_use]
    pub fn with_quotas(self, quotas: Quotas) -> Self {
        Self { quotas, ..self }
    }

    /// Gives the handle the current pins. If a ceiling has changed its approvers since a call began
    /// to wait, the call then waits for the new ones. A [gate's handle](crate::Gate::ledger) has
    /// the gate's pins already.
    #[must_use]
    pub fn with_trust(self, trust: TrustStore) -> Self {
        let trust = Arc::new(trust);
        self.with_trust_source(Arc::new(move || Ok(trust.clone())))
    }

    /// The time by its clock.
    pub fn now(&self) -> Timestamp {
        seconds(self.millis())
    }

    /// Checks that the ledger answers.
    pub fn ping(&self) -> Result<(), LedgerError> {
        self.read(|ledger| ledger.totals(&[Namespace::Conditions.of(&[])]).map(drop))
    }

    /// Whether the ledger [was migrated](Ledger::was_migrated).
    pub fn was_migrated(&self) -> bool {
        self.store.was_migrated()
    }

    /// Whether the ledger [takes batches](Ledger::takes_batches).
    pub fn takes_batches(&self) -> bool {
        self.store.takes_batches()
    }

    /// The ledger itself, to wrap it in another.
    #[doc(hidden)]
    pub fn into_store(self) -> Arc<dyn Ledger> {
        self.store
    }

    pub(crate) fn with_trust_source(self, source: TrustSource) -> Self {
        Self { trust: Some(source), ..self }
    }

    /// The pins only say which approvers to ask, and the gate decides, so an error here is ignored.
    pub(crate) fn trust(&self) -> Option<Arc<TrustStore>> {
        self.trust.as_ref().and_then(|source| source().ok())
    }

    pub(crate) fn listed(&self) -> MutexGuard<'_, BTreeMap<Digest, ApprovalScope>> {
        self.listed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn millis(&self) -> Millis {
        millis((self.clock)().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default())
    }

    pub(crate) fn transact<T>(
        &self,
        locks: &[Digest],
        now: Millis,
        work: impl FnOnce(&mut dyn Transaction) -> Result<T, LedgerError>,
    ) -> Result<T, LedgerError> {
        once(work, |work| self.store.transact(locks, now, work))
    }

    /// Gives `None` if the ledger ran nothing, because one of `locks` is held.
    pub(crate) fn try_transact<T>(
        &self,
        locks: &[Digest],
        counters: &[Digest],
        now: Millis,
        work: impl FnOnce(&mut dyn Transaction) -> Result<T, LedgerError>,
    ) -> Result<Option<T>, LedgerError> {
        let mut began = true;
        let result = once(work, |work| {
            self.store.try_transact(locks, counters, now, work).map(|ran| began = ran)
        });
        began.then_some(result).transpose()
    }

    pub(crate) fn read<T>(
        &self,
        work: impl FnOnce(&mut dyn Transaction) -> Result<T, LedgerError>,
    ) -> Result<T, LedgerError> {
        once(work, |work| self.store.read(self.millis(), work))
    }
}

impl From<Arc<dyn Ledger>> for LedgerHandle {
    fn from(store: Arc<dyn Ledger>) -> Self {
        Self {
            store,
            quotas: Quotas::default(),
            clock: Arc::new(SystemTime::now),
            trust: None,
            listed: Arc::default(),
        }
    }
}

impl fmt::Debug for LedgerHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LedgerHandle").field("quotas", &self.quotas).finish_non_exhaustive()
    }
}

impl Revocations for LedgerHandle {
    fn lookup(&self, targets: &[Target]) -> Result<Vec<Revoked>, Reason> {
        Ok(self.read(|ledger| ledger.revoked(targets))?)
    }
}

/// Runs `work` through `run`, and returns its result only if it ran exactly once and was committed.
fn once<T>(
    work: impl FnOnce(&mut dyn Transaction) -> Result<T, LedgerError>,
    run: impl FnOnce(crate::ledger::Work<'_>) -> Result<(), LedgerError>,
) -> Result<T, LedgerError> {
    let misused = || LedgerError::new("the ledger did not run a transaction exactly once");
    let (mut work, mut result) = (Some(work), None);
    run(&mut |ledger| {
        result = None;
        result = Some(work.take().ok_or_else(misused)?(ledger)?);
        Ok(())
    })?;
    result.ok_or_else(misused)
}
