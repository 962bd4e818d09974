use std::io;

use procura_store::cert::Credential;

use crate::support::{Run, Sandbox};

const HOSTILE: &str = "a\u{1b}[2J\u{9b}\u{202e}\r\nvalid\u{7f}";

#[test]
fn foreign_text_puts_no_control_or_bidirectional_character_on_a_terminal() {
    let here = Sandbox::new();
    let claims = format!("--name '{HOSTILE}' --label '{HOSTILE}={HOSTILE}' --tool t");
    here.issue(&claims);
    here.ok(&format!("request --key agent --to root {claims} --out r"));
    let commands = [
        "inspect a",
        "inspect r",
        "verify '@'",
        "trust add root --label '@'",
        "trust list",
        "'@'",
        "check a --tool '@'",
        "verify a --at '@'",
        "issue --key root --to agent --all --out 'x@'",
    ];
    for words in commands.map(|words| words.replace('@', HOSTILE)) {
        for json in ["", "--json"] {
            let run = here.run(&format!("{json} {words}"));
            let shown = run.stdout + &run.stderr;
            assert!(shown.contains("valid"), "{words:?} does not repeat the text: {shown:?}");
            assert!(
                !shown.contains(|c: char| c == '\u{202e}' || c.is_control() && c != '\n'),
                "{shown:?}"
            );
            assert!(!shown.contains("\nvalid"), "{shown:?}");
        }
    }
    assert_eq!(here.json("inspect a")["certificates"][0]["terms"]["name"], HOSTILE);
}

#[test]
fn a_closed_pipe_changes_no_status() {
    let here = Sandbox::new();
    here.issue("--tool search");
    for (words, status) in [
        ("inspect a", 0),
        ("completions bash", 0),
        ("--help", 0),
        ("tour", 0),
        ("check a --tool pay", 1),
        ("verify nothing", 2),
    ] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        Run::of(here.command(words).stdout(writer.try_clone().unwrap()).stderr(writer), words, "")
            .exits(status);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_result_that_cannot_be_written_is_an_error() {
    let (here, words) = (Sandbox::new(), "issue --key root --to agent --all");
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    assert!(
        Run::of(here.command(words).stdout(full), words, "")
            .exits(2)
            .stderr
            .contains("cannot write")
    );
}

#[test]
fn a_damaged_credential_is_invalid_and_a_missing_one_is_an_error() {
    let here = Sandbox::new();
    here.issue("--tool search --depth 1");
    let mut bytes = here.read("a").trim().parse::<Credential>().unwrap().to_bytes();
    here.write("raw", &bytes);
    here.write("short", &bytes[..bytes.len() - 1]);
    *bytes.last_mut().unwrap() ^= 1;
    here.write("forged", &bytes);
    here.write("empty", "");
    for words in
        ["verify", "check --tool search", "delegate --key agent --to sub --credential", "inspect"]
    {
        here.ok(&format!("{words} raw"));
        here.denied(&format!("{words} short"), "malformed");
        here.denied(&format!("{words} empty"), "malformed");
        here.misused(&format!("{words} missing"), "cannot read missing");
        if words != "inspect" {
            here.denied(&format!("{words} forged"), "bad_signature");
        }
    }
    here.write("later", "procura.novelty.AAAA");
    here.denied("inspect later", "unsupported_version");
}

#[test]
fn wrong_usage_is_json_too() {
    for words in ["--json nonsense", "verify missing --json"] {
        assert!(Sandbox::empty().run(words).exits(2).json()["error"].is_string());
    }
}

#[test]
fn each_shell_gets_completions_with_the_terms_in_them() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(
            Sandbox::empty().ok(&format!("completions {shell}")).contains("approve-above-cost")
        );
    }
}

#[test]
fn a_chain_that_widens_is_shown_with_nothing_in_effect() {
    let here = Sandbox::new();
    here.issue("--tool search --depth 1");
    let text = here.ok("delegate --key agent --credential a --to sub --tool search");
    let mut bytes = text.parse::<Credential>().unwrap().to_bytes();
    here.write("narrow", &bytes);
    assert_eq!(here.json("inspect narrow")["effective"]["tool"][0], "search");

    let at = bytes.windows(6).rposition(|word| word == b"search").unwrap();
    bytes[at..at + 6].copy_from_slice(b"delete");
    here.write("wide", &bytes);
    let shown = here.json("inspect wide");
    assert!(shown["effective"].is_null() && shown["fault"]["code"] == "widens", "{shown:#}");
    assert!(here.ok("inspect wide").contains("nothing is in effect\n  certificate 1 widens tools"));
}
