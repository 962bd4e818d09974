//! A key that is revoked loses every power, and what it did before stands.

use procura_gate::caveats::{Code, Terms};
use procura_gate::trust::{Pin, Purpose, Revocation, RevocationList, Target, TrustStore};
use procura_gate::{Audit, Gate, LedgerHandle, Receipt};

use crate::world::{World, allows, approved_by, budget, certificate, denies, key};
use crate::{memory, refusal, start};

const GATE: u8 = 255;

/// Pins keys 1 and 2 for revoking too.
fn pins(world: &World) -> TrustStore {
    let revokers = [1, 2].map(|n| Pin::new(key(n).public(), [Purpose::Revoke]));
    world.trust().pins().cloned().chain(revokers).collect()
}

fn with_revokers() -> (World, Gate) {
    let (world, gate) = start();
    let trust = std::sync::Arc::new(pins(&world));
    (world, gate.with_trust_source(move || Ok(trust.clone())))
}

fn of_key(world: &World, signer: u8, target: u8) -> Revocation {
    world.revocation(&key(signer), Target::Key(key(target).public()))
}

fn list(world: &World, all: Vec<Revocation>) -> RevocationList {
    RevocationList::prepare(key(2).public(), 1, all, world.now()).unwrap().sign(&key(2)).unwrap()
}

fn revoke(world: &World, ledger: &LedgerHandle, signer: u8, target: u8) {
    ledger.revoke(&of_key(world, signer, target), None, &pins(world)).unwrap();
}

#[test]
fn a_revoked_revoker_revokes_nobody_else_by_any_way_in() {
    let (world, gate) = with_revokers();
    let (desk, trust) = (gate.ledger(), pins(&world));
    let [before, after] = [(); 2].map(|()| world.agent(Terms::new()));
    let earlier = world.revocation(&key(1), certificate(&before));
    // A stranger's word against the revoker takes nothing from it.
    revoke(&world, desk, 9, 1);
    assert_eq!(gate.accept_revocation(&earlier, None), Ok(true));
    revoke(&world, desk, 2, 1);
    for late in
        [of_key(&world, 1, 0), of_key(&world, 1, 2), world.revocation(&key(1), certificate(&after))]
    {
        assert_eq!(refusal(desk.revoke(&late, None, &trust)), Some(Code::Revoked));
        assert_eq!(refusal(gate.accept_revocation(&late, None)), Some(Code::Revoked));
        let imported = desk.import(&list(&world, vec![earlier.clone(), late]), &trust).unwrap();
        assert_eq!((imported.added, imported.ignored, imported.vouched), (0, 1, true));
    }
    assert_eq!(desk.revoke(&earlier, None, &trust), Ok(false));
    assert_eq!(desk.revoke(&of_key(&world, 1, 1), None, &trust), Ok(true));
    denies(gate.decide(&world.pay(&before, 1)), Code::Revoked);
    allows(gate.decide(&world.pay(&after, 1)));
}

#[test]
fn a_list_is_taken_in_its_order() {
    for (revoker_goes_first, ignored) in [(true, 1), (false, 0)] {
        let (world, gate) = with_revokers();
        let mut all = vec![of_key(&world, 1, 0), of_key(&world, 2, 1)];
        all.rotate_left(revoker_goes_first.into());
        assert_eq!(
            gate.ledger().import(&list(&world, all), &pins(&world)).unwrap().ignored,
            ignored
        );
        let verdict = gate.decide(&world.pay(&world.agent(Terms::new()), 1));
        assert_eq!(verdict.is_allowed(), revoker_goes_first);
    }
}

#[test]
fn a_revoked_approver_is_not_asked_and_cannot_end_the_wait() {
    let (world, gate) = with_revokers();
    let (call, desk) = (world.pay(&world.agent(approved_by(2, &[3, 4, 5])), 1), gate.ledger());
    let approve = |n| desk.approve(&world.approval(&key(n), &call));
    denies(gate.decide(&call), Code::NeedsApproval);
    assert_eq!(approve(3), Ok(false));
    revoke(&world, desk, 2, 3);
    assert_eq!(refusal(approve(3)), Some(Code::WrongKey));
    assert_eq!((approve(4), approve(5)), (Ok(false), Ok(true)));
    allows(gate.decide(&call));
}

#[test]
fn a_gate_whose_key_is_revoked_stops_and_charges_nothing() {
    let (world, gate) = with_revokers();
    let agent = world.agent(budget(10));
    let reserved = world.pay(&agent, 5);
    revoke(&world, gate.ledger(), 9, GATE);
    allows(gate.check(&reserved).reserve().decide());
    assert_eq!(gate.ping(), Ok(()));
    revoke(&world, gate.ledger(), 2, GATE);
    let (call, trust) = (world.pay(&agent, 5), pins(&world));
    denies(gate.decide(&call), Code::Unavailable);
    assert!(gate.ping().unwrap_err().message().contains("is revoked"));
    let settled = gate.settle(&reserved.call().id(), &"1 USD".parse().unwrap());
    assert_eq!(refusal(settled), Some(Code::Unavailable));
    let report = Audit::new(&trust, |_| ()).run(gate.ledger()).unwrap();
    assert_eq!((report.receipts, report.by_revoked_keys), (1, 1));
    allows(gate.with_receipts(key(254)).decide(&call));
}

#[test]
fn an_audit_names_the_receipts_that_a_key_signed_after_its_revocation() {
    let (world, unaware) = start();
    let (auditor, trust, agent) = (world.handle(memory()), pins(&world), world.agent(Terms::new()));
    let sign = || unaware.decide(&world.pay(&agent, 1)).receipt().unwrap().clone();
    let audit = |receipts: &[Receipt]| {
        let mut audit = Audit::new(&trust, |_| ()).with_revocations(&auditor).unwrap();
        receipts.iter().for_each(|each| audit.push(Ok(each.clone())).unwrap());
        audit.finish()
    };
    // A stranger's earlier revocation does not move the date.
    revoke(&world, &auditor, 9, GATE);
    world.pass(1);
    let first = sign();
    revoke(&world, &auditor, 2, GATE);
    world.pass(1);
    let all = [first, sign(), sign()];
    assert_eq!(audit(&all[..1]).unwrap().by_revoked_keys, 1);
    let error = audit(&all).unwrap_err();
    let message = error.to_string();
    assert_eq!(error.reason().code(), Code::Revoked);
    assert!(
        message.starts_with("entry 2, ") && message.contains("2 such receipts, up to entry 3,"),
        "{message}"
    );
}

#[test]
fn an_early_date_does_not_hide_a_receipt_that_came_into_the_ledger_later() {
    let (world, ledger) = (World::new(), memory());
    let (desk, trust) = (world.handle(ledger.clone()), pins(&world));
    let elsewhere = world.gate(memory()).decide(&world.pay(&world.agent(Terms::new()), 1));
    world.pass(10);
    revoke(&world, &desk, GATE, GATE);
    let audit = || Audit::new(&trust, |_| ()).run(&desk);
    assert!(audit().is_ok());
    ledger.transact(&[], 0, &mut |it| it.append(elsewhere.receipt().unwrap())).unwrap();
    assert_eq!(audit().unwrap_err().reason().code(), Code::Revoked);
    // Nor does a second revocation, which finds that receipt in the ledger.
    revoke(&world, &desk, 2, GATE);
    assert_eq!(audit().unwrap_err().reason().code(), Code::Revoked);
}
