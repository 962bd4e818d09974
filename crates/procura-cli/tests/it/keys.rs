use std::{fs, os::unix::fs::PermissionsExt};

use crate::support::Sandbox;

#[test]
fn a_new_key_is_private_listed_and_never_overwritten() {
    let here = Sandbox::empty();
    let key = here.ok("key new root");
    assert!(key.starts_with("did:key:z6Mk"));
    let mode = fs::metadata(here.path("home/keys/root.pem")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);

    here.misused("key new root", "never overwritten");
    here.misused("issue --key root --to root --all --out home/keys/root.pem", "holds a secret key");
    assert_eq!(here.ok("key show root"), key);
    assert_eq!(here.ok("key list"), format!("root  {key}"));
}

#[test]
fn a_key_is_imported_from_a_file_or_a_pipe() {
    let here = Sandbox::unpinned();
    let key = here.ok("key show root");
    assert_eq!(here.ok("key show home/keys/root.pem"), key);
    assert_eq!(here.ok(&format!("key show {key}")), key);
    assert_eq!(here.ok("key import copy home/keys/root.pem"), key);
    here.pipe(&here.read("home/keys/root.pem"), "key import piped -").exits(0);
    assert_eq!(here.ok("key show piped"), key);
    here.misused("key import agent home/keys/root.pem", "never overwritten");
}

#[test]
fn a_secret_in_the_wrong_place_is_not_repeated() {
    let here = Sandbox::unpinned();
    let pem = here.read("home/keys/root.pem");
    let secret = pem.lines().nth(1).unwrap();
    for words in [
        format!("issue --key '{pem}' --to agent --all"),
        format!("issue '--key={pem}' --to agent --all"),
        format!("issue --key {secret} --to agent --all"),
        format!("key show {secret}"),
        format!("key import other {secret}"),
        "issue --key root --to agent --terms home/keys/root.pem".into(),
        "inspect home/keys/root.pem".into(),
    ] {
        let run = here.run(&words);
        assert!(matches!(run.status, Some(1 | 2)), "{run:#?}");
        assert!(!(run.stdout + &run.stderr).contains(secret), "{words}");
    }
}

#[test]
fn a_passphrase_comes_from_a_file_and_never_from_a_flag() {
    let here = Sandbox::new();
    here.write("right", "sesame\n");
    here.write("wrong", "barley\n");
    here.write("empty", "\n");
    here.misused("key new locked --passphrase --passphrase-file empty", "is empty");
    let key = here.ok("key new locked --passphrase-file right");
    assert!(here.ok("key list").contains(&format!("locked  {key}  encrypted\n")));
    here.ok("trust add locked");

    let issue = "issue --key locked --to locked --all --out a";
    here.misused(&format!("{issue} --passphrase-file wrong"), "the passphrase is wrong");
    here.pipe("sesame\n", &format!("{issue} --passphrase-file -")).exits(0);
    here.ok("verify a");
    for words in [
        format!("{issue} --passphrase sesame"),
        format!("{issue} --passphrase-file sesame"),
        "key new other --passphrase sesame".into(),
        "key new other --passphrase=sesame".into(),
    ] {
        let run = here.run(&words).exits(2);
        assert!(run.stderr.contains("passphrase") && !run.stderr.contains("sesame"), "{run:#?}");
    }
    for command in ["guard", "present"] {
        for flags in ["--key -", "--key locked --passphrase-file -", "--key /dev/stdin"] {
            let words = format!("{command} --credential a --audience shop {flags} -- true");
            here.misused(&words, "carry the MCP messages");
        }
    }
}

/// The public keys of RFC 8032's first two tests, and an RSA key that is too short to be one.
const AUTHORIZED: &str = "\
ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAINdamAGCsQq31Uv+08lkBzoO4XLz2qYjJa8CGmj3B1Ea \u{1b}[2J\"me\"
ssh-rsa AAAAB3NzaC1yc2EAAAADAQABAAAAAQc= old
ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAID1AF8PoQ4lakrcKp00bfrycmCzPLsSWjMDNVfEq9GYM
";

#[test]
fn authorized_keys_are_pinned_all_or_not_at_all() {
    let here = Sandbox::empty();
    let restricted = AUTHORIZED.replace("old\n", "old\nrestrict ");
    assert!(here.pipe(&restricted, "trust add -").exits(2).stderr.contains("line 3, has options"));
    assert_eq!(here.ok("trust list"), "");

    let run = here.pipe(AUTHORIZED, "trust add - --for revoke").exits(0);
    assert_eq!(run.stderr, "skipped line 2: an RSA key\n");
    assert_eq!(run.stdout.matches("is pinned for revoke").count(), 2);
    assert!(!run.stdout.contains('\u{1b}'));

    here.write("keys", AUTHORIZED);
    let last = AUTHORIZED.lines().last().unwrap();
    here.ok(&format!("trust add '{last}' --label mine"));
    here.ok(&format!("trust add '{last} theirs' --for revoke"));
    let added = here.json("trust add keys --for revoke");
    assert_eq!(
        [&added["pins"][0]["label"], &added["pins"][1]["label"]],
        ["\u{1b}[2J\"me\"", "mine"]
    );
    assert_eq!(added["skipped"][0], 2);
    here.misused(&format!("trust add {last}"), "in quotes");
}

#[test]
fn a_pin_that_is_refused_leaves_those_before_it_unmade() {
    let here = Sandbox::new();
    here.ok("key rotate --key root --to sub --grace 0 --out r");
    here.ok("trust rotate r");
    let (before, [agent, root]) =
        (here.ok("trust list"), ["agent", "root"].map(|name| here.ok(&format!("key show {name}"))));
    here.write("keys", format!("{agent}\n{root}\n"));
    assert_ne!(here.run("trust add keys").status, Some(0));
    assert_eq!(here.ok("trust list"), before);
}

#[test]
fn a_secret_file_after_ssh_agent_is_told_to_add_pub() {
    let words = "issue --key ssh-agent:home/keys/root.pem --to agent --all";
    Sandbox::unpinned().misused(words, "add .pub");
}

#[test]
fn other_arguments_are_checked_before_a_passphrase_is_wanted() {
    let here = Sandbox::unpinned();
    here.write("right", "sesame");
    here.ok("key new locked --passphrase-file right");
    let locked = "--key locked --passphrase-file absent";
    here.misused(&format!("issue --to agent --all {locked}"), "the passphrase file");
    for words in [
        "issue --to nothing --all",
        "issue --to agent --terms nothing",
        "delegate --to sub --credential nothing",
        "request --to nothing --all",
        "offer nothing",
        "accept nothing --request nothing",
        "grant nothing",
        "call nothing --audience shop --tool t",
        "approve nothing",
        "revoke nothing",
        "seal right --to sub --credential nothing",
        "serve --policy nothing --listen 127.0.0.1:0",
    ] {
        here.misused(&format!("{words} {locked}"), "nothing");
    }
}
