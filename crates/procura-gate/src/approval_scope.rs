//! What an approver was shown of a call, which is all that the approval covers.

use std::collections::BTreeSet;

use crate::caveats::{Action, Amount, Digest, wire_map};
use crate::cert::cbor::{self, Version, Writer};
use crate::ledger::{LedgerError, Record, Transaction, start_of};
use crate::{Approval, namespace::Namespace};

/// What a call would do, beyond what its signed arguments say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ApprovalScope {
    version: Version,
    cost: Option<Amount>,
    /// The hash of the other facts and of the resolved arguments. A waiting call that an earlier
    /// version stored has none: its approver saw no facts, so the approval is not tied to any.
    facts: Option<Digest>,
}

wire_map!(ApprovalScope as "what an approver was shown" { 0 => version, 1 => cost, 2 => facts });

impl ApprovalScope {
    pub(crate) fn new(cost: Option<&Amount>, facts: Option<Digest>) -> Self {
        Self { version: Version, cost: cost.cloned(), facts }
    }

    pub(crate) fn of(action: &Action) -> Self {
        let mut writer = Writer::with_capacity(256);
        writer.bytes(action.arguments().digest().as_bytes());
        for (kind, text) in BTreeSet::from_iter(action.listed_facts()) {
            writer.text(kind);
            writer.text(&text);
        }
        Self::new(action.cost(), Some(Digest::of(&writer.into_bytes())))
    }

    pub(crate) fn facts(&self) -> Option<Digest> {
        self.facts
    }

    /// Whether `present` does the same, and costs no more.
    pub(crate) fn covers(&self, present: &Self) -> bool {
        let within = |cost: &Amount| self.cost.as_ref().is_some_and(|most| cost.is_within(most));
        present.cost.as_ref().is_none_or(within)
            && self.facts.is_none_or(|facts| present.facts == Some(facts))
    }

    /// Ties `approval` to this scope until it expires, even if it is later sent along with a call.
    pub(crate) fn bind(
        &self,
        ledger: &mut dyn Transaction,
        approval: &Approval,
    ) -> Result<(), LedgerError> {
        let (key, expires) = (approval.id(), start_of(approval.expiry()));
        if ledger.record(&shelf(), &key)?.is_some() {
            return Ok(());
        }
        ledger.put(&shelf(), Record { key, data: cbor::encode(self), expires })
    }

    /// Whether `approval` covers this scope. One that was never tied to a scope covers any.
    pub(crate) fn is_covered_by(
        &self,
        ledger: &mut dyn Transaction,
        approval: &Approval,
    ) -> Result<bool, LedgerError> {
        let Some(record) = ledger.record(&shelf(), &approval.id())? else { return Ok(true) };
        Ok(record.decode::<Self>()?.covers(self))
    }
}

fn shelf() -> Digest {
    Namespace::ApprovalScopes.of(&[])
}
