//! Hints about which flag a failed program may have needed.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use crate::caveats::Command;
use crate::caveats::wording::counted;
use crate::plan::{ALLOW_NAMESPACES, Plan};
use crate::program;
use crate::sandbox::Sandbox;

const MAX_HINTS: usize = 40;
const MAX_TRACE: u64 = 64 << 20;
const WRITING_CALLS: [&str; 9] =
    ["mkdir", "mknod", "rename", "unlink", "rmdir", "link", "symlink", "creat", "truncate"];

/// A path that was wanted, and whether for writing.
type Miss = (PathBuf, bool);

/// What to tell the user of a program that has ended with `status`.
pub(super) fn after(sandbox: &Sandbox, status: u8, trace: Option<(File, PathBuf)>) -> Vec<String> {
    let plan = &sandbox.plan;
    if let Some((trace, home)) = trace {
        let lines = BufReader::new(trace.take(MAX_TRACE)).lines().map_while(Result::ok);
        let mut hints = hints(plan, lines.flat_map(|line| misses(&line, plan, &home)));
        hints.extend(
            hints.is_empty().then(|| "the program missed no path that exists outside".into()),
        );
        return hints;
    }
    // An interrupt or a broken pipe is not the sandbox's fault. And an inner sandbox gets no hints,
    // because they would reveal which paths exist outside the outer one.
    if matches!(status, 0 | 129 | 130 | 141 | 143) || sandbox.authority.is_inner {
        return Vec::new();
    }
    let named = plan.program.command.iter().skip(1).filter(|word| !word.is_empty());
    let mut hints = hints(plan, named.map(|word| (plan.program.folder.join(word), false)));
    hints.push(format!(
        "the program exited with {status}. If the sandbox is the cause, --trace names the paths that it missed"
    ));
    hints
}

fn hints(plan: &Plan, misses: impl Iterator<Item = Miss>) -> Vec<String> {
    let misses = BTreeSet::from_iter(misses)
        .into_iter()
        .map(|(path, writes)| (program::resolve(&path).0, writes));
    let mut hints =
        Vec::from_iter(BTreeSet::from_iter(misses).iter().filter_map(|miss| hint(plan, miss)));
    hints.dedup();
    if let Some(more) = hints.len().checked_sub(MAX_HINTS).filter(|more| *more > 0) {
        hints.truncate(MAX_HINTS);
        hints.push(format!("and {}", counted(more, "more path")));
    }
    hints
}

fn hint(plan: &Plan, (path, writes): &Miss) -> Option<String> {
    let files = &plan.files;
    let exists = path.exists() || *writes && path.parent().is_some_and(Path::is_dir);
    let is_granted = if *writes { files.can_write(path) } else { files.can_read(path) };
    if path.starts_with("/dev/shm") && !plan.kernel.namespaces && !is_granted {
        return Some(format!(
            "a private /dev/shm needs namespaces, and {ALLOW_NAMESPACES}. Or share the system's, with \
             --read /dev/shm --write /dev/shm"
        ));
    }
    if !exists || is_granted || ["/proc", "/dev", "/sys"].iter().any(|own| path.starts_with(own)) {
        return None;
    }
    let quoted = |path: &Path| Command::from_words([path.to_str()?]).ok();
    let (shown, existing) = (quoted(path)?, quoted(path.ancestors().find(|it| it.exists())?)?);
    Some(match writes {
        _ if files.hidden.covers(path) => {
            format!("{shown} is hidden, by --except, by --except-name or as Procura's own")
        }
        true if files.frozen.covers(path) => {
            format!("{shown} is configuration, and is kept read-only")
        }
        true => format!("it could not write {shown}; to allow that, add --write {existing}"),
        false => format!("it could not read {shown}; to allow that, add --read {shown}"),
    })
}

/// Reads a line such as `7 openat(AT_FDCWD<\x2f>, "\x61", O_RDONLY) = -1 ENOENT (…)`.
fn misses(line: &str, plan: &Plan, home: &Path) -> Option<Miss> {
    let (call, result) = line.rsplit_once(" = -1 ")?;
    ["ENOENT", "EACCES", "EROFS", "EPERM"].iter().find(|error| result.starts_with(*error))?;
    let (name, arguments) = call.split_once('(')?;
    let name = name.rsplit(' ').next()?;
    let writes = WRITING_CALLS.iter().any(|call| name.starts_with(call))
        || ["O_WRONLY", "O_RDWR", "O_CREAT"].iter().any(|flag| arguments.contains(flag));
    // `link` and `symlink` take two paths, and create the second.
    let parts = Vec::from_iter(arguments.split('"'));
    let pairs = parts.as_chunks::<2>().0;
    let [before, path] = if name.contains("link") { pairs.last() } else { pairs.first() }?;
    let folder = before.rsplit_once('<').and_then(|(_, rest)| from_hex(rest.split('>').next()?));
    let path = folder.as_ref().unwrap_or(&plan.program.folder).join(from_hex(path)?);
    // Removing or renaming changes the folder.
    let removes = ["unlink", "rmdir", "rename"].iter().any(|call| name.starts_with(call));
    let path = if removes && path.exists() { path.parent()?.to_owned() } else { path };
    let at_home = path.strip_prefix(home).ok().zip(plan.program.home.as_ref());
    Some((at_home.map_or(path.clone(), |(below, real)| real.join(below)), writes))
}

fn from_hex(text: &str) -> Option<PathBuf> {
    let bytes = text.split("\\x").skip(1).map(|byte| u8::from_str_radix(byte, 16).ok());
    Some(OsString::from_vec(bytes.collect::<Option<_>>()?).into())
}
