use serde_json::{Value, json};

use crate::support::Sandbox;

fn mend(here: &Sandbox, answer: &Value) {
    here.ok(answer["remedy"].as_str().unwrap().strip_prefix("procura ").unwrap());
}

#[test]
fn each_missing_pin_comes_with_the_command_that_mends_it() {
    for (pinned, code) in [
        ("list", "no_trust_configured"),
        ("add root --for receipts", "no_trust_configured"),
        ("add sub", "untrusted_issuer"),
        ("add root --until 2020-01-01", "untrusted_issuer"),
    ] {
        let here = Sandbox::unpinned();
        here.issue("--tool search");
        here.ok(&format!("trust {pinned}"));
        let answer = here.denied("verify a", code);
        assert!(here.denied("check a --tool search", code)["remedy"].is_string());
        mend(&here, &answer);
        here.ok("verify a");
    }
}

#[test]
fn adding_again_keeps_all_that_is_not_named() {
    let here = Sandbox::unpinned();
    here.write("ceiling.toml", "read = ['/srv']\nmax-calls = 5");
    let first = "trust add root --for revoke --ceiling ceiling.toml --until 2099-01-01 --label ops";
    let mut pin = here.json(first)["pin"].take();
    assert_eq!(pin["ceiling"]["max-calls"], 5);

    pin["label"] = json!("prod");
    assert_eq!(here.json("trust add root --label prod")["pin"], pin);
    pin["for"] = json!(["issue", "revoke"]);
    assert_eq!(here.json("trust add root")["pin"], pin);
    pin.as_object_mut().unwrap().remove("until");
    assert_eq!(here.json("trust add root --until never")["pin"], pin);
    pin["for"] = json!(["issue"]);
    assert_eq!(here.json("trust remove root --for revoke")["pin"], pin);
    pin.as_object_mut().unwrap().remove("ceiling");
    assert_eq!(here.json("trust add root --no-ceiling")["pin"], pin);
    assert_eq!(here.json("trust list")["pins"], json!([pin]));
}

#[test]
fn a_ceiling_bounds_what_the_credential_grants() {
    let here = Sandbox::new();
    here.issue("--all");
    here.ok("check a --tool delete");
    here.write("ceiling.toml", "tool = ['search']");
    here.ok("trust add root --ceiling ceiling.toml");
    here.ok("check a --tool search");
    let answer = here.denied("check a --tool delete", "not_granted");
    assert_eq!(answer["reasons"][0]["certificate"], "ceiling");
}

#[test]
fn a_removed_pin_no_longer_verifies() {
    let here = Sandbox::new();
    here.issue("--all");
    here.misused("trust remove root --for revoke", "has no such pin");
    here.ok("verify a");
    here.ok("trust remove root");
    here.denied("verify a", "no_trust_configured");
    here.misused("trust remove root", "has no such pin");
}

#[test]
fn a_damaged_trust_file_is_an_error_and_is_kept() {
    let here = Sandbox::new();
    here.issue("--all");
    here.write("home/trust.toml", "version = ");
    for words in ["verify a", "check a --tool x", "trust list", "trust add sub"] {
        here.misused(words, "nothing is trusted until this file is fixed");
    }
    assert_eq!(here.read("home/trust.toml"), "version = ");
}

#[test]
fn a_pin_is_removed_by_a_label_that_only_it_has() {
    let here = Sandbox::new();
    here.ok("trust add agent --label me@lap");
    here.ok("trust add sub --label me@lap");
    here.misused("trust remove me@lap", "several pins have this label");
    here.ok("trust add sub --label root");
    assert_eq!(here.json("trust remove me@lap")["key"], here.ok("key show agent"));
    here.misused("trust remove me@lap", "no stored key or file");
    assert_eq!(here.json("trust remove root")["key"], here.ok("key show root"));
    here.misused("trust remove root", "has no such pin");
}
