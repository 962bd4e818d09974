//! Histories at one gate, held against a list of what has happened.

use std::{sync::atomic::Ordering, time::Duration};

use procura_store::caveats::{Amount, ApprovalRule, Digest, Limit, Object, Outcome, Rate, Source};
use procura_store::caveats::{Code, Terms, Timestamp};
use procura_store::cert::Credential;
use procura_store::gate::{Approval, Audit, Event, Gate, Presentation};
use procura_store::trust::Target;

use crate::dice::Dice;
use crate::world::{self, NOW, REVOKER, ROOT, TRUST, key, mint, nonce, revocation};

/// The holders' keys along each agent's chain. Agent `n` has key `n + 1`.
const CHAINS: [&[usize]; 4] = [&[1], &[1, 2], &[1, 3], &[1, 2, 4]];
/// One of them is a holder too.
const APPROVERS: [usize; 3] = [5, 6, 2];
const LIFETIME: u64 = 3600;

/// What one certificate states.
#[derive(Clone, Copy, Default)]
struct Limits {
    budget: Option<u64>,
    calls: Option<u64>,
    per_minute: Option<u64>,
    approvals: Option<u64>,
}

#[derive(Clone)]
struct Call {
    presentation: Presentation,
    agent: usize,
    amount: u64,
}

struct Charge {
    call: Digest,
    agent: usize,
    time: u64,
    cost: u64,
    reserved: bool,
}

/// An approval by `key` of what an agent asks, and whether it has been used.
struct Consent {
    key: usize,
    approval_key: (usize, u64),
    expiry: u64,
    used: bool,
}

#[derive(Default)]
struct History {
    agents: Vec<(Credential, Limits)>,
    calls: Vec<Call>,
    charges: Vec<Charge>,
    consents: Vec<Consent>,
    brought: Vec<Approval>,
    /// The keys whose certificates are down, and the approvers who no longer count.
    revoked: Vec<usize>,
    now: u64,
    /// The latest time that the clock has shown.
    latest: u64,
}

pub fn run(data: &[u8]) {
    let (dice, (gate, clock)) = (&mut Dice(data), world::gate());
    let mut history = History { now: NOW.unix(), latest: NOW.unix(), ..History::default() };
    CHAINS.iter().for_each(|chain| history.issue(dice, chain));
    for step in 0..40 {
        let earlier = history.calls.len().checked_sub(1 + dice.below(4));
        match (dice.below(16), earlier.map(|at| history.calls[at].clone())) {
            _ if dice.0.is_empty() => break,
            (0..3, Some(call)) => history.decide(dice, &gate, &call),
            (3..6, Some(call)) => history.approve(dice, &gate, &call, step),
            (6..8, Some(call)) => history.settle(dice, &gate, &call),
            (8, _) if dice.one_in(2) => history.revoke(dice, &gate),
            (9..11, _) => {
                let moves = [1, 30, 59, 60, 61, 121, 400, 900, -1, -60, -299, -400];
                history.now = history.now.strict_add_signed(dice.pick(&moves));
                history.latest = history.latest.max(history.now);
                clock.store(history.now, Ordering::Relaxed);
            }
            (_, like) => {
                let call = history.sign(dice, like, step);
                history.decide(dice, &gate, &call);
                history.calls.push(call);
            }
        }
    }
    clock.store(history.latest, Ordering::Relaxed);
    history.audit(&gate);
}

impl History {
    fn issue(&mut self, dice: &mut Dice<'_>, chain: &[usize]) {
        let mut limit = |odds, values: &[u64]| dice.one_in(odds).then(|| dice.pick(values));
        let drawn = Limits {
            budget: limit(2, &[3, 6, 12]),
            calls: limit(3, &[1, 3, 6]),
            per_minute: limit(3, &[1, 2, 3]),
            approvals: limit(6, &[1, 2]),
        };
        let (holder, above) = chain.split_last().unwrap();
        let parent = above.last().map(|key| &self.agents[key - 1].0);
        let issue = |limits: Limits| {
            let terms = limits.terms().depth(3 - chain.len() as u64);
            Some((mint(parent, *holder, &terms)?, limits))
        };
        // What is drawn may widen the parent's.
        self.agents.push(issue(drawn).or_else(|| issue(Limits::default())).unwrap());
    }

    /// A fresh call, which may ask for the same as an earlier one.
    fn sign(&self, dice: &mut Dice<'_>, like: Option<Call>, step: usize) -> Call {
        let like = like.filter(|_| dice.one_in(2)).map(|call| (call.agent, call.amount));
        let (agent, amount) = like.unwrap_or_else(|| (dice.below(4), dice.pick(&[0, 1, 2, 3, 4])));
        let time = self.now.strict_add_signed(dice.pick(&[0, 0, 0, 0, 60, -60, 61, -61]));
        let (shop, pay) = ("shop".parse().unwrap(), "pay".parse().unwrap());
        let arguments = Object::new().with("amount", amount).into();
        let (credential, time) = (&self.agents[agent].0, Timestamp::from_unix(time));
        let call = Presentation::prepare(credential, &shop, &pay, &arguments, time, nonce(step));
        Call { presentation: call.unwrap().sign(key(agent + 1)).unwrap(), agent, amount }
    }

    fn decide(&mut self, dice: &mut Dice<'_>, gate: &Gate, call: &Call) {
        let (check, reserved) = (gate.check(&call.presentation), dice.one_in(2));
        let check = check.approvals(&self.brought);
        let verdict = if reserved { check.reserve() } else { check }.decide();
        let objection = self.objection(call);
        if !verdict.is_allowed() {
            // A clock that has gone back may deny anything.
            let excused = self.now < self.latest || self.rules(call.agent).next().is_some();
            assert!(objection.is_some() || excused, "denied for {:?}", verdict.reasons());
            return;
        }
        assert_eq!(objection, None, "the call is allowed");

        let approvers = verdict.receipt().unwrap().approvers();
        let approvers = APPROVERS.into_iter().filter(|it| approvers.contains(&key(*it).public()));
        for (needed, holders) in self.rules(call.agent) {
            let counted = approvers.clone().filter(|it| !holders.contains(it));
            assert!(counted.count() as u64 >= needed, "too few have approved");
        }
        for approver in approvers {
            assert!(approver == 2 || !self.revoked.contains(&approver), "a revoked key approves");
            let asked = (approver, (call.agent, call.amount));
            let mut given =
                self.consents.iter_mut().filter(|it| (it.key, it.approval_key) == asked);
            assert!(given.any(|it| self.now < it.expiry), "the approval has expired");
            let unused =
                self.consents.iter_mut().find(|it| (it.key, it.approval_key) == asked && !it.used);
            unused.expect("an approval is used twice").used = true;
        }
        let (id, agent) = (call.presentation.call().id(), call.agent);
        self.charges.push(Charge { call: id, agent, time: self.now, cost: call.amount, reserved });
    }

    /// Why the call has to be denied, approvals apart.
    fn objection(&self, call: &Call) -> Option<&'static str> {
        let signed = call.presentation.call();
        let mut objections = vec![
            ("replayed", self.charges.iter().any(|it| it.call == signed.id())),
            ("stale", signed.time().unix().abs_diff(self.now) > 60),
            ("untimely", !(NOW.unix() - 30..NOW.unix() + LIFETIME).contains(&self.now)),
        ];
        for &holder in CHAINS[call.agent] {
            let (limits, charges) = (self.agents[holder - 1].1, self.under(holder));
            let over = |limit: Option<u64>, total: u64| limit.is_some_and(|limit| total > limit);
            let recent = charges.clone().filter(|it| it.time + 60 > self.now).count() as u64;
            objections.extend([
                ("revoked", self.revoked.contains(&holder)),
                ("over a rate", over(limits.per_minute, recent + 1)),
                ("over a count", over(limits.calls, charges.clone().count() as u64 + 1)),
                ("over a budget", over(limits.budget, self.spent(holder) + call.amount)),
            ]);
        }
        objections.into_iter().find_map(|(name, holds)| holds.then_some(name))
    }

    /// The approvals that each rule above an agent needs, and the holders who cannot give them.
    fn rules(&self, agent: usize) -> impl Iterator<Item = (u64, &[usize])> {
        let chain = CHAINS[agent];
        (0..chain.len())
            .filter_map(|at| Some((self.agents[chain[at] - 1].1.approvals?, &chain[at..])))
    }

    fn under(&self, holder: usize) -> impl Iterator<Item = &Charge> + Clone {
        self.charges.iter().filter(move |it| CHAINS[it.agent].contains(&holder))
    }

    fn spent(&self, holder: usize) -> u64 {
        self.under(holder).map(|it| it.cost).sum()
    }

    /// The approval is stored in the ledger, or brought with every later call, or both.
    fn approve(&mut self, dice: &mut Dice<'_>, gate: &Gate, call: &Call, step: usize) {
        let (approver, seconds) = (dice.pick(&APPROVERS), dice.pick(&[900, 60]));
        let (now, lifetime) = (Timestamp::from_unix(self.now), Duration::from_secs(seconds));
        let (public, signed) = (key(approver).public(), call.presentation.call());
        let approval = Approval::prepare(public, signed, now, lifetime, nonce(step));
        let approval = approval.unwrap().sign(key(approver)).unwrap();
        let stored = dice.one_in(2) && gate.ledger().approve(&approval).is_ok();
        if !stored || dice.one_in(2) {
            self.brought.push(approval);
        }
        let (approval_key, expiry) = ((call.agent, call.amount), self.now + seconds);
        self.consents.push(Consent { key: approver, approval_key, expiry, used: false });
    }

    fn settle(&mut self, dice: &mut Dice<'_>, gate: &Gate, call: &Call) {
        let (id, cost) = (call.presentation.call().id(), dice.pick(&[0, 1, 2, 3]));
        let open =
            self.charges.iter_mut().find(|it| it.call == id && it.reserved && cost <= it.cost);
        let settled = gate.settle(&id, &dollars(cost));
        assert_eq!(settled.is_ok(), open.is_some(), "{settled:?}");
        open.into_iter().for_each(|charge| (charge.cost, charge.reserved) = (cost, false));
    }

    fn revoke(&mut self, dice: &mut Dice<'_>, gate: &Gate) {
        let (signer, holder) = (dice.below(REVOKER + 1), 1 + dice.below(6));
        let credential = self.agents.get(holder - 1).map(|(credential, _)| credential);
        let certificate = credential.filter(|_| dice.one_in(2)).map(Credential::id);
        let target = certificate.map_or(Target::Key(key(holder).public()), Target::Certificate);
        let above = CHAINS.get(holder - 1).is_some_and(|it| signer == ROOT || it.contains(&signer));
        // Whether it is taken says nothing: one that does not count may be kept to no effect.
        let taken = gate.ledger().revoke(&revocation(signer, target), credential, &TRUST);
        // A revoked key revokes nothing but itself.
        if taken.as_ref().is_err_and(|reason| reason.code() == Code::Revoked) {
            let is_itself = target == Target::Key(key(signer).public());
            assert!(self.revoked.contains(&signer) && !is_itself, "{taken:?}");
        } else if above || signer == holder || signer == REVOKER {
            taken.unwrap();
            self.revoked.push(holder);
        }
    }

    /// The receipts are whole and record just the calls that were allowed, and the books agree.
    fn audit(&self, gate: &Gate) {
        let mut allowed = Vec::new();
        let audit = Audit::new(&TRUST, |receipt| {
            allowed.extend(
                (receipt.event() == Event::Decided(Outcome::Allow)).then(|| receipt.call()),
            );
        });
        audit.run(gate.ledger()).unwrap();
        assert_eq!(allowed, Vec::from_iter(self.charges.iter().map(|it| it.call)));

        let deepest = TRUST.authenticate(&self.agents[3].0, NOW).unwrap();
        if self.latest < NOW.unix() + LIFETIME {
            for usage in gate.ledger().status(&deepest).unwrap().limits {
                let Source::Certificate(at) = usage.limit().source else { unreachable!() };
                let expected = match usage.limit().limit {
                    Limit::Budget(_) => dollars(self.spent(CHAINS[3][at])).millionths(),
                    Limit::Calls(_) => self.under(CHAINS[3][at]).count() as u64,
                    _ => continue,
                };
                assert_eq!(usage.spent(), expected, "{usage}");
            }
        }
    }
}

impl Limits {
    fn terms(self) -> Terms {
        let minute = Duration::from_secs(60);
        let rule =
            |needed| ApprovalRule::new(needed, APPROVERS.map(|it| key(it).public())).unwrap();
        let terms = Terms::new().tool("pay").unwrap();
        let terms = self.budget.map(dollars).into_iter().fold(terms, Terms::budget);
        let terms = self.calls.into_iter().fold(terms, Terms::max_calls);
        let terms =
            self.per_minute.map(|it| Rate::new(it, minute)).into_iter().fold(terms, Terms::rate);
        self.approvals.map(rule).into_iter().fold(terms, Terms::approval)
    }
}

fn dollars(count: u64) -> Amount {
    Amount::new(count, "USD").unwrap()
}
