#![doc = include_str!("../README.md")]

mod error;
mod file;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod group;
mod home;
mod key;
mod ledger;
#[cfg(feature = "postgres")]
mod postgres;
mod resolver;
mod secret_text;
#[cfg(feature = "sqlite")]
mod sqlite;

pub use error::Error;
pub use file::document::Document;
#[doc(hidden)]
pub use file::edited::EditedFile;
pub use file::export::{ReceiptExport, read_export, read_receipts};
pub use file::input::{Input, read_bytes, read_object};
pub use file::toml_text::{to_inline_toml, to_toml};
pub use file::write_file;
pub use home::Home;
#[doc(hidden)]
pub use home::pools::PoolFiles;
pub use key::list::KeyList;
pub use key::passphrase::Passphrase;
pub use key::ssh_agent::SshAgent;
#[cfg(feature = "postgres")]
pub use postgres::PostgresLedger;
pub use procura_gate as gate;
pub use procura_gate::{caveats, cert, handshake, keys, trust};
pub use resolver::FileResolver;
pub use secret_text::has_secret_key;
#[cfg(feature = "sqlite")]
pub use sqlite::SqliteLedger;
