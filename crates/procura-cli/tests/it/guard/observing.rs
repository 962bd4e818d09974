//! `guard --observe`, and `suggest`.

use serde_json::{Value, json};

use super::client::{Client, SERVER, TOOLS, furnish};
use crate::support::Sandbox;

fn observe(here: &Sandbox, flags: &str) -> Client {
    Client::start(here, &format!("guard --observe {flags} {SERVER}"))
}

/// Each receipt's decision and codes.
fn receipts(here: &Sandbox) -> Vec<String> {
    let line = |call: &Value| format!("{} {}", call["decision"], call["codes"]).replace('"', "");
    here.json("log")["calls"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn what_the_terms_would_deny_passes_and_no_receipt_says_that_it_was_allowed() {
    let here = furnish(Sandbox::new());
    let flags = "--read docs --write docs --except docs/x --max-calls 1 --approver root --approve-tool write";
    let mut client = observe(&here, flags);
    assert_eq!(client.tools().to_string(), TOOLS);
    for (tool, path) in [
        ("read", "b"),
        ("read", "docs/x"),
        ("write", "docs/b"),
        ("read", "docs/a.md"),
        ("read", "docs/a.md"),
    ] {
        assert_eq!(client.outcome(tool, path), "allow");
    }
    let codes = ["not_granted", "forbidden", "needs_approval", "", "limit_reached"];
    assert_eq!(receipts(&here), codes.map(|code| format!("observed [{code}]")));
    assert_eq!(here.json("approve --list")["waiting"], json!([]));
    assert_eq!(here.ok("log --denied").matches("would deny").count(), 4);
    assert_eq!(here.json("audit")["receipts"], 5);
}

#[test]
fn with_no_terms_it_says_so_loudly_and_keeps_its_own_files_and_honours_revocation() {
    let here = furnish(Sandbox::empty());
    assert!(
        here.run(&format!("guard --observe {SERVER}"))
            .exits(0)
            .stderr
            .contains("ENFORCES NO TERMS")
    );
    let mut client = observe(&here, "--credential-out c");
    assert_eq!(client.tools().to_string(), TOOLS);
    assert_eq!(client.outcome("write", "anywhere"), "allow");
    assert_eq!(client.outcome("read", "home/keys/guard"), "forbidden");
    assert_eq!(client.outcome("write", "profile.toml"), "forbidden");
    here.ok("revoke c --key guard");
    assert_eq!(client.outcome("write", "anywhere"), "revoked");
    assert_eq!(
        receipts(&here),
        ["observed [not_granted]", "deny [forbidden]", "deny [forbidden]", "deny [revoked]"]
    );
    assert_eq!(
        here.json("suggest")["terms"],
        json!({"tool": ["write"], "write": [here.path("anywhere")]})
    );
}

#[test]
fn a_ceiling_a_stop_and_read_only_still_deny() {
    let here = furnish(Sandbox::new());
    let mut client = observe(&here, "--read-only");
    assert_eq!([client.outcome("read", "a"), client.outcome("write", "a")], ["allow", "forbidden"]);

    let mut client = observe(&here, "--read docs --max-calls 1 --stop halt");
    here.write(
        "ceiling.toml",
        "all = true\nforbid = 'refund'\nmax-calls = 3\napprover = 'root'\napprove-tool = 'write'\n",
    );
    assert_eq!(client.outcome("refund", "a"), "allow");
    here.ok("trust add guard --ceiling ceiling.toml");
    assert_eq!(client.tools(), json!([{"name": "read"}, {"name": "write"}]));
    assert_eq!(
        [client.outcome("refund", "a"), client.outcome("write", "a")],
        ["forbidden", "needs_approval"]
    );
    let outcomes = ["a", "docs/a.md", "docs/a.md", "a"].map(|path| client.outcome("read", path));
    assert_eq!(outcomes, ["allow", "allow", "allow", "limit_reached"]);
    here.ok("conditions --stop halt");
    assert_eq!(client.outcome("read", "a"), "stopped");
}

#[test]
fn a_pool_counts_observed_calls_and_tells_them_apart() {
    let here = furnish(Sandbox::empty());
    assert_eq!(observe(&here, "--pool fresh").outcome("write", "a"), "allow");
    let mut enforcing =
        Client::start(&here, &format!("guard --pool p --read docs --max-calls 3 {SERVER}"));
    assert_eq!(enforcing.outcome("read", "docs/a.md"), "allow");
    let mut client = observe(&here, "--pool p");
    assert_eq!(["b", "docs/c", "docs/d"].map(|path| client.outcome("read", path)), ["allow"; 3]);
    assert_eq!(enforcing.outcome("read", "docs/a.md"), "limit_reached");
    let terms = json!({"tool": ["read"], "read": [here.path("b"), here.path("docs")]});
    assert_eq!(here.json("suggest --pool P")["terms"], terms);
}

#[test]
fn it_is_refused_where_it_would_weaken_a_promise_or_record_nothing() {
    let here = furnish(Sandbox::new());
    here.issue("--all");
    for (flags, problem) in [
        ("--require-proof --audience a", "--observe enforces nothing"),
        ("--credential a --key agent", "a credential's issuer set"),
        ("--sandbox --read docs", "a sandbox enforces"),
        ("--ask", "neither ask"),
        ("--pin-tools --all", "pinned tools"),
        ("--ledger memory", "record nothing"),
        ("--keep-details off", "record nothing"),
    ] {
        here.misused(&format!("guard --observe {flags} {SERVER}"), problem);
    }
}

#[test]
fn suggest_writes_what_terms_reads_and_leaves_out_what_was_denied() {
    let here = furnish(Sandbox::empty());
    here.misused("suggest", "no call to learn from");
    let mut client = Client::start(&here, &format!("guard --read docs --write out {SERVER}"));
    let odd = "out/\"]\nall = true\u{1b}";
    let work =
        [("read", "docs/a.md"), ("read", "docs/b.md"), ("write", odd), ("write", "out/x/link")];
    assert_eq!(work.map(|(tool, path)| client.outcome(tool, path)), ["allow"; 4]);
    assert_eq!(client.outcome("read", "other"), "not_granted");
    here.write("out/x/kept", "");
    here.link("/", "out/x/link");

    let run = here.run("suggest --since 1h --out terms.toml").exits(0);
    assert!(run.stderr.contains("now leads elsewhere") && run.stdout.is_empty(), "{run:?}");
    let text = here.read("terms.toml");
    assert!(text.contains("4 allowed calls") && text.contains("Left out: 1 call denied"), "{text}");
    assert_eq!(here.ok("suggest"), text.trim_end());
    let mut client = Client::start(&here, &format!("guard --terms terms.toml {SERVER}"));
    assert_eq!([client.outcome("read", "docs/c.md"), client.outcome("write", odd)], ["allow"; 2]);
    assert_eq!(
        [client.outcome("read", "other"), client.outcome("write", "out/y")],
        ["not_granted"; 2]
    );

    assert!(
        here.run("suggest --out docs/terms.toml")
            .exits(0)
            .stderr
            .contains("Move the file elsewhere")
    );
    here.misused("suggest --since 2100-01-01", "no call to learn from");
}

#[test]
fn a_command_that_is_left_out_does_not_leave_its_tool_unbounded() {
    let here = furnish(Sandbox::empty());
    here.write("profile.toml", "tool.run.exec = 'path'\n");
    let mut client = observe(&here, "");
    let work = [("run", "curl 'https://a.test/?q=1'"), ("unknown", "")];
    assert_eq!(work.map(|(tool, text)| client.outcome(tool, text)), ["allow"; 2]);
    here.ok("suggest --out terms.toml");
    let mut client = Client::start(&here, &format!("guard --terms terms.toml {SERVER}"));
    assert_eq!(client.outcome("run", "rm -r docs"), "not_granted");
}

#[test]
fn agents_are_told_apart_by_name_and_the_console_says_which_are_observed() {
    let here = furnish(Sandbox::new());
    assert_eq!(observe(&here, "--name files").outcome("read", "a"), "allow");
    assert_eq!(observe(&here, "--name git").outcome("write", "b"), "allow");
    let mut held = Client::start(&here, &format!("guard --name held --read docs {SERVER}"));
    assert_eq!(held.outcome("read", "docs/a.md"), "allow");

    assert!(here.ok("suggest").contains(r#"with --name "files", --name "git""#));
    let one = here.json("suggest --name git");
    assert_eq!((&one["terms"]["tool"], &one["warnings"]), (&json!(["write"]), &json!([])));
    here.misused("suggest --name other", "none that passed matches");
    assert_eq!(here.ok("log --name files").lines().count(), 1);
    assert!(here.run("log -n 0").exits(0).stderr.contains("no call matches"));

    let view = here.console("").view("");
    let agents = view["agents"].as_array().unwrap().iter();
    let mut seen = Vec::from_iter(agents.map(|it| format!("{} {}", it["name"], it["observed"])));
    seen.sort();
    assert_eq!(seen, [r#""files" true"#, r#""git" true"#, r#""held" false"#]);

    here.ok("trust remove gate");
    here.misused("suggest", "no pinned gate signed them");
}
