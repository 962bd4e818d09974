//! Checking receipts.

mod marks;
mod revoked;
mod tools;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

pub use tools::ToolUse;

use self::revoked::RevokedGates;
use crate::caveats::{Code, Nonce, PublicKey, Reason, Timestamp};
use crate::cert::{self, cose::Proof};
use crate::trust::{Purpose, TrustStore};
use crate::{Head, LedgerError, LedgerHandle, Mark, Receipt};

/// How many signatures are checked in one batch.
const BATCH: usize = 256;

/// Checks receipts as they stream past: each is signed by a key that was pinned for receipts at
/// its time and not yet revoked, and follows the one before it in its stream.
///
/// ```
/// # use procura_gate::{Audit, LedgerHandle, trust::TrustStore};
/// # let (trust, ledger) = (TrustStore::default(), LedgerHandle::memory());
/// let report = Audit::new(&trust, |receipt| println!("{}", receipt.tool())).run(&ledger)?;
/// assert_eq!(report.receipts, 0);
/// # Ok::<_, procura_gate::AuditError>(())
/// ```
#[must_use]
pub struct Audit<'a> {
    trust: &'a TrustStore,
    visit: Box<dyn FnMut(&Receipt) + 'a>,
    pending: Vec<Receipt>,
    checked: u64,
    /// How many receipts and marks have passed.
    entries: u64,
    /// The marks at which streams start.
    marks: Vec<Mark>,
    heads: BTreeMap<Nonce, Head>,
    /// Heads from an earlier audit that this one has not reached yet.
    expected: BTreeSet<Head>,
    failure: Option<AuditError>,
    revoked: RevokedGates,
}

/// What an audit that passed has seen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AuditReport {
    /// How many receipts there are.
    pub receipts: u64,
    /// The end of every stream. Kept elsewhere, they let a later audit find a tail that was cut off.
    pub heads: Vec<Head>,
    /// How many receipts were signed by a key that was revoked afterwards. A thief of that key
    /// could have forged them, unless a head from an earlier audit covers them.
    pub by_revoked_keys: u64,
    /// The marks at which [pruned](crate::Prune) streams start. An export of the receipts needs
    /// them.
    pub marks: Vec<Mark>,
}

/// The first receipt that is damaged or missing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .reason.message())]
pub struct AuditError {
    reason: Reason,
    unpinned: Option<PublicKey>,
}

impl<'a> Audit<'a> {
    /// An audit that shows each receipt to `visit` once it has passed.
    pub fn new(trust: &'a TrustStore, visit: impl FnMut(&Receipt) + 'a) -> Self {
        let (pending, heads, expected, revoked) = Default::default();
        Self {
            trust,
            visit: Box::new(visit),
            pending,
            checked: 0,
            entries: 0,
            marks: Vec::new(),
            heads,
            expected,
            failure: None,
            revoked,
        }
    }

    /// Requires that the heads of an earlier audit are among the receipts.
    pub fn expecting(mut self, heads: impl IntoIterator<Item = Head>) -> Self {
        self.expected.extend(heads);
        self
    }

    /// Fails, when it finishes, if a key that `ledger` knows as revoked signed after its revocation.
    pub fn with_revocations(self, ledger: &LedgerHandle) -> Result<Self, AuditError> {
        Ok(Self { revoked: RevokedGates::read(ledger, self.trust)?, ..self })
    }

    /// Audits all of a ledger, from its marks on, with its revocations.
    pub fn run(self, ledger: &LedgerHandle) -> Result<AuditReport, AuditError> {
        let marks = ledger.marks()?;
        self.run_after(&marks, ledger).map_err(|error| error.unless_pruned(ledger, &marks))
    }

    /// Takes the next entry, as it was read. An error may concern an earlier one.
    pub fn push(&mut self, entry: Result<Receipt, cert::Error>) -> Result<(), AuditError> {
        match entry {
            Ok(receipt) if self.failure.is_none() => self.pending.push(receipt),
            Ok(_) => {}
            Err(error) => {
                self.flush()?;
                let problem = format_args!("entry {} is no receipt: {error}", self.entries + 1);
                self.failure = Some(AuditError::new(error.reason().code(), problem));
            }
        }
        if self.pending.len() < BATCH && self.failure.is_none() { Ok(()) } else { self.flush() }
    }

    /// Checks what is left, and that no stream ends too soon.
    pub fn finish(mut self) -> Result<AuditReport, AuditError> {
        self.flush()?;
        if let Some(lost) = self.expected.first() {
            let next = Head {
                number: self
                    .heads
                    .get(&lost.stream)
                    .map_or(1, |head| head.number.saturating_add(1)),
                ..*lost
            };
            let problem = format_args!(
                "{} is missing: the stream once reached {}, so its tail was cut off",
                next.place(),
                lost.number
            );
            return Err(AuditError::new(Code::Mismatch, problem));
        } else if let Some(problem) = self.revoked.problem() {
            return Err(AuditError::new(Code::Revoked, problem));
        }
        let heads = self.heads.into_values().collect();
        let (receipts, by_revoked_keys, mut marks) =
            (self.checked, self.revoked.earlier, self.marks);
        marks.sort_by_key(Mark::head);
        Ok(AuditReport { receipts, heads, by_revoked_keys, marks })
    }

    /// Starts on the receipts of `ledger` itself, after its `marks`.
    pub(crate) fn of_ledger(
        self,
        ledger: &LedgerHandle,
        marks: &[Mark],
    ) -> Result<Self, AuditError> {
        let mut audit = self.with_revocations(ledger)?;
        audit.revoked.own_ledger = true;
        marks.iter().try_for_each(|mark| audit.push_mark(mark)).map(|()| audit)
    }

    /// Makes the audit fail unless the receipts so far end at `head`.
    pub(crate) fn expect_reached(&mut self, head: Head) -> Result<(), AuditError> {
        self.flush()?;
        self.expected.extend((self.heads.get(&head.stream) != Some(&head)).then_some(head));
        Ok(())
    }

    fn run_after(self, marks: &[Mark], ledger: &LedgerHandle) -> Result<AuditReport, AuditError> {
        let mut audit = self.expecting(ledger.store.heads()?).of_ledger(ledger, marks)?;
        let read = ledger.store.each_receipt(&mut |bytes| match Receipt::from_bytes(bytes) {
            // A mark covers this receipt, and the prune has not deleted it yet.
            Ok(receipt) if marks.iter().any(|mark| mark.covers(receipt.head())) => true,
            entry => audit.push(entry).is_ok(),
        });
        if let Err(error) = read {
            audit.flush()?;
            let problem = format_args!("after entry {}: {error}", audit.entries);
            return Err(AuditError::new(Code::Unavailable, problem));
        }
        audit.finish()
    }

    fn check_signer(
        &self,
        forged: bool,
        gate: PublicKey,
        time: Timestamp,
        fault: impl Fn(Code, &dyn Display) -> AuditError,
    ) -> Result<(), AuditError> {
        if forged {
            return Err(fault(Code::BadSignature, &"it is not what its gate signed"));
        }
        self.trust.pin_for(&gate, Purpose::Receipts, time).map(drop).map_err(|error| AuditError {
            unpinned: error.missing_pin().map(|(key, _)| key),
            ..fault(error.reason().code(), &error)
        })
    }

    fn flush(&mut self) -> Result<(), AuditError> {
        let pending = std::mem::take(&mut self.pending);
        let forged = Proof::failures(pending.iter().map(Receipt::proof), &[]);
        let mut checks = pending
            .iter()
            .enumerate()
            .map(|(at, each)| self.check_receipt(each, forged.contains(&at)));
        let failure = checks.find_map(Result::err);
        self.failure = self.failure.take().or(failure);
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn check_receipt(&mut self, receipt: &Receipt, forged: bool) -> Result<(), AuditError> {
        let (head, entry) = (receipt.head(), self.entries + 1);
        let fault = |code, problem: &dyn Display| {
            AuditError::new(code, format_args!("entry {entry}, {}: {problem}", head.place()))
        };
        self.check_signer(forged, receipt.gate(), receipt.time(), fault)?;
        let last = self.heads.insert(head.stream, head);
        let next = Head { number: last.map_or(1, |last| last.number.saturating_add(1)), ..head };
        self.expected.remove(&head);
        let contradicts_head = self
            .expected
            .iter()
            .any(|each| (each.stream, each.number) == (head.stream, head.number));
        if head.number > next.number {
            return Err(AuditError::new(
                Code::Mismatch,
                format_args!("{} is missing, before entry {entry}", next.place()),
            ));
        } else if head.number < next.number {
            return Err(fault(Code::Mismatch, &"it is repeated, or out of order"));
        } else if receipt.previous() != last.map(|last| last.id) {
            return Err(fault(Code::Mismatch, &"it does not link to the receipt before it"));
        } else if contradicts_head {
            return Err(fault(
                Code::Mismatch,
                &"an earlier head names another receipt, so the stream was rewritten",
            ));
        }
        (self.checked, self.entries) = (self.checked + 1, entry);
        if self.revoked.accepts((receipt.gate(), head, receipt.time()), entry) {
            (self.visit)(receipt);
        }
        Ok(())
    }
}

impl fmt::Debug for Audit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Audit").field("checked", &self.checked).finish_non_exhaustive()
    }
}

impl AuditError {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        self.reason.clone()
    }

    /// The key and the purpose to pin, if the audit failed for lack of a pin.
    pub fn missing_pin(&self) -> Option<(PublicKey, Purpose)> {
        self.unpinned.map(|key| (key, Purpose::Receipts))
    }

    fn new(code: Code, problem: impl Display) -> Self {
        Self { reason: Reason::new(code, problem), unpinned: None }
    }
}

impl From<LedgerError> for AuditError {
    fn from(error: LedgerError) -> Self {
        Self::new(Code::Unavailable, error)
    }
}
