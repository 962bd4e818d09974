//! What a ledger holds: spending, waiting calls, conditions and receipts.

use std::{collections::BTreeMap, fmt::Display};

use super::{View, text};
use crate::caveats::wording::counted;
use crate::caveats::{Conditions, Label, Object, Outcome, Reason, Source, Terms, Value};
use crate::gate::{AuditReport, Head, Presentation, Status, ToolUse, Usage, Waiting};
use crate::{cert::Credential, error::Result};

/// What is spent and left, for each certificate. `over` is why the credential is no longer valid.
pub(crate) fn status(credential: &Credential, status: &Status, over: Option<&Reason>) -> View {
    let usage = |source| -> Vec<_> {
        let own = status.limits.iter().filter(|each| each.limit().source == source);
        own.map(Usage::to_string).collect()
    };
    let pin = usage(Source::Ceiling);
    let mut lines = if pin.is_empty() { pin } else { text::section(Source::Ceiling, pin) };
    let mut certificates = Vec::new();
    for (position, (certificate, unrecorded)) in
        credential.certificates().iter().zip(&status.unrecorded_denials).enumerate()
    {
        let (source, name) = (Source::Certificate(position), certificate.subject().name.as_deref());
        let mut own = usage(source);
        own.extend(own.is_empty().then(|| "no counted limit of its own".into()));
        own.extend(
            (*unrecorded > 0).then(|| format!("{} got no receipt", counted(unrecorded, "denial"))),
        );
        let named = name.map(|name| format!(" {}", Value::from(name))).unwrap_or_default();
        lines.extend(text::section(format!("{source} {:.12}{named}", certificate.id()), own));
        let object = Object::new().with("id", certificate.id()).with("name", name);
        certificates.push(object.with("unrecorded_denials", *unrecorded));
    }
    View::default()
        .say(lines)
        .say(over.map(|reason| format!("invalid: {reason}")))
        .field("valid", over.is_none())
        .field("reasons", Value::from_iter(over.map(Reason::to_value)))
        .field("limits", Value::from_iter(status.limits.iter().map(Usage::to_object)))
        .field("certificates", Value::from_iter(certificates))
}

/// A pool, with the `status` of its credential.
pub(crate) fn pool(name: &str, credential: &Credential, terms: &Terms, status: View) -> View {
    let view = View::default().with("pool", name).with("key", credential.holder());
    view.with_terms("terms", terms.to_value()).and(status)
}

/// A call that an approver received as a file: the tool, the full arguments and the caller. It
/// fails if the call does not match its credential or its arguments.
pub fn call_to_approve(presentation: &Presentation) -> Result<View> {
    describe(presentation, [])
}

/// A call that waits in the ledger for approval: the tool, the full arguments, the caller, the
/// facts and the cost.
pub fn waiting(waiting: &Waiting) -> Result<View> {
    let facts = waiting.facts().map(|(kind, text)| format!("{:9} {text}", kind.replace('_', " ")));
    let cost = waiting.cost().map(|cost| format!("cost      {cost}"));
    let rest = [format!("asked at  {}", waiting.since()), format!("as shown  {}", waiting.id())];
    let mut kinds = BTreeMap::<_, Vec<Value>>::new();
    waiting.facts().for_each(|(kind, text)| kinds.entry(kind).or_default().push(text.into()));
    let kinds = kinds.into_iter().fold(Object::new(), |all, (kind, texts)| all.with(kind, texts));
    Ok(describe(waiting.presentation(), facts.chain(cost).chain(rest))?
        .field("since", waiting.since())
        .field("id", waiting.id())
        .field("facts", kinds)
        .field("cost", waiting.cost())
        .field("approvers", Value::from_iter(waiting.approvers().copied())))
}

/// The conditions in force at a ledger's gates.
pub fn conditions(conditions: &Conditions) -> View {
    let (generation, requirements, stops) =
        (conditions.generation, &conditions.requirements, &conditions.stops);
    let listed = |text: String| if text.is_empty() { "none".into() } else { text };
    View::default()
        .say([
            format!("generation  {}", listed(text::joined(generation))),
            format!("in force    {}", listed(text::joined(requirements))),
            format!("stops       {}", listed(text::joined(stops))),
        ])
        .field("generation", generation)
        .field("in_force", Value::from_iter(requirements))
        .field("stops", Value::from_iter(stops))
}

/// The report of an audit that passed. `tools` adds which tools one credential used.
pub fn audit(passed: &AuditReport, tools: Option<&ToolUse>) -> View {
    let heads: Vec<_> = passed.heads.iter().map(Head::to_string).collect();
    let head = heads.join(",");
    let mut lines = vec![format!("passed: {}", counted(passed.receipts, "receipt"))];
    let pruned = passed.marks.iter().fold(0, |sum, mark| mark.head().number.saturating_add(sum));
    lines.extend((pruned > 0).then(|| {
        format!("not checked: {}, pruned before this audit", counted(pruned, "earlier receipt"))
    }));
    lines.extend((!heads.is_empty()).then(|| format!("head {head}")));
    if let Some(tools) = tools {
        let tally = |(tool, count): (&Label, u64)| format!("{tool}: {count}");
        lines.extend(listed("used", tools.used().map(tally)));
        lines.extend(listed("denied", tools.denied().map(tally)));
        lines.extend(listed("granted but never used", tools.unused()));
        lines.extend(
            (tools.unlisted() > 0)
                .then(|| format!("{} on further tools", counted(tools.unlisted(), "decision"))),
        );
    }
    View::default()
        .say(lines)
        .field("decision", Outcome::Allow.as_str())
        .field("reasons", Value::List(Vec::new()))
        .field("receipts", passed.receipts)
        .field("pruned", pruned)
        .field("head", head)
        .field("by_revoked_keys", passed.by_revoked_keys)
        .field("tools", tools.map(ToolUse::to_object))
}

fn describe(presentation: &Presentation, more: impl IntoIterator<Item = String>) -> Result<View> {
    let (credential, arguments) = presentation.check_whole()?;
    let call = presentation.call();
    let mut lines = vec![format!("tool      {}", call.tool())];
    lines.extend(text::section("arguments", format!("{arguments:#}").lines()));
    lines.extend(more);
    lines.push(format!("audience  {}", call.audience()));
    lines.extend(credential.links().next().map(|root| format!("root      {}", root.issuer)));
    for certificate in credential.certificates() {
        let role = if certificate.id() == credential.id() { "holder" } else { "through" };
        lines.push(format!("{role:9} {}", certificate.holder()));
        let terms = certificate.terms().to_value();
        let claim = |key| terms.get(key).map(|text| format!("  {key} = {text}"));
        lines.extend(["name", "purpose", "principal"].into_iter().filter_map(claim));
    }
    Ok(View::default()
        .say(text::section(format!("call {}", call.id()), lines))
        .field("call", call.id())
        .field("holder", call.holder())
        .field("audience", call.audience())
        .field("tool", call.tool())
        .field("arguments", arguments))
}

fn listed(heading: &str, items: impl IntoIterator<Item: Display>) -> Vec<String> {
    let lines = text::section(heading, items);
    if lines.len() > 1 { lines } else { text::section(heading, ["none"]) }
}
