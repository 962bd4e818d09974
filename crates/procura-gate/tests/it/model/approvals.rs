//! The meaning of approvals and of the waiting list.

use super::meaning::{Event, Ledger};
use super::step::{Approval, HOUR, Matter, Remarked};
use super::tree::{Key, REVOKER, Revocation, Target};

/// So many of these keys.
pub(super) type Quorum = (usize, Vec<Key>);

impl Ledger {
    /// The rules that `matter` triggers, each with only the keys that count.
    pub(super) fn quorums(&self, matter: Matter) -> Vec<Quorum> {
        let (chain, mut quorums) = (self.tree.chain(matter.agent), Vec::new());
        for (stater, bounds) in self.tree.bounds(matter.agent) {
            let stater = stater.unwrap_or(chain[0]);
            let below = chain.iter().skip_while(|each| **each != stater);
            let holders: Vec<_> = below.map(|each| self.tree.certificates[*each].holder).collect();
            let is_revoked = |key: Key| {
                self.revocations().any(|Revocation { signer, target }| {
                    let has_right = [key, REVOKER].contains(&signer)
                        || self.tree.issued_at_or_above(signer, stater);
                    target == Target::Key(key) && has_right
                })
            };
            for rule in &bounds.approvals {
                if rule.above_cost.is_none_or(|threshold| matter.cost.unwrap_or(0) > threshold) {
                    let keys =
                        rule.keys.iter().filter(|key| !holders.contains(key) && !is_revoked(**key));
                    quorums.push((rule.needed, keys.copied().collect()));
                }
            }
        }
        quorums
    }

    /// Why an approval does not count.
    pub(super) fn objection(&self, approval: Approval, quorums: &[Quorum]) -> Option<Remarked> {
        if !quorums.iter().any(|(_, keys)| keys.contains(&approval.key)) {
            Some(("wrong_key", "an approval"))
        } else if self.now() + 30 < approval.time || self.now() >= approval.end() {
            Some(("expired", "an approval"))
        } else {
            self.is_used(approval).then_some(("replayed", "an approval"))
        }
    }

    pub(super) fn approve(&mut self, approval: Approval) -> Remarked {
        let Some(quorums) =
            self.waiting(approval.matter).filter(|_| self.is_listed(approval.matter))
        else {
            return ("mismatch", "nothing waits");
        };
        if let Some(objection) = self.objection(approval, &quorums) {
            return objection;
        }
        let kept = self.note(Event::Stored(approval), "kept", "");
        let stored = self.stored(approval.matter);
        if quorums.iter().all(|quorum| is_met(quorum, &stored)) {
            return self.note(Event::Approved(approval.matter), "approved", "");
        }
        kept
    }

    /// What the matter needs, if it waits.
    pub(super) fn waiting(&self, matter: Matter) -> Option<Vec<Quorum>> {
        self.undecided(matter).find_map(|(at, event)| match event {
            Event::Approved(it) if *it == matter => Some(None),
            Event::Waited(it) if *it == matter => {
                Some((self.millis < at + HOUR * 1000).then(|| self.quorums(matter)))
            }
            _ => None,
        })?
    }

    /// Whether the matter waits, under a credential that is not revoked.
    pub(super) fn is_listed(&self, matter: Matter) -> bool {
        let mut revocations = self.revocations();
        self.waiting(matter).is_some()
            && revocations.all(|each| self.tree.takes_down(each, matter.agent).is_none())
    }

    /// Each key's latest approval that is left in the ledger for the matter, unless it is over.
    pub(super) fn stored(&self, matter: Matter) -> Vec<Approval> {
        let mut latest: Vec<Approval> = Vec::new();
        for (_, event) in self.undecided(matter) {
            if let Event::Stored(it) = event
                && it.matter == matter
                && latest.iter().all(|later| later.key != it.key)
            {
                latest.push(*it);
            }
        }
        latest.into_iter().filter(|each| self.now() < each.end()).collect()
    }

    /// The events since the matter was last allowed or turned down, newest first.
    fn undecided(&self, matter: Matter) -> impl Iterator<Item = &(u64, Event)> {
        self.events.iter().rev().take_while(move |(_, event)| match event {
            Event::Allowed { call, .. } => call.matter != matter,
            Event::Dismissed(it) => *it != matter,
            _ => true,
        })
    }

    pub(super) fn is_used(&self, approval: Approval) -> bool {
        self.events.iter().any(
            |(_, event)| matches!(event, Event::Allowed { used, .. } if used.contains(&approval)),
        )
    }
}

pub(super) fn is_met((needed, keys): &Quorum, approvals: &[Approval]) -> bool {
    keys.iter().filter(|key| approvals.iter().any(|each| each.key == **key)).count() >= *needed
}
