//! `regex`, against what RFC 9485 says, and against a matcher that tries every way.

use std::collections::BTreeSet;

use fastrand::Rng;
use procura_caveats::{Action, Code, Dimension, Literal, Object, Rule, Terms, Value, cbor};

use crate::support::*;

fn ruled(pattern: &str) -> Terms {
    Terms::new().argument("t", "s", Rule::new().regex(pattern).unwrap()).unwrap()
}

fn sending(text: impl Into<Value>) -> Action {
    act().with_arguments(Object::new().with("s", text))
}

fn matches(pattern: &str, text: &str) -> bool {
    decide(&root(&ruled(pattern)), &sending(text)).is_allowed()
}

/// A rule with this pattern, as CBOR.
fn encoded(pattern: &str) -> Vec<u8> {
    [&[0xa1, 15, 0x81], cbor::encode(&Value::from(pattern)).as_slice()].concat()
}

#[test]
fn a_pattern_means_what_the_rfc_says() {
    for (pattern, good, bad) in [
        (
            "[A-Z]{2,5}-[0-9]+",
            &["AB-1", "ABCDE-007"][..],
            &["A-1", "ABCDEF-1", " AB-1", "AB-1\n"][..],
        ),
        ("a|bc|", &["a", "bc", ""], &["ac", "abc"]),
        ("", &[""], &["a"]),
        ("^a$", &["^a$"], &["a"]),
        (".", &["a", "\0", "\u{85}", "\u{2028}", "😀"], &["\n", "\r", "", "e\u{301}"]),
        ("[^a]", &["\n", "A", "😀"], &["a"]),
        ("[a&&b]", &["a", "&", "b"], &["c"]),
        ("[a~~b^$.]", &["~", "^", "$", "."], &["c"]),
        ("[-a][b-][--]", &["-b-", "a--"], &["bb-"]),
        ("[^-a]", &["^", "_"], &["-", "a"]),
        ("[c-ea-fb]", &["a", "f"], &["g"]),
        (r"[\--\.\]\n]", &["-", ".", "]", "\n"], &[",", "n"]),
        (r"\(\)\*\+\-\.\?\[\\\]\^\{\|\}\t\r", &["()*+-.?[\\]^{|}\t\r"], &[""]),
        ("a #b", &["a #b"], &["a"]),
        ("k", &["k"], &["K", "\u{212a}"]),
        (r"\p{Lu}\P{L}\p{Nd}", &["É-٣"], &["é-3", "Éa3", "É-Ⅳ"]),
        (r"[^\P{L}a]", &["b"], &["a", "1"]),
        (r"[\p{Zs}\p{Sc}x]", &["\u{a0}", "€", "x"], &["\t"]),
        (r"\p{C}\p{Cn}", &["\u{e000}\u{378}"], &["a\u{378}", "\0\0"]),
        ("a{0}b{002}c{1,}", &["bbc", "bbccc"], &["abbc", "bb"]),
        ("(a*)*(|b)+(){3}", &["", "aabb"], &["ba"]),
    ] {
        good.iter().for_each(|text| assert!(matches(pattern, text), "{pattern} {text:?}"));
        bad.iter().for_each(|text| assert!(!matches(pattern, text), "{pattern} {text:?}"));
    }
}

#[test]
fn what_other_dialects_add_is_refused() {
    let patterns = r"\d \w \s \b \$ \/ \1 \x41 \u0041 \ (?:a) (?i)a (?=a) a*? a++ a{1}{2} *a |+ (a a) ] }
        a{ a{,2} a{2,1} a{x} [] [^] []a] [a [[:alpha:]] [a-z-[b]] [z-a] [a-c-e] [--a] [+--] [\d]
        [a-\p{L}] [\p{L}-a] \pL \p{Cs} \p{IsBasicLatin} \p{Letter} \p{l} \p{L";
    for pattern in patterns.split_whitespace() {
        let error = Rule::new().regex(pattern).expect_err(pattern);
        assert_eq!(error.reason().code(), Code::Malformed, "{pattern}");
        let decoded = cbor::decode::<Rule>(&encoded(pattern)).unwrap_err();
        assert_eq!(decoded.reason().code(), Code::Malformed, "{pattern}");
    }
    says(refusal(r"tool.t.args.s.regex = '\d+'"), "write [0-9]");
}

#[test]
fn a_pattern_that_is_too_large_is_neither_issued_nor_read() {
    let nested = |depth| "(".repeat(depth) + &")".repeat(depth);
    for (fits, too_large) in [
        ("a".repeat(1024), "a".repeat(1025)),
        (nested(32), nested(33)),
        ("a{2048}".into(), "a{2048}b".into()),
        ("(a|b){0,1024}".into(), "(a|b){1025,}".into()),
        ("(){4096}".into(), "((){64}){64}".into()),
        ("(a{9}){0}".into(), "(a{99999999999999999999999}){0}".into()),
    ] {
        let rule = Rule::new().regex(&fits).unwrap();
        assert_eq!(cbor::encode(&rule), encoded(&fits));
        assert_eq!(cbor::decode(&encoded(&fits)), Ok(rule));
        assert_eq!(Rule::new().regex(&too_large).unwrap_err().reason().code(), Code::TooLarge);
        let decoded = cbor::decode::<Rule>(&encoded(&too_large)).unwrap_err();
        assert_eq!(decoded.reason().code(), Code::TooLarge, "{too_large}");
    }
}

#[test]
fn steps_grow_in_line_with_the_text_and_are_bounded() {
    // A matcher that backtracks, or one whose steps are quadratic, runs out of fuel here.
    let long = "a".repeat(100_000);
    for pattern in ["(a|a)*(a+)+", "(.*a){9}"] {
        allows(&root(&ruled(pattern)), sending(long.as_str()));
        denies_argument(&root(&ruled(pattern)), sending(format!("{long}b")));
    }
    let costly = root(&ruled("(.*){1000}"));
    allows(&costly, sending("a".repeat(1000)));
    denies(&costly, sending(long), Code::TooLarge, Dimension::Tools);
}

#[test]
fn reading_a_pattern_again_for_each_item_counts_as_work() {
    // The first is long to read, and the second is long to compile.
    for (pattern, too_many) in
        [(format!("[{}]", "b".repeat(1000)), 5_000), ("b|a{1000}".into(), 40_000)]
    {
        let chain = grant(&format!("tool.t.args.s.each.regex = '{pattern}'"));
        let items = |count| sending(Value::List(vec!["b".into(); count]));
        allows(&chain, items(100));
        denies(&chain, items(too_many), Code::TooLarge, Dimension::Tools);
    }
}

#[test]
fn patterns_accumulate_and_take_only_strings() {
    let rule = |pattern| format!("tool.t.args.s.regex = '{pattern}'");
    let chain = delegate(&rule("[a-c]+"), &rule("[b-d]+")).unwrap();
    allows(&chain, sending("bc"));
    for value in ["ab".into(), "cd".into(), Value::Null, 1_u64.into(), json(r#"["b"]"#)] {
        denies_argument(&chain, sending(value));
    }
    says(&decide(&chain, &sending("ab")).reasons()[0], "the regular expression [b-d]+");
    assert!(delegate(&rule(".*"), "tool.t.args.s.nullable = true").is_err());
    assert_eq!(Terms::from_value(&ruled("a").to_value(), &Literal).unwrap(), terms(&rule("a")));
}

#[test]
fn anchors_get_a_warning() {
    says(&ruled("^a+$").warnings(None, &Literal)[0], r#"did you mean "a+"?"#);
    assert!(ruled(r"[^a]\^$.").warnings(None, &Literal).is_empty());
}

#[test]
fn it_agrees_with_trying_every_way() {
    let (mut rng, mut matched) = (Rng::with_seed(1), 0);
    for _ in 0..400 {
        let tree = Tree::draw(&mut rng, 4);
        let chain = root(&ruled(&tree.text()));
        for _ in 0..25 {
            let text = Vec::from_iter((0..rng.usize(..6)).map(|_| ['a', 'b', 'é'][rng.usize(..3)]));
            let expected = tree.ends(&text, 0).contains(&text.len());
            let action = sending(String::from_iter(&text));
            assert_eq!(decide(&chain, &action).is_allowed(), expected, "{} {text:?}", tree.text());
            matched += usize::from(expected);
        }
    }
    assert!((1500..8500).contains(&matched), "{matched}");
}

/// A pattern, with its meaning written out plainly.
enum Tree {
    Nothing,
    /// Its text, and the characters that it takes.
    One(&'static str, &'static str),
    Then(Box<Tree>, Box<Tree>),
    Or(Box<Tree>, Box<Tree>),
    /// The quantifier, and its counts. No text is longer than 9.
    Times(Box<Tree>, &'static str, usize, usize),
}

impl Tree {
    fn draw(rng: &mut Rng, depth: u8) -> Self {
        let classes = [("a", "a"), ("é", "é"), (".", "abé"), ("[^a]", "bé"), ("[a-b]", "ab")];
        let counts =
            [("*", 0, 9), ("+", 1, 9), ("?", 0, 1), ("{0}", 0, 0), ("{2,}", 2, 9), ("{1,3}", 1, 3)];
        let ((text, takes), (sign, least, most)) =
            (classes[rng.usize(..5)], counts[rng.usize(..6)]);
        let kind = rng.u8(..if depth == 0 { 4 } else { 16 });
        let mut inner = || Box::new(Self::draw(rng, depth - 1));
        match kind {
            0 => Self::Nothing,
            1..4 => Self::One(text, takes),
            4..8 => Self::Then(inner(), inner()),
            8..11 => Self::Or(inner(), inner()),
            _ => Self::Times(inner(), sign, least, most),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Nothing => String::new(),
            Self::One(text, _) => (*text).into(),
            Self::Then(first, second) => first.text() + &second.text(),
            Self::Or(first, second) => format!("({}|{})", first.text(), second.text()),
            Self::Times(inner, sign, ..) => format!("({}){sign}", inner.text()),
        }
    }

    /// Where a match that starts at `from` can end.
    fn ends(&self, text: &[char], from: usize) -> BTreeSet<usize> {
        let after = |tree: &Self, starts: &BTreeSet<usize>| -> BTreeSet<usize> {
            starts.iter().flat_map(|start| tree.ends(text, *start)).collect()
        };
        match self {
            Self::Nothing => [from].into(),
            Self::One(_, takes) => text
                .get(from)
                .filter(|c| takes.contains(**c))
                .map(|_| from + 1)
                .into_iter()
                .collect(),
            Self::Then(first, second) => after(second, &first.ends(text, from)),
            Self::Or(first, second) => &first.ends(text, from) | &second.ends(text, from),
            Self::Times(inner, _, least, most) => {
                let rounds =
                    std::iter::successors(Some([from].into()), |it| Some(after(inner, it)));
                rounds.take(most + 1).skip(*least).flatten().collect()
            }
        }
    }
}
