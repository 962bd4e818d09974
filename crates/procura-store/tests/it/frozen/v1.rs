//! The keys, home and objects of `fixtures/v1`. The interop tests include this file by its path.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use procura_store::caveats::{Code, Timestamp};
use procura_store::cert::{Agent, text::TextForm};
use procura_store::gate::{Gate, LedgerHandle, Presentation, Profile, Verdict};
use procura_store::{Document, Home, read_object};
use tempfile::TempDir;

use super::copy::copy_privately;
use crate::key;

const V1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1");
pub(super) const WRITTEN: Timestamp = Timestamp::from_unix(1_750_000_000);

pub(super) const ROOT: u8 = 1;
pub(super) const SUCCESSOR: u8 = 2;
pub(super) const AGENT: u8 = 3;
pub(super) const DELEGATE: u8 = 4;
pub(super) const APPROVERS: [u8; 2] = [5, 6];
pub(super) const GATE: u8 = 7;

/// A private copy of the frozen home.
pub(super) fn thaw() -> (TempDir, Home) {
    let scratch = tempfile::tempdir().unwrap();
    let home = scratch.path().join("home");
    copy_privately(&frozen("home"), &home);
    (scratch, Home::at(home))
}

pub(super) fn frozen(name: &str) -> PathBuf {
    Path::new(V1).join(name)
}

pub(super) fn files_in(folder: &str) -> Vec<String> {
    let names = fs::read_dir(frozen(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let paths: BTreeSet<_> = names.map(|name| format!("{folder}{}", name.display())).collect();
    let expand = |path: String| match frozen(&path).is_dir() {
        true => files_in(&format!("{path}/")),
        false => vec![path],
    };
    paths.into_iter().flat_map(expand).collect()
}

pub(super) fn object<T: TextForm>(name: &str) -> T {
    read_object(frozen("objects").join(name)).unwrap()
}

/// The gate of the frozen home and profile, so many seconds after they were written.
pub(super) fn gate_on(home: &Home, ledger: LedgerHandle, later: u64) -> Gate {
    let now = UNIX_EPOCH + Duration::from_secs(WRITTEN.unix() + later);
    let profile = Document::read(frozen("profile.toml")).unwrap().get(Profile::from_value).unwrap();
    Gate::new("billing".parse().unwrap(), home.trust().unwrap(), ledger.with_clock(move || now))
        .with_profile(profile)
        .with_receipts(key(GATE))
}

pub(super) fn call(
    gate: &Gate,
    (holder, credential): (u8, &str),
    tool: &str,
    arguments: &str,
) -> Verdict {
    let agent = Agent::new(key(holder), object(credential)).unwrap();
    let (tool, arguments) = (tool.parse().unwrap(), arguments.parse().unwrap());
    let now = gate.ledger().now();
    gate.decide(&Presentation::sign(&agent, gate.audience(), &tool, &arguments, now).unwrap())
}

pub(super) fn codes(verdict: &Verdict) -> Vec<Code> {
    verdict.reasons().iter().map(|reason| reason.code()).collect()
}
