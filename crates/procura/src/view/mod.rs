//! Credentials, signed objects and ledger contents, formatted as the `procura` command shows them.
//!
//! A view's JSON is the output of `--json`, and later releases keep its members. Its lines are for
//! people, and may change.

mod chain;
mod ledger;
mod log;
mod objects;
mod text;

use std::fmt;

use crate::caveats::{Escaped, Object, Value};
pub use chain::verified;
pub use ledger::{audit, call_to_approve, conditions, waiting};
pub(crate) use ledger::{pool, status};
pub use log::log_entry;
pub use objects::{inspect, revocations};
#[doc(hidden)]
pub use text::{table_of, term_lines, terms_on};

/// The same information twice: as lines for people, and as JSON. `Display` writes the lines,
/// each with its newline.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct View {
    lines: Vec<String>,
    fields: Object,
}

impl View {
    /// The lines, escaped for a terminal.
    pub fn lines(&self) -> impl Iterator<Item = Escaped<&str>> {
        self.lines.iter().map(|line| Escaped(line.as_str()))
    }

    /// The JSON.
    pub fn json(&self) -> &Object {
        &self.fields
    }

    /// Adds lines, which the JSON leaves out.
    fn say(mut self, lines: impl IntoIterator<Item = String>) -> Self {
        self.lines.extend(lines);
        self
    }

    /// Sets a member of the JSON, which the lines leave out.
    fn field(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(key, value);
        self
    }

    /// Adds a value that fits on a line.
    fn with(self, key: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        let shown = value.as_str().map_or_else(|| value.to_string(), Into::into);
        self.say((value != Value::Null).then(|| format!("{key:9} {shown}"))).field(key, value)
    }

    /// Adds a table of terms.
    fn with_terms(self, key: &str, table: Value) -> Self {
        self.say(text::section(key, term_lines(&table))).field(key, table)
    }

    /// Adds an object that this one carries.
    fn with_inner(self, key: &str, inner: Self) -> Self {
        self.say(text::section(key, inner.lines)).field(key, inner.fields)
    }

    fn and(self, rest: Self) -> Self {
        let view = self.say(rest.lines);
        rest.fields.iter().fold(view, |view, (key, value)| view.field(key, value.clone()))
    }
}

impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines().try_for_each(|line| writeln!(f, "{line}"))
    }
}
