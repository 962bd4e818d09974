//! Vectors of credentials, which also stand for the rules that all kinds share.

use std::collections::BTreeMap;

use curve25519_dalek::constants::EIGHT_TORSION;
use curve25519_dalek::{Scalar, edwards::CompressedEdwardsY};

use super::build::*;
use super::file::*;
use super::{AGENT, DELEGATE, NOW, ROOT, STRANGER};

const TOO_LARGE: (&str, &str) = ("too_large", "encoding");

pub(super) fn add(all: &mut Vectors) {
    all.add_kind(&root(), |each| Object::credential(&[each]));
    encodings(all);
    points(all);
    links(all);
    bounds(all);
    nullable(all);
    regexes(all);
    forbidden_names(all);
    reserved_names(all);
}

/// For the agent: two tools, and two further delegations, for an hour.
pub(super) fn root() -> Signed {
    root_with(&[(3, uint(2)), (4, texts(&["list", "read"]))])
}

/// For the agent: one tool for an hour, unless `caveats` say otherwise.
pub(super) fn root_with(caveats: &[(u64, Cbor)]) -> Signed {
    let mut all = BTreeMap::from([(1, uint(NOW)), (2, uint(NOW + 3600)), (4, texts(&["read"]))]);
    all.extend(caveats.iter().cloned());
    let caveats = &Vec::from_iter(all);
    let fields = [(1, key(AGENT)), (2, key(ROOT)), (3, nonce(0xa0)), (4, map(caveats))];
    Signed::new("certificate", ROOT, &fields)
}

/// From the agent to its delegate: one of the tools.
pub(super) fn child() -> Signed {
    let fields = [(1, key(DELEGATE)), (3, nonce(0xa1)), (4, map(&[(4, texts(&["read"]))]))];
    Signed::new("certificate", AGENT, &fields).below(&root())
}

fn encodings(all: &mut Vectors) {
    let (root, one) = (root(), root().cbor());
    let (mut swapped, mut repeated) = (root.clone(), root.clone());
    swapped.fields.swap(1, 2);
    repeated.fields.insert(1, (1, key(AGENT)));
    for (judgement, about, each) in [
        (MALFORMED, "map keys are out of order", swapped),
        (MALFORMED, "a map key is repeated", repeated),
        (MALFORMED, "it has no nonce", root.without(3)),
        (MALFORMED, "the nonce is short", root.with(3, bytes(&[0xa0; 15]))),
        (VALID, "it has an issue time", root.with(5, uint(NOW - 1))),
        (MALFORMED, "the issue time repeats the not-before", root.with(5, uint(NOW))),
        (VALID, "it has a subject", root.with(6, map(&[(1, text("Zoë"))]))),
        (MALFORMED, "the subject is empty", root.with(6, map(&[]))),
        (MALFORMED, "text is not UTF-8", root.with(6, map(&[(1, vec![0x61, 0xff])]))),
        (LATER, "an unknown caveat", root_with(&[(24, uint(0))])),
        (("malformed", "caveats"), "a set is out of order", root_with(&[(4, texts(&["b", "a"]))])),
    ] {
        all.add(judgement, about, Object::credential(&[&each]));
    }

    let (older, headed): (&[u8], &[u8]) =
        (&[0x81, 0x84, 0x43, 0xa1, 1, 0x27], &[0x81, 0x84, 0x43, 0xa1, 1, 0x32, 0xa1, 4, 0x40]);
    for (about, cbor) in [
        ("it has no certificate", array(&[])),
        ("a byte follows the end", [&[0x81], &one[..], &[0]].concat()),
        ("the last byte is missing", [&[0x81], &one[..one.len() - 1]].concat()),
        ("an indefinite length", [&[0x9f], &one[..], &[0xff]].concat()),
        ("a length takes two bytes", [&[0x98, 1], &one[..]].concat()),
        ("the COSE_Sign1 is tagged", [&[0x81, 0xd2], &one[..]].concat()),
        ("the algorithm is -8", [older, &one[5..]].concat()),
        ("it has an unprotected header", [headed, &one[6..]].concat()),
    ] {
        all.add(MALFORMED, about, Object::new("credential", root.id(), &cbor));
    }

    let mut renamed = Object::credential(&[&root]);
    renamed.text = renamed.text.replace(".credential.", ".call.");
    all.add(MALFORMED, "the text names another kind", renamed);

    // Where bits are unused, the next digit of the alphabet sets the lowest of them.
    let mut spare = Object::credential(&[&root]);
    assert_ne!((1 + one.len()) % 3, 0);
    let last = spare.text.pop().unwrap();
    spare.text.push((last as u8 + 1).into());
    all.add(MALFORMED, "an unused bit of the text is set", spare);
}

fn points(all: &mut Vectors) {
    let (root, [neutral, eighth, ..]) = (root(), EIGHT_TORSION);
    let held_by = |point: [u8; 32]| root.with(1, bytes(&point));
    let (mut off_curve, mut beyond) = ([0; 32], [0xff; 32]);
    (off_curve[0], beyond[0], beyond[31]) = (2, 0xf0, 0x7f);
    assert!(CompressedEdwardsY(off_curve).decompress().is_none());

    let (mut large, mut carry) = (root.signature(), 1);
    for (byte, order_less_one) in large[32..].iter_mut().zip((-Scalar::ONE).to_bytes()) {
        carry += u16::from(*byte) + u16::from(order_less_one);
        (*byte, carry) = (carry as u8, carry >> 8);
    }
    for (judgement, about, each) in [
        (MALFORMED, "the holder is the neutral point", held_by(neutral.compress().0)),
        (MALFORMED, "the holder has order 8", held_by(eighth.compress().0)),
        (MALFORMED, "the root has order 8", root.with(2, bytes(&eighth.compress().0))),
        (MALFORMED, "the holder's y is not reduced", held_by(beyond)),
        (VALID, "the holder is off the curve", held_by(off_curve)),
        (VALID, "the signature holds only with the factor 8", root.with_commitment(7, eighth)),
        (
            FORGED,
            "R is the neutral point, and the equation holds",
            root.with_commitment(0, neutral),
        ),
        (FORGED, "R has order 8, and the equation holds", root.with_commitment(0, eighth)),
        (FORGED, "the group order is added to S", root.with_signature(large)),
    ] {
        all.add(judgement, about, Object::credential(&[&each]));
    }
}

fn links(all: &mut Vectors) {
    let (root, child) = (root(), child());
    // The agent holds the first two, so that only the parent's id tells their places apart.
    let second = child.with(1, key(AGENT));
    let third = child.with(3, nonce(0xa2)).below(&second);
    let twin = root.with(3, nonce(0xa3));
    let changed = child.with_signature(child.signature()).with(4, map(&[(4, texts(&["reae"]))]));
    let rooted = child.with(2, key(ROOT));
    let cases: [(_, _, &[&Signed]); 10] = [
        (VALID, "two certificates", &[&root, &child]),
        (VALID, "three certificates", &[&root, &second, &third]),
        (FORGED, "a bit of a payload is changed", &[&root, &changed]),
        (FORGED, "the root key signs the second certificate", &[&root, &child.by(ROOT)]),
        (("bad_signature", "linkage"), "a certificate is moved to a twin parent", &[&twin, &child]),
        (("bad_signature", "linkage"), "two certificates change places", &[&root, &third, &second]),
        (("bad_signature", "linkage"), "the middle certificate is dropped", &[&root, &third]),
        (("malformed", "linkage"), "the root comes last", &[&child, &root]),
        (("malformed", "linkage"), "the root is dropped", &[&child]),
        (("malformed", "linkage"), "the second certificate names a root", &[&root, &rooted]),
    ];
    for (judgement, about, certificates) in cases {
        all.add(judgement, about, Object::credential(certificates));
    }
}

fn bounds(all: &mut Vectors) {
    for (judgement, about, caveat) in [
        (WIDENS, "the child adds a tool", (4, texts(&["write"]))),
        (VALID, "the child ends with its parent", (2, uint(NOW + 3600))),
        (WIDENS, "the child outlasts its parent", (2, uint(NOW + 3601))),
        (WIDENS, "the child never expires", (2, vec![NULL])),
        (VALID, "the child's depth is one less", (3, uint(1))),
        (WIDENS, "the child keeps its parent's depth", (3, uint(2))),
    ] {
        all.add(judgement, about, Object::credential(&[&root(), &child().with(4, map(&[caveat]))]));
    }
    for (judgement, about, caveat) in [
        (VALID, "it expires in a second", (2, uint(NOW + 1))),
        (EXPIRED, "it expires now", (2, uint(NOW))),
        (VALID, "it starts in 30 seconds", (1, uint(NOW + 30))),
        (EARLY, "it starts in 31 seconds", (1, uint(NOW + 31))),
    ] {
        all.add(judgement, about, Object::credential(&[&root_with(&[caveat])]));
    }
    for (about, only) in [
        ("the root states no expiry", (4, texts(&["read"]))),
        ("the root states neither tools nor resources", (2, uint(NOW + 3600))),
    ] {
        let root = root().with(4, map(&[only]));
        all.add(("malformed", "caveats"), about, Object::credential(&[&root]));
    }
    let last = root_with(&[]);
    all.add(WIDENS, "a child below depth 0", Object::credential(&[&last, &child().below(&last)]));
    let foreign = root().with(2, key(STRANGER)).by(STRANGER);
    all.add(UNPINNED, "the root is not pinned", Object::credential(&[&foreign]));
}

fn nullable(all: &mut Vectors) {
    let (set, unset) = ((14, vec![0xf5]), (14, vec![0xf4]));
    let (plain, nullable) = (ruled(&[(5, uint(50))]), ruled(&[(5, uint(50)), set]));
    for (judgement, about, above, below) in [
        (VALID, "both rules are nullable", &nullable, &nullable),
        (VALID, "only the parent's rule is nullable", &nullable, &plain),
        (WIDENS, "only the child's rule is nullable", &plain, &nullable),
        (VALID, "a nullable rule below one that takes any value", &ruled(&[]), &nullable),
    ] {
        add_pair(all, judgement, about, above, below);
    }
    let root = root_with(&[ruled(&[unset])]);
    all.add(("malformed", "caveats"), "nullable is false", Object::credential(&[&root]));
}

fn regexes(all: &mut Vectors) {
    let regex = |pattern: &str| ruled(&[(15, texts(&[pattern]))]);
    add_pair(all, VALID, "a regex below another", &regex("[A-Z]{2,5}-[0-9]+"), &regex(".*"));
    let nested = |depth| "(".repeat(depth) + &")".repeat(depth);
    for (judgement, about, pattern) in [
        (VALID, "a regex with every kind of atom", r"^(a|.)?[^-\p{Lu}x-z\]]\P{N}*\.\n{2,}$"),
        (VALID, "a regex of the largest size", "(a|b){0,1024}"),
        (VALID, "a regex of the greatest depth", &nested(32)),
        (TOO_LARGE, "a regex above the largest size", "(a|b){0,1024}c"),
        (TOO_LARGE, "a regex above the greatest depth", &nested(33)),
        (TOO_LARGE, "a regex of 1,025 bytes", &"a".repeat(1025)),
        (MALFORMED, "a regex with a class of another dialect", r"\d"),
        (MALFORMED, "a regex with a lazy quantifier", "a*?"),
        (MALFORMED, "a regex with an empty negated class", "[^]"),
        (MALFORMED, "a regex with a range that runs backwards", "[z-a]"),
        (MALFORMED, "a regex with counts that run backwards", "a{2,1}"),
    ] {
        all.add(judgement, about, Object::credential(&[&root_with(&[regex(pattern)])]));
    }
    let later = root_with(&[ruled(&[(16, uint(0))])]);
    all.add(LATER, "an unknown key in a rule", Object::credential(&[&later]));
    let unassigned = root_with(&[ruled(&[(13, uint(0))])]);
    all.add(LATER, "the unassigned key 13 in a rule", Object::credential(&[&unassigned]));
    for (judgement, about, patterns) in [
        (MALFORMED, "an empty set of regexes", &[][..]),
        (("malformed", "caveats"), "regexes are out of order", &["b", "a"]),
    ] {
        let root = root_with(&[ruled(&[(15, texts(patterns))])]);
        all.add(judgement, about, Object::credential(&[&root]));
    }
}

fn forbidden_names(all: &mut Vectors) {
    let names = |key, names: &[&str]| (19, map(&[(key, texts(names))]));
    let (above, below) = (names(4, &["*.pem", ".env"]), names(4, &["id_*"]));
    add_pair(all, VALID, "forbidden names below others", &above, &below);
    for (judgement, about, caveat) in [
        (MALFORMED, "a forbidden name with a slash", names(4, &["src/.env"])),
        (MALFORMED, "a forbidden name that is two dots", names(4, &[".."])),
        (LATER, "an unknown kind of prohibition", names(5, &["a"])),
        (MALFORMED, "an empty set of forbidden names", names(4, &[])),
        (("malformed", "caveats"), "forbidden names are out of order", names(4, &["b", "a"])),
    ] {
        all.add(judgement, about, Object::credential(&[&root_with(&[caveat])]));
    }
}

/// The tool `read`, with this rule on an argument.
pub(super) fn ruled(rule: &[(u64, Cbor)]) -> (u64, Cbor) {
    let arguments = array(&[text("limit"), map(rule)]);
    (4, array(&[array(&[text("read"), map(&[(1, arguments)])])]))
}

fn reserved_names(all: &mut Vectors) {
    let net = |entry| (5, map(&[(4, texts(&[entry]))]));
    for (judgement, about, above, below) in [
        (VALID, "a reserved name below public", "public", "https://a.test"),
        (WIDENS, "a local name below public", "public", "https://a.local"),
        (WIDENS, "a reserved name below another host", "https://example.com", "https://a.test"),
    ] {
        add_pair(all, judgement, about, &net(above), &net(below));
    }
}

/// A root and its child, with one caveat each.
fn add_pair(
    all: &mut Vectors,
    judgement: (&'static str, &'static str),
    about: &str,
    above: &(u64, Cbor),
    below: &(u64, Cbor),
) {
    let root = root_with(&[(3, uint(1)), above.clone()]);
    let child = child().with(4, map(std::slice::from_ref(below))).below(&root);
    all.add(judgement, about, Object::credential(&[&root, &child]));
}
