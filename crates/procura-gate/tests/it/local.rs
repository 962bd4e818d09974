//! The local path.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use procura_gate::caveats::{
    AbsolutePath, Action, Code, Object, Outcome, PublicKey, Reason, Rule, SecretKey, Signer, Terms,
    Value,
};
use procura_gate::cert::Agent;
use procura_gate::keys::{Signature, SignerError};
use procura_gate::trust::{Pin, TrustStore};
use procura_gate::{Admitted, Check, Gate, Resolver, Verdict};

use crate::world::{allows, approved_by, budget, certificate, denies, key};
use crate::{memory, repinnable, start};

fn call_with(
    gate: &Gate,
    agent: &Admitted,
    json: &str,
    how: impl FnOnce(Check) -> Check,
) -> Verdict {
    how(gate.check_local(agent, &"pay".parse().unwrap(), json.parse().unwrap())).decide()
}

fn pay(gate: &Gate, agent: &Admitted, amount: u64) -> Verdict {
    call_with(gate, agent, &format!(r#"{{"amount": {amount}}}"#), |check| check)
}

/// Names one key and signs with another, and counts its signatures.
struct Claims(PublicKey, SecretKey, Arc<AtomicUsize>);

impl Signer for Claims {
    fn public(&self) -> PublicKey {
        self.0
    }

    fn sign(&self, message: &[u8]) -> Result<Signature, SignerError> {
        self.2.fetch_add(1, Ordering::SeqCst);
        self.1.sign(message)
    }
}

#[test]
fn the_key_is_proved_once_and_naming_it_is_no_proof() {
    let (world, gate) = start();
    let parent = world.agent(Terms::new());
    let credential = parent.delegate_to(key(1).public(), &Terms::new(), world.now()).unwrap();
    let signatures = Arc::new(AtomicUsize::new(0));
    let holding = |number| {
        let signer = Claims(key(1).public(), key(number), signatures.clone());
        gate.admit(Agent::new(signer, credential.clone()).unwrap())
    };
    let code = crate::trust::Error::NotTheHolder.reason().code();
    denies(holding(2).unwrap_err(), code);
    let agent = holding(1).unwrap();
    // The gate knows the credential by now, which proves nothing either.
    denies(holding(2).unwrap_err(), code);
    (0..5).for_each(|_| allows(pay(&gate, &agent, 1)));
    assert_eq!(signatures.load(Ordering::SeqCst), 3);
}

#[test]
fn pins_are_asked_on_each_call() {
    let (world, gate) = start();
    let (gate, repin) = repinnable(gate);
    let agent = gate.admit(world.agent(Terms::new())).unwrap();
    allows(pay(&gate, &agent, 6));

    let ceiling = Pin::issuer(world.root.public()).with_ceiling(&budget(5)).unwrap();
    repin(TrustStore::from_iter([ceiling]));
    allows(pay(&gate, &agent, 3));
    denies(pay(&gate, &agent, 3), Code::LimitReached);

    repin(TrustStore::from_iter([Pin::issuer(key(9).public())]));
    denies(pay(&gate, &agent, 1), Code::UntrustedIssuer);
    denies(gate.still_holds(agent.credential()).unwrap_err(), Code::UntrustedIssuer);
    denies(gate.admit(world.agent(Terms::new())).unwrap_err(), Code::UntrustedIssuer);
    repin(world.trust());
    allows(pay(&gate, &agent, 6));
}

#[test]
fn another_gate_holds_an_admitted_agent_to_its_own_pins() {
    let (world, gate) = start();
    let agent = gate.admit(world.agent(Terms::new())).unwrap();
    let trust = TrustStore::from_iter([Pin::issuer(key(9).public())]);
    let stranger = Gate::new(gate.audience().clone(), trust, world.handle(memory()));
    denies(pay(&stranger, &agent, 1), Code::UntrustedIssuer);
    allows(pay(&world.gate(memory()), &agent, 1));
}

#[test]
fn a_stop_a_revocation_and_the_time_end_calls_and_what_was_started() {
    let (world, gate) = start();
    let parent = world.agent(Terms::new().stop("halt").unwrap());
    let revocation = world.revocation(&world.root, certificate(&parent));
    let agent = gate.delegate(&gate.admit(parent).unwrap(), &Terms::new()).unwrap();
    let other = gate.admit(world.agent(Terms::new())).unwrap();
    let ends = |agent: &Admitted, code| {
        denies(pay(&gate, agent, 1), code);
        denies(gate.still_holds(agent.credential()).unwrap_err(), code);
    };
    let holds = |agent: &Admitted| {
        allows(pay(&gate, agent, 1));
        gate.still_holds(agent.credential()).unwrap();
    };

    holds(&agent);
    gate.ledger().change_conditions(|it| it.stops.extend("halt".parse())).unwrap();
    ends(&agent, Code::Stopped);
    gate.ledger().change_conditions(|it| it.stops.clear()).unwrap();
    holds(&agent);
    gate.ledger().revoke(&revocation, None, &world.trust()).unwrap();
    ends(&agent, Code::Revoked);
    holds(&other);
    world.pass(400 * 86_400);
    ends(&other, Code::Expired);
}

#[test]
fn signed_and_local_calls_share_limits_and_receipts() {
    let (world, gate) = start();
    let parent = world.agent(budget(10));
    let child = gate.admit(world.child(&parent)).unwrap();
    allows(gate.decide(&world.pay(&parent, 4)));
    let [first, second] = [(); 2].map(|()| pay(&gate, &child, 3));
    denies(pay(&gate, &child, 1), Code::LimitReached);

    let (receipt, allowed) = (first.receipt().unwrap(), first.allowed().unwrap());
    assert_eq!((receipt.call(), receipt.holder()), (allowed.call_id(), child.public()));
    assert_eq!(receipt.arguments_hash(), allowed.arguments().digest());
    assert_ne!(receipt.call(), second.receipt().unwrap().call());
    assert_eq!(second.receipt().unwrap().previous(), Some(receipt.id()));
}

#[test]
fn a_reservation_is_settled_by_the_id_of_an_allowed_call_without_receipts() {
    let (world, _) = start();
    let gate = Gate::new("shop".parse().unwrap(), world.trust(), world.handle(memory()));
    let agent = gate.admit(world.agent(budget(10))).unwrap();
    let costing = |cost: &str| {
        gate.check_action(&agent, Action::described("pay").costs(cost.parse().unwrap()))
    };
    let allowed = costing("10 USD").reserve().decide().into_allowed().unwrap();
    denies(costing("6 USD").decide(), Code::LimitReached);
    gate.settle(&allowed.call_id(), &"4 USD".parse().unwrap()).unwrap();
    let last = costing("6 USD").decide().into_allowed().unwrap();
    assert_eq!(last.clone().call_id(), last.call_id());
}

fn drops_trace(tool: &str, arguments: &mut Value, _: &dyn Resolver) -> Result<Action, Reason> {
    if let Value::Object(object) = arguments {
        object.remove("trace");
    }
    Ok(Action::described(tool))
}

#[test]
fn a_waiting_call_is_whole_and_a_dropped_argument_is_no_part_of_it() {
    let (world, gate) = start();
    let gate = gate.with_profile(drops_trace);
    let agent = gate.admit(world.agent(approved_by(1, &[1]))).unwrap();
    let send = |json| call_with(&gate, &agent, json, |check| check);
    let asked = send(r#"{"to": "a", "trace": 1}"#);
    assert_eq!(asked.outcome(), Outcome::NeedsApproval);
    denies(send(r#"{"to": "a", "trace": 2}"#), Code::NeedsApproval);

    let [waiting] = &<[_; 1]>::try_from(gate.ledger().waiting().unwrap()).unwrap();
    let shown = waiting.presentation();
    assert_eq!(shown.check_whole().unwrap().1, Object::new().with("to", "a").into());
    assert_eq!(shown.call().id(), asked.receipt().unwrap().call());
    assert!(gate.ledger().approve_as_shown(waiting, &world.approval(&key(1), shown)).unwrap());
    denies(send(r#"{"to": "b", "trace": 3}"#), Code::NeedsApproval);
    allows(send(r#"{"to": "a", "trace": 3}"#));
    denies(send(r#"{"to": "a", "trace": 4}"#), Code::NeedsApproval);
}

#[test]
fn a_continuation_covers_the_same_checked_arguments() {
    let (world, gate) = start();
    let gate = gate.with_profile(drops_trace);
    let agent = gate.admit(world.agent(Terms::new().max_calls(1))).unwrap();
    let again = |json, earlier: Verdict| {
        let right = earlier.into_continuation().unwrap();
        call_with(&gate, &agent, json, |check| check.continuing(right))
    };
    let first = call_with(&gate, &agent, r#"{"to": "a", "trace": 1}"#, |check| check);
    let second = again(r#"{"to": "a", "trace": 2}"#, first);
    denies(again(r#"{"to": "b", "trace": 2}"#, second), Code::LimitReached);
}

#[test]
fn arguments_that_could_not_be_signed_are_refused() {
    let (world, gate) = start();
    let agent = gate.admit(world.agent(Terms::new())).unwrap();
    let tool = "look".parse().unwrap();
    let send = |arguments| gate.check_local(&agent, &tool, arguments).decide();
    let nested = |depth| (0..depth).fold(Value::Null, |inner, _| Value::List(vec![inner]));
    allows(send(nested(64)));
    denies(send(nested(65)), Code::TooLarge);
    allows(send("x".repeat(Value::MAX_BYTES - 5).into()));
    denies(send("x".repeat(Value::MAX_BYTES).into()), Code::TooLarge);
    let within = |value: Value| Value::from(Object::new().with("a", value));
    allows(send(within(nested(63))));
    denies(send(within(nested(64))), Code::TooLarge);
    denies(send(within("x".repeat(Value::MAX_BYTES).into())), Code::TooLarge);
}

struct FromWork;

impl Resolver for FromWork {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        Ok(format!("/work/{}", path.trim_start_matches("/work/")).parse().unwrap())
    }
}

#[test]
fn an_under_rule_does_not_rewrite_a_stated_counterparty() {
    let (world, gate) = start();
    let gate = gate.with_resolver(FromWork);
    let terms = Terms::new().argument("send", "to", Rule::new().under("/work").unwrap()).unwrap();
    let agent = gate.admit(Agent::issue(&world.root, terms, world.now()).unwrap()).unwrap();
    let send = |action: Action| {
        gate.check_action(&agent, action.with_arguments(Object::new().with("to", "ann"))).decide()
    };
    let to_ann = || Action::described("send").counterparty("ann").unwrap();
    denies(send(to_ann()), Code::ArgumentDenied);
    let allowed = send(to_ann().writes("/work/ann").unwrap()).into_allowed().unwrap();
    assert_eq!(allowed.into_arguments(), Object::new().with("to", "/work/ann").into());
}

#[test]
fn an_admitted_agent_can_go_to_any_thread() {
    fn shared(_: impl Clone + Send + Sync + 'static) {}
    let (world, gate) = start();
    let agent = gate.admit(world.agent(Terms::new().max_calls(3))).unwrap();
    let allowed = crate::world::race(&[(); 8], |_, ()| pay(&gate, &agent, 1).is_allowed());
    assert_eq!(allowed.into_iter().filter(|it| *it).count(), 3);
    shared(agent);
}
