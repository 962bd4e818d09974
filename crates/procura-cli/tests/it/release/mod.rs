//! What a program may rely on in each release: its commands, flags, exit statuses, JSON members and
//! HTTP routes. Each text file was recorded from its release, so never change a line of one. Those
//! with no version in their name are of 0.1.0.

mod facts;
mod record;
mod replay;

use std::collections::BTreeSet;

use self::record::{Entry, entries, hold};
use self::replay::Replay;
use crate::support::Sandbox;

/// Every command takes these.
const GLOBAL: [&str; 5] = ["--json", "--ledger=", "--passphrase-file=", "-h", "--help"];

const FLAGS: [&str; 2] = ["flags.txt", "flags-0.1.1.txt"];

/// The last needs Landlock, so an interop test runs it.
const STEPS: [&str; 3] = ["steps.txt", "steps-0.1.1.txt", "sandbox-0.1.1.txt"];

#[test]
fn every_command_still_has_its_flags() {
    let here = Sandbox::empty();
    for file in FLAGS {
        hold(file, |command| {
            let help = here.ok(&format!("{} --help", command.trim_start_matches("procura")));
            facts::flags(&help)
        });
    }
}

#[test]
fn every_step_still_gives_its_status_and_members() {
    let mut replay = Replay::new();
    hold(STEPS[0], |step| replay.step(step));
}

#[test]
fn so_does_every_step_of_the_second_release() {
    let mut replay = Replay::new();
    hold(STEPS[1], |step| replay.step(step));
}

#[test]
fn the_steps_use_every_flag_of_every_command() {
    let steps = Vec::from_iter(STEPS.into_iter().flat_map(|file| {
        let steps = entries(file);
        let terms = steps.iter().find_map(|step| step.line.strip_prefix("write TERMS "));
        Vec::from_iter(
            steps.iter().map(|it| it.line.replace("$(TERMS)", terms.unwrap_or_default())),
        )
    }));
    for Entry { line: command, words: flags } in FLAGS.into_iter().flat_map(entries) {
        let own =
            steps.iter().filter(|step| format!("{step} ").starts_with(&format!("{command} ")));
        let used: BTreeSet<_> = own.flat_map(|step| step.split(' ')).collect();
        assert!(!used.is_empty(), "no step runs `{command}`");
        // A short flag is another name of a long one, and `-o` stands for all of them.
        let long = flags.iter().filter(|flag| flag.starts_with("--"));
        let unused: Vec<_> = (long.filter(|flag| !GLOBAL.contains(&flag.as_str())))
            .filter(|flag| !used.contains(flag.trim_end_matches('=')))
            .collect();
        assert!(unused.is_empty(), "no step gives `{command}` {unused:?}");
    }
}
