use crate::support::Sandbox;

fn needing(terms: &str) -> Sandbox {
    let here = Sandbox::new();
    here.issue(&format!("--tool t {terms}"));
    here
}

#[test]
fn a_call_waits_and_passes_once_after_its_approval() {
    let here = needing("--approver sub");
    here.call("t", r#"{"to": "bob\u202e"}"#);
    let authorize = "authorize c --audience shop";
    assert_eq!(
        here.run(&format!("--json {authorize}")).exits(3).json()["decision"],
        "needs_approval"
    );
    assert_eq!(here.json("approve --list")["waiting"][0]["arguments"]["to"], "bob\u{202e}");

    assert_eq!(here.ok("approve --key root --yes"), "no call is waiting for this key");
    here.run(authorize).exits(3);
    let shown = here.run("approve --key sub --yes").exits(0).stderr;
    assert!(
        shown.contains(&here.ok("key show agent")) && shown.contains(r#""to": "bob\u202e""#),
        "{shown}"
    );
    assert_eq!(here.json("approve --list")["waiting"], serde_json::json!([]));

    here.call("t", r#"{"to": "eve"}"#);
    here.run(authorize).exits(3);
    for status in [0, 3] {
        here.call("t", r#"{"to": "bob\u202e"}"#);
        here.run(authorize).exits(status);
    }
}

#[test]
fn two_of_two_takes_two_keys() {
    let here = needing("--approver sub --approver root --approvals 2");
    let authorize = here.fresh("--approval one --approval two");
    here.ok("approve c --key sub --yes --out one");
    here.ok("approve c --key sub --yes --out two");
    here.run(&authorize).exits(3);
    here.ok("approve c --key root --yes --out two");
    here.ok(&authorize);
    here.run(&here.fresh("--approval one --approval two")).exits(3);
    assert_eq!(here.json("inspect one")["approver"], here.ok("key show sub"));
}

#[test]
fn only_picks_one_of_the_waiting_calls() {
    let here = needing("--approver sub");
    for number in [1, 2] {
        here.call("t", &format!("{{\"n\": {number}}}"));
        here.run("authorize c --audience shop").exits(3);
    }
    let id = here.json("inspect c")["call"]["id"].as_str().unwrap().to_owned();
    assert_eq!(
        here.json(&format!("approve --key sub --yes --only {id:.12}"))["approved"],
        serde_json::json!([id])
    );
    here.ok("authorize c --audience shop");
    assert_eq!(here.json("approve --list")["waiting"][0]["arguments"]["n"], 1);
}

#[test]
fn the_approver_sees_the_cost() {
    let here = needing("--approver sub --approve-above-cost '100 USD'");
    here.ok(&here.fresh("--cost '100 USD'"));
    here.run(&here.fresh("--cost '150 USD'")).exits(3);
    here.denied("approve --key sub --yes --only zzz", "mismatch");
    here.misused("approve --key sub --yes --ttl 25h", "at most 24h");
    assert!(
        here.run("approve --key sub --yes --ttl 24h").exits(0).stderr.contains("cost      150 USD")
    );
}

#[test]
fn a_rule_that_cannot_work_gets_a_warning() {
    let here = Sandbox::new();
    let remarks = |terms: &str| {
        here.run(&format!("issue --key root --to agent --tool 'deploy*' {terms}")).exits(0).stderr
    };
    assert!(remarks("--approver sub --approve-tool deplyo").contains("not a granted tool"));
    assert!(remarks("--approver agent").contains("its approvals do not count"));
    for trigger in ["deploy_prod", "'dep*'"] {
        assert!(!remarks(&format!("--approver sub --approve-tool {trigger}")).contains("warning"));
    }
}

#[test]
fn the_approver_sees_the_call_first_and_then_who_asks() {
    let here = needing("--approver root --name planner --depth 1");
    here.ok("delegate --key agent --credential a --to sub --out b");
    here.ok("call b --key sub --audience shop --tool t --out c");
    let shown = here.transcript(&["approve c --key root --yes --out ok"]);
    let lines =
        Vec::from_iter(shown.lines().skip(2).take(8).map(|it| it.trim_start_matches(['!', ' '])));
    let who = ["root      <root>", "through   <agent>", "name = \"planner\"", "holder    <sub>"];
    assert_eq!(lines, [["tool      t", "arguments", "{}", "audience  shop"], who].concat());
}

#[test]
fn an_approver_sees_each_invisible_character() {
    let here = needing("--approver sub");
    here.call("t", "{\"to\": \"bob\u{fe00}\u{17b4}\u{180b}\u{1d173}\"}");
    here.run("authorize c --audience shop").exits(3);
    for words in ["--json approve --list", "inspect c", "approve --key sub --yes"] {
        let run = here.run(words).exits(0);
        let shown = run.stdout + &run.stderr;
        assert!(shown.contains(r"bob\ufe00\u17b4\u180b\ud834\udd73"), "{words}: {shown}");
    }
}

#[test]
fn an_approval_does_not_follow_a_link_that_is_swapped_in() {
    let here = needing("--approver sub");
    here.write("prod.env", "");
    here.write("profile.toml", "[tool.t]\nwrite = \"path\"");
    let send = || {
        here.call("t", r#"{"path": "notes.txt"}"#);
        here.run("authorize c --audience shop --profile profile.toml")
    };
    let writes = |name| format!("write     {}\n", here.path(name).display());
    send().exits(3);
    assert!(here.run("approve --key sub --yes").exits(0).stderr.contains(&writes("notes.txt")));
    here.link("prod.env", "notes.txt");
    send().exits(3);
    let facts = here.json("approve --list")["waiting"][0]["facts"].take();
    assert_eq!(facts["write"][0], here.path("prod.env").to_str().unwrap());
    assert!(here.run("approve --key sub --yes").exits(0).stderr.contains(&writes("prod.env")));
    send().exits(0);
}

#[test]
fn the_id_of_what_was_shown_picks_no_dearer_call() {
    let here = needing("--approver sub");
    here.call("t", "{}");
    let listed_at = |cost| {
        here.run(&format!("authorize c --audience shop --cost '{cost} USD'")).exits(3);
        let waiting = here.json("approve --list")["waiting"][0].take();
        assert_eq!(waiting["cost"], format!("{cost} USD"));
        format!("approve --key sub --yes --only {}", waiting["id"].as_str().unwrap())
    };
    let (cheap, dear) = (listed_at(1), listed_at(900));
    here.denied(&cheap, "mismatch");
    here.ok(&dear);
    here.run("authorize c --audience shop --cost '901 USD'").exits(3);
    here.ok("authorize c --audience shop --cost '900 USD'");
}

#[test]
fn the_ceilings_new_approver_is_asked_and_a_revoked_one_is_refused() {
    let here = needing("");
    here.ok("key new owner");
    let name = |approver| {
        let key = here.ok(&format!("key show {approver}"));
        here.write("ceiling.toml", format!("approver = \"{key}\""));
        here.ok("trust add root --ceiling ceiling.toml");
    };
    name("sub");
    here.run(&here.fresh("")).exits(3);
    name("owner");
    assert_eq!(here.ok("approve --key sub --yes"), "no call is waiting for this key");
    assert_eq!(here.ok("approve --key owner --yes"), "approved 1 of 1");
    here.ok(&here.fresh(""));

    here.run(&here.fresh("")).exits(3);
    here.ok("revoke --public owner --key owner");
    here.denied("approve --key owner --yes", "revoked");
    here.denied("approve c --key owner --yes", "revoked");
}

#[test]
fn a_call_whose_credential_is_revoked_is_neither_listed_nor_approved() {
    let here = needing("--approver sub");
    here.call("t", "{}");
    here.run("authorize c --audience shop").exits(3);
    assert_eq!(here.json("approve --list")["waiting"].as_array().unwrap().len(), 1);
    here.ok("revoke a --key root");
    assert_eq!(here.json("approve --list")["waiting"], serde_json::json!([]));
    let run = here.run("--json approve --key sub --yes").exits(0);
    assert_eq!(run.json()["approved"], serde_json::json!([]));
}
