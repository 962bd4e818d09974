//! What can go wrong with the ledger, and what to do about it.

use std::error::Error as _;
use std::io;

use rustls::CertificateError;
use tokio_postgres::Error;

use crate::gate::LedgerError;

pub(super) enum Fault {
    Io(io::Error),
    UnknownHost,
    /// The server did not let this client in.
    Login(Error),
    Query(Error),
    /// A wait ran out.
    Silent,
    /// Other transactions of this process kept a lock for too long.
    Locked,
    Standby,
    Damaged(&'static str),
    Newer(i32),
    /// It needs a migration, which this user may not make.
    Older,
    /// The schema is no longer the one that was opened.
    Replaced,
}

const LOCKED: &str = "is locked by another gate; try again, or end the one that hangs";
const SILENT: &str = "does not answer in time; check its server and the network, and try again";
const DOWN: &str = "is stopping or starting; try again";
const REPLACED: &str = "was dropped or replaced, or its schema `procura` is another program's; put \
                        the right database in place, and start its gates again";

impl Fault {
    /// Whether the session has ended, and with it any transaction that had not begun to commit.
    pub(super) fn is_lost_connection(&self) -> bool {
        let Self::Query(error) = self else { return false };
        let ended = error
            .code()
            .is_some_and(|code| ["57P", "08"].iter().any(|class| code.code().starts_with(class)));
        ended || error.is_closed() || io_cause(error).is_some()
    }

    /// Whether the wait for a lock ran out.
    pub(super) fn is_held_lock(&self) -> bool {
        matches!(self, Self::Query(error) if error.code().is_some_and(|it| it.code() == "55P03"))
    }

    pub(super) fn in_migration(self) -> Self {
        let code = if let Self::Query(error) = &self { error.code() } else { None };
        if code.is_some_and(|code| code.code() == "42501") { Self::Older } else { self }
    }

    fn explain(&self) -> String {
        match self {
            Self::Io(cause) => unreachable(cause),
            Self::UnknownHost => "has a host whose address cannot be found; check its URL".into(),
            Self::Login(error) => explain_login(error),
            Self::Query(error) => explain_query(error),
            Self::Silent => SILENT.into(),
            Self::Locked => format!("{LOCKED}; or else it {SILENT}"),
            Self::Standby => "is on a standby, which may lag behind; name the primary".into(),
            Self::Damaged(cause) => format!("is damaged ({cause}); restore it from a backup"),
            Self::Newer(version) => {
                format!("was written by a newer Procura (schema {version}); upgrade this one")
            }
            Self::Older => {
                "is from an earlier Procura, and this user may not add tables to it; run \
                            `procura log --last 1` once as the owner of the schema `procura`"
                    .into()
            }
            Self::Replaced => REPLACED.into(),
        }
    }
}

/// The server's and rustls's own words would quote the URL, so they are not passed on.
fn explain_login(error: &Error) -> String {
    let tls = io_cause(error).and_then(|cause| cause.get_ref()?.downcast_ref());
    let problem = match (error.code().map(|code| code.code()), tls) {
        (Some("28P01"), _) => "refuses this user or password; check its URL, or PGPASSWORD",
        (Some("28000"), _) => "refuses this user; check its URL, its sslmode and pg_hba.conf",
        (Some("3D000"), _) => "has no such database; check its URL, or make one with createdb",
        (Some("42501"), _) => "refuses this user; grant it CONNECT on the database",
        (Some("53300"), _) => "has too many connections; allow 16 for each gate in max_connections",
        (Some("57P01" | "57P02" | "57P03"), _) => DOWN,
        // PgBouncer gives this one code for every refusal.
        (Some("08P01"), _) => {
            "is behind a pooler that refuses this client; check its URL's user, password, database \
             and sslmode, leave out any `options`, and see the pooler's log"
        }
        (Some("42601" | "42704" | "22023" | "55P02"), _) => {
            "refuses the `options` in its URL; write each as -c%20NAME%3DVALUE, and see its log"
        }
        (Some(code), _) => return format!("refuses to connect (SQLSTATE {code}); see its log"),
        (_, Some(rustls::Error::InvalidCertificate(problem))) => match problem {
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                "has a certificate for another host; use one of its subject alternative names"
            }
            CertificateError::UnknownIssuer | CertificateError::BadSignature => {
                "has a certificate from an unknown issuer; check sslrootcert"
            }
            _ => {
                "has a certificate that is expired, not yet valid or unfit for a server; give it a \
                 current X.509 v3 one that is not a CA's"
            }
        },
        // tokio-postgres tells this from a failed login only in words.
        _ if error.source().is_some_and(|it| it.to_string() == "server does not support TLS") => {
            "has a server without TLS, which its URL's sslmode demands; set `ssl = on` there, or \
             write sslmode=disable if the network is safe"
        }
        _ => {
            return match (io_cause(error), error.source()) {
                (Some(cause), _) => unreachable(cause),
                (_, cause) => format!(
                    "cannot be logged in to ({}); check its URL's password and sslmode, or \
                     PGPASSWORD",
                    cause.unwrap_or(error)
                ),
            };
        }
    };
    problem.into()
}

fn explain_query(error: &Error) -> String {
    let Some(failure) = error.as_db_error() else {
        return match error.is_closed() || io_cause(error).is_some() {
            true => "lost its connection; check its server, and try again".into(),
            false => format!("is damaged ({error}); restore it from a backup"),
        };
    };
    let problem = match failure.code().code() {
        "55P03" | "40P01" => LOCKED,
        "57014" | "25P03" => SILENT,
        "57P01" | "57P02" | "57P03" => DOWN,
        "53100" => "is full; free some space on its server's disk",
        "25006" => "is read-only; name a database that can be written to",
        "42501" => {
            "denies this user; grant it CREATE on the database for the first use, or USAGE on the \
             schema `procura` and SELECT, INSERT, UPDATE and DELETE on its tables"
        }
        "3F000" | "42P01" | "42703" | "42P07" => REPLACED,
        code => return format!("failed (SQLSTATE {code}); see its server's log, and try again"),
    };
    problem.into()
}

fn unreachable(cause: &io::Error) -> String {
    format!("cannot be reached ({cause}); check its server and its URL, and try again")
}

fn io_cause(error: &Error) -> Option<&io::Error> {
    error.source()?.downcast_ref()
}

impl From<Fault> for LedgerError {
    fn from(fault: Fault) -> Self {
        Self::new(format_args!("the PostgreSQL ledger {}", fault.explain()))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Query(error)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}
