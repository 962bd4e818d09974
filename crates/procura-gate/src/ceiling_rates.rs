//! Keeping a pin's earlier calls counted when its ceiling gets a rate with a new period.
//!
//! A rate's counter is named by its period, so changing `10/1m` to `100/1h` would start from zero.
//! Each call under a ceiling with rates is therefore also charged to a history counter, whose
//! charges last longer and are read only when the periods change.

use std::collections::BTreeMap;

use crate::account::{Account, Meter, counts_until, rate_counter};
use crate::caveats::{Digest, Limit, Rate, Source, wire_map};
use crate::cert::cbor::{self, Version};
use crate::ledger::{Charge, LedgerError, Millis, NEVER, Record, Transaction, rounded_up, sums};
use crate::namespace::Namespace;

/// A call stays in the history for this many of the ceiling's longest period, and at least a day.
const HISTORY_PERIODS: u64 = 32;

/// If the history could get more entries than this, its expiries are rounded up to this many steps.
const HISTORY_STEPS: u64 = 4096;

/// The periods that a pin's ceiling had at its latest call, and the calls made before it had them.
struct PeriodSet {
    version: Version,
    number: u64,
    /// In seconds, shortest first.
    periods: Vec<u64>,
    earlier: Vec<Calls>,
}

wire_map!(PeriodSet as "a ceiling's rates" { 0 => version, 1 => number, 2 => periods, 3 => earlier });

/// `count` calls, made no later than `time`.
struct Calls {
    time: Millis,
    count: u64,
}

wire_map!(Calls as "a ceiling's earlier calls" { 1 => time, 2 => count });

/// The rates of one pin's ceiling, shortest first.
struct Rates {
    payer: Digest,
    rates: Vec<Rate>,
    now: Millis,
}

/// Charges the earlier calls to each new period among `meters`. Returns the charge that the present
/// call adds to the history if it is allowed.
pub(crate) fn carry_over(
    ledger: &mut dyn Transaction,
    account: &Account,
    meters: &[Meter],
    now: Millis,
) -> Result<Option<Charge>, LedgerError> {
    let Some((rates, longest)) = Rates::among(account, meters, now) else { return Ok(None) };
    let (period_set, carried) = rates.period_set(ledger)?;
    if let Some(charges) = carried {
        let record = Record { key: rates.payer, data: cbor::encode(&period_set), expires: NEVER };
        ledger.put(&shelf(), record)?;
        ledger.charge(&charges)?;
    }
    let period = longest.period().as_secs();
    let kept = history_length(period);
    let most = longest.calls().saturating_mul(kept / 1000 / period);
    let step = if most <= HISTORY_STEPS { 1 } else { kept / HISTORY_STEPS };
    let expires = rounded_up(now.saturating_add(kept), step);
    Ok(Some(Charge { counter: rates.history(&period_set), amount: 1, expires }))
}

/// The charges that the next call will carry over. This changes nothing.
pub(crate) fn pending(
    ledger: &mut dyn Transaction,
    account: &Account,
    now: Millis,
) -> Result<Vec<Charge>, LedgerError> {
    let Some((rates, _)) = Rates::among(account, &account.meters, now) else {
        return Ok(Vec::new());
    };
    Ok(rates.period_set(ledger)?.1.unwrap_or_default())
}

impl Rates {
    /// The rates and the longest of them, if there are any.
    fn among(account: &Account, meters: &[Meter], now: Millis) -> Option<(Self, Rate)> {
        let rates = meters.iter().filter_map(|meter| match meter.limit.limit {
            Limit::Rate(rate) if meter.limit.source == Source::Ceiling => Some(rate),
            _ => None,
        });
        let mut rates: Vec<_> = rates.collect();
        rates.sort_by_key(|rate| rate.period());
        let longest = *rates.last()?;
        Some((Self { payer: account.authentic.pin().account(), rates, now }, longest))
    }

    /// The record for the present periods. If they are new, also the charges that carry the earlier
    /// calls over.
    fn period_set(
        &self,
        ledger: &mut dyn Transaction,
    ) -> Result<(PeriodSet, Option<Vec<Charge>>), LedgerError> {
        let periods: Vec<_> = self.rates.iter().map(|rate| rate.period().as_secs()).collect();
        let known =
            ledger.record(&shelf(), &self.payer)?.map(|record| record.decode::<PeriodSet>());
        let (number, kept, mut calls) = match known.transpose()? {
            Some(known) if known.periods == periods => return Ok((known, None)),
            Some(mut known) => {
                let longest = known.periods.last().copied().unwrap_or(1);
                let calls =
                    self.calls_in(ledger, self.history(&known), longest, history_length(longest))?;
                known.earlier.extend(calls);
                (known.number.saturating_add(1), known.periods, known.earlier)
            }
            None => (0, Vec::new(), self.calls_without_history(ledger, &periods)?),
        };
        calls.sort_by_key(|calls| std::cmp::Reverse(calls.time));
        let mut charges = Vec::new();
        for rate in self.rates.iter().filter(|rate| !kept.contains(&rate.period().as_secs())) {
            charges.extend(self.missing(ledger, *rate, &calls)?);
        }
        let earlier = merged_by_age(calls, self.now);
        Ok((PeriodSet { version: Version, number, periods, earlier }, Some(charges)))
    }

    /// The charges for those of `calls` (newest first) that the counter of `rate` lacks. Anything
    /// that it holds dates from when the ceiling last had this period, so the newest calls are
    /// missing.
    fn missing(
        &self,
        ledger: &mut dyn Transaction,
        rate: Rate,
        calls: &[Calls],
    ) -> Result<Vec<Charge>, LedgerError> {
        let counter = rate_counter(&self.payer, rate.period().as_secs());
        let live = calls.iter().map(|calls| (counts_until(rate, calls.time), calls.count));
        let live = live.filter(|(expires, _)| *expires > self.now);
        let held: u64 = sums(ledger, &[counter], self.now)?.iter().sum();
        let all = live.clone().fold(0, |sum: u64, (_, count)| sum.saturating_add(count));
        let mut lacking = all.saturating_sub(held);
        let charges = live.map_while(|(expires, count)| {
            let count = count.min(lacking);
            lacking -= count;
            let amount = i64::try_from(count).unwrap_or(i64::MAX);
            (amount > 0).then_some(Charge { counter, amount, expires })
        });
        Ok(charges.collect())
    }

    /// The calls in the pin's fullest rate counter, for a ledger from before histories were kept. A
    /// ledger cannot list its counters, so this tries the `present` periods and all the usual ones.
    fn calls_without_history(
        &self,
        ledger: &mut dyn Transaction,
        present: &[u64],
    ) -> Result<Vec<Calls>, LedgerError> {
        let round = [(1, 120), (60, 180), (3600, 168), (86_400, 366)];
        let round = round.into_iter().flat_map(|(unit, most)| (1..=most).map(move |n| n * unit));
        let periods: Vec<u64> = round.chain(present.iter().copied()).collect();
        let counters: Vec<_> =
            periods.iter().map(|each| rate_counter(&self.payer, *each)).collect();
        match sums(ledger, &counters, self.now)?.into_iter().zip(periods).max() {
            Some((1.., period)) => self.calls_in(
                ledger,
                rate_counter(&self.payer, period),
                period,
                period.saturating_mul(1000),
            ),
            _ => Ok(Vec::new()),
        }
    }

    /// The calls in `counter`, whose charges each last for `kept`, under a rate over `period`.
    fn calls_in(
        &self,
        ledger: &mut dyn Transaction,
        counter: Digest,
        period: u64,
        kept: Millis,
    ) -> Result<Vec<Calls>, LedgerError> {
        let live = ledger.live_charges(&counter)?;
        if live.is_empty() {
            // This ledger may not list charges. Treat the calls that still count as made just now.
            let totals = sums(ledger, &[counter, rate_counter(&self.payer, period)], self.now)?;
            let count = totals.into_iter().min().filter(|count| *count > 0);
            return Ok(Vec::from_iter(count.map(|count| Calls { time: self.now, count })));
        }
        let calls = live.iter().filter(|charge| charge.amount > 0).map(|charge| Calls {
            time: charge.expires.saturating_sub(kept).min(self.now),
            count: charge.amount.unsigned_abs(),
        });
        Ok(calls.collect())
    }

    fn history(&self, period_set: &PeriodSet) -> Digest {
        Namespace::CeilingHistory.of(&[self.payer.as_bytes(), &period_set.number.to_be_bytes()])
    }
}

fn history_length(period: u64) -> Millis {
    period.saturating_mul(HISTORY_PERIODS).max(86_400).saturating_mul(1000)
}

/// Merges calls into steps that grow with their age, so that the entries stay few.
fn merged_by_age(calls: Vec<Calls>, now: Millis) -> Vec<Calls> {
    let mut steps = BTreeMap::<_, u64>::new();
    for Calls { time, count } in calls {
        let step = (now.saturating_sub(time) / 256).next_power_of_two();
        let sum = steps.entry(rounded_up(time, step)).or_default();
        *sum = sum.saturating_add(count);
    }
    steps.into_iter().map(|(time, count)| Calls { time, count }).collect()
}

fn shelf() -> Digest {
    Namespace::CeilingRates.of(&[])
}
