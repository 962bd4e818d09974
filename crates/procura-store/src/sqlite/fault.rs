//! What can go wrong with the ledger, and what to do about it.

use std::io;
use std::path::Path;

use rusqlite::{ErrorCode, ffi};

use crate::error::name_of;
use crate::gate::LedgerError;

#[derive(Debug)]
pub(super) enum Fault {
    Sqlite(rusqlite::Error),
    Io(io::Error),
    Damaged(&'static str),
    /// Only its write-ahead log is there.
    Missing,
    Foreign,
    Newer(u32),
    /// Its files are no longer the ones that were opened.
    Swapped,
    /// Other threads of this process kept the writer for too long.
    Busy,
    /// A sync has failed since it was opened.
    Unsynced(io::ErrorKind),
}

impl Fault {
    pub(super) fn explain(&self, path: &Path) -> LedgerError {
        let problem = match self {
            Self::Sqlite(error) => explain_sqlite(error),
            Self::Io(cause) => {
                format!("cannot be opened ({cause}); check its path and permissions")
            }
            Self::Damaged(cause) => damaged(cause),
            Self::Missing => {
                "is missing, but its -wal file is there; restore it from a backup, or \
                              remove its -wal and -shm files to start again with nothing spent or \
                              revoked"
                    .into()
            }
            Self::Busy => {
                "is held up by other work in this process; check its disk, and try again".into()
            }
            Self::Unsynced(cause) => format!(
                "could not be written to its disk ({cause}); stop every process that uses it, \
                 check the disk, and start them again"
            ),
            Self::Foreign => "is another program's database; name another file".into(),
            Self::Newer(version) => {
                format!("was written by a newer Procura (schema {version}); upgrade this one")
            }
            Self::Swapped => "was deleted, replaced or cut short while in use; stop every process \
                              that uses it, put the right files in place, and start them again"
                .into(),
        };
        LedgerError::new(format_args!("the ledger {} {problem}", name_of(path)))
    }
}

fn explain_sqlite(error: &rusqlite::Error) -> String {
    // Anything but a failure of SQLite's own is a row that is missing or has the wrong shape.
    let Some(failure) = error.sqlite_error() else { return damaged(&error.to_string()) };
    match failure.code {
        ErrorCode::DatabaseBusy | ErrorCode::FileLockingProtocolFailed => {
            "is locked by another process; try again, or end the one that keeps a transaction open"
                .into()
        }
        ErrorCode::ReadOnly | ErrorCode::PermissionDenied => {
            "is read-only; let this user write to it, to its -wal and -shm files and to its folder"
                .into()
        }
        ErrorCode::DiskFull => "is full; free some space on its disk".into(),
        // SQLite reports only ENOSPC as full, and not even that for the -shm file.
        ErrorCode::SystemIoFailure
            if matches!(
                failure.extended_code.get(),
                ffi::SQLITE_IOERR_WRITE | ffi::SQLITE_IOERR_SHMSIZE
            ) =>
        {
            "cannot grow: its disk or quota is full, or the disk is failing; free some space, or \
             raise the limit on the size of files"
                .into()
        }
        ErrorCode::CannotOpen => {
            "cannot be opened; let this user read and write it and its folder, \
                                  and check the limit on open files"
                .into()
        }
        ErrorCode::NotADatabase => {
            "is damaged, or is not a ledger; restore it from a backup, or name another file".into()
        }
        ErrorCode::DatabaseCorrupt | ErrorCode::ConstraintViolation | ErrorCode::Unknown => {
            damaged(&error.to_string())
        }
        _ => format!("failed ({error}); check its disk, and try again"),
    }
}

fn damaged(cause: &str) -> String {
    format!("is damaged ({cause}); restore it from a backup")
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}
