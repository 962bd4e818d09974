//! Approval rules and the waiting list.

use std::time::Duration;

use procura_gate::caveats::{ApprovalRule, Code, Nonce, Outcome, Terms};
use procura_gate::trust::Target;
use procura_gate::{Approval, Verdict};

use crate::world::{allows, approved_by, certificate, denies, key};
use crate::{refusal, start};

#[test]
fn each_rule_is_met_by_keys_of_its_own() {
    let (world, gate) = start();
    let child = world
        .agent(approved_by(2, &[1, 2, 3]))
        .delegate(approved_by(1, &[3, 4]), world.now())
        .unwrap();
    let by = |keys: &[u8]| -> Verdict {
        let call = world.pay(&child, 1);
        let approvals: Vec<_> = keys.iter().map(|n| world.approval(&key(*n), &call)).collect();
        gate.check(&call).approvals(&approvals).decide()
    };
    for too_few in [&[1, 2][..], &[1, 4], &[3, 4], &[3, 9]] {
        denies(by(too_few), Code::NeedsApproval);
    }
    allows(by(&[1, 2, 4]));
    allows(by(&[1, 3]));
}

#[test]
fn a_threshold_asks_only_above_it() {
    let (world, gate) = start();
    let rule =
        ApprovalRule::new(1, [key(1).public()]).unwrap().above_cost("10 USD".parse().unwrap());
    let agent = world.agent(Terms::new().approval(rule));
    allows(gate.decide(&world.pay(&agent, 10)));
    assert_eq!(gate.decide(&world.pay(&agent, 11)).outcome(), Outcome::NeedsApproval);
}

#[test]
fn an_approval_fits_one_credential_audience_and_tool() {
    let (world, gate) = start();
    let agent = world.agent(approved_by(1, &[1]));
    let call = world.call(&agent, "shop", "look", "{}");
    let with = |shown| gate.check(&call).approvals(&[world.approval(&key(1), &shown)]).decide();
    denies(with(world.call(&world.child(&agent), "shop", "look", "{}")), Code::NeedsApproval);
    denies(with(world.call(&agent, "bank", "look", "{}")), Code::NeedsApproval);
    denies(with(world.call(&agent, "shop", "touch", "{}")), Code::NeedsApproval);
    allows(with(world.call(&agent, "shop", "look", "{}")));
}

#[test]
fn a_surplus_is_used_up_too() {
    let (world, gate) = start();
    let agent = world.agent(approved_by(1, &[1, 2]));
    let approvals = [1, 2].map(|n| world.approval(&key(n), &world.pay(&agent, 1)));
    let pay = || gate.check(&world.pay(&agent, 1)).approvals(&approvals).decide();
    assert_eq!(pay().receipt().unwrap().approvers().len(), 2);
    denies(pay(), Code::NeedsApproval);
    assert_eq!(refusal(gate.ledger().approve(&approvals[1])), Some(Code::Replayed));
}

#[test]
fn an_approval_lasts_fifteen_minutes_and_never_over_a_day() {
    let year = Duration::from_secs(365 * 86_400);
    for (lifetime, age, good) in [
        (Approval::LIFETIME, 899, true),
        (Approval::LIFETIME, 900, false),
        (Approval::LIFETIME, -30, true),
        (Approval::LIFETIME, -31, false),
        (year, 86_399, true),
        (year, 86_400, false),
    ] {
        let (world, gate) = start();
        let agent = world.agent(approved_by(1, &[1]).ttl(year));
        world.pass(100);
        let shown = world.pay(&agent, 1);
        let draft = Approval::prepare(
            key(1).public(),
            shown.call(),
            world.now(),
            lifetime,
            Nonce::random(),
        );
        let approvals = [draft.unwrap().sign(&key(1)).unwrap()];
        world.pass(age);
        let verdict = gate.check(&world.pay(&agent, 1)).approvals(&approvals).decide();
        assert_eq!(verdict.is_allowed(), good, "{age}");
    }
}

#[test]
fn forged_approvals_and_too_many_deny() {
    let (world, gate) = start();
    let call = world.pay(&world.agent(approved_by(1, &[1])), 1);
    let good = world.approval(&key(1), &call);
    let mut bytes = good.to_bytes();
    *bytes.iter_mut().nth_back(20).unwrap() ^= 1;
    let forged = Approval::from_bytes(&bytes).unwrap();
    denies(gate.decide(&call), Code::NeedsApproval);
    assert_eq!(refusal(gate.ledger().approve(&forged)), Some(Code::BadSignature));
    denies(gate.check(&call).approvals(&[forged]).decide(), Code::BadSignature);
    denies(gate.check(&call).approvals(&vec![good.clone(); 65]).decide(), Code::TooLarge);
    allows(gate.check(&call).approvals(&vec![good; 64]).decide());
}

#[test]
fn a_revoked_approver_does_not_count_even_if_it_approved_before() {
    let (world, gate) = start();
    let agent = world.agent(approved_by(1, &[1]));
    let after_revocation_by = |signer| {
        let call = world.pay(&agent, 1);
        denies(gate.decide(&call), Code::NeedsApproval);
        assert!(gate.ledger().approve(&world.approval(&key(1), &call)).unwrap());
        let revocation = world.revocation(signer, Target::Key(key(1).public()));
        gate.ledger().revoke(&revocation, None, &world.trust()).unwrap();
        gate.decide(&call)
    };
    allows(after_revocation_by(agent.key()));
    denies(after_revocation_by(&world.root), Code::NotGranted);
}

#[test]
fn a_call_waits_once_until_enough_have_approved() {
    let (world, gate) = start();
    let (agent, desk) = (world.agent(approved_by(2, &[1, 2, 3])), gate.ledger());
    let call = world.pay(&agent, 1);
    let approve = |n| desk.approve(&world.approval(&key(n), &call));
    assert_eq!(refusal(approve(1)), Some(Code::Mismatch));
    (0..2).for_each(|_| denies(gate.decide(&world.pay(&agent, 1)), Code::NeedsApproval));
    assert_eq!((approve(1), approve(1)), (Ok(false), Ok(false)));
    let [waiting] = desk.waiting().unwrap().try_into().unwrap();
    assert_eq!([1, 2, 9].map(|n| waiting.wants(&key(n).public())), [false, true, false]);
    denies(gate.decide(&call), Code::NeedsApproval);
    assert_eq!(approve(2), Ok(true));
    allows(gate.decide(&call));
}

#[test]
fn a_dismissed_or_expired_call_leaves_the_list() {
    let (world, gate) = start();
    let (call, desk) = (world.pay(&world.agent(approved_by(2, &[1, 2])), 1), gate.ledger());
    denies(gate.decide(&call), Code::NeedsApproval);
    desk.approve(&world.approval(&key(1), &call)).unwrap();
    let waiting = desk.waiting().unwrap().remove(0);
    assert_eq!((desk.dismiss(&waiting), desk.dismiss(&waiting)), (Ok(true), Ok(false)));
    denies(gate.decide(&call), Code::NeedsApproval);
    assert_eq!(desk.waiting().unwrap()[0].approvers().count(), 0);
    world.pass(3599);
    assert_eq!(desk.waiting().unwrap().len(), 1);
    world.pass(1);
    assert_eq!(desk.waiting().unwrap().len(), 0);
}

#[test]
fn a_call_leaves_the_list_when_a_certificate_of_its_chain_is_revoked() {
    let (world, gate) = start();
    let (ledger, parents) = (gate.ledger(), [(); 2].map(|()| world.agent(approved_by(1, &[1]))));
    let calls = parents.each_ref().map(|parent| world.pay(&world.child(parent), 1));
    calls.iter().for_each(|call| denies(gate.decide(call), Code::NeedsApproval));
    let listed_after_revocation_by = |signer| {
        let revocation = world.revocation(signer, certificate(&parents[0]));
        ledger.revoke(&revocation, None, &world.trust()).unwrap();
        let all = ledger.waiting().unwrap();
        calls.each_ref().map(|sent| {
            let (call, hash) = (sent.call(), sent.call().arguments_hash());
            let found =
                ledger.waiting_call(&call.credential(), call.audience(), call.tool(), &hash);
            let is_listed = all.iter().any(|each| each.presentation() == sent);
            assert_eq!(found.unwrap().is_some(), is_listed);
            is_listed
        })
    };
    assert_eq!(listed_after_revocation_by(parents[1].key()), [true, true]);
    assert_eq!(listed_after_revocation_by(&world.root), [false, true]);
}
