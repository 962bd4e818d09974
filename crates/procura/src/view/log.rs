//! One decision of the log.

use std::collections::BTreeMap;

use super::{View, text};
use crate::caveats::{Fact, Object, Value};
use crate::gate::{Detail, DetailReason, LogEntry, Receipt};

/// The most facts that a line shows. The rest are only counted.
const FACTS_SHOWN: usize = 8;

/// One decision on one line: first its signed receipt and then, after a `|`, its unsigned detail.
pub fn log_entry(entry: &LogEntry) -> View {
    let (receipt, detail) = (entry.receipt(), entry.detail());
    let mut line = signed_part(receipt);
    if !entry.is_signed() {
        line.insert_str(0, "UNVERIFIED ");
    }
    line.extend(detail.map(detail_part).filter(|it| !it.is_empty()).map(|it| format!("  | {it}")));
    View::default()
        .say([line])
        .field("time", receipt.time())
        .field("decision", receipt.event().as_str())
        .field("tool", receipt.tool())
        .field("holder", receipt.holder())
        .field("credential", receipt.chain().last().copied())
        .field("audience", receipt.audience())
        .field("call", receipt.call())
        .field("cost", receipt.cost())
        .field("codes", Value::from_iter(receipt.codes()))
        .field("approvers", Value::from_iter(receipt.approvers().iter().copied()))
        .field("receipt", receipt.head().to_string())
        .field("signed", entry.is_signed())
        .field("detail", detail.map(detail_object))
}

fn signed_part(receipt: &Receipt) -> String {
    let holder = receipt.holder().to_string();
    let mut parts = vec![
        receipt.time().to_string(),
        format!("{:5}", receipt.event().as_str()),
        format!("…{}", holder.get(holder.len().saturating_sub(6)..).unwrap_or_default()),
        word(receipt.tool().as_str()),
    ];
    parts.extend(receipt.cost().map(ToString::to_string));
    if !receipt.codes().is_empty() {
        parts.push(format!("[{}]", text::joined(receipt.codes())));
    }
    parts.join("  ")
}

fn detail_part(detail: &Detail) -> String {
    let mut facts: Vec<_> = detail.facts().iter().take(FACTS_SHOWN).map(fact).collect();
    let more = detail.facts().len() - facts.len();
    facts.extend((more > 0).then(|| format!("and {more} more")));
    let why = |heading, causes: &[DetailReason]| {
        let messages: Vec<_> = causes.iter().map(DetailReason::message).collect();
        (!causes.is_empty()).then(|| format!("{heading}: {}", messages.join("; also ")))
    };
    let parts = [
        detail.name().map(word),
        detail.pool().map(|pool| format!("(pool {})", word(pool))),
        (!facts.is_empty()).then(|| facts.join(", ")),
        (!detail.is_whole()).then(|| "(shortened)".into()),
        why("why", detail.reasons()),
        detail.observed().map(|all| why("observed, would deny", all).unwrap_or("observed".into())),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}

fn fact(fact: &Fact) -> String {
    match fact {
        Fact::Command(command) => format!("run {}", word(&command.to_string())),
        other => format!("{} {}", other.kind().replace('_', " "), word(&other.to_string())),
    }
}

fn detail_object(detail: &Detail) -> Object {
    let causes = |causes: &[DetailReason]| -> Value {
        let object =
            |it: &DetailReason| Object::new().with("code", it.code()).with("message", it.message());
        causes.iter().map(object).collect()
    };
    let mut kinds = BTreeMap::<_, Vec<Value>>::new();
    for fact in detail.facts() {
        kinds.entry(fact.kind()).or_default().push(fact.to_string().into());
    }
    let facts = kinds.into_iter().fold(Object::new(), |all, (kind, texts)| all.with(kind, texts));
    Object::new()
        .with("name", detail.name())
        .with("pool", detail.pool())
        .with("described", detail.is_described())
        .with("facts", facts)
        .with("whole", detail.is_whole())
        .with("reasons", causes(detail.reasons()))
        .with("observed", detail.observed().map(causes))
}

/// Text from an agent. It is quoted unless it cannot be mistaken for another part of the line.
fn word(text: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || "/._-:@%+=~".contains(c);
    match !text.is_empty() && !text.ends_with(':') && text.chars().all(plain) {
        true => text.into(),
        false => Value::from(text).to_string(),
    }
}
