//! Finds the Unix sockets of outside processes that lie in a sandbox's granted paths.

use std::collections::BTreeSet;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::caveats::Value;
use crate::plan::Plan;
use crate::program;

/// These are often mounted into a container, whose `/proc/net/unix` does not list them.
const USUAL: [&str; 3] =
    ["/run/docker.sock", "/run/containerd/containerd.sock", "/run/dbus/system_bus_socket"];

/// The paths of the sockets for the warden to hide. Sockets that the sandbox creates are in another
/// network namespace, so they are not listed.
pub(super) fn outside(plan: &Plan) -> Value {
    if !plan.kernel.namespaces {
        return Value::Null;
    }
    let table = fs::read("/proc/net/unix").unwrap_or_default();
    let table = String::from_utf8_lossy(&table);
    let names = table.lines().skip(1).filter_map(bound_name).filter(|name| !name.starts_with('@'));
    let (absolute, relative): (BTreeSet<_>, BTreeSet<_>) =
        names.map(PathBuf::from).partition(|it| it.is_absolute());
    // The kernel lists a name as it was bound, so the base folder of a relative name must be
    // guessed.
    let starts =
        || plan.files.read.iter().chain(plan.files.write.iter()).chain([&*plan.program.folder]);
    let guessed = relative.iter().flat_map(|name| starts().map(move |start| start.join(name)));
    let agent = env::var_os("SSH_AUTH_SOCK").map(PathBuf::from).filter(|path| path.is_absolute());
    // A server may bind under one name and then move its socket to another, as `ssh` does.
    let is_shown = |path: &PathBuf| plan.files.can_read(path) || plan.files.can_write(path);
    let left = absolute.iter().filter(|name| !is_socket(name)).filter_map(|name| name.parent());
    let left = BTreeSet::from_iter(left.map(|folder| program::resolve(folder).0).filter(is_shown));
    let beside = left.iter().flat_map(fs::read_dir).flatten().flatten();
    let moved =
        beside.filter(|it| it.file_type().is_ok_and(|it| it.is_socket())).map(|it| it.path());
    let all = absolute.into_iter().chain(guessed).chain(moved);
    let all = all.chain(agent).chain(USUAL.map(PathBuf::from));
    let sockets = all.filter(|path| is_socket(path)).map(|path| program::resolve(&path).0);
    sockets.filter(is_shown).filter_map(|path| path.into_os_string().into_string().ok()).collect()
}

/// The eighth field of a line of `/proc/net/unix`, which may have spaces in it.
fn bound_name(line: &str) -> Option<&str> {
    (0..7).try_fold(line, |rest, _| Some(rest.trim_start().split_once(' ')?.1))
}

fn is_socket(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| about.file_type().is_socket())
}
