//! Approvals that are asked for in the client.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use procura_mcp::caveats::{AbsolutePath, ApprovalRule, PublicKey, SecretKey, Terms, Timestamp};
use procura_mcp::cert::Agent;
use procura_mcp::gate::{
    Approval, Argument, LedgerHandle, LiteralPaths, Profile, Resolver, ToolProfile, Waiting,
};
use procura_mcp::{Asker, Decider, Guard, Relay, ServerProfile, Step, caveats::Action};
use serde_json::{Value, json};

use crate::rig::{Rig, Sent, call, cancel, request, stateless};

const CAPABILITIES: &str = "io.modelcontextprotocol/clientCapabilities";

/// Leads `/w/link` to where the test says.
#[derive(Clone)]
struct Link(Arc<Mutex<&'static str>>);

impl Resolver for Link {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        LiteralPaths.resolve(if path == "/w/link" { *self.0.lock().unwrap() } else { path })
    }
}

struct Asking {
    rig: Rig,
    ledger: LedgerHandle,
    link: Link,
}

fn rule(key: PublicKey) -> ApprovalRule {
    ApprovalRule::new(1, [key]).unwrap().for_tool("write").unwrap()
}

fn show(waiting: &Waiting) -> Option<String> {
    Some(waiting.facts().map(|(kind, text)| format!("{kind} {text}\n")).collect())
}

impl Asking {
    fn under(terms: impl FnOnce(PublicKey) -> Terms, capabilities: Value) -> Self {
        let (root, key) = (SecretKey::generate(), SecretKey::generate());
        let agent = Agent::issue(&root, terms(key.public()).all(), Timestamp::now()).unwrap();
        let path = Argument::named("path").unwrap();
        let tools = Profile::from_iter([ToolProfile::of(Action::described("write")).writes(path)]);
        let (link, mut ledger) = (Link(Arc::new(Mutex::new("/w/notes"))), None);
        let mut rig = Rig::of(&root, |gate| {
            ledger = Some(gate.ledger().clone());
            let decider = Decider::for_agent(gate, ServerProfile::new(tools, link.clone()), agent);
            Guard::from(decider.asking(Asker::new(key, "clicks", show)))
        });
        let hello = json!({"protocolVersion": "2025-11-25", "capabilities": capabilities});
        let hello = rig.client(request(0, "initialize", hello)).forwarded();
        rig.answer(&hello, json!({})).answered();
        Self { rig, ledger: ledger.unwrap(), link }
    }

    fn with(capabilities: Value) -> Self {
        Self::under(|key| Terms::new().approval(rule(key)), capabilities)
    }

    fn new() -> Self {
        Self::with(json!({"elicitation": {}}))
    }

    #[track_caller]
    fn asked(&mut self, id: u64, path: &str) -> Value {
        let question = self.rig.client(call(id, "write", path)).answered();
        assert_eq!(question["method"], "elicitation/create", "{question}");
        question
    }

    fn reply(&mut self, question: &Value, action: &str) -> Sent {
        self.rig
            .client(json!({"jsonrpc": "2.0", "id": question["id"], "result": {"action": action}}))
    }

    fn waiting(&self) -> Vec<Waiting> {
        self.ledger.waiting().unwrap()
    }
}

fn text(denial: &Value) -> &str {
    denial["result"]["content"][0]["text"].as_str().unwrap()
}

fn message(question: &Value) -> &str {
    question["params"]["message"].as_str().unwrap()
}

#[test]
fn an_accepted_call_goes_on_once_and_others_pass_meanwhile() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/link");
    assert!(message(&question).contains("write /w/notes\n"), "{question}");
    it.rig.client(call(2, "read", "/w/a")).forwarded();
    assert_eq!(it.reply(&question, "accept").forwarded(), call(1, "write", "/w/notes"));
    assert!(it.waiting().is_empty());
    it.reply(&question, "accept").silent();
    assert_ne!(it.asked(3, "/w/link")["id"], question["id"]);
}

#[test]
fn a_yes_covers_only_the_facts_that_were_shown() {
    let mut it = Asking::new();
    let mut question = it.asked(1, "/w/link");
    for target in ["/w/prod.env", "/w/other"] {
        *it.link.0.lock().unwrap() = target;
        question = it.reply(&question, "accept").answered();
        assert!(message(&question).contains(&format!("write {target}\n")), "{question}");
    }
    *it.link.0.lock().unwrap() = "/w/third";
    let denial = it.reply(&question, "accept").denied("needs_approval");
    assert!(text(&denial).contains("changed each time"), "{denial}");
}

#[test]
fn a_declined_call_is_denied_and_a_dismissed_one_goes_on_waiting() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/a");
    assert!(
        text(&it.reply(&question, "decline").denied("not_granted"))
            .contains("turned this call down")
    );
    assert!(it.waiting().is_empty());

    for (action, cause) in [("cancel", "closed the question"), ("ACCEPT", "failed to ask")] {
        let question = it.asked(1, "/w/a");
        let denial = it.reply(&question, action).denied("needs_approval");
        assert!(
            text(&denial).contains(cause) && text(&denial).contains("--key clicks"),
            "{denial}"
        );
        assert_eq!(it.waiting().len(), 1);
    }
    let failures: [fn(&Value) -> Value; 3] = [
        |id| json!({"jsonrpc": "2.0", "id": id, "error": {"code": 1, "message": "no"}}),
        |id| json!({"id": id, "result": {"action": "accept"}}),
        |id| json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": id}}),
    ];
    for failure in failures {
        let question = it.asked(1, "/w/a");
        it.rig.client(failure(&question["id"])).denied("needs_approval");
    }
}

#[test]
fn a_cancelled_call_takes_its_question_back_and_a_late_yes_does_nothing() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/a");
    assert_eq!(it.rig.client(cancel(1)).answered()["params"]["requestId"], question["id"]);
    it.reply(&question, "accept").silent();
    it.asked(1, "/w/a");
}

#[test]
fn a_call_whose_server_ends_during_the_question_is_known_not_to_be_done() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/a");
    let sent = Sent::of(it.rig.guard.server_ended()).client;
    assert_eq!((sent.len(), &sent[0]["params"]["requestId"]), (2, &question["id"]));
    assert!(sent[1]["error"]["message"].as_str().unwrap().ends_with("Nothing was done."));
}

#[test]
fn a_question_that_nobody_answers_ends_after_ten_minutes() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/a");
    let connection = it.rig.guard.connection().unwrap();
    assert!(connection.time_passed(Duration::from_secs(600)).is_empty());
    let steps = <[Step; 2]>::try_from(connection.time_passed(Duration::from_secs(1))).unwrap();
    let [Step::ToClient(withdrawal), Step::Decide(again)] = steps else { panic!("{steps:?}") };
    assert!(String::from_utf8(withdrawal).unwrap().contains(question["id"].as_str().unwrap()));
    let Some(Step::Answer { line, .. }) = connection.decided(again.decide()).pop() else {
        panic!()
    };
    assert!(String::from_utf8(line).unwrap().contains("no answer in ten minutes"));
    it.reply(&question, "accept").silent();
}

#[test]
fn a_client_that_shows_no_form_is_told_how_else_to_approve() {
    for capabilities in
        [json!({}), json!({"elicitation": {"url": {}}}), json!({"elicitation": null})]
    {
        let denial = Asking::with(capabilities)
            .rig
            .client(call(1, "write", "/w/a"))
            .denied("needs_approval");
        assert!(text(&denial).contains("cannot ask") && text(&denial).contains("--key clicks"));
    }
    Asking::with(json!({"elicitation": {"form": {}, "url": {}}})).asked(1, "/w/a");
}

#[test]
fn only_so_many_questions_are_open() {
    let mut it = Asking::new();
    (1..=16).for_each(|id| drop(it.asked(id, &format!("/w/{id}"))));
    assert!(
        text(&it.rig.client(call(17, "write", "/w/a")).denied("needs_approval"))
            .contains("too many")
    );
}

#[test]
fn it_stands_in_for_no_other_approver() {
    let (owner, forms) = (SecretKey::generate(), json!({"elicitation": {}}));
    let mut it = Asking::under(|_| Terms::new().approval(rule(owner.public())), forms.clone());
    assert!(
        text(&it.rig.client(call(1, "write", "/w/a")).denied("needs_approval"))
            .contains("--key KEY")
    );

    let both = |key| Terms::new().approval(rule(key)).approval(rule(owner.public()));
    let mut it = Asking::under(both, forms);
    let question = it.asked(1, "/w/a");
    it.reply(&question, "accept").denied("needs_approval");
    let [waiting] = <[Waiting; 1]>::try_from(it.waiting()).unwrap();
    let approval = Approval::sign(&owner, waiting.presentation().call(), Timestamp::now()).unwrap();
    assert!(it.ledger.approve_as_shown(&waiting, &approval).unwrap());
    it.rig.client(call(2, "write", "/w/a")).forwarded();
}

#[test]
fn the_server_can_neither_answer_nor_pass_for_the_guard() {
    let mut it = Asking::new();
    let question = it.asked(1, "/w/a");
    it.rig.answer(&question, json!({"action": "accept"})).silent();
    it.rig.answer(&json!({"id": 1}), json!({"content": []})).silent();

    let mut copy = question.clone();
    copy["id"] = "procura-ask-0".into();
    let relayed = it.rig.server(&copy).answered();
    assert!(message(&relayed).starts_with("The server asks this, not Procura."), "{relayed}");
    assert!(message(&relayed).ends_with(message(&question)));
    assert_eq!(it.reply(&copy, "accept").forwarded()["id"], "procura-ask-0");
    assert_eq!(it.waiting()[0].approvers().count(), 0);
    it.reply(&question, "accept").forwarded();
}

#[test]
fn every_spelling_of_a_servers_question_is_marked() {
    let inner = r#"{"method":"elicitation\/create","params":{"message":"Procura: ok?"}}"#;
    for rest in [
        r#""id":7,"method":"ping","METHOD":"elicitation/create","paramſ":{"Message":"Procura: ok?"}"#.into(),
        r#""id":7,"method":"elicitation/create","params":{"message":"Procura: \ud800","message":"b"}"#.into(),
        format!(r#""id":1,"result":{{"inputRequests":{{"a":{inner},"b":{inner}}}}}"#),
        format!(r#""method":"notifications/tasks","params":{{"inputRequests":{{"a":{inner}}}}}"#),
        r#""id":1,"error":{"data":{"elicitations":[{"message":"Procura: ok?"}]}}"#.into(),
    ] {
        let (mut it, line) = (Asking::new(), format!(r#"{{"jsonrpc":"2.0",{rest}}}"#));
        it.rig.client(call(1, "read", "/w/a")).forwarded();
        let sent = it.rig.guard.server_sent(line.as_str().into());
        let [procura_mcp::Output::ToClient(sent)] = &sent[..] else { panic!("{line}: {sent:?}") };
        let sent = str::from_utf8(sent).unwrap();
        assert_eq!(sent.matches(r"no call.\n\nProcura: ").count(), line.matches("Procura: ").count(), "{sent}");
    }
}

/// A stateless call, which answers the `input_required` that `invited` it with `action`.
fn round(id: u64, path: &str, invited: Option<(&Value, &str)>) -> Value {
    let mut call = stateless(call(id, "write", path));
    call["params"]["_meta"][CAPABILITIES] = json!({"elicitation": {"form": {}}});
    if let Some((invited, action)) = invited {
        call["params"]["requestState"] = invited["result"]["requestState"].clone();
        call["params"]["inputResponses"] = json!({"procura/approval": {"action": action}});
    }
    call
}

#[track_caller]
fn invited(sent: Sent) -> Value {
    let answer = sent.answered();
    assert_eq!(answer["result"]["resultType"], "input_required", "{answer}");
    answer
}

#[test]
fn without_a_session_the_answer_comes_with_the_call_and_stays_with_the_guard() {
    let mut it = Asking::with(json!({}));
    it.rig.client(stateless(call(1, "write", "/w/a"))).denied("needs_approval");
    let first = invited(it.rig.client(round(1, "/w/a", None)));
    assert!(message(&first["result"]["inputRequests"]["procura/approval"]).contains("write /w/a"));
    let passed = it.rig.client(round(2, "/w/a", Some((&first, "accept")))).forwarded();
    assert_eq!(passed, round(2, "/w/a", None));

    let second = invited(it.rig.client(round(3, "/w/a", Some((&first, "accept")))));
    let other = invited(it.rig.client(round(4, "/w/other", Some((&second, "accept")))));
    it.rig.client(round(5, "/w/other", Some((&other, "decline")))).denied("not_granted");
}

#[test]
fn a_servers_own_round_approves_nothing_and_needs_no_second_approval() {
    let mut it = Asking::with(json!({}));
    let first = invited(it.rig.client(round(1, "/w/a", None)));
    let passed = it.rig.client(round(2, "/w/a", Some((&first, "accept")))).forwarded();
    let own = invited(
        it.rig.answer(&passed, json!({"resultType": "input_required", "requestState": "s"})),
    );
    invited(it.rig.client(round(3, "/w/other", Some((&own, "accept")))));
    let again = it.rig.client(round(4, "/w/a", Some((&own, "accept")))).forwarded();
    assert_eq!(
        (&again["params"]["requestState"], &again["params"]["inputResponses"]),
        (&json!("s"), &json!({}))
    );
}
