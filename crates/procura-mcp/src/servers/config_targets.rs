//! Finds files with ordinary names that act as configs or hooks, because a real config links to
//! them or includes them.
//!
//! The links to a file cannot be found from the file itself. So the search starts from the folders
//! that could contain a config, and follows each config that it finds.

use std::collections::{BTreeSet, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::{fs, mem};

use super::client_configs::{CLIENT_CONFIGS, fold};
use super::disk::{Content, Disk, MAX_TEXT, Step, has, identity};
use super::git_config::Config;
use super::git_folder::is_git_folder;

/// Git's configs outside any repository, and the scripts that Husky's hooks run.
pub(super) const GIT_CONFIGS: [&str; 4] =
    [".gitconfig", ".config/git/config", "etc/gitconfig", ".husky"];

/// From githooks(5).
const HOOKS: &str = "applypatch-msg pre-applypatch post-applypatch pre-commit pre-merge-commit \
    prepare-commit-msg commit-msg post-commit pre-rebase post-checkout post-merge pre-push \
    pre-receive update proc-receive post-receive post-update reference-transaction \
    push-to-checkout pre-auto-gc post-rewrite sendemail-validate fsmonitor-watchman p4-changelist \
    p4-prepare-changelist p4-post-changelist p4-pre-submit post-index-change";

/// How many folders below a project's top another project is looked for.
const DEPTH: usize = 4;
/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const MAX_CONFIGS: usize = 64;

/// The configs, hooks and their targets that have been found so far.
pub(super) struct ConfigTargets<'a> {
    disk: Disk<'a>,
    /// The folders that have been looked in, and those that have been looked below.
    probed: BTreeSet<PathBuf>,
    walked: BTreeSet<PathBuf>,
    /// Each path counts with everything beneath it.
    places: BTreeSet<PathBuf>,
    /// The same, and the links on the way to them, with their names folded.
    folded: HashSet<PathBuf>,
    /// One of a repository's files could not be read, so its targets are unknown.
    is_partial: bool,
    /// The same for the user's or the system's config, which few credentials may read.
    lacks_global: bool,
}

impl<'a> ConfigTargets<'a> {
    pub(super) fn new(disk: Disk<'a>) -> Self {
        let (probed, walked, places, folded) = Default::default();
        Self { disk, probed, walked, places, folded, is_partial: false, lacks_global: false }
    }

    /// Whether writing `path`, or with `tree` all beneath it, changes one of the places.
    pub(super) fn reach(&self, path: &Path, tree: bool) -> bool {
        if self.folded.is_empty() {
            return false;
        }
        let name = folded(path);
        name.ancestors().any(|above| self.folded.contains(above))
            || tree && self.folded.iter().any(|place| place.starts_with(&name))
    }

    /// Whether the file at `path` is one of the places, by a hard link.
    pub(super) fn share(&self, path: &Path) -> bool {
        path.symlink_metadata().is_ok_and(|about| about.is_file() && about.nlink() > 1)
            && self.places.iter().any(|place| identity(place) == identity(path))
    }

    /// Whether `path` has the name of a hook or an included config, while a config that could refer
    /// to it is unreadable.
    pub(super) fn might_name(&self, path: &Path) -> bool {
        let name = fold(&path.file_name().unwrap_or_default().to_string_lossy());
        // Of the hooks' names, this one alone is an everyday word.
        let is_hook = name != "update" && HOOKS.split(' ').any(|hook| hook == name);
        self.is_partial && (is_hook || name.ends_with(".gitconfig"))
            || (self.is_partial || self.lacks_global) && name.starts_with(".gitconfig")
    }

    /// Looks in `folder`, and in each folder above it.
    pub(super) fn add_above(&mut self, folder: &Path) {
        folder.ancestors().for_each(|folder| self.add_folder(folder));
    }

    /// Looks in the folders below `top` that the call may see, apart from packages and caches.
    pub(super) fn add_below(&mut self, top: &Path) {
        if !self.walked.insert(top.into()) {
            return;
        }
        let (disk, deepest) = (self.disk, top.components().count() + DEPTH);
        disk.walk(top, |path, kind| {
            let name = path.file_name().unwrap_or_default();
            // Only a symlink, a git folder or a hidden file can be a config that refers to an
            // ordinary name.
            if kind.is_symlink() || name == "HEAD" || name.as_encoded_bytes().starts_with(b".") {
                path.parent().into_iter().for_each(|folder| self.add_folder(folder));
            }
            let enters = kind.is_dir()
                && path.components().count() <= deepest
                && name != ".git"
                && name != "node_modules"
                && !has(path, "CACHEDIR.TAG");
            if enters { Step::Enter } else { Step::Skip }
        });
    }

    /// Follows the clients' configs in one folder.
    pub(super) fn add_clients(&mut self, folder: &Path) {
        for config in CLIENT_CONFIGS {
            let Some((before, after)) = config.split_once('*') else {
                if has(folder, config.split('/').next().unwrap_or_default()) {
                    self.add_tree(&folder.join(config));
                }
                continue;
            };
            let (end, rest) = after.split_once('/').unwrap_or((after, ""));
            let parent = follow(&folder.join(before), |_| {});
            for (entry, _) in self.disk.list(&parent).unwrap_or_default() {
                if entry.to_string_lossy().ends_with(end) {
                    self.add_tree(&entry.join(rest));
                }
            }
        }
    }

    fn add_folder(&mut self, folder: &Path) {
        if !self.probed.insert(folder.into()) {
            return;
        }
        self.add_clients(folder);
        let was_partial = mem::take(&mut self.is_partial);
        for config in GIT_CONFIGS.iter().filter(|config| has(folder, config)) {
            self.add_tree(&folder.join(config));
            self.add_git_config(folder.join(config), folder);
        }
        self.lacks_global |= mem::replace(&mut self.is_partial, was_partial);
        if is_git_folder(folder) {
            self.add_git_folder(folder.into(), folder);
        }
        if has(folder, ".git") {
            let mut git = self.add(&folder.join(".git"));
            if let Some(target) = self.text(&git).strip_prefix("gitdir: ") {
                git = self.add(&folder.join(target));
            }
            self.add_git_folder(git, folder);
        }
    }

    /// Follows the links, configs and hooks of a git folder whose hooks run in `top`.
    fn add_git_folder(&mut self, git: PathBuf, top: &Path) {
        let pointer = self.add(&git.join("commondir"));
        let common = match self.text(&pointer).as_str() {
            "" => git.clone(),
            target => follow(&git.join(target), |_| {}),
        };
        for git in BTreeSet::from([git, common]) {
            for (entry, kind) in self.disk.list(&git).unwrap_or_default() {
                if kind.is_symlink() {
                    self.add(&entry);
                }
            }
            self.add_hooks(&git.join("hooks"));
            self.add_tree(&git.join("info"));
            self.add_git_config(git.join("config"), top);
            self.add_git_config(git.join("config.worktree"), top);
        }
    }

    /// Adds a config, those that it includes, and the hooks that they give the working tree `top`.
    fn add_git_config(&mut self, first: PathBuf, top: &Path) {
        let mut ahead = vec![first];
        for _ in 0..MAX_CONFIGS {
            let Some(file) = ahead.pop() else { break };
            let resolved = self.add(&file);
            let config = Config::read(&self.text(&resolved));
            let beside = file.parent().unwrap_or(top);
            ahead.extend(config.includes.iter().map(|name| self.expand(beside, name)));
            for folder in &config.hook_folders {
                self.add_hooks(&self.expand(top, folder));
            }
        }
    }

    /// The folder may hold other scripts too, which git does not run.
    fn add_hooks(&mut self, folder: &Path) {
        HOOKS.split(' ').for_each(|hook| drop(self.add(&folder.join(hook))));
    }

    fn add_tree(&mut self, path: &Path) {
        let (disk, top) = (self.disk, self.add(path));
        disk.walk(&top, |entry, kind| {
            if kind.is_symlink() {
                self.add(entry);
            }
            if entry.ends_with("node_modules") { Step::Skip } else { Step::Enter }
        });
    }

    /// Resolves `path`, adds the result, and returns it.
    fn add(&mut self, path: &Path) -> PathBuf {
        let end = follow(path, |link| self.folded.extend([folded(link)]));
        self.folded.insert(folded(&end));
        self.places.insert(end.clone());
        end
    }

    fn expand(&self, base: &Path, name: &str) -> PathBuf {
        let in_home = name.starts_with('~').then(|| self.disk.resolver.resolve(name).ok());
        in_home.flatten().map_or_else(|| base.join(name), |path| path.as_str().into())
    }

    /// The file's text, or an empty string if the call may not read it.
    fn text(&mut self, file: &Path) -> String {
        match self.disk.read(file, MAX_TEXT) {
            Ok(Content::Bytes(bytes)) => {
                String::from_utf8_lossy(&bytes).trim_end_matches(['\r', '\n']).into()
            }
            Ok(Content::Absent) => String::new(),
            _ => {
                self.is_partial = true;
                String::new()
            }
        }
    }
}

/// Resolves the symlinks in `path`, even if the target does not exist yet. `passed` is called with
/// each symlink.
fn follow(path: &Path, mut passed: impl FnMut(&Path)) -> PathBuf {
    let (mut at, mut ahead, mut links) = (PathBuf::new(), path.to_owned(), 0);
    loop {
        let mut names = ahead.components();
        match names.next() {
            None => return at,
            Some(Component::ParentDir) => drop(at.pop()),
            Some(Component::CurDir) => {}
            Some(name) => at.push(name),
        }
        ahead = match fs::read_link(&at) {
            // The way ends at this link, which is never opened.
            Ok(_) if links == MAX_LINKS => return at,
            Ok(target) => {
                passed(&at);
                at.pop();
                links += 1;
                target.join(names.as_path())
            }
            Err(_) => names.as_path().into(),
        };
    }
}

fn folded(path: &Path) -> PathBuf {
    // A name that folds to nothing must not leave its folder standing for it.
    let name = |name: &str| Some(fold(name)).filter(|it| !it.is_empty()).unwrap_or(name.into());
    path.iter().map(|each| name(&each.to_string_lossy())).collect()
}
