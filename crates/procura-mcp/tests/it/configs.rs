//! Wrapping and unwrapping the text of clients' configs.

use procura_mcp::config::{Outcome, Wrapper, unwrap};
use serde_json::{Value, json};

const VS_CODE: &str = r#"// Mine.
{
	"inputs": [{"id": "token", "type": "promptString"}],
	"servers": {
		"git": {
			"type": "stdio",
			"command": "uvx", // the launcher
			"args": [
				/* first */ "mcp-server-git",
				"${workspaceFolder}",
			],
		},
		"bare": { "command": "./serv\u0065r" /* none */ },
		"empty": { "args": [ ], "command": "/My Apps/server" },
		"hub": {
			"type": "http",
			"url": "https://a.test/mcp", // remote
			"headers": { "Authorization": "Bearer ${input:token}", "X-Org": "s3cret" }
		},
		"other": {"url": "https://a.test/mcp", "type": "streamable-http", "headers": {}}
	}
}"#;

const CODEX: &str = r#"model = "m"   # mine
mcp_servers.dotted.command = 'server'  # no args
mcp_servers.inline = { command = "server", env = { A = "s3cret" } }

[mcp_servers.git]
  command = 'uvx'
  args = [   # its own
    "mcp-server-git",
  ]

[mcp_servers."with space"]
url = 'https://a.test/mcp' # remote
bearer_token_env_var = "TOKEN"

[mcp_servers."with space".http_headers]
X-Org = "s3cret"
'X-Team' = "b"

[mcp_servers.last]
command = "server""#;

fn wrapper() -> Wrapper {
    Wrapper::new("/bin/procura", ["--read", "/w"])
}

fn wrapped(text: &str) -> String {
    wrapper().wrap(text, &[]).unwrap().text
}

fn one(entry: Value) -> String {
    format!("{:#}", json!({"mcpServers": {"s": entry}}))
}

fn entry(text: &str) -> Value {
    text.parse::<Value>().unwrap()["mcpServers"]["s"].take()
}

#[test]
fn every_layout_is_wrapped_once_and_gets_its_bytes_back() {
    let plain = one(json!({"command": "npx", "args": ["-y", "--", "a"], "env": {"A": "s3cret"}}));
    for text in [VS_CODE, CODEX, &plain, &entry_on_one_line()] {
        for text in [text.into(), text.replace('\n', "\r\n"), format!("\u{feff}{text}\n")] {
            let first = wrapper().wrap(&text, &[]).unwrap();
            assert!(first.servers.iter().all(|it| it.outcome == Outcome::Changed), "{first:?}");
            assert!(!format!("{first:?}").contains("s3cret"));
            assert_eq!(first.text.matches("\"guard\"").count(), first.servers.len());
            let has_bare_lf = |text: &str| text.replace("\r\n", "").contains('\n');
            assert_eq!(has_bare_lf(&first.text), has_bare_lf(&text));

            let second = wrapper().wrap(&first.text, &[]).unwrap();
            assert!(second.servers.iter().all(|it| it.outcome == Outcome::Unchanged));
            assert_eq!(second.text, first.text);
            assert_eq!(unwrap(&first.text, &[]).unwrap().text, text);
        }
    }
}

fn entry_on_one_line() -> String {
    let servers = json!({"mcpServers": {"a": {"command": "a"}, "b": {"command": "b", "args": []}}});
    json!({"projects": {"/w": servers}, "mcp": {"servers": {"c": {"command": "c"}}}}).to_string()
}

#[test]
fn a_persons_later_edits_are_kept() {
    let edits =
        [("Mine", "Ours"), ("mine", "ours"), ("s3cret", "new"), ("mcp-server-git", "git@2")];
    let edited =
        |text: &str| edits.iter().fold(text.to_owned(), |it, (old, new)| it.replace(old, new));
    for text in [VS_CODE, CODEX] {
        assert_eq!(unwrap(&edited(&wrapped(text)), &[]).unwrap().text, edited(text));
    }
}

#[test]
fn a_config_that_the_client_has_rewritten_is_still_understood() {
    let remote = json!({"type": "http", "url": "https://a.test/", "headers": {"A": "b"}});
    for original in
        [json!({"command": "a", "args": ["b"]}), json!({"command": "a", "args": []}), remote]
    {
        // This sorts the keys, and puts each item on a line.
        let rewritten = one(entry(&wrapped(&one(original.clone()))));
        assert_eq!(wrapped(&rewritten), rewritten);
        assert_eq!(entry(&unwrap(&rewritten, &[]).unwrap().text), original);
    }
}

#[test]
fn a_remote_servers_headers_become_variables() {
    let remote =
        json!({"type": "http", "url": "https://a.test/k3y", "headers": {"X-Key": "${KEY}"}});
    let edited = wrapper().wrap(&one(remote), &[]).unwrap();
    let header = "X-Key=MCP_HEADER_X_KEY";
    let args = ["guard", "--read", "/w", "--header-env", header, "--url", "https://a.test/k3y"];
    let env = json!({"MCP_HEADER_X_KEY": "${KEY}"});
    assert_eq!(
        entry(&edited.text),
        json!({"type": "stdio", "command": "/bin/procura", "args": args, "env": env})
    );
    assert!(!format!("{edited:?}").contains("k3y"));

    let codex: toml::Table = wrapped(CODEX).parse().unwrap();
    let codex = serde_json::to_value(&codex["mcp_servers"]).unwrap();
    assert_eq!(codex["with space"]["env_vars"], json!(["TOKEN"]));
    assert_eq!(codex["with space"]["env"]["MCP_HEADER_X_TEAM"], "b");
    assert!(codex["with space"]["args"].to_string().contains(r#""--bearer-env","TOKEN""#));
    assert_eq!(codex["dotted"]["args"], json!(["guard", "--read", "/w", "--", "server"]));
}

#[test]
fn an_entry_that_cannot_be_wrapped_is_left_with_the_reason() {
    let url = "https://a.test/mcp";
    // With no `--` before the server's command, a later one, or a `--url`, is the server's own.
    let by_hand = |words: &str| {
        let args = Vec::from_iter(["guard"].into_iter().chain(words.split(' ')));
        json!({"command": "procura", "args": args})
    };
    for (entry, reason) in [
        (json!({"type": "sse", "url": url}), "another transport"),
        (json!({"url": "https://a.test/sse"}), "another transport"),
        (json!({"url": url, "oauth": {}}), "OAuth"),
        (json!({"url": url, "headersHelper": "a"}), "headersHelper"),
        (json!({"url": "https://a:s3cret@a.test/"}), "user name or password"),
        (json!({"url": url, "headers": {"A-B": "", "a_b": ""}}), "its own environment variable"),
        (json!({"url": url, "command": "a"}), "both"),
        (json!({"command": "npx -y server --key s3cret"}), "holds arguments"),
        (json!({"command": "a", "args": "b"}), "not a list"),
        (json!({"command": ["a"]}), "name of a program"),
        (json!({"command": "procura", "args": ["present", "--", "a"]}), "procura already"),
        (json!({"command": "KEY=s3cret node server.js"}), "holds arguments"),
        (by_hand("--all docker run -e KEY=s3cret -- image"), "procura already"),
        (by_hand("--read /w bridge --key s3cret --url https://a.test/"), "procura already"),
        (by_hand("--all bridge --key s3cret --url https://a.test/"), "procura already"),
        (json!(null), "neither"),
    ] {
        let text = one(entry);
        let edited = wrapper().wrap(&text, &[]).unwrap();
        assert_eq!(edited.text, text);
        assert!(
            matches!(&edited.servers[0].outcome, Outcome::Left(why) if why.contains(reason)),
            "{edited:?}"
        );
        assert!(!format!("{edited:?}").contains("s3cret"), "{edited:?}");
        assert_eq!(unwrap(&text, &[]).unwrap().text, text);
    }
    let twice = r#"{"servers": {"s": {"command": "a", "command": "b"}}}"#;
    assert_eq!(wrapped(twice), twice);
}

#[test]
fn other_flags_take_the_place_of_a_guards_own_only_when_asked() {
    for text in [VS_CODE, CODEX] {
        let (first, other) = (wrapped(text), Wrapper::new("/bin/procura", ["--all"]));
        let kept = other.wrap(&first, &[]).unwrap();
        assert!(kept.text == first && matches!(kept.servers[0].outcome, Outcome::Left(_)));
        let replaced = other.clone().replacing().wrap(&first, &[]).unwrap().text;
        assert_eq!(replaced, other.wrap(text, &[]).unwrap().text);
        let moved = Wrapper::new("/opt/procura", ["--read", "/w"]).wrap(&first, &[]).unwrap().text;
        assert_eq!(moved, first.replace("/bin/", "/opt/"));
    }
}

#[test]
fn only_the_named_servers_change() {
    let git = ["git"];
    let text = wrapper().wrap(CODEX, &git).unwrap().text;
    assert_eq!(text.matches("procura").count(), 1);
    assert_eq!(unwrap(&text, &["last"]).unwrap().text, text);
    assert_eq!(unwrap(&text, &git).unwrap().text, CODEX);
    let unknown = wrapper().wrap(CODEX, &["gti"]).unwrap_err().to_string();
    assert!(unknown.contains("\"gti\"; it has: dotted, inline, git"), "{unknown}");
}

#[test]
fn a_sandbox_gets_the_entrys_variables_and_a_remote_server_gets_no_sandbox() {
    let wrap = |entry| {
        let wrapper = Wrapper::new("/bin/procura", ["--sandbox", "--runtime", "/r", "--all"]);
        wrapper.wrap(&one(entry), &[]).unwrap()
    };
    let local = wrap(json!({"command": "a", "env": {"KEY": "b", "PROCURA_HOME": "/h"}}));
    let args = json!(["guard", "--sandbox", "--runtime", "/r", "--all", "--env", "KEY", "--", "a"]);
    assert_eq!(entry(&local.text)["args"], args);
    let remote = wrap(json!({"url": "https://a.test/"}));
    assert_eq!(entry(&remote.text)["args"], json!(["guard", "--all", "--url", "https://a.test/"]));
    assert!(remote.servers[0].notes.concat().contains("no sandbox"));
}

#[test]
fn a_flag_stays_one_word() {
    let odd = "a\", \"b\\ \n\u{7f}\u{1f600}";
    let wrapper = Wrapper::new("/bin/procura", ["--purpose", odd]);
    assert_eq!(
        entry(&wrapper.wrap(&one(json!({"command": "a"})), &[]).unwrap().text)["args"][2],
        odd
    );
    let codex: toml::Table = wrapper.wrap(CODEX, &[]).unwrap().text.parse().unwrap();
    assert_eq!(codex["mcp_servers"]["git"]["args"][2].as_str(), Some(odd));
}

#[test]
fn a_text_that_cannot_be_read_gives_the_cause_and_none_of_its_values() {
    for (text, cause) in [
        ("{\"servers\": {\n\"s\": s3cret}}", "not valid JSON: at line 2"),
        ("{\"a\": \"s3cret\" \"servers\": {}}", "not valid JSON"),
        ("[mcp_servers.s]\ncommand = s3cret", "at line 2"),
        ("", "no servers"),
        ("[\"s3cret\"]", "no servers"),
        ("{\"mcpServers\": {}}", "no servers"),
        (&format!("{{\"a\": {}", "[".repeat(100_000)), "not valid JSON"),
        ("mcp_servers = { s.command = 'a' }", "could not be undone"),
    ] {
        let error = wrapper().wrap(text, &[]).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("s3cret"), "{error}");
    }
}

#[test]
fn a_damaged_config_is_refused_or_can_be_restored() {
    let (mut dice, mut changed) = (fastrand::Rng::with_seed(1), 0);
    let pieces = [",", " ", "\n", "\r\n", "\"", "/*,*/", "#", "[", "]", "{", "}", "é", "\\", ""];
    for _ in 0..400 {
        let mut text = [VS_CODE, CODEX][dice.usize(..2)].to_owned();
        let at = dice.usize(..text.len());
        text.replace_range(at..at + dice.usize(..2), pieces[dice.usize(..pieces.len())]);
        if let Ok(edited) = wrapper().wrap(&text, &[]) {
            changed += usize::from(edited.text != text);
            assert_eq!(unwrap(&edited.text, &[]).unwrap().text, text);
        }
    }
    assert!(changed > 100, "{changed}");
}

#[test]
fn terms_that_would_hide_a_remote_servers_tools_get_a_note() {
    let is_noted = |flags: &str| {
        let text = one(json!({"url": "https://a.test/"}));
        let edited = Wrapper::new("/bin/procura", flags.split(' ')).wrap(&text, &[]).unwrap();
        edited.servers[0].notes.concat().contains("no profile")
    };
    assert_eq!(
        ["--read /w", "--read /w --profile /p", "--all"].map(is_noted),
        [true, false, false]
    );
}
