//! Writes that would choose what git, a client or the next guard runs.

use std::fs;

use serde_json::json;

use super::client::{Client, furnish};
use super::repositories::{answer, assert_command, git_folder, start};
use crate::support::Sandbox;

const TERMS: &str = "--read app --write app";

fn write(client: &mut Client, path: &str) -> String {
    answer(client, "write_file", json!({"path": path, "content": ""}))
}

fn rename(client: &mut Client, from: &str, to: &str) -> String {
    answer(client, "move_file", json!({"source": from, "destination": to}))
}

/// Asserts which of the files in `app` take `--exec`, and which do not.
#[track_caller]
fn assert_need_exec(here: &Sandbox, commands: &str, plain: &str) {
    let mut client = start(here, "filesystem", TERMS);
    for file in commands.split_whitespace().map(|name| format!("app/{name}")) {
        assert_command(here, &write(&mut client, &file), &file);
    }
    for name in plain.split_whitespace() {
        assert_eq!(write(&mut client, &format!("app/{name}")), "allow", "{name}");
    }
}

#[test]
fn a_git_folder_takes_exec_whatever_it_is_called() {
    let here = furnish(Sandbox::empty());
    for folder in ["app/.bare", "app/store", "app/mirror.git"] {
        git_folder(&here, folder, "");
    }
    here.write("app/.git", "gitdir: .bare\n");
    here.write("app/linked/a", "");
    here.link("../store", "app/linked/.git");
    here.write("app/mirror.git/main/.git", "gitdir: ../worktrees/main\n");
    here.write("app/later/.git", "gitdir: ../unborn\n");
    assert_need_exec(
        &here,
        ".bare/config .bare/hooks/pre-commit .bare/modules/a/config store/config store/index \
         mirror.git/hooks/update mirror.git/worktrees/main/config.worktree unborn/config",
        "config hooks/pre-commit.md linked/config mirror.git/main/config",
    );
}

#[test]
fn a_git_folder_cannot_be_put_together_or_carried_in() {
    let here = furnish(Sandbox::empty());
    for file in ["app/s/HEAD", "app/s/objects/a", "app/plain/a"] {
        here.write(file, "");
    }
    git_folder(&here, "app/box/mirror", "");
    assert_need_exec(&here, "s/refs/a s/commondir", "s/config plain/refs/a");
    let mut client = start(&here, "filesystem", TERMS);
    assert_command(&here, &rename(&mut client, "app/plain", "app/s/refs"), "app/s/refs");
    assert_command(&here, &rename(&mut client, "app/box", "app/other"), "app/box");
    assert_eq!(rename(&mut client, "app/plain", "app/other"), "allow");
}

#[test]
fn what_a_git_config_leads_to_takes_exec() {
    let here = furnish(Sandbox::empty());
    git_folder(&here, "app/.git", "[include]\n\tpath = ../team.cfg\n");
    here.write("app/team.cfg", "[includeIf \"onbranch:a\"]\n\tpath = \"conf/more\"\n");
    here.write("app/conf/more", "[core]\n\thooksPath = scripts\n");
    here.link("../../tools/lint.sh", "app/.git/hooks/pre-commit");
    git_folder(&here, "app/deep/mirror", "[include]\n\tpath = ../../mirror.cfg\n");
    here.write("app/twin", "");
    fs::hard_link(here.path("app/twin"), here.path("app/.git/config.worktree")).unwrap();
    assert_need_exec(
        &here,
        "team.cfg conf/more scripts/pre-push tools/lint.sh mirror.cfg twin .gitconfig",
        "conf/other scripts/build.sh tools/test.sh .gitignore",
    );
}

#[test]
fn a_hooks_name_takes_exec_where_the_config_may_not_be_read() {
    let here = furnish(Sandbox::empty());
    git_folder(&here, "app/.git", "[core]\n\thooksPath = scripts\n");
    here.write("app/scripts/a", "");
    let mut client = start(&here, "filesystem", "--write app/scripts");
    assert_command(&here, &write(&mut client, "app/scripts/pre-push"), "app/scripts/pre-push");
    assert_eq!(write(&mut client, "app/scripts/build.sh"), "allow");
}

#[test]
fn a_clients_config_takes_exec() {
    let here = furnish(Sandbox::empty());
    here.write("app/shared/servers.json", "");
    here.write("app/web/a", "");
    here.link("../shared/servers.json", "app/web/.mcp.json");
    here.link("editor", "app/.cursor");
    assert_need_exec(
        &here,
        ".mcp.json a/b/.MCP.json .vscode/mcp.json .claude/settings.local.json .claude/hooks/a.sh \
         .codex/config.toml .gemini/settings.json a.b.code-workspace .vscode/tasks.json \
         shared/servers.json editor/mcp.json",
        "mcp.json settings.json .vscode/extensions.json shared/other.json editor/rules/a.md",
    );
    let terms = format!("{TERMS} --exec {}", here.path("app/.mcp.json").display());
    let mut client = start(&here, "filesystem", &terms);
    assert_eq!(write(&mut client, "app/.mcp.json"), "allow");
    assert_eq!(answer(&mut client, "read_file", json!({"path": "app/web/.mcp.json"})), "allow");
}

#[test]
fn a_folder_cannot_be_renamed_into_a_clients_or_out_of_it() {
    let here = furnish(Sandbox::empty());
    here.write("app/draft/mcp.json", "");
    here.write("app/.vscode/mcp.json", "");
    let mut client = start(&here, "filesystem", TERMS);
    assert_command(&here, &rename(&mut client, "app/draft", "app/.cursor"), "app/.cursor");
    assert_command(&here, &rename(&mut client, "app/.vscode", "app/old"), "app/.vscode");
    assert_eq!(rename(&mut client, "app/draft", "app/library"), "allow");
}

#[test]
fn a_profile_from_a_file_gets_the_same_rule() {
    let here = furnish(Sandbox::empty());
    let mut client = start(&here, "profile.toml", "--write docs");
    let outcomes = ["docs/.mcp.json", "docs/.git/config", "docs/mcp.json"];
    let outcomes = outcomes.map(|file| client.outcome("write", file));
    assert_eq!(outcomes, ["not_granted", "not_granted", "allow"]);
}

#[test]
fn a_link_on_the_way_to_the_guards_own_files_cannot_be_moved_aside() {
    let here = furnish(Sandbox::empty());
    here.write("terms.toml", "all = true");
    for folder in ["first", "second", "state", "plain"] {
        here.write(&format!("app/{folder}/a"), "");
    }
    here.link("../second/terms.toml", "app/first/terms.toml");
    here.link("../../terms.toml", "app/second/terms.toml");
    here.link("../../docs", "app/state/to");
    let flags = "--terms app/first/terms.toml --ledger app/state/to/l.db";
    let mut client = start(&here, "filesystem", flags);
    for folder in ["app/first", "app/second", "app/state"] {
        let denial = rename(&mut client, folder, "app/aside");
        assert!(denial.contains("Procura keeps its own"), "{folder}: {denial}");
    }
    assert_eq!(rename(&mut client, "app/plain", "app/aside"), "allow");
    assert_eq!(write(&mut client, "app/first/a"), "allow");
}

#[test]
fn a_hooks_name_is_ordinary_where_only_the_users_config_may_not_be_read() {
    let here = furnish(Sandbox::empty());
    git_folder(&here, "app/.git", "");
    here.write(".gitconfig", "[user]\n\tname = a\n");
    let plain = "docs/pre-commit scripts/hooks/pre-push docs/my.gitconfig";
    assert_need_exec(&here, ".gitconfig.local", plain);
}

#[test]
fn a_grant_of_a_clients_folder_covers_the_files_in_it() {
    let here = furnish(Sandbox::empty());
    let [app, commands] = ["app", "app/.claude/commands"].map(|it| here.path(it));
    let terms = format!("{TERMS} --exec {} --exec {}", app.display(), commands.display());
    let mut client = start(&here, "filesystem", &terms);
    assert_eq!(write(&mut client, "app/.claude/commands/a/x.md"), "allow");
    for file in ["app/.claude/settings.json", "app/.claude/agents/x.md", "app/.mcp.json"] {
        assert_command(&here, &write(&mut client, file), file);
    }
    let denial = write(&mut client, "app/.claude/agents/x.md");
    assert!(denial.contains("app/.claude/agents covers all in that folder"), "{denial}");
}

#[test]
fn a_denial_says_why_a_write_is_a_command_and_why_a_grant_missed() {
    let here = furnish(Sandbox::empty());
    here.write("app/pkg/.vscode/mcp.json", "");
    let mut client = start(&here, "filesystem", &format!("{TERMS} --exec ./.mcp.json"));
    let denial = write(&mut client, "app/.mcp.json");
    assert!(denial.contains("a client's config") && denial.contains("absolute path"), "{denial}");
    let denial = rename(&mut client, "app/pkg", "app/other");
    assert!(denial.contains("pkg/.vscode/mcp.json") && !denial.contains("absolute"), "{denial}");
}
