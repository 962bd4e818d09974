//! Writes a terms file. All text is escaped here, so none can break out of its string or comment.

use std::fmt::{self, Display};

use crate::caveats::wording::counted;
use crate::caveats::{Escaped, Literal, Object, Terms, Value};
use crate::error::{Error, Result};
use crate::store::to_inline_toml;

const MAX_WARNINGS: usize = 50;

/// The terms that [`Procura::suggest`](crate::Procura::suggest) proposes. `Display` writes them as
/// a TOML file with comments.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Suggestion {
    heading: Vec<String>,
    warnings: Vec<String>,
    body: Vec<String>,
    table: Object,
}

/// A suggestion that is being written.
#[derive(Default)]
pub(super) struct Writer {
    written: Suggestion,
    unlisted: u64,
}

pub(super) struct Item {
    pub(super) value: String,
    pub(super) note: String,
}

impl Suggestion {
    /// The suggested terms, ready to issue.
    pub fn terms(&self) -> Result<Terms> {
        Terms::from_value(&self.table.clone().into(), &Literal).map_err(Error::unusable)
    }

    /// The terms as a table, with the keys of a terms file.
    pub fn table(&self) -> &Object {
        &self.table
    }

    /// Warnings about what was left out, and about grants to review. They are escaped for a
    /// terminal, and also appear at the top of the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(super) fn add_heading(&mut self, line: impl Display) {
        self.heading.push(comment(line));
    }

    pub(super) fn add_warning(&mut self, warning: impl Display) {
        self.warnings.push(Escaped(warning).to_string());
    }
}

impl Display for Suggestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.heading.iter().try_for_each(|line| writeln!(f, "{line}"))?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "# WARNING: {warning}"))?;
        self.body.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl Writer {
    pub(super) fn warn(&mut self, warning: impl Display) {
        match self.written.warnings.len() < MAX_WARNINGS {
            true => self.written.add_warning(warning),
            false => self.unlisted += 1,
        }
    }

    /// Writes a list, unless it is empty.
    pub(super) fn list(&mut self, key: &'static str, about: &str, items: Vec<Item>) {
        if items.is_empty() {
            return;
        }
        self.remark(about);
        let Suggestion { body, table, .. } = &mut self.written;
        body.push(format!("{key} = ["));
        for Item { value, note } in &items {
            let note = if note.is_empty() { String::new() } else { format!("  {}", comment(note)) };
            body.push(format!("  {},{note}", to_inline_toml(&value.as_str().into())));
        }
        body.push("]".into());
        table.insert(key, Value::from_iter(items.into_iter().map(|item| item.value)));
    }

    pub(super) fn one(&mut self, key: &'static str, about: &str, value: Value) {
        self.remark(about);
        self.written.body.push(format!("{key} = {}", to_inline_toml(&value)));
        self.written.table.insert(key, value);
    }

    /// Starts a paragraph, with these lines as its comment.
    pub(super) fn remark(&mut self, text: &str) {
        self.written.body.push(String::new());
        self.written.body.extend(text.lines().map(comment));
    }

    pub(super) fn states(&self, key: &str) -> bool {
        self.written.table.get(key).is_some()
    }

    pub(super) fn finish(mut self) -> Suggestion {
        if self.unlisted > 0 {
            let more = counted(self.unlisted, "more warning");
            self.written.add_warning(format_args!("and {more}; `procura log` has every call"));
        }
        self.written
    }
}

fn comment(text: impl Display) -> String {
    format!("# {}", Escaped(text))
}
