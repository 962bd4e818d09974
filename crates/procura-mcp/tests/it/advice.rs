//! What a denial tells the model to do, and what the operator is told.

use procura_mcp::caveats::{Literal, SecretKey, Terms, Timestamp};
use procura_mcp::cert::Agent;
use procura_mcp::gate::LiteralPaths;
use procura_mcp::servers::KnownServer;
use procura_mcp::{DECISION_KEY, Guard, Presenter, Relay, ServerProfile, definition_hash};
use serde_json::{Value, json};

use crate::rig::{Rig, Sent, call, cancel, named, profile, reader, request};

fn terms(toml: &str) -> Terms {
    Terms::from_value(&toml::from_str(toml).unwrap(), &Literal).unwrap()
}

/// A guard as `procura guard TERMS` makes it.
fn own(toml: &str) -> Rig {
    let root = SecretKey::generate();
    let agent = Agent::issue(&root, terms(toml), Timestamp::now()).unwrap();
    Rig::of(&root, |gate| Guard::for_agent(gate, profile(), agent).issued_at_start())
}

fn words(denial: &Value) -> &str {
    denial["result"]["content"][0]["text"].as_str().or(denial["error"]["message"].as_str()).unwrap()
}

#[test]
fn only_the_missing_flags_are_suggested() {
    for (held, tool, path, flags) in [
        ("read = '/w'", "write", "/w/a", "--write /w/a"),
        ("read = '/w'", "read", "/x/a $(b)", "--read '/x/a $(b)'"),
        ("read = '/w'\ntool = 'read'", "search", "/w/a", "--tool search"),
        ("read = '/w'\ntool = 'read'", "write", "/w/a", "--write /w/a --tool write"),
        ("tool = 'read'", "other", "/w/a", "--tool other"),
        ("tool = 'read'", "-x", "/w/a", "--tool=-x"),
    ] {
        let denial = own(held).client(call(1, tool, path)).denied("not_granted");
        let step = format!("to restart the guard with this added: {flags}");
        assert!(words(&denial).ends_with(&step), "{}", words(&denial));
        assert_eq!(denial["result"]["_meta"][DECISION_KEY]["suggestion"]["tool"], json!([tool]));
    }
    let denial = own("read = '/w'").client(call(1, "refund", "")).denied("not_granted");
    assert!(words(&denial).contains("--tool refund\nOnce one tool is named"), "{denial}");
    let denial = own("read = '/w'").client(call(1, "read", "/x\u{202e}")).answered();
    assert!(!words(&denial).contains("--read"), "{denial}");
}

#[test]
fn a_path_that_is_granted_is_not_asked_for_again() {
    let filesystem = ServerProfile::built_in(KnownServer::Filesystem, LiteralPaths);
    let arguments = json!({"paths": ["/w/a", "/x/b"]});
    let both = json!({"name": "read_multiple_files", "arguments": arguments});
    let denial = Rig::with(reader(), filesystem).client(request(1, "tools/call", both)).answered();
    assert!(words(&denial).ends_with("for a new credential with this added: --read /x/b"));
}

#[test]
fn an_undescribed_action_is_sent_to_a_profile_and_not_to_a_flag() {
    let read = request(1, "resources/read", json!({"uri": "a"}));
    for (asked, name) in [(call(1, "add", ""), "add"), (read, "resources/read")] {
        let denial = own("read = '/w'").client(&asked).denied("undescribed");
        let entry = format!("[tool.\"{name}\"]");
        assert!(words(&denial).contains(&entry) && !words(&denial).contains("--tool"), "{denial}");
        let table = toml::from_str(&format!("{entry}\nharmless = true")).unwrap();
        let described = procura_mcp::gate::Profile::from_value(&table).unwrap();
        Rig::with(reader(), ServerProfile::new(described, LiteralPaths)).client(&asked).forwarded();
    }
}

#[test]
fn each_limit_and_the_expiry_have_their_own_step() {
    for (limit, minutes, step, never) in [
        ("rate = '1/10m'", 0, "Wait, then repeat", "restart"),
        ("max-calls = 1", 0, "restart the guard, which starts the count again", "Wait,"),
        ("max-calls = 1\nrate = '1/10m'", 0, "a higher --max-calls", "Wait,"),
        ("rate = '0/10m'", 0, "a higher --rate", "Wait,"),
        ("ttl = '1m'", 2, "restart the guard, which starts its --ttl again", "--read"),
    ] {
        let mut rig = own(&format!("read = '/w'\n{limit}"));
        rig.client(call(1, "read", "/w/a"));
        rig.skip_minutes(minutes);
        let denial = rig.client(call(2, "read", "/w/a")).answered();
        assert!(words(&denial).contains(step) && !words(&denial).contains(never), "{denial}");
    }
    let mut rig = Rig::new(reader());
    rig.skip_minutes(61);
    let denial = rig.client(call(1, "read", "/w/a")).denied("expired");
    assert!(words(&denial).ends_with("Ask the user for a new credential."), "{denial}");
}

#[test]
fn pinned_tools_are_summed_up_without_hashes_or_those_that_cannot_be_used() {
    let tools = named(&["read", "write"]);
    let hash = |at: usize| definition_hash(&tools[at].to_string().parse().unwrap());
    let pins = reader().pin_definition("read", hash(0)).unwrap().pin_definition("write", hash(1));
    let mut rig = Rig::new(pins.unwrap());
    let lookup = rig.client(call(1, "read", "/x")).forwarded();
    let denial = rig.answer(&lookup, json!({"tools": tools})).denied("not_granted");
    assert!(words(&denial).contains("allowed: read /w; only the tool read\n"), "{denial}");
}

fn listing(rig: &mut Rig, page: Value) -> String {
    let asked = rig.client(request(1, "tools/list", json!({}))).forwarded();
    rig.answer(&asked, page).remarks.join("\n")
}

#[test]
fn hidden_tools_are_named_once_after_the_last_page() {
    let mut rig = Rig::new(reader());
    let first = json!({"tools": named(&["read", "add"]), "nextCursor": "2"});
    assert_eq!(listing(&mut rig, first), "");
    let last = json!({"tools": named(&["write", "sum"])});
    let said = listing(&mut rig, last.clone());
    assert!(
        said.contains("--profile FILE): add, sum\n") && said.ends_with("them: write"),
        "{said}"
    );
    assert_eq!(listing(&mut rig, last), "");
}

#[test]
fn a_name_that_matches_no_tool_gets_a_warning() {
    let approver = format!("approver = '{}'", SecretKey::generate().public());
    for (flag, effect) in [
        ("tool", "grants nothing"),
        ("forbid", "forbids nothing"),
        ("approve-tool", "makes no call wait for approval"),
    ] {
        let stating = |name| terms(&format!("write = '/w'\n{approver}\n{flag} = '{name}'"));
        let listed =
            |name| listing(&mut Rig::new(stating(name)), json!({"tools": named(&["save_note"])}));
        let started = |name| {
            let filesystem = ServerProfile::built_in(KnownServer::Filesystem, LiteralPaths);
            Sent::of(Rig::with(stating(name), filesystem).guard.server_started()).remarks.join("\n")
        };
        assert!(listed("savenote").contains("did you mean save_note?"), "{flag}");
        assert!(listed("zz*").contains(&format!("{effect}; check its spelling")), "{flag}");
        let said = started("writefile");
        assert!(said.contains(&format!("--{flag} writefile")) && said.ends_with("write_file?"));
        let right = ["save_note", "save*", "refund", "resources/read"].map(listed);
        assert!(!(right.concat() + &started("write_file")).contains("warning"), "{flag}");
    }
}

#[test]
fn the_servers_end_fails_each_request_that_it_left() {
    let agent = Agent::issue(&SecretKey::generate(), reader(), Timestamp::now()).unwrap();
    let presenter = Presenter::new(agent, "mcp".parse().unwrap());
    for mut relay in [Box::new(Rig::new(reader()).guard) as Box<dyn Relay>, Box::new(presenter)] {
        for line in [1, 2, 3].map(|id| call(id, "read", "/w")).into_iter().chain([cancel(2)]) {
            relay.client_sent(line.to_string().as_str().into());
        }
        relay.server_sent(r#"{"jsonrpc":"2.0","id":1,"result":{}}"#.into());
        let left = Sent::of(relay.server_ended()).answered();
        assert_eq!((&left["id"], &left["error"]["code"]), (&json!(3), &json!(-32603)));
        Sent::of(relay.server_ended()).silent();
    }
    let mut rig = Rig::new(reader());
    rig.client(json!([call(1, "read", "/w"), call(2, "read", "/x")]));
    assert_eq!(Sent::of(rig.guard.server_ended()).answered().as_array().unwrap().len(), 2);
}

#[test]
fn only_a_pattern_on_a_described_tool_gets_the_hint_about_resolved_paths() {
    for (tool, rule, hinted) in [
        ("read", "glob = 'docs/*'", true),
        ("read", "regex = 'docs/.*'", true),
        ("read", "max_length = 1", false),
        ("other", "glob = 'docs/*'", false),
    ] {
        let mut rig = own(&format!("[tool.{tool}.args]\npath = {{ {rule} }}"));
        let denial = rig.client(call(1, tool, "/w/docs/a")).denied("argument_denied");
        assert_eq!(words(&denial).contains("from the first `/`"), hinted, "{denial}");
    }
}
