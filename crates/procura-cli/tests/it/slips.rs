//! Warnings about bounds that bind nothing, from each command that takes terms.

use crate::support::Sandbox;

#[test]
fn each_command_warns_once_of_a_bound_that_binds_nothing() {
    let here = Sandbox::new();
    here.issue("--all --depth 1");
    let commands = [
        "issue --key root --to agent --terms t.toml",
        "delegate --key agent --credential a --to sub --terms t.toml",
        "request --key agent --to root --terms t.toml",
        "offer r --key root --policy t.toml",
        "guard --terms t.toml -- cat",
        "trust add sub --ceiling t.toml",
    ];
    for (terms, meaning) in [
        ("all = true\nforbid = 'a,b'", Some(r#"did you mean "a" and "b"?"#)),
        ("all = true\nforbid = 'delete_.*'", Some(r#"did you mean "delete_*"?"#)),
        ("tool.refund = {}\ntool.Refund.args.n.max = 1", Some(r#"the granted "refund""#)),
        ("all = true\nexcept = '.env,.key'", Some("one path, not a list")),
        ("all = true\nforbid = 'delete_*'\ntool.refund.args.n.max = 1", None),
    ] {
        here.write("t.toml", terms);
        here.ok("request --key agent --to root --tool refund --out r");
        for words in commands {
            let said = here.run(words).exits(0).stderr;
            let count = said.matches(meaning.unwrap_or("did you mean")).count();
            assert_eq!(count, usize::from(meaning.is_some()), "{words} on {terms}: {said}");
        }
        here.ok("trust remove sub");
    }
}

#[test]
fn flags_are_judged_together_and_with_what_they_inherit() {
    let here = Sandbox::new();
    let issue = "issue --key root --to agent --out a --depth 1 --tool refund";
    let said = here.run(&format!("{issue} --arg 'Refund:n={{max=1}}'")).exits(0).stderr;
    assert!(said.contains(r#"warning: a rule is on "Refund""#), "{said}");
    let said = here.run("delegate --key agent --credential a --to sub --forbid refnud").exits(0);
    assert!(
        said.stderr.contains("not a granted tool, so this affects no call; did you mean"),
        "{said:?}"
    );
}

#[test]
fn a_service_warns_of_its_policy() {
    let here = Sandbox::new();
    here.write("p.toml", "[[requester]]\nkey = 'agent'\nterms = { all = true, forbid = 'a,b' }");
    let log = here.serve("--key root --policy p.toml --audience shop").log();
    assert!(log.contains(r#"did you mean "a" and "b"?"#), "{log}");
}
