use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, MutexGuard};

use super::journal::Journal;
use super::{Annotation, Discard, Row, Tally};
use super::{Charge, Ledger, LedgerError, Millis, NEVER, Record, Totals, Transaction, Visit, Work};
use crate::caveats::{Digest, Nonce};
use crate::trust::{Revocation, Revoked, Target};
use crate::{Head, Receipt};

/// How often expired entries are dropped.
const PRUNE_EVERY: Millis = 10_000;

/// A ledger for one process. It forgets everything when that ends, budgets and nonces too.
#[derive(Debug)]
pub struct MemoryLedger(Mutex<State>);

#[derive(Debug)]
struct State {
    capacity: usize,
    now: Millis,
    pruned: Millis,
    horizon: Millis,
    counters: HashMap<Digest, Amounts>,
    records: BTreeMap<(Digest, Digest), Record>,
    revoked: HashMap<Target, Vec<Revoked>>,
    revocations: Vec<Vec<u8>>,
    stream: Nonce,
    head: Option<Head>,
    journal: Journal,
    /// How to take back the running transaction's changes.
    undo: Vec<Undo>,
}

/// Amounts by expiry.
type Amounts = Vec<(Millis, i64)>;

#[derive(Debug)]
enum Undo {
    Charge(Charge),
    Record((Digest, Digest), Option<Record>),
    Revoked(Target),
    Revocation,
    Receipt(Option<Head>),
}

impl MemoryLedger {
    /// A ledger with room for four million entries.
    pub fn new() -> Self {
        Self::with_capacity(4_000_000)
    }

    /// A ledger that holds at most `entries` counters, records and receipts together; each live
    /// nonce is a counter. When it is full it refuses everything but revocations.
    pub fn with_capacity(entries: usize) -> Self {
        Self(Mutex::new(State {
            capacity: entries,
            now: 0,
            pruned: 0,
            horizon: 0,
            counters: HashMap::new(),
            records: BTreeMap::new(),
            revoked: HashMap::new(),
            revocations: Vec::new(),
            stream: Nonce::random(),
            head: None,
            journal: Journal::default(),
            undo: Vec::new(),
        }))
    }

    fn lock(&self) -> Result<MutexGuard<'_, State>, LedgerError> {
        self.0.lock().map_err(|_| LedgerError::new("a thread panicked inside the ledger; restart"))
    }
}

impl Default for MemoryLedger {
    fn default() -> Self {
        Self::new()
    }
}

/// It visits without holding its lock, so that a visitor may use the ledger.
impl Ledger for MemoryLedger {
    fn transact(&self, _: &[Digest], now: Millis, work: Work<'_>) -> Result<(), LedgerError> {
        let mut state = self.lock()?;
        state.now = now;
        if now.abs_diff(state.pruned) >= PRUNE_EVERY {
            state.prune();
        }
        let before = state.len();
        let mut result = work(&mut *state);
        if result.is_ok() && state.len() > before.max(state.capacity) {
            let problem = "the in-memory ledger is full; wait, give it more room, or use SQLite";
            result = Err(LedgerError::new(problem));
        }
        match result {
            Ok(()) => {
                state.undo.clear();
                state.journal.commit();
            }
            Err(_) => state.roll_back(),
        }
        result
    }

    fn takes_batches(&self) -> bool {
        true
    }

    fn heads(&self) -> Result<Vec<Head>, LedgerError> {
        Ok(self.lock()?.head.into_iter().collect())
    }

    fn each_receipt(&self, visit: Visit<'_>) -> Result<(), LedgerError> {
        let mut from = 0;
        loop {
            let Some(row) = self.lock()?.journal.rows(from, 1, NEVER).pop() else { return Ok(()) };
            if !visit(&row.receipt) {
                return Ok(());
            }
            from = row.number.saturating_add(1);
        }
    }

    fn each_revocation(&self, visit: Visit<'_>) -> Result<(), LedgerError> {
        for position in 0.. {
            let item = self.lock()?.revocations.get(position).cloned();
            if !item.is_some_and(|bytes| visit(&bytes)) {
                break;
            }
        }
        Ok(())
    }

    fn rows(
        &self,
        stream: &Nonce,
        from: u64,
        limit: usize,
        now: Millis,
    ) -> Result<Vec<Row>, LedgerError> {
        let state = self.lock()?;
        Ok(state.journal.rows(from, if state.stream == *stream { limit } else { 0 }, now))
    }

    fn each_tally(&self, since: u64, visit: &mut dyn FnMut(&Tally)) -> Result<(), LedgerError> {
        let tallies = Vec::from_iter(self.lock()?.journal.tallies(since).cloned());
        tallies.iter().for_each(visit);
        Ok(())
    }
}

impl State {
    fn len(&self) -> usize {
        self.counters.len() + self.records.len() + self.journal.receipts.len()
    }

    /// All threads read one clock, so expired charges need only be kept for ten seconds.
    fn prune(&mut self) {
        let (now, horizon) = (self.now, &mut self.horizon);
        self.counters.retain(|_, tally| {
            let expired =
                tally.extract_if(.., |(expires, _)| *expires < now.saturating_sub(10_000));
            *horizon = expired.fold(*horizon, |latest, (expires, _)| latest.max(expires));
            !tally.is_empty()
        });
        self.records.retain(|_, record| record.expires > now);
        self.journal.drop_expired(now);
        self.pruned = now;
    }

    fn add(&mut self, Charge { counter, amount, expires }: Charge) {
        let mut entry = match self.counters.entry(counter) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(Vec::with_capacity(1)),
        };
        let tally = entry.get_mut();
        match tally.iter_mut().rev().find(|(known, _)| *known == expires) {
            Some((_, sum)) => *sum = sum.saturating_add(amount),
            None => tally.push((expires, amount)),
        }
        tally.retain(|(_, sum)| *sum != 0);
        if tally.is_empty() {
            entry.remove();
        }
    }

    fn set(&mut self, key: (Digest, Digest), record: Option<Record>) -> Option<Record> {
        match record {
            Some(record) => self.records.insert(key, record),
            None => self.records.remove(&key),
        }
    }

    fn roll_back(&mut self) {
        self.journal.roll_back();
        while let Some(step) = self.undo.pop() {
            match step {
                Undo::Charge(charge) => {
                    self.add(Charge { amount: charge.amount.saturating_neg(), ..charge })
                }
                Undo::Record(key, old) => drop(self.set(key, old)),
                Undo::Revoked(target) => drop(self.revoked.get_mut(&target).and_then(Vec::pop)),
                Undo::Revocation => drop(self.revocations.pop()),
                Undo::Receipt(head) => {
                    self.journal.receipts.pop_last();
                    self.head = head;
                }
            }
        }
    }
}

impl Transaction for State {
    fn totals(&mut self, counters: &[Digest]) -> Result<Totals, LedgerError> {
        let sum = |counter| {
            let live = self
                .counters
                .get(counter)
                .into_iter()
                .flatten()
                .filter(|(expires, _)| *expires > self.now);
            live.fold(0_i64, |sum, (_, amount)| sum.saturating_add(*amount)).max(0).unsigned_abs()
        };
        Ok(Totals { sums: counters.iter().map(sum).collect(), horizon: self.horizon })
    }

    fn live_charges(&mut self, &counter: &Digest) -> Result<Vec<Charge>, LedgerError> {
        let tally = self.counters.get(&counter).into_iter().flatten();
        let charges = tally.map(|&(expires, amount)| Charge { counter, amount, expires });
        Ok(charges.filter(|charge| charge.expires > self.now).collect())
    }

    fn charge(&mut self, charges: &[Charge]) -> Result<(), LedgerError> {
        for charge in charges {
            self.add(*charge);
            self.undo.push(Undo::Charge(*charge));
        }
        Ok(())
    }

    fn record(&mut self, shelf: &Digest, key: &Digest) -> Result<Option<Record>, LedgerError> {
        Ok(self.records.get(&(*shelf, *key)).filter(|record| record.expires > self.now).cloned())
    }

    fn records(&mut self, shelf: &Digest) -> Result<Vec<Record>, LedgerError> {
        let [first, last] = [0, 0xff].map(|byte| (*shelf, Digest::from_bytes([byte; 32])));
        let all = self.records.range(first..=last).map(|(_, record)| record);
        Ok(all.filter(|record| record.expires > self.now).cloned().collect())
    }

    fn put(&mut self, shelf: &Digest, record: Record) -> Result<(), LedgerError> {
        let key = (*shelf, record.key);
        let old = self.set(key, Some(record));
        self.undo.push(Undo::Record(key, old));
        Ok(())
    }

    fn remove(&mut self, shelf: &Digest, key: &Digest) -> Result<(), LedgerError> {
        let old = self.set((*shelf, *key), None);
        self.undo.push(Undo::Record((*shelf, *key), old));
        Ok(())
    }

    fn revoked(&mut self, targets: &[Target]) -> Result<Vec<Revoked>, LedgerError> {
        Ok(targets
            .iter()
            .filter_map(|target| self.revoked.get(target))
            .flatten()
            .copied()
            .collect())
    }

    fn revoke(
        &mut self,
        revocation: &Revocation,
        effects: &[Revoked],
    ) -> Result<bool, LedgerError> {
        let steps = self.undo.len();
        for effect in effects {
            let known = self.revoked.entry(effect.target).or_default();
            if !known.contains(effect) {
                known.push(*effect);
                self.undo.push(Undo::Revoked(effect.target));
            }
        }
        let (new, bytes) = (self.undo.len() > steps, revocation.to_bytes());
        if new {
            self.revocations.push(bytes);
            self.undo.push(Undo::Revocation);
        }
        Ok(new)
    }

    fn stream(&mut self) -> Result<(Nonce, Option<Head>), LedgerError> {
        Ok((self.stream, self.head))
    }

    fn append(&mut self, receipt: &Receipt) -> Result<(), LedgerError> {
        self.journal.receipts.insert(receipt.head().number, receipt.to_bytes());
        self.undo.push(Undo::Receipt(self.head.replace(receipt.head())));
        Ok(())
    }

    fn annotate(&mut self, annotation: Annotation) -> Result<(), LedgerError> {
        self.journal.annotations.push(annotation);
        Ok(())
    }

    fn discard(&mut self, discard: Discard) -> Result<(), LedgerError> {
        self.journal.discards.extend((discard.stream == self.stream).then_some(discard));
        Ok(())
    }
}
