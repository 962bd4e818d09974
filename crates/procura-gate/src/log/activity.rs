//! Calls and spending, by time and by agent. Only calls that were decided with details count.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use super::Log;
use crate::LedgerError;
use crate::caveats::{Amount, Digest, Label, Timestamp};
use crate::cert::Credential;
use crate::detail::StoredCaller;
use crate::ledger::Tally;

/// Some calls, and what they cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Activity {
    /// How many were allowed, or passed as observed.
    pub allowed: u64,
    /// How many were denied.
    pub denied: u64,
    /// How many needed approval.
    pub waiting: u64,
    /// Millionths, by unit.
    spent: BTreeMap<String, i64>,
}

/// The holder of a certificate, under which calls were made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoggedAgent {
    /// Its credential, as the ledger stored it. It has not been verified again.
    pub credential: Credential,
    /// The pool that it draws on.
    pub pool: Option<String>,
    /// The minute of the latest call by it, or by any below it.
    pub last_call: Timestamp,
    /// Whether a call by it, or by any below it, was [observed](crate::Check::observe), and so not
    /// held to its terms.
    pub observed: bool,
    /// Its own calls.
    pub own: Activity,
    /// Its own, and those of the listed agents below it.
    pub total: Activity,
}

impl Log {
    /// The calls from the minute of `since` on, grouped into intervals of `step`, in whole minutes.
    /// Intervals without calls are left out. It reads only tallies, not receipts.
    pub fn activity(
        &self,
        since: Timestamp,
        step: Duration,
    ) -> Result<Vec<(Timestamp, Activity)>, LedgerError> {
        let (step, mut steps) = ((step.as_secs() / 60).max(1), BTreeMap::<_, Activity>::new());
        self.ledger.store.each_tally(since.unix() / 60, &mut |tally| {
            steps.entry(start_of(tally.minute / step * step)).or_default().add(tally);
        })?;
        Ok(steps.into_iter().collect())
    }

    /// The `limit` agents that called most recently since the minute of `since`, and their
    /// ancestors. Each comes directly before its delegates. An agent whose details have all expired
    /// is left out.
    pub fn agents(&self, since: Timestamp, limit: usize) -> Result<Vec<LoggedAgent>, LedgerError> {
        let mut callers = BTreeMap::<_, (u64, Activity)>::new();
        self.ledger.store.each_tally(since.unix() / 60, &mut |tally| {
            let (last, own) = callers.entry(tally.credential).or_default();
            *last = tally.minute.max(*last);
            own.add(tally);
        })?;
        let mut callers = Vec::from_iter(callers);
        callers.sort_by_key(|(_, (last, _))| Reverse(*last));
        let mut tree = BTreeMap::new();
        self.ledger.read(|ledger| {
            for (id, (last, own)) in callers.into_iter().take(limit) {
                if let Some(caller) = StoredCaller::find(ledger, &id)? {
                    add_caller(&mut tree, caller, start_of(last), &own);
                }
            }
            Ok(())
        })?;
        Ok(tree.into_values().collect())
    }
}

impl Activity {
    /// What the allowed calls cost in each unit, as far as they are settled.
    pub fn spent(&self) -> Vec<Amount> {
        let amount = |(unit, &sum): (&String, &i64)| {
            Some(Amount::new(0_u64, unit).ok()?.with_millionths(sum.try_into().ok()?))
        };
        self.spent.iter().filter(|(_, sum)| **sum > 0).filter_map(amount).collect()
    }

    fn add(&mut self, tally: &Tally) {
        let counts = [tally.allowed, tally.denied, tally.waiting];
        self.count(counts.map(|count| count.max(0).unsigned_abs()));
        self.spend(&tally.unit, tally.spent);
    }

    fn join(&mut self, other: &Self) {
        self.count([other.allowed, other.denied, other.waiting]);
        other.spent.iter().for_each(|(unit, sum)| self.spend(unit, *sum));
    }

    fn count(&mut self, more: [u64; 3]) {
        let counts = [&mut self.allowed, &mut self.denied, &mut self.waiting].into_iter();
        counts.zip(more).for_each(|(count, more)| *count = count.saturating_add(more));
    }

    fn spend(&mut self, unit: &str, millionths: i64) {
        if millionths != 0 {
            let sum = self.spent.entry(unit.into()).or_default();
            *sum = sum.saturating_add(millionths);
        }
    }
}

impl LoggedAgent {
    /// The name in its own certificate.
    pub fn name(&self) -> Option<&str> {
        self.credential.certificates().last()?.subject().name.as_deref()
    }

    /// The id of the credential that it was delegated from.
    pub fn parent(&self) -> Option<Digest> {
        Some(self.credential.certificates().iter().nth_back(1)?.id())
    }
}

/// The tree's keys are whole chains of ids, so each agent sorts directly before its delegates.
fn add_caller(
    tree: &mut BTreeMap<Vec<Digest>, LoggedAgent>,
    caller: StoredCaller,
    last_call: Timestamp,
    calls: &Activity,
) {
    let id = caller.credential.id();
    for credential in std::iter::successors(Some(caller.credential), Credential::parent) {
        let (pool, (own, total)) = (caller.pool.as_ref().map(Label::to_string), Default::default());
        let chain = credential.links().map(|link| link.id).collect();
        let agent = tree.entry(chain).or_insert(LoggedAgent {
            credential,
            pool,
            last_call,
            observed: false,
            own,
            total,
        });
        agent.observed |= caller.observed;
        agent.total.join(calls);
        if agent.credential.id() == id {
            agent.own.join(calls);
        }
    }
}

fn start_of(minute: u64) -> Timestamp {
    Timestamp::from_unix(minute.saturating_mul(60))
}
