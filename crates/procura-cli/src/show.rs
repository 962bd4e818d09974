//! Terms and decisions as lines for people. Terms have the syntax of a terms file.

use std::fmt::Display;

pub(crate) use procura::view::{table_of, term_lines as terms};

use crate::caveats::{Code, Outcome, Reason, Terms, Timestamp, Value};
use crate::{report::Report, trust::Pin};

/// A decision with its reasons, and what to ask for.
pub(crate) fn decision(outcome: Outcome, reasons: &[Reason], suggestion: Option<&Terms>) -> Report {
    let enough =
        suggestion.map(|each| section("these terms would allow it:", terms(&each.to_value())));
    let hint = "to say what the call does, add --profile FILE, or flags such as --read, --cost or \
         --described";
    let undescribed = reasons.iter().any(|reason| reason.code() == Code::Undescribed);
    Report::new(outcome.into())
        .remarks(undescribed.then_some(hint))
        .lines(section(outcome.as_str().replace('_', " "), reasons))
        .remarks(enough.into_iter().flatten())
}

/// A pin, with its place among rotations.
pub(crate) fn pin(pin: &Pin) -> Vec<String> {
    let label = pin.label().map(|label| format!("label {}", Value::from(label)));
    let until = pin.expiry().map(|end| match end <= Timestamp::now() {
        true => format!("ended at {end}"),
        false => format!("until {end}"),
    });
    let ceiling = pin.ceiling().map(|each| section("ceiling", terms(&table_of(each))));
    let heading = format!("{} is pinned for {}", pin.key(), joined(pin.purposes()));
    let from = Some(pin.predecessors()).filter(|keys| !keys.is_empty());
    let from = from.map(|keys| format!("succeeds {}", joined(keys.iter().rev())));
    let to = pin.successor().map(|key| format!("rotated to {key}"));
    let facts = label.into_iter().chain(from).chain(to).chain(until);
    section(heading, facts.chain(ceiling.unwrap_or_default()))
}

/// A heading, with lines beneath it.
pub(crate) fn section(
    heading: impl Display,
    lines: impl IntoIterator<Item: Display>,
) -> Vec<String> {
    let lines = lines.into_iter().map(|line| format!("  {line}"));
    [heading.to_string()].into_iter().chain(lines).collect()
}

pub(crate) fn joined(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
