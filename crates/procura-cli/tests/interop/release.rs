//! The steps of a release that need the sandbox. See `../it/release`.

#![allow(clippy::panic, reason = "a test fails by panicking")]

#[path = "../it/release/facts.rs"]
#[allow(dead_code, reason = "the other tests of a release use the rest")]
mod facts;
#[path = "../it/release/record.rs"]
mod record;
#[path = "../it/release/replay.rs"]
mod replay;

#[test]
#[ignore = "needs Landlock, user namespaces and strace"]
fn every_sandboxed_step_still_gives_its_status_and_members() {
    let mut replay = replay::Replay::new();
    record::hold("sandbox-0.1.1.txt", |step| replay.step(step));
}
