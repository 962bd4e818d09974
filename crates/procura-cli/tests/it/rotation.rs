use serde_json::json;

use crate::support::Sandbox;

/// With `root` pinned, its credential in `a`, and its rotation to the key `next` in `r`.
fn rotating(grace: &str) -> Sandbox {
    let here = Sandbox::new();
    here.issue("--all");
    here.ok("key new next");
    here.ok(&format!("key rotate --key root --to next --grace {grace} --out r"));
    here
}

#[test]
fn the_pin_moves_only_when_the_rotation_is_applied() {
    let here = rotating("30m");
    here.write("ceiling.toml", "max-calls = 5");
    let mut pin = here.json("trust add root --ceiling ceiling.toml --label ops")["pin"].take();
    here.ok("issue --key next --to agent --all --out b");
    here.denied("verify b", "untrusted_issuer");

    let (shown, applied) = (here.json("inspect r"), here.json("trust rotate r"));
    assert_eq!((&shown["kind"], &shown["old"]), (&json!("rotation"), &pin["key"]));
    pin["predecessors"] = json!([pin["key"]]);
    pin["key"] = shown["new"].clone();
    assert_eq!((&applied["pin"], &applied["changed"]), (&pin, &json!(true)));
    assert_eq!(here.json("trust rotate r")["changed"], false);
    let listed = here.ok("trust list");
    assert!(listed.contains(&format!("rotated to {}", here.ok("key show next"))), "{listed}");
    assert!(listed.contains(&format!("succeeds {}", here.ok("key show root"))), "{listed}");

    let end = shown["grace_end"].as_str().unwrap();
    here.ok("verify a");
    here.ok(&format!("verify b --at {end}"));
    let answer = here.denied(&format!("verify a --at {end}"), "untrusted_issuer");
    assert!(answer["reasons"][0]["message"].as_str().unwrap().contains("was rotated to"));
    assert!(answer["remedy"].is_null());
}

#[test]
fn changing_a_pin_neither_forgets_a_rotation_nor_lengthens_its_grace() {
    let here = rotating("0");
    let applied = here.json("trust rotate r");
    for flags in ["", "--until never", "--until 2099-01-01", "--for revoke"] {
        here.misused(&format!("trust add root {flags}"), "procura trust remove");
    }
    let mut old = applied["old_pin"].clone();
    old["label"] = json!("retired");
    assert_eq!(here.json("trust add root --label retired")["pin"], old);
    let added = here.json("trust add next --for revoke");
    assert_eq!(added["pin"]["predecessors"], applied["pin"]["predecessors"]);
    assert_eq!(here.json("trust remove next --for revoke")["pin"], applied["pin"]);
    here.denied("verify a", "untrusted_issuer");

    here.ok("trust remove next");
    assert!(here.json("trust rotate r")["pin"].is_null());
    here.ok("trust remove root");
    here.ok("trust add root");
    here.ok("verify a");
}

#[test]
fn a_rival_is_refused_until_a_person_chooses_it() {
    let here = rotating("1h");
    here.ok("key rotate --key root --to sub --out rival");
    here.ok("trust rotate rival");
    let (pins, [next, sub]) =
        (here.read("home/trust.toml"), ["next", "sub"].map(|k| here.ok(&format!("key show {k}"))));
    let answer = here.denied("trust rotate r", "mismatch");
    let message = answer["reasons"][0]["message"].as_str().unwrap();
    assert!(message.contains(&next) && message.ends_with(&format!("--instead-of {sub}")));
    here.denied("trust rotate r --instead-of agent", "mismatch");
    assert_eq!(here.read("home/trust.toml"), pins);

    assert_eq!(here.json("trust rotate r --instead-of sub")["pin"]["key"], next);
    assert!(!here.ok("trust list").contains(&sub));
    here.denied("trust rotate rival", "mismatch");
}

#[test]
fn a_revoked_key_cannot_rotate() {
    for key in ["root", "next"] {
        let here = rotating("1h");
        here.ok(&format!("revoke --key {key} --public {key}"));
        here.denied("trust rotate r", "revoked");
    }
}

#[test]
fn the_successor_revokes_what_the_old_key_issued() {
    let here = rotating("1h");
    here.denied("revoke a --key next", "wrong_key");
    here.ok("trust rotate r");
    here.ok("revoke a --key next");
    here.denied("verify a", "revoked");
}

#[test]
fn revoke_says_truly_where_a_keys_revocation_holds() {
    let here = rotating("1h");
    here.ok("trust add root --for revoke");
    here.ok("trust rotate r");
    let remarks = |words: &str| here.run(&format!("revoke {words}")).exits(0).stderr;
    assert!(remarks("--key root --public next").contains("since your key was rotated to it"));
    assert!(remarks("--key sub --public agent").contains("pin your key"));
    here.ok("trust remove next --for revoke");
    assert_eq!(remarks("--key next --public root"), "");
    here.denied("verify a", "revoked");
}

#[test]
fn slips_are_named_and_no_key_is_lost() {
    let here = rotating("1h");
    here.misused("key rotate --key root --to home/keys/root.pem", "the same key");
    here.misused("key rotate --key root --to next --grace 7", "no unit");
    here.misused("key rotate --key root --to next --out home/keys/root.pem", "holds a secret key");
    here.run("trust rotate a").exits(1);
    let text = here.ok("key rotate --key home/keys/root.pem --to home/keys/next.pem");
    here.pipe(&text, "trust rotate -").exits(0);
}

#[test]
fn a_rotated_key_whose_pin_is_removed_is_not_proposed_for_pinning() {
    let here = rotating("1h");
    here.ok("trust rotate r");
    here.ok("trust remove root");
    let rotated = format!("was rotated to {}", here.ok("key show next"));
    for words in ["verify a", "status a", "check a --tool t", &here.fresh("")] {
        let answer = here.denied(words, "untrusted_issuer");
        assert!(answer["reasons"][0]["message"].as_str().unwrap().contains(&rotated), "{answer}");
        assert!(answer["remedy"].is_null());
    }
    assert!(here.run("trust add root").exits(0).stderr.contains(&rotated));
    here.ok("verify a");
}

#[test]
fn a_revoked_successor_does_not_cut_the_grace_short() {
    let here = rotating("1h");
    here.ok("key rotate --key root --to next --grace 0 --out at-once");
    here.ok("trust rotate r");
    here.ok("revoke --public next --key next");
    here.denied("trust rotate at-once", "revoked");
    assert_eq!(here.json("trust rotate r")["changed"], false);
    here.ok("verify a");
}
