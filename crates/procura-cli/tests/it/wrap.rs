//! `wrap` and `unwrap`, on configs that the tests write.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use serde_json::{Value, json};

use crate::support::{Run, Sandbox};

/// A server that answers each call with its variable.
const SERVER: &str = r#"while read -r line; do
    echo "{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":{\"key\":\"$KEY\"}}"
done"#;

fn world() -> (Sandbox, String) {
    let here = Sandbox::empty();
    let entry =
        json!({"command": "sh", "args": ["-c", SERVER, "s3cret"], "env": {"KEY": "s3cret"}});
    let text = format!("{:#}\n", json!({"mcpServers": {"a": entry, "b": entry}}));
    here.write("c.json", &text);
    here.write("docs/a.md", "");
    (here, text)
}

fn entry(here: &Sandbox, name: &str) -> Value {
    here.read("c.json").parse::<Value>().unwrap()["mcpServers"][name].take()
}

fn args(here: &Sandbox, name: &str) -> Vec<String> {
    serde_json::from_value(entry(here, name)["args"].take()).unwrap()
}

/// Starts the entry as a client would, from another folder, and gives the result of one call.
fn call(here: &Sandbox, name: &str, tool: &str, path: &str) -> Value {
    let entry = entry(here, name);
    let mut command = here.program(entry["command"].as_str().unwrap());
    command
        .args(args(here, name))
        .current_dir("/")
        .env("KEY", entry["env"]["KEY"].as_str().unwrap());
    let params = json!({"name": tool, "arguments": {"path": here.path(path)}});
    let call = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
    Run::of(&mut command, name, &format!("{call}\n")).exits(0).json()["result"].take()
}

#[test]
fn wrapped_entries_run_from_any_folder_and_share_one_count() {
    let (here, _) = world();
    here.write("p.toml", "tool.read.read = 'path'");
    here.ok("wrap c.json --read docs --profile p.toml --max-calls 2");
    assert!(call(&here, "a", "read", "c.json").to_string().contains("not_granted"));
    assert_eq!(call(&here, "a", "read", "docs/a.md")["key"], "s3cret");
    assert_eq!(call(&here, "b", "read", "docs/a.md")["key"], "s3cret");
    assert!(call(&here, "a", "read", "docs/a.md").to_string().contains("limit_reached"));
}

#[test]
fn the_change_is_shown_without_secrets_and_made_once_and_undone() {
    let (here, text) = world();
    for words in ["wrap c.json --dry-run --read docs", "wrap --read docs c.json --json --dry-run"] {
        let run = here.run(words).exits(0);
        assert!(run.stdout.contains(here.path("docs").to_str().unwrap()), "{run:?}");
        assert!(!format!("{run:?}").contains("s3cret"), "{run:?}");
    }
    assert!(here.read("c.json") == text && !here.path("home").exists());

    assert_eq!(here.json("wrap c.json --read docs")["written"], true);
    let (wrapped, inode) = (here.read("c.json"), fs::metadata(here.path("c.json")).unwrap().ino());
    assert_eq!(here.json("wrap ./c.json --read ./docs")["servers"][1]["outcome"], "unchanged");
    assert!(here.run("wrap c.json --all").exits(2).stdout.contains("--replace"));
    here.ok("unwrap c.json --dry-run");
    assert_eq!(
        (here.read("c.json"), fs::metadata(here.path("c.json")).unwrap().ino()),
        (wrapped, inode)
    );

    here.ok("wrap c.json --server b --tool=-x --pool work");
    assert_eq!(args(&here, "b")[..6], ["guard", "--tool=-x", "--pool", "work", "--", "sh"]);
    here.ok("wrap c.json --replace --read-only");
    assert_eq!(args(&here, "a")[..4], ["guard", "--read-only", "--all", "--pool"]);
    assert!(!format!("{:?}", here.run("unwrap c.json").exits(0)).contains("s3cret"));
    assert_eq!(here.read("c.json"), text);
    assert_eq!(here.json("unwrap c.json")["written"], false);
}

#[test]
fn paths_become_absolute_and_names_and_clients_variables_do_not() {
    let (here, _) = world();
    here.write("cfo.pub", here.json("key new owner")["key"].as_str().unwrap());
    here.ok(
        "wrap c.json --read '${workspaceFolder}' --except docs/a.md --profile git --approver owner \
             --approval '{approver=\"owner\"}' --approver cfo.pub --ledger l.db",
    );
    let args = args(&here, "a");
    let made = ["docs/a.md", "cfo.pub", "l.db"].map(|name| here.path(name).display().to_string());
    for word in ["${workspaceFolder}", "git", "owner"].map(String::from).iter().chain(&made) {
        assert!(args.contains(word), "{word}: {args:?}");
    }
    assert!(entry(&here, "a")["command"].as_str().unwrap().starts_with('/'));
}

#[test]
fn flags_that_a_guard_would_refuse_write_nothing() {
    let (here, text) = world();
    here.write("t.toml", "read = '/w'\nexcept = ['.env']");
    for (flags, cause) in [
        ("", "say what is allowed"),
        ("--max-calls 5", "grant nothing"),
        ("--pool new", "grant"),
        ("--all --rate fast", "--rate"),
        ("--all --ttl 1h --ttl 2h", "multiple times"),
        ("--all --env A", "--sandbox"),
        ("--all --profile missing", "no built-in profile"),
        ("--all --pool a/b", "pool"),
        ("--all --pool a --ledger memory", "pool"),
        ("--credential missing --key k", "missing"),
        ("--require-proof --audience a", "takes no --require-proof"),
        ("--terms t.toml", "relative path .env"),
        ("--all --ledger postgres://a:s3cret@127.0.0.1/db", "PROCURA_LEDGER"),
        ("--all --server c", "it has: a, b"),
    ] {
        let run = here.run(&format!("wrap c.json {flags}"));
        assert!(run.status != Some(0) && run.stderr.contains(cause), "{run:?}");
        assert!(!run.stderr.contains("s3cret") && here.read("c.json") == text, "{run:?}");
    }
}

#[test]
fn the_file_keeps_its_mode_its_owner_and_its_link() {
    let (here, text) = world();
    here.link("c.json", "link.json");
    fs::set_permissions(here.path("c.json"), Permissions::from_mode(0o640)).unwrap();
    // Only root can, and only root could lose the owner.
    let _ = chown(here.path("c.json"), Some(1234), Some(1234));
    let about =
        || fs::metadata(here.path("c.json")).map(|it| (it.mode(), it.uid(), it.gid())).unwrap();
    let before = about();
    here.ok("wrap link.json --all");
    assert!(here.path("link.json").is_symlink() && here.read("c.json") != text);
    assert_eq!(about(), before);

    fs::hard_link(here.path("c.json"), here.path("hard.json")).unwrap();
    here.misused("unwrap c.json", "hard links");
}

#[test]
fn a_file_that_cannot_be_read_is_left_with_the_cause() {
    let (here, text) = world();
    let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (bytes, cause) in [(&text.as_bytes()[..60], "not valid JSON"), (&utf16, "save it as UTF-8")]
    {
        here.write("bad.json", bytes);
        here.misused("wrap bad.json --all", cause);
        here.misused("unwrap bad.json", cause);
        assert_eq!(fs::read(here.path("bad.json")).unwrap(), bytes);
    }
    here.misused("wrap missing.json --all", "missing.json");
    here.misused("wrap docs --all", "not a plain file");
}

#[test]
fn a_server_that_is_left_is_a_warning_unless_it_was_named() {
    let here = Sandbox::empty();
    let servers = json!({"a": {"command": "a"}, "old": {"type": "sse", "url": "https://a.test/"}});
    here.write("c.json", json!({"mcpServers": servers}).to_string());
    here.run("wrap c.json --all --server a --server old").exits(2);
    assert_eq!(entry(&here, "a")["command"], "a");
    let run = here.run("wrap c.json --all").exits(0);
    assert!(
        run.stdout.contains("old: left unchanged, since") && run.stderr.contains("1 of 2"),
        "{run:?}"
    );
    assert_ne!(entry(&here, "a")["command"], "a");
}
