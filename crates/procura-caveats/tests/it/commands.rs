//! Shell strings. The test target `interop` holds the same reader against real shells.

use procura_caveats::Command;

use crate::support::*;

#[test]
fn a_line_that_only_runs_its_program_gives_its_words() {
    let cases: [(&str, &[&str]); 15] = [
        ("cargo test 2>&1", &["cargo", "test"]),
        ("cargo test 2>/dev/null", &["cargo", "test"]),
        ("cargo >> /dev/null test </dev/null 1>&2", &["cargo", "test"]),
        ("cargo test2>/dev/null", &["cargo", "test2"]),
        ("cargo test\n", &["cargo", "test"]),
        ("\ncargo \\\n  te\\\nst \"a\\\nb\" \n\n", &["cargo", "test", "ab"]),
        ("git log @{u}..", &["git", "log", "@{u}.."]),
        ("git show stash@{0} @{-1}~2", &["git", "show", "stash@{0}", "@{-1}~2"]),
        ("find . -exec ls {} +", &["find", ".", "-exec", "ls", "{}", "+"]),
        ("grep \"end$\" f", &["grep", "end$", "f"]),
        ("grep -E \"^(a$|b$)\" end$ f", &["grep", "-E", "^(a$|b$)", "end$", "f"]),
        (r#"grep "a\.b\"" f"#, &["grep", r#"a\.b""#, "f"]),
        ("sed s/x$// f", &["sed", "s/x$//", "f"]),
        ("cat '=ls' a=b", &["cat", "=ls", "a=b"]),
        ("git show 'HEAD^' HEAD\\^", &["git", "show", "HEAD^", "HEAD^"]),
    ];
    for (line, words) in cases {
        assert_eq!(line.parse::<Command>().unwrap().words(), words, "{line:?}");
    }
    allows(&grant("exec = 'cargo test'"), act().runs("cargo test 2>&1").unwrap());
    denies_resource(&grant("exec = 'cargo test'"), act().runs("cargo test 2 >&1").unwrap());
}

#[test]
fn what_zsh_would_expand_is_refused() {
    for line in ["cat ''=ls", "cat \"\"=ls", "cat \\\n=ls", "rm ^keep", "rm a/^b", "rm a^", "a ''~"]
    {
        says(line.parse::<Command>().expect_err(line), "a shell would act on");
    }
}

#[test]
fn a_neighbour_of_what_is_allowed_is_refused() {
    let lines = "a 2>f|a 2>/dev/nullx|a >/dev/null/../f|a >&f|a 2>&3|a 2>&1x|a 3>/dev/null|\
        a 12>/dev/null|a &>/dev/null b|a <>/dev/null|a <</dev/null|>/dev/null a|a 2>&1;b|a\n\nb|\
        a 2>&1\nb|a {x}>/dev/null|a @{1,2}|a @{1..2}|a @{$x}|a \"$x\"|a \"$\\\nx\"|a $\\\nx|a $'x'|\
        a $\"x\"|a \"$(b)\"|a \"$[1]\"|a \"$$\"|a \\";
    for line in lines.split('|') {
        says(line.parse::<Command>().expect_err(line), "a shell would act on");
    }
}

#[test]
fn a_builtin_of_any_shell_must_be_named_by_path() {
    for program in ["zformat", "zparseopts", "r", "zstyle", "vared", "sched", "chdir", "caller"] {
        for line in [format!("{program} x"), format!("'{program}' x"), format!("\\{program}")] {
            says(line.parse::<Command>().unwrap_err(), "write its path");
        }
        allows(&grant("exec = '*'"), act().runs(&format!("/bin/{program} x")).unwrap());
    }
}

#[test]
fn a_grant_may_hold_what_only_zsh_acts_on() {
    let chain = grant("exec = ['git show HEAD^', 'r *']");
    allows(&chain, act().runs("git show 'HEAD^'").unwrap());
    allows(&chain, act().runs_command(Command::from_words(["r", "x"]).unwrap()));
}
