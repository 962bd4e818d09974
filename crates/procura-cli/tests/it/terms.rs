use serde_json::{Value, json};

use crate::support::Sandbox;

/// A request carries its terms as they were written.
fn read(here: &Sandbox, terms: &str) -> Value {
    here.ok(&format!("request --key agent --to root --literal-paths --out r {terms}"));
    here.json("inspect r")["terms"].take()
}

#[test]
fn each_flag_states_what_the_key_of_its_name_does() {
    let here = Sandbox::unpinned();
    let plain = "name=n kind=k role=r host=h model=m agent-version=1 description=d capability=c \
        intent-id=i purpose=p principal=p issuer-name=i tool=t read=/r write=/w exec=ls net=a.test \
        audience=a permission=p data-class=d counterparty=c jurisdiction=j objective=o generation=3 \
        none=audiences unbounded=budget ttl=15m until=never not-before=2030-01-01 depth=2 max-calls=9 \
        rate=10/1m budget=5_USD max-cost=1_USD max-risk=20 max-autonomy=draft except=/e forbid=f \
        forbid-objective=f require=r stop=s confine=no-cost approver=sub";
    let plain = plain.split(' ').map(|pair| {
        let (key, value) =
            pair.split_once('=').map(|(key, value)| (key, value.replace('_', " "))).unwrap();
        (format!("--{key} '{value}'"), format!("{key} = '{value}'"))
    });
    let shaped = [
        ("--all", "all = true"),
        ("--arg 'ns:t:a.b={min=1,max=2.5}'", "[tool.'ns:t'.args]\n'a.b' = {min=1,max=2.5}"),
        (r#"--arg 't:a={"one_of":["x=y"]}'"#, "tool.t.args.a.one_of = ['x=y']"),
        ("--closed t", "tool.t.closed = true"),
        ("--label a=b=c --label d=e", "label = {a='b=c', d='e'}"),
        ("--describe-tool t=text", "describe-tool.t = 'text'"),
        (r#"--approval '{approver="sub"}'"#, "[[approval]]\napprover = 'sub'"),
        (
            "--approver sub --approver root --approvals 2 --approve-tool t --approve-above-risk 5 \
             --approve-above-cost '1 USD'",
            "approver = ['sub', 'root']\napprovals = 2\napprove-tool = 't'\n\
             approve-above-risk = 5\napprove-above-cost = '1 USD'",
        ),
    ];
    for (flags, file) in plain.chain(shaped.map(|(flags, file)| (flags.into(), file.into()))) {
        here.write("terms.toml", file);
        let stated = read(&here, &flags);
        assert_ne!(stated, json!({}), "{flags}");
        assert_eq!(stated, read(&here, "--terms terms.toml"), "{flags}");
    }
}

#[test]
fn flags_add_to_the_lists_of_a_file_and_replace_its_other_values() {
    let here = Sandbox::unpinned();
    here.write("terms.toml", "ttl = '8h'\nread = ['/a']\ntool.refund.args.amount.max = 100");
    let terms = read(&here, "--terms terms.toml --ttl 15m --read /b --arg 'refund:amount={min=1}'");
    let tool = json!({"refund": {"args": {"amount": {"min": 1, "max": 100}}}});
    assert_eq!(terms, json!({"ttl": "15m", "read": ["/a", "/b"], "tool": tool}));
}

#[test]
fn a_rule_is_one_table_and_nothing_more() {
    let here = Sandbox::unpinned();
    for rule in ["t={max=1}", "t:a", "t:a=5", "t:a={max=", "t:a={max=1}\nall=true"] {
        here.misused(
            &format!("issue --key root --to agent --arg '{rule}'"),
            "write --arg TOOL:NAME={RULE}",
        );
    }
}

#[test]
fn only_the_holder_delegates_and_never_more_than_it_has() {
    let here = Sandbox::new();
    here.issue("--tool search --depth 1");
    let delegate = "delegate --credential a --to sub --out b";
    here.denied(&format!("{delegate} --key sub --tool search"), "wrong_key");
    let answer = here.denied(&format!("{delegate} --key agent --tool pay"), "widens");
    assert_eq!(answer["reasons"][0]["dimension"], "tools");
    assert!(!here.path("b").exists());
    here.ok(&format!("{delegate} --key agent --tool search"));
    here.ok("check b --tool search");
    here.denied("delegate --credential b --key sub --to agent", "widens");
}

#[test]
fn a_path_that_is_missing_gets_a_warning_and_a_pattern_is_refused() {
    let here = Sandbox::new();
    here.write("app/[id]/.env", "");
    here.issue("--all --depth 1");
    for command in [
        "issue --key root --to agent --all",
        "delegate --key agent --credential a --to sub",
        "request --key agent --to root --all",
    ] {
        let remarks = |terms: &str| here.run(&format!("{command} {terms}")).exits(0).stderr;
        for term in ["--read PATH", "--write PATH", "--except PATH", "--arg 't:a={under=\"PATH\"}'"]
        {
            let naming = |path| term.replace("PATH", path);
            assert!(remarks(&naming("app/[id]/.evn")).contains(".evn does not exist"), "{term}");
            assert!(!remarks(&naming("app/[id]/.env")).contains("warning"), "{term}");
            here.misused(&format!("{command} {}", naming("*.env")), "paths are not patterns");
        }
        assert!(!remarks("--literal-paths --except /no/such").contains("warning"));
        assert!(remarks("--literal-paths --except /no/*").contains("paths are not patterns"));
    }
    for pattern in ["a?", "[ab]", "{a,b}", "**/a"] {
        here.write("ceiling.toml", format!("except = '{pattern}'"));
        here.misused("trust add sub --ceiling ceiling.toml", "paths are not patterns");
        here.misused(&format!("guard --all --except '{pattern}' -- true"), "give except-name");
    }
}

#[test]
fn a_backslash_in_a_rule_is_explained() {
    let (here, issue) = (Sandbox::new(), "issue --key root --to agent --arg");
    here.misused(&format!(r#"{issue} 't:a={{regex=".*\.md"}}'"#), "double it");
    here.ok(&format!(r#"{issue} 't:a={{regex=".*\\.md"}}'"#));
}

#[test]
fn a_hint_about_flags_comes_only_where_it_would_help() {
    let here = Sandbox::new();
    for (terms, hint, helps) in [
        ("--approve-tool t", "with --approver", true),
        ("--approve-above-cost '5 USD'", "with --approver", true),
        ("--approver root --approve-above-cost 5", "with --approver", false),
        // This rule needs an approver of its own, which --approver would not give it.
        (r#"--approval '{approve-tool="t"}'"#, "with --approver", false),
        ("--except-name .env --except-name a/b", "the name alone", true),
        ("--except-name .. --except-name a/b", "the name alone", false),
    ] {
        let said = here.run(&format!("issue --key root --to agent --all {terms}")).exits(2).stderr;
        assert_eq!(said.contains(hint), helps, "{terms}: {said}");
    }
}
