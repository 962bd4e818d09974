//! The pool that version 0.1.1 wrote. See `procura-store/tests/fixtures/README.md`.

#[path = "../../../procura-store/tests/it/frozen/copy.rs"]
mod copy;

use procura::caveats::{Code, Object, Value};
use procura::store::Home;
use procura::{Authority, Error, Procura, Scope};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../procura-store/tests/fixtures/v2");

fn thaw() -> (tempfile::TempDir, Procura) {
    let scratch = tempfile::tempdir().unwrap();
    let home = scratch.path().join("home");
    copy::copy_privately(format!("{FIXTURES}/home").as_ref(), &home);
    (scratch, Procura::new(Home::at(home)))
}

#[test]
fn the_pool_has_its_terms_and_its_counts() {
    let (_scratch, procura) = thaw();
    let [pool] = procura.pools().unwrap().try_into().unwrap();
    let status = pool.status().unwrap();
    let terms = r#"{"name": "second", "tool": ["refund"], "budget": "20 USD", "max-calls": 5,
        "rate": "3/1h"}"#;
    assert_eq!((pool.name(), status.json().get("terms")), ("day", terms.parse().ok().as_ref()));
    let limits = status.json().get("limits").and_then(Value::as_list).unwrap();
    let spent = Value::from_iter(limits.iter().map(|limit| limit.get("spent").unwrap().clone()));
    assert_eq!(spent.to_string(), r#"["6 USD",2,0]"#, "the rate's hour has long passed");
}

#[test]
fn a_new_start_draws_on_what_is_left() {
    let (_scratch, procura) = thaw();
    let procura = procura.with_pool("day").unwrap();
    let gate = procura.home().gate("here".parse().unwrap(), procura.ledger().unwrap()).unwrap();
    let terms = procura.terms("tool = 'refund'").unwrap();
    let profile = procura::profile("tool.refund.cost = { argument = 'amount', unit = 'USD' }");
    let authority = Authority::issue(&procura, gate, terms, &[]).unwrap();
    let scope = Scope::new(authority, profile.unwrap()).unwrap();
    let refund = |usd: u32| match scope.call("refund", Object::new().with("amount", usd)) {
        Ok(_) => None,
        Err(Error::Denied(verdict)) => verdict.reasons().first().map(|reason| reason.code()),
        Err(error) => panic!("{error}"),
    };
    assert_eq!([refund(15), refund(14)], [Some(Code::LimitReached), None]);
}
