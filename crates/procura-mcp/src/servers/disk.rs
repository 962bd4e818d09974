//! The one place where a profile opens a file or a folder.
//!
//! It does so before the call is decided, on paths that the caller chose. Even an open that reads
//! nothing can do harm: a FIFO blocks, and closing one of the ledger's files drops every lock that
//! this process has on it.

use std::fs::{self, File, FileType};
use std::io::{self, ErrorKind, Read};
use std::mem;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::gate::caveats::{AbsolutePath, Command, Escaped};
use crate::gate::{Reach, Resolver};

/// The most that is read of a config, or of a file that holds a path.
pub(super) const MAX_TEXT: u64 = 1 << 20;
const MAX_ENTRIES: usize = 500_000;

/// The file system, as far as one call may see it.
#[derive(Clone, Copy)]
pub(super) struct Disk<'a> {
    pub(super) reach: Reach<'a>,
    pub(super) resolver: &'a dyn Resolver,
}

/// The result of reading a file.
pub(super) enum Content {
    Bytes(Vec<u8>),
    /// There is nothing of that name, or a folder.
    Absent,
    /// The call may not read it, so it was not opened.
    Withheld,
    /// It was not opened, because it is a symlink, has a second hard link, is not a regular file or
    /// is too long.
    Irregular,
}

/// What a walk does after an entry.
pub(super) enum Step {
    Enter,
    Skip,
    Stop,
}

impl Disk<'_> {
    pub(super) fn resolve(&self, path: &Path) -> Result<AbsolutePath, String> {
        self.resolver.resolve(path.to_str().ok_or("a file's name is not UTF-8; rename it")?)
    }

    pub(super) fn may_read(&self, path: &Path) -> bool {
        self.unprotected(path).is_some_and(|it| self.reach.chain.is_none_or(|to| to.may_read(&it)))
    }

    pub(super) fn may_write(&self, path: &Path) -> bool {
        self.unprotected(path).is_some_and(|it| self.reach.chain.is_none_or(|to| to.may_write(&it)))
    }

    pub(super) fn may_run(&self, path: &Path) -> bool {
        let command = Command::from_words([path.to_string_lossy()]);
        command.is_ok_and(|it| self.reach.chain.is_none_or(|to| to.may_run(&it)))
    }

    /// The file at `path`, whose folder must have been resolved.
    pub(super) fn read(&self, path: &Path, limit: u64) -> Result<Content, String> {
        self.try_read(path, limit).or_else(|cause| match cause.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Ok(Content::Absent),
            _ => Err(format!("cannot read {}: {cause}", Escaped(path.to_string_lossy()))),
        })
    }

    /// Calls `visit` for each entry beneath `top`, without following symlinks. Returns false if the
    /// walk was stopped, met too many entries or had to skip a folder.
    pub(super) fn walk(&self, top: &Path, mut visit: impl FnMut(&Path, FileType) -> Step) -> bool {
        let (mut ahead, mut left, mut is_whole) = (vec![top.to_owned()], MAX_ENTRIES, true);
        while let Some(folder) = ahead.pop() {
            let Some(entries) = self.list(&folder) else {
                is_whole = false;
                continue;
            };
            let Some(rest) = left.checked_sub(entries.len()) else { return false };
            left = rest;
            for (path, kind) in entries {
                match visit(&path, kind) {
                    Step::Enter if kind.is_dir() => ahead.push(path),
                    Step::Stop => return false,
                    Step::Enter | Step::Skip => {}
                }
            }
        }
        is_whole
    }

    /// The entries of a resolved folder, if the call may read or write it. A path that is not a
    /// folder has none.
    pub(super) fn list(&self, folder: &Path) -> Option<Vec<(PathBuf, FileType)>> {
        if !folder.symlink_metadata().is_ok_and(|about| about.is_dir()) {
            return Some(Vec::new());
        }
        if !self.may_read(folder) && !self.may_write(folder) {
            return None;
        }
        let entries = fs::read_dir(folder).ok()?.take(MAX_ENTRIES + 1);
        let entries = entries.map(|entry| entry.and_then(|it| Ok((it.path(), it.file_type()?))));
        entries.collect::<io::Result<_>>().ok()
    }

    fn unprotected(&self, path: &Path) -> Option<AbsolutePath> {
        let path = path.to_string_lossy().parse().ok()?;
        (!self.reach.protected.iter().any(|own| own.contains(&path))).then_some(path)
    }

    fn try_read(&self, path: &Path, limit: u64) -> io::Result<Content> {
        let named = path.symlink_metadata()?;
        if named.is_dir() {
            return Ok(Content::Absent);
        } else if !self.may_read(path) {
            return Ok(Content::Withheld);
        } else if !named.is_file() || named.nlink() > 1 || named.len() > limit {
            // A file's other hard links cannot be found, and one may be among Procura's own files.
            return Ok(Content::Irregular);
        }
        let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        let opened = file.metadata()?;
        if (opened.dev(), opened.ino()) != (named.dev(), named.ino()) {
            // The file was replaced, as git does when it saves. If it is now one of the ledger's
            // files, the descriptor is leaked, since closing it would drop the ledger's locks.
            let own = self.reach.protected.iter().map(|own| Path::new(own.as_str()));
            let entries = own.flat_map(|own| {
                let inner = fs::read_dir(own).into_iter().flatten().flatten();
                inner.map(|entry| entry.path()).chain([own.to_owned()])
            });
            if entries
                .filter_map(|path| identity(&path))
                .any(|it| it == (opened.dev(), opened.ino()))
            {
                mem::forget(file);
            }
            return Err(io::Error::other("it was replaced while it was checked; try again"));
        }
        let mut bytes = Vec::new();
        file.take(limit + 1).read_to_end(&mut bytes)?;
        Ok(if bytes.len() as u64 > limit { Content::Irregular } else { Content::Bytes(bytes) })
    }
}

/// Whether `folder` has an entry of this name, even a dangling symlink.
pub(super) fn has(folder: &Path, name: &str) -> bool {
    folder.join(name).symlink_metadata().is_ok()
}

/// The device and inode, which all hard links to a file share.
pub(super) fn identity(path: &Path) -> Option<(u64, u64)> {
    path.symlink_metadata().ok().map(|about| (about.dev(), about.ino()))
}
