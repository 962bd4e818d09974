//! One server's entry, and edits to it that touch no other byte.
//!
//! Every edit that adds text has an inverse that removes exactly that text.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::Range;

use super::tree::{Format, Member, Node};

/// Text that takes the place of a part of the config.
pub(super) type Edit = (Range<usize>, String);

/// Why an entry is left as it is.
pub(super) type Reason = String;

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) source: &'a str,
    pub(super) format: Format,
    pub(super) name: &'a str,
    pub(super) table: &'a Node,
}

impl<'a> Entry<'a> {
    pub(super) fn get(&self, key: &str) -> Option<&'a Member> {
        self.table.get(key)
    }

    pub(super) fn text(&self, key: &str) -> Option<&'a str> {
        self.get(key)?.value.text()
    }

    /// The members of the table under `key`, if there is one.
    pub(super) fn members(&self, key: &str) -> &'a [Member] {
        self.get(key).map_or(&[], |member| member.value.members())
    }

    /// The items of `args`, if there is such a list.
    pub(super) fn args(&self) -> &'a [Node] {
        self.get("args").and_then(|args| args.value.items()).unwrap_or_default()
    }

    /// Refuses duplicate keys, since clients differ in which one they use.
    pub(super) fn expect_no_duplicate_keys(&self) -> Result<(), Reason> {
        let mut seen = BTreeSet::new();
        match self.table.members().iter().find(|member| !seen.insert(&member.name)) {
            Some(twin) => Err(format!("it has \"{}\" twice; remove one", twin.name)),
            None => Ok(()),
        }
    }

    pub(super) fn spelling(&self, at: &Range<usize>) -> &'a str {
        self.source.get(at.clone()).unwrap_or_default()
    }

    /// Replaces the key or string `old` with `new`, and keeps its quotes.
    pub(super) fn respell(&self, at: &Range<usize>, old: &str, new: &str) -> Result<Edit, Reason> {
        let spelling = self.spelling(at);
        match spelling.trim_matches(['"', '\'']) == old && !old.is_empty() {
            true => Ok((at.clone(), spelling.replacen(old, new, 1))),
            false => Err(format!("it spells \"{old}\" with an escape; write that plainly")),
        }
    }

    pub(super) fn rename(&self, member: &Member, new: &str) -> Result<Edit, Reason> {
        self.respell(&member.key, &member.name, new)
    }

    /// Adds `args` after `before`, laid out as that is.
    pub(super) fn add_args(&self, before: &Member, list: &str) -> Edit {
        let (lead, end) = (self.lead(before.key.start), before.value.at.end);
        let member = match self.format {
            Format::Json => format!("\"args\": {list}"),
            Format::Toml => format!("args = {list}"),
        };
        if self.has_braces() {
            return (end..end, format!(",{}{member}", self.gap_before(before.key.start)));
        }
        // `lead` may contain the first parts of a dotted key.
        let rest = self.source.get(end..).unwrap_or_default();
        let end = end + rest.find(['\r', '\n']).unwrap_or(rest.len());
        (end..end, format!("{}{lead}{member}", self.line_break()))
    }

    /// Takes `member` away, with its line or with one comma.
    pub(super) fn remove(&self, member: &Member) -> Vec<Edit> {
        let (start, end) = (member.key.start, member.value.at.end);
        if !self.has_braces() {
            let line = self.source.get(..start - self.lead(start).len()).unwrap_or_default();
            let kept = line.strip_suffix("\r\n").or(line.strip_suffix('\n')).unwrap_or(line);
            return vec![(kept.len()..end, String::new())];
        }
        let earlier = self.table.members().iter().rfind(|other| other.key.start < start);
        match earlier.and_then(|earlier| self.comma_after(earlier.value.at.end)) {
            Some(comma) if self.spelling(&(comma + 1..start)).trim().is_empty() => {
                vec![(comma..end, String::new())]
            }
            Some(comma) => vec![(comma..comma + 1, String::new()), (start..end, String::new())],
            None => self.remove_with_comma(start..end),
        }
    }

    /// Takes away the items at `at`, and the comma and the spaces that follow them.
    pub(super) fn remove_with_comma(&self, at: Range<usize>) -> Vec<Edit> {
        let comma = self.comma_after(at.end).map(|comma| {
            let rest = self.source.get(comma + 1..).unwrap_or_default();
            comma..self.source.len() - rest.trim_start().len()
        });
        [at].into_iter().chain(comma).map(|at| (at, String::new())).collect()
    }

    /// The whitespace to put after a comma, so that the next token is laid out like the one at
    /// `start`.
    pub(super) fn gap_before(&self, start: usize) -> String {
        let before = self.source.get(..start).unwrap_or_default();
        let line = before.trim_end_matches([' ', '\t']);
        match line.ends_with('\n') {
            true => format!("{}{}", self.line_break(), self.spelling(&(line.len()..start))),
            false => " ".into(),
        }
    }

    /// Whether the entry's members are separated by commas rather than by line breaks.
    fn has_braces(&self) -> bool {
        self.spelling(&self.table.at).starts_with('{')
    }

    /// The part of its line that comes before `start`.
    fn lead(&self, start: usize) -> &'a str {
        self.source.get(..start).and_then(|before| before.rsplit('\n').next()).unwrap_or_default()
    }

    fn line_break(&self) -> &'static str {
        let first = self.source.split_once('\n');
        if first.is_some_and(|(line, _)| line.ends_with('\r')) { "\r\n" } else { "\n" }
    }

    /// The place of the comma that follows a value, past any comments.
    fn comma_after(&self, end: usize) -> Option<usize> {
        let mut rest = self.source.get(end..)?.trim_start();
        while !rest.starts_with(',') {
            let (_, after) = match rest.strip_prefix("/*") {
                Some(comment) => comment.split_once("*/")?,
                None if rest.starts_with(['/', '#']) => rest.split_once('\n')?,
                None => return None,
            };
            rest = after.trim_start();
        }
        Some(self.source.len() - rest.len())
    }
}

/// `text` with `edits` made, unless two of them overlap.
pub(super) fn apply(text: &str, mut edits: Vec<Edit>) -> Option<String> {
    edits.sort_by_key(|(at, _)| (at.start, at.end));
    let (mut edited, mut done) = (String::new(), 0);
    for (at, new) in edits {
        edited.extend([text.get(done..at.start)?, &new]);
        done = at.end;
    }
    Some(edited + text.get(done..)?)
}

/// A string as both JSON and TOML read it.
pub(super) fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => quoted.extend(['\\', letter]),
            _ if letter.is_control() => _ = write!(quoted, "\\u{:04x}", u32::from(letter)),
            _ => quoted.push(letter),
        }
    }
    quoted + "\""
}

/// The first items of a list, each with its comma.
pub(super) fn leading<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    words.into_iter().map(|word| quoted(word) + ", ").collect()
}
