//! What a service can ask of one check, and of a gate that signs no receipts.

use std::sync::Arc;
use std::time::Duration;

use procura_gate::caveats::{Action, Code, Digest, Object, Reason, Source, Terms, Value};
use procura_gate::trust::{Pin, TrustStore};
use procura_gate::{Admitted, Check, Describe, Gate, Ledger, Resolver, Verdict};

use crate::locks::Locking;
use crate::world::{World, allows, approved_by, budget, certificate, denies};
use crate::{memory, start};

type Described = Result<Action, Reason>;

fn look(gate: &Gate, agent: &Admitted, how: impl FnOnce(Check) -> Check) -> Verdict {
    how(gate.check_local(agent, &"look".parse().unwrap(), Object::new().into())).decide()
}

fn without_receipts(world: &World) -> Gate {
    let costs = |tool: &str, _: &mut Value, _: &dyn Resolver| -> Described {
        Ok(Action::described(tool).costs("5 USD".parse().unwrap()))
    };
    let ledger = world.handle(Arc::new(Locking::default()));
    Gate::new("shop".parse().unwrap(), world.trust(), ledger).with_profile(costs)
}

#[test]
fn a_checks_own_profile_takes_the_place_of_the_gates_and_protects_its_paths() {
    let (world, gate) = start();
    let agent = gate.admit(world.agent(Terms::new().read("/w").unwrap())).unwrap();
    let read = |path: &'static str, protected: &str| {
        let profile = move |tool: &str, _: &mut Value, _: &dyn Resolver| -> Described {
            Ok(Action::described(tool).reads(path).unwrap())
        };
        let (tool, protected) = ("pay".parse().unwrap(), [protected.parse().unwrap()]);
        let check = gate.check_local(&agent, &tool, r#"{"amount": 1}"#.parse().unwrap());
        check.profile(&profile, &protected).decide()
    };
    allows(read("/w/a", "/w/keys"));
    denies(read("/x/a", "/w/keys"), Code::NotGranted);
    denies(read("/w/keys/a", "/w/keys"), Code::Forbidden);
}

#[test]
fn a_call_that_cannot_be_shown_is_denied_only_if_it_needs_approval() {
    let (world, gate) = start();
    let send = |terms| {
        let reason = Reason::new(Code::ArgumentDenied, "it cannot be shown");
        let agent = gate.admit(world.agent(terms)).unwrap();
        look(&gate, &agent, |check| check.deny_if_approval_needed(reason))
    };
    allows(send(Terms::new()));
    denies(send(approved_by(1, &[1])), Code::ArgumentDenied);
    assert_eq!(gate.ledger().waiting().unwrap().len(), 0);
}

#[test]
fn an_uncounted_call_is_free_unless_it_has_a_cost() {
    let (world, gate) = start();
    let agent = gate.admit(world.agent(Terms::new().max_calls(1))).unwrap();
    allows(look(&gate, &agent, |check| check.uncounted()));
    allows(look(&gate, &agent, |check| check));

    let gate = without_receipts(&world);
    let agent = gate.admit(world.agent(budget(5))).unwrap();
    allows(look(&gate, &agent, |check| check.uncounted()));
    denies(look(&gate, &agent, |check| check.uncounted()), Code::LimitReached);
}

#[test]
fn a_gate_without_receipts_still_records_nonces_limits_and_reservations() {
    let world = World::new();
    let gate = without_receipts(&world);
    let signed = world.pay(&world.agent(Terms::new()), 1);
    allows(gate.decide(&signed));
    denies(gate.decide(&signed), Code::Replayed);

    let agent = gate.admit(world.agent(Terms::new().max_calls(1))).unwrap();
    allows(look(&gate, &agent, |check| check));
    denies(look(&gate, &agent, |check| check), Code::LimitReached);

    let agent = gate.admit(world.agent(Terms::new())).unwrap();
    let id = look(&gate, &agent, |check| check.reserve()).allowed().unwrap().call_id();
    assert!(gate.settle(&id, &"1 USD".parse().unwrap()).is_ok());
}

#[test]
fn a_local_call_with_no_limit_still_leaves_its_receipt_in_the_ledger() {
    let (world, ledger) = (World::new(), Arc::new(Locking::default()));
    let gate = world.gate(ledger.clone());
    allows(look(&gate, &gate.admit(world.agent(Terms::new())).unwrap(), |check| check));
    assert_eq!(ledger.heads().unwrap()[0].number, 1);
}

#[test]
fn a_gate_without_receipts_counts_a_call_with_no_limit_in_its_pool() {
    let world = World::new();
    let (free, limited) = (world.agent(Terms::new()), world.agent(Terms::new().max_calls(1)));
    let gate = without_receipts(&world).with_pool(free.credential(), Digest::of(b"a"), "p");
    let gate = gate.unwrap();
    allows(look(&gate, &gate.admit(free).unwrap(), |check| check));
    let gate = gate.with_pool(limited.credential(), Digest::of(b"a"), "p").unwrap();
    denies(look(&gate, &gate.admit(limited).unwrap(), |check| check), Code::LimitReached);
}

#[test]
fn observing_reports_a_certificates_limit_and_enforces_the_ceilings() {
    let world = World::new();
    let ceiling = Terms::new().rate("2/1h".parse().unwrap());
    let pin = Pin::issuer(world.root.public()).with_ceiling(&ceiling).unwrap();
    let trust = TrustStore::from_iter([pin]);
    let gate = Gate::new("shop".parse().unwrap(), trust, world.handle(memory()));
    let agent = gate.admit(world.agent(Terms::new().max_calls(1))).unwrap();
    let observe = || look(&gate, &agent, |check| check.observe());
    assert_eq!(observe().observed(), []);
    let beyond = observe();
    assert_eq!(beyond.observed()[0].source(), Some(Source::Certificate(0)));
    allows(beyond);
    denies(observe(), Code::LimitReached);
}

#[test]
fn observing_skips_a_certificates_approval_rule_but_not_the_ceilings() {
    let world = World::new();
    let observe = |ceiling: Terms, terms| {
        let pin = Pin::issuer(world.root.public()).with_ceiling(&ceiling).unwrap();
        let trust = TrustStore::from_iter([pin]);
        let gate = Gate::new("shop".parse().unwrap(), trust, world.handle(memory()));
        look(&gate, &gate.admit(world.agent(terms)).unwrap(), |check| check.observe())
    };
    allows(observe(Terms::new().all(), approved_by(1, &[1])));
    denies(observe(approved_by(1, &[1]), Terms::new()), Code::NeedsApproval);
}

#[test]
fn a_profile_says_that_a_tool_is_read_only_only_if_it_knows() {
    let silent =
        |tool: &str, _: &mut Value, _: &dyn Resolver| -> Described { Ok(Action::described(tool)) };
    assert_eq!(silent.is_read_only("t"), None);
    let boxed: Box<dyn Describe> = Box::new(Knowing);
    let said = ["read", "write"].map(|tool| boxed.is_read_only(tool));
    assert_eq!(said, [Some(true), Some(false)]);
    assert!(boxed.sketch("read").is_some());
}

struct Knowing;

impl Describe for Knowing {
    fn describe(&self, tool: &str, _: &mut Value, _: &dyn Resolver) -> Described {
        Ok(Action::described(tool))
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        Some(Action::described(tool))
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        Some(tool == "read")
    }
}

#[test]
fn a_watcher_has_the_pins_the_ledger_and_the_list_age_of_its_gate() {
    let (world, gate) = start();
    let (agent, watcher) = (world.agent(Terms::new()), gate.watcher());
    assert!(watcher.still_holds(agent.credential()).is_ok());
    let strict = gate.with_max_list_age(Duration::from_secs(60));
    assert!(strict.watcher().still_holds(agent.credential()).is_err());
    let revocation = world.revocation(&world.root, certificate(&agent));
    strict.ledger().revoke(&revocation, None, &world.trust()).unwrap();
    denies(watcher.still_holds(agent.credential()).unwrap_err(), Code::Revoked);
}

#[test]
fn an_approval_ignores_a_member_that_the_profile_drops_but_no_item_of_a_list() {
    // It keeps the first item, and drops its `id`.
    let trims = |tool: &str, arguments: &mut Value, _: &dyn Resolver| -> Described {
        let first = arguments.get("items").and_then(Value::as_list).unwrap()[0].get("n").cloned();
        let item = Object::new().with("n", first.unwrap());
        *arguments = Object::new().with("items", Value::List(vec![item.into()])).into();
        Ok(Action::described(tool))
    };
    let world = World::new();
    let gate = world.gate(memory()).with_profile(trims);
    let agent = world.agent(approved_by(1, &[1]));
    let (id, agent) = (agent.credential().id(), gate.admit(agent).unwrap());
    let tool = "t".parse().unwrap();
    let waits_as = |items: &str| {
        let arguments = format!(r#"{{"items": [{items}]}}"#).parse().unwrap();
        let verdict = gate.check_local(&agent, &tool, arguments).decide();
        let hash = verdict.waiting_arguments_hash().unwrap();
        assert!(gate.ledger().waiting_call(&id, gate.audience(), &tool, &hash).unwrap().is_some());
        hash
    };
    assert_eq!(waits_as(r#"{"n": 1, "id": 1}"#), waits_as(r#"{"n": 1, "id": 2}"#));
    assert_ne!(waits_as(r#"{"n": 1}, {"n": 2}"#), waits_as(r#"{"n": 1}, {"n": 3}"#));
}
