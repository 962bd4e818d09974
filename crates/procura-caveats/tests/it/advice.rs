//! Warnings about bounds that bind nothing.

use procura_caveats::Literal;

use crate::support::*;

fn warnings(text: &str) -> Vec<String> {
    terms(text).warnings(None, &Literal)
}

/// Terms with `@` for a name; a slip; what its warning says; and the name that was meant.
const SLIPS: [(&str, &str, &str, &str); 24] = [
    ("all = true ;; forbid = '@'", "a,b", r#"did you mean "a" and "b"?"#, "a"),
    ("read = '/w' ;; forbid = '@'", "a|b", r#"did you mean "a" and "b"?"#, "a"),
    ("all = true ;; forbid = '@'", "a b", r#"did you mean "a" and "b"?"#, "a"),
    ("all = true ;; forbid = '@'", "delete_.*", r#"did you mean "delete_*"?"#, "delete_*"),
    ("all = true ;; forbid = '@'", "delete.*", r#"did you mean "delete*"?"#, "delete*"),
    ("all = true ;; forbid = '@'", "^delete$", r#"did you mean "delete"?"#, "delete"),
    ("all = true ;; forbid = '@'", "delete_", r#"did you mean "delete_*"?"#, "delete_*"),
    ("all = true ;; forbid = '@'", "\"pay\"", r#"did you mean "pay"?"#, "pay"),
    ("all = true ;; forbid = '@'", "pay\u{fe00}", "invisible", "pay"),
    ("tool = 'git_*' ;; forbid = '@'", "Git_push", r#""git_push"?"#, "git_push"),
    ("all = true ;; forbid = '@'", "delete /a/*", r#""DELETE /a/*"?"#, "DELETE /a/*"),
    ("all = true ;; forbid = '@'", "DELETE /a/.*", r#""DELETE /a/*"?"#, "DELETE *"),
    ("tool.'git_*' = {} ;; tool.@.args.n.max = 1", "git-push", r#"granted "git_*""#, "git_push"),
    ("tool = '@'", "a,b", "not a list", "a"),
    ("tool.refund = {} ;; tool.@.args.n.max = 1", "Refund", r#"granted "refund""#, "refund2x"),
    ("tool.refund = {} ;; tool.@.args.n.max = 1", "refnud", r#"granted "refund""#, "lookup"),
    ("tool.pay.args.'@'.max = 1", "items[0]", "`each`", "items"),
    ("tool.push.args.to.none_of = '@'", "main,master", "not a list", "main"),
    ("tool.push.args.to.none_of = '@'", "release/*", "not a pattern", "release/1"),
    ("tool = 'pay' ;; approver = 'KEY1' ;; approve-tool = '@'", "Pay", r#""pay"?"#, "pay"),
    ("max-risk = 9 ;; approver = 'KEY1' ;; approve-above-risk = @", "9", "no allowed call", "8"),
    ("objective = ['ads', 'help'] ;; forbid-objective = '@'", "Ads", r#""ads"?"#, "ads"),
    ("read = '/w' ;; except = '@'", "/.env", r#""/w/.env"?"#, "/w/.env"),
    ("exec = '@'", "ls,cat", "not a list", "ls a,b"),
];

#[test]
fn a_slip_gets_one_warning_that_names_the_likely_meaning() {
    for (text, slip, said, meant) in SLIPS {
        let found = warnings(&text.replace('@', slip));
        assert_eq!(found.len(), 1, "{text} with {slip}: {found:?}");
        says(&found[0], said);
        assert_eq!(warnings(&text.replace('@', meant)), [""; 0], "{text} with {meant}");
    }
}

#[test]
fn ordinary_terms_get_none() {
    for text in [
        "tool = ['files.*', 'resources/read', 'ns:get-time'] ;; forbid = 'files.delete'",
        "tool = 'files.read' ;; approver = 'KEY1' ;; approve-tool = 'files.*'",
        "tool.get_user = {} ;; tool.set_user.args.id.max = 1",
        "all = true ;; counterparty = 'Acme, Inc.' ;; tool.grant.args.scope.none_of = '*'",
        "tool.'GET /a/*' = {} ;; tool.'GET /a'.args.n.max = 1 ;; tool.'POST /a/{id}/' = {}",
        "read = '/w/a' ;; except = '/w'",
    ] {
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn a_child_is_judged_by_what_it_inherits() {
    let parent = grant("tool = ['refund', 'lookup']");
    let below = |text| terms(text).warnings(Some(parent.effective()), &Literal);
    says(below("forbid = 'Refund'").concat(), r#"did you mean "refund"?"#);
    assert_eq!(below("forbid = 'refund'"), [""; 0]);
}
