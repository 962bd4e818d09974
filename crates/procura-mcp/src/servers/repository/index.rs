//! What a repository's index leads git to: files outside, submodules, and clients' configs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{Repository, path};
use crate::gate::caveats::{AbsolutePath, Escaped};
use crate::servers::client_configs::config_in;
use crate::servers::client_keys::starts_commands;
use crate::servers::config_targets::ConfigTargets;
use crate::servers::disk::{Content, MAX_TEXT, Step, has};
use crate::servers::git_index::{Index, Kind};

const MAX_INDEX: u64 = 256 << 20;
const STARTS: &str = "it is a client's config that starts commands, and a branch can replace it";

impl Repository<'_> {
    /// `hash` is a hash's length. With `fills_tree`, the tool replaces the files that are tracked.
    pub(super) fn add_index(
        &mut self,
        git: &AbsolutePath,
        trees: &[AbsolutePath],
        hash: usize,
        fills_tree: bool,
    ) -> Result<(), String> {
        let mut config_targets = ConfigTargets::new(self.disk);
        trees.iter().filter(|_| fills_tree).for_each(|tree| config_targets.add_clients(path(tree)));
        let (mut next, mut is_shared, mut any_name) = (Some("index".to_owned()), false, false);
        while let Some(file) = next.take().map(|name| path(git).join(name)) {
            let Some(bytes) = self.bytes(&file, MAX_INDEX)? else { break };
            let index = Index::read(&bytes, hash, |name, kind| {
                // An entry with no name can make a submodule of any entry in the shared index.
                any_name |= kind == Kind::Submodule && name.is_empty();
                let may_be_submodule = kind == Kind::Submodule || is_shared && any_name;
                let name = Path::new(OsStr::from_bytes(name));
                for tree in trees.iter().map(path).filter(|_| name != "") {
                    if kind == Kind::Folder {
                        self.add_sparse_folder(&tree.join(name));
                    } else if may_be_submodule && has(&tree.join(name), ".git") {
                        self.submodules.push(tree.join(name));
                    } else if fills_tree {
                        self.add_tracked_config(tree, name, &config_targets);
                    }
                }
            });
            match index {
                Some(Index { shared }) if !is_shared || shared.is_none() => next = shared,
                _ if self.disk.may_run(&file) => {
                    self.require_exec(&file, "it is an irregular index")
                }
                _ => return Err(irregular(&file)),
            }
            is_shared = true;
        }
        Ok(())
    }

    /// It is seldom on the disk. If it is, any repository in it may be a submodule.
    fn add_sparse_folder(&mut self, folder: &Path) {
        // Git does not go through a link to a tracked file.
        if !folder.exists() || !self.disk.resolve(folder).is_ok_and(|it| path(&it) == folder) {
            return;
        }
        let is_whole = self.disk.walk(folder, |entry, _| {
            if !entry.ends_with(".git") {
                return Step::Enter;
            }
            self.submodules.extend(entry.parent().map(Path::to_owned));
            Step::Skip
        });
        if !is_whole {
            self.require_exec(
                folder,
                "it is a sparse folder that cannot be searched for submodules",
            );
        }
    }

    /// Another branch may have other servers in a client's config, or other terms for the guard.
    fn add_tracked_config(&mut self, tree: &Path, name: &Path, config_targets: &ConfigTargets<'_>) {
        let (file, name) = (tree.join(name), name.to_string_lossy());
        if let Some(config) = config_in(&name) {
            let text = self.disk.resolve(&file).and_then(|it| self.disk.read(path(&it), MAX_TEXT));
            let cause = match text {
                Ok(Content::Bytes(text)) => {
                    starts_commands(&config, &name, &String::from_utf8_lossy(&text))
                        .then_some(STARTS)
                }
                _ => {
                    Some("it is a client's config that cannot be read, and a branch can replace it")
                }
            };
            if let Some(cause) = cause {
                self.require_exec(&tree.join(config), cause);
            }
        } else if config_targets.reach(&file, false) {
            self.require_exec(
                &file,
                "a client's config is a link to it, and a branch can replace it",
            );
        }
    }
}

/// It advises no grant: that would let git read and write files outside the repository.
fn irregular(index: &Path) -> String {
    format!(
        "its index has an entry that leads outside the working tree or into a `.git`, or is \
         malformed or of an unknown form; if the repository is the user's own, they can remove {} \
         and run `git reset`, which unstages all changes",
        Escaped(index.to_string_lossy())
    )
}
