//! `trust.toml`, which holds the pins.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use crate::trust::TrustStore;
use crate::{Document, Error, Home, Input, file, to_toml};

impl Home {
    /// Where the pins are kept.
    pub fn trust_path(&self) -> PathBuf {
        self.path().join("trust.toml")
    }

    /// The pins. Only a file that does not exist counts as none: one that is damaged, or that
    /// somebody else could have changed, is an error.
    pub fn trust(&self) -> Result<TrustStore, Error> {
        file::check_folder(self.path())?;
        let Some(path) = self.trust_target()? else { return Ok(TrustStore::default()) };
        file::check_folder(file::folder_of(&path))?;
        let opened = File::open(&path).map_err(Error::io("read", &path))?;
        file::check_unshared(&path, &opened.metadata().map_err(Error::io("read", &path))?)?;
        Input::from_file(&path, opened, Document::LIMIT)
            .and_then(|input| Document::parse(input.name(), input.text()?))
            .and_then(|document| document.get(TrustStore::from_value))
            .map_err(|error| {
                Error::unusable(format!("{error} (nothing is trusted until this file is fixed)"))
            })
    }

    /// Changes the pins, all or nothing. Other writers, in any process, wait their turn.
    pub fn update_trust<T>(
        &self,
        change: impl FnOnce(&mut TrustStore) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // The trust file itself is replaced on each write, so a lock on it would hold nobody off.
        let lock_path = self.create()?.join("trust.lock");
        let lock = File::options().append(true).create(true).mode(0o600).open(&lock_path);
        let lock = lock.map_err(Error::io("open", &lock_path))?;
        lock.lock().map_err(Error::io("lock", &lock_path))?;

        let before = self.trust()?;
        let mut trust = before.clone();
        let result = change(&mut trust)?;
        if trust != before {
            let path = self.trust_target()?.unwrap_or_else(|| self.trust_path());
            file::replace(&path, checked_text(&trust)?.as_bytes(), 0o600)
                .map_err(Error::io("write", &path))?;
        }
        Ok(result)
    }

    /// The trust file, behind a link if it is one. A dangling link is an error.
    fn trust_target(&self) -> Result<Option<PathBuf>, Error> {
        let path = self.trust_path();
        match path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Ok(found) if found.is_symlink() => path.canonicalize().map(Some),
            found => found.map(|_| Some(path.clone())),
        }
        .map_err(Error::io("read", &path))
    }
}

/// A file that would not read back would take every other pin down with it.
fn checked_text(trust: &TrustStore) -> Result<String, Error> {
    let pins = trust.to_value();
    if pins.has_null() {
        return Err(Error::unusable(
            "the trust file is TOML, which has no null; in the ceiling, take null out of `one_of` \
             and `none_of`, and allow it with `nullable = true`",
        ));
    }
    let text = to_toml(&pins);
    let read = Document::parse("the new pins", &text)?.get(TrustStore::from_value)?;
    (read.to_value() == pins).then_some(text).ok_or_else(|| {
        Error::unusable("these pins would not read back as they are; simplify the ceiling")
    })
}
