//! Moving old receipts out of a ledger.

use crate::caveats::{Code, Nonce, Reason, Signer, Timestamp};
use crate::ledger::{Discard, LedgerError, NEVER, Row};
use crate::trust::{Purpose, TrustStore};
use crate::{Audit, AuditError, AuditReport, Head, LedgerHandle, Mark, Receipt, revoked_keys};

/// How many receipts are read or deleted at once. Decisions continue between pages.
const PAGE: usize = 1024;

/// Moves the oldest receipts of each stream out of a ledger, while its gates keep deciding.
///
/// Take the steps in order: [`select`](Self::select) and [`sign`](Self::sign), make the export
/// durable, then [`commit`](Self::commit) and [`sweep`](Self::sweep). If this is interrupted at any
/// point, the ledger still passes an audit, and each receipt is in the ledger or in the export.
#[derive(Clone, Copy, Debug)]
pub struct Prune<'a> {
    ledger: &'a LedgerHandle,
    trust: &'a TrustStore,
}

/// The marks that [`Prune::sign`] made and [`Prune::commit`] stores, with those that they replace.
#[derive(Clone, Debug)]
pub struct SignedMarks {
    old: Vec<Mark>,
    new: Vec<Mark>,
}

impl<'a> Prune<'a> {
    /// Prunes `ledger`, whose gates' keys `trust` pins.
    pub fn new(ledger: &'a LedgerHandle, trust: &'a TrustStore) -> Self {
        Self { ledger, trust }
    }

    /// Audits each stream from its mark up to the first receipt that is not `wanted`, and passes
    /// those receipts to `visit`. The audit ensures that a mark never hides a lost or changed
    /// receipt.
    pub fn select(
        &self,
        wanted: impl Fn(&Receipt) -> bool,
        visit: impl FnMut(&Receipt),
    ) -> Result<AuditReport, AuditError> {
        let marks = self.ledger.marks()?;
        let select = || {
            let mut audit = Audit::new(self.trust, visit).of_ledger(self.ledger, &marks)?;
            for end in self.ledger.store.heads()? {
                let mark = marks.iter().map(Mark::head).find(|mark| mark.stream == end.stream);
                if self.walk(&mut audit, mark.map_or(0, |mark| mark.number), end, &wanted)? {
                    audit.expect_reached(end)?;
                }
            }
            audit.finish()
        };
        select().map_err(|error| error.unless_pruned(self.ledger, &marks))
    }

    /// Signs the marks for the `selected` receipts. `key` must be pinned for receipts, and not
    /// revoked.
    pub fn sign(&self, selected: &AuditReport, key: &dyn Signer) -> Result<SignedMarks, Reason> {
        let (now, old) = (self.ledger.now(), selected.marks.clone());
        self.trust.pin_for(&key.public(), Purpose::Receipts, now).map_err(|it| it.reason())?;
        self.ledger.read(|ledger| revoked_keys::check_gate_key(ledger, &key.public()))?;
        let moved = selected.heads.iter().filter(|head| old.iter().all(|it| it.head() != **head));
        let mut new = Vec::new();
        for &head in moved {
            // A ledger that cannot drop receipts says so here, before anything is written.
            self.discard(Discard { stream: head.stream, through: 0, before_minute: 0 })?;
            new.push(Mark::sign(key, head, now).map_err(|error| error.reason())?);
        }
        Ok(SignedMarks { old, new })
    }

    /// Stores the marks, unless another prune came first. From here on, only the export has the
    /// receipts that an audit would need.
    pub fn commit(&self, marks: &SignedMarks) -> Result<(), Reason> {
        let stored = self.ledger.transact(&[Mark::shelf()], self.ledger.millis(), |ledger| {
            if Mark::all(ledger)? != marks.old {
                return Ok(false);
            }
            marks.new.iter().try_for_each(|mark| mark.store(ledger)).map(|()| true)
        })?;
        let problem = "another prune came first, and this one moved nothing; try again";
        stored.then_some(()).ok_or_else(|| Reason::new(Code::Unavailable, problem))
    }

    /// Drops the receipts that the ledger's marks cover, with their details, and says whether there
    /// were any.
    pub fn sweep(&self) -> Result<bool, AuditError> {
        let (marks, mut any) = (self.ledger.marks()?, false);
        Audit::new(self.trust, |_| ()).of_ledger(self.ledger, &marks)?.finish()?;
        for Head { stream, number: end, .. } in marks.iter().map(Mark::head) {
            let mut from = 0;
            while let Some(last) = self.page(stream, from, end)?.pop() {
                let time = Receipt::from_bytes(&last.receipt).map(|receipt| receipt.time());
                let before_minute = time.map_or(0, Timestamp::unix) / 60;
                self.discard(Discard { stream, through: last.number, before_minute })?;
                (from, any) = (last.number.saturating_add(1), true);
            }
        }
        Ok(any)
    }

    /// Audits the wanted receipts of one stream, and says whether it reached the stream's end.
    fn walk(
        &self,
        audit: &mut Audit<'_>,
        mut after: u64,
        end: Head,
        wanted: impl Fn(&Receipt) -> bool,
    ) -> Result<bool, AuditError> {
        loop {
            let page = self.page(end.stream, after.saturating_add(1), end.number)?;
            let Some(last) = page.last() else { return Ok(true) };
            after = last.number;
            for receipt in page.iter().map(|row| Receipt::from_bytes(&row.receipt)) {
                if receipt.as_ref().is_ok_and(|receipt| !wanted(receipt)) {
                    return Ok(false);
                }
                audit.push(receipt)?;
            }
        }
    }

    fn page(&self, stream: Nonce, from: u64, through: u64) -> Result<Vec<Row>, LedgerError> {
        let mut rows = self.ledger.store.rows(&stream, from, PAGE, NEVER)?;
        rows.retain(|row| (from..=through).contains(&row.number));
        Ok(rows)
    }

    fn discard(&self, discard: Discard) -> Result<(), LedgerError> {
        self.ledger.transact(&[Mark::shelf()], self.ledger.millis(), |it| it.discard(discard))
    }
}
