//! What a ledger has to do, for those who implement one.
//!
//! A ledger knows nothing of budgets, nonces or approvals. It keeps counters, records, revocations
//! and receipts, and changes them atomically. The gate's rules are written once, on top of that.
//!
//! A counter is a sum of charges, each of which expires on its own. A record is some bytes under a
//! key, on a *shelf*: a named set of records that can be listed, like a table.

mod history;
mod journal;
mod measures;
mod memory;

use std::fmt::Display;

pub use history::{Annotation, Discard, Row, Tally};
pub(crate) use measures::{millis, rounded_up, seconds, start_of, sums};
pub use memory::MemoryLedger;

use crate::caveats::{Code, Digest, Escaped, Nonce, Reason};
use crate::cert::cbor::{self, Wire};
use crate::trust::{Revocation, Revoked, Target};
use crate::{Head, Receipt};

/// A moment, in milliseconds since 1970 began. None is above [`NEVER`].
pub type Millis = u64;

/// The expiry of entries that are kept forever. It fits a signed 64-bit integer.
pub const NEVER: Millis = i64::MAX.unsigned_abs();

/// How long an expired charge should be kept, so that gates whose clocks differ a little agree.
pub const GRACE: Millis = 300_000;

/// What a transaction does. A ledger runs it at most once.
pub type Work<'a> = &'a mut dyn FnMut(&mut dyn Transaction) -> Result<(), LedgerError>;

/// Takes stored bytes one item at a time, and says whether it wants more.
pub type Visit<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

/// Remembers nonces, counters, revocations, approvals and receipts, for any number of gates.
pub trait Ledger: Send + Sync {
    /// Runs `work`, and keeps all of its changes or none. If `work` fails it keeps none. An error
    /// from the commit may mean only that the commit could not be confirmed.
    ///
    /// `Ok` means that the changes are as durable as this ledger can make them. Two transactions
    /// that share one of `locks` must not overlap; others may. A ledger drops expired records and
    /// charges as it goes, and `now` tells it which those are.
    fn transact(&self, locks: &[Digest], now: Millis, work: Work<'_>) -> Result<(), LedgerError>;

    /// Runs `work`, which changes nothing and sees all that has been committed.
    fn read(&self, now: Millis, work: Work<'_>) -> Result<(), LedgerError> {
        self.transact(&[], now, work)
    }

    /// Whether opening the ledger migrated it from an earlier version's schema.
    fn was_migrated(&self) -> bool {
        false
    }

    /// Whether a busy service should decide many calls in one transaction. By default it gives each
    /// call its own, on a thread of its own.
    fn takes_batches(&self) -> bool {
        false
    }

    /// [`transact`](Self::transact), for `work` that decides many calls and is likely to ask for
    /// the totals of `counters`.
    ///
    /// If one of `locks` is not free almost at once, a ledger may run nothing and return `false`.
    /// The caller then decides the calls one by one, so that those which do not need that lock are
    /// not delayed.
    fn try_transact(
        &self,
        locks: &[Digest],
        _counters: &[Digest],
        now: Millis,
        work: Work<'_>,
    ) -> Result<bool, LedgerError> {
        self.transact(locks, now, work).map(|()| true)
    }

    /// The end of each stream of receipts.
    fn heads(&self) -> Result<Vec<Head>, LedgerError>;

    /// Calls `visit` with each receipt's CBOR, in order within its stream, without loading all at
    /// once.
    fn each_receipt(&self, visit: Visit<'_>) -> Result<(), LedgerError>;

    /// Calls `visit` with each revocation's CBOR, oldest first.
    fn each_revocation(&self, visit: Visit<'_>) -> Result<(), LedgerError>;

    /// The first `limit` receipts of `stream` whose number is at least `from`, with the details that
    /// expire after `now`. The default reads every receipt, and gives no details.
    fn rows(
        &self,
        stream: &Nonce,
        from: u64,
        limit: usize,
        _now: Millis,
    ) -> Result<Vec<Row>, LedgerError> {
        history::scan(self, stream, from, limit)
    }

    /// Calls `visit` with the tallies from the minute `since` on, in any order, merged or not.
    fn each_tally(&self, _since: u64, _visit: &mut dyn FnMut(&Tally)) -> Result<(), LedgerError> {
        Ok(())
    }
}

/// One transaction. It sees its own changes.
///
/// An implementation must keep every field of [`Totals`], [`Charge`] and [`Record`], so those will
/// get no more.
pub trait Transaction {
    /// For each of `counters`, the sum of its charges that expire after the transaction's `now`.
    fn totals(&mut self, counters: &[Digest]) -> Result<Totals, LedgerError>;

    /// The charges that make up the total of `counter`, in any order, merged by expiry or not.
    ///
    /// A ledger may return an empty list, as this default does. The gate then assumes that a rate's
    /// calls were all made just now, so a denial may name a longer wait than is needed.
    fn live_charges(&mut self, _counter: &Digest) -> Result<Vec<Charge>, LedgerError> {
        Ok(Vec::new())
    }

    /// Adds each amount to what its counter holds under that expiry. A ledger that is full refuses;
    /// it never drops a live charge.
    fn charge(&mut self, charges: &[Charge]) -> Result<(), LedgerError>;

    /// The record under `key` on `shelf`, unless it has expired.
    fn record(&mut self, shelf: &Digest, key: &Digest) -> Result<Option<Record>, LedgerError>;

    /// Every record on `shelf` that has not expired.
    fn records(&mut self, shelf: &Digest) -> Result<Vec<Record>, LedgerError>;

    /// Stores a record, in place of any under its key.
    fn put(&mut self, shelf: &Digest, record: Record) -> Result<(), LedgerError>;

    /// Drops a record, if it is there. Its data may be a call's arguments, and must not linger.
    fn remove(&mut self, shelf: &Digest, key: &Digest) -> Result<(), LedgerError>;

    /// Every stored revocation of any of `targets`.
    fn revoked(&mut self, targets: &[Target]) -> Result<Vec<Revoked>, LedgerError>;

    /// Stores `revocation` and `effects` forever, and says whether any of `effects` is new. If none
    /// is, nothing is stored.
    fn revoke(&mut self, revocation: &Revocation, effects: &[Revoked])
    -> Result<bool, LedgerError>;

    /// The stream that this transaction appends to, and its head unless it is empty. No other
    /// transaction may append to that stream meanwhile.
    fn stream(&mut self) -> Result<(Nonce, Option<Head>), LedgerError>;

    /// Stores the next receipt of that stream.
    fn append(&mut self, receipt: &Receipt) -> Result<(), LedgerError>;

    /// Stores a receipt's detail, and adds to a tally. A ledger may keep neither, as by default, and
    /// its receipts then show without details.
    fn annotate(&mut self, _annotation: Annotation) -> Result<(), LedgerError> {
        Ok(())
    }

    /// Deletes the oldest receipts of any stream, not only the transaction's own. By default it
    /// refuses.
    fn discard(&mut self, _discard: Discard) -> Result<(), LedgerError> {
        Err(LedgerError::new("this kind of ledger cannot drop receipts"))
    }
}

/// What [`Transaction::totals`] finds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Totals {
    /// One sum for each counter that was asked for, in that order.
    pub sums: Vec<u64>,
    /// The latest expiry among the charges that the ledger has ever dropped, or 0. The sums are
    /// too low for a clock that is behind this.
    pub horizon: Millis,
}

/// An amount that counts against a counter until it expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charge {
    /// The counter.
    pub counter: Digest,
    /// The amount. A negative one gives back part of an earlier one that has the same expiry.
    pub amount: i64,
    /// The first moment at which it no longer counts.
    pub expires: Millis,
}

/// Some bytes that are kept until they expire.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Its key, which is unique on its shelf.
    pub key: Digest,
    /// The bytes.
    pub data: Vec<u8>,
    /// The first moment at which it is gone.
    pub expires: Millis,
}

impl Record {
    pub(crate) fn decode<T: Wire>(&self) -> Result<T, LedgerError> {
        cbor::decode(&self.data)
            .map_err(|error| LedgerError::unreadable("a record", error.reason()))
    }
}

/// A ledger could not do its work, so nothing is allowed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LedgerError(String);

impl LedgerError {
    /// Names the cause and the remedy. They are shown to people, so they must hold no secret.
    pub fn new(message: impl Display) -> Self {
        Self(Escaped(message).to_string())
    }

    /// The error as a reason for a denial.
    pub fn reason(&self) -> Reason {
        Reason::new(Code::Unavailable, self)
    }

    /// A record from a later version is not damage, and restoring a backup would forget what was
    /// spent.
    pub(crate) fn unreadable(what: impl Display, cause: Reason) -> Self {
        let problem = format!("{what} cannot be read: {}", cause.message());
        match cause.code() {
            Code::UnsupportedVersion => Self::new(format_args!("in the ledger, {problem}")),
            _ => Self::damaged(problem),
        }
    }

    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::new(format_args!("the ledger is damaged ({cause}); restore it from a backup"))
    }
}

impl From<LedgerError> for Reason {
    fn from(error: LedgerError) -> Self {
        error.reason()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_damage_calls_for_a_backup() {
        let remedy = |version: &[u8]| {
            let record = Record { key: Digest::of(b""), data: version.into(), expires: NEVER };
            record.decode::<cbor::Version>().err().map(|it| it.to_string().contains("backup"))
        };
        assert_eq!([remedy(&[1]), remedy(&[2]), remedy(&[0xff])], [None, Some(false), Some(true)]);
    }
}
