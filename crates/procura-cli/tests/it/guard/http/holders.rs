//! `guard --listen --require-proof`: one server, and many holders who see nothing of each other.

use procura_store::caveats::{self, Digest, Object, Terms, Timestamp};
use procura_store::{cert::Agent, gate::Presentation};
use serde_json::{Value, json};

use super::{TALKER, call, list, outcome, stateless, world};
use crate::guard::client::Client;
use crate::listening::{Listening, Reply, SESSION, greeting, request};
use crate::support::Sandbox;

fn start(here: &Sandbox, flags: &str) -> Listening {
    here.listen(&format!("--require-proof --audience shop {flags} {TALKER}"))
}

fn holder(here: &Sandbox) -> Agent {
    here.agent(["echo", "task", "work"].into_iter().try_fold(Terms::new(), Terms::tool).unwrap())
}

fn signed(agent: &Agent, mut request: Value) -> Value {
    let params: caveats::Value = request["params"].to_string().parse().unwrap();
    let (mut params, shop) = (params.as_object().unwrap().clone(), "shop".parse().unwrap());
    let method = request["method"].as_str().unwrap();
    procura_mcp::add_proof(agent, &shop, method, &mut params, Timestamp::now()).unwrap();
    request["params"] = caveats::Value::from(params).to_string().parse().unwrap();
    request
}

/// The header's proof, as the manual describes it.
fn pass(agent: &Agent, method: &str, session: &str, body: &str) -> String {
    let about = Object::new().with("method", method).with("session", session);
    let about = about.with("body", Digest::of(body.as_bytes()).to_string()).into();
    let (shop, tool) = ("shop".parse().unwrap(), "server/session".parse().unwrap());
    let pass = Presentation::sign(agent, &shop, &tool, &about, Timestamp::now()).unwrap();
    pass.without_arguments().to_string()
}

fn send_as(guard: &Listening, agent: &Agent, method: &str, session: &str, body: &str) -> Reply {
    let pass = pass(agent, method, session, body);
    let headers = [("procura-proof", pass.as_str()), (SESSION, session)];
    guard.send(method, &Vec::from_iter(headers.into_iter().filter(|it| !it.1.is_empty())), body)
}

fn open_as(guard: &Listening, agent: &Agent) -> String {
    let reply = send_as(guard, agent, "POST", "", &greeting().to_string());
    reply.headers[SESSION].to_str().unwrap().into()
}

#[test]
fn agents_that_present_each_get_their_own_terms() {
    let here = world();
    here.issue("--tool echo");
    here.ok("issue --key root --to sub --out b --tool refund --tool sql");
    let guard = start(&here, "");
    let present = |flags| Client::start(&here, &format!("present {flags} --url {}", guard.url));
    let mut one = present("--credential a --key agent --audience shop");
    let mut other = present("--credential b --key sub --audience shop");
    one.ask(greeting());
    assert_eq!(one.tools(), json!([{"name": "echo"}]));
    assert_eq!(["echo", "refund"].map(|tool| one.outcome(tool, "a")), ["allow", "not_granted"]);
    let sql = request(1, "tools/call", json!({"name": "sql", "arguments": {"region": "eu"}}));
    let answers = [call(1, "echo"), call(1, "refund"), sql].map(|it| other.ask(stateless(it)));
    assert_eq!(answers.each_ref().map(outcome), ["not_granted", "allow", "allow"]);
    assert!(!here.read("seen").contains("procura/proof"));

    here.ok("revoke a --key root");
    assert_eq!(one.outcome("echo", "a"), "revoked");
    for (flags, cause) in
        [("a --key agent --audience shop", "revoked"), ("b --key sub --audience bank", "bank")]
    {
        let refusal =
            Client::start(&here, &format!("present --credential {flags} --url {}", guard.url))
                .ask(greeting());
        assert!(refusal["error"]["message"].as_str().unwrap().contains(cause), "{refusal}");
    }
    assert_eq!(here.read("started").lines().count(), 2);
}

#[test]
fn another_holders_session_id_is_of_no_use() {
    let here = world();
    let (guard, owner, other) = (start(&here, ""), holder(&here), holder(&here));
    let (session, ping) = (open_as(&guard, &owner), request(1, "ping", json!({})));
    let stolen = signed(&other, call(1, "echo"));
    assert!(guard.post(&session, &stolen).refusal(403).contains("to another credential"));
    guard.post(&session, &json!([signed(&owner, call(2, "echo")), stolen])).refusal(403);
    guard.post(&session, &json!([signed(&owner, call(2, "echo")), ping])).refusal(403);
    for (method, body) in [("POST", ping.to_string().as_str()), ("GET", ""), ("DELETE", "")] {
        send_as(&guard, &other, method, &session, body).refusal(403);
        guard.send(method, &[(SESSION, &session)], body).refusal(403);
    }
    assert_eq!(here.read("seen").lines().count(), 1);

    assert_eq!(outcome(&guard.post(&session, &signed(&owner, call(1, "echo"))).answer()), "allow");
    for (method, body) in [("POST", ping.to_string().as_str()), ("GET", ""), ("DELETE", "")] {
        assert_eq!(send_as(&guard, &owner, method, &session, body).status, 200);
    }
}

#[test]
fn a_headers_proof_is_good_once_and_for_its_own_request() {
    let here = world();
    let (guard, owner) = (start(&here, ""), holder(&here));
    let (session, ping) = (open_as(&guard, &owner), request(1, "ping", json!({})).to_string());
    let send =
        |pass: &str| guard.send("POST", &[(SESSION, &session), ("procura-proof", pass)], &ping);
    let of_a_call = signed(&owner, list())["params"]["_meta"]["procura/proof"].take();
    for wrong in [
        &pass(&owner, "GET", &session, &ping),
        &pass(&owner, "POST", "another", &ping),
        &pass(&owner, "POST", &session, "{}"),
        of_a_call.as_str().unwrap(),
        "nonsense",
    ] {
        send(wrong).refusal(403);
    }
    let right = pass(&owner, "POST", &session, &ping);
    assert!(send(&right).answer()["result"].is_object());
    assert!(send(&right).refusal(403).contains("used before"));
}

#[test]
fn a_session_that_was_opened_without_proof_is_its_first_holders() {
    let here = world();
    let (guard, owner, other) = (start(&here, "--max-sessions 8"), holder(&here), holder(&here));
    let session = guard.open();
    assert!(
        guard.send("POST", &[], &greeting().to_string()).refusal(503).contains("no credential")
    );
    open_as(&guard, &other);
    assert_eq!(outcome(&guard.post(&session, &call(1, "echo")).answer()), "malformed");
    assert_eq!(guard.post(&session, &signed(&owner, call(1, "work"))).count(), 3);
    guard.post(&session, &signed(&other, call(1, "echo"))).refusal(403);
    for method in ["GET", "DELETE"] {
        guard.send(method, &[(SESSION, &session)], "").refusal(405);
    }
    // The server takes this for the tool, and has news for the owner.
    let ping = request(1, "ping", json!({"name": "change"}));
    assert_eq!(guard.post(&session, &ping).count(), 1);
    assert_eq!(guard.post(&session, &signed(&owner, call(1, "echo"))).count(), 2);
    guard.open();
}

#[test]
fn holders_share_no_server_and_no_task() {
    let here = world();
    let guard = start(&here, "");
    let post =
        |agent, request| super::stateless::post(&guard, &signed(agent, request), &[]).answer();
    let [first, second, third] = [(); 3].map(|()| holder(&here));
    let (get, all) =
        (request(1, "tasks/get", json!({"taskId": "1"})), request(1, "tasks/list", json!({})));
    let processes =
        [&first, &second].map(|it| post(it, call(1, "task"))["result"]["process"].take());
    assert_ne!(processes[0], processes[1]);
    for (agent, process) in [&first, &second].into_iter().zip(processes) {
        assert_eq!(post(agent, get.clone())["result"]["process"], process);
        assert_eq!(post(agent, all.clone())["result"]["tasks"], json!([{"taskId": "1"}]));
    }
    assert_eq!(post(&third, get)["error"]["code"], -31403);
    assert_eq!(post(&third, all)["result"]["tasks"], json!([]));

    let unproved = super::stateless::post(&guard, &call(1, "echo"), &[]).answer();
    assert_eq!(outcome(&unproved), "malformed");
    let elsewhere = here.agent(Terms::new().audience("bank").unwrap());
    assert_eq!(outcome(&post(&elsewhere, call(1, "t"))), "wrong_audience");
    assert_eq!(here.read("started").lines().count(), 3);
}

#[test]
fn news_of_a_task_on_a_remote_server_reaches_only_its_holder() {
    use super::mock::{Mock, events};
    let mock = Mock::new(|seen| {
        let news = json!({"jsonrpc": "2.0", "method": "notifications/tasks/status", "params": {"taskId": "1"}});
        let answer = match seen.body["params"]["name"].as_str()? {
            "task" => seen.answer_with(json!({"task": {"taskId": "1"}})),
            _ => seen.answer(),
        };
        Some(events(format!("data: {news}\n\ndata: {answer}\n\n")))
    });
    let here = world();
    let guard = here.listen(&format!("--require-proof --audience shop --url {}", mock.url));
    let [owner, other] = [(); 2].map(|()| holder(&here)).map(|it| (open_as(&guard, &it), it));
    let post = |(session, agent): &(String, Agent), it| guard.post(session, &signed(agent, it));
    post(&owner, call(1, "task")).answer();
    assert_eq!([&owner, &other].map(|it| post(it, call(1, "echo")).count()), [2, 1]);
    let get = request(1, "tasks/get", json!({"taskId": "1"}));
    let answers = [&owner, &other].map(|it| post(it, get.clone()).answer()["error"]["code"].take());
    assert_eq!(answers, [Value::Null, json!(-31403)]);
}

/// The server takes this for the tool, and has news for whoever listens.
fn cause_news(guard: &Listening, session: &str) {
    assert_eq!(guard.post(session, &request(9, "ping", json!({"name": "change"}))).count(), 1);
}

#[test]
fn a_stream_from_before_a_session_was_claimed_hears_no_more() {
    let here = world();
    let (guard, owner) = (start(&here, ""), holder(&here));
    let session = guard.open();
    let wait = request(5, "ping", json!({"name": "wait", "_meta": {"progressToken": "s"}}));
    let mut strangers = guard.post(&session, &wait);
    assert_eq!(strangers.next().unwrap()["method"], "notifications/progress");
    guard.post(&session, &signed(&owner, call(1, "echo"))).answer();
    cause_news(&guard, &session);
    assert_eq!(guard.post(&session, &signed(&owner, call(1, "echo"))).count(), 2);
}

#[test]
fn a_replayed_call_hears_nothing() {
    let here = world();
    let (guard, owner) = (start(&here, ""), holder(&here));
    let (session, first) = (guard.open(), signed(&owner, call(1, "echo")));
    guard.post(&session, &first).answer();
    cause_news(&guard, &session);
    let heard = Vec::from_iter(guard.post(&session, &first));
    assert_eq!((heard.len(), outcome(heard.last().unwrap())), (1, "replayed"));
    assert_eq!(guard.post(&session, &signed(&owner, call(1, "echo"))).count(), 2);
}

#[test]
fn the_answer_to_a_cancelled_call_goes_to_no_other_request_of_its_id() {
    let here = world();
    let guard = start(&here, "");
    let (session, owner) = (guard.open(), here.agent(Terms::new().tool("ask").unwrap()));
    let mut owners = guard.post(&session, &signed(&owner, call(7, "ask")));
    assert_eq!(owners.next().unwrap()["method"], "roots/list");
    assert_eq!(guard.post(&session, &super::cancellation(7)).status, 202);
    // The server answers the call while the rest of the batch is taken.
    let mut batch = vec![json!({"jsonrpc": "2.0", "id": "question", "result": {}})];
    let filler = json!({"jsonrpc": "2.0", "id": "unasked", "result": vec![0; 2000]});
    batch.extend(vec![filler; 250]);
    batch.push(request(7, "ping", json!({})));
    let refusal = guard.post(&session, &batch.into()).refusal(400);
    assert!(refusal.contains("in use"), "{refusal}");
    assert!(guard.post(&session, &request(8, "ping", json!({}))).answer()["result"].is_object());
}

fn delegator(here: &Sandbox) -> Agent {
    let terms = r#"{"tool": "echo", "depth": 1}"#.parse().unwrap();
    here.agent(Terms::from_value(&terms, &caveats::Literal).unwrap())
}

fn delegate(parent: &Agent) -> Agent {
    parent.delegate(Terms::new(), Timestamp::now()).unwrap()
}

fn expect_no_room(guard: &Listening, agent: &Agent) {
    let refusal = send_as(guard, agent, "POST", "", &greeting().to_string()).refusal(503);
    assert!(refusal.contains("--max-sessions"), "{refusal}");
}

fn ping_as(guard: &Listening, agent: &Agent, session: &str) -> u16 {
    let reply = send_as(guard, agent, "POST", session, &request(1, "ping", json!({})).to_string());
    let status = reply.status;
    if status == 200 {
        reply.answer();
    }
    status
}

#[test]
fn a_full_guard_ends_the_longest_idle_session_of_whoever_has_most() {
    let here = world();
    let (guard, grant) = (start(&here, "--max-sessions 3"), delegator(&here));
    let (busy, other) = (delegate(&grant), delegate(&grant));
    let sessions = [(); 3].map(|()| open_as(&guard, &busy));
    expect_no_room(&guard, &busy);
    assert_eq!(ping_as(&guard, &busy, &sessions[0]), 200);
    open_as(&guard, &other);
    assert_eq!(sessions.map(|it| ping_as(&guard, &busy, &it)), [200, 404, 200]);
    expect_no_room(&guard, &other);
    expect_no_room(&guard, &busy);
}

#[test]
fn delegating_gains_no_sessions() {
    let here = world();
    let (guard, busy, other) = (start(&here, "--max-sessions 4"), delegator(&here), holder(&here));
    for _ in 0..4 {
        open_as(&guard, &delegate(&busy));
    }
    let sessions = [(); 2].map(|()| open_as(&guard, &other));
    expect_no_room(&guard, &delegate(&busy));
    assert_eq!(sessions.map(|it| ping_as(&guard, &other, &it)), [200, 200]);
}
