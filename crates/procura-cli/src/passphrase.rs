//! Getting a passphrase: from a named file, or else from the terminal itself, never from standard
//! input unasked, which may carry a protocol.

use std::{io, path::Path};

use zeroize::Zeroizing;

use crate::caveats::Escaped;
use crate::store::{Error, Passphrase};

const TRIES: u8 = 3;

/// The passphrase of an encrypted key.
pub(crate) fn of(key: &str, file: Option<&Path>) -> Result<Passphrase, Error> {
    match file {
        Some(file) => Passphrase::read(file),
        None => asked(key.into(), 1),
    }
}

fn asked(key: String, attempt: u8) -> Result<Passphrase, Error> {
    let again = if attempt > 1 { "Wrong passphrase; try again. " } else { "" };
    let prompt = format!("{again}Passphrase for {}: ", Escaped(&key));
    let passphrase = Passphrase::new(typed(&prompt, &format!("{key} is encrypted"))?.as_str());
    let next = move || asked(key, attempt + 1);
    match passphrase {
        last if attempt == TRIES => last,
        Ok(passphrase) => Ok(passphrase.or_else(next)),
        Err(_) => next(),
    }
}

/// A passphrase to encrypt with. A slip would lose the key, so it is typed twice.
pub(crate) fn new(file: Option<&Path>) -> Result<Passphrase, Error> {
    const NEED: &str = "the new key needs a passphrase";
    if let Some(file) = file {
        return Passphrase::read(file);
    }
    let first = typed("New passphrase: ", NEED)?;
    let passphrase = Passphrase::new(first.as_str())?;
    match typed("Repeat the passphrase: ", NEED)? == first {
        true => Ok(passphrase),
        false => Err(Error::Unusable("the two passphrases differ; try again".into())),
    }
}

fn typed(prompt: &str, need: &str) -> Result<Zeroizing<String>, Error> {
    rpassword::prompt_password(prompt).map(Zeroizing::new).map_err(|cause| {
        Error::Unusable(match cause.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::Interrupted => {
                format!("{need}, and no passphrase was typed")
            }
            _ => format!("{need}, and there is no terminal to ask on; give --passphrase-file FILE"),
        })
    })
}
