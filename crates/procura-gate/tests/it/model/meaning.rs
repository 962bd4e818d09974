//! The meaning of the ledger: a list of what has happened, from which every answer is worked out
//! anew. Nothing is counted as it goes, and nothing is dropped.

use super::approvals::{Quorum, is_met};
use super::step::{AUDIENCE, Answer, Approval, Call, DAY, HOUR, Matter, Remarked, Step};
use super::tree::{REVOKER, Revocation, Target, Tree};

#[derive(Debug)]
pub(super) enum Event {
    Allowed {
        call: Call,
        used: Vec<Approval>,
        reserved: bool,
    },
    Settled(Call, u64),
    Waited(Matter),
    Stored(Approval),
    /// It has all its approvals, and waits no longer.
    Approved(Matter),
    Dismissed(Matter),
    Revoked(Revocation),
}

pub(super) struct Ledger {
    pub(super) tree: Tree,
    pub(super) millis: u64,
    /// Each with its time in milliseconds.
    pub(super) events: Vec<(u64, Event)>,
}

impl Ledger {
    pub(super) fn new(tree: Tree, millis: u64) -> Self {
        Self { tree, millis, events: Vec::new() }
    }

    pub(super) fn take(&mut self, step: &Step) -> Answer {
        vec![match *step {
            Step::Call { call, ref approvals, reserve } => {
                return self.decide(call, approvals, reserve);
            }
            Step::Settle(call, cost) => self.settle(call, cost),
            Step::Approve(approval) => self.approve(approval),
            Step::Dismiss(matter) if !self.is_listed(matter) => ("not_waiting", ""),
            Step::Dismiss(matter) => self.note(Event::Dismissed(matter), "dismissed", ""),
            Step::Send(revocation, shown)
                if revocation.signer != REVOKER
                    && self.tree.takes_down(revocation, shown).is_none() =>
            {
                ("wrong_key", "a revocation without the right")
            }
            Step::Revoke(revocation) | Step::Send(revocation, _) => {
                let known = self.revocations().any(|each| each == revocation);
                let own_key = Target::Key(revocation.signer);
                let ends_signer = |each: Revocation| {
                    each.target == own_key && [revocation.signer, REVOKER].contains(&each.signer)
                };
                if !known && revocation.target != own_key && self.revocations().any(ends_signer) {
                    return vec![("revoked", "a revocation's signer")];
                }
                self.note(Event::Revoked(revocation), if known { "known" } else { "recorded" }, "")
            }
            Step::Clock(millis) => {
                let back = std::mem::replace(&mut self.millis, millis) > millis;
                ("moved", if back { "back" } else { "on" })
            }
        }]
    }

    /// Each stage gives all its reasons, and is reached only if the one before has none.
    fn decide(&mut self, call: Call, presented: &[Approval], reserve: bool) -> Answer {
        let stages = [Self::faults, Self::replays, Self::limits_reached];
        let mut stages = stages.iter().map(|stage| stage(self, call));
        if let Some(reasons) = stages.find(|reasons| !reasons.is_empty()) {
            return reasons;
        }
        let (matter, quorums) = (call.matter, self.quorums(call.matter));
        let mut used = [presented, &self.stored(matter)].concat();
        used.retain(|each| each.matter == matter && self.objection(*each, &quorums).is_none());
        let unmet: Vec<_> = quorums.iter().filter(|quorum| !is_met(quorum, &used)).collect();
        if unmet.is_empty() {
            let remark = match quorums.iter().map(|(needed, _)| needed).max() {
                Some(1) => "approved by one",
                Some(_) => "approved by several",
                None if self.revocations().any(|each| self.tree.names(each, matter.agent)) => {
                    "despite a revocation without the right"
                }
                None => "",
            };
            let reserved = reserve && matter.cost.is_some();
            return vec![self.note(Event::Allowed { call, used, reserved }, "allow", remark)];
        }
        let reason = |(needed, keys): &&Quorum| match keys.len() {
            left if left < *needed => ("not_granted", "too few approvers count"),
            _ if presented.iter().any(|each| each.matter == matter && self.is_used(*each)) => {
                ("needs_approval", "despite a used one")
            }
            _ => ("needs_approval", ""),
        };
        let reasons: Answer = unmet.iter().map(reason).collect();
        if reasons.iter().all(|(code, _)| *code == "needs_approval")
            && self.waiting(matter).is_none()
        {
            self.events.push((self.millis, Event::Waited(matter)));
        }
        reasons
    }

    fn faults(&self, Call { matter, time, .. }: Call) -> Answer {
        let rights = self.revocations().filter_map(|each| self.tree.takes_down(each, matter.agent));
        let mut faults: Answer = rights.map(|right| ("revoked", right)).collect();
        let mut fault = |found: bool, code, remark| faults.extend(found.then_some((code, remark)));
        fault(matter.audience != AUDIENCE, "wrong_audience", "");
        fault(time + 60 < self.now(), "expired", "the call");
        fault(time > self.now() + 60, "not_yet_valid", "");
        for (_, bounds) in self.tree.bounds(matter.agent) {
            fault(bounds.until.is_some_and(|end| self.now() >= end), "expired", "a certificate");
            let too_dear = bounds.budget.zip(matter.cost).is_some_and(|(most, cost)| cost > most);
            fault(too_dear, "limit_reached", "a cost that could never fit");
        }
        faults
    }

    /// A nonce is its holder's, and is taken for as long as the call that spent it is good.
    fn replays(&self, call: Call) -> Answer {
        let holder = |call: Call| self.tree.certificates[call.matter.agent].holder;
        let live = self.allowed().map(|(_, old)| old).filter(|old| self.now() <= old.time + 60);
        let same = live.filter(|old| old.nonce == call.nonce && holder(*old) == holder(call));
        same.map(|old| ("replayed", if old == call { "the call" } else { "its nonce" })).collect()
    }

    fn limits_reached(&self, Call { matter, .. }: Call) -> Answer {
        let mut reached = Vec::new();
        for (stater, bounds) in self.tree.bounds(matter.agent) {
            let beneath = |call: &Call| {
                stater.is_none_or(|it| self.tree.chain(call.matter.agent).contains(&it))
            };
            let calls: Vec<_> = self.allowed().filter(|(_, call)| beneath(call)).collect();
            let spent: u64 = calls
                .iter()
                .map(|(_, call)| self.settled(*call).or(call.matter.cost).unwrap_or(0))
                .sum();
            let recent = |period: u64| {
                calls.iter().filter(|(at, _)| self.millis < at + period * 1000).count() as u64
            };
            let over = [
                bounds.calls.is_some_and(|most| calls.len() as u64 >= most),
                bounds.budget.is_some_and(|most| spent + matter.cost.unwrap_or(0) > most),
                bounds.rate.is_some_and(|(most, period)| recent(period) >= most),
            ];
            let remarks = match stater {
                None => ["the pin's count", "the pin's budget", "the pin's rate"],
                Some(it) if it == matter.agent => {
                    ["its own count", "its own budget", "its own rate"]
                }
                Some(_) => ["a count above", "a budget above", "a rate above"],
            };
            let remarks = remarks.into_iter().zip(over).filter(|(_, over)| *over);
            reached.extend(remarks.map(|(remark, _)| ("limit_reached", remark)));
        }
        reached
    }

    fn settle(&mut self, call: Call, cost: u64) -> Remarked {
        let reserves = |(at, event): &(u64, Event)| {
            matches!(event, Event::Allowed { call: it, reserved: true, .. } if *it == call)
                && self.millis < at + DAY * 1000
        };
        if !self.events.iter().any(reserves) || self.settled(call).is_some() {
            ("mismatch", "nothing is reserved")
        } else if Some(cost) > call.matter.cost {
            ("not_granted", "more than was reserved")
        } else {
            self.note(Event::Settled(call, cost), "settled", "")
        }
    }

    /// Whether a waiting call, a stored approval or a reservation ends in these milliseconds. A
    /// ledger may drop those at once, so setting the clock back over one has no single meaning.
    pub(super) fn drops_any(&self, millis: std::ops::RangeInclusive<u64>) -> bool {
        self.events.iter().any(|(at, event)| match event {
            Event::Waited(..) => millis.contains(&(at + HOUR * 1000)),
            Event::Stored(approval) => millis.contains(&(approval.end() * 1000)),
            Event::Allowed { reserved: true, .. } => millis.contains(&(at + DAY * 1000)),
            _ => false,
        })
    }

    pub(super) fn allowed(&self) -> impl Iterator<Item = (u64, Call)> {
        self.events.iter().filter_map(|(at, event)| match event {
            Event::Allowed { call, .. } => Some((*at, *call)),
            _ => None,
        })
    }

    fn settled(&self, call: Call) -> Option<u64> {
        self.events.iter().find_map(|(_, event)| match event {
            Event::Settled(it, cost) if *it == call => Some(*cost),
            _ => None,
        })
    }

    pub(super) fn revocations(&self) -> impl Iterator<Item = Revocation> {
        self.events.iter().filter_map(|(_, event)| match event {
            Event::Revoked(revocation) => Some(*revocation),
            _ => None,
        })
    }

    pub(super) fn now(&self) -> u64 {
        self.millis / 1000
    }

    pub(super) fn note(
        &mut self,
        event: Event,
        code: &'static str,
        remark: &'static str,
    ) -> Remarked {
        self.events.push((self.millis, event));
        (code, remark)
    }
}
