//! The files of `fixtures/v2` that are no ledger: keys, pins, terms, a profile and the schemas.

use std::fs;

use procura_store::caveats::{Code, Literal, Terms};
use procura_store::cert::Credential;
use procura_store::gate::{Describe, LedgerHandle, Profile};
use procura_store::{Document, read_object};

use super::v1::{AGENT, GATE, ROOT};
use super::v2::{WRITTEN, call, fixture, gate_on, thaw};
use crate::key;

fn credential() -> Credential {
    read_object(fixture("v2/credential")).unwrap()
}

#[test]
fn the_home_has_its_own_keys() {
    let (_scratch, home) = thaw();
    let pooled = home.pool_files("day").unwrap().key().unwrap().unwrap();
    let found = [home.guard_key().unwrap(), home.ask_key().unwrap(), pooled];
    assert_eq!(found.map(|it| it.public()), [8, 9, 10].map(|seed| key(seed).public()));
    assert_eq!(home.receipt_key().unwrap().public(), key(GATE).public());
}

#[test]
fn the_terms_are_those_of_the_credential_that_was_made_from_them() {
    let document = Document::read(fixture("v2/terms.toml")).unwrap();
    let terms = document.get(|value| Terms::from_value(value, &Literal)).unwrap();
    let issued = super::Timestamp::from_unix(WRITTEN.unix() - 3600);
    let anew = Credential::issue(&key(ROOT), key(AGENT).public(), &terms, issued).unwrap();
    assert_eq!(anew.certificates()[0].terms(), credential().certificates()[0].terms());
    let text = fs::read_to_string(fixture("v2/credential")).unwrap();
    assert_eq!(format!("{}\n", credential()), text);
}

#[test]
fn the_new_keys_of_the_credential_and_the_ceiling_mean_the_same() {
    let gate = gate_on(&thaw().1, LedgerHandle::memory(), 0);
    let refund = r#"{"amount": 1, "ticket": "AB-1", "note": null}"#;
    let report = r#"{"command": "git log -1", "url": "https://api.test/v1"}"#;
    let open = r#"{"path": "/srv/app/a.md"}"#;
    for (tool, good, from, to, code) in [
        ("refund", refund, "AB-1", "AB-1x", Code::ArgumentDenied),
        ("refund", refund, "null", "\"longer\"", Code::ArgumentDenied),
        ("refund", refund, "\"AB-1\"", "null", Code::ArgumentDenied),
        ("report", report, "api.test", "other.test", Code::NotGranted),
        ("open", open, "a.md", "a.pem", Code::Forbidden),
        ("open", open, "a.md", ".env/a.md", Code::Forbidden),
        ("open", open, "a.md", "id_rsa", Code::Forbidden),
    ] {
        assert_eq!(call(&gate, credential(), tool, good), []);
        assert_eq!(call(&gate, credential(), tool, &good.replace(from, to)), [code], "{to}");
    }
}

#[test]
fn the_profile_says_which_tools_are_read_only() {
    let profile = Document::read(fixture("v2/profile.toml")).unwrap().get(Profile::from_value);
    let profile = profile.unwrap();
    let found = ["open", "report", "refund"].map(|tool| profile.is_read_only(tool));
    assert_eq!(found, [true, true, false].map(Some));
}

/// Databases made with them exist, so a change is a third version, with a migration.
#[test]
fn the_second_schemas_are_unchanged() {
    let words = |text: &str| {
        let code = text.lines().filter(|line| !line.trim_start().starts_with("--"));
        Vec::from_iter(code.flat_map(str::split_whitespace)).join(" ")
    };
    for (name, source) in [
        ("v2/postgres.sql", include_str!("../../../src/postgres/schema.rs")),
        ("v2/sqlite.sql", include_str!("../../../src/sqlite/schema.rs")),
    ] {
        let added = words(&fs::read_to_string(fixture(name)).unwrap());
        assert!(words(source).contains(&format!("\" {added} \"")), "{name}");
    }
}
