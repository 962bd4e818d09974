//! A file of somebody else's, which is read, changed and put back.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::{input::read_bytes, put_in_place, staged_like};
use crate::{Document, Error, error::name_of};

/// A text file that is being edited, such as an MCP client's config.
#[doc(hidden)]
pub struct EditedFile {
    /// With no link in it.
    path: PathBuf,
    text: String,
    metadata: Metadata,
}

impl EditedFile {
    /// Reads a plain file of UTF-8, or the one that a symbolic link leads to.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (named, name) = (path.as_ref(), name_of(path.as_ref()));
        let path = named.canonicalize().map_err(Error::io("read", named))?;
        let metadata = fs::metadata(&path).map_err(Error::io("read", named))?;
        if !metadata.is_file() {
            return Err(Error::unusable(format!(
                "{name} is not a plain file; name the file itself"
            )));
        }
        // Clients keep their history in the same file.
        let text = String::from_utf8(read_bytes(&path, 16 * Document::LIMIT)?).ok();
        let text = (text.filter(|text| !text.contains('\0'))).ok_or_else(|| {
            Error::unusable(format!("{name} is not UTF-8 text; save it as UTF-8"))
        })?;
        Ok(Self { path, text, metadata })
    }

    /// All of it, with its byte order mark and its line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where it is, with every link resolved.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces it, so that a reader or a crash finds the old text or the new. It keeps its mode, its
    /// owner and its group. If it cannot, or has changed since it was read, it is left as it is.
    pub fn replace(self, text: &str) -> Result<(), Error> {
        self.put(text).map_err(Error::io("write", &self.path))
    }

    fn put(&self, text: &str) -> io::Result<()> {
        // A rename would get round the file's own permissions.
        File::options().append(true).open(&self.path)?;
        let new = staged_like(&self.path, text.as_bytes(), &self.metadata)?;
        let owners = |file: &Metadata| (file.uid(), file.gid());
        if owners(&new.as_file().metadata()?) != owners(&self.metadata) {
            return Err(io::Error::other("it would lose its owner or group; do this as its owner"));
        } else if self.metadata.nlink() > 1 {
            return Err(io::Error::other(
                "its other hard links would keep the old text; use symbolic ones",
            ));
        } else if fs::read(&self.path)? != self.text.as_bytes() {
            return Err(io::Error::other("another program has just changed it; try again"));
        }
        put_in_place(new, &self.path)
    }
}

impl fmt::Debug for EditedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EditedFile").field("path", &self.path).finish_non_exhaustive()
    }
}
