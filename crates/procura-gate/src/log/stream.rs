//! The matching entries of one stream, read a page at a time from either end.

use std::collections::VecDeque;

use super::{Filter, Log, LogEntry};
use crate::caveats::{Nonce, Timestamp};
use crate::ledger::{GRACE, Row};
use crate::{Head, LedgerError};

const PAGE: usize = 256;

/// How many consecutive receipts must be older than a time before those ahead of them are skipped.
const PROBE: usize = 4;

#[derive(Debug)]
pub(super) struct StreamReader {
    log: Log,
    filter: Filter,
    stream: Nonce,
    /// The receipts after `after`, up to and including `through`, have not been read yet.
    after: u64,
    through: u64,
    /// Those that were read and match, oldest first.
    ready: VecDeque<LogEntry>,
}

impl StreamReader {
    pub(super) fn new(
        log: &Log,
        filter: &Filter,
        Head { stream, number, .. }: Head,
        seen: u64,
    ) -> Result<Self, LedgerError> {
        let (log, filter, ready) = (log.clone(), filter.clone(), VecDeque::new());
        let mut reader = Self { log, filter, stream, after: seen, through: number, ready };
        if reader.after < reader.through {
            let first = reader.rows(seen.saturating_add(1), 1)?.first().map(|row| row.number);
            reader.after = first.map_or(number, |first| first.saturating_sub(1));
            reader.filter.since.into_iter().try_for_each(|since| reader.skip_to(since))?;
        }
        Ok(reader)
    }

    /// The stream, and its last receipt before any was taken from that end.
    pub(super) fn end(&self) -> (Nonce, u64) {
        (self.stream, self.through)
    }

    /// The stream, and the last receipt that was taken from its start or passed over.
    pub(super) fn place(&self) -> (Nonce, u64) {
        let next = self.ready.front().map(|entry| entry.number.saturating_sub(1));
        (self.stream, next.unwrap_or(self.after))
    }

    pub(super) fn stop(&mut self) {
        self.after = self.place().1;
        self.through = self.after;
        self.ready.clear();
    }

    pub(super) fn first_time(&mut self) -> Result<Option<Timestamp>, LedgerError> {
        while self.ready.is_empty() && self.after < self.through {
            let rows = self.rows(self.after + 1, PAGE)?;
            let last = rows.last().map_or(self.through, |row| row.number.min(self.through));
            self.ready = self.matching(rows)?;
            self.after = last.max(self.after + 1);
        }
        Ok(self.ready.front().map(|entry| entry.receipt().time()))
    }

    /// No more than `wanted` will be taken.
    pub(super) fn last_time(&mut self, wanted: usize) -> Result<Option<Timestamp>, LedgerError> {
        let mut size = wanted.min(PAGE);
        while self.ready.is_empty() && self.after < self.through {
            let before = self.through.saturating_sub(size as u64).max(self.after);
            self.ready = self.matching(self.rows(before + 1, size)?)?;
            (self.through, size) = (before, PAGE);
        }
        Ok(self.ready.back().map(|entry| entry.receipt().time()))
    }

    pub(super) fn take_first(&mut self) -> Option<LogEntry> {
        self.ready.pop_front()
    }

    pub(super) fn take_last(&mut self) -> Option<LogEntry> {
        self.ready.pop_back()
    }

    /// A binary search. A stream is only as well ordered by time as its gates' clocks agree, so
    /// this stops a little early.
    fn skip_to(&mut self, since: Timestamp) -> Result<(), LedgerError> {
        let (early, mut upper) = (since.unix().saturating_sub(GRACE / 1000), self.through);
        while upper.saturating_sub(self.after) > PROBE as u64 {
            let middle = self.after.midpoint(upper);
            let probe = self.rows(middle, PROBE)?.into_iter().map(LogEntry::read);
            let probe = probe.collect::<Result<Vec<_>, _>>()?;
            match probe.iter().all(|entry| entry.receipt().time().unix() < early) {
                true => self.after = middle,
                false => upper = middle,
            }
        }
        Ok(())
    }

    fn rows(&self, from: u64, limit: usize) -> Result<Vec<Row>, LedgerError> {
        let ledger = &self.log.ledger;
        ledger.store.rows(&self.stream, from, limit, ledger.millis())
    }

    fn matching(&self, rows: Vec<Row>) -> Result<VecDeque<LogEntry>, LedgerError> {
        let entries = rows.into_iter().filter(|row| row.number <= self.through).map(LogEntry::read);
        let mut entries = entries.collect::<Result<Vec<_>, _>>()?;
        entries.retain(|entry| self.filter.matches(entry));
        LogEntry::verify(&mut entries, &self.log.trust);
        Ok(entries.into())
    }
}
