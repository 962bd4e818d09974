//! A denial in words that a model, or the program's author, can act on.

use crate::caveats::wording::counted;
use crate::caveats::{CaveatChain, Object, Value};

/// The gate words its remedies for an agent that asks an issuer, or for a service with a profile. A
/// program's author writes the terms and the facts in code, so each pair replaces the gate's remedy
/// with one for the author.
const REMEDIES: [(&str, &str); 2] = [
    (
        "; describe the tool in a profile",
        "; give the tool its facts, such as `read` or `cost`, or `harmless` if it touches no file, \
         command or host",
    ),
    (
        "; ask for the tool by name",
        "; add `all` to the terms (paths, commands and hosts stay limited), or list this tool \
         and all the others in `tool`",
    ),
];

pub(crate) fn for_author(message: &str) -> String {
    REMEDIES.iter().fold(message.into(), |message, (gates, ours)| message.replace(gates, ours))
}

pub(crate) fn allowed(chain: &CaveatChain) -> Option<String> {
    let is_granted = |entry: Option<&Value>| entry.and_then(|it| it.get("grant")).is_none();
    procura::mcp::what_is_allowed(chain, &|_, entry| is_granted(entry))
}

pub(crate) fn for_model(action: &str, decision: &Object, allowed: Option<&str>) -> String {
    let reasons = decision.get("reasons").and_then(Value::as_list).unwrap_or_default();
    let each = |key| reasons.iter().filter_map(move |reason| reason.get(key)?.as_str());
    let has = |codes: &[&str]| each("code").any(|code| codes.contains(&code));
    let waits = decision.get("decision") == Some(&"needs_approval".into());
    let is_outside = has(&["not_granted", "argument_denied", "forbidden", "undescribed"]);

    let mut lines = vec![match waits {
        true => format!("Procura: {action} needs approval. Nothing was done yet."),
        false => format!("Procura denied {action}. Nothing was done."),
    }];
    lines.extend(each("message").map(|message| format!("- {message}")));
    lines.dedup();
    lines.extend(allowed.filter(|_| is_outside).map(String::from));
    lines.push(if waits {
        "Ask the user to approve it. Then repeat this call with the same arguments; it will be \
         allowed once."
            .into()
    } else if let Some(seconds) = decision.get("retry_after") {
        format!("Wait {}, then repeat this call.", counted(seconds, "second"))
    } else if has(&["revoked", "expired", "stopped"]) {
        "No further call will be allowed. Stop, and tell the user.".into()
    } else if has(&["limit_reached"]) {
        "Waiting will not help. Do without it, or tell the user.".into()
    } else if is_outside {
        "Keep to what is allowed. If you cannot do without this, tell the user.".into()
    } else {
        "If you cannot fix this or do without it, tell the user.".into()
    });
    lines.join("\n")
}
