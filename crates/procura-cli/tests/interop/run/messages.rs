//! What `procura run` tells its user.

use serde_json::json;

use super::machine::on_each_machine;

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn explain_shows_the_plan_and_starts_nothing() {
    on_each_machine(|machine| {
        let words = "run --read . --write out --except .env --explain -- touch out/a";
        let plan = machine.json(words);
        assert_eq!(plan["namespaces"], machine.has_namespaces);
        assert_eq!(plan["write"], json!([machine.path("out")]));
        assert_eq!(plan["hidden"], json!([machine.path(".env")]));
        let text = machine.ok(&format!("procura {words}"));
        assert_eq!(text.contains("without namespaces"), !machine.has_namespaces, "{text}");
        assert_eq!(machine.ok("ls -A"), "");
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn the_status_is_the_programs_or_125() {
    on_each_machine(|machine| {
        for (script, status) in
            [("true", 0), ("exit 1", 1), ("exit 42", 42), ("kill -KILL $$", 137)]
        {
            machine.run(&format!("procura run --read . -- sh -c '{script}'")).exits(status);
        }
        let absent = machine.run("procura run --read . -- no-such-program").exits(125);
        assert!(absent.stderr.contains("no such program"));
        machine.refuses("--read . --ledger /dev/null/ledger", "ledger");
        machine.refuses("--read . --runtime absent", "absent");
        let closed = "procura run --read . -- yes | head -n1; echo ${PIPESTATUS[0]}";
        assert_eq!(machine.ok(closed), "y\n141");
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn what_needs_namespaces_is_refused_with_the_remedy() {
    on_each_machine(|machine| match machine.has_namespaces {
        true => drop(machine.ok("procura run --read . --net example.test -- true")),
        false => machine.refuses("--read . --net example.test", "AppArmor"),
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn a_failure_names_the_missing_flag() {
    on_each_machine(|machine| {
        machine.make("in/a in/.env out/a");
        let (run, here) = ("procura run --read in --except in/.env", machine.path(""));
        let here = here.display();
        let said = machine.run(&format!("{run} -- cat in/a out/a")).exits(1).stderr;
        assert!(
            said.contains(&format!("--read {here}out/a")) && said.contains("--trace"),
            "{said}"
        );
        assert!(!said.contains(&format!("--read {here}in")), "{said}");

        let script = "sh -c 'cat in/a out/a in/.env absent; echo x >in/new'";
        let said = machine.run(&format!("{run} --trace -- {script}")).exits(2).stderr;
        for hint in [format!("--read {here}out/a\n"), format!("--write {here}in\n")] {
            assert!(said.contains(&hint), "{hint}: {said}");
        }
        assert!(said.contains(".env is hidden") && !said.contains("/absent"), "{said}");
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn a_path_that_the_sandbox_creates_gets_no_warning() {
    on_each_machine(|machine| {
        let run = "procura run --write ./out --read out --write new/a.txt --read new --read typo";
        let said = machine.run(&format!("{run} -- ls out new")).exits(0).stderr;
        assert_eq!(said.matches("does not exist").count(), 1, "{said}");
        assert!(said.contains("typo does not exist") && said.contains("out as a folder"), "{said}");

        let said = machine.run("procura guard --sandbox --write made -- cat").stderr;
        assert!(said.contains("made as a folder") && !said.contains("does not exist"), "{said}");
        let said = machine.run("procura guard --write absent -- cat").stderr;
        assert!(said.contains("absent does not exist"), "{said}");
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn a_run_that_is_granted_nothing_says_so() {
    on_each_machine(|machine| {
        for (flags, is_told) in [
            ("", true),
            ("--max-calls 3", true),
            ("--read .", false),
            ("--write .", false),
            ("--pool day --read .", false),
        ] {
            let said = machine.run(&format!("procura run {flags} -- true")).exits(0).stderr;
            assert_eq!(said.contains("no file or host was granted"), is_told, "{flags}: {said}");
        }
    });
}

#[test]
#[ignore = "needs Landlock, user namespaces and common tools"]
fn a_start_that_is_not_granted_names_the_flag_that_grants_it() {
    on_each_machine(|machine| {
        machine.ok("procura key new root; procura key new agent; procura trust add root");
        let issue = "procura issue --key root --to agent --out ../a --read .";
        for command in ["ls", r#"echo "it's" '*'"#] {
            let run = format!("procura run --credential ../a --key agent -- {command}");
            let said = machine.run(&format!("{issue}; {run}")).exits(125).stderr;
            let (_, flag) = said.trim_end().split_once("issue the credential with ").unwrap();
            machine.ok(&format!("{issue} {flag}; {run}"));
        }
        machine.refuses("--read . --exec ls", "add --exec 'echo started'");
        machine.refuses("--read . --tool other", "add --tool run");
        machine.ok("procura run --read . --tool other --tool run -- echo started");
    });
}
