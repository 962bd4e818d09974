//! Storing details, the tallies of calls, and the credentials that made them.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Detail;
use crate::account::Account;
use crate::caveats::{Amount, Digest, Label, Outcome, Timestamp, wire_map};
use crate::cert::Credential;
use crate::cert::cbor::{self, Version};
use crate::ledger::{
    Annotation, LedgerError, Millis, Record, Tally, Transaction, millis, rounded_up, seconds,
};
use crate::namespace::Namespace;
use crate::{Event, Receipt};

/// Expiries are rounded up to this many steps over the retention time, which is one an hour for 30
/// days. Erasing is slow, and would otherwise happen on every call.
const STEPS: Millis = 720;

/// A longer credential is not kept.
const CREDENTIAL_BYTES: usize = 32 << 10;

/// How many credentials a gate remembers having stored.
const KNOWN: usize = 4096;

/// Writes the details of one gate's calls.
#[derive(Debug)]
pub(crate) struct DetailWriter {
    keep: Millis,
    /// For each credential, and whether it was observed: when its stored copy expires.
    known: Mutex<HashMap<(Digest, bool), Millis>>,
}

/// Who made a call, when, and when its detail expires. A reservation stores this, so that whichever
/// gate settles it can write a matching detail.
#[derive(Debug)]
pub(crate) struct DetailContext {
    caller: Detail,
    time: Timestamp,
    expires: Millis,
}

wire_map!(DetailContext as "a call's detail" { 1 => caller, 2 => time, 3 => expires });

/// A credential that made calls. It lasts as long as their details.
pub(crate) struct StoredCaller {
    version: Version,
    pub(crate) credential: Credential,
    pub(crate) pool: Option<Label>,
    pub(crate) observed: bool,
}

wire_map!(StoredCaller as "a caller" { 0 => version, 1 => credential, 2 => pool, 3 => observed });

impl DetailWriter {
    pub(crate) fn new(keep: Duration) -> Self {
        Self { keep: millis(keep), known: Mutex::default() }
    }

    pub(crate) fn start(&self, account: &Account, now: Millis) -> DetailContext {
        let mut upwards = account.authentic.credential().certificates().iter().rev();
        let name = upwards.find_map(|each| each.subject().name.as_deref());
        let caller = Detail::of(name, account.pool_name());
        DetailContext { caller, time: seconds(now), expires: self.expiry(now) }
    }

    /// Stores the caller's credential, unless it is known to be there.
    pub(crate) fn store_credential(
        &self,
        ledger: &mut dyn Transaction,
        account: &Account,
        observed: bool,
        now: Millis,
    ) -> Result<(), LedgerError> {
        let (credential, expires) = (account.authentic.credential(), self.expiry(now));
        let (shelf, key) = (Namespace::Callers.of(&[]), credential.id());
        if self.known().get(&(key, observed)).is_some_and(|until| *until >= expires) {
            return Ok(());
        }
        let stored = ledger.record(&shelf, &key)?;
        let was_observed =
            stored.iter().any(|it| it.decode().is_ok_and(|it: StoredCaller| it.observed));
        let until = stored.map_or(0, |it| it.expires);
        if until >= expires && (was_observed || !observed) {
            return Ok(());
        }
        let (observed, expires) = (observed || was_observed, expires.max(until));
        let (credential, pool) = (credential.clone(), account.pool_name().cloned());
        let data = cbor::encode(&StoredCaller { version: Version, credential, pool, observed });
        if data.len() > CREDENTIAL_BYTES {
            return Ok(());
        }
        ledger.put(&shelf, Record { key, data, expires })
    }

    /// Call this once the work of [`store_credential`](Self::store_credential) has been committed.
    pub(crate) fn committed(&self, credential: Digest, observed: bool, now: Millis) {
        let mut known = self.known();
        if known.len() >= KNOWN {
            known.clear();
        }
        known.insert((credential, observed), self.expiry(now));
    }

    fn expiry(&self, now: Millis) -> Millis {
        rounded_up(now.saturating_add(self.keep), self.keep / STEPS)
    }

    fn known(&self) -> MutexGuard<'_, HashMap<(Digest, bool), Millis>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl DetailContext {
    /// Stores the detail of a decision. `finish` adds the facts and reasons to a detail that names
    /// the caller. If an earlier call has `paid` for this one, the tally gets no cost.
    pub(crate) fn decided(
        &self,
        ledger: &mut dyn Transaction,
        receipt: &Receipt,
        paid: bool,
        finish: impl FnOnce(Detail) -> Detail,
    ) -> Result<(), LedgerError> {
        let mut tally = self.tally(receipt);
        match receipt.event() {
            Event::Decided(Outcome::Deny) => tally.denied = 1,
            Event::Decided(Outcome::NeedsApproval) => tally.waiting = 1,
            _ if paid => tally.allowed = 1,
            _ => (tally.allowed, tally.spent) = (1, receipt.cost().map_or(0, millionths)),
        }
        self.store(ledger, receipt, &finish(self.caller.clone()), tally)
    }

    /// Stores the detail of a settlement, and corrects the spending in the minute of the original
    /// call.
    pub(crate) fn settled(
        &self,
        ledger: &mut dyn Transaction,
        receipt: &Receipt,
        reserved: &Amount,
    ) -> Result<(), LedgerError> {
        let spent = receipt.cost().map_or(0, millionths) - millionths(reserved);
        self.store(ledger, receipt, &self.caller, Tally { spent, ..self.tally(receipt) })
    }

    fn tally(&self, receipt: &Receipt) -> Tally {
        Tally {
            minute: self.time.unix() / 60,
            credential: receipt.chain().last().copied().unwrap_or_else(|| receipt.call()),
            unit: receipt.cost().map(Amount::unit).unwrap_or_default().into(),
            allowed: 0,
            denied: 0,
            waiting: 0,
            spent: 0,
        }
    }

    fn store(
        &self,
        ledger: &mut dyn Transaction,
        receipt: &Receipt,
        detail: &Detail,
        tally: Tally,
    ) -> Result<(), LedgerError> {
        let (number, detail) = (receipt.head().number, cbor::encode(detail));
        ledger.annotate(Annotation { number, detail, expires: self.expires, tally })
    }
}

impl StoredCaller {
    pub(crate) fn find(
        ledger: &mut dyn Transaction,
        id: &Digest,
    ) -> Result<Option<Self>, LedgerError> {
        ledger.record(&Namespace::Callers.of(&[]), id)?.map(|record| record.decode()).transpose()
    }
}

fn millionths(amount: &Amount) -> i64 {
    amount.millionths().cast_signed()
}
