//! The cache of installed packages.
//!
//! Each set of packages has a folder of numbered installations, and a symlink `current` to the one
//! in use. A venv records its own path, so it is installed in its final place, and takes effect
//! only when the symlink is swapped. An install that fails or is killed therefore leaves the
//! previous one intact.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, symlink};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, io};

use super::launcher::{INSTALL_IT, Launcher};
use crate::caveats::Value;

/// How long an installation is reused when no exact version was requested.
const FRESH: Duration = Duration::from_secs(24 * 3600);
/// Each guard that runs an installation holds a shared lock on this file in it. The file's
/// modification time is when it was installed.
const IN_USE: &str = "in-use";

/// Installs into an empty folder. The flag says that this is an update, so an older installation
/// can be used if it fails.
pub(super) type Install = fn(&Launcher, &Path, bool) -> Result<(), String>;

pub(crate) fn folder() -> Option<PathBuf> {
    let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let cache = named.or_else(|| Some(env::home_dir()?.join(".cache")));
    Some(cache.filter(|it| it.is_absolute())?.join("procura/packages"))
}

/// The folder that holds the launcher's packages, and the lock that keeps it there.
pub(super) fn installation(
    launcher: &Launcher,
    install: Install,
    is_complete: &dyn Fn(&Path) -> bool,
    remark: &dyn Fn(&str),
) -> Result<(PathBuf, File), String> {
    let top = folder().ok_or("there is no folder for packages; set HOME or XDG_CACHE_HOME")?;
    let failed = |cause: io::Error| {
        format!("cannot use {}: {cause}; XDG_CACHE_HOME chooses another folder", top.display())
    };
    let slot = Slot::lock(&top.join(slot_name(launcher))).map_err(failed)?;
    let (old, specs) = (slot.current().filter(|it| is_complete(it)), launcher.specs().join(" "));
    if let Some(old) = old.as_ref().filter(|old| launcher.is_pinned() || is_fresh(old)) {
        return slot.hold(old).map_err(failed);
    }
    remark(&format!("installing {specs} in {}, with none of its code run", top.display()));
    let new = slot.make().map_err(failed)?;
    let chosen = match (install(launcher, &new, old.is_some()), old) {
        (Ok(()), old) if old.is_none() || is_complete(&new) => slot.swap(&new).map(|()| new),
        (outcome, Some(old)) => {
            let cause = outcome.err().unwrap_or_else(|| "the new one lacks the program".into());
            remark(&format!("warning: cannot update {specs} ({cause}); using the installed one"));
            Ok(old)
        }
        (outcome, None) => {
            let _ = fs::remove_dir_all(&new);
            let cause = outcome.err().unwrap_or_default();
            return Err(format!(
                "cannot install {specs}: {cause}. If it has to be built, {INSTALL_IT}"
            ));
        }
    };
    chosen.and_then(|chosen| slot.hold(&chosen)).map_err(failed)
}

/// The folder for one set of packages, locked against other processes.
struct Slot {
    folder: PathBuf,
    _lock: File,
}

impl Slot {
    fn lock(folder: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let lock = File::create(folder.join("lock"))?;
        lock.lock()?;
        Ok(Self { folder: folder.canonicalize()?, _lock: lock })
    }

    fn current(&self) -> Option<PathBuf> {
        let folder = self.folder.join(fs::read_link(self.folder.join("current")).ok()?);
        folder.join(IN_USE).is_file().then_some(folder)
    }

    fn installations(&self) -> impl Iterator<Item = (u32, PathBuf)> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        entries.filter_map(|it| Some((it.file_name().to_str()?.parse().ok()?, it.path())))
    }

    fn make(&self) -> io::Result<PathBuf> {
        let last = self.installations().map(|(number, _)| number).max().unwrap_or(0);
        let folder = self.folder.join(last.wrapping_add(1).to_string());
        fs::create_dir(&folder).map(|()| folder)
    }

    fn swap(&self, new: &Path) -> io::Result<()> {
        File::create(new.join(IN_USE))?;
        let next = self.folder.join("next");
        let _ = fs::remove_file(&next);
        symlink(new.file_name().unwrap_or_default(), &next)?;
        fs::rename(next, self.folder.join("current"))
    }

    /// Locks `chosen`, and removes the other installations that nobody runs.
    fn hold(&self, chosen: &Path) -> io::Result<(PathBuf, File)> {
        let in_use = File::open(chosen.join(IN_USE))?;
        in_use.lock_shared()?;
        for (_, other) in self.installations().filter(|(_, it)| it != chosen) {
            if !File::open(other.join(IN_USE)).is_ok_and(|file| file.try_lock().is_err()) {
                let _ = fs::remove_dir_all(other);
            }
        }
        Ok((chosen.into(), in_use))
    }
}

fn slot_name(launcher: &Launcher) -> String {
    let kind = format!("{:?}", launcher.kind).to_lowercase();
    let request = launcher.specs().into_iter().chain([launcher.python.as_deref().unwrap_or("")]);
    let hash = Value::from_iter(request).digest().to_string();
    let name = launcher.name().rsplit('/').next().unwrap_or_default();
    format!("{kind}-{name:.64}-{hash:.32}")
}

fn is_fresh(installation: &Path) -> bool {
    let made = installation.join(IN_USE).metadata().and_then(|about| about.modified());
    made.is_ok_and(|made| made.elapsed().is_ok_and(|age| age < FRESH))
}
