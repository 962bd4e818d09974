//! Counts that several credentials share, and that outlast each of them.
//!
//! A pool counts every call, whatever limits the caller's credential states. So a limit that is
//! added later, or that another credential states, applies to everything that was spent.

use std::time::Duration;

use crate::LedgerHandle;
use crate::account::{Account, Meter, budget_counter, counts_until, rate_counter};
use crate::caveats::{Amount, CountedLimit, Digest, Limit, PublicKey, Rate, Source, wire_map};
use crate::cert::cbor::{self, Version};
use crate::ledger::{
    Charge, LedgerError, Millis, NEVER, Record, Transaction, millis, rounded_up, sums,
};
use crate::namespace::Namespace;

/// How long the time of each call is kept, for a rate whose period is new to the pool.
const HISTORY: Duration = Duration::from_secs(32 * 86_400);

/// Those times are rounded up to this, so that the entries stay few.
const HISTORY_STEP: Millis = 60_000;

/// What the ledger knows of a pool.
pub(crate) struct Pool {
    version: Version,
    id: Digest,
    /// How often the pool was reset. Each epoch has its own counters.
    epoch: u64,
    /// One for each period that a credential has stated in this epoch.
    rates: Vec<Rate>,
}

wire_map!(Pool as "a pool" { 0 => version, 1 => id, 2 => epoch, 3 => rates });

/// What a call under a pool counts against.
pub(crate) struct PoolCharges {
    /// The account's limits, with those of its root certificate on the pool's counters.
    pub(crate) meters: Vec<Meter>,
    /// The charges to the pool's other counters, for which this credential states no limit.
    pub(crate) extra: Vec<Charge>,
    /// The counter of its cost, which a settlement pays back into.
    pub(crate) budget: Option<Digest>,
}

impl LedgerHandle {
    /// Resets the [pool](crate::Gate::with_pool) of this root key and name, so that it has spent
    /// nothing. Running gates see this on their next call.
    pub fn reset_pool(&self, root: &PublicKey, name: &str) -> Result<(), LedgerError> {
        let id = Pool::id(root, name);
        self.transact(&[id], self.millis(), |ledger| {
            let epoch = Pool::read(ledger, &id)?.epoch.saturating_add(1);
            Pool { version: Version, id, epoch, rates: Vec::new() }.write(ledger)
        })
    }
}

impl Pool {
    /// A pool's id in the ledger, which is also its lock.
    pub(crate) fn id(root: &PublicKey, name: &str) -> Digest {
        Namespace::Pool.of(&[root.as_bytes(), name.as_bytes()])
    }

    pub(crate) fn read(ledger: &mut dyn Transaction, id: &Digest) -> Result<Self, LedgerError> {
        let new = Self { version: Version, id: *id, epoch: 0, rates: Vec::new() };
        ledger.record(&Namespace::Pool.of(&[]), id)?.map_or(Ok(new), |record| record.decode())
    }

    /// Reads the pool, and charges its earlier calls to each period among `limits` that is new to
    /// it.
    pub(crate) fn join(
        ledger: &mut dyn Transaction,
        id: &Digest,
        limits: impl Iterator<Item = CountedLimit>,
        now: Millis,
    ) -> Result<Self, LedgerError> {
        let mut pool = Self::read(ledger, id)?;
        for each in limits.filter(is_pooled) {
            let Limit::Rate(rate) = each.limit else { continue };
            if pool.rates.iter().all(|known| known.period() != rate.period()) {
                let earlier = pool.earlier_calls(ledger, rate, now)?;
                ledger.charge(&earlier)?;
                pool.rates.push(rate);
                pool.write(ledger)?;
            }
        }
        Ok(pool)
    }

    pub(crate) fn meters(&self, account: &Account) -> Vec<Meter> {
        let (payer, meters) = (self.payer(), account.meters.iter());
        meters
            .map(|it| if is_pooled(&it.limit) { it.in_pool(&payer) } else { it.clone() })
            .collect()
    }

    pub(crate) fn charges(
        &self,
        meters: Vec<Meter>,
        cost: Option<&Amount>,
        now: Millis,
    ) -> PoolCharges {
        let payer = self.payer();
        let call = |counter, expires| Charge { counter, amount: 1, expires };
        let mut extra = vec![
            call(Namespace::Calls.at(&payer), NEVER),
            call(self.history(), rounded_up(now.saturating_add(millis(HISTORY)), HISTORY_STEP)),
        ];
        extra.extend(self.rates.iter().map(|it| call(self.counter(*it), counts_until(*it, now))));
        let spent = cost.filter(|cost| cost.millionths() > 0).map(|cost| Charge {
            counter: budget_counter(&payer, cost),
            amount: i64::try_from(cost.millionths()).unwrap_or(i64::MAX),
            expires: NEVER,
        });
        extra.extend(spent);
        extra.retain(|charge| meters.iter().all(|meter| meter.counter != charge.counter));
        PoolCharges { meters, extra, budget: spent.map(|charge| charge.counter) }
    }

    /// The earlier calls that count against `rate`, from the history or from a rate with a longer
    /// period.
    fn earlier_calls(
        &self,
        ledger: &mut dyn Transaction,
        rate: Rate,
        now: Millis,
    ) -> Result<Vec<Charge>, LedgerError> {
        let longest = self.rates.iter().max_by_key(|known| known.period());
        let (source, kept) = match longest.filter(|it| it.period().min(rate.period()) > HISTORY) {
            Some(longest) => (self.counter(*longest), millis(longest.period())),
            None => (self.history(), millis(HISTORY)),
        };
        let mut calls = ledger.live_charges(&source)?;
        if calls.is_empty() {
            // This ledger may not list charges. Treat the calls as made just now.
            let amount = sums(ledger, &[source], now)?.iter().sum::<u64>().cast_signed();
            calls.push(Charge { counter: source, amount, expires: NEVER });
        }
        let moved = calls.into_iter().map(|Charge { amount, expires, .. }| Charge {
            counter: self.counter(rate),
            amount,
            expires: counts_until(rate, expires.saturating_sub(kept).min(now)),
        });
        Ok(moved.filter(|charge| charge.amount > 0 && charge.expires > now).collect())
    }

    fn write(&self, ledger: &mut dyn Transaction) -> Result<(), LedgerError> {
        let record = Record { key: self.id, data: cbor::encode(self), expires: NEVER };
        ledger.put(&Namespace::Pool.of(&[]), record)
    }

    fn payer(&self) -> Digest {
        Namespace::PoolEpoch.of(&[self.id.as_bytes(), &self.epoch.to_be_bytes()])
    }

    fn counter(&self, rate: Rate) -> Digest {
        rate_counter(&self.payer(), rate.period().as_secs())
    }

    fn history(&self) -> Digest {
        Namespace::PoolHistory.at(&self.payer())
    }
}

fn is_pooled(limit: &CountedLimit) -> bool {
    limit.source == Source::Certificate(0)
}
