//! Keys that come in files from elsewhere.

use std::path::Path;

use crate::caveats::PublicKey;
use crate::key::file::KeyFile;
use crate::{Error, Home, error::unless_secret, home::lookup::IN_AGENT};

impl Home {
    /// Stores a copy of the secret key in a file, or on standard input for `-`. A name that is
    /// taken is an error.
    ///
    /// An encrypted key stays encrypted, under the same passphrase. One in PKCS#8 is unlocked and
    /// stored in OpenSSH's format, whose public half can be read without the passphrase.
    pub fn import_key(&self, name: &str, file: impl AsRef<Path>) -> Result<PublicKey, Error> {
        let file = file.as_ref();
        if file.to_string_lossy().starts_with(IN_AGENT) {
            return Err(Error::unusable(
                "keys cannot be read out of an SSH agent; sign with `ssh-agent:PUBLIC`, which needs no import",
            ));
        }
        // Text that names no file may be the secret itself, so it must not reach an I/O error.
        if let Some(cause) = file.metadata().err().filter(|_| file != "-") {
            let name = unless_secret(&file.to_string_lossy()).into();
            return Err(Error::Io { action: "read", name, cause });
        }
        self.store(name, || KeyFile::read(file)?.into_stored(self.asker()))
    }
}
