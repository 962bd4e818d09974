//! Finds the paths that have a forbidden name, when a sandbox starts.

use std::path::{Path, PathBuf};

use crate::caveats::CaveatChain;
use crate::error::{Error, Result};
use crate::gate::{Find, NameSearch};
use crate::plan::{Paths, Plan};
use crate::program;

/// Each hidden path needs a mount or a Landlock rule, and a watch on its folder.
const MAX_HIDDEN: usize = 1024;

/// The paths to hide beyond those in `plan`: each entry with a forbidden name, its target if it is
/// a symlink, and each folder that cannot be listed.
///
/// It searches the granted paths and the runtime paths that the user named. It does not search the
/// system's files or the program's installation.
pub(crate) fn to_hide(chain: &CaveatChain, plan: &Plan) -> Result<Vec<PathBuf>> {
    let (files, named) = (&plan.files, plan.program.named.iter().map(PathBuf::as_path));
    let tops = Paths::from_iter(files.read.iter().chain(files.write.iter()).chain(named));
    let (forbidden, tops): (Vec<_>, Vec<_>) = (tops.iter().map(PathBuf::from))
        .partition(|top| chain.check_names(&top.to_string_lossy()).is_err());
    let is_virtual = |folder: &Path| ["/proc", "/sys", "/dev"].map(Path::new).contains(&folder);
    let skips = |folder: &Path| files.hidden.covers(folder) || is_virtual(folder);
    let mut hidden = forbidden;
    for find in NameSearch::new(chain, tops, skips) {
        let problem = match find {
            Find::Name(path, _) | Find::Unlisted(path, _) if hidden.len() < MAX_HIDDEN => {
                let end = program::resolve(&path).0;
                // Hide a symlink's target only inside a grant, or a link could hide the system's
                // files or a whole grant.
                let is_inside = |grants: &Paths| end.parent().is_some_and(|it| grants.covers(it));
                let follows = end != path && (is_inside(&files.read) || is_inside(&files.write));
                hidden.extend([path].into_iter().chain(follows.then_some(end)));
                continue;
            }
            Find::TooLarge => "what is granted is too large to search for the forbidden names",
            _ => "over 1,024 paths in what is granted have a forbidden name",
        };
        return Err(Error::Unenforceable(format!(
            "{problem}; grant less with --read and --write, or leave out whole folders with --except"
        )));
    }
    Ok(hidden)
}
