//! `--observe`: lets through what the terms would deny, to learn which terms the work needs.

use std::borrow::Cow;

use super::Decider;
use crate::caveats::{CaveatChain, Label, Reason};

const WARNING: &str = "WARNING: --observe ENFORCES NO TERMS. Calls that they would deny, count or \
    hold for approval are carried out, and recorded. Run `procura suggest` for terms that fit the \
    work, and then leave out --observe";

impl Decider {
    /// Shows every tool and only [observes](crate::gate::Check::observe) each call, so **the
    /// agent's terms deny nothing**. Protected paths and
    /// [`read_only`](crate::ServerProfile::read_only) are still enforced.
    ///
    /// This has no effect on a decider that [requires proof](Self::requiring_proof).
    #[must_use]
    pub fn observing(self) -> Self {
        Self { observes: self.agent.is_some(), ..self }
    }

    /// The part of `chain` that decides which tools are shown.
    pub(super) fn enforced<'a>(&self, chain: &'a CaveatChain) -> Cow<'a, CaveatChain> {
        if self.observes { Cow::Owned(chain.ceiling_alone()) } else { Cow::Borrowed(chain) }
    }

    /// What the operator is told at the start.
    pub(super) fn observing_remark(&self) -> Option<&'static str> {
        self.observes.then_some(WARNING)
    }
}

/// The log message for a call that passed only because the guard is observing.
pub(super) fn remark(tool: &Label, observed: &[Reason]) -> Option<String> {
    let reasons = Vec::from_iter(observed.iter().map(Reason::to_string)).join("; ");
    (!observed.is_empty()).then(|| format!("passed, but the terms would deny: {tool}: {reasons}"))
}
