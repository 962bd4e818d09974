//! The tutorial and the README's transcript, typed into a shell as a reader would type them.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde_json::{Value, json};

use crate::peer::{Peer, call_line, installed};
use crate::support::{Run, Sandbox};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
/// The folder in which the page's `demo` folder is shown.
const SHOWN_FOLDER: &str = "/tmp/";

#[test]
#[ignore = "needs the MCP servers and SDKs"]
fn the_tutorial_shows_what_its_commands_print() {
    let (here, page) = (with_filesystem_server(), page("docs/tutorial.md"));
    let real = replay(&page, &mut program(&here, "sh"));
    assert_shows(&page, &real.replace(here.path("").to_str().unwrap(), SHOWN_FOLDER), "tutorial");
    assert_eq!(here.read("demo/docs/news.md"), "Version 2 is out.");
}

#[test]
#[ignore = "needs the MCP servers and SDKs"]
fn the_tutorials_client_config_starts_the_same_guard() {
    let (here, page) = (with_filesystem_server(), page("docs/tutorial.md"));
    here.write("demo/docs/plan.md", "Friday");
    let block = page.split("```json\n").nth(1).unwrap().split("```").next().unwrap();
    let block = block.replace(SHOWN_FOLDER, here.path("").to_str().unwrap());
    let entry = &serde_json::from_str::<Value>(&block).unwrap()["mcpServers"]["files"];
    let arguments = entry["args"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
    let mut guard = Peer::start(program(&here, entry["command"].as_str().unwrap()).args(arguments));
    guard.initialize("2025-11-25");
    let mut read = |path| guard.ask(&call_line(1, "read_text_file", json!({"path": path})));
    assert_eq!(read("docs/plan.md")["result"]["content"][0]["text"], "Friday");
    assert_eq!(read(".env")["result"]["_meta"]["procura/decision"]["decision"], "deny");
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs Landlock and user namespaces"]
fn the_readme_shows_what_its_sandbox_prints_in_a_checkout() {
    let readme = page("README.md");
    let section = readme.split("\n##").find(|it| it.contains("\n$ procura run ")).unwrap();
    let (here, checkout) = (Sandbox::empty(), fs::canonicalize(CHECKOUT).unwrap());
    let real = replay(section, program(&here, "sh").current_dir(&checkout));
    assert_shows(section, &real.replace(checkout.to_str().unwrap(), "/src/procura"), "readme");
}

fn page(name: &str) -> String {
    fs::read_to_string(Path::new(CHECKOUT).join(name)).unwrap()
}

/// A folder in which `npx` finds the pinned server, and so downloads nothing.
fn with_filesystem_server() -> Sandbox {
    let here = Sandbox::empty();
    here.link(&installed("node_modules"), "node_modules");
    here
}

/// A program with a scratch home, npm offline, and this build of `procura` on its search path.
fn program(here: &Sandbox, name: &str) -> Command {
    let build = Path::new(env!("CARGO_BIN_EXE_procura")).parent().unwrap();
    let mut command = here.program(name);
    command.env_clear().env("HOME", here.path("user")).env("PROCURA_HOME", here.path("home"));
    command.env("PATH", format!("{}:{}", build.display(), env::var("PATH").unwrap()));
    command.env("npm_config_offline", "true").env("npm_config_update_notifier", "false");
    command
}

/// Runs the page's `sh` and `console` blocks in one shell, and gives the page with their real output.
fn replay(page: &str, shell: &mut Command) -> String {
    // The script prints each line that is not output, and runs each command after printing it.
    let (mut script, mut command, mut block) = (String::from("exec 2>&1\n"), String::new(), "");
    for line in page.lines() {
        let is_complete = if let Some(language) = line.strip_prefix("```") {
            block = language;
            true
        } else if block == "sh" {
            command += &format!("{line}\n");
            false
        } else if block == "console" {
            let continued = (!command.is_empty()).then_some(line);
            let Some(typed) = continued.or(line.strip_prefix("$ ")) else { continue };
            command += &format!("{typed}\n");
            !line.ends_with('\\')
        } else {
            false
        };
        script += &format!("printf '%s\\n' {}\n", shlex::try_quote(line).unwrap());
        if is_complete {
            script += &std::mem::take(&mut command);
        }
    }
    Run::of(shell.args(["-c", &script]), "the page's commands", "").stdout
}

/// Also leaves the page with its real output in the build folder, to be copied after a change.
#[track_caller]
fn assert_shows(page: &str, real: &str, name: &str) {
    let [shown, printed] = [page, real].map(|text| masked(text.trim_end()));
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).with_extension("md");
    fs::write(&file, real).unwrap();
    let first = shown.lines().zip(printed.lines()).find(|(shown, printed)| shown != printed);
    assert!(shown == printed, "shown and printed: {first:#?}\nsee {}", file.display());
}

/// Hides times, and numbers the keys and ids as they first appear, so that a wrong key still shows.
fn masked(text: &str) -> String {
    let is_part = |c: char| c.is_ascii_alphanumeric() || c == '…';
    let (mut masked, mut ids) = (String::new(), Vec::new());
    for piece in without_times(text).split_inclusive(|c| !is_part(c)) {
        let word = piece.trim_end_matches(|c| !is_part(c));
        let is_hex = word.len() >= 12 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !(is_hex || word.starts_with("z6Mk") || word.starts_with('…')) {
            masked += piece;
            continue;
        }
        let number = ids.iter().position(|id| id == word).unwrap_or_else(|| {
            ids.push(word.to_owned());
            ids.len() - 1
        });
        masked += &piece.replace(word, &format!("<id {number}>"));
    }
    masked
}

fn without_times(text: &str) -> String {
    let is_time =
        |word: &&str| word.replace(|c: char| c.is_ascii_digit(), "0") == "0000-00-00T00:00:00Z";
    let times = text.split([' ', '\n', '"']).filter(is_time);
    times.fold(text.into(), |text, time| text.replace(time, "<time>"))
}
