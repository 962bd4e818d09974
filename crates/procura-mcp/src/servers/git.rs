//! `mcp-server-git` 2026.10.19.
//!
//! Every tool reads the whole repository: a revision can name any file, and diffs, the status and
//! errors show names and contents from all over it.

use std::path::Path;

use super::disk::Disk;
use super::repository::Repository;
use super::table::Fact::{ReadTree, WriteTree};
use super::table::Type::{List, Number, Text, Word};
use super::table::{Argument, Tool, find, refuse, tool};
use crate::gate::caveats::{Action, Command, Reason, Value};

const PATH: &str = "repo_path";
const READS: Argument = (PATH, Text, &[ReadTree]);
const CHANGES: Argument = (PATH, Text, &[ReadTree, WriteTree]);
const CONTEXT: Argument = ("context_lines", Number, &[]);
const BRANCH: Argument = ("branch_name", Word, &[]);

pub(super) const TOOLS: &[Tool] = &[
    tool("git_status", &[READS]),
    tool("git_diff_unstaged", &[READS, CONTEXT]),
    tool("git_diff_staged", &[READS, CONTEXT]),
    tool("git_diff", &[READS, ("target", Word, &[]), CONTEXT]),
    tool("git_show", &[READS, ("revision", Word, &[])]),
    tool(
        "git_log",
        &[
            READS,
            ("max_count", Number, &[]),
            ("start_timestamp", Word, &[]),
            ("end_timestamp", Word, &[]),
        ],
    ),
    tool(
        "git_branch",
        &[READS, ("branch_type", Text, &[]), ("contains", Word, &[]), ("not_contains", Word, &[])],
    ),
    tool("git_add", &[CHANGES, ("files", List, &[])]),
    tool("git_reset", &[CHANGES]),
    tool("git_commit", &[CHANGES, ("message", Text, &[])]),
    tool("git_create_branch", &[CHANGES, BRANCH, ("base_branch", Word, &[])]),
    tool("git_checkout", &[CHANGES, BRANCH]),
];

pub(super) fn describe(
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    let Some(tool) = find(TOOLS, name) else {
        return Ok(Action::undescribed(name));
    };
    let action = tool.describe(Action::described(name), arguments, disk.resolver)?;
    let path = arguments.get(PATH).and_then(Value::as_str).unwrap_or_default();
    let files = arguments.get("files").and_then(Value::as_list).unwrap_or_default();
    let action =
        add_files(action, path, files, disk).map_err(|problem| refuse("files", problem))?;
    add_repository(tool, action, path, disk).map_err(|problem| refuse(PATH, problem))
}

/// The value of the server's `--repository`.
pub(super) fn repository_option(words: &[String]) -> Option<&str> {
    let apart = words.windows(2).find_map(|pair| match pair {
        [option, value] if option == "--repository" || option == "-r" => Some(value.as_str()),
        _ => None,
    });
    apart.or_else(|| words.iter().find_map(|word| word.strip_prefix("--repository=")))
}

/// Adds those of the files to stage whose names could lead out of the repository at `path`.
fn add_files(
    mut action: Action,
    path: &str,
    files: &[Value],
    disk: Disk<'_>,
) -> Result<Action, String> {
    for file in files {
        let file = file.as_str().ok_or("it must be a list of strings")?;
        if file.starts_with('/') || file.split('/').any(|name| name == "..") {
            let mut file = Path::new(path).join(file).to_string_lossy().into_owned();
            action = ReadTree.add(action, &mut file, disk.resolver)?;
        }
    }
    Ok(action)
}

/// Adds what the repository at `path` keeps elsewhere, and the programs that `tool` could run.
fn add_repository(
    tool: &Tool,
    mut action: Action,
    path: &str,
    disk: Disk<'_>,
) -> Result<Action, String> {
    if path.contains('$') {
        return Err("the server expands `$` as a variable; write a path without it".into());
    }
    let repository = Repository::at(path, tool.name, disk)?;
    for folder in repository.other_folders() {
        for (_, fact) in tool.facts() {
            action = fact.add(action, &mut folder.to_string(), disk.resolver)?;
        }
    }
    let mut programs = repository.programs(hooks_of(tool.name));
    if tool.name == "git_checkout" {
        // The branch can bring the hook with it. Whoever grants this one trusts the branch's others.
        let cause = "the hooks' folder is in the working tree, so the branch can bring this hook";
        programs.extend(repository.tracked_hooks("post-checkout").map(|it| (it, cause.into())));
    }
    for (program, cause) in programs {
        let command = Command::from_words([program]).map_err(|e| e.to_string())?;
        action = action.runs_because(command, cause);
    }
    Ok(action)
}

/// Any tool may refresh the index.
fn hooks_of(tool: &str) -> &'static [&'static str] {
    const INDEX: &str = "post-index-change";
    const REFS: &str = "reference-transaction";
    match tool {
        "git_commit" => {
            &["pre-commit", "prepare-commit-msg", "commit-msg", "post-commit", INDEX, REFS]
        }
        "git_checkout" => &["post-checkout", INDEX, REFS],
        "git_create_branch" => &[INDEX, REFS],
        _ => &[INDEX],
    }
}
