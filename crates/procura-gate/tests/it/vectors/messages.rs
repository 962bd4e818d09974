//! Vectors of what agents send: the handshake, envelopes, calls and approvals.

use super::build::*;
use super::credentials::{child, root, root_with};
use super::file::*;
use super::{AGENT, APPROVER, AUDIENCE, DELEGATE, NOW, ROOT, STRANGER, TOPIC};

/// `{"b": -2.5, "aa": null}`
pub(super) const ARGUMENTS: &[u8] = b"\xa2\x61b\xc4\x82\x20\x38\x18\x62aa\xf6";

const WRONG_KEY: (&str, &str) = ("wrong_key", "linkage");
const NOT_THE_HOLDER: (&str, &str) = ("bad_signature", "linkage");

pub(super) fn add(all: &mut Vectors) {
    handshake(all);
    envelopes(all);
    calls(all);
    approvals(all);
}

/// A call by the agent, under the credential that is this one certificate.
pub(super) fn call(certificate: &Signed) -> Signed {
    let fields = [
        (1, key(AGENT)),
        (2, certificate.name()),
        (3, text(AUDIENCE)),
        (4, text("read")),
        (5, hash(ARGUMENTS)),
        (6, nonce(0xd0)),
        (7, uint(NOW)),
    ];
    Signed::new("call", AGENT, &fields)
}

fn handshake(all: &mut Vectors) {
    let terms = map(&[(1, map(&[(4, texts(&["read"]))]))]);
    let fields = [(1, key(AGENT)), (2, key(ROOT)), (3, terms), (4, nonce(0xb0)), (5, uint(NOW))];
    let request = Signed::new("request", AGENT, &fields);
    let onward = request.with(1, key(DELEGATE)).with(2, key(AGENT)).by(DELEGATE);
    all.add_kind(&request, Signed::alone);
    all.add(VALID, "to the agent", onward.alone());
    all.add(VALID, "330 seconds old", request.with(5, uint(NOW - 330)).alone());
    all.add(EXPIRED, "331 seconds old", request.with(5, uint(NOW - 331)).alone());

    let granting = |tools| root_with(&[(4, texts(tools))]);
    let first = |certificate: &Signed| array(&[vec![NULL], certificate.payload()]);
    let grant = granting(&["read"]);
    let fields = [(1, request.name()), (2, first(&grant)), (3, nonce(0xb1)), (4, uint(NOW + 300))];
    let offer = Signed::new("offer", ROOT, &fields);
    let foreign = offer.with(2, first(&grant.with(2, key(STRANGER)))).by(STRANGER);
    all.add_kind(&offer, Signed::alone);
    for (judgement, about, each) in [
        (MISMATCH, "it answers another request", offer.with(1, onward.name())),
        (WRONG_KEY, "it comes from a key that was not asked", foreign),
        (WRONG_KEY, "it names another holder", offer.with(2, first(&grant.with(1, key(STRANGER))))),
        (
            WIDENS,
            "it gives more than was asked",
            offer.with(2, first(&granting(&["list", "read"]))),
        ),
        (EXPIRED, "its deadline was 31 seconds ago", offer.with(4, uint(NOW - 31))),
    ] {
        all.add(judgement, about, each.alone());
    }
    all.all_with("offer", "request: plain");

    let narrow = child().with(4, map(&[(3, uint(0)), (4, texts(&["read"]))]));
    for (judgement, about, parent) in
        [(VALID, "below a parent", root()), (FORGED, "its parent is forged", root().damaged())]
    {
        let draft = array(&[chain(&[&parent]), narrow.payload()]);
        let offer = offer.with(1, onward.name()).with(2, draft).by(AGENT);
        all.add(judgement, about, offer.alone()).with("request: to the agent");
    }

    let accepting = |offer: &Signed| {
        Signed::new("acceptance", AGENT, &[(1, offer.name()), (2, uint(NOW)), (3, offer.cbor())])
    };
    all.add_kind(&accepting(&offer), Signed::alone);
    all.add(MISMATCH, "it names another offer", accepting(&offer).with(1, hash(b"")).alone());
    all.add(FORGED, "the requester signed the offer", accepting(&offer.by(AGENT)).alone());
    all.add(EXPIRED, "past the deadline", accepting(&offer.with(4, uint(NOW - 1))).alone());

    all.add(VALID, "the grant", Object::credential(&[&grant])).with("offer: plain");
    let other = Object::credential(&[&grant.with(3, nonce(0xb2))]);
    all.add(MISMATCH, "a grant that was not offered", other).with("offer: plain");
}

/// The agent's seal on `hello`, under the credential that is [`root`] alone.
pub(super) fn seal() -> Signed {
    let fields = [
        (1, key(AGENT)),
        (2, root().name()),
        (3, array(&[uint(1), text(TOPIC)])),
        (4, uint(1)),
        (5, nonce(0xc0)),
        (6, uint(NOW)),
        (7, hash(b"hello")),
    ];
    Signed::new("seal", AGENT, &fields)
}

pub(super) fn envelope(
    version: u64,
    certificate: &Signed,
    seal: &Signed,
    payload: &[u8],
) -> Object {
    let credential = chain(&[certificate]);
    let fields = [(0, uint(version)), (1, credential), (2, seal.cbor()), (3, bytes(payload))];
    Object::new("envelope", seal.id(), &map(&fields))
}

fn envelopes(all: &mut Vectors) {
    let seal = seal();
    let sealed = |seal: &Signed| envelope(1, &root(), seal, b"hello");
    let to = |form, name| sealed(&seal.with(3, array(&[uint(form), text(name)])));
    all.add_kind(&seal, sealed);
    all.add(LATER, "version 2 around a seal of version 1", envelope(2, &root(), &seal, b"hello"));
    all.add(LATER, "an unknown form of recipient", to(2, TOPIC));
    all.add(FORGED, "its credential is forged", envelope(1, &root().damaged(), &seal, b"hello"));
    all.add(MISMATCH, "a bit of the payload is changed", envelope(1, &root(), &seal, b"helln"));
    all.add(MISMATCH, "sealed under another credential", sealed(&seal.with(2, child().name())));
    let foreign = seal.with(1, key(STRANGER)).by(STRANGER);
    all.add(NOT_THE_HOLDER, "the sender is not the holder", sealed(&foreign));
    all.add(("wrong_audience", "audience"), "for another topic", to(1, "other"));
}

fn calls(all: &mut Vectors) {
    let call = call(&root());
    let present = |call: &Signed| presentation(&root(), call, ARGUMENTS);
    all.add_kind(&call, Signed::alone);
    all.add_kind(&call, present);
    let foreign = call.with(1, key(STRANGER)).by(STRANGER);
    let elsewhere = call.with(3, text("other"));
    for (judgement, about, each) in [
        (MISMATCH, "the call is for another credential", call.with(2, child().name())),
        (MISMATCH, "the call is for other arguments", call.with(5, hash(&map(&[])))),
        (NOT_THE_HOLDER, "the caller is not the holder", foreign),
        (("wrong_audience", "audience"), "for another audience", elsewhere),
        (("not_granted", "caveats"), "the tool is not granted", call.with(4, text("write"))),
        (VALID, "60 seconds old", call.with(7, uint(NOW - 60))),
        (EXPIRED, "61 seconds old", call.with(7, uint(NOW - 61))),
    ] {
        all.add(judgement, about, present(&each));
    }
    all.add(FORGED, "its credential is forged", presentation(&root().damaged(), &call, ARGUMENTS));
    let spellings: [(_, &[u8]); 4] = [
        ("an argument is a float", b"\xa1\x61b\xf9\xc1\x00"),
        ("a mantissa is a multiple of 10", b"\xa1\x61b\xc4\x82\x21\x38\xf9"),
        ("a small whole number is a fraction", b"\xa1\x61b\xc4\x82\x02\x01"),
        ("the longer argument name comes first", b"\xa2\x62aa\xf6\x61b\xf6"),
    ];
    for (about, arguments) in spellings {
        all.add(MALFORMED, about, presentation(&root(), &call.with(5, hash(arguments)), arguments));
    }
}

fn approvals(all: &mut Vectors) {
    let rule = map(&[(1, uint(1)), (2, array(&[key(APPROVER)]))]);
    let guarded = root_with(&[(20, array(&[rule]))]);
    let call = call(&guarded);
    all.add(("needs_approval", "caveats"), "unapproved", presentation(&guarded, &call, ARGUMENTS));

    let mut approval = call.with(1, key(APPROVER)).with(6, nonce(0xd1)).with(8, uint(NOW + 900));
    approval.kind = "approval";
    let approval = approval.by(APPROVER);
    all.add_kind(&approval, Signed::alone);
    let foreign = approval.with(1, key(STRANGER)).by(STRANGER);
    for (rule, about, each) in [
        ("linkage", "for another credential", approval.with(2, root().name())),
        ("linkage", "for other arguments", approval.with(5, hash(&map(&[])))),
        ("caveats", "the rule does not list its key", foreign),
        ("time", "it expires now", approval.with(7, uint(NOW - 900)).with(8, uint(NOW))),
    ] {
        all.add(("needs_approval", rule), about, each.alone());
    }
    all.all_with("approval", "presentation: unapproved");
}

fn presentation(certificate: &Signed, call: &Signed, arguments: &[u8]) -> Object {
    presentation_under(&[certificate], call, arguments)
}

pub(super) fn presentation_under(
    certificates: &[&Signed],
    call: &Signed,
    arguments: &[u8],
) -> Object {
    let credential = bytes(&chain(certificates));
    let fields = [(0, uint(1)), (1, credential), (2, call.cbor()), (3, bytes(arguments))];
    Object::new("presentation", call.id(), &map(&fields))
}
