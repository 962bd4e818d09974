//! What is shown of each kind of object.

use super::{View, chain, text};
use crate::caveats::{Code, Digest, Label, Reason, Value};
use crate::cert::{Credential, text::TextForm};
use crate::gate::{Approval, Call, Mark, Presentation, Receipt};
use crate::handshake::{Acceptance, Envelope, Offer, Recipient, Request};
use crate::trust::{Handover, Revocation, RevocationList, Rotation, Target};
use crate::{error::Result, store::Input};

type Read = fn(&Input) -> Result<View>;

const KINDS: &[(&str, Read)] = &[
    (Credential::KIND, |input| Ok(credential(&input.object()?))),
    (Request::KIND, |input| Ok(request(&input.object()?))),
    (Offer::KIND, |input| Ok(offer(&input.object()?))),
    (Acceptance::KIND, |input| Ok(acceptance(&input.object()?))),
    (Revocation::KIND, |input| Ok(revocation(&input.object()?))),
    (RevocationList::KIND, |input| Ok(revocation_list(&input.object()?))),
    (Rotation::KIND, |input| Ok(rotation(&input.object()?))),
    (Handover::KIND, |input| Ok(handover(&input.object()?))),
    (Call::KIND, |input| Ok(call(&input.object()?))),
    (Presentation::KIND, |input| presentation(&input.object()?)),
    (Approval::KIND, |input| Ok(approval(&input.object()?))),
    (Envelope::KIND, |input| Ok(envelope(&input.object()?))),
    (Receipt::KIND, |input| Ok(receipt(&input.object()?))),
    (Mark::KIND, |input| Ok(mark(&input.object()?))),
];

/// The contents of any signed object. Nothing in it is verified.
pub fn inspect(input: &Input) -> Result<View> {
    let (kind, view) = read(input)?;
    let heading = format!("{kind}, UNVERIFIED: no signature, pin or time has been checked");
    Ok(View::default().say([heading]).field("kind", kind).field("verified", false).and(view))
}

fn read(input: &Input) -> Result<(&'static str, View)> {
    let unknown = |kind: &str| {
        let problem =
            format!("this version knows no object of the kind \"{kind}\"; upgrade Procura");
        Reason::new(Code::UnsupportedVersion, problem)
    };
    let Some(named) = input.kind() else {
        // Raw CBOR names no kind. If none fits, the first one's error is the likeliest to help.
        let attempts = KINDS.iter().map(|(kind, read)| Ok((*kind, read(input)?)));
        return attempts
            .reduce(|first: Result<_>, next| first.or_else(|error| next.or(Err(error))))
            .unwrap_or_else(|| Err(unknown("").into()));
    };
    let (kind, read) =
        KINDS.iter().find(|(kind, _)| *kind == named).ok_or_else(|| unknown(&named))?;
    Ok((kind, read(input)?))
}

fn with_id(id: Digest) -> View {
    View::default().with("id", id.to_string())
}

fn credential(credential: &Credential) -> View {
    with_id(credential.id())
        .with("holder", credential.holder())
        .and(chain::of_credential(credential))
}

fn request(request: &Request) -> View {
    with_id(request.id())
        .with("requester", request.requester())
        .with("issuer", request.issuer())
        .with("time", request.time())
        .with_terms("terms", request.terms().to_value())
}

fn offer(offer: &Offer) -> View {
    with_id(offer.id())
        .with("request", offer.request().to_string())
        .with("deadline", offer.deadline())
        .and(chain::of_draft(offer.draft()))
}

fn acceptance(acceptance: &Acceptance) -> View {
    with_id(acceptance.id())
        .with("time", acceptance.time())
        .with_inner("offer", offer(acceptance.offer()))
}

fn revocation(revocation: &Revocation) -> View {
    let view = with_id(revocation.id()).with("signer", revocation.signer());
    let view = match revocation.target() {
        Target::Certificate(id) => view.with("certificate", id.to_string()),
        Target::Key(key) => view.with("key", key),
    };
    view.with("time", revocation.time()).with("reason", revocation.reason())
}

fn revocation_list(list: &RevocationList) -> View {
    let head = with_id(list.id()).with("signer", list.signer()).with("number", list.number());
    head.with("time", list.time()).and(revocations(list.revocations()))
}

/// A list of revocations.
pub fn revocations(revocations: &[Revocation]) -> View {
    let (mut view, mut all) = (View::default(), Vec::new());
    for each in revocations.iter().map(revocation) {
        view.lines.extend(text::section("revocation", each.lines));
        all.push(each.fields);
    }
    view.fields.insert("revocations", Value::from_iter(all));
    view
}

fn rotation(rotation: &Rotation) -> View {
    with_id(rotation.id()).and(succession(rotation.handover()))
}

fn handover(handover: &Handover) -> View {
    with_id(handover.id()).and(succession(handover))
}

fn succession(handover: &Handover) -> View {
    View::default()
        .with("old", handover.old_key())
        .with("new", handover.new_key())
        .with("time", handover.time())
        .with("grace_end", handover.grace_end())
}

fn call(call: &Call) -> View {
    with_id(call.id())
        .with("holder", call.holder())
        .with("credential", call.credential().to_string())
        .with("audience", call.audience().as_str())
        .with("tool", call.tool().as_str())
        .with("arguments_hash", call.arguments_hash().to_string())
        .with("time", call.time())
}

fn presentation(presentation: &Presentation) -> Result<View> {
    Ok(View::default()
        .with_inner("call", call(presentation.call()))
        .with("arguments", presentation.arguments().ok())
        .with_inner("credential", credential(&presentation.credential()?)))
}

fn approval(approval: &Approval) -> View {
    with_id(approval.id())
        .with("approver", approval.approver())
        .with("credential", approval.credential())
        .with("audience", approval.audience())
        .with("tool", approval.tool())
        .with("arguments_hash", approval.arguments_hash())
        .with("expiry", approval.expiry())
}

/// Only `open` gives the payload, once it has verified the rest.
fn envelope(envelope: &Envelope) -> View {
    let (kind, recipient) = match envelope.recipient() {
        Recipient::Key(key) => ("to", Value::from(*key)),
        Recipient::Topic(topic) => ("topic", topic.as_str().into()),
        other => ("recipient", other.to_string().into()),
    };
    with_id(envelope.id())
        .with("sender", envelope.sender())
        .with(kind, recipient)
        .with("sequence", envelope.sequence())
        .with("time", envelope.time())
        .with("bytes", envelope.payload_len())
        .with("payload_hash", envelope.payload_hash().to_string())
        .with_inner("credential", credential(envelope.credential()))
}

fn receipt(receipt: &Receipt) -> View {
    with_id(receipt.id())
        .with("gate", receipt.gate())
        .with("number", receipt.head().number)
        .with("previous", receipt.previous().map(|id| id.to_string()))
        .with("time", receipt.time())
        .with("event", receipt.event().as_str())
        .with("call", receipt.call().to_string())
        .with("holder", receipt.holder())
        .with("audience", receipt.audience().as_str())
        .with("tool", receipt.tool().as_str())
        .with("codes", Value::from_iter(receipt.codes().iter().map(Label::as_str)))
        .with("cost", receipt.cost().map(ToString::to_string))
        .with("approvers", Value::from_iter(receipt.approvers().iter().copied()))
}

fn mark(mark: &Mark) -> View {
    with_id(mark.id())
        .with("gate", mark.gate())
        .with("head", mark.head().to_string())
        .with("time", mark.time())
}
