//! The counters and locks that the ledger uses for one credential.

use std::sync::Arc;
use std::time::Duration;

use crate::Call;
use crate::caveats::wording::counted;
use crate::caveats::{
    Amount, Code, CountedLimit, Digest, Label, Limit, Rate, Reason, Source, format_duration,
};
use crate::cert::Link;
use crate::continuity::Continuity;
use crate::ledger::{
    Charge, LedgerError, Millis, NEVER, Transaction, millis, rounded_up, start_of,
};
use crate::namespace::Namespace;
use crate::quota::QuotaCounters;
use crate::trust::{Authentic, Target};

/// If a rate allows more calls than this, the expiries of its charges are rounded up to this many
/// steps in each period, which keeps the ledger's entries few.
const RATE_STEPS: u64 = 128;

/// A credential whose signatures were checked, with everything that can be computed before a call.
#[derive(Debug)]
pub(crate) struct Account {
    pub(crate) authentic: Authentic,
    pub(crate) links: Vec<Link>,
    pub(crate) targets: Vec<Target>,
    /// Any two credentials that share a counter share one of these.
    pub(crate) locks: Vec<Digest>,
    pub(crate) meters: Vec<Meter>,
    pub(crate) nonce_quota: QuotaCounters,
    /// The credential's stable name, if it has one. Its waiting calls are then stored under that
    /// name instead of its id.
    pub(crate) stable_name: Option<Digest>,
    /// The pool that the limits of its root certificate are counted in.
    pub(crate) pool: Option<Digest>,
    /// The continuity of the gate that built this account.
    pub(crate) continuity: Option<Arc<Continuity>>,
    pub(crate) needs_conditions: bool,
    pub(crate) has_approval_rules: bool,
}

/// One counted limit, and its counter.
#[derive(Clone, Debug)]
pub(crate) struct Meter {
    pub(crate) limit: CountedLimit,
    pub(crate) counter: Digest,
    /// When the counter may be forgotten: the expiry of the certificate that states the limit.
    /// It is `NEVER` for a counter that outlives it, such as a pool's or a stable name's.
    ends: Millis,
    is_pooled: bool,
}

impl Account {
    pub(crate) fn new(authentic: Authentic, shared: Option<Arc<Continuity>>) -> Self {
        let (chain, continuity) = (authentic.chain(), shared.as_deref());
        let links: Vec<_> = authentic.credential().links().collect();
        let meters: Vec<_> = authentic
            .chain()
            .limits()
            .map(|limit| Meter::new(limit, &authentic, continuity))
            .collect();
        let pin = meters
            .iter()
            .find(|meter| meter.limit.source == Source::Ceiling)
            .map(|_| authentic.pin().account());
        let has_approval_rules = chain.stated().any(|(_, it)| it.approval_rules().next().is_some());
        let named = links.first().and_then(|root| continuity?.lock_for(&root.id));
        let pool = links.first().and_then(|root| continuity?.pool_of(&root.id));
        let root = links.first().map(|root| root.id);
        Self {
            pool,
            stable_name: continuity.and_then(|it| it.name_of(&authentic.credential().id())),
            targets: Target::all_in(&links),
            locks: [pin, root, named, pool].into_iter().flatten().collect(),
            nonce_quota: QuotaCounters::new(
                Namespace::NonceQuota,
                links.iter().map(|link| link.id),
            ),
            needs_conditions: chain.needs_conditions(),
            has_approval_rules,
            continuity: shared,
            authentic,
            links,
            meters,
        }
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = Digest> {
        self.links.iter().map(|link| link.id)
    }

    pub(crate) fn pool_name(&self) -> Option<&Label> {
        self.pool.and(self.continuity.as_ref()?.pool_name.as_ref())
    }

    /// The key under which the ledger stores `call` while it waits, and its approvals.
    pub(crate) fn waiting_key_for(&self, call: &Call) -> Digest {
        let owner = self.stable_name.unwrap_or_else(|| call.credential());
        crate::call::approval_key(&owner, call.audience(), call.tool(), &call.arguments_hash())
    }
}

impl Meter {
    fn new(limit: CountedLimit, authentic: &Authentic, continuity: Option<&Continuity>) -> Self {
        let above = match limit.source {
            Source::Ceiling => &[],
            Source::Certificate(position) => {
                authentic.credential().certificates().get(..=position).unwrap_or_default()
            }
        };
        let payer = above.last().map_or_else(|| authentic.pin().account(), |last| last.id());
        let ends = above.iter().filter_map(|each| each.caveats().expiry()).min();
        let continuity = continuity.filter(|_| matches!(limit.limit, Limit::Rate(_)));
        let (payer, ends) = continuity
            .and_then(|it| it.payer_for(&payer))
            .map_or((payer, ends), |name| (name, None));
        let counter = counter(&limit.limit, &payer);
        Self { limit, counter, ends: ends.map_or(NEVER, start_of), is_pooled: false }
    }

    /// The same limit, on the counters of a pool. Those outlast every certificate.
    pub(crate) fn in_pool(&self, payer: &Digest) -> Self {
        let counter = counter(&self.limit.limit, payer);
        Self { limit: self.limit.clone(), counter, ends: NEVER, is_pooled: true }
    }

    pub(crate) fn is_budget(&self) -> bool {
        matches!(self.limit.limit, Limit::Budget(_))
    }

    /// The charge for a call of this cost, or the reason to deny it if `spent` leaves too little.
    pub(crate) fn charge(
        &self,
        ledger: &mut dyn Transaction,
        spent: u64,
        cost: Option<&Amount>,
        now: Millis,
    ) -> Result<Result<Charge, Reason>, LedgerError> {
        let (amount, expires) = match &self.limit.limit {
            // Matching has denied a cost in another unit.
            Limit::Budget(_) => (cost.map_or(0, Amount::millionths), self.ends),
            Limit::Rate(rate) => (1, counts_until(*rate, now).min(self.ends)),
            _ => (1, self.ends),
        };
        let left = maximum(&self.limit.limit).saturating_sub(spent);
        if let Some(amount) = i64::try_from(amount).ok().filter(|_| amount <= left) {
            return Ok(Ok(Charge { counter: self.counter, amount, expires }));
        }
        let reached = |message: String| Reason::new(Code::LimitReached, message);
        let remedy = |new| match self.is_pooled {
            true => "ask for the pool to be reset, or for a higher limit",
            false => new,
        };
        let reason = match &self.limit.limit {
            Limit::Rate(rate) => {
                let free = self.free_at(ledger, spent)?.unwrap_or(expires);
                let wait = Duration::from_secs(free.saturating_sub(now).div_ceil(1000));
                let then = if free < self.ends { "" } else { ", when the certificate expires" };
                let shown = format_duration(wait);
                reached(format!("the rate of {rate} is reached; wait {shown}{then}"))
                    .with_retry_after(wait)
            }
            Limit::Budget(budget) => {
                let [cost, left] = [amount, left].map(|each| budget.with_millionths(each));
                let remedy = remedy("ask for a new budget");
                reached(format!("it costs {cost}, and {left} of {budget} is left; {remedy}"))
            }
            calls => {
                let remedy = remedy("ask for a new credential");
                reached(format!("the limit of {} is reached; {remedy}", counted(calls, "call")))
            }
        };
        Ok(Err(reason.on(self.limit.limit.dimension()).stated_in(self.limit.source)))
    }

    /// When enough charges will have expired to allow another call, if the ledger lists its
    /// charges.
    fn free_at(
        &self,
        ledger: &mut dyn Transaction,
        mut spent: u64,
    ) -> Result<Option<Millis>, LedgerError> {
        let mut live = ledger.live_charges(&self.counter)?;
        live.sort_by_key(|charge| charge.expires);
        Ok(live.into_iter().find_map(|charge| {
            spent = spent.saturating_sub(charge.amount.unsigned_abs());
            (spent < maximum(&self.limit.limit)).then_some(charge.expires)
        }))
    }
}

/// A counter's name leaves out the limit's value, so editing a ceiling or a pool resets no total.
fn counter(limit: &Limit, payer: &Digest) -> Digest {
    match limit {
        Limit::Budget(amount) => budget_counter(payer, amount),
        Limit::Rate(rate) => rate_counter(payer, rate.period().as_secs()),
        _ => Namespace::Calls.at(payer),
    }
}

/// The counter of costs in the unit of `amount`.
pub(crate) fn budget_counter(payer: &Digest, amount: &Amount) -> Digest {
    Namespace::Budget.of(&[payer.as_bytes(), amount.unit().as_bytes()])
}

/// The counter of the rate over so many seconds.
pub(crate) fn rate_counter(payer: &Digest, period: u64) -> Digest {
    Namespace::Rate.of(&[payer.as_bytes(), &period.to_be_bytes()])
}

/// When a call that is made at `time` stops counting against `rate`.
pub(crate) fn counts_until(rate: Rate, time: Millis) -> Millis {
    let period = millis(rate.period());
    let step = if rate.calls() <= RATE_STEPS { 1 } else { period / RATE_STEPS };
    rounded_up(time.saturating_add(period), step)
}

/// The most that a limit's counter may hold.
pub(crate) fn maximum(limit: &Limit) -> u64 {
    match limit {
        Limit::Calls(calls) => *calls,
        Limit::Budget(amount) => amount.millionths(),
        Limit::Rate(rate) => rate.calls(),
        // A kind of limit that this version cannot count allows nothing.
        _ => 0,
    }
}
