//! Ends a sandbox when the Python or Node program that delegated to it exits, in any way.
//!
//! The program holds a lock on a file, and the kernel releases that lock when the program dies. The
//! keys of its sandboxes are stored beside the file.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{io, mem, process, thread};

use crate::caveats::SecretKey;
use crate::cert::Credential;
use crate::error::{Error, Result};
use crate::store::{self, Home};

const LOCK: &str = "lease";

/// A locked folder in the home. It stays locked until it is [released](Self::release) or this
/// process exits.
#[derive(Debug)]
pub struct Lease {
    folder: Home,
    lock: Option<File>,
    process: u32,
    keys: u64,
}

impl Lease {
    /// Takes a new lease, named after the first credential that it will keep.
    pub fn take(home: &Home, first: &Credential) -> Result<Self> {
        let all = Home::at(home.create()?.join("sandboxes"));
        sweep(all.create()?);
        let folder = Home::at(all.path().join(first.id().to_string()));
        let path = folder.create()?.join(LOCK);
        let lock = File::create_new(&path).and_then(|file| file.lock().map(|()| file));
        let lock = Some(lock.map_err(|cause| cannot_lock(&path, &cause))?);
        Ok(Self { folder, lock, process: process::id(), keys: 0 })
    }

    /// Stores a key and its credential, and returns the flags that pass them to `procura run`.
    pub fn keep(&mut self, key: &SecretKey, credential: &Credential) -> Result<Vec<String>> {
        self.keys += 1;
        let (name, folder) = (self.keys.to_string(), self.folder.path());
        self.folder.add_key(&name, key)?;
        let file = folder.join(format!("{name}.cred"));
        store::write_file(&file, format!("{credential}\n").as_bytes())?;
        let flags =
            [("credential", file), ("key", self.folder.key_path(&name)?), ("lease", folder.into())];
        Ok(flags.map(|(flag, path)| format!("--{flag}={}", path.display())).into())
    }

    /// Releases the lock, also for forked processes that inherited it.
    pub fn release(mut self) {
        if let Some(lock) = self.lock.take() {
            let _ = lock.unlock();
        }
    }

    /// Waits on another thread until the lease in `folder` is released, then removes its keys and
    /// calls `ended`. It fails if nobody holds the lease now.
    pub fn watch(folder: &Path, ended: impl FnOnce() + Send + 'static) -> Result<()> {
        let (path, all) = (folder.join(LOCK), folder.parent().map(PathBuf::from));
        let tidy = move || all.iter().for_each(|all| sweep(all));
        let held = File::open(&path).map(|lock| (lock.try_lock_shared(), lock));
        let lock = match held {
            Ok((Err(TryLockError::WouldBlock), lock)) => lock,
            Ok((Err(TryLockError::Error(cause)), _)) => return Err(cannot_lock(&path, &cause)),
            _ => {
                tidy();
                return Err(Error::unusable("the scope that this command was made in has ended"));
            }
        };
        let wait = move || {
            while lock.lock_shared().is_err_and(|it| it.kind() == io::ErrorKind::Interrupted) {}
            tidy();
            ended();
        };
        thread::Builder::new().spawn(wait).map(drop).map_err(Error::unusable)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.process == process::id() {
            let _ = fs::remove_dir_all(self.folder.path());
            // A garbage collector must not decide when a sandbox ends.
            mem::forget(self.lock.take());
        }
    }
}

/// Removes the leases that nobody holds. A new lease is locked before it gets its first key, so one
/// without a key is left alone.
fn sweep(all: &Path) {
    for folder in fs::read_dir(all).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let is_free = || File::open(folder.join(LOCK)).is_ok_and(|it| it.try_lock_shared().is_ok());
        if Home::at(&folder).key_path("1").is_ok_and(|key| key.exists()) && is_free() {
            // What stays behind is in the home, where only its owner can read it.
            let _ = fs::remove_dir_all(folder);
        }
    }
}

fn cannot_lock(path: &Path, cause: &io::Error) -> Error {
    Error::unusable(format_args!("cannot lock {}: {cause}; use another home", path.display()))
}
