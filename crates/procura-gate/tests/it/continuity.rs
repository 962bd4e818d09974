//! Rates and approvals under a stable name.

use std::sync::Arc;
use std::time::Duration;

use procura_gate::caveats::{Code, Digest, Terms};
use procura_gate::cert::Agent;
use procura_gate::{Gate, Ledger};

use crate::memory;
use crate::world::{World, allows, approved_by, certificate, denies, key};

/// A fresh credential that lasts a minute, and its gate.
fn begin(world: &World, ledger: &Arc<dyn Ledger>, terms: &Terms, name: &str) -> (Agent, Gate) {
    let agent = world.agent(terms.clone().ttl(Duration::from_secs(60)));
    let name = Digest::of(name.as_bytes());
    let gate = world.gate(ledger.clone()).with_continuity(agent.credential(), name).unwrap();
    (agent, gate)
}

#[test]
fn a_rate_outlasts_the_credential_and_binds_only_it_and_its_delegates() {
    let (world, ledger) = (World::new(), memory());
    let terms = Terms::new().rate("2/1h".parse().unwrap()).max_calls(1);
    for _ in 0..2 {
        let (agent, gate) = begin(&world, &ledger, &terms, "a");
        allows(gate.decide(&world.pay(&agent, 1)));
        world.pass(100);
    }
    let (agent, gate) = begin(&world, &ledger, &terms, "a");
    denies(gate.decide(&world.pay(&agent, 1)), Code::LimitReached);
    denies(gate.decide(&world.pay(&world.child(&agent), 1)), Code::LimitReached);
    allows(gate.decide(&world.pay(&world.agent(terms.clone()), 1)));
    let (agent, gate) = begin(&world, &ledger, &terms, "b");
    allows(gate.decide(&world.pay(&agent, 1)));
}

#[test]
fn an_approval_passes_once_under_the_same_name_and_for_nobody_else() {
    let (world, ledger, terms) = (World::new(), memory(), approved_by(1, &[1]));
    let (first, gate) = begin(&world, &ledger, &terms, "a");
    let call = world.pay(&first, 1);
    denies(gate.decide(&call), Code::NeedsApproval);
    world.pass(600);
    let approval = world.approval(&key(1), &call);
    assert_eq!(world.handle(ledger.clone()).approve(&approval), Ok(true));

    let (agent, gate) = begin(&world, &ledger, &terms, "b");
    denies(gate.decide(&world.pay(&agent, 1)), Code::NeedsApproval);
    let (agent, gate) = begin(&world, &ledger, &terms, "a");
    for other in [world.child(&agent), world.agent(terms.clone())] {
        denies(gate.decide(&world.pay(&other, 1)), Code::NeedsApproval);
    }
    denies(gate.decide(&world.pay(&agent, 2)), Code::NeedsApproval);
    allows(gate.decide(&world.pay(&agent, 1)));
    denies(gate.decide(&world.pay(&agent, 1)), Code::NeedsApproval);
}

#[test]
fn a_revocation_ends_one_credential_of_a_name() {
    let (world, ledger) = (World::new(), memory());
    let [(one, first), (two, second)] =
        [(); 2].map(|()| begin(&world, &ledger, &Terms::new(), "a"));
    let revocation = world.revocation(&world.root, certificate(&one));
    first.ledger().revoke(&revocation, None, &world.trust()).unwrap();
    denies(first.decide(&world.pay(&one, 1)), Code::Revoked);
    allows(second.decide(&world.pay(&two, 1)));
}

#[test]
fn a_revoked_credentials_waiting_call_does_not_hide_its_successors() {
    let (world, ledger, terms) = (World::new(), memory(), approved_by(1, &[1]));
    let [(one, first), (two, second)] = [(); 2].map(|()| begin(&world, &ledger, &terms, "a"));
    let (old, new) = (world.pay(&one, 1), world.pay(&two, 1));
    let listed_after_a_retry = || {
        denies(second.decide(&new), Code::NeedsApproval);
        let [only] = second.ledger().waiting().unwrap().try_into().unwrap();
        only.presentation().clone()
    };
    denies(first.decide(&old), Code::NeedsApproval);
    assert_eq!(listed_after_a_retry(), old);

    let revocation = world.revocation(&world.root, certificate(&one));
    first.ledger().revoke(&revocation, None, &world.trust()).unwrap();
    assert_eq!(listed_after_a_retry(), new);
    assert_eq!(second.ledger().approve(&world.approval(&key(1), &new)), Ok(true));
    allows(second.decide(&new));
}
