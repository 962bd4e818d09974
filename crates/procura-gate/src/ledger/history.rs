//! The details and tallies that a ledger keeps with its receipts, and deleting old receipts.
//!
//! A ledger has to store or act on every field of these types, so they will get no more fields.

use super::{Ledger, LedgerError, Millis};
use crate::Receipt;
use crate::caveats::{Digest, Nonce};

/// The detail and the tally for a receipt that the same transaction has appended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Annotation {
    /// The receipt's number, in the transaction's stream.
    pub number: u64,
    /// The detail's bytes. They say what an agent did, and must not linger once they have expired.
    pub detail: Vec<u8>,
    /// The first moment at which the detail is gone.
    pub expires: Millis,
    /// What is added to the tally of the same minute, credential and unit.
    pub tally: Tally,
}

/// One credential's calls in one minute, whose costs are in one unit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tally {
    /// The minutes since 1970 began.
    pub minute: u64,
    /// The credential's id.
    pub credential: Digest,
    /// The unit of the costs. It is empty for calls with no cost.
    pub unit: String,
    /// How many were allowed.
    pub allowed: i64,
    /// How many were denied.
    pub denied: i64,
    /// How many needed approval.
    pub waiting: i64,
    /// The millionths of the unit that were spent. A settlement adds a negative number.
    pub spent: i64,
}

/// A receipt as it is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// Its number in its stream.
    pub number: u64,
    /// Its CBOR.
    pub receipt: Vec<u8>,
    /// Its detail, if it has one that has not expired.
    pub detail: Option<Vec<u8>>,
}

/// A request to delete the oldest receipts of a stream, which have been exported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Discard {
    /// The stream.
    pub stream: Nonce,
    /// The number of the last receipt to delete, with its detail. The stream's head stays as it is.
    pub through: u64,
    /// The stream's tallies from before this minute are deleted too.
    pub before_minute: u64,
}

impl Tally {
    /// The minute, the credential and the unit. Tallies with the same key are added together.
    pub fn key(&self) -> (u64, Digest, String) {
        (self.minute, self.credential, self.unit.clone())
    }

    /// Adds the numbers of `other`.
    pub fn add(&mut self, other: &Self) {
        self.allowed = self.allowed.saturating_add(other.allowed);
        self.denied = self.denied.saturating_add(other.denied);
        self.waiting = self.waiting.saturating_add(other.waiting);
        self.spent = self.spent.saturating_add(other.spent);
    }
}

/// [`Ledger::rows`], by reading every receipt.
pub(super) fn scan(
    ledger: &(impl Ledger + ?Sized),
    stream: &Nonce,
    from: u64,
    limit: usize,
) -> Result<Vec<Row>, LedgerError> {
    let (mut rows, mut damage) = (Vec::new(), None);
    ledger.each_receipt(&mut |bytes| {
        match Receipt::from_bytes(bytes).map(|receipt| receipt.head()) {
            Ok(head) if head.stream == *stream && head.number >= from && rows.len() < limit => {
                rows.push(Row { number: head.number, receipt: bytes.into(), detail: None });
            }
            Ok(_) => {}
            Err(error) => damage = Some(LedgerError::unreadable("a receipt", error.reason())),
        }
        rows.len() < limit && damage.is_none()
    })?;
    damage.map_or(Ok(rows), Err)
}
