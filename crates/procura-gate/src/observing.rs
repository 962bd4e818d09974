//! Observing: finding the reasons for which a call's terms would deny it, without enforcing them.

use crate::caveats::{Action, CaveatChain, Code, Context, Dimension, Reason, Source};

/// The reasons that a chain's certificates give against an observed call.
pub(crate) struct Findings {
    /// Reasons that deny even an observed call: the credential has ended or is stopped.
    pub(crate) denials: Vec<Reason>,
    pub(crate) observed: Vec<Reason>,
}

impl Findings {
    /// `judged` is the call's action under `chain`, and `action` is its action under the ceiling
    /// alone.
    pub(crate) fn of(
        chain: &CaveatChain,
        judged: Result<Action, Reason>,
        action: &Action,
        context: &Context<'_>,
    ) -> Self {
        let decision = chain.check(judged.as_ref().unwrap_or(action), context);
        let own = decision.reasons().iter().filter(|it| it.source() != Some(Source::Ceiling));
        let (denials, mut observed): (Vec<_>, Vec<_>) = own.cloned().partition(|reason| {
            use Dimension::{Generations, Stops, Validity};
            matches!(reason.dimension(), Some(Validity | Stops | Generations))
        });
        observed.extend(judged.err());
        Self { denials, observed }
    }
}

/// Whether the ledger gave `reason` for a limit that a certificate states.
pub(crate) fn is_own_limit(reason: &Reason) -> bool {
    reason.code() == Code::LimitReached && matches!(reason.source(), Some(Source::Certificate(_)))
}
