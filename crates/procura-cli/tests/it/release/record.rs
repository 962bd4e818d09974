//! The text files in which a release's behaviour is recorded. The interop tests include this file,
//! `facts.rs` and `replay.rs` by their paths.

use std::collections::BTreeSet;
use std::{env, fs};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/release");

/// A line that starts at the margin, and the words on the indented lines beneath it.
pub(super) struct Entry {
    pub(super) line: String,
    pub(super) words: BTreeSet<String>,
}

/// Requires that `observe` finds, for each entry of the file, at least the words that it lists.
/// With `$PROCURA_RECORD`, all that was found is first written to that folder.
pub(super) fn hold(file: &str, mut observe: impl FnMut(&str) -> BTreeSet<String>) {
    let (mut record, mut lost) = (String::new(), Vec::new());
    for Entry { line, words } in entries(file) {
        let found = observe(&line);
        record += &format!("{line}\n{}", wrapped(&found));
        let missing: Vec<_> = words.difference(&found).collect();
        if !missing.is_empty() || words.is_empty() != found.is_empty() {
            lost.push(format!("{line}\n  lacks {missing:?}\n  and has {found:?}"));
        }
    }
    if let Ok(folder) = env::var("PROCURA_RECORD") {
        fs::write(format!("{folder}/{file}"), record).unwrap();
    }
    assert!(lost.is_empty(), "{}", lost.join("\n"));
}

pub(super) fn entries(file: &str) -> Vec<Entry> {
    let mut entries = Vec::<Entry>::new();
    for line in fs::read_to_string(format!("{FOLDER}/{file}")).unwrap().lines() {
        match entries.last_mut().filter(|_| line.starts_with(' ')) {
            Some(entry) => entry.words.extend(line.split_whitespace().map(Into::into)),
            None => entries.push(Entry { line: line.into(), words: BTreeSet::new() }),
        }
    }
    entries
}

fn wrapped(words: &BTreeSet<String>) -> String {
    let mut lines = Vec::<String>::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < 100) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("    {word}")),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}
