//! An approval in the ledger covers what its signer was shown, and no more.

use std::sync::{Arc, Mutex};

use procura_gate::caveats::{AbsolutePath, Action, ApprovalRule, Code, Reason, Rule, Terms, Value};
use procura_gate::cert::Agent;
use procura_gate::trust::{Pin, TrustStore};
use procura_gate::{Approval, Gate, Presentation, Resolver, Verdict, Waiting};

use crate::world::{World, allows, approved_by, denies, key};
use crate::{refusal, repinnable, start};

/// A service whose word on a call, and whose links, change when the test says so.
struct Shop {
    world: World,
    gate: Gate,
    agent: Agent,
    action: Arc<Mutex<Action>>,
    link: Link,
}

/// Where every path leads.
#[derive(Clone)]
struct Link(Arc<Mutex<&'static str>>);

impl Resolver for Link {
    fn resolve(&self, _: &str) -> Result<AbsolutePath, String> {
        Ok(self.0.lock().unwrap().parse().unwrap())
    }
}

impl Shop {
    fn new(terms: Terms) -> Self {
        let (world, gate) = start();
        let (action, link) =
            (Arc::new(Mutex::new(costing("1 USD"))), Link(Arc::new("/w/notes".into())));
        let said = action.clone();
        let describe = move |_: &str, _: &mut Value, _: &dyn Resolver| -> Result<Action, Reason> {
            Ok(said.lock().unwrap().clone())
        };
        let gate = gate.with_profile(describe).with_resolver(link.clone());
        Self { agent: world.agent(terms), world, gate, action, link }
    }

    fn call(&self) -> Presentation {
        self.world.call(&self.agent, "shop", "t", r#"{"path": "/w/notes"}"#)
    }

    fn send(&self, action: Action) -> Verdict {
        *self.action.lock().unwrap() = action;
        self.gate.decide(&self.call())
    }

    fn waiting(&self) -> Waiting {
        let [only] = self.gate.ledger().waiting().unwrap().try_into().unwrap();
        only
    }

    fn approve(&self, number: u8) -> Approval {
        let (shown, approval) = (self.waiting(), self.world.approval(&key(number), &self.call()));
        self.gate.ledger().approve_as_shown(&shown, &approval).unwrap();
        approval
    }
}

fn costing(cost: &str) -> Action {
    Action::described("t").costs(cost.parse().unwrap())
}

#[test]
fn each_fact_is_shown_and_an_approval_counts_only_for_it() {
    type Add = fn(Action, &str) -> Result<Action, procura_gate::caveats::ParseError>;
    let facts: [(&str, Add, &str, &str); 7] = [
        ("read", Action::reads, "/w/notes", "/w/prod.env"),
        ("read_tree", Action::reads_tree, "/w/a", "/w"),
        ("write", Action::writes, "/w/notes", "/w/prod.env"),
        ("write_tree", Action::writes_tree, "/w/a", "/w"),
        ("command", Action::runs, "ls a", "rm a"),
        ("url", Action::contacts, "https://a.example/x", "https://b.example/x"),
        ("counterparty", Action::counterparty, "bob", "eve"),
    ];
    for (kind, add, shown, other) in facts {
        let shop = Shop::new(approved_by(1, &[1]));
        let send = |text| shop.send(add(Action::described("t"), text).unwrap());
        denies(send(shown), Code::NeedsApproval);
        assert_eq!(Vec::from_iter(shop.waiting().facts()), [(kind, shown)]);
        shop.approve(1);
        denies(send(other), Code::NeedsApproval);
        assert_eq!(Vec::from_iter(shop.waiting().facts()), [(kind, other)]);
        assert!(shop.waiting().wants(&key(1).public()));
        allows(send(shown));
    }
}

#[test]
fn a_path_that_only_a_rule_resolves_is_bound_too() {
    let terms =
        approved_by(1, &[1]).argument("t", "path", Rule::new().under("/w").unwrap()).unwrap();
    let shop = Shop::new(terms);
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    shop.approve(1);
    *shop.link.0.lock().unwrap() = "/w/prod.env";
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    let moved = ("resolved", r#""/w/notes" -> "/w/prod.env""#);
    assert_eq!(Vec::from_iter(shop.waiting().facts()), [moved]);
    shop.approve(1);
    allows(shop.send(costing("1 USD")));
}

#[test]
fn the_approver_sees_where_a_path_in_a_list_leads() {
    let rule = Rule::new().each(Rule::new().under("/w").unwrap());
    let shop = Shop::new(approved_by(1, &[1]).argument("t", "paths", rule).unwrap());
    let call = shop.world.call(&shop.agent, "shop", "t", r#"{"paths": ["/w/link"]}"#);
    denies(shop.gate.decide(&call), Code::NeedsApproval);
    let moved = ("resolved", r#""/w/link" -> "/w/notes""#);
    assert_eq!(Vec::from_iter(shop.waiting().facts()), [moved]);
}

#[test]
fn the_present_cost_is_shown_and_is_the_most_that_is_covered() {
    let shop = Shop::new(approved_by(1, &[1]));
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    let first = shop.waiting();
    shop.world.pass(5);
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    let second = shop.waiting();
    assert_eq!((second.cost(), second.since()), (costing("900 USD").cost(), first.since()));
    assert_ne!(second.id(), first.id());
    shop.approve(1);
    for more in ["900.000001 USD", "1 EUR"] {
        denies(shop.send(costing(more)), Code::NeedsApproval);
    }
    allows(shop.send(costing("899 USD")));
}

#[test]
fn a_call_that_changes_between_showing_and_signing_is_not_approved() {
    let shop = Shop::new(approved_by(1, &[1]));
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    let (shown, desk) = (shop.waiting(), shop.gate.ledger());
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    let approval = shop.world.approval(&key(1), shown.presentation());
    assert_eq!(refusal(desk.approve(&approval)), Some(Code::Mismatch));
    let present = shop.waiting();
    assert_eq!(refusal(desk.approve_as_shown(&shown, &approval)), Some(Code::Mismatch));
    let other = shop.world.approval(&key(1), &shop.world.pay(&shop.agent, 1));
    assert_eq!(refusal(desk.approve_as_shown(&present, &other)), Some(Code::Mismatch));
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    assert_eq!(desk.approve(&approval), Ok(true));
    allows(shop.send(costing("900 USD")));
}

#[test]
fn approvals_of_different_facts_do_not_add_up() {
    let shop = Shop::new(approved_by(2, &[1, 2]));
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    shop.approve(1);
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    shop.approve(2);
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    shop.approve(1);
    allows(shop.send(costing("900 USD")));
}

#[test]
fn a_stored_approval_covers_no_more_when_it_is_sent_with_the_call() {
    let shop = Shop::new(approved_by(1, &[1]));
    denies(shop.send(costing("1 USD")), Code::NeedsApproval);
    let (stored, desk) = (shop.approve(1), shop.gate.ledger());
    denies(shop.send(costing("900 USD")), Code::NeedsApproval);
    assert_eq!(refusal(desk.approve_as_shown(&shop.waiting(), &stored)), Some(Code::Mismatch));
    desk.dismiss(&shop.waiting()).unwrap();
    let with = |approval| shop.gate.check(&shop.call()).approvals(&[approval]).decide();
    denies(with(stored), Code::NeedsApproval);
    allows(with(shop.world.approval(&key(1), &shop.call())));
}

#[test]
fn a_continuation_carries_an_approval_only_to_the_same_facts() {
    for (path, allowed) in [("/w/notes", true), ("/w/prod.env", false)] {
        let shop = Shop::new(approved_by(1, &[1]));
        let writing = |path| Action::described("t").writes(path).unwrap();
        denies(shop.send(writing("/w/notes")), Code::NeedsApproval);
        shop.approve(1);
        let earlier = shop.send(writing("/w/notes")).into_continuation().unwrap();
        *shop.action.lock().unwrap() = writing(path);
        assert_eq!(
            shop.gate.check(&shop.call()).continuing(earlier).decide().is_allowed(),
            allowed
        );
    }
}

#[test]
fn a_call_that_needed_no_approval_lends_none_to_its_continuation() {
    let risky = |points: &str| Action::described("t").risk(points.parse().unwrap());
    let rule = ApprovalRule::new(1, [key(1).public()]).unwrap().above_risk("50".parse().unwrap());
    let shop = Shop::new(Terms::new().approval(rule));
    for (points, allowed) in [("50", true), ("51", false)] {
        let earlier = shop.send(risky("1")).into_continuation().unwrap();
        *shop.action.lock().unwrap() = risky(points);
        assert_eq!(
            shop.gate.check(&shop.call()).continuing(earlier).decide().is_allowed(),
            allowed
        );
    }
}

#[test]
fn the_ceilings_new_approver_can_approve_a_call_that_waits() {
    for sent_again in [false, true] {
        let (world, gate) = start();
        let (gate, repin) = repinnable(gate);
        let name = |approver| {
            let pin = Pin::issuer(world.root.public()).with_ceiling(&approved_by(1, &[approver]));
            repin(TrustStore::from_iter([pin.unwrap()]));
        };
        let call = world.pay(&world.agent(approved_by(1, &[3])), 1);
        name(1);
        assert_eq!(gate.decide(&call).reasons().len(), 2);
        name(2);
        // A handle whose pins have no such ceiling learns of the change from the call.
        let mut desk = gate.ledger().clone();
        if sent_again {
            assert_eq!(gate.decide(&call).reasons().len(), 2);
            desk = desk.with_trust(world.trust());
        }
        let wanted = [1, 2, 3].map(|n| desk.waiting().unwrap()[0].wants(&key(n).public()));
        assert_eq!(wanted, [false, true, true]);
        let approve = |n| desk.approve(&world.approval(&key(n), &call));
        assert_eq!(refusal(approve(1)), Some(Code::WrongKey));
        assert_eq!((approve(2), approve(3)), (Ok(false), Ok(true)));
        allows(gate.decide(&call));
    }
}
