//! What a call adds to the ledger's counters.

use crate::account::{Account, Meter};
use crate::caveats::{Amount, Code, Digest, Reason, Source};
use crate::ledger::{Charge, LedgerError, Millis, Transaction, rounded_up, start_of, sums};
use crate::namespace::Namespace;
use crate::quota::{self, QuotaCounters};
use crate::{Call, Quotas, ceiling_rates};

/// A call that nothing has denied so far.
pub(crate) struct Spending<'a> {
    pub(crate) account: &'a Account,
    /// The call, if it was signed, and so has a nonce.
    pub(crate) signed: Option<&'a Call>,
    /// The limits that it counts against.
    pub(crate) meters: &'a [Meter],
    pub(crate) cost: Option<&'a Amount>,
    pub(crate) now: Millis,
}

impl Spending<'_> {
    /// What the call adds to its nonce's counter, to its quota and to each limit, if all have room.
    pub(crate) fn charges(
        &self,
        ledger: &mut dyn Transaction,
        quotas: &Quotas,
    ) -> Result<Result<Vec<Charge>, Vec<Reason>>, LedgerError> {
        let (meters, quota_counters) = (self.meters, &self.account.nonce_quota);
        let nonce = self.signed.map(|call| Charge {
            counter: nonce_counter(call),
            amount: 1,
            expires: start_of(call.time().plus(Call::WINDOW)).saturating_add(1000),
        });
        if nonce.is_none() && meters.is_empty() {
            return Ok(Ok(Vec::new()));
        }
        let history = ceiling_rates::carry_over(ledger, self.account, meters, self.now)?;
        let mut counters = Vec::with_capacity(meters.len() + 1 + quota_counters.0.len());
        counters.extend(meters.iter().map(|meter| meter.counter));
        if let Some(nonce) = nonce {
            counters.push(nonce.counter);
            counters.extend(&quota_counters.0);
        }
        let sums = sums(ledger, &counters, self.now)?;
        let (spent, live) = match sums.split_at_checked(meters.len()) {
            Some((spent, live @ [] | [0, live @ ..])) => (spent, live),
            _ => {
                let message = "this call was used before; sign a new one";
                return Ok(Err(vec![Reason::new(Code::Replayed, message)]));
            }
        };

        let mut charges = Vec::with_capacity(sums.len());
        if let Some(nonce) = nonce {
            charges.push(nonce);
            charges.extend(quota_counters.charges(1, rounded_up(nonce.expires, 15_000)));
        }
        charges.extend(history);
        let (mut reasons, mut opened) = (Vec::new(), Vec::new());
        for (meter, spent) in meters.iter().zip(spent) {
            match meter.charge(ledger, *spent, self.cost, self.now)? {
                Ok(Charge { amount: 0, .. }) => {}
                Ok(charge) => {
                    if *spent == 0 && meter.limit.source > Source::Certificate(0) {
                        opened.push(charge.expires);
                    }
                    charges.push(charge);
                }
                Err(reason) => reasons.push(reason),
            }
        }
        let full = QuotaCounters::first_full(live, 1, quotas.nonces);
        reasons.extend(
            full.map(|at| {
                quota::exceeded(at, "too many calls were made in the last minutes; wait")
            }),
        );
        match self.counter_quota_charges(ledger, &opened, quotas.counters)? {
            Ok(more) => charges.extend(more),
            Err(reason) => reasons.push(reason),
        }
        Ok(if reasons.is_empty() { Ok(charges) } else { Err(reasons) })
    }

    /// The charges to the quota for new counters with these expiries. Without this quota, a holder
    /// could create hundreds of counters with each call, by making up a new chain of delegates for
    /// it.
    fn counter_quota_charges(
        &self,
        ledger: &mut dyn Transaction,
        opened: &[Millis],
        quota: u64,
    ) -> Result<Result<Vec<Charge>, Reason>, LedgerError> {
        let Some(&last) = opened.iter().max() else { return Ok(Ok(Vec::new())) };
        let quota_counters = QuotaCounters::new(Namespace::CounterQuota, self.account.ids());
        let entries = (opened.len() + quota_counters.0.len()) as u64;
        // The further off an expiry, the coarser its step, so that the quota's own entries are few.
        let step = (last.saturating_sub(self.now) / 16).next_power_of_two().max(1 << 14);
        Ok(
            match QuotaCounters::first_full(
                &sums(ledger, &quota_counters.0, self.now)?,
                entries,
                quota,
            ) {
                Some(full) => Err(quota::exceeded(
                    full,
                    "too many delegates have limits of their own; wait until some expire",
                )),
                None => Ok(quota_counters
                    .charges(entries.cast_signed(), rounded_up(last, step))
                    .collect()),
            },
        )
    }
}

/// The counters that a call under `account` usually reads, so that a ledger can fetch them early.
pub(crate) fn counters(account: &Account, signed: Option<&Call>) -> impl Iterator<Item = Digest> {
    let meters = account.meters.iter().map(|meter| meter.counter);
    meters.chain(signed.map(nonce_counter)).chain(account.nonce_quota.0.iter().copied())
}

fn nonce_counter(call: &Call) -> Digest {
    Namespace::CallNonce.of(&[call.holder().as_bytes(), call.nonce().as_bytes()])
}
