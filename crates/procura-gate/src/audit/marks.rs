//! Auditing a stream that was pruned.

use std::fmt::Display;

use super::{Audit, AuditError};
use crate::caveats::Code;
use crate::{Exported, Head, LedgerHandle, Mark, cert};

impl Audit<'_> {
    /// Like [`push`](Self::push), for a line of an export. A mark must either start its stream or
    /// name the last receipt seen so far. So an export can be audited alone, or joined to others in
    /// order.
    pub fn push_exported(
        &mut self,
        entry: Result<Exported, cert::Error>,
    ) -> Result<(), AuditError> {
        match entry {
            Ok(Exported::Mark(mark)) => self.push_mark(&mark),
            Ok(Exported::Receipt(receipt)) => self.push(Ok(*receipt)),
            Err(error) => self.push(Err(error)),
        }
    }

    pub(crate) fn push_mark(&mut self, mark: &Mark) -> Result<(), AuditError> {
        self.flush()?;
        self.check_mark(mark).inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn check_mark(&mut self, mark: &Mark) -> Result<(), AuditError> {
        let (head, entry) = (mark.head(), self.entries + 1);
        let fault = |code, problem: &dyn Display| {
            let place = head.place();
            AuditError::new(code, format_args!("entry {entry}, the mark after {place}: {problem}"))
        };
        self.check_signer(mark.check_signature().is_err(), mark.gate(), mark.time(), fault)?;
        self.expected.remove(&head);
        let passed = |each: &&Head| mark.covers(**each);
        let problem = match (self.heads.get(&head.stream), self.expected.iter().find(passed)) {
            (Some(last), _) if last.number < head.number => {
                let next = Head { number: last.number + 1, ..head }.place();
                format!("{next} is missing; join every export since, oldest first")
            }
            (Some(last), _) if last.number > head.number => {
                "later receipts of its stream came before it; join exports oldest first, and each once".into()
            }
            (Some(last), _) if *last != head => "it names a different receipt from the one with that number".into(),
            (_, Some(earlier)) if earlier.number == head.number => {
                "an earlier head names another receipt, so the stream was rewritten".into()
            }
            (_, Some(earlier)) => format!(
                "the head at receipt {} lies in what was pruned; check it against the exports, \
                 joined oldest first",
                earlier.number
            ),
            (last, None) => {
                self.marks.extend(last.is_none().then(|| mark.clone()));
                self.heads.insert(head.stream, head);
                self.revoked.accepts((mark.gate(), head, mark.time()), entry);
                self.entries = entry;
                return Ok(());
            }
        };
        Err(fault(Code::Mismatch, &problem))
    }
}

impl AuditError {
    /// A prune that runs during an audit makes receipts disappear. If the marks are no longer those
    /// that the audit started from, this reports the prune instead of damage.
    pub(crate) fn unless_pruned(self, ledger: &LedgerHandle, marks: &[Mark]) -> Self {
        match ledger.marks().is_ok_and(|now| now != marks) {
            true => Self::new(Code::Unavailable, "the ledger was pruned meanwhile; try again"),
            false => self,
        }
    }
}
