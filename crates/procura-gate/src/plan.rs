//! The part of a decision that needs the ledger, and the one transaction that does it.

use std::sync::Arc;

use crate::account::Account;
use crate::approval_check::ApprovalCheck;
use crate::caveats::{Action, Amount, Decision, Digest, Outcome, PublicKey, Reason, Source, Terms};
use crate::detail::{Detail, DetailContext};
use crate::ledger::{LedgerError, Millis, NEVER, Transaction, rounded_up, seconds};
use crate::namespace::Namespace;
use crate::observing::is_own_limit;
use crate::origin::Origin;
use crate::pool::Pool;
use crate::quota::QuotaCounters;
use crate::receipt::CallSummary;
use crate::receipt_draft::ReceiptDraft;
use crate::spending::Spending;
use crate::trust::{self, Revocations};
use crate::{
    Allowed, Approval, Call, Continuation, Event, Gate, Quotas, Receipt, Verdict, freshness,
    reservation,
};

const HOUR: Millis = 3_600_000;

/// What remains to be checked and recorded for an authenticated call.
pub(crate) struct Plan<'a> {
    pub(crate) gate: &'a Gate,
    pub(crate) account: Arc<Account>,
    pub(crate) origin: Origin<'a>,
    pub(crate) now: Millis,
    /// Why the call is denied whatever the ledger says.
    pub(crate) denials: Vec<Reason>,
    /// If the call is only observed, why its terms would deny it. The decision is then the ceiling's.
    pub(crate) observed: Option<Vec<Reason>>,
    pub(crate) suggestion: Option<Box<Terms>>,
    /// It is `None` only if the call is denied.
    pub(crate) action: Option<Action>,
    pub(crate) decision: Decision,
    pub(crate) approvals: &'a [Approval],
    /// A call that has been charged and approved for this one.
    pub(crate) earlier: Option<Box<Continuation>>,
    pub(crate) counted: bool,
    pub(crate) reserve: bool,
}

/// The result of the transaction.
pub(crate) struct Recorded {
    reasons: Vec<Reason>,
    observed: Vec<Reason>,
    receipt: Option<Receipt>,
    /// The earlier call has paid for this one.
    paid: bool,
}

impl Plan<'_> {
    /// Runs it in a transaction of its own.
    pub(crate) fn record(&self) -> Result<Recorded, LedgerError> {
        let changes_nothing = self.origin.presentation().is_none()
            && self.gate.receipts().is_none()
            && !self.reserve
            && (self.account.meters.is_empty() && self.account.pool.is_none() || !self.counted);
        match changes_nothing {
            true => self.gate.ledger().read(|ledger| self.run(ledger)),
            false => self.gate.ledger().transact(self.locks(), self.now, |ledger| self.run(ledger)),
        }
    }

    pub(crate) fn locks(&self) -> &[Digest] {
        &self.account.locks
    }

    /// Finds all the reasons against the call, and charges it only if there are none. It can be run
    /// again after a rollback.
    pub(crate) fn run(&self, ledger: &mut dyn Transaction) -> Result<Recorded, LedgerError> {
        let (mut reasons, quotas) = (self.denials.clone(), &self.gate.ledger().quotas);
        if let Some(limit) = self.gate.max_list_age {
            reasons.extend(freshness::staleness(ledger, limit, seconds(self.now))?);
        }
        let revoked = ledger.revoked(&self.account.targets)?;
        if !revoked.is_empty() {
            let ended = revoked.check_chain(&self.account.links).err();
            reasons.splice(..0, ended.as_ref().map(trust::Error::reason));
        }
        let paid = match self.earlier.as_ref().map(|earlier| &earlier.reservation) {
            Some(Some(first)) => reservation::is_open(ledger, first)?,
            earlier => earlier.is_some(),
        };
        let (mut approvers, mut observed) = (Vec::new(), self.observed.clone());
        if reasons.is_empty() {
            let within_terms = observed.as_ref().is_none_or(Vec::is_empty);
            let mut spent = self.spend(ledger, quotas, paid, within_terms)?;
            if let (Some(observed), Err(against)) = (&mut observed, &spent)
                && against.iter().any(is_own_limit)
            {
                observed.extend(against.iter().filter(|it| is_own_limit(it)).cloned());
                spent = self.spend(ledger, quotas, paid, false)?;
            }
            match spent {
                Ok(keys) => approvers = keys,
                Err(against) => reasons = against,
            }
        }
        let observed = observed.filter(|_| reasons.is_empty());
        let receipt = match self.gate.receipts() {
            Some(signer) if reasons.is_empty() || self.may_record_denial(ledger, quotas)? => {
                let decided = Event::Decided(Outcome::of(&reasons));
                let draft = ReceiptDraft {
                    time: seconds(self.now),
                    event: if observed.is_some() { Event::Observed } else { decided },
                    call: self.summary()?,
                    reasons: observed.as_ref().unwrap_or(&reasons),
                    cost: self.cost(),
                    approvers,
                };
                Some(draft.append(signer, ledger)?)
            }
            _ => None,
        };
        if let Some(receipt) = &receipt {
            self.store_detail(ledger, receipt, (&reasons, observed.as_deref()), paid)?;
        }
        Ok(Recorded { reasons, observed: observed.unwrap_or_default(), receipt, paid })
    }

    /// The verdict, once the transaction has been committed or has failed.
    pub(crate) fn into_verdict(self, recorded: Result<Recorded, Reason>) -> Verdict {
        let Self { gate, account, origin, suggestion, action, decision, earlier, now, .. } = self;
        let holder = account.authentic.credential().holder();
        let Recorded { reasons, observed, receipt, paid } = match recorded {
            Ok(recorded) => recorded,
            Err(reason) => return Verdict::from(reason).signed_by(holder),
        };
        if let Some(writer) = gate.details.as_ref().filter(|_| receipt.is_some()) {
            writer.committed(account.authentic.credential().id(), self.observed.is_some(), now);
        }
        let verdict = match action.filter(|_| reasons.is_empty()) {
            Some(action) => {
                let (sent, id) = (origin.signed().map(Call::arguments_hash), origin.into_id());
                let reservation = match paid {
                    true => earlier.and_then(|earlier| earlier.reservation),
                    false => self.reserve.then(|| id.get()),
                };
                let (authentic, audience) = (account.authentic.clone(), gate.audience().clone());
                let allowed = Allowed::new(authentic, id, audience, sent, action);
                Verdict::allowing(allowed, reservation, !decision.approvals().is_empty())
                    .with_observed(observed)
            }
            None => Verdict::denying(reasons, suggestion)
                .with_waiting_hash(origin.presentation().map(|it| it.call().arguments_hash())),
        };
        verdict.with_receipt(receipt).signed_by(holder)
    }

    /// Charges the nonce, the limits and the approvals, all or none, and returns the approvers. An
    /// observed call that is not `within_terms` must meet only the ceiling's limits, though its
    /// pool still counts it.
    fn spend(
        &self,
        ledger: &mut dyn Transaction,
        quotas: &Quotas,
        paid: bool,
        within_terms: bool,
    ) -> Result<Result<Vec<PublicKey>, Vec<Reason>>, LedgerError> {
        let (account, cost, now) = (&*self.account, self.cost(), self.now);
        let counts = self.counted && !paid;
        let limits = || account.meters.iter().map(|meter| meter.limit.clone());
        let pool = account.pool.filter(|_| counts).map(|id| Pool::join(ledger, &id, limits(), now));
        let ceilings = (!within_terms).then(|| {
            Vec::from_iter(
                account.meters.iter().filter(|it| it.limit.source == Source::Ceiling).cloned(),
            )
        });
        let pooled = pool.transpose()?.map(|pool| {
            pool.charges(ceilings.clone().unwrap_or_else(|| pool.meters(account)), cost, now)
        });
        let own =
            if counts { ceilings.as_ref().unwrap_or(&account.meters).as_slice() } else { &[] };
        let meters = pooled.as_ref().map_or(own, |pooled| &pooled.meters);
        let spending = Spending { account, signed: self.origin.signed(), meters, cost, now };
        let mut charges = match spending.charges(ledger, quotas)? {
            Ok(charges) => charges,
            Err(reasons) => return Ok(Err(reasons)),
        };
        charges.extend(pooled.iter().flat_map(|pooled| &pooled.extra));
        let (mut approvers, rules, approvals) =
            (Vec::new(), self.decision.approvals(), self.approvals);
        if let Some(action) = self.action.as_ref().filter(|_| !paid && !rules.is_empty()) {
            let presentation = self.origin.presentation().ok_or_else(incomplete)?;
            let check = ApprovalCheck { account, presentation, action, rules, approvals, now };
            let count = check.run(ledger, quotas.waiting)?;
            if !count.reasons.is_empty() {
                return Ok(Err(count.reasons));
            }
            charges.extend(count.charges);
            approvers.extend(count.approvers);
        }
        if let Some(cost) = cost.filter(|_| self.reserve && !paid) {
            let budgets = meters.iter().filter(|meter| meter.is_budget()).map(|it| it.counter);
            let budgets: Vec<_> = budgets.chain(pooled.iter().flat_map(|it| it.budget)).collect();
            let refunds = charges.iter().filter(|charge| budgets.contains(&charge.counter));
            reservation::open(
                ledger,
                account,
                self.summary()?,
                cost,
                refunds,
                self.detail_context(),
                now,
            )?;
        }
        if !charges.is_empty() {
            ledger.charge(&charges)?;
        }
        Ok(Ok(approvers))
    }

    /// Whether the quota allows a receipt for this denial. If not, the denial is only counted.
    fn may_record_denial(
        &self,
        ledger: &mut dyn Transaction,
        quotas: &Quotas,
    ) -> Result<bool, LedgerError> {
        let (quota_counters, expires) = (
            QuotaCounters::new(Namespace::DenialQuota, self.account.ids()),
            rounded_up(self.now.saturating_add(24 * HOUR), HOUR),
        );
        let Some(full) = quota_counters.take(ledger, 1, quotas.denials, self.now, expires)? else {
            return Ok(true);
        };
        let counter =
            QuotaCounters::new(Namespace::UnrecordedDenials, self.account.ids().nth(full));
        ledger.charge(&counter.charges(1, NEVER).collect::<Vec<_>>()).map(|()| false)
    }

    fn store_detail(
        &self,
        ledger: &mut dyn Transaction,
        receipt: &Receipt,
        (reasons, observed): (&[Reason], Option<&[Reason]>),
        paid: bool,
    ) -> Result<(), LedgerError> {
        let Some((writer, detail_context)) = self.gate.details.as_ref().zip(self.detail_context())
        else {
            return Ok(());
        };
        writer.store_credential(ledger, &self.account, self.observed.is_some(), self.now)?;
        detail_context.decided(ledger, receipt, paid, |caller: Detail| {
            caller.with_facts(self.action.as_ref()).with_reasons(reasons, observed)
        })
    }

    fn detail_context(&self) -> Option<DetailContext> {
        self.gate.receipts()?;
        Some(self.gate.details.as_ref()?.start(&self.account, self.now))
    }

    fn cost(&self) -> Option<&Amount> {
        self.action.as_ref()?.cost()
    }

    fn summary(&self) -> Result<CallSummary, LedgerError> {
        let credential = self.account.authentic.credential();
        self.origin.summary(credential, self.gate.audience()).ok_or_else(incomplete)
    }
}

fn incomplete() -> LedgerError {
    LedgerError::new("the gate did not keep enough of this call to record it; report this as a bug")
}
