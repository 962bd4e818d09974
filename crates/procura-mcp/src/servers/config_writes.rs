//! Treats a write to a config or a hook as running a command.
//!
//! Git runs the programs that its config names, even for `git status`, and an MCP client starts the
//! servers in its config. So whoever can write such a file can run any program.
//!
//! A server may still be carrying out earlier calls while one is checked. So what a write could
//! create is judged by its name, and not by what the disk lacks at that moment.

use std::ffi::OsStr;
use std::path::Path;

use super::client_configs::{belongs_to_client, config_in, fold, is_config_folder};
use super::config_targets::{ConfigTargets, GIT_CONFIGS};
use super::disk::{Disk, Step, has};
use super::git_folder::{
    could_be_head, is_dot_git, is_git_folder, is_git_folder_with, is_gits_own,
};
use crate::gate::PathLocation;
use crate::gate::caveats::{Action, Code, Command, Escaped, Reason};

/// Adds a command, named by the path, for each write of `action` that could make git or a client
/// run a program. `text` is the new content of the file, if that is known.
pub(super) fn add_commands(
    action: Action,
    text: Option<&str>,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    if action.places_written().next().is_none() {
        return Ok(action);
    }
    let places = action.places_read().chain(action.places_written());
    let trees = places.filter(|(_, tree)| *tree).map(|(path, _)| Path::new(path.as_str()));
    let mut trees = Vec::from_iter(trees);
    trees.sort();
    trees.dedup();
    let (mut config_targets, mut carried, mut commands) =
        (ConfigTargets::new(disk), None, Vec::new());
    for (written, tree) in action.places_written() {
        let path = Path::new(written.as_str());
        let cause = if let Some(cause) = cause_in_name(path) {
            cause
        } else if disk.resolver.location() == PathLocation::Remote {
            continue;
        } else if !disk.may_write(path) {
            // Nothing is looked at for a write that is denied anyway.
            continue;
        } else if could_be_head(path, text) {
            "git could take it for a `HEAD`, which makes a git folder of its folder".into()
        } else if is_in_git_folder(path) {
            "it is or would be part of a git folder, whose config and hooks git runs".into()
        } else if tree && could_create_config(path, &trees, &action) {
            "a folder of this name can bring a config that starts commands".into()
        } else if tree
            && let Some(cause) = carried
                .get_or_insert_with(|| trees.iter().find_map(|tree| config_inside(tree, disk)))
        {
            cause.clone()
        } else if let Some(cause) = reached_from_config(path, tree, &mut config_targets, disk) {
            cause.into()
        } else {
            continue;
        };
        let command = Command::from_words([granted_as(path, disk).to_string_lossy()]);
        commands.push((command.map_err(|error| Reason::new(Code::ArgumentDenied, error))?, cause));
    }
    Ok(commands.into_iter().fold(action, |it, (command, cause)| it.runs_because(command, cause)))
}

/// The grant of a client's folder, such as `.claude/commands`, covers the configs in it.
fn granted_as<'a>(path: &'a Path, disk: Disk<'_>) -> &'a Path {
    let is_clients = |it: &&Path| belongs_to_client(&it.to_string_lossy());
    path.ancestors().take_while(is_clients).find(|it| disk.may_run(it)).unwrap_or(path)
}

/// Why `path` is such a config, if its name alone shows that.
fn cause_in_name(path: &Path) -> Option<String> {
    let text = path.to_string_lossy();
    let folded = Vec::from_iter(text.split('/').map(fold)).join("/") + "/";
    if text.split('/').any(is_dot_git) {
        return Some("it is part of a git folder, whose config and hooks git runs".into());
    } else if GIT_CONFIGS.iter().any(|config| folded.contains(&format!("/{config}/"))) {
        return Some("it is a config or a hook of git's, which can start commands".into());
    }
    let (config, cause) = (config_in(&text)?, "it is a client's config, which can start commands");
    Some(match config == text {
        true => cause.into(),
        false => format!("{cause}; a grant of {} covers all in that folder", Escaped(config)),
    })
}

/// Whether `path` is a git folder of any name, is inside one, or would complete one.
fn is_in_git_folder(path: &Path) -> bool {
    let mut in_working_tree = false;
    is_git_folder(path)
        || path.ancestors().zip(path.ancestors().skip(1)).any(|(entry, folder)| {
            let name = entry.file_name().and_then(OsStr::to_str).unwrap_or_default();
            // A bare repository's linked worktrees are often kept inside it.
            in_working_tree |= has(entry, ".git");
            is_git_folder_with(folder, name) && (!in_working_tree || is_gits_own(name))
        })
}

/// Whether a folder that is put at `path` could bring a config, as `mcp.json` is in `.cursor`. It
/// comes from another of the action's `trees`, or else from anywhere.
fn could_create_config(path: &Path, trees: &[&Path], action: &Action) -> bool {
    let brings_folder = trees.len() == 1 || trees.iter().any(|it| *it != path && it.is_dir());
    // The source may yet become a folder. But `.config/tool.toml` is no editor's, and `.github` is
    // seldom a client's.
    let could_bring = !action.places_read().any(|(read, _)| path == read.as_str())
        && !path.ends_with(".github")
        && path.extension().is_none_or(|it| fold(&it.to_string_lossy()).is_empty());
    (brings_folder || could_bring) && (is_config_folder(&path.to_string_lossy()) || path == "/etc")
}

/// Why writing `tree` counts as a command: it contains a config, or cannot be searched completely.
fn config_inside(tree: &Path, disk: Disk<'_>) -> Option<String> {
    let mut found = is_git_folder(tree).then(|| tree.to_owned());
    let is_clear = found.is_none()
        && disk.walk(tree, |path, kind| {
            // A link may be put where it is a folder of configs, or be one already.
            let is_one = cause_in_name(path).is_some()
                || kind.is_dir() && is_git_folder(path)
                || kind.is_symlink() && is_config_folder(&path.to_string_lossy());
            found = is_one.then(|| path.to_owned());
            if is_one { Step::Stop } else { Step::Enter }
        });
    (!is_clear).then(|| match found {
        Some(path) => format!(
            "the folder holds {}, from which git or a client can start commands",
            Escaped(path.to_string_lossy())
        ),
        None => "not all of the folder can be searched for configs that start commands".into(),
    })
}

/// Why `path` is used as a config under an ordinary name, if it is. The configs that could refer to
/// it are looked for above it, in the user's home and in the surrounding project.
fn reached_from_config(
    path: &Path,
    tree: bool,
    config_targets: &mut ConfigTargets<'_>,
    disk: Disk<'_>,
) -> Option<&'static str> {
    let [home, base] = ["~", "."].map(|folder| disk.resolver.resolve(folder).ok());
    let [home, base] = [&home, &base].map(|it| it.as_ref().map(|it| Path::new(it.as_str())));
    path.parent()
        .into_iter()
        .chain(home)
        .chain(base)
        .for_each(|folder| config_targets.add_above(folder));
    let granted = |may: &dyn Fn(&Path) -> bool| path.ancestors().take_while(|it| may(it)).last();
    // The widest grant around it is the project, unless that is the whole disk.
    let tops = [granted(&|it| disk.may_read(it)), granted(&|it| disk.may_write(it)), base];
    let tops = tops.into_iter().flatten().filter(|top| top.parent().is_some());
    tops.for_each(|top| config_targets.add_below(top));
    if config_targets.reach(path, tree) {
        Some(
            "git or a client takes a config or a hook from there, by a link, an include or `core.hooksPath`",
        )
    } else if config_targets.share(path) {
        Some("it is a hard link to a config or a hook of git's or a client's")
    } else {
        config_targets.might_name(path).then_some("it is named like a git hook or config, and the git config that would tell cannot be read")
    }
}
