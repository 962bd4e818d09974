//! The in-memory ledger's receipts, with their details and tallies.

use std::collections::BTreeMap;

use super::{Annotation, Discard, Millis, Row, Tally};
use crate::caveats::Digest;

#[derive(Debug, Default)]
pub(super) struct Journal {
    /// By number.
    pub(super) receipts: BTreeMap<u64, Vec<u8>>,
    details: BTreeMap<u64, (Vec<u8>, Millis)>,
    tallies: BTreeMap<(u64, Digest, String), Tally>,
    /// Changes by the running transaction. It cannot read them back, so they are applied on commit.
    pub(super) annotations: Vec<Annotation>,
    pub(super) discards: Vec<Discard>,
}

impl Journal {
    pub(super) fn commit(&mut self) {
        for Annotation { number, detail, expires, tally } in self.annotations.drain(..) {
            self.details.insert(number, (detail, expires));
            self.tallies.entry(tally.key()).and_modify(|sum| sum.add(&tally)).or_insert(tally);
        }
        for Discard { through, before_minute, .. } in self.discards.drain(..) {
            self.receipts = self.receipts.split_off(&through.saturating_add(1));
            self.details = self.details.split_off(&through.saturating_add(1));
            self.tallies = self.tallies.split_off(&first_in(before_minute));
        }
    }

    pub(super) fn roll_back(&mut self) {
        self.annotations.clear();
        self.discards.clear();
    }

    pub(super) fn drop_expired(&mut self, now: Millis) {
        self.details.retain(|_, (_, expires)| *expires > now);
    }

    pub(super) fn rows(&self, from: u64, limit: usize, now: Millis) -> Vec<Row> {
        let row = |(&number, receipt): (&u64, &Vec<u8>)| {
            let detail = self.details.get(&number).filter(|(_, expires)| *expires > now);
            Row { number, receipt: receipt.clone(), detail: detail.map(|(it, _)| it.clone()) }
        };
        self.receipts.range(from..).take(limit).map(row).collect()
    }

    pub(super) fn tallies(&self, since: u64) -> impl Iterator<Item = &Tally> {
        self.tallies.range(first_in(since)..).map(|(_, tally)| tally)
    }
}

fn first_in(minute: u64) -> (u64, Digest, String) {
    (minute, Digest::from_bytes([0; 32]), String::new())
}
