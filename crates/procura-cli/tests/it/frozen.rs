//! A guard that starts again on the home that version 0.1.1 wrote. See
//! `procura-store/tests/fixtures/README.md`.

#[path = "../../../procura-store/tests/it/frozen/copy.rs"]
mod copy;

use serde_json::json;

use crate::listening::{greeting, request};
use crate::support::{Run, Sandbox};

/// Its terms, its server's command and its working folder name the counter, so all are as they were.
#[test]
fn a_guard_without_a_pool_finds_its_rate() {
    let here = Sandbox::empty();
    let home = concat!(env!("CARGO_MANIFEST_DIR"), "/../procura-store/tests/fixtures/v2/home");
    copy::copy_privately(home.as_ref(), &here.path("home"));
    let mut guard = here.command("guard --tool search --rate 2/36500d -- sh -c");
    guard.arg(include_str!("release/server.sh").trim_end()).current_dir("/");
    let search = |id: u32| request(id, "tools/call", json!({"name": "search", "arguments": {}}));
    let session = format!("{}\n{}\n{}\n", greeting(), search(1), search(2));
    let answers = Run::of(&mut guard, "guard", &session).exits(0).stdout;
    let denied = answers.lines().filter(|line| line.contains("limit_reached"));
    assert_eq!((answers.lines().count(), denied.count()), (3, 1), "{answers}");
}
