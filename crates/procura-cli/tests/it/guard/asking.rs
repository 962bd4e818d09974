//! `guard --ask`.

use serde_json::{Value, json};

use super::client::{Client, SERVER, call, furnish};
use crate::listening::greeting;
use crate::support::Sandbox;

fn hello() -> Value {
    let mut hello = greeting();
    hello["params"]["capabilities"] = json!({"elicitation": {}});
    hello
}

fn start(here: &Sandbox, flags: &str) -> Client {
    let mut client = Client::start(here, &format!("guard --ask {flags} {SERVER}"));
    client.ask(hello());
    client
}

fn reply(question: &Value, action: &str) -> Value {
    assert_eq!(question["method"], "elicitation/create", "{question}");
    json!({"jsonrpc": "2.0", "id": question["id"], "result": {"action": action, "content": {}}})
}

#[test]
fn the_person_sees_what_approve_shows_and_the_server_sees_only_the_call() {
    let here = furnish(Sandbox::empty());
    let mut client = start(&here, "--read docs --write docs --approve-tool write");
    let question = client.ask(call(7, "write", "docs/b\u{202e}\nwrite /etc"));
    let (shown, listed) =
        (question["params"]["message"].as_str().unwrap(), here.ok("approve --list"));
    assert!(shown.trim_end().ends_with(&listed) && listed.contains("as shown"), "{shown}");
    assert!(!shown.contains('\u{202e}') && !shown.contains("\nwrite /etc"), "{shown}");
    assert_eq!(client.outcome("read", "docs/a.md"), "allow");
    let answer = client.ask(reply(&question, "accept"));
    assert_eq!((&answer["id"], answer["result"].get("isError")), (&json!(7), None));
    assert!(!here.read("seen").contains("accept") && !here.read("seen").contains("procura-ask"));
    here.ok("audit");
}

#[test]
fn a_call_that_is_too_long_to_show_or_cannot_be_asked_about_is_approved_in_a_terminal() {
    let here = furnish(Sandbox::empty());
    let mut long = call(1, "write", "docs/b");
    long["params"]["arguments"]["content"] = "x".repeat(70_000).into();
    assert!(start(&here, "--write docs").ask(&long).to_string().contains("too long to show"));

    let mut plain = Client::start(&here, &format!("guard --ask --write docs {SERVER}"));
    assert!(plain.ask(call(1, "write", "docs/c")).to_string().contains("approve --key guard-ask"));
    assert_eq!(here.ok("approve --key guard-ask --yes"), "approved 2 of 2");
    assert_eq!(plain.outcome("write", "docs/c"), "allow");
}

#[test]
fn a_click_replaces_no_approver_of_the_flags_a_ceiling_or_a_table() {
    let here = furnish(Sandbox::new());
    let mut client = start(&here, "--write docs --approver root --approver guard-ask");
    here.misused(&format!("guard --ask --write docs --approver root {SERVER}"), "would never ask");
    let question = client.ask(call(1, "write", "docs/b"));
    assert!(client.ask(reply(&question, "accept"))["result"].get("isError").is_none());

    here.write("ceiling.toml", "all = true\napprover = 'root'\napprove-tool = 'write'\n");
    here.ok("trust add guard --ceiling ceiling.toml");
    let question = client.ask(call(1, "write", "docs/b"));
    assert!(client.ask(reply(&question, "accept")).to_string().contains("needs_approval"));
    here.ok("approve --key root --yes");
    assert_eq!(client.outcome("write", "docs/b"), "allow");

    let table = "--approval '{approver=\"root\", approve-tool=\"refund\"}'";
    assert_eq!(
        start(&here, &format!("--all --approve-tool read {table}")).outcome("refund", ""),
        "needs_approval"
    );
    here.misused(&format!("guard --ask --all {table} {SERVER}"), "would never ask");
}

#[test]
fn it_is_refused_where_others_say_who_approves() {
    let here = furnish(Sandbox::new());
    here.issue("--all --approver root");
    for (flags, problem) in [
        ("--require-proof --audience a", "the client is not trusted"),
        ("--credential a --key agent", "names its own approvers"),
        ("--all --approver root --approver guard-ask --approvals 2", "one of several approvals"),
    ] {
        here.misused(&format!("guard --ask {flags} {SERVER}"), problem);
    }
}

#[test]
fn over_http_the_question_comes_on_the_calls_stream_and_only_its_session_answers() {
    let here = furnish(Sandbox::empty());
    let guard = here.listen(&format!("--ask --write docs {SERVER}"));
    let opened = guard.send("POST", &[], &hello().to_string());
    let session = opened.headers["mcp-session-id"].to_str().unwrap().to_owned();
    opened.answer();
    let mut stream = guard.post(&session, &call(1, "write", "docs/b"));
    let question = stream.next().unwrap();
    assert_eq!(guard.post(&guard.open(), &reply(&question, "decline")).status, 202);
    assert_eq!(guard.post(&session, &reply(&question, "accept")).status, 202);
    assert!(stream.answer()["result"].get("isError").is_none());
    assert!(here.read("seen").contains("docs/b"));
}

#[test]
fn it_does_not_stand_in_for_the_approver_of_a_pool() {
    let here = furnish(Sandbox::new());
    here.run(&format!("guard --pool p --all --approver root {SERVER}")).exits(0);
    let mut client = start(&here, "--pool p");
    let question = client.ask(call(1, "write", "docs/b"));
    assert!(client.ask(reply(&question, "accept")).to_string().contains("needs_approval"));
}

#[test]
fn it_does_not_stand_in_for_the_approver_of_a_terms_file() {
    let here = furnish(Sandbox::new());
    here.write("terms.toml", "all = true\napprover = 'root'\n");
    here.misused(&format!("guard --ask --terms terms.toml {SERVER}"), "would never ask");
    for terms in ["approver = ['root', 'guard-ask']", "approve-tool = 'write'"] {
        here.write("terms.toml", format!("all = true\n{terms}\n"));
        let mut client = start(&here, "--terms terms.toml");
        let question = client.ask(call(1, "write", "docs/b"));
        assert!(client.ask(reply(&question, "accept"))["result"].get("isError").is_none());
    }
}
