//! What commands say of a key that was rotated or revoked.

use serde_json::json;

use crate::support::Sandbox;

#[test]
fn a_grace_is_remarked_on_wherever_the_old_key_is_met() {
    let here = Sandbox::new();
    here.issue("--tool t --ttl 7d --depth 1");
    here.ok("issue --key root --to agent --tool t --out short");
    let next = here.ok("key new next");
    let end = here.json("key rotate --key root --to next --out r")["grace_end"].take();
    let said = |words: &str| here.run(words).exits(0).stderr;
    let commands = [
        "verify a",
        "check a --tool t",
        "issue --key root --to agent --tool t --ttl 7d",
        "delegate --key agent --credential a --to sub",
    ];
    let rival = "key rotate --key root --to sub";
    assert!(commands.iter().chain([&rival]).all(|words| !said(words).contains("rotated")));

    here.ok("trust rotate r");
    let warning = |end: &serde_json::Value| {
        format!("to {next}, and this credential counts here only until {}", end.as_str().unwrap())
    };
    for words in commands {
        assert!(said(words).contains(&warning(&end)), "{words}");
    }
    let own = here.json("verify short")["effective"]["until"].take();
    assert!(said("verify short").contains(&warning(&own)));
    here.ok("seal r --key agent --credential a --to sub --out e");
    assert!(said("open e --as sub").contains(&warning(&end)));
    assert!(said(rival).contains(&format!("--instead-of {next}")));
    for words in ["key rotate --key root --to next", "issue --key next --to agent --all"] {
        assert!(!said(words).contains("warning"), "{words}");
    }
    here.ok("trust remove root");
    assert!(said("issue --key root --to agent --all").contains("does not count here"));
}

#[test]
fn the_manuals_steps_for_a_stolen_key_end_it_and_blame_nobody() {
    let page = include_str!("../../../../docs/keys.md");
    let steps = page.split("### A stolen key").nth(1).unwrap().split("```").nth(1).unwrap();
    let here = Sandbox::empty();
    let old = here.ok("key new old");
    here.ok("trust add old");
    here.ok("issue --key old --to old --all --not-before 2020-01-01 --until never --out a");
    for line in steps.lines().skip(1) {
        here.ok(line.strip_prefix("procura ").unwrap());
    }
    here.denied("verify a", "untrusted_issuer");
    let answer = here.denied("verify a --at 2021-01-01", "revoked").to_string();
    assert!(answer.contains(&format!("by {old} (or by a key that replaced it)")), "{answer}");
}

#[test]
fn a_revoked_key_is_marked_warned_of_and_not_rotated() {
    let here = Sandbox::new();
    let root = here.ok("key show root");
    let commands = ["key rotate --key root --to sub", "key rotate --key sub --to root"];
    // This one holds only below `agent`.
    here.ok("revoke --key agent --public root");
    assert_eq!(here.ok("trust list"), format!("{root} is pinned for issue\n  stored as root"));
    assert_eq!(here.run("trust add root").exits(0).stderr, "");
    commands.iter().for_each(|words| drop(here.ok(words)));

    here.ok("revoke --key root --public root");
    assert!(here.ok("trust list").contains("issue\n  revoked\n"));
    let listed = here.json("trust list");
    assert_eq!((&listed["revoked"], &listed["stored"]), (&json!([root]), &json!({"root": root})));
    assert!(here.run("trust add root").exits(0).stderr.contains("is revoked in this ledger"));
    commands.iter().for_each(|words| drop(here.denied(words, "revoked")));
    assert!(here.run("trust list --ledger missing.db").exits(0).stderr.contains("not looked up"));
}
