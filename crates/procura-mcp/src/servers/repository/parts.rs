//! The parts of one git folder: its configs, hooks and objects.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::PathBuf;

use super::{MAX_FOLDERS, Repository, path, why_irregular};
use crate::gate::caveats::AbsolutePath;
use crate::servers::disk::has;
use crate::servers::git_config::Config;
use crate::servers::git_folder::{Scan, is_dot_git, is_git_folder};

const MAX_GIT_FOLDERS: usize = 4096;

impl Repository<'_> {
    /// Adds a git folder, and returns the config that all its working trees share.
    pub(super) fn add_git_folder(
        &mut self,
        git: &AbsolutePath,
        top: &AbsolutePath,
    ) -> Result<Config, String> {
        // The server starts git in a bare repository's own folder, after expanding its path.
        if git.as_str().contains('$') {
            return Err("the server expands the `$` in its git folder's path; rename that".into());
        }
        self.add(top.clone())?;
        self.add(git.clone())?;
        let pointer = path(git).join("commondir");
        let mut common = self.paths(&pointer)?;
        // The call is denied. With git's usual value, the denial names all that it needs at once.
        if !self.disk.may_read(&pointer) && pointer.is_file() {
            common = "../..".into();
        }
        let common = self.join(git, &common)?;
        self.add(common.clone())?;
        let shared = Config::read(&self.text(&path(&common).join("config"))?);
        if !self.seen.insert((git.to_string(), top.to_string())) {
            return Ok(shared);
        } else if self.seen.len() > MAX_GIT_FOLDERS {
            return Err("the repository has too many submodules to check".into());
        }
        let (mut trees, mut hook_paths) = (vec![top.clone()], Vec::new());
        let own = ["config", "config.worktree"].map(|name| path(git).join(name));
        for file in BTreeSet::from_iter(own.into_iter().chain([path(&common).join("config")])) {
            let config = Config::read(&self.text(&file)?);
            if config.is_program {
                self.require_exec(&file, &config.cause());
            }
            for tree in &config.worktrees {
                trees.push(self.join(git, tree)?);
            }
            hook_paths.extend(config.hook_folders);
        }
        trees.dedup();
        trees.iter().try_for_each(|tree| self.add(tree.clone()))?;
        self.add_hooks(git, &common, &trees, &hook_paths)?;
        if is_git_folder(path(git)) {
            let modules = self.add_irregular_files(git)?;
            self.modules.extend(modules);
        }
        if !git.contains(&common) {
            self.add_irregular_files(&common)?;
        }
        // A commit that ends a merge puts back what was stashed for it.
        let fills_tree = self.tool == "git_checkout"
            || self.tool == "git_commit" && has(path(git), "MERGE_AUTOSTASH");
        // Git keeps a branch's files out of a folder that is called `.git`, and out of no other.
        for folder in [git, &common].into_iter().filter(|_| fills_tree) {
            let mut inner =
                trees.iter().filter_map(|tree| path(folder).strip_prefix(path(tree)).ok());
            if top != git
                && inner.any(|inner| !inner.iter().filter_map(OsStr::to_str).any(is_dot_git))
            {
                let cause = "its git folder is in the working tree, so a branch can replace it";
                self.require_exec(&path(folder).join("config"), cause);
            }
        }
        self.add_index(git, &trees, if shared.is_sha256 { 32 } else { 20 }, fills_tree)?;
        self.add_objects(self.join(&common, "objects")?, &common)?;
        Ok(shared)
    }

    fn add_hooks(
        &mut self,
        git: &AbsolutePath,
        common: &AbsolutePath,
        trees: &[AbsolutePath],
        configured: &[String],
    ) -> Result<(), String> {
        // Git takes hooks from the common folder, and GitPython from a linked worktree's own.
        let mut hooks = vec![self.join(common, "hooks")?, self.join(git, "hooks")?];
        for folder in configured {
            for base in trees.iter().chain([git]) {
                let in_home = folder.starts_with('~').then(|| self.disk.resolver.resolve(folder));
                hooks.push(in_home.unwrap_or_else(|| self.join(base, folder))?);
            }
        }
        let is_tracked = |folder: &&AbsolutePath| {
            let is_gits = |tree: &AbsolutePath| {
                [git, common].iter().any(|own| tree.contains(own) && own.contains(folder))
            };
            self.own_hook_folders.is_none()
                && trees.iter().any(|tree| tree.contains(folder) && !is_gits(tree))
        };
        self.tracked_hook_folders.extend(hooks.iter().filter(is_tracked).cloned());
        self.hook_folders.extend(hooks);
        Ok(())
    }

    /// Adds the irregular files in `folder` and their targets. Returns its submodules' git folders.
    fn add_irregular_files(&mut self, folder: &AbsolutePath) -> Result<Vec<PathBuf>, String> {
        // The folder is already a fact of the action, and will deny it.
        if !self.disk.may_read(path(folder)) {
            return Ok(Vec::new());
        }
        let scan = Scan::of(path(folder), self.disk);
        for irregular_file in scan.irregular_files {
            self.add(self.disk.resolve(&irregular_file)?)?;
            self.require_exec(&irregular_file, why_irregular(&irregular_file));
        }
        Ok(scan.modules)
    }

    /// A store of objects may borrow from others, and they from more.
    fn add_objects(&mut self, first: AbsolutePath, common: &AbsolutePath) -> Result<(), String> {
        let (mut ahead, mut seen) = (vec![first], Vec::new());
        while let Some(store) = ahead.pop() {
            if seen.contains(&store) {
                continue;
            }
            self.add(store.clone())?;
            if path(&store) != path(common).join("objects") {
                self.add_irregular_files(&store)?;
            }
            let info = self.join(&store, "info")?;
            let alternates = self.paths(&path(&info).join("alternates"))?;
            for line in alternates.split('\n').filter(|line| !line.starts_with('#')) {
                if line.starts_with('"') || ahead.len() + seen.len() > MAX_FOLDERS {
                    return Err("its alternates are quoted or too many to follow; repack it".into());
                }
                ahead.push(self.join(&store, line)?);
            }
            seen.push(store);
        }
        Ok(())
    }
}
