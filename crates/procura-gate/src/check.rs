use std::borrow::Cow;
use std::sync::Arc;

use crate::account::Account;
use crate::caveats::{
    AbsolutePath, Action, CaveatChain, Context, Decision, Digest, Label, Outcome, Reason, Value,
};
use crate::ledger::{Millis, seconds};
use crate::observing::Findings;
use crate::origin::Origin;
use crate::plan::Plan;
use crate::{
    Admitted, Approval, Continuation, Describe, Gate, Judge, Presentation, Verdict, approval_check,
};

/// One call on its way to a decision.
#[derive(Debug)]
#[must_use]
pub struct Check<'a> {
    gate: &'a Gate,
    request: Request<'a>,
    approvals: &'a [Approval],
    judge: Judge<'a>,
    unapprovable: Option<Reason>,
    continuation: Option<Continuation>,
    reserve: bool,
    counted: bool,
    observed: bool,
}

/// The ways in which a call comes to a gate.
#[derive(Debug)]
pub(crate) enum Request<'a> {
    Signed(&'a Presentation),
    Local(&'a Admitted, &'a Label, Value),
    Stated(&'a Admitted, Box<Action>),
}

impl Gate {
    /// Decides a call. An allow has been charged and committed when this returns.
    pub fn decide(&self, presentation: &Presentation) -> Verdict {
        self.check(presentation).decide()
    }

    /// Starts a [`Check`] of a signed call. Use it to add approvals or other options before
    /// deciding.
    pub fn check<'a>(&'a self, presentation: &'a Presentation) -> Check<'a> {
        Check::new(self, Request::Signed(presentation))
    }

    /// Starts a [`Check`] of a call by an admitted agent. The call needs no signature and spends no
    /// nonce. Otherwise it is decided like a signed one.
    ///
    /// If the profile drops an argument, an approval does not cover that argument.
    pub fn check_local<'a>(
        &'a self,
        agent: &'a Admitted,
        tool: &'a Label,
        arguments: Value,
    ) -> Check<'a> {
        Check::new(self, Request::Local(agent, tool, arguments))
    }

    /// Like [`check_local`](Self::check_local), for a caller that states the facts itself. The
    /// gate's profile is not used, and the caller must have resolved the paths among the facts.
    ///
    /// A waiting call is identified by its tool and arguments. So give different arguments to
    /// actions that have different facts.
    pub fn check_action<'a>(&'a self, agent: &'a Admitted, action: Action) -> Check<'a> {
        Check::new(self, Request::Stated(agent, action.into()))
    }
}

impl<'a> Check<'a> {
    pub(crate) fn new(gate: &'a Gate, request: Request<'a>) -> Self {
        Self {
            gate,
            request,
            approvals: &[],
            judge: gate.judge(),
            unapprovable: None,
            continuation: None,
            reserve: false,
            counted: true,
            observed: false,
        }
    }

    /// Counts these approvals, in addition to those that the ledger holds.
    pub fn approvals(self, approvals: &'a [Approval]) -> Self {
        Self { approvals, ..self }
    }

    /// States the hash of the tool's present definition.
    pub fn definition(self, definition: Digest) -> Self {
        Self { judge: self.judge.definition(definition), ..self }
    }

    /// Takes this call's facts from `profile`, in place of the gate's, and denies it if it reaches
    /// a `protected` path.
    pub fn profile(self, profile: &'a dyn Describe, protected: &'a [AbsolutePath]) -> Self {
        Self { judge: self.judge.profile(profile, protected), ..self }
    }

    /// If the call needs approval, denies it for `reason` instead of letting it wait. Use it when
    /// an approver could not be shown all of the arguments.
    pub fn deny_if_approval_needed(self, reason: impl Into<Option<Reason>>) -> Self {
        Self { unapprovable: reason.into(), ..self }
    }

    /// Treats the action's cost as an upper bound. It is charged in full until [`Gate::settle`]
    /// gives the real cost.
    pub fn reserve(self) -> Self {
        Self { reserve: true, ..self }
    }

    /// Charges the call to no limit, unless it has a cost. It is for requests such as listing a
    /// service's tools. Everything else is still checked.
    pub fn uncounted(self) -> Self {
        Self { counted: false, ..self }
    }

    /// **Does not enforce the grants, limits or approval rules of the call's certificates.** It
    /// only [reports](Verdict::observed) what they would have denied. The receipt says
    /// [`Observed`](crate::Event::Observed), never that the call was allowed.
    ///
    /// The pin and its ceiling, revocations, the lifetime, generations, emergency stops and
    /// protected paths are still enforced. This has no effect on a signed call.
    pub fn observe(self) -> Self {
        Self { observed: true, ..self }
    }

    /// Lets the call use the charge and the approvals of an earlier one, if it has the same
    /// credential, audience, tool, arguments and cost, and where it needs approval the same facts.
    /// All else is checked again. On the local path, the arguments are compared as they were checked.
    ///
    /// A reserved cost is settled by the first call's id. Once it is settled, a repeat pays for
    /// itself.
    pub fn continuing(self, earlier: Continuation) -> Self {
        Self { continuation: Some(earlier), ..self }
    }

    /// Decides. An allow has been charged and committed when this returns.
    pub fn decide(self) -> Verdict {
        self.decide_with(|_| Ok(()))
    }

    /// Like [`Check::decide`], for a service that may be unable to act on the arguments as they
    /// were resolved. `prepare` gets an action that the caveats permit, before anything is charged,
    /// and its error denies. It must not perform the action: the ledger can still deny.
    pub fn decide_with(self, prepare: impl FnOnce(&Action) -> Result<(), Reason>) -> Verdict {
        let now = self.gate.ledger().millis();
        match self.authenticate(now).and_then(|account| self.plan(account, now, prepare)) {
            Ok(plan) => {
                let recorded = plan.record();
                plan.into_verdict(recorded.map_err(Reason::from))
            }
            Err(denial) => denial,
        }
    }

    pub(crate) fn belongs_to(&self, gate: &Gate) -> bool {
        std::ptr::eq(self.gate, gate)
    }

    /// The call, if it is a signed one for `gate` to decide.
    pub(crate) fn signed_call_for(&self, gate: &Gate) -> Option<&'a Presentation> {
        match self.request {
            Request::Signed(presentation) if self.belongs_to(gate) => Some(presentation),
            _ => None,
        }
    }

    pub(crate) fn authenticate(&self, now: Millis) -> Result<Arc<Account>, Verdict> {
        match self.request {
            Request::Signed(presentation) => self.gate.authenticate(presentation, seconds(now)),
            Request::Local(agent, ..) | Request::Stated(agent, _) => {
                agent.account(self.gate, seconds(now))
            }
        }
    }

    /// Does all that needs no transaction. What fails here leaves no trace in the ledger.
    pub(crate) fn plan(
        self,
        account: Arc<Account>,
        now: Millis,
        prepare: impl FnOnce(&Action) -> Result<(), Reason>,
    ) -> Result<Plan<'a>, Verdict> {
        let Self {
            gate,
            request,
            approvals,
            judge,
            unapprovable,
            continuation,
            reserve,
            counted,
            observed,
        } = self;
        let (credential, time) = (account.authentic.credential(), seconds(now));
        let refuse = |reason: Reason| Verdict::from(reason).signed_by(credential.holder());
        let stated = account.authentic.chain();
        let judged = observed.then(|| request.judged_locally(stated, judge)).flatten();
        let ceiling = judged.as_ref().map(|_| stated.ceiling_alone());
        let chain = ceiling.as_ref().unwrap_or(stated);
        let (mut origin, action) =
            request.into_action(gate, (&account, chain), judge, reserve).map_err(refuse)?;
        let conditions = account.needs_conditions.then(|| gate.ledger().conditions());
        let conditions = conditions.transpose().map_err(|error| refuse(error.reason()))?;
        let context = Context::at(time).audience(gate.audience());
        let context = conditions.iter().fold(context, Context::conditions);
        let decision = match &action {
            Ok(action) => chain.check(action, &context),
            Err(reason) => Decision::denied(reason.clone()),
        };
        let (action, needs_approval) = (action.ok(), !decision.approvals().is_empty());

        let findings = judged.zip(action.as_ref());
        let findings =
            findings.map(|(judged, action)| Findings::of(stated, judged, action, &context));
        let (mut denials, observed) =
            findings.map_or_else(Default::default, |it| (it.denials, Some(it.observed)));
        if let Some(call) = origin.signed() {
            denials.extend(call.audience_and_time_errors(gate.audience(), time));
        }
        denials.extend(approval_check::check_presented(approvals).err());
        let suggestion = decision.suggestion().filter(|_| denials.is_empty()).cloned();
        if decision.outcome() == Outcome::Deny {
            denials.extend_from_slice(decision.reasons());
        } else if let Some(action) = &action {
            denials.extend(prepare(action).err());
            denials.extend(unapprovable.filter(|_| needs_approval));
            if needs_approval && denials.is_empty() {
                let signed = origin.sign_for_approvers(gate.audience(), action.arguments(), time);
                denials.extend(signed.err());
            }
        }
        let earlier =
            continuation.filter(|earlier| observed.is_some() || !earlier.passed_by_observing);
        let earlier = earlier.filter(|earlier| {
            let sent = origin.signed().map(crate::Call::arguments_hash);
            action.as_ref().is_some_and(|action| {
                earlier.covers(credential, gate.audience(), action, sent, needs_approval)
            })
        });
        let has_cost = action.as_ref().and_then(Action::cost).is_some();
        Ok(Plan {
            gate,
            account,
            origin,
            now,
            denials,
            observed,
            suggestion: suggestion.map(Box::new),
            action,
            decision,
            approvals,
            earlier: earlier.map(Box::new),
            counted: counted || has_cost,
            reserve: reserve && has_cost,
        })
    }
}

impl<'a> Request<'a> {
    /// The action under `chain`, or `None` for a signed call.
    fn judged_locally(
        &self,
        chain: &CaveatChain,
        judge: Judge<'_>,
    ) -> Option<Result<Action, Reason>> {
        match self {
            Self::Signed(_) => None,
            Self::Local(_, tool, arguments) => Some(judge.action(chain, tool, arguments.clone())),
            Self::Stated(_, action) => Some(judge.stated(chain, Action::clone(action))),
        }
    }

    /// The outer error is for malformed input, which gets no receipt. The inner one denies the
    /// call.
    fn into_action(
        self,
        gate: &Gate,
        (account, chain): (&Account, &CaveatChain),
        judge: Judge<'_>,
        reserve: bool,
    ) -> Result<(Origin<'a>, Result<Action, Reason>), Reason> {
        let is_recorded = reserve || gate.receipts().is_some();
        let local = |agent, tool, arguments: &Value| {
            Origin::local(agent, tool, arguments, is_recorded, account.has_approval_rules)
        };
        Ok(match self {
            Self::Signed(presentation) => {
                let (tool, arguments) = (presentation.call().tool(), presentation.arguments()?);
                (Origin::Signed(presentation), judge.action(chain, tool, arguments))
            }
            Self::Local(agent, tool, arguments) => (
                local(agent, Cow::Borrowed(tool), &arguments)?,
                judge.action(chain, tool, arguments),
            ),
            Self::Stated(agent, action) => {
                let tool = action.tool().parse::<Label>().map_err(|error| error.reason())?;
                (local(agent, Cow::Owned(tool), action.arguments())?, judge.stated(chain, *action))
            }
        })
    }
}
