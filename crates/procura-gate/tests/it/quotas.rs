//! Nobody can take up all of the ledger.

use std::sync::Arc;
use std::time::Duration;

use procura_gate::MemoryLedger;
use procura_gate::caveats::{Code, Nonce, Terms};
use procura_gate::cert::Agent;
use procura_gate::handshake::ReplayGuard;

use crate::world::{START, World, allows, approved_by, budget, certificate, denies, key};
use crate::{refusal, start_with};

#[test]
fn a_holder_and_its_delegates_leave_nonces_to_a_sibling() {
    let (world, gate) = start_with(|quotas| quotas.nonces = 8);
    let parent = world.agent(Terms::new());
    let greedy = world.child(&parent);
    (0..6).for_each(|_| allows(gate.decide(&world.pay(&world.child(&greedy), 1))));
    denies(gate.decide(&world.pay(&world.child(&greedy), 1)), Code::QuotaExceeded);
    allows(gate.decide(&world.pay(&world.child(&parent), 1)));
}

#[test]
fn made_up_delegates_cannot_open_counters_without_end() {
    let (world, gate) = start_with(|quotas| quotas.counters = 24);
    let parent = world.agent(Terms::new());
    let limited = |above: &Agent| {
        above.delegate(budget(9).max_calls(9).ttl(Duration::from_secs(600)), world.now()).unwrap()
    };
    let greedy = world.child(&parent);
    let delegates = [(); 3].map(|()| limited(&greedy));
    delegates.iter().for_each(|each| allows(gate.decide(&world.pay(each, 1))));
    denies(gate.decide(&world.pay(&limited(&greedy), 1)), Code::QuotaExceeded);
    allows(gate.decide(&world.pay(&delegates[0], 1)));
    allows(gate.decide(&world.pay(&limited(&parent), 1)));
    world.pass(700);
    allows(gate.decide(&world.pay(&limited(&greedy), 1)));
}

#[test]
fn a_new_counter_takes_room_for_itself_and_for_each_certificate_of_its_chain() {
    for (quota, allowed) in [(3, true), (2, false)] {
        let (world, gate) = start_with(|quotas| quotas.counters = quota);
        let agent = world.agent(Terms::new()).delegate(budget(9), world.now()).unwrap();
        assert_eq!(gate.decide(&world.pay(&agent, 1)).is_allowed(), allowed);
    }
}

#[test]
fn a_counters_room_is_freed_at_the_step_after_it_expires() {
    for (lifetime, step) in [(5, 1 << 14), (60, 1 << 14), (600, 1 << 16), (3000, 1 << 18)] {
        let (world, gate) = start_with(|quotas| quotas.counters = 3);
        let parent = world.agent(Terms::new());
        let open = || {
            let terms = budget(9).ttl(Duration::from_secs(lifetime));
            gate.decide(&world.pay(&parent.delegate(terms, world.now()).unwrap(), 1))
        };
        allows(open());
        let freed = (START + lifetime * 1000).next_multiple_of(step);
        world.pass((freed - START).div_ceil(1000).cast_signed() - 1);
        denies(open(), Code::QuotaExceeded);
        world.pass(1);
        allows(open());
    }
}

#[test]
fn the_waiting_list_is_bounded_by_count_and_by_size() {
    let (world, gate) = start_with(|quotas| quotas.waiting = 4);
    let parent = world.agent(approved_by(1, &[1]));
    let (greedy, sibling) = (world.child(&parent), world.child(&parent));
    (0..3).for_each(|n| denies(gate.decide(&world.pay(&greedy, n)), Code::NeedsApproval));
    let is_refused =
        |call| gate.decide(&call).reasons().iter().any(|it| it.code() == Code::QuotaExceeded);
    assert!(is_refused(world.pay(&greedy, 3)));
    let text = |length| format!(r#"{{"text": "{}"}}"#, "a".repeat(length));
    assert!(is_refused(world.call(&sibling, "shop", "post", &text(70_000))));
    assert!(!is_refused(world.call(&sibling, "shop", "post", &text(60_000))));
    assert_eq!(gate.ledger().waiting().unwrap().len(), 4);
    gate.ledger().approve(&world.approval(&key(1), &world.pay(&greedy, 0))).unwrap();
    assert!(!is_refused(world.pay(&greedy, 3)));
}

#[test]
fn listing_frees_the_quota_that_a_revoked_agents_calls_held() {
    let (world, gate) = start_with(|quotas| quotas.waiting = 4);
    let parent = world.agent(approved_by(1, &[1]));
    let (greedy, ledger) = (world.child(&parent), gate.ledger());
    (0..3).for_each(|n| denies(gate.decide(&world.pay(&greedy, n)), Code::NeedsApproval));
    denies(gate.decide(&world.pay(&parent, 0)), Code::NeedsApproval);
    let is_full = || {
        let verdict = gate.decide(&world.pay(&parent, 1));
        verdict.reasons().iter().any(|it| it.code() == Code::QuotaExceeded)
    };
    assert_eq!(ledger.waiting().unwrap().len(), 4);
    assert!(is_full());

    let revocation = world.revocation(&world.root, certificate(&greedy));
    ledger.revoke(&revocation, None, &world.trust()).unwrap();
    let approve = |agent| ledger.approve(&world.approval(&key(1), &world.pay(agent, 0)));
    assert_eq!(approve(&greedy).unwrap_err().code(), Code::Mismatch);
    assert_eq!(ledger.waiting().unwrap().len(), 1);
    assert!(!is_full());
    assert_eq!(approve(&parent), Ok(true));
}

#[test]
fn denials_past_the_quota_are_only_counted() {
    let (world, gate) = start_with(|quotas| quotas.denials = 4);
    let parent = world.agent(budget(1));
    let greedy = world.child(&parent);
    let recorded =
        |agent: &Agent, amount| gate.decide(&world.pay(agent, amount)).receipt().is_some();
    assert_eq!(
        [2, 2, 2, 2, 2, 1].map(|sum| recorded(&greedy, sum)),
        [true, true, true, false, false, true]
    );
    assert!(recorded(&world.child(&parent), 2));
    let authentic = world.trust().authenticate(greedy.credential(), world.now()).unwrap();
    assert_eq!(gate.ledger().status(&authentic).unwrap().unrecorded_denials, [0, 2]);
    let lasting = world.child(&world.agent(budget(1).ttl(Duration::from_secs(48 * 3600))));
    assert_eq!([2; 4].map(|sum| recorded(&lasting, sum)), [true, true, true, false]);
    for (hours, room) in [(23, false), (2, true)] {
        world.pass(hours * 3600);
        assert_eq!(recorded(&lasting, 2), room);
    }
}

#[test]
fn delegates_cannot_use_up_the_room_that_their_parent_needs_to_revoke_them() {
    let (world, gate) = start_with(|quotas| quotas.revocations = 16);
    let parent = world.agent(Terms::new());
    let revoke = |signer: &Agent, victim: &Agent| {
        let revocation = world.revocation(signer.key(), certificate(victim));
        refusal(gate.accept_revocation(&revocation, Some(victim.credential())))
    };
    let children = [(); 2].map(|()| world.child(&parent));
    for (child, room) in children.iter().zip([12, 2]) {
        (0..room).for_each(|_| assert_eq!(revoke(child, &world.child(child)), None));
        assert_eq!(revoke(child, &world.child(child)), Some(Code::QuotaExceeded));
    }
    children.iter().for_each(|child| assert_eq!(revoke(&parent, child), None));
    assert_eq!(revoke(&parent, &world.child(&parent)), Some(Code::QuotaExceeded));
}

#[test]
fn fresh_keys_cannot_fill_the_ledger_with_handshake_nonces() {
    let (world, gate) = start_with(|quotas| quotas.nonces = 4);
    let send = |signer, nonce| {
        let (nonce, until) =
            (Nonce::from_bytes([nonce; 16]), world.now().plus(Duration::from_secs(330)));
        let result =
            gate.ledger().clone().first_use(&key(signer).public(), &nonce, until, world.now());
        result.map_err(|reason| reason.code())
    };
    let full = Err(Code::QuotaExceeded);
    assert_eq!(
        [1, 1, 2, 3, 4].map(|nonce| send(1, nonce)),
        [Ok(true), Ok(false), Ok(true), Ok(true), full]
    );
    assert_eq!([2, 3].map(|signer| send(signer, 1)), [Ok(true), full]);
    world.pass(330);
    assert_eq!(send(1, 1), Ok(false));
    world.pass(1);
    assert_eq!(send(3, 1), Ok(true));
}

#[test]
fn a_full_ledger_denies_charges_nothing_and_still_takes_revocations() {
    let world = World::new();
    let gate = world.gate(Arc::new(MemoryLedger::with_capacity(4)));
    let agent = world.agent(Terms::new().max_calls(9));
    allows(gate.decide(&world.pay(&agent, 1)));
    denies(gate.decide(&world.pay(&agent, 1)), Code::Unavailable);
    let authentic = world.trust().authenticate(agent.credential(), world.now()).unwrap();
    assert_eq!(gate.ledger().status(&authentic).unwrap().limits[0].spent(), 1);
    let revocation = world.revocation(&world.root, certificate(&agent));
    assert_eq!(gate.ledger().revoke(&revocation, None, &world.trust()), Ok(true));
}
