//! The configs that a sandbox keeps read-only, since it cannot ask about each write.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::client_configs::{CLIENT_CONFIGS, belongs_to_client};
use super::config_targets::GIT_CONFIGS;
use crate::caveats::{CaveatChain, Command};

const IN_GIT_FOLDER: [&str; 3] = [".git/config", ".git/config.worktree", ".git/hooks"];

/// The existing configs and hooks of git and of MCP clients that `chain` may write but has no
/// `exec` grant for. They are looked for at the top of each writable folder and of its ancestors.
#[doc(hidden)]
pub fn ungranted_configs(chain: &CaveatChain) -> Vec<PathBuf> {
    let written = chain.stated().filter_map(|(_, caveats)| caveats.writable_paths()).flatten();
    let tops = BTreeSet::from_iter(written.flat_map(|path| Path::new(path.as_str()).ancestors()));
    let mut found = Vec::new();
    for top in tops {
        let patterns = CLIENT_CONFIGS.iter().chain(&GIT_CONFIGS).chain(&IN_GIT_FOLDER);
        found.extend(patterns.flat_map(|pattern| existing(top, pattern)));
        // As a file, it says where the git folder is.
        found.extend(Some(top.join(".git")).filter(|it| it.is_file()));
    }
    found.retain(|config| !is_granted(config, chain));
    found
}

/// The grant of a client's folder, such as `.claude`, covers the configs in it.
fn is_granted(config: &Path, chain: &CaveatChain) -> bool {
    let folders =
        config.ancestors().skip(1).map_while(Path::to_str).take_while(|it| belongs_to_client(it));
    let mut names = config.to_str().into_iter().chain(folders);
    names.any(|name| Command::from_words([name]).is_ok_and(|command| chain.may_run(&command)))
}

fn existing(top: &Path, pattern: &str) -> Vec<PathBuf> {
    pattern.split('/').fold(vec![top.into()], |folders, name| {
        let entries = |folder: &PathBuf| match name.strip_prefix('*') {
            None => vec![folder.join(name)],
            Some(end) => (fs::read_dir(folder).into_iter().flatten().flatten())
                .filter(|entry| entry.file_name().as_encoded_bytes().ends_with(end.as_bytes()))
                .map(|entry| entry.path())
                .collect(),
        };
        folders.iter().flat_map(entries).filter(|path| path.symlink_metadata().is_ok()).collect()
    })
}
