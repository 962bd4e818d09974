use std::{fmt, time::Duration};

use crate::approval_scope::ApprovalScope;
use crate::call_id::CallId;
use crate::caveats::{
    Action, Amount, Code, Digest, Label, Object, Outcome, PublicKey, Reason, Terms, Value,
};
use crate::cert::Credential;
use crate::trust::{self, Authentic, Purpose};
use crate::{LedgerError, Receipt};

/// A gate's answer to one call.
#[must_use]
pub struct Verdict(Box<Parts>);

#[derive(Default)]
struct Parts {
    allowed: Option<Allowed>,
    holder: Option<PublicKey>,
    reservation: Option<Digest>,
    approved: bool,
    waiting: Option<Digest>,
    observed: Vec<Reason>,
    reasons: Vec<Reason>,
    suggestion: Option<Box<Terms>>,
    missing_pin: Option<(PublicKey, Purpose)>,
    receipt: Option<Box<Receipt>>,
}

/// A call that a gate has allowed, and who made it. Only a gate makes one.
#[derive(Clone, Debug)]
pub struct Allowed {
    authentic: Authentic,
    call: CallId,
    audience: Label,
    /// The hash of the arguments that were signed, if any were.
    signed: Option<Digest>,
    action: Action,
}

/// The right to repeat an allowed call once without paying again. It is for protocols in which a
/// service asks for more input, and the caller then sends the same call again.
#[derive(Debug)]
pub struct Continuation {
    credential: Digest,
    audience: Label,
    tool: String,
    arguments: Digest,
    cost: Option<Amount>,
    /// What was approved, if the call needed that.
    approved: Option<ApprovalScope>,
    /// The call whose reserved cost pays for this one.
    pub(crate) reservation: Option<Digest>,
    /// The call passed only because it was observed, so it has met no limit or rule of its terms.
    pub(crate) passed_by_observing: bool,
}

impl Verdict {
    /// Allow, deny or needs approval.
    pub fn outcome(&self) -> Outcome {
        match Outcome::of(self.reasons()) {
            Outcome::Allow if !self.is_allowed() => Outcome::Deny,
            outcome => outcome,
        }
    }

    /// Whether the action may go ahead.
    pub fn is_allowed(&self) -> bool {
        self.0.allowed.is_some()
    }

    /// The caller and the action, if it may go ahead.
    pub fn allowed(&self) -> Option<&Allowed> {
        self.0.allowed.as_ref()
    }

    /// The caller and the action, or else this verdict.
    pub fn into_allowed(mut self) -> Result<Allowed, Self> {
        self.0.allowed.take().ok_or(self)
    }

    /// The right to repeat the call once, if it was allowed. A repeat gives this right again, and
    /// it does not expire: the service bounds the rounds, and how long it keeps one.
    pub fn into_continuation(self) -> Option<Continuation> {
        self.into_allowed_with_continuation().ok().map(|(_, continuation)| continuation)
    }

    /// Both [`into_allowed`](Self::into_allowed) and [`into_continuation`](Self::into_continuation).
    pub fn into_allowed_with_continuation(self) -> Result<(Allowed, Continuation), Self> {
        let (approved, reservation) = (self.0.approved, self.0.reservation);
        let passed_by_observing = !self.0.observed.is_empty();
        let allowed = self.into_allowed()?;
        let Allowed { audience, signed, action, .. } = &allowed;
        let continuation = Continuation {
            credential: allowed.credential().id(),
            audience: audience.clone(),
            tool: action.tool().into(),
            arguments: signed.unwrap_or_else(|| action.arguments().digest()),
            cost: action.cost().cloned(),
            approved: approved.then(|| ApprovalScope::of(action)),
            reservation,
            passed_by_observing,
        };
        Ok((allowed, continuation))
    }

    /// The key that signed the call, if that was checked, whether or not the call is allowed. It is
    /// for logs: anybody can send another's call again.
    pub fn signer(&self) -> Option<PublicKey> {
        self.0.holder
    }

    /// Why it may not go ahead.
    pub fn reasons(&self) -> &[Reason] {
        &self.0.reasons
    }

    /// For a call that was only [observed](crate::Check::observe), why its terms would have denied
    /// it.
    pub fn observed(&self) -> &[Reason] {
        &self.0.observed
    }

    /// How long to wait, if only rates deny the call: the longest [`Reason::retry_after`].
    pub fn retry_after(&self) -> Option<Duration> {
        let waits: Option<Vec<_>> = self.reasons().iter().map(Reason::retry_after).collect();
        waits?.into_iter().max()
    }

    /// The smallest terms that would have sufficed, where more authority would help.
    pub fn suggestion(&self) -> Option<&Terms> {
        self.0.suggestion.as_deref()
    }

    /// If the call needs approval, the hash by which [`waiting_call`](crate::LedgerHandle::waiting_call)
    /// finds it. On the local path that leaves out the arguments that the profile drops.
    pub fn waiting_arguments_hash(&self) -> Option<Digest> {
        self.0.waiting.filter(|_| self.outcome() == Outcome::NeedsApproval)
    }

    /// The key and the purpose to pin, if the call was denied for lack of a pin.
    pub fn missing_pin(&self) -> Option<(PublicKey, Purpose)> {
        self.0.missing_pin
    }

    /// The receipt. There is none if the gate has no key for receipts, if the call failed
    /// authentication, or if it was denied and the quota of denial receipts is used up.
    pub fn receipt(&self) -> Option<&Receipt> {
        self.0.receipt.as_deref()
    }

    /// The machine form: `decision` and `reasons`, then `retry_after`, `suggestion`, `holder`, `call`
    /// and `receipt` where there are any.
    pub fn to_object(&self) -> Object {
        let reasons: Value = self.reasons().iter().map(Reason::to_value).collect();
        let object =
            Object::new().with("decision", self.outcome().as_str()).with("reasons", reasons);
        let more = [
            ("retry_after", self.retry_after().map(|wait| wait.as_secs().into())),
            ("suggestion", self.suggestion().map(Terms::to_value)),
            ("holder", self.allowed().map(|allowed| allowed.holder().into())),
            ("call", self.allowed().map(|allowed| allowed.call_id().into())),
            ("receipt", self.receipt().map(|receipt| receipt.to_string().into())),
        ];
        more.into_iter().fold(object, |object, (key, value)| {
            value.into_iter().fold(object, |object, value| object.with(key, value))
        })
    }

    pub(crate) fn allowing(allowed: Allowed, reservation: Option<Digest>, approved: bool) -> Self {
        Self(Box::new(Parts { allowed: Some(allowed), reservation, approved, ..Parts::default() }))
    }

    pub(crate) fn denying(reasons: Vec<Reason>, suggestion: Option<Box<Terms>>) -> Self {
        let helps = !reasons
            .iter()
            .any(|each| matches!(each.code(), Code::Revoked | Code::StaleRevocations));
        let suggestion = suggestion.filter(|_| helps);
        Self(Box::new(Parts { reasons, suggestion, ..Parts::default() }))
    }

    pub(crate) fn with_observed(mut self, observed: Vec<Reason>) -> Self {
        self.0.observed = observed;
        self
    }

    pub(crate) fn with_waiting_hash(mut self, arguments_hash: Option<Digest>) -> Self {
        self.0.waiting = arguments_hash;
        self
    }

    pub(crate) fn signed_by(mut self, holder: PublicKey) -> Self {
        self.0.holder = Some(holder);
        self
    }

    pub(crate) fn with_receipt(mut self, receipt: Option<Receipt>) -> Self {
        self.0.receipt = receipt.map(Box::new);
        self
    }
}

/// A denial for this reason.
impl From<Reason> for Verdict {
    fn from(reason: Reason) -> Self {
        Self::denying(vec![reason], None)
    }
}

/// A denial for this reason.
impl From<LedgerError> for Verdict {
    fn from(error: LedgerError) -> Self {
        error.reason().into()
    }
}

/// A denial for this reason.
impl From<trust::Error> for Verdict {
    fn from(error: trust::Error) -> Self {
        let mut denial = Self::from(error.reason());
        denial.0.missing_pin = error.missing_pin();
        denial
    }
}

/// The reasons on one line, or the outcome if there are none.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.reasons().split_first() else {
            return f.write_str(self.outcome().as_str());
        };
        write!(f, "{first}")?;
        rest.iter().try_for_each(|reason| write!(f, "; {reason}"))
    }
}

/// Only the outcome and the reasons, because this is what `main` prints when it returns a denial.
impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Verdict").field("outcome", &self.outcome()))
            .field("reasons", &self.reasons())
            .finish_non_exhaustive()
    }
}

/// So that `?` works on [`Verdict::into_allowed`] and [`Gate::admit`](crate::Gate::admit).
impl std::error::Error for Verdict {}

impl Allowed {
    pub(crate) fn new(
        authentic: Authentic,
        call: CallId,
        audience: Label,
        signed: Option<Digest>,
        action: Action,
    ) -> Self {
        Self { authentic, call, audience, signed, action }
    }

    /// The caller's key.
    pub fn holder(&self) -> PublicKey {
        self.credential().holder()
    }

    /// The caller's credential.
    pub fn credential(&self) -> &Credential {
        self.authentic.credential()
    }

    /// The call's id, by which it is [settled](crate::Gate::settle).
    pub fn call_id(&self) -> Digest {
        self.call.get()
    }

    /// The action as it was checked.
    pub fn action(&self) -> &Action {
        &self.action
    }

    /// The arguments as they were checked, with their paths resolved. Act on these.
    pub fn arguments(&self) -> &Value {
        self.action.arguments()
    }

    /// Takes the checked [arguments](Self::arguments) out.
    pub fn into_arguments(self) -> Value {
        self.action.into_arguments()
    }
}

impl Continuation {
    /// The hash of the arguments that it covers: those that were signed or, on the local path,
    /// those that were checked.
    pub fn arguments_hash(&self) -> Digest {
        self.arguments
    }

    pub(crate) fn covers(
        &self,
        credential: &Credential,
        audience: &Label,
        action: &Action,
        signed: Option<Digest>,
        needs_approval: bool,
    ) -> bool {
        (self.credential, &self.audience, &*self.tool) == (credential.id(), audience, action.tool())
            && self.arguments == signed.unwrap_or_else(|| action.arguments().digest())
            && self.cost.as_ref() == action.cost()
            && (!needs_approval || self.approved == Some(ApprovalScope::of(action)))
    }
}
