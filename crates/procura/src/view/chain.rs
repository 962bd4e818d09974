//! A chain as a tree: what each link narrowed, and what is in effect at its end.

use super::{View, text};
use crate::caveats::{self, CaveatChain, Dimension, Object, Outcome, Terms, Value};
use crate::cert::{Credential, Draft, Link};
use crate::trust::Verified;

/// One certificate, signed or only promised.
struct Node {
    link: Link,
    terms: Terms,
    signed: bool,
}

/// A verified credential: its holder, and the terms in effect.
pub fn verified(verified: &Verified) -> View {
    let (credential, effective) = (verified.credential(), text::table_of(verified.effective()));
    let ceiling = verified.pin().ceiling().map(text::table_of);
    let under = |table| text::section("under the pin's ceiling", text::term_lines(table));
    View::default()
        .say([format!("  root    {}", credential.root())])
        .say([format!("  holder  {}", credential.holder())])
        .say(text::section("in effect", text::term_lines(&effective)))
        .say(ceiling.iter().flat_map(under))
        .field("decision", Outcome::Allow.as_str())
        .field("reasons", Value::List(Vec::new()))
        .field("id", credential.id().to_string())
        .field("root", credential.root())
        .field("holder", credential.holder())
        .field("effective", effective)
        .field("ceiling", ceiling)
}

pub(super) fn of_credential(credential: &Credential) -> View {
    draw(nodes(credential), credential.unverified_caveats().err())
}

pub(super) fn of_draft(draft: &Draft) -> View {
    let last = draft.links().last().map(|link| Node { link, terms: draft.terms(), signed: false });
    draw(draft.parent().into_iter().flat_map(nodes).chain(last), draft.unverified_caveats().err())
}

fn nodes(credential: &Credential) -> impl Iterator<Item = Node> {
    let pairs = credential.links().zip(credential.certificates());
    pairs.map(|(link, certificate)| Node { link, terms: certificate.terms(), signed: true })
}

fn draw(nodes: impl Iterator<Item = Node>, fault: Option<crate::cert::Error>) -> View {
    let nodes: Vec<_> = nodes.collect();
    let mut view = View::default().with("root", nodes.first().map(|node| node.link.issuer));
    let (mut chain, mut certificates) = (None::<CaveatChain>, Vec::new());
    for (position, Node { link, terms, signed }) in nodes.iter().enumerate() {
        let before = chain.as_ref().map(|chain| chain.effective().clone());
        chain = extended(chain, position, terms);
        let after = chain.as_ref().map(CaveatChain::effective);
        let narrowed = before.as_ref().zip(after).map(|(before, after)| before.beyond(after));
        let narrowed = narrowed.unwrap_or_default();

        let note = match (after, position) {
            (None, _) => "invalid, and shown as it is stated".into(),
            (_, 0) => "grants".into(),
            _ if narrowed.is_empty() => "narrows nothing".into(),
            _ => format!("narrows {}", text::joined(&narrowed)),
        };
        let bounds = match after {
            Some(after) => text::changes(
                &before.as_ref().map(text::table_of).unwrap_or_default(),
                &text::table_of(after),
            ),
            None => text::term_lines(&Terms::from(terms.caveats().clone()).to_value()),
        };
        let mut body = vec![format!("id      {}", link.id), format!("holder  {}", link.holder)];
        body.extend(text::term_lines(&claims(terms)));
        body.extend(text::section(note, bounds));

        let indent = "   ".repeat(position);
        let stem = if position + 1 < nodes.len() { '│' } else { ' ' };
        let unsigned = if *signed { "" } else { " (offered, and not signed)" };
        view.lines.push(format!("{indent}└─ certificate {position}{unsigned}"));
        view.lines.extend(body.iter().map(|line| format!("{indent}   {stem} {line}")));
        certificates.push(
            Object::new()
                .with("id", link.id.to_string())
                .with("issuer", link.issuer)
                .with("holder", link.holder)
                .with("signed", *signed)
                .with("terms", terms.to_value())
                .with("narrows", Value::from_iter(narrowed.into_iter().map(Dimension::as_str))),
        );
    }

    let effective =
        chain.filter(|_| fault.is_none()).map(|chain| text::table_of(chain.effective()));
    let reason = fault.map(|error| error.reason());
    view.lines.extend(match &effective {
        Some(table) => text::section("in effect at the end", text::term_lines(table)),
        None => text::section("nothing is in effect", &reason),
    });
    view.fields.insert("certificates", Value::from_iter(certificates));
    view.fields.insert("effective", effective);
    view.fields.insert("fault", reason.as_ref().map(caveats::Reason::to_value));
    view
}

/// The chain with one more link, unless that or an earlier one cannot stand.
fn extended(chain: Option<CaveatChain>, position: usize, terms: &Terms) -> Option<CaveatChain> {
    let caveats = terms.caveats().clone();
    match chain {
        Some(mut chain) => chain.push_signed(caveats).ok().map(|()| chain),
        None => CaveatChain::new(caveats).ok().filter(|_| position == 0),
    }
}

fn claims(terms: &Terms) -> Value {
    let mut claims = Terms::new();
    (claims.subject, claims.intent) = (terms.subject.clone(), terms.intent.clone());
    claims.to_value()
}
