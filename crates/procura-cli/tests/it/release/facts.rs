//! What a program can rely on in some output, as words that are the same on every run.

use std::collections::BTreeSet;

use serde_json::{Deserializer, Value};

/// Programs branch on these members, so their values count as well as their types.
const ENUMERATED: [&str; 7] =
    ["decision", "outcome", "code", "kind", "dimension", "event", "operationId"];

/// These parts of the OpenAPI document only describe what the steps observe.
const PROSE: [&str; 4] = ["components", "responses", "requestBody", "parameters"];

/// The flags that a help page lists. One that takes a value ends in `=`.
pub(super) fn flags(help: &str) -> BTreeSet<String> {
    // An example may go on with a flag on its next line.
    let help = help.replace("\\\n", "");
    let rows = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    let spellings = rows.map(|row| row.trim_start().split("  ").next().unwrap());
    let each = spellings.flat_map(|spelling| {
        let (names, value) = spelling.split_once(" <").map_or((spelling, ""), |it| (it.0, "="));
        names.split(", ").map(move |name| format!("{name}{value}"))
    });
    each.collect()
}

/// The members of JSON documents, the names of metrics, or the kind of a key or a signed object.
/// Any other text is for people, and may change.
pub(super) fn output(text: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for document in Deserializer::from_str(text).into_iter().map_while(Result::ok) {
        members(&document, "", &mut found);
    }
    let metrics = text.lines().filter_map(|line| line.strip_prefix("# TYPE "));
    found.extend(metrics.map(|metric| metric.replace(' ', ":")));
    if let [word] = text.split_whitespace().collect::<Vec<_>>()[..] {
        let kind = word.strip_prefix("procura.").and_then(|rest| Some(rest.split_once('.')?.0));
        let kind = kind.or(word.starts_with("did:key:").then_some("key"));
        found.extend(kind.map(|kind| format!("prints={kind}")));
    }
    found
}

fn members(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    let name = path.rsplit('.').next().unwrap();
    let fact = match value {
        Value::Array(items) => {
            items.iter().for_each(|item| members(item, &format!("{path}[]"), found));
            format!("{path}:list")
        }
        Value::Object(all) => {
            for (key, member) in all.iter().filter(|(key, _)| !PROSE.contains(&key.as_str())) {
                members(member, &format!("{path}.{}", key.replace(' ', "_")), found);
            }
            format!("{path}:object")
        }
        Value::String(text) if ENUMERATED.contains(&name) => format!("{path}={text}"),
        Value::String(_) => format!("{path}:text"),
        Value::Number(_) => format!("{path}:number"),
        Value::Bool(flag) => format!("{path}={flag}"),
        Value::Null => format!("{path}:null"),
    };
    found.insert(fact);
}
