//! Where a git repository keeps its parts, as gitrepository-layout(5) has it.
//!
//! This runs before the call is allowed, on a folder that the caller chose, so it does not ask
//! `git`. A part that the call may not read becomes a fact, which denies the call. A part that is
//! not as git would have made it becomes a command.

mod index;
mod parts;

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::disk::{Content, Disk, MAX_TEXT, has};
use super::git_config::Config;
use super::git_folder::is_git_folder;
use crate::gate::caveats::{AbsolutePath, Escaped};

const MAX_FOLDERS: usize = 32;
/// The hooks that git can run in a submodule, for a command in the repository around it.
const IN_SUBMODULES: [&str; 2] = ["post-index-change", "reference-transaction"];

/// All that git would use, given one folder.
pub(super) struct Repository<'a> {
    disk: Disk<'a>,
    tool: &'a str,
    /// The folder that was named, then those that no earlier one holds.
    folders: Vec<AbsolutePath>,
    /// Those of its submodules come last.
    hook_folders: Vec<AbsolutePath>,
    /// How many of them are its own, once that is known.
    own_hook_folders: Option<usize>,
    /// Those of its own that a checkout can fill.
    tracked_hook_folders: Vec<AbsolutePath>,
    /// The files that need an `exec` grant, each with the reason: they can make git run a program,
    /// or reach outside `folders`.
    needs_exec: BTreeMap<String, String>,
    /// Each git folder that was checked, with its working tree.
    seen: BTreeSet<(String, String)>,
    /// The submodules that are yet to be checked: working trees, and git folders.
    submodules: Vec<PathBuf>,
    modules: Vec<PathBuf>,
}

impl<'a> Repository<'a> {
    pub(super) fn at(path: &str, tool: &'a str, disk: Disk<'a>) -> Result<Self, String> {
        let (hook_folders, tracked_hook_folders, needs_exec, seen, submodules, modules) =
            Default::default();
        let folders = vec![disk.resolver.resolve(path)?];
        let mut found = Self {
            disk,
            tool,
            folders,
            hook_folders,
            own_hook_folders: None,
            tracked_hook_folders,
            needs_exec,
            seen,
            submodules,
            modules,
        };
        let folder = Path::new(path);
        found.add_enclosing(folder)?;
        // Given a git folder, the server starts git in its parent, or wherever its files say.
        if is_like_git_folder(folder) {
            let config = Config::read(&found.text(&folder.join("config"))?);
            if has(folder, "commondir") || !config.worktrees.is_empty() {
                return Err("it is the git folder of a working tree elsewhere; name that".into());
            }
            found.add_bare(folder)?;
            found.add_enclosing(folder.parent().unwrap_or(folder))?;
        }
        found.own_hook_folders = Some(found.hook_folders.len());
        // Git runs itself in each submodule, under that one's config.
        loop {
            if let Some(top) = found.submodules.pop() {
                found.add_dot_git(&top)?;
            } else if let Some(git) = found.modules.pop() {
                let git = disk.resolve(&git)?;
                if !found.seen.iter().any(|(known, _)| known == git.as_str()) {
                    found.add_git_folder(&git, &git)?;
                }
            } else {
                return Ok(found);
            }
        }
    }

    /// Its folders outside the one that was named.
    pub(super) fn other_folders(&self) -> impl Iterator<Item = &AbsolutePath> {
        self.folders.iter().skip(1)
    }

    /// The installed ones among `hooks`, and all other files that need an `exec` grant, each with
    /// the reason.
    pub(super) fn programs(&self, hooks: &[&str]) -> BTreeMap<String, String> {
        let paths = self.hook_folders.iter().enumerate().flat_map(|(at, folder)| {
            let is_own = self.own_hook_folders.is_none_or(|own| at < own);
            let run = hooks.iter().filter(move |name| is_own || IN_SUBMODULES.contains(name));
            run.map(move |name| format!("{folder}/{name}"))
        });
        // A link that leads nowhere now may lead to a file after a checkout.
        let installed = paths.filter(|path| Path::new(path).symlink_metadata().is_ok());
        let installed = installed.map(|path| (path, "it is a git hook that this tool runs".into()));
        installed.chain(self.needs_exec.clone()).collect()
    }

    /// Where a checkout could install this hook.
    pub(super) fn tracked_hooks(&self, name: &str) -> impl Iterator<Item = String> {
        self.tracked_hook_folders.iter().map(move |folder| format!("{folder}/{name}"))
    }

    /// Git searches upwards, past any `.git` that is not a repository. One that is in doubt counts,
    /// and does not end the search.
    fn add_enclosing(&mut self, start: &Path) -> Result<(), String> {
        for folder in start.ancestors() {
            if self.add_dot_git(folder)? {
                break;
            }
            if is_like_git_folder(folder) {
                self.add_bare(folder)?;
            }
        }
        Ok(())
    }

    /// Adds what the `.git` in `folder` leads to, if any, and says whether git looks no further.
    fn add_dot_git(&mut self, folder: &Path) -> Result<bool, String> {
        let dot_git = folder.join(".git");
        if !dot_git.is_file() && !has(&dot_git, "HEAD") {
            return Ok(false);
        }
        let top = self.disk.resolve(folder)?;
        let mut git = self.join(&top, ".git")?;
        if dot_git.is_file() {
            self.add(top.clone())?;
            match self.text(path(&git))?.strip_prefix("gitdir: ") {
                Some(target) => git = self.join(&top, target)?,
                // Git gives up. If the file was not read, the call is denied or needs an `exec`
                // grant for it.
                None => return Ok(true),
            }
        }
        let config = self.add_git_folder(&git, &top)?;
        let is_sure = self.is_surely_git_folder(&git)?;
        // The server starts git in a bare git folder. If git passes over it, it finds another.
        if config.may_be_bare && !is_sure && !has(path(&git), "commondir") {
            let cause = "it may make the repository bare, and git may pass over its git folder";
            self.require_exec(&path(&git).join("config"), cause);
        }
        Ok(is_sure || dot_git.is_file())
    }

    /// A git folder that no `.git` leads to. The server takes its parent for its working tree.
    fn add_bare(&mut self, folder: &Path) -> Result<(), String> {
        let top = self.disk.resolve(folder.parent().unwrap_or(folder))?;
        let config = self.add_git_folder(&self.disk.resolve(folder)?, &top)?;
        let is_plainly_bare = config.is_bare
            && config.worktrees.is_empty()
            && !["index", "commondir", "config.worktree"].iter().any(|name| has(folder, name));
        if is_git_folder(folder) && !folder.ends_with(".git") && !is_plainly_bare {
            let cause = "no `.git` leads to its git folder, which is not plainly bare, so git could take other files for its working tree";
            self.require_exec(&folder.join("config"), cause);
        }
        Ok(())
    }

    fn add(&mut self, folder: AbsolutePath) -> Result<(), String> {
        if self.folders.len() > MAX_FOLDERS {
            return Err("the repository is spread over too many folders to check".into());
        }
        if !self.folders.iter().any(|known| known.contains(&folder)) {
            self.folders.push(folder);
        }
        Ok(())
    }

    fn require_exec(&mut self, file: &Path, cause: &str) {
        self.needs_exec.entry(file.display().to_string()).or_insert_with(|| cause.into());
    }

    /// Whether it is as git itself would have written it.
    fn is_surely_git_folder(&mut self, git: &AbsolutePath) -> Result<bool, String> {
        let folder = path(git);
        let head = self.text(&folder.join("HEAD"))?;
        let is_detached =
            matches!(head.len(), 40 | 64) && head.bytes().all(|b| b.is_ascii_hexdigit());
        let can_enter = |name: &&str| folder.join(name).join("..").metadata().is_ok();
        Ok((is_detached || head.starts_with("ref: refs/"))
            && ["objects", "refs"].iter().all(can_enter)
            && !has(folder, "commondir"))
    }

    fn join(&self, base: &AbsolutePath, target: &str) -> Result<AbsolutePath, String> {
        // After a link, the kernel and GitPython take `..` to different folders.
        let mut names = target.split('/').skip_while(|name| matches!(*name, "" | "." | ".."));
        if names.any(|name| name == "..") {
            return Err("one of its files gives a path with `..` after a name; shorten that".into());
        }
        self.disk.resolve(&path(base).join(target))
    }

    /// A file whose every line is a path.
    fn paths(&mut self, file: &Path) -> Result<String, String> {
        if file.is_symlink() {
            let file = Escaped(file.to_string_lossy());
            return Err(format!("{file} is a symbolic link; make it a plain file"));
        }
        self.text(file)
    }

    /// A file's text without its last line break, or nothing if it was not read.
    fn text(&mut self, file: &Path) -> Result<String, String> {
        let text = String::from_utf8(self.bytes(file, MAX_TEXT)?.unwrap_or_default());
        let text =
            text.map_err(|_| format!("{} is not UTF-8; fix it", Escaped(file.to_string_lossy())))?;
        // In a list of alternates, git takes a carriage return for part of a name.
        let ends: &[char] = if file.ends_with("alternates") { &['\n'] } else { &['\r', '\n'] };
        Ok(text.trim_end_matches(ends).into())
    }

    fn bytes(&mut self, file: &Path, limit: u64) -> Result<Option<Vec<u8>>, String> {
        match self.disk.read(file, limit)? {
            Content::Bytes(bytes) => return Ok(Some(bytes)),
            Content::Absent => {}
            Content::Withheld => {
                self.add(file.to_string_lossy().parse().map_err(|_| "a path in it is too long")?)?
            }
            Content::Irregular => self.require_exec(file, why_irregular(file)),
        }
        Ok(None)
    }
}

fn path(path: &AbsolutePath) -> &Path {
    Path::new(path.as_str())
}

/// Why a part of a git folder is not as git would have made it.
fn why_irregular(file: &Path) -> &'static str {
    match file.symlink_metadata() {
        Ok(it) if it.is_symlink() => {
            "it is a symbolic link in a git folder, and git would follow it"
        }
        Ok(it) if it.is_dir() => "it is a folder among git's own files that cannot be checked",
        Ok(it) if !it.is_file() => "it is a FIFO or a device in a git folder",
        Ok(it) if it.nlink() > 1 => {
            "it is a hard link in a git folder, so it may be any other file; put a copy in its place"
        }
        _ => "it is too long to check, or is a `.git` inside a git folder",
    }
}

fn is_like_git_folder(folder: &Path) -> bool {
    has(folder, "HEAD") && (has(folder, "objects") || has(folder, "commondir"))
}
