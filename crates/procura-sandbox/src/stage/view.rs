//! What a sandbox sees of the files, and keeping hidden paths hidden while others change the disk.
//!
//! A mount over a file is lost when something outside renames another file over it, and a missing
//! path has nothing to mount on. So a read-only folder that holds a hidden path is *mirrored*: the
//! sandbox gets an empty folder, with each of the other entries mounted in it as they come and go.
//! A folder that the sandbox writes must be the real one. There the path is *covered*, and watched.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::FileType;
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use super::mounts::{self, Root};
use crate::caveats::Value;
use crate::error::{Context, Error, Result};
use crate::plan::{Files, Paths, Plan};

/// A larger folder would take too long to mirror, and has its hidden paths covered instead.
const MAX_MIRRORED: usize = 256;
/// The most entries that a mirrored folder can grow to.
const MAX_FOLLOWED: usize = 4096;

/// The device and inode of each entry of a folder.
type Entries = BTreeMap<OsString, (u64, u64)>;

pub(super) struct View<'a> {
    files: &'a Files,
    root: Root,
    /// The real folders that are shown.
    real: BTreeSet<PathBuf>,
    mirrors: BTreeMap<PathBuf, Entries>,
    /// The hidden paths that have had a cover.
    covered: BTreeSet<&'a Path>,
    watcher: Option<OwnedFd>,
    watched: BTreeMap<i32, PathBuf>,
    started: bool,
}

impl<'a> View<'a> {
    pub(super) fn build(plan: &'a Plan) -> Result<Self> {
        let (files, top) = (&plan.files, Path::new("/"));
        let whole = files.can_write(top);
        let root = Root::new(whole, files.has_own_tmp()).cannot("make the sandbox's root")?;
        let real = BTreeSet::from_iter(whole.then(|| top.into()));
        let (mirrors, covered, watched) = Default::default();
        let mut view =
            Self { files, root, real, mirrors, covered, watcher: None, watched, started: false };
        let is_own = |path: &&Path| path.starts_with("/proc") || *path == Path::new("/dev");
        let (devices, others): (Vec<_>, Vec<_>) =
            files.shown().filter(|path| !is_own(path)).partition(|path| path.starts_with("/dev"));
        let others = Paths::from_iter(others.into_iter().filter(|_| !whole));
        for path in others.iter().chain(Paths::from_iter(devices).iter()) {
            view.place(path).cannot(format_args!("show {} in the sandbox", path.display()))?;
        }
        view.root.add_network_files().cannot("set up the sandbox's names")?;
        // These fail only where a real folder or a link is in the way, which the program then finds.
        let program = &plan.program;
        program.links.iter().for_each(|(link, target)| drop(view.root.make_link(link, target)));
        let _ = view.root.make_folder(&program.folder);
        view.protect_paths()?;
        view.started = true;
        Ok(view)
    }

    pub(super) fn root(&self) -> BorrowedFd<'_> {
        self.root.view()
    }

    pub(super) fn private_folder(&self) -> PathBuf {
        self.root.private_folder()
    }

    /// A descriptor that becomes readable when a watched folder changes.
    pub(super) fn changes(&self) -> Option<BorrowedFd<'_>> {
        self.watcher.as_ref().map(AsFd::as_fd)
    }

    /// Covers each of these paths that is a socket. Landlock does not keep a program from connecting.
    pub(super) fn hide_sockets(&mut self, paths: &Value) -> Result {
        for path in paths.as_list().unwrap_or_default().iter().filter_map(Value::as_str) {
            let Ok(file) = self.root.open(Path::new(path)) else { continue };
            if mounts::kind(&file).is_ok_and(|kind| kind == FileType::Socket) {
                ignore_missing(self.root.cover(&file))
                    .cannot(format_args!("hide the socket {path}"))?;
            }
        }
        Ok(())
    }

    /// Updates the view after changes on disk, and returns remarks for the user. An error kills the
    /// process tree.
    pub(super) fn follow_changes(&mut self) -> Result<Vec<String>> {
        let (changed, mut remarks) = (self.changed_paths(), Vec::new());
        let mut kept = self.files.hidden.iter().chain(self.files.frozen.iter());
        if kept.any(|path| changed.iter().any(|changed| path.starts_with(changed))) {
            remarks = self.protect_paths()?;
        }
        let is_stale = |folder: &&PathBuf| {
            changed.iter().any(|path| path.parent() == Some(folder) || folder.starts_with(path))
        };
        for folder in Vec::from_iter(self.mirrors.keys().filter(is_stale).cloned()) {
            if self.mirrors.contains_key(&folder) {
                self.mirror(&folder).cannot(format_args!("follow {}", folder.display()))?;
                remarks.extend(self.protect_paths()?);
            }
        }
        Ok(remarks)
    }

    fn changed_paths(&self) -> BTreeSet<PathBuf> {
        let Some(watcher) = &self.watcher else { return BTreeSet::new() };
        let mut space = [MaybeUninit::uninit(); 16 << 10];
        let mut events = inotify::Reader::new(watcher, &mut space);
        let mut next = || {
            let event = events.next().ok()?;
            let name = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes()));
            // An event without a known folder means that the queue overflowed, so anything may have
            // changed.
            let folder = self.watched.get(&event.wd()).map_or(Path::new("/"), PathBuf::as_path);
            Some(name.map_or(folder.into(), |name| folder.join(name)))
        };
        std::iter::from_fn(&mut next).take(MAX_FOLLOWED).collect()
    }

    /// Mounts the granted `path`, unless it is missing or a folder above it is a symlink.
    fn place(&mut self, path: &Path) -> io::Result<()> {
        let files = self.files;
        let Some(source) = mounts::open(path).ok().filter(|_| !files.hidden.covers(path)) else {
            return Ok(());
        };
        let (kind, writable) = (mounts::kind(&source)?, files.can_write(path));
        if kind == FileType::Symlink {
            let target = rustix::fs::readlinkat(&source, "", Vec::new())?;
            return self.root.make_link(path, Path::new(OsStr::from_bytes(target.as_bytes())));
        }
        if kind == FileType::Socket && path.parent().is_some_and(|it| self.mirrors.contains_key(it))
        {
            return Ok(());
        }
        let holds_hidden =
            kind == FileType::Directory && files.hidden.beneath(path).next().is_some();
        let is_small =
            || entries(path, MAX_MIRRORED + 1).is_ok_and(|all| all.len() <= MAX_MIRRORED);
        if path.parent().is_none() || holds_hidden && !writable && is_small() {
            return self.mirror(path);
        }
        self.root.show(&source, path, writable)?;
        self.real.insert(path.into());
        let written = files.write.beneath(path).filter(|it| !writable && files.can_write(it));
        for (inner, source) in written.filter_map(|inner| Some((inner, mounts::open(inner).ok()?)))
        {
            if mounts::kind(&source)? != FileType::Symlink {
                self.root.show(&source, inner, true)?;
            }
        }
        Ok(())
    }

    /// Makes the mirror of `folder` match it.
    fn mirror(&mut self, folder: &Path) -> io::Result<()> {
        self.root.make_folder(folder)?;
        if let Ok(real) = mounts::open(folder) {
            self.watch(&real, folder)?;
        }
        let mut now = entries(folder, MAX_FOLLOWED).unwrap_or_default();
        now.retain(|name, _| {
            !["/dev", "/proc"].iter().any(|own| folder.join(name) == Path::new(own))
        });
        let before = self.mirrors.insert(folder.into(), now.clone()).unwrap_or_default();
        for (name, _) in before.iter().filter(|(name, id)| now.get(*name) != Some(id)) {
            self.take_away(&folder.join(name))?;
        }
        for (name, _) in now.iter().filter(|(name, id)| before.get(*name) != Some(id)) {
            ignore_missing(self.place(&folder.join(name)))?;
        }
        Ok(())
    }

    fn take_away(&mut self, path: &Path) -> io::Result<()> {
        for name in self.mirrors.remove(path).unwrap_or_default().into_keys() {
            self.take_away(&path.join(name))?;
        }
        self.real.remove(path);
        // What cannot be removed is an empty part of the skeleton.
        self.root.remove(path).or_else(|error| {
            if self.root.open(path).and_then(|it| self.root.is_own(&it))? {
                Ok(())
            } else {
                Err(error)
            }
        })
    }

    /// Covers each hidden path in a real folder, and makes each frozen one read-only.
    pub(super) fn protect_paths(&mut self) -> Result<Vec<String>> {
        let (files, mut remarks) = (self.files, Vec::new());
        for path in files.frozen.iter().filter(|path| !files.hidden.covers(path)) {
            let frozen = self.open_and_watch(path).and_then(|file| match file {
                Some(file) if !mounts::is_mount(&file)? => self.root.pin(&file, false),
                _ => Ok(()),
            });
            ignore_missing(frozen).cannot(format_args!("make {} read-only", path.display()))?;
        }
        for path in files.hidden.iter() {
            let covered = self.open_and_watch(path).and_then(|file| match file {
                Some(file) if !self.root.is_own(&file)? => self.root.cover(&file).map(|()| true),
                _ => Ok(false),
            });
            if !ignore_missing(covered).cannot(format_args!("hide {}", path.display()))? {
                continue;
            }
            // Under a cover, only something outside can have replaced it.
            let is_new =
                self.covered.insert(path) && path.parent().is_some_and(|it| files.can_write(it));
            match (self.started, is_new, path.display()) {
                (false, ..) => {}
                (true, false, path) => {
                    remarks.push(format!("{path} was replaced, and is hidden again"))
                }
                (true, true, path) => {
                    return Err(Error::Failed(format!(
                        "{path} is forbidden, and was made while the program could write there; check it. \
                         If it exists at the start, it cannot be written"
                    )));
                }
            }
        }
        Ok(remarks)
    }

    /// Opens `path`, if it is in a real folder. Each folder on the way is watched, and is pinned if
    /// the sandbox could rename it, which would leave the path unguarded in the next sandbox.
    fn open_and_watch(&mut self, path: &Path) -> io::Result<Option<OwnedFd>> {
        let mut way = Vec::from_iter(path.ancestors().skip(1));
        let Some(top) = way.iter().rposition(|folder| self.real.contains(*folder)) else {
            return Ok(None);
        };
        way.truncate(top + 1);
        for folder in way.into_iter().rev() {
            let Some(opened) = self.root.find(folder)? else { return Ok(None) };
            if mounts::kind(&opened)? != FileType::Directory {
                return Ok(None);
            }
            if folder.parent().is_some_and(|it| self.files.can_write(it))
                && !mounts::is_mount(&opened)?
            {
                self.root.pin(&opened, true)?;
            }
            self.watch(&opened, folder)?;
        }
        self.root.find(path)
    }

    fn watch(&mut self, folder: &OwnedFd, path: &Path) -> io::Result<()> {
        let watcher = match &self.watcher {
            Some(watcher) => watcher,
            None => {
                self.watcher.insert(inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?)
            }
        };
        let events = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVE;
        self.watched
            .insert(inotify::add_watch(watcher, mounts::path_of(folder), events)?, path.into());
        Ok(())
    }
}

fn entries(folder: &Path, most: usize) -> io::Result<Entries> {
    let opened = mounts::open(folder)?;
    let listing = fs::read_dir(mounts::path_of(&opened))?.flatten().take(most);
    let identified = |entry: fs::DirEntry| Some((entry.file_name(), entry.metadata().ok()?));
    Ok(listing
        .filter_map(identified)
        .map(|(name, about)| (name, (about.dev(), about.ino())))
        .collect())
}

/// Ignores "not found": a file can be removed between listing and mounting it. An inotify event
/// then reports that.
fn ignore_missing<T: Default>(done: io::Result<T>) -> io::Result<T> {
    done.or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound { Ok(T::default()) } else { Err(error) }
    })
}
