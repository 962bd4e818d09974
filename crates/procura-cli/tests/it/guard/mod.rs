//! `guard` and `present`, in front of a scripted server.

mod asking;
mod client;
mod config_writes;
mod http;
#[cfg(target_os = "linux")]
mod launchers;
mod log;
mod observing;
mod pipes;
mod pools;
mod repositories;
mod restarts;
#[cfg(target_os = "linux")]
mod sandboxed;

use serde_json::{Value, json};

use crate::support::Sandbox;
use client::{Client, SERVER, TOOLS, call, furnish};

#[test]
fn with_terms_it_needs_no_setup_and_forwards_resolved_paths() {
    let here = furnish(Sandbox::empty());
    here.link("../secret", "docs/out");
    let mut client = Client::start(&here, &format!("guard --read docs {SERVER}"));
    assert_eq!(client.tools(), json!([{"name": "read"}]));
    assert_eq!(client.ask(call(1, "read", "docs/a.md"))["result"]["home"], "");
    assert_eq!(client.outcome("read", "docs/out"), "not_granted");
    assert_eq!(client.outcome("write", "docs/a.md"), "not_granted");
    let seen = here.read("seen");
    let calls: Vec<Value> = seen.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    assert_eq!(calls, [call(1, "read", here.path("docs/a.md").to_str().unwrap())]);
}

#[test]
fn its_own_credential_lasts_and_can_be_looked_at_and_revoked() {
    let here = furnish(Sandbox::empty());
    let words = format!("guard --read docs --max-calls 9 --credential-out c {SERVER}");
    let mut client = Client::start(&here, &words);
    assert_eq!(client.outcome("read", "docs/a.md"), "allow");
    assert!(here.ok("status c").contains("8"));
    assert!(here.ok("audit --credential c").contains("read"));
    here.ok("verify c --at 2100-01-01T00:00:00Z");
    here.ok("revoke c --key guard");
    assert_eq!(client.outcome("read", "docs/a.md"), "revoked");
    assert_eq!(client.tools(), json!([]));

    let run = here.run(&format!("guard --read docs --ttl 1h --credential-out d {SERVER}")).exits(0);
    assert_eq!(run.stdout, "");
    assert!(run.stderr.contains("under the credential "), "{run:?}");
    here.denied("verify d --at 2100-01-01T00:00:00Z", "expired");
}

#[test]
fn it_signs_no_receipts_for_a_ledger_in_memory() {
    for (ledger, signs) in [("memory", false), ("ledger.db", true)] {
        let here = furnish(Sandbox::empty());
        let words = format!("guard --read docs --ledger {ledger} {SERVER}");
        assert_eq!(Client::start(&here, &words).outcome("read", "docs/a.md"), "allow");
        assert_eq!(here.ok("trust list").contains("receipts"), signs);
    }
}

#[test]
fn sub_agents_share_a_budget_and_one_revocation_stops_them_all() {
    let here = furnish(Sandbox::new());
    here.ok("issue --key root --to agent --read docs --max-calls 3 --depth 1 --out parent");
    let words = |name| format!("guard --credential {name} --key sub {SERVER}");
    let [mut one, mut two] = ["one", "two"].map(|name| {
        here.ok(&format!("delegate --key agent --credential parent --to sub --out {name}"));
        Client::start(&here, &words(name))
    });
    let mut both = || [&mut one, &mut two].map(|client| client.outcome("read", "docs/a.md"));
    assert_eq!([both(), both()], [["allow", "allow"], ["allow", "limit_reached"]]);
    here.ok("revoke parent --key root");
    assert_eq!(both(), ["revoked"; 2]);
    assert_eq!(here.run(&words("one")).exits(1).stdout, "");
}

#[test]
fn after_an_approval_the_retry_passes_once() {
    let here = furnish(Sandbox::new());
    let mut client = Client::start(&here, &format!("guard --write docs --approver root {SERVER}"));
    let words = client.ask(call(1, "write", "docs/b"))["result"]["content"][0]["text"].take();
    assert!(words.as_str().unwrap().contains("procura approve"), "{words}");
    here.ok("approve --key root --yes");
    assert_eq!([(); 2].map(|()| client.outcome("write", "docs/b")), ["allow", "needs_approval"]);
}

#[test]
fn procuras_own_files_are_out_of_reach_wherever_they_are() {
    let here = furnish(Sandbox::new());
    here.ok("issue --key root --to agent --all --out c");
    std::fs::rename(here.path("home/keys/agent.pem"), here.path("agent.pem")).unwrap();
    here.link("../home", "docs/link");
    let words = format!("guard --credential c --key ./agent.pem --ledger l.db {SERVER}");
    let mut client = Client::start(&here, &words);
    for path in ["home/trust.toml", "docs/link/keys/root.pem", "agent.pem", "l.db", "l.db-wal"] {
        assert_eq!(client.outcome("write", path), "forbidden", "{path}");
    }
    assert_eq!(client.outcome("write", "l.txt"), "allow");
}

#[test]
fn pinning_grants_nothing_and_a_changed_or_new_tool_is_hidden_and_denied() {
    let here = furnish(Sandbox::empty());
    let mut client = Client::start(&here, &format!("guard --read docs --pin-tools {SERVER}"));
    assert_eq!(client.outcome("read", "docs/a.md"), "allow");
    assert_eq!(client.outcome("refund", "docs/a.md"), "not_granted");
    assert_eq!(client.tools(), json!([{"name": "read"}]));
    here.write("tools.json", TOOLS.replace(r#""read""#, r#""read","description":"New.""#));
    assert_eq!(client.outcome("read", "docs/a.md"), "definition_changed");
    assert_eq!(client.tools(), json!([]));

    let mut client = Client::start(&here, &format!("guard --all --pin-tools {SERVER}"));
    assert_eq!([client.outcome("refund", ""), client.outcome("new", "")], ["allow", "not_granted"]);
    here.run(&format!("guard --tool new --pin-tools {SERVER}")).exits(1);
}

#[test]
fn a_schema_with_the_largest_double_or_infinity_is_pinned() {
    let tools = |bound| format!(r#"[{{"name":"read","inputSchema":{{"maximum":{bound}}}}}]"#);
    for bound in ["1.7976931348623157e308", "Infinity"] {
        let here = furnish(Sandbox::empty());
        here.write("tools.json", tools(bound));
        let mut client = Client::start(&here, &format!("guard --read docs --pin-tools {SERVER}"));
        assert_eq!(client.outcome("read", "docs/a.md"), "allow");
        here.write("tools.json", tools("1e309"));
        assert_eq!(client.outcome("read", "docs/a.md"), "definition_changed");
    }
}

#[test]
fn present_takes_an_unmodified_client_through_a_guard_that_requires_proof() {
    let here = furnish(Sandbox::new());
    here.ok("issue --key root --to agent --read docs --audience files --out c");
    let guard = format!("guard --require-proof --audience files {SERVER}");
    assert_eq!(Client::start(&here, &guard).outcome("read", "docs/a.md"), "malformed");
    let present = "present --credential c --key agent --audience files --";
    let words = format!("{present} '{}' {guard}", env!("CARGO_BIN_EXE_procura"));
    let mut client = Client::start(&here, &words);
    assert_eq!(client.tools(), json!([{"name": "read"}]));
    assert_eq!(client.outcome("read", "docs/a.md"), "allow");
    assert_eq!(client.outcome("read", "server.sh"), "not_granted");
    assert!(!here.read("seen").contains("_meta"));
}

#[test]
fn the_command_can_start_without_its_dashes() {
    let here = furnish(Sandbox::new());
    here.ok("issue --key root --to agent --read docs --audience files --out c");
    let server = SERVER.replace("-- ", "");
    let mut client = Client::start(&here, &format!("guard --read docs {server} --json --help"));
    assert_eq!(client.outcome("read", "docs/a.md"), "allow");
    let guard = format!("guard --require-proof --audience files {server}");
    let present = "present --credential c --key agent --audience files";
    let words = format!("{present} '{}' {guard}", env!("CARGO_BIN_EXE_procura"));
    assert_eq!(Client::start(&here, &words).outcome("read", "docs/a.md"), "allow");
}

#[test]
fn wrong_usage_names_the_remedy() {
    let here = furnish(Sandbox::new());
    here.issue("--all --approver root");
    for (words, remedy) in [
        ("guard -- true", "say what is allowed"),
        ("guard --require-proof -- true", "--audience"),
        ("guard --require-proof --audience a --max-calls 1 -- true", "its own terms"),
        ("guard --credential c --key agent --read docs -- true", "its own terms"),
        ("guard --credential - --key agent -- true", "name a file"),
        ("guard --all --audience a --audience b -- true", "give one"),
        ("guard --all --profile filesytem -- true", "filesystem, git, fetch"),
        ("guard --max-calls 3 -- true", "--tool NAME, a resource such as --read PATH, or --all"),
        ("guard --terms - -- true", "name a file"),
        ("guard --all --approver root --ledger memory -- true", "leave out --ledger memory"),
        ("guard --credential a --key agent --ledger memory -- true", "leave out --ledger memory"),
        ("guard --raed docs npx -y foo", "put `--` before"),
        ("guard --read docs extra -- true", "unexpected argument"),
        ("profile npx", "put `--` before"),
        ("guard --all -- ./missing", "cannot start ./missing"),
        ("guard --all --listen 127.0.0.1:0 -- ./missing", "cannot start ./missing"),
        ("guard --all --listen 127.0.0.1:0 -- ./a", "no executable file"),
        ("guard --all --listen 127.0.0.1:0 -- no-such-server", "no such program on PATH"),
        ("guard --all --url 127.0.0.1:1/mcp", "such as http://127.0.0.1:8000/mcp"),
        ("guard --all --except-name '**/.env' -- true", "the name alone"),
        ("guard --all --except-name node_modules/ -- true", "the name alone"),
        ("guard --all --pin-tools -- true", "cannot list the server's tools"),
    ] {
        let run = here.run(words).exits(2);
        assert!(run.stdout.is_empty() && run.stderr.contains(remedy), "{run:?}");
        assert!(!run.stderr.contains("guarding under"), "{run:?}");
    }
}

#[test]
fn the_files_that_the_next_start_reads_are_out_of_reach() {
    let here = furnish(Sandbox::new());
    here.issue("--all");
    here.write("terms.toml", "all = true");
    for (flags, file) in [("--credential a --key agent", "a"), ("--terms terms.toml", "terms.toml")]
    {
        let mut client = Client::start(&here, &format!("guard {flags} {SERVER}"));
        let outcomes = [file, "profile.toml", "other.toml"].map(|it| client.outcome("write", it));
        assert_eq!(outcomes, ["forbidden", "forbidden", "allow"]);
    }
}

#[test]
fn the_flags_that_a_denial_asks_for_mend_it_and_take_nothing_away() {
    let (here, file) = (furnish(Sandbox::empty()), "docs/it's $new.md");
    let start = |more: &str| Client::start(&here, &format!("guard --read docs {more} {SERVER}"));
    let words = start("").ask(call(1, "write", file))["result"]["content"][0]["text"].take();
    let (_, flags) = words.as_str().unwrap().split_once("the guard with this added: ").unwrap();
    let mut client = start(flags);
    assert_eq!([client.outcome("write", file), client.outcome("read", "docs/a.md")], ["allow"; 2]);

    let words = start("--pin-tools").ask(call(1, "new", ""))["result"]["content"][0]["text"].take();
    let words = words.as_str().unwrap();
    assert!(words.contains("when its tools were pinned") && !words.contains("--tool"), "{words}");
}

#[test]
fn the_help_gives_the_guards_own_lifetime() {
    let help = Sandbox::empty().ok("guard --help");
    assert!(help.contains("as long as the guard runs") && !help.contains("root default"), "{help}");
}
