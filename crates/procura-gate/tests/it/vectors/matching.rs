//! Vectors of calls that a regex, a nullable rule, a forbidden name or `public` decides.

use super::build::*;
use super::credentials::{child, root_with, ruled};
use super::file::*;
use super::messages::{call, presentation_under};
use super::{DELEGATE, TOOLS};

const BREAKS_A_RULE: (&str, &str) = ("argument_denied", "caveats");
const FORBIDDEN: (&str, &str) = ("forbidden", "caveats");
const NOT_GRANTED: (&str, &str) = ("not_granted", "caveats");

type Caveat = (u64, Cbor);

pub(super) fn add(all: &mut Vectors) {
    nullable(all);
    regexes(all);
    forbidden_names(all);
    reserved_names(all);
}

fn nullable(all: &mut Vectors) {
    let (plain, nullable) = (ruled(&[(5, uint(50))]), ruled(&[(5, uint(50)), (14, vec![0xf5])]));
    let null = || Some(vec![NULL]);
    let cases: [(_, _, &[&Caveat], _); 7] = [
        (VALID, "null under a nullable rule", &[&nullable], null()),
        (BREAKS_A_RULE, "null under a rule that is not nullable", &[&plain], null()),
        (VALID, "a number within a nullable rule", &[&nullable], Some(uint(50))),
        (BREAKS_A_RULE, "a number beyond a nullable rule", &[&nullable], Some(uint(51))),
        (BREAKS_A_RULE, "the argument of a nullable rule is missing", &[&nullable], None),
        (VALID, "null where both rules are nullable", &[&nullable, &nullable], null()),
        (BREAKS_A_RULE, "null where only the parent is nullable", &[&nullable, &plain], null()),
    ];
    for (judgement, about, caveats, value) in cases {
        all.add(judgement, about, called(caveats, "read", value.map(|it| ("limit", it))));
    }
}

fn regexes(all: &mut Vectors) {
    let regex = |patterns: &[&str]| ruled(&[(15, texts(patterns))]);
    let (ticket, any) = (regex(&["[A-Z]{2,5}-[0-9]+"]), regex(&[".*"]));
    let (both, upper, one) = (regex(&[".*b", "a.*"]), regex(&[r"\p{Lu}"]), regex(&["."]));
    let anchored = regex(&["^a$"]);
    let cases: [(_, _, &[&Caveat], _); 14] = [
        (VALID, "a regex matches", &[&ticket], text("AB-12")),
        (BREAKS_A_RULE, "a regex matches only the start", &[&ticket], text("AB-12x")),
        (BREAKS_A_RULE, "a regex matches only the end", &[&ticket], text("xAB-12")),
        (BREAKS_A_RULE, "a regex matches all but a final newline", &[&ticket], text("AB-12\n")),
        (BREAKS_A_RULE, "a number under a regex", &[&any], uint(1)),
        (VALID, "both of two regexes match", &[&both], text("ab")),
        (BREAKS_A_RULE, "one of two regexes matches", &[&both], text("ac")),
        (VALID, "a regex's category matches beyond ASCII", &[&upper], text("É")),
        (BREAKS_A_RULE, "a letter outside a regex's category", &[&upper], text("é")),
        (VALID, "a regex's dot matches a code point of four bytes", &[&one], text("🦦")),
        (VALID, "a regex's ^ and $ match themselves", &[&anchored], text("^a$")),
        (BREAKS_A_RULE, "a regex's ^ and $ are no anchors", &[&anchored], text("a")),
        (VALID, "the parent's and the child's regex match", &[&ticket, &any], text("AB-12")),
        (BREAKS_A_RULE, "only the child's regex matches", &[&ticket, &any], text("x")),
    ];
    for (judgement, about, caveats, value) in cases {
        all.add(judgement, about, called(caveats, "read", Some(("limit", value))));
    }
}

fn forbidden_names(all: &mut Vectors) {
    let names = |names: &[&str]| (19, map(&[(4, texts(names))]));
    let (above, below) = (names(&["*.pem", ".env", "cl\u{e9}"]), names(&["id_*"]));
    for (judgement, about, name) in [
        (VALID, "a path with no forbidden name", "a.txt"),
        (VALID, "a name that only starts like a forbidden one", ".env.example"),
        (FORBIDDEN, "a file with a forbidden name", ".env"),
        (FORBIDDEN, "a folder with a forbidden name", ".env/a.txt"),
        (FORBIDDEN, "a name that a forbidden glob matches", "a.pem"),
        (FORBIDDEN, "a forbidden name in upper case", "A.PEM"),
        (FORBIDDEN, "a forbidden name that is not in NFC", "cle\u{301}"),
        (FORBIDDEN, "a name that only the child forbids", "id_rsa"),
    ] {
        let path = text(&format!("/procura-vectors/{name}"));
        all.add(judgement, about, called(&[&above, &below], "open", Some(("path", path))));
    }
    let undescribed = called(&[&above], "read", None);
    all.add(("undescribed", "caveats"), "an undescribed tool under a forbidden name", undescribed);
}

fn reserved_names(all: &mut Vectors) {
    let net = |entry| (5, map(&[(4, texts(&[entry]))]));
    let (public, named) = (net("public"), net("https://a.test"));
    let cases: [(_, _, &[&Caveat], _); 4] = [
        (VALID, "a public name under public", &[&public], "https://example.com"),
        (NOT_GRANTED, "a reserved name under public", &[&public], "https://a.test"),
        (VALID, "a reserved name that is granted", &[&named], "https://a.test"),
        (NOT_GRANTED, "a reserved name granted below public", &[&public, &named], "https://a.test"),
    ];
    for (judgement, about, caveats, url) in cases {
        all.add(judgement, about, called(caveats, "fetch", Some(("url", text(url)))));
    }
}

/// A call under a root with the first caveat and, if there is a second, a child with that.
fn called(caveats: &[&Caveat], tool: &str, argument: Option<(&str, Cbor)>) -> Object {
    let arguments =
        argument.map_or(map(&[]), |(name, value)| [vec![0xa1], text(name), value].concat());
    let root = root_with(&[(3, uint(1)), (4, texts(&TOOLS)), caveats[0].clone()]);
    let call = call(&root).with(4, text(tool)).with(5, hash(&arguments));
    let Some(&below) = caveats.get(1) else {
        return presentation_under(&[&root], &call, &arguments);
    };
    let child = child().with(4, map(std::slice::from_ref(below))).below(&root);
    let call = call.with(1, key(DELEGATE)).with(2, child.name()).by(DELEGATE);
    presentation_under(&[&root, &child], &call, &arguments)
}
