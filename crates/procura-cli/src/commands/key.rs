use std::path::PathBuf;

use crate::caveats::{Object, PublicKey, SecretKey, Value};
use crate::{failure::Result, report::Report, session::Session, store::Home};

/// Create, show, list, import and rotate keys
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Create and store a key, and print its public key (a did:key)
    New {
        /// The name to store it under
        name: String,
        /// Encrypt the key with a passphrase. You type it twice, or give --passphrase-file
        #[arg(long)]
        passphrase: bool,
    },
    /// Print the public key (a did:key) of a stored key or a key file
    Show {
        /// A stored key's name, or a key file
        #[arg(value_name = "SECRET|PUBLIC")]
        key: String,
    },
    /// List the stored keys
    List,
    /// Store a copy of a key file, and print its public key. An encrypted key stays encrypted
    Import {
        /// The name to store it under
        name: String,
        /// An Ed25519 secret key, as an OpenSSH or PKCS#8 file
        file: PathBuf,
    },
    Rotate(super::rotate::Sign),
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let home = session.home()?;
        match self.action {
            Action::New { name, passphrase } => {
                stored(&home, &name, session.add_key(&name, &SecretKey::generate(), passphrase)?)
            }
            Action::Import { name, file } => {
                let report = stored(&home, &name, home.import_key(&name, file)?)?;
                let unused = session.passphrase_file().is_some() && !home.is_encrypted(&name)?;
                Ok(report.remarks(unused.then_some(
                    "the file is not encrypted, so the stored copy is not encrypted either",
                )))
            }
            Action::Show { key } => Ok(shown(home.public_half(&key)?)),
            Action::List => list(&home),
            Action::Rotate(sign) => sign.run(session),
        }
    }
}

fn stored(home: &Home, name: &str, key: PublicKey) -> Result {
    let path = home.key_path(name)?.display().to_string();
    Ok(shown(key)
        .field("name", name)
        .field("path", path)
        .field("encrypted", home.is_encrypted(name)?))
}

fn shown(key: PublicKey) -> Report {
    Report::done().line(key).fields(&fields(key))
}

fn fields(key: PublicKey) -> Object {
    Object::new().with("key", key).with("fingerprint", key.fingerprint().to_string())
}

fn list(home: &Home) -> Result {
    let names = home.key_names()?;
    let keys =
        names.iter().map(|name| Ok((name.as_str(), home.public(name)?, home.is_encrypted(name)?)));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let width = names.iter().map(String::len).max().unwrap_or_default();
    Ok(Report::done()
        .lines(keys.iter().map(|(name, key, encrypted)| {
            format!("{name:width$}  {key}{}", if *encrypted { "  encrypted" } else { "" })
        }))
        .remarks(
            keys.is_empty().then_some("no key is stored; make one with `procura key new NAME`"),
        )
        .field(
            "keys",
            Value::from_iter(keys.iter().map(|(name, key, encrypted)| {
                fields(*key).with("name", *name).with("encrypted", *encrypted)
            })),
        ))
}
