//! What the adapters build on. The packages' own tests run it in the frameworks.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use procura_bindings::http::{Head, Service, Signer};
use procura_bindings::procura::{Procura, gate::Filter, mcp::Output, store};
use procura_bindings::{Home, Object, Rerun, Scope, Tool, Value, mcp};

fn json(text: &str) -> Value {
    text.parse().unwrap()
}

fn issue(terms: &str) -> (tempfile::TempDir, Scope) {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::new(Some(&folder.path().join("home")), Some("memory")).unwrap();
    let terms = home.terms(&json(terms), None, false).unwrap();
    (folder, Scope::issue(&home, &terms, None, None).unwrap())
}

#[test]
fn only_the_same_call_is_run_again_for_free() {
    let (_folder, scope) = issue(r#"{"tool": "*", "max-calls": 1}"#);
    let (tool, rerun) = (Tool::new("buy", &Value::Null).unwrap(), Rerun::default());
    let (tea, gin) = (json(r#"{"item": "tea"}"#), json(r#"{"item": "gin"}"#));
    assert!(scope.call_again(&tool, &tea, &rerun).is_ok());
    assert!(scope.call_again(&tool, &tea, &rerun).is_ok());
    assert!(scope.call_again(&tool, &tea, &Rerun::default()).is_err());
    assert!(scope.call_again(&tool, &gin, &rerun).is_err());
}

#[test]
fn an_mcp_request_passes_only_with_its_proof() {
    let (_folder, scope) = issue(r#"{"tool": "buy"}"#);
    let (agent, server) = (scope.agent().unwrap(), mcp::Server::new(scope.home(), "shop", &[]));
    let session = server.unwrap().connect();
    let passes = |id: u64, params: Object| {
        let request = Object::new().with("jsonrpc", "2.0").with("id", id);
        let line = Value::from(request.with("method", "tools/call").with("params", params));
        let outputs = session.client_sent(line.to_string().as_bytes());
        outputs.iter().any(|output| matches!(output, Output::ToServer(_)))
    };
    let params = Object::new().with("name", "buy");
    assert!(passes(1, mcp::sign(&agent, "shop", "tools/call", params.clone()).unwrap()));
    assert!(!passes(2, params));
    assert!(mcp::sign(&agent, "shop", "ping", Object::new()).unwrap().is_empty());
}

#[test]
fn an_http_request_passes_only_as_it_was_signed() {
    let (_folder, scope) = issue(r#"{"tool": "PUT /a"}"#);
    let service = Service::new(scope.home(), "shop", &[], &[]).unwrap();
    let mut head = Head { method: "PUT".into(), target: b"/a?b=1".into(), headers: Vec::new() };
    let signed = Signer::new("shop", &[]).unwrap().sign(&scope.agent().unwrap(), &head, b"abc");
    head.headers.push((b"authorization".into(), signed.unwrap().0.into()));

    let longer = Head { target: b"/a?b=1#&c=2".into(), ..head.clone() };
    assert_eq!(service.decide(&longer, b"abc".into()).unwrap_err().status, 400);
    assert_eq!(service.decide(&head, b"abd".into()).unwrap_err().status, 401);
    assert_eq!(service.decide(&head, b"abc".into()).unwrap().query, b"b=1");
}

#[test]
fn a_scope_keeps_details() {
    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("home"), folder.path().join("ledger.db"));
    let home = Home::new(Some(&path), file.to_str()).unwrap();
    let terms = home.terms(&json(r#"{"tool": "*", "name": "buyer"}"#), None, false).unwrap();
    let scope = Scope::issue(&home, &terms, None, None).unwrap();
    let tool = Tool::new("buy", &Value::Null).unwrap();
    assert!(scope.call_again(&tool, &json("{}"), &Rerun::default()).is_ok());
    let procura = Procura::new(store::Home::at(path)).with_ledger(file.to_str().unwrap());
    let (latest, _) = procura.log().unwrap().recent(&Filter::new(), 1).unwrap();
    assert_eq!(latest.first().unwrap().detail().unwrap().name(), Some("buyer"));
}

#[test]
fn only_a_start_that_widens_a_pool_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::new(Some(&folder.path().join("home")), None).unwrap();
    let terms = |calls: u32| {
        home.terms(&json(&format!(r#"{{"tool": "a", "max-calls": {calls}}}"#)), None, false)
            .unwrap()
    };
    let warnings = |calls| home.pool_warnings("team", &terms(calls)).unwrap();
    assert!(warnings(5).is_empty());
    Scope::issue(&home, &terms(5), None, Some("team")).unwrap();
    assert_eq!([4, 5, 6].map(|calls| warnings(calls).len()), [0, 0, 1]);
    assert!(warnings(6).concat().contains(" max-calls from 5 to 6"));
}

/// The remedies are found by the gate's exact words, so this fails if those change.
#[test]
fn a_denial_has_a_remedy_for_the_programs_author() {
    let (_folder, scope) = issue(r#"{"read": "/srv"}"#);
    for (facts, remedy) in [("{}", "or `harmless`"), (r#"{"cost": "1 USD"}"#, "add `all`")] {
        let denial = scope.call(&Tool::new("buy", &json(facts)).unwrap(), &json("{}")).unwrap_err();
        assert!(denial.to_string().contains(remedy), "{denial}");
    }
}
