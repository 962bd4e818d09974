//! Calls that are only observed.

use procura_gate::caveats::{Code, SecretKey, Terms, Timestamp, Value};
use procura_gate::trust::{Pin, TrustStore};
use procura_gate::{Event, Gate, LedgerHandle, Presentation, cert::Agent};

#[test]
fn only_a_local_call_under_a_credential_that_holds_can_be_observed() {
    let (root, now) = (SecretKey::generate(), Timestamp::now());
    let gate = |hours: u64| {
        let later =
            move || std::time::SystemTime::now() + std::time::Duration::from_secs(hours * 3600);
        let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
        let gate =
            Gate::new("files".parse().unwrap(), trust, LedgerHandle::memory().with_clock(later));
        gate.with_receipts(SecretKey::generate())
    };
    let (gate, later) = (gate(0), gate(2));
    let agent = Agent::issue(&root, Terms::new().tool("search").unwrap(), now).unwrap();
    let (tool, arguments) = ("delete".parse().unwrap(), "{}".parse::<Value>().unwrap());

    let signed = Presentation::sign(&agent, gate.audience(), &tool, &arguments, now).unwrap();
    assert_eq!(gate.check(&signed).observe().decide().reasons()[0].code(), Code::NotGranted);

    let agent = gate.admit(agent).unwrap();
    let verdict = gate.check_local(&agent, &tool, arguments.clone()).observe().decide();
    assert!(verdict.is_allowed() && verdict.observed()[0].code() == Code::NotGranted);
    assert_eq!(verdict.receipt().unwrap().event(), Event::Observed);
    let ended = later.check_local(&agent, &tool, arguments).observe().decide();
    assert_eq!(ended.reasons()[0].code(), Code::Expired);
}

#[test]
fn a_call_that_its_terms_would_deny_pays_for_no_enforced_one() {
    let (root, now) = (SecretKey::generate(), Timestamp::now());
    let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
    let gate = Gate::new("files".parse().unwrap(), trust, LedgerHandle::memory());
    let agent = Agent::issue(&root, Terms::new().all().max_calls(1), now).unwrap();
    let (agent, tool) = (gate.admit(agent).unwrap(), "t".parse().unwrap());
    let check = || gate.check_local(&agent, &tool, "{}".parse().unwrap());
    let observed = || check().observe().decide().into_continuation().unwrap();
    let (within, beyond) = (observed(), observed());
    assert!(check().continuing(within).decide().is_allowed());
    assert_eq!(check().continuing(beyond).decide().reasons()[0].code(), Code::LimitReached);
}

#[test]
fn an_observed_call_is_held_to_the_ledgers_quotas() {
    for (quota, allowed) in [(3, true), (2, false)] {
        let (world, gate) = crate::start_with(|quotas| quotas.counters = quota);
        let child = world.agent(Terms::new()).delegate(Terms::new().max_calls(9), world.now());
        let (agent, tool) = (gate.admit(child.unwrap()).unwrap(), "t".parse().unwrap());
        let verdict = gate.check_local(&agent, &tool, "{}".parse().unwrap()).observe().decide();
        assert_eq!(verdict.is_allowed(), allowed);
    }
}
