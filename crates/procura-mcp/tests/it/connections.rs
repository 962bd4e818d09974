//! Connections that share a decider, and rulings that come late.

use std::{sync::Arc, time::Duration};

use procura_mcp::caveats::{Digest, SecretKey, Terms, Timestamp};
use procura_mcp::cert::Agent;
use procura_mcp::gate::{Gate, LedgerHandle};
use procura_mcp::trust::{Pin, TrustStore};
use procura_mcp::{Connection, Decider, PendingDecision, Step};
use serde_json::{Value, json};

use crate::rig::{call, cancel, profile, reader, request};

fn decider(terms: Terms) -> Arc<Decider> {
    let root = SecretKey::generate();
    let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
    let gate = Gate::new("mcp".parse().unwrap(), trust, LedgerHandle::memory());
    let agent = Agent::issue(&root, terms, Timestamp::now()).unwrap();
    Arc::new(Decider::for_agent(gate, profile(), agent))
}

fn send(connection: &mut Connection, message: Value) -> Vec<Step> {
    connection.client_sent(message.to_string().as_str().into())
}

#[track_caller]
fn question(mut steps: Vec<Step>) -> PendingDecision {
    let Some(Step::Decide(question)) = steps.pop() else { panic!("no question: {steps:?}") };
    question
}

/// Where the lines go once every question is decided, and which requests each answers.
fn finish(connection: &mut Connection, steps: Vec<Step>) -> Vec<String> {
    let describe = |step| match step {
        Step::Decide(question) => {
            let steps = connection.decided(question.decide());
            finish(connection, steps)
        }
        Step::Answer { requests, .. } => {
            vec![format!(
                "answer {}",
                Vec::from_iter(requests.iter().map(|id| id.to_string())).join(" ")
            )]
        }
        Step::ToServer(line) => {
            vec![format!("server {}", serde_json::from_slice::<Value>(&line).unwrap()["method"])]
        }
        _ => Vec::new(),
    };
    steps.into_iter().flat_map(describe).collect()
}

const CALL: &str = "server \"tools/call\"";

#[test]
fn connections_share_a_limit_and_each_has_its_own_ids() {
    let decider = decider(reader().max_calls(2));
    let outcomes = [(); 3].map(|()| {
        let mut connection = Connection::new(decider.clone());
        let question = question(send(&mut connection, call(1, "read", "/w")));
        let steps = connection.decided(std::thread::spawn(|| question.decide()).join().unwrap());
        finish(&mut connection, steps)
    });
    assert_eq!(outcomes, [[CALL], [CALL], ["answer 1"]]);
}

#[test]
fn requests_wait_their_turn_and_all_else_goes_on() {
    let mut connection = Connection::new(decider(reader().max_calls(1)));
    let first = send(&mut connection, call(1, "read", "/w"));
    assert!(connection.is_busy());
    assert!(
        send(&mut connection, json!([call(2, "read", "/w"), call(3, "read", "/w")])).is_empty()
    );
    let ping = send(&mut connection, request(4, "ping", json!({})));
    assert_eq!(finish(&mut connection, ping), ["server \"ping\""]);
    let early = connection.server_sent(r#"{"jsonrpc":"2.0","id":1,"result":{}}"#.into());
    assert_eq!(finish(&mut connection, early), [""; 0]);
    assert_eq!(finish(&mut connection, first), [CALL, "answer 2 3"]);
    assert!(!connection.is_busy());
}

#[test]
fn a_call_that_ends_while_it_is_decided_never_reaches_the_server() {
    let mut connection = Connection::new(decider(reader()));
    let steps = send(&mut connection, call(1, "read", "/w"));
    assert!(send(&mut connection, cancel(1)).is_empty());
    assert_eq!(finish(&mut connection, steps), [""; 0]);

    let (steps, ended) = (send(&mut connection, call(1, "read", "/w")), connection.server_ended());
    assert_eq!(finish(&mut connection, ended), ["answer 1"]);
    assert_eq!(finish(&mut connection, steps), [""; 0]);
    assert!(!connection.awaits_answers());
}

#[test]
fn a_call_does_not_wait_for_good_on_a_server_that_will_not_list_its_tools() {
    for (has_spoken, seconds) in [(false, 120), (true, 30)] {
        let pinned = reader().pin_definition("read", Digest::of(b"")).unwrap();
        let mut connection = Connection::new(decider(pinned));
        let steps = send(&mut connection, call(1, "read", "/w"));
        assert_eq!(finish(&mut connection, steps), ["server \"tools/list\""]);
        if has_spoken {
            connection.server_sent(request(1, "ping", json!({})).to_string().as_str().into());
        }
        assert!(connection.time_passed(Duration::from_secs(seconds)).is_empty());
        let steps = connection.time_passed(Duration::from_secs(1));
        assert_eq!(finish(&mut connection, steps), ["answer 1"]);
    }
}
