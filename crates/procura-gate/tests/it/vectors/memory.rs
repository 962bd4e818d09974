//! Vectors that depend on what the verifier has seen before: known revocations, and replays.

use super::build::*;
use super::credentials::{child, root};
use super::file::*;
use super::messages::{ARGUMENTS, call, envelope, presentation_under, seal};
use super::{AGENT, DELEGATE, NOW, ROOT, STRANGER};

const REVOKED: (&str, &str) = ("revoked", "revocation");
const REPLAYED: (&str, &str) = ("replayed", "replay");

pub(super) fn add(all: &mut Vectors) {
    revocations(all);
    replays(all);
}

/// The agent holds the first certificate, and its delegate the second.
fn revocations(all: &mut Vectors) {
    let (root, child) = (root(), child());
    let of_certificate = |it: &Signed| array(&[uint(0), it.name()]);
    let of_key = |seed| array(&[uint(1), key(seed)]);
    let other = child.with(3, nonce(0xa4));
    for (judgement, what, signer, target) in [
        (REVOKED, "the root key revokes the first certificate", ROOT, of_certificate(&root)),
        (REVOKED, "the agent revokes the second certificate", AGENT, of_certificate(&child)),
        (REVOKED, "the delegate revokes its own certificate", DELEGATE, of_certificate(&child)),
        (VALID, "the agent revokes another certificate", AGENT, of_certificate(&other)),
        (VALID, "the delegate revokes the first certificate", DELEGATE, of_certificate(&root)),
        (VALID, "a stranger revokes the second certificate", STRANGER, of_certificate(&child)),
        (REVOKED, "the root key revokes the agent's key", ROOT, of_key(AGENT)),
        (REVOKED, "the agent revokes the delegate's key", AGENT, of_key(DELEGATE)),
        (REVOKED, "the delegate revokes its own key", DELEGATE, of_key(DELEGATE)),
        (VALID, "the root key revokes another key", ROOT, of_key(STRANGER)),
        (VALID, "the delegate revokes the agent's key", DELEGATE, of_key(AGENT)),
    ] {
        let fields = [(1, key(signer)), (2, target), (3, uint(NOW))];
        all.add(VALID, what, Signed::new("revocation", signer, &fields).alone());
        all.add(judgement, &format!("after {what}"), Object::credential(&[&root, &child]))
            .after(&format!("revocation: {what}"));
    }

    let call = || presentation_under(&[&root], &call(&root), ARGUMENTS);
    let letter = || envelope(1, &root, &seal(), b"hello");
    for (judgement, about, known) in [
        (REVOKED, "its certificate is revoked", "revocation: plain"),
        (REVOKED, "its holder's key is revoked", "revocation: of a key, with a reason"),
        (
            VALID,
            "a certificate below its own is revoked",
            "revocation: the agent revokes the second certificate",
        ),
    ] {
        for object in [Object::credential(&[&root]), call(), letter()] {
            all.add(judgement, about, object).after(known);
        }
    }
}

fn replays(all: &mut Vectors) {
    let (root, seal) = (root(), seal());
    let present = |call: &Signed| presentation_under(&[&root], call, ARGUMENTS);
    let call = call(&root);
    for (judgement, about, each) in [
        (REPLAYED, "it is sent again", call.clone()),
        (REPLAYED, "it is sent again with another signature", resigned(&call)),
        (VALID, "it is made again with a fresh nonce", call.with(6, nonce(0xd2))),
    ] {
        all.add(judgement, about, present(&each)).after("presentation: plain");
    }
    for (judgement, about, each) in [
        (REPLAYED, "it is sent again", seal.clone()),
        (REPLAYED, "it is sent again with another signature", resigned(&seal)),
        (VALID, "it is sealed again with a fresh nonce", seal.with(5, nonce(0xc1))),
    ] {
        all.add(judgement, about, envelope(1, &root, &each, b"hello")).after("envelope: plain");
    }
}

/// The same payload, with a second valid signature.
fn resigned(object: &Signed) -> Signed {
    object.with_commitment(7, Default::default())
}
