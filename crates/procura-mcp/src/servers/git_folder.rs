//! Recognises git folders, and finds files that do not belong in one.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::client_configs::fold;
use super::disk::{Disk, Step, has, identity};

/// The folders that git keeps in a git folder. No working tree in one of them is ordinary.
const GITS_OWN: [&str; 8] =
    ["hooks", "info", "logs", "modules", "objects", "refs", "reftable", "worktrees"];
const MAX_IRREGULAR: usize = 16;

/// What a search of a git folder, or of a store of objects, has found.
#[derive(Default)]
pub(super) struct Scan {
    /// Links, FIFOs, devices and nested `.git`s; or the folder itself, if not all of it was seen.
    pub(super) irregular_files: Vec<PathBuf>,
    /// The git folders of its submodules.
    pub(super) modules: Vec<PathBuf>,
}

impl Scan {
    pub(super) fn of(folder: &Path, disk: Disk<'_>) -> Self {
        let mut found = Self::default();
        // A hook is a command however it is installed, and the other two are filters' stores.
        let apart = ["hooks", "lfs", "annex"].map(|name| folder.join(name));
        let modules = folder.join("modules");
        let is_whole = disk.walk(folder, |path, kind| {
            if apart.iter().any(|known| known.as_os_str() == path.as_os_str()) {
                return Step::Skip;
            }
            if kind.is_dir() && path.starts_with(&modules) && is_git_folder(path) {
                found.modules.push(path.into());
                return Step::Skip;
            }
            // A bare repository's linked worktrees are often kept inside it.
            let first = path.strip_prefix(folder).ok().and_then(|it| it.iter().next()?.to_str());
            if kind.is_dir() && !first.is_some_and(is_gits_own) && has(path, ".git") {
                return Step::Skip;
            }
            // Git's own file monitor listens on a socket here.
            let is_plain = kind.is_file() || kind.is_dir() || kind.is_socket();
            if !is_plain || path.file_name().and_then(|name| name.to_str()).is_some_and(is_dot_git)
            {
                found.irregular_files.push(path.into());
                return if found.irregular_files.len() < MAX_IRREGULAR {
                    Step::Skip
                } else {
                    Step::Stop
                };
            }
            Step::Enter
        });
        found.irregular_files.extend((!is_whole).then(|| folder.into()));
        found
    }
}

/// Whether some file system takes `name` for `.git`.
pub(super) fn is_dot_git(name: &str) -> bool {
    let could_be = !name.is_ascii() || name.starts_with('.') || name.contains('~');
    could_be && matches!(fold(name).as_str(), ".git" | "git~1")
}

/// Whether git keeps a folder of this name in a git folder.
pub(super) fn is_gits_own(name: &str) -> bool {
    GITS_OWN.contains(&fold(name).as_str())
}

/// Whether git could take `folder` for a git folder, whatever its files hold.
pub(super) fn is_git_folder(folder: &Path) -> bool {
    has_the_parts(|name| has(folder, name))
}

/// The same, once `folder` has an entry called `new`.
pub(super) fn is_git_folder_with(folder: &Path, new: &str) -> bool {
    let new = fold(new);
    has_the_parts(|name| name.eq_ignore_ascii_case(&new) || has(folder, name))
}

/// Whether git could take the file at `path` for a `HEAD`, once it holds `text` or else anything.
/// There is no git folder without one.
pub(super) fn could_be_head(path: &Path, text: Option<&str>) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_hash = |start: &[u8]| start.iter().all(u8::is_ascii_hexdigit);
    (name == "HEAD" || fold(&name) == "head" && ignores_case(path))
        && text
            .is_none_or(|it| it.starts_with("ref:") || it.as_bytes().get(..40).is_some_and(is_hash))
}

/// Whether a folder on the way to `path` is also found under its name in the other case.
fn ignores_case(path: &Path) -> bool {
    path.ancestors().any(|entry| {
        let name = entry.file_name().unwrap_or_default();
        let mut others = [name.to_ascii_uppercase(), name.to_ascii_lowercase()].into_iter();
        let other = others.find(|other| other != name).map(|other| entry.with_file_name(other));
        other.and_then(|other| identity(&other)).is_some_and(|it| Some(it) == identity(entry))
    })
}

fn has_the_parts(has: impl Fn(&str) -> bool) -> bool {
    has("HEAD") && (has("commondir") || has("objects") && has("refs"))
}
