//! Terms as lines for people, in the syntax of a terms file.

use std::fmt::Display;

use crate::caveats::{Dimension, Effective, Object, Terms, Value};
use crate::store::to_inline_toml;

/// The table of the terms that state exactly these bounds.
pub fn table_of(effective: &Effective) -> Value {
    Terms::from(effective.caveats().clone()).to_value()
}

/// One line of TOML for each term in a table.
pub fn term_lines(table: &Value) -> Vec<String> {
    changes(&Value::Null, table)
}

/// The lines of [`term_lines`] for one of the dimensions that a certificate could widen.
pub fn terms_on(effective: &Effective, dimension: Dimension) -> Vec<String> {
    let keys: &[&str] = match dimension {
        Dimension::Validity => &["not-before", "until"],
        Dimension::Tools => &["tool"],
        Dimension::Resources => &["read", "write", "exec", "net", "none"],
        Dimension::Audiences => &["audience"],
        Dimension::Permissions => &["permission"],
        Dimension::DataClasses => &["data-class"],
        Dimension::Counterparties => &["counterparty"],
        Dimension::Jurisdictions => &["jurisdiction"],
        Dimension::Objectives => &["objective"],
        Dimension::Generations => &["generation"],
        Dimension::Autonomy => &["max-autonomy"],
        Dimension::Risk => &["max-risk"],
        Dimension::Cost => &["max-cost"],
        Dimension::Calls => &["max-calls"],
        // The term of each other dimension has the dimension's own name.
        other => &[other.as_str()],
    };
    let table = table_of(effective);
    let stated = keys.iter().filter_map(|key| Some((*key, table.get(key)?.clone())));
    term_lines(&stated.fold(Object::new(), |all, (key, value)| all.with(key, value)).into())
}

/// One line for each term that differs, with what it was.
pub(super) fn changes(before: &Value, after: &Value) -> Vec<String> {
    let (before, mut after) = (rows(before), rows(after));
    // Stating one kind of resource closes the others, which a table shows only by their absence.
    for kind in ["read", "write", "exec", "net"] {
        if before.get(kind).is_some() && after.get(kind).is_none() {
            after.insert(kind, Value::List(Vec::new()));
        }
    }
    let line = |(key, new): (&str, &Value)| match before.get(key) {
        Some(old) if old == new => None,
        Some(old) => {
            Some(format!("{key} = {}  # was {}", to_inline_toml(new), to_inline_toml(old)))
        }
        None => Some(format!("{key} = {}", to_inline_toml(new))),
    };
    after.iter().filter_map(line).collect()
}

/// A heading, with lines beneath it.
pub(super) fn section(
    heading: impl Display,
    lines: impl IntoIterator<Item: Display>,
) -> Vec<String> {
    let lines = lines.into_iter().map(|line| format!("  {line}"));
    [heading.to_string()].into_iter().chain(lines).collect()
}

pub(super) fn joined(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// The table, with the granted tools in one row and each tool's rules in a row of their own.
fn rows(table: &Value) -> Object {
    let mut rows = Object::new();
    for (key, value) in table.as_object().into_iter().flat_map(Object::iter) {
        let Some(tools) = value.as_object().filter(|_| key == "tool") else {
            rows.insert(key, value.clone());
            continue;
        };
        let granted = tools.iter().filter(|(_, entry)| entry.get("grant") != Some(&false.into()));
        rows.insert(key, Value::from_iter(granted.map(|(name, _)| name)));
        for (name, entry) in tools.iter() {
            let mut rules = entry.as_object().cloned().unwrap_or_default();
            rules.remove("grant");
            if !rules.is_empty() {
                rows.insert(&format!("tool.{}", to_inline_toml(&name.into())), rules);
            }
        }
    }
    rows
}
