//! What a gate or a guard asks of a chain, apart from the check of a whole action.

use procura_caveats::{AbsolutePath, Action, CaveatChain, Code, Context, Digest};

use crate::support::*;

fn path(text: &str) -> AbsolutePath {
    text.parse().unwrap()
}

fn child_of(parent: &str, child: &str) -> CaveatChain {
    delegate(parent, child).unwrap()
}

#[test]
fn the_place_to_which_a_forbidden_path_leads_is_forbidden_too() {
    let chain = child_of("read = '/w' ;; except = '/w/link'", "");
    let refusal = |action: Result<Action, _>, end: Option<&str>| {
        let checked = chain.check_exceptions(&action.unwrap(), |_| end.map(path));
        checked.err().map(|reason| reason.code())
    };
    let (end, forbidden) = (Some("/w/d/real"), Some(Code::Forbidden));
    assert_eq!(refusal(act().reads("/w/d/real/a"), end), forbidden);
    assert_eq!(refusal(act().writes("/w/d/real"), end), forbidden);
    assert_eq!(refusal(act().reads_tree("/w/d"), end), forbidden);
    assert_eq!(refusal(act().reads("/w/d"), end), None);
    assert_eq!(refusal(act().reads_tree("/w/d/other"), end), None);
    assert_eq!(refusal(act().reads("/w/d/real"), None), None);
}

#[test]
fn a_name_that_any_certificate_forbids_is_found_in_a_path() {
    let (chain, none) = (child_of("read = '/w'", "except-name = '.env'"), grant("read = '/w'"));
    assert!(chain.forbids_names() && !none.forbids_names());
    assert_eq!(chain.check_names("a/.env/b").unwrap_err().code(), Code::Forbidden);
    assert!(chain.check_names("a/env/b").is_ok() && none.check_names("a/.env/b").is_ok());
    assert!(chain.work_on_names(&"a".repeat(99)) > chain.work_on_names("a"));
}

#[test]
fn places_and_commands_are_granted_only_by_every_certificate() {
    let chain = child_of(
        "read = '/r' ;; write = '/w' ;; exec = ['ls', 'rm'] ;; except = ['/r/d/no', '/w/d/no']",
        "read = '/r/d' ;; write = '/w/d' ;; exec = 'ls'",
    );
    for (place, reads, writes) in [
        ("/r/d/a", true, false),
        ("/w/d/a", false, true),
        ("/r/a", false, false),
        ("/w/a", false, false),
        ("/r/d/no", false, false),
        ("/w/d/no", false, false),
    ] {
        let grants = |action: Result<Action, _>| chain.grants_places(&action.unwrap());
        assert_eq!((chain.may_read(&path(place)), chain.may_write(&path(place))), (reads, writes));
        assert_eq!((grants(act().reads(place)), grants(act().writes(place))), (reads, writes));
    }
    let may_run = |command: &str| chain.may_run(&command.parse().unwrap());
    assert!(may_run("ls") && !may_run("rm"));
}

#[test]
fn a_tool_is_granted_unless_a_certificate_leaves_it_out_or_forbids_it() {
    let chain = child_of("tool = ['a*', 'b']", "tool = 'a*' ;; forbid = 'ax'");
    assert_eq!(["ay", "ax", "b"].map(|tool| chain.grants_tool(tool)), [true, false, false]);
}

#[test]
fn a_holder_cannot_name_a_tool_for_itself_below_a_bound_on_resources() {
    for (parent, child, expected) in [
        ("tool = 'pay'", "", true),
        ("tool = 'pa*' ;; read = '/w'", "", true),
        ("tool = '*'", "tool = 'pay' ;; read = '/w'", true),
        ("tool = 'look'", "", false),
        ("tool = 'lo*'", "", false),
        ("tool = '*'", "", false),
        ("tool = '*' ;; read = '/w'", "tool = 'pay'", false),
        ("tool = '*' ;; except = '/w'", "tool = 'pay'", false),
        ("tool = '*' ;; except-name = '.env'", "tool = 'pay'", false),
    ] {
        assert_eq!(child_of(parent, child).names_tool("pay"), expected, "{parent}; {child}");
    }
}

#[test]
fn a_tool_with_a_pinned_definition_is_shown_only_with_that_definition() {
    let [pinned, other] = [b"a", b"b"].map(|text| Digest::of(text));
    let chain = root(&terms("tool = ['t', 'u']").pin_definition("t", pinned).unwrap());
    assert!(chain.pins_definition("t") && !chain.pins_definition("u"));
    let shown = |definition| chain.could_allow("t", Some(definition), None, &Context::at(NOW));
    assert!(shown(pinned) && !shown(other));
}

#[test]
fn a_tool_is_shown_if_some_call_to_it_could_pass() {
    let (reads, pays) = (|| act().reads("/x").ok(), || act().counterparty("x").ok());
    for (granted, sketch, expected) in [
        ("tool = 't'", None, true),
        ("tool = 'u'", None, false),
        ("tool = 't' ;; forbid = 't'", None, false),
        ("read = '/w'", None, true),
        ("read = '/w'", Some(Action::undescribed("t")), false),
        ("read = '/w'", reads(), true),
        ("write = '/w'", reads(), false),
        ("read = '/w'", Some(act()), false),
        ("read = '/w'", Some(act().harmless()), true),
        ("tool = 't' ;; read = '/w'", Some(act()), true),
        ("tool = 't' ;; counterparty = 'y'", pays(), true),
        ("tool = 't' ;; counterparty = []", pays(), false),
        ("tool = 't' ;; counterparty = []", Some(act()), true),
        ("read = '/w'", pays().map(Action::harmless), false),
    ] {
        let shown = grant(granted).could_allow("t", None, sketch.clone(), &Context::at(NOW));
        assert_eq!(shown, expected, "{granted}: {sketch:?}");
    }
}

#[test]
fn a_pattern_is_found_however_deep_its_rule_is() {
    for (rule, expected) in [
        ("glob = 'a*'", true),
        ("regex = 'a'", true),
        ("each.regex = 'a'", true),
        ("each.max = 1", false),
    ] {
        let chain = grant(&format!("tool.t.args.a.{rule}"));
        assert_eq!(chain.has_pattern_rule("t"), expected, "{rule}");
    }
}

#[test]
fn the_bounds_that_a_sandbox_is_made_from_can_be_listed() {
    let stated = terms(
        "read = '/r' ;; write = '/w' ;; net = '*.a.com' ;; except = '/r/x' ;; \
         approver = 'KEY1' ;; approve-tool = 'pay'",
    );
    let caveats = stated.caveats();
    assert_eq!(Vec::from_iter(caveats.readable_paths().unwrap()), [&path("/r")]);
    assert_eq!(Vec::from_iter(caveats.writable_paths().unwrap()), [&path("/w")]);
    assert_eq!(Vec::from_iter(caveats.excepted_paths()), [&path("/r/x")]);
    assert_eq!(Vec::from_iter(caveats.network_entries().unwrap()), ["*.a.com"]);
    assert_eq!(Vec::from_iter(caveats.approval_rules().flat_map(|rule| rule.tools())), ["pay"]);
}
