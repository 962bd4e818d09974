//! Editing a ceiling's rates forgives nothing.

use procura_gate::caveats::{Code, Digest, Terms};
use procura_gate::cert::cbor::Writer;
use procura_gate::ledger::Charge;
use procura_gate::trust::{Pin, TrustStore};
use procura_gate::{Gate, Verdict};

use crate::world::{World, allows, denies};
use crate::{repinnable, start};

fn ceiling(world: &World, rates: &str) -> TrustStore {
    let terms =
        rates.split(' ').fold(Terms::new(), |terms, rate| terms.rate(rate.parse().unwrap()));
    TrustStore::from_iter([Pin::issuer(world.root.public()).with_ceiling(&terms).unwrap()])
}

/// Makes a call under a ceiling with the given rates.
fn caller(world: &World, gate: Gate) -> impl Fn(&str) -> Verdict {
    let (gate, repin) = repinnable(gate);
    move |rates| {
        repin(ceiling(world, rates));
        gate.decide(&world.pay(&world.agent(Terms::new()), 1))
    }
}

fn wait(verdict: Verdict) -> u64 {
    verdict.retry_after().unwrap().as_secs()
}

#[test]
fn a_call_counts_for_the_whole_of_a_new_period() {
    for (edited, after, left) in [
        ("1/2h", 0, 7200),
        ("1/2h", 5400, 1800),
        ("1/30m", 600, 1200),
        ("1/3601s", 1, 3600),
        ("9/1h 1/1d", 80_000, 6400),
    ] {
        let (world, gate) = start();
        let call = caller(&world, gate);
        allows(call("1/1h"));
        world.pass(after);
        assert_eq!(wait(call(edited)), left, "{edited}");
        world.pass(left.cast_signed() - 1);
        denies(call(edited), Code::LimitReached);
        world.pass(1);
        allows(call(edited));
    }
}

#[test]
fn each_call_counts_once_through_any_number_of_edits() {
    let (world, gate) = start();
    let call = caller(&world, gate);
    for rates in ["9/1h", "9/1m", "9/1h", "9/2h 9/1h", "9/1s", "9/2h"] {
        allows(call(rates));
        world.pass(100);
    }
    for period in ["1h", "2h", "3h"] {
        denies(call(&format!("6/{period}")), Code::LimitReached);
    }
    allows(call("7/1h"));
    denies(call("7/3h"), Code::LimitReached);
    allows(call("8/4h"));
}

#[test]
fn a_lowered_rate_waits_for_as_many_calls_as_it_must() {
    let (world, gate) = start();
    let call = caller(&world, gate);
    for _ in 0..3 {
        allows(call("3/1h"));
        world.pass(100);
    }
    assert_eq!(["3/1h", "2/1h", "1/1h"].map(|rate| wait(call(rate))), [3300, 3400, 3500]);
}

#[test]
fn status_shows_what_is_carried_over_before_the_next_call() {
    let (world, gate) = start();
    let (desk, agent) = (gate.ledger().clone(), world.agent(Terms::new()));
    let call = caller(&world, gate);
    allows(call("1/1h"));
    let authentic = ceiling(&world, "5/2h").authenticate(agent.credential(), world.now()).unwrap();
    assert_eq!(desk.status(&authentic).unwrap().limits[0].spent(), 1);
    allows(call("5/2h"));
    assert_eq!(desk.status(&authentic).unwrap().limits[0].spent(), 2);
}

#[test]
fn a_count_that_was_stored_without_a_trail_is_carried_over() {
    for edited in ["1/1h", "1/2h"] {
        let (world, ledger) = (World::new(), crate::memory());
        // The stored name of a pin's counter for a rate over an hour.
        let mut name = Writer::default();
        name.uint(3);
        name.bytes(world.root.public().fingerprint().as_bytes());
        name.bytes(&3600_u64.to_be_bytes());
        let (counter, now) = (Digest::of(&name.into_bytes()), crate::world::START);
        let charge = Charge { counter, amount: 1, expires: now + 3_600_000 };
        ledger.transact(&[], now, &mut |it| it.charge(&[charge])).unwrap();
        let call = caller(&world, world.gate(ledger));
        assert_eq!(wait(call(edited)), if edited == "1/1h" { 3600 } else { 7200 });
        allows(call(&edited.replacen('1', "2", 1)));
    }
}

#[test]
fn a_period_that_only_a_certificate_had_is_new_to_the_ceiling() {
    let (world, gate) = start();
    let (gate, repin) = repinnable(gate);
    let pay = |terms| gate.decide(&world.pay(&world.agent(terms), 1));
    repin(ceiling(&world, "1/1h"));
    allows(pay(Terms::new().rate("9/2h".parse().unwrap())));
    repin(ceiling(&world, "1/2h"));
    denies(pay(Terms::new()), Code::LimitReached);
    repin(ceiling(&world, "2/2h"));
    allows(pay(Terms::new()));
}
