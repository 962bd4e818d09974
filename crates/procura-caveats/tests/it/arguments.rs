//! Each argument rule, with values that meet it and values that just do not.

use procura_caveats::{Code, Dimension, Rule, Terms};

use crate::support::*;

#[track_caller]
fn holds(rule: &str, good: &[&str], bad: &[&str]) {
    let chain = grant(&format!("tool.t.args.x = {{ {rule} }}"));
    let with = |value| call("t", &format!(r#"{{"x":{value}}}"#));
    good.iter().for_each(|value| allows(&chain, with(value)));
    bad.iter().for_each(|value| denies_argument(&chain, with(value)));
}

#[test]
fn one_of_compares_type_and_value() {
    let bad = [r#""A""#, r#""1""#, "2", "false", "null", r#"["a"]"#];
    holds("one_of = ['a', 1, true]", &[r#""a""#, "1", "1.0", "10e-1", "true"], &bad);
    holds("one_of = []", &[], &["1", "null"]);
}

#[test]
fn none_of_needs_the_same_type() {
    holds("none_of = ['main']", &[r#""dev""#], &[r#""main""#, r#"["main"]"#, "1", "null"]);
    holds("none_of = [1]", &["2"], &["1.0", r#""1""#]);
    holds("none_of = [1, 'a']", &[], &["2", r#""b""#]);
}

#[test]
fn none_of_denies_a_number_that_a_service_would_round_to_a_listed_one() {
    let bad = ["22.000000000000000001", "21.999999999999999999", "80.000000000000000001"];
    holds("none_of = [22, 80]", &["22.00000000000001", "21.99999999999999", "0", "81"], &bad);
    holds("none_of = [9007199254740992]", &["9007199254740994"], &["9007199254740993"]);
    holds("none_of = [-0.1, 0]", &["-0.2", "1e-307"], &["-0.10000000000000001", "-0"]);
}

#[test]
fn min_and_max_are_exact_and_inclusive() {
    let bad = ["-1.50000000000000000001", "100.00000000000000000001", "1e300", "true"];
    holds("min = -1.5, max = 100", &["-1.5", "0", "-0", "1e2"], &bad);
    holds("max = 9007199254740992", &["9007199254740992"], &["9007199254740993"]);
}

#[test]
fn globs_match_the_whole_string_and_all_apply() {
    holds(
        "glob = 'a*b?'",
        &[r#""abc""#, r#""a/b/bé""#],
        &[r#""ab""#, r#""xabc""#, r#""abcd""#, "1"],
    );
    holds("glob = ['a*', '*z']", &[r#""az""#], &[r#""a""#, r#""z""#]);
    holds("glob = 'ab*ba'", &[r#""abba""#], &[r#""aba""#]);
    holds("glob = '[a].'", &[r#""[a].""#], &[r#""a.""#, r#""[a]x""#]);
}

#[test]
fn max_length_counts_characters_or_items() {
    holds("max_length = 2", &[r#""éé""#, "[1,2]"], &[r#""abc""#, "[1,2,3]", "1", "{}"]);
}

#[test]
fn under_compares_by_component() {
    let good = [r#""/w""#, r#""/w/a""#, r#""//w/./a/""#, r#""/w-x/a""#];
    let bad = [r#""/w2""#, r#""/W""#, r#""w/a""#, r#""/w/../etc""#, r#""/w/\u0000""#, r#""""#, "1"];
    holds("under = ['/w', '/w-x']", &good, &bad);
}

#[test]
fn net_takes_only_a_plain_url() {
    let bad =
        [r#""https://evil.test""#, r#""https://good.test:x@evil.test/""#, r#""good.test""#, "1"];
    holds("net = 'good.test'", &[r#""https://good.test/a?b""#], &bad);
}

#[test]
fn exec_takes_a_line_or_words() {
    let good = [r#""git log -1""#, r#"["git","log","$x"]"#];
    let bad = [r#""git log $x""#, r#""git push""#, r#"["git log"]"#, r#"["git","log",1]"#, "[]"];
    holds("exec = 'git log *'", &good, &bad);
}

#[test]
fn each_and_args_reach_inside() {
    holds("each.max = 1", &["[]", "[0,1]"], &["[0,2]", "1", "[[1]]"]);
    holds("each.args.n.max = 1", &[r#"[{"n":1}]"#], &[r#"[{"n":1},{"n":2}]"#, "[{}]", "[1]"]);
}

#[test]
fn a_ruled_argument_must_be_present_unless_optional() {
    let required = grant("tool.t.args.x = {}");
    allows(&required, call("t", r#"{"x":null,"unruled":1}"#));
    denies_argument(&required, call("t", r#"{"unruled":1}"#));

    let optional = grant("tool.t.args.x = { optional = true, max = 1 }");
    allows(&optional, call("t", "{}"));
    for arguments in [r#"{"x":2}"#, r#"{"x":null}"#, "[2]"] {
        denies_argument(&optional, call("t", arguments));
    }
}

#[test]
fn a_dot_addresses_a_nested_argument_unless_escaped() {
    let (nested, dotted) = (r#"{"a":{"b":1}}"#, r#"{"a.b":1}"#);
    for (name, good, bad) in [("a.b", nested, dotted), (r"a\.b", dotted, nested)] {
        let chain = root(&Terms::new().argument("t", name, Rule::new().max(1)).unwrap());
        allows(&chain, call("t", good));
        denies_argument(&chain, call("t", bad));
    }
}

#[test]
fn a_sibling_that_differs_only_in_case_denies() {
    let chain = grant("tool.t.args.kiss = { optional = true, max = 1 }");
    allows(&chain, call("t", r#"{"kiss":1,"kisses":9}"#));
    for sibling in ["KISS", "\u{212a}iss", "kiſs", "kiß", "kiẞ"] {
        denies_argument(&chain, call("t", &format!(r#"{{"kiss":1,"{sibling}":9}}"#)));
        denies_argument(&chain, call("t", &format!(r#"{{"{sibling}":9}}"#)));
    }
}

#[test]
fn a_closed_tool_takes_only_ruled_arguments() {
    let chain = grant("tool.t = { closed = true, args = { x = {}, 'o.k'.optional = true } }");
    allows(&chain, call("t", r#"{"x":{"any":1},"o":{"k":1}}"#));
    for arguments in [r#"{"x":1,"y":1}"#, r#"{"x":1,"o":{"k":1,"j":1}}"#, r#"{"x":1,"":1}"#] {
        denies_argument(&chain, call("t", arguments));
    }
}

#[test]
fn closing_keeps_the_arguments_that_the_parent_rules() {
    let chain = delegate("tool.t.args.x.max = 1", "tool.t.closed = true").unwrap();
    allows(&chain, call("t", r#"{"x":1}"#));
    denies_argument(&chain, call("t", r#"{"x":1,"y":1}"#));
}

#[test]
fn rules_on_a_prefix_apply_and_need_not_grant() {
    let chain = grant("[tool] ;; 'a*' = { grant = false, args.x.max = 5 } ;; ab.args.x.min = 2");
    allows(&chain, call("ab", r#"{"x":3}"#));
    denies_argument(&chain, call("ab", r#"{"x":1}"#));
    denies_argument(&chain, call("ab", r#"{"x":6}"#));
    denies(&chain, call("ac", r#"{"x":3}"#), Code::NotGranted, Dimension::Tools);
}

#[test]
fn a_pinned_definition_must_be_known_and_unchanged() {
    let (pinned, other) = (json(r#"{"v":1}"#).digest(), json(r#"{"v":2}"#).digest());
    let chain = root(&Terms::new().pin_definition("t", pinned).unwrap());
    allows(&chain, act().with_definition(pinned));
    denies(&chain, act().with_definition(other), Code::DefinitionChanged, Dimension::Tools);
    denies(&chain, act(), Code::UnknownFact, Dimension::Tools);
}

#[test]
fn a_rule_that_is_built_in_code_is_the_one_that_is_written_in_a_file() {
    use procura_caveats::{Rule, Terms};
    let least = || Rule::new().min(1);
    for (built, written) in [
        (least(), "min = 1"),
        (Rule::new().net("a.com").unwrap(), "net = 'a.com'"),
        (Rule::new().exec("ls").unwrap(), "exec = 'ls'"),
        (Rule::new().each(least()), "each = { min = 1 }"),
        (Rule::new().member("b", least()).unwrap(), "args = { b = { min = 1 } }"),
    ] {
        let built = Terms::new().tool("t").unwrap().argument("t", "a", built).unwrap();
        let written = terms(&format!("tool.t.args.a = {{ {written} }}"));
        assert_eq!(built.caveats(), written.caveats());
    }
}
