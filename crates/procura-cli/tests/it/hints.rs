//! What the command says after a newcomer's usual mistakes.

use crate::support::Sandbox;

#[test]
fn a_built_in_profile_is_taken_by_name_unless_a_file_has_that_name() {
    let here = Sandbox::new();
    here.write("docs/a.md", "");
    here.issue("--read docs");
    let call = |path| format!(r#"--tool read_file --args '{{"path": "{path}"}}'"#);
    let check = |path| format!("check a {} --profile filesystem", call(path));
    here.ok(&check("docs/a.md"));
    here.denied(&check("b.md"), "not_granted");
    let sign = "call a --key agent --audience shop --out c";
    here.ok(&format!("{sign} {}", call("docs/a.md")));
    here.ok("authorize c --audience shop --profile filesystem");
    here.misused("check a --tool t --profile filesytem", "there are: filesystem, git");

    here.write("p.toml", "requester = []");
    let serve = "serve --key root --policy p.toml --listen 127.0.0.1:0 --profile filesystem";
    here.misused(serve, "run: procura profile filesystem > filesystem.toml");
    here.write("filesystem.toml", here.ok("profile filesystem"));
    drop(here.serve("--key root --policy p.toml --profile filesystem.toml"));

    here.write("time/a", "");
    here.ok("check a --tool get_current_time --profile time");
    here.write("filesystem", "[tool]");
    here.denied(&check("docs/a.md"), "undescribed");
}

#[test]
fn a_refused_delegation_says_what_the_parent_has() {
    let here = Sandbox::new();
    here.write("docs/a.md", "");
    let read = format!("read = [{:?}]", here.path("docs"));
    for (held, wanted, shown) in [
        ("--read docs", "--read docs --write docs", read.as_str()),
        ("--tool a", "--tool b", r#"tool = ["a"]"#),
        ("--all --budget '5 USD'", "--budget '6 USD'", r#"budget = "5 USD""#),
        ("--all --max-cost '5 USD'", "--max-cost '6 USD'", r#"max-cost = "5 USD""#),
        ("--all --max-calls 5", "--max-calls 6", "max-calls = 5"),
        ("--all --rate 5/1h", "--rate 6/1h", r#"rate = "5/"#),
        ("--all --max-risk 5", "--max-risk 6", "max-risk = 5"),
        ("--all --max-autonomy draft", "--max-autonomy execute", r#"max-autonomy = "draft""#),
        ("--all --audience a", "--audience b", r#"audience = ["a"]"#),
        ("--all --permission a", "--permission b", r#"permission = ["a"]"#),
        ("--all --data-class a", "--data-class b", r#"data-class = ["a"]"#),
        ("--all --counterparty a", "--counterparty b", r#"counterparty = ["a"]"#),
        ("--all --jurisdiction a", "--jurisdiction b", r#"jurisdiction = ["a"]"#),
        ("--all --objective a", "--objective b", r#"objective = ["a"]"#),
        ("--all --generation 1", "--generation 2", "generation = [1]"),
        ("--all", "--depth 1", "depth = 1, and a sub-agent must have less"),
        ("--all", "--until never", "not-before = "),
    ] {
        here.issue(&format!("--depth 1 {held}"));
        let delegate = "delegate --key agent --credential a --to sub";
        let said = here.run(&format!("{delegate} {wanted}")).exits(1).stderr;
        assert!(said.contains(&format!("\nthe parent credential has: {shown}")), "{said}");
        assert!(!here.run(delegate).exits(0).stderr.contains("the parent"), "{held}");
    }
}

#[test]
fn several_values_after_one_flag_get_a_tip_if_it_can_be_repeated() {
    let here = Sandbox::new();
    let issue = "issue --key root --to agent";
    here.misused(&format!("{issue} --read docs src"), "as in --read PATH --read PATH");
    here.misused(&format!("{issue} --tool=a b"), "repeat the flag for each value, as in --tool");
    here.misused("guard --write a b -- cat", "as in --write PATH --write PATH");
    here.misused("check a --tool t --net a b", "as in --net URL --net URL");
    assert!(!here.run("check a --tool t u").exits(2).stderr.contains("repeat"));
}

#[test]
fn a_command_in_one_pair_of_quotes_gets_a_hint() {
    let here = Sandbox::new();
    for (start, status) in [
        ("run --read .", 125),
        ("guard --all", 2),
        ("guard --all --listen 127.0.0.1:0", 2),
        ("profile", 2),
    ] {
        for (command, is_hinted) in [("'ls -l'", true), ("no-such-program", false)] {
            let said = here.run(&format!("{start} -- {command}")).exits(status).stderr;
            assert_eq!(said.contains("without quotes"), is_hinted, "{start}: {said}");
        }
    }
}

#[test]
fn a_count_of_one_is_singular() {
    let here = Sandbox::new();
    here.issue("--all --max-calls 1");
    let call = "call a --key agent --audience shop --tool t --out c";
    here.ok(call);
    here.ok("authorize c --audience shop");
    assert!(here.ok("audit").starts_with("passed: 1 receipt\n"));
    here.ok(call);
    let denial = here.denied("authorize c --audience shop", "limit_reached").to_string();
    assert!(denial.contains("the limit of 1 call is reached"), "{denial}");
    assert!(here.ok("audit").starts_with("passed: 2 receipts\n"));
    here.misused("revoke a --key root --certificate 3", "has 1 certificate,");
}
