//! The help pages, and their examples, which run here as they are printed.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::{env, fs, path::Path};

use crate::running_console::Console;
use crate::support::{Run, Sandbox};

/// The commands that the help of `parent` lists, and all beneath them.
pub(crate) fn commands(here: &Sandbox, parent: &str) -> Vec<String> {
    let help = here.ok(&format!("{parent} --help"));
    let lists = help.split("\n\n").filter(|part| match parent {
        "" => !["Options:", "Examples:"].iter().any(|other| part.starts_with(other)),
        _ => part.starts_with("Commands:"),
    });
    let names =
        lists.flat_map(str::lines).filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = names.filter(|name| !["", "help"].contains(name));
    let each = names.flat_map(|name| {
        let name = format!("{parent} {name}").trim_start().to_owned();
        let below = commands(here, &name);
        [name].into_iter().chain(below)
    });
    each.collect()
}

fn examples(help: &str) -> Vec<String> {
    let part = help.split("\n\n").find(|part| part.starts_with("Examples:")).unwrap();
    let joined = part.replace("\\\n", "");
    joined
        .lines()
        .filter(|line| line.starts_with("  procura "))
        .map(|it| it.trim().into())
        .collect()
}

#[test]
fn the_commands_are_grouped_with_the_everyday_ones_first() {
    let here = Sandbox::empty();
    let help = here.ok("--help");
    assert!(help.contains("\nEveryday commands:\n  guard "), "{help}");
    assert_eq!([here.ok("-h"), here.ok("help")], [help.as_str(); 2]);
    assert_eq!(here.run("").exits(2).stderr.trim_end(), help);
    let with_ledger = Run::of(here.command("").env("PROCURA_LEDGER", "memory"), "", "");
    assert_eq!(with_ledger.exits(2).stderr.trim_end(), help);
    assert!(help.lines().all(|line| line.len() <= 100), "{help}");

    // The parser's own list, as the completions have it.
    let script = here.ok("completions fish");
    let offered = script.lines().filter(|line| line.contains(r#"needs_command" -f -a "#));
    let offered: BTreeSet<_> = offered.map(|line| line.split('"').nth(3).unwrap()).collect();
    let listed = commands(&here, "");
    let listed = listed.iter().map(String::as_str).filter(|name| !name.contains(' '));
    assert_eq!(listed.chain(["help"]).collect::<BTreeSet<_>>(), offered);
}

#[test]
fn short_help_fits_a_screen_and_points_to_the_rest() {
    let here = Sandbox::empty();
    for command in commands(&here, "") {
        let [short, long] = ["-h", "--help"].map(|flag| {
            let words = format!("{command} {flag}");
            Run::of(here.command(&words).env("COLUMNS", "100"), &words, "").exits(0).stdout
        });
        assert!(short.lines().count() <= 40, "{short}");
        assert!(short.lines().chain(long.lines()).all(|line| line.len() <= 100), "{short}{long}");
        assert!(short.ends_with(&format!("`procura {command} --help` has the rest.\n")), "{short}");
        assert!(!short.contains("--ledger") && long.contains("--ledger"), "{short}{long}");
        assert!(!examples(&short).is_empty() && examples(&short) == examples(&long), "{command}");
    }
    assert_eq!(here.ok("help key new"), here.ok("key new --help"));
    assert_eq!(here.run("key").exits(2).stderr.trim_end(), here.ok("key -h"));
}

/// Each command after those whose files it needs. A step that starts with `$` only sets the scene.
const STORY: &str = "key new
    $ for k in reader root2 ssh; do procura key new $k; done
    $ mkdir ~/.ssh && mv $PROCURA_HOME/keys/ssh.pem ~/.ssh/id_ed25519
    key import; key show; key list; trust add; trust list; issue; delegate; inspect; verify; check
    call; authorize; settle; status; request; offer; accept; grant; serve; ask; seal; open
    guard; run; wrap; unwrap; present; profile; log; approve; console; conditions
    $ procura guard --observe --pool team --all --profile filesystem -- npx < ~/call.json
    suggest; pool list; pool status; pool reset; pool remove; audit; prune; revoke
    revocations list; revocations export; revocations import; trust remove; key rotate
    trust rotate; completions; tour";

#[test]
fn every_example_runs_as_it_is_printed() {
    let here = furnished();
    let mut ran = BTreeSet::new();
    let mut service = None;
    let steps = STORY.lines().map(str::trim).flat_map(|line| match line.starts_with('$') {
        true => vec![line],
        false => line.split("; ").collect(),
    });
    for step in steps.chain([""]) {
        if let Some(line) = step.strip_prefix("$ ") {
            Run::of(shell(&here).args(["-ec", line]), line, "").exits(0);
            continue;
        }
        for example in examples(&here.ok(&format!("{step} -h"))) {
            if let Some(flags) = example.strip_prefix("procura serve ") {
                service = Some(here.serve(flags));
            } else if step == "console" {
                drop(Console::start(shell(&here).args(["-c", &format!("exec {example}")])));
            } else {
                // Every URL is pointed at this test's own service.
                let own = service.as_ref().map(|it| format!("http://{}", it.address));
                let line = ["http://127.0.0.1:8470", "https://mcp.example.com"]
                    .iter()
                    .fold(example.clone(), |it, url| it.replace(url, own.as_deref().unwrap_or("")));
                Run::of(shell(&here).args(["-ec", &line]), &line, "").exits(status_of(&line));
            }
            ran.insert(example);
        }
    }
    for command in commands(&here, "") {
        for example in examples(&here.ok(&format!("{command} -h"))) {
            assert!(ran.contains(&example), "add `{command}` to the story: {example}");
        }
    }
}

/// Only Linux has the sandbox.
fn status_of(line: &str) -> i32 {
    match cfg!(target_os = "linux") {
        false if line.starts_with("procura run ") => 125,
        false if line.contains(" --sandbox ") => 2,
        _ => 0,
    }
}

/// A shell in the folder `app`, where a scripted server stands in for `npx` and `python3`.
fn shell(here: &Sandbox) -> std::process::Command {
    let own = Path::new(env!("CARGO_BIN_EXE_procura")).parent().unwrap().display();
    let path = format!("{}:{own}:{}", here.path("tools/bin").display(), env::var("PATH").unwrap());
    let mut shell = here.program("sh");
    shell.current_dir(here.path("app")).env("HOME", here.path("user"));
    shell.env("PATH", path).env("API_KEY", "example");
    shell
}

fn furnished() -> Sandbox {
    let here = Sandbox::empty();
    for program in ["tools/bin/npx", "tools/bin/python3"] {
        here.write(program, format!("#!/bin/sh\n{}", include_str!("guard/server.sh")));
        fs::set_permissions(here.path(program), fs::Permissions::from_mode(0o755)).unwrap();
    }
    for file in ["app/docs/a.md", "app/out/a.md", "app/report.md", "app/agent.py", "app/.env"] {
        here.write(file, "text");
    }
    here.write("app/tools.json", r#"[{"name": "search"}]"#);
    here.write("app/policy.toml", "tool = 'search'");
    here.write("app/.mcp.json", r#"{"mcpServers": {"files": {"command": "npx", "args": []}}}"#);
    here.write("service.toml", "[[requester]]\nkey = 'agent'\nterms = { tool = 'search' }");
    let params = r#"{"name":"read_file","arguments":{"path":"docs/a.md"}}"#;
    let call = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{params}}}"#);
    here.write("user/call.json", call + "\n");
    here
}
