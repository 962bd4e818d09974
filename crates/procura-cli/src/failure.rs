//! Which errors are refusals, and which are the user's or the machine's.

use std::fmt::Display;

use procura::http::{ClientError, Problem};

use crate::caveats::{Code, Decision, Reason};
use crate::report::{Report, Status};
use crate::{caveats, cert, gate, handshake, store, trust};

pub(crate) type Result<T = Report> = std::result::Result<T, Failure>;

/// Why a command did not do its job.
#[derive(Debug)]
pub(crate) enum Failure {
    /// The answer is no. `remedy` is a command that would fix it.
    Refused { reason: Reason, remedy: Option<String> },
    /// A service's answer is no.
    Remote(Problem),
    /// Wrong usage, or I/O.
    Usage(String),
}

impl Failure {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    /// A refusal is a remark, so that it never lands in a file that was meant for an object.
    /// A ledger, a signer or a service that fails has refused nothing: that is I/O.
    pub(crate) fn into_report(self) -> Report {
        match self {
            Self::Refused { reason, .. } if reason.code() == Code::Unavailable => {
                let report = Self::usage(reason.message()).into_report();
                report.fields(&Decision::denied(reason).to_object())
            }
            Self::Remote(problem) if matches!(problem.status().as_u16(), 408 | 500..) => {
                let report = Self::usage(format_args!("the service failed: {problem}"));
                report.into_report().fields(&problem.to_object())
            }
            Self::Refused { reason, remedy } => refusal(
                Report::new(Status::Denied).remark(format!("refused: {reason}")),
                reason,
                remedy,
            ),
            Self::Remote(problem) => Report::new(problem.outcome().into())
                .remark(format!("the service refused: {problem}"))
                .fields(&problem.to_object()),
            Self::Usage(message) => Report::new(Status::Usage)
                .remark(format!("error: {message}"))
                .field("error", message),
        }
    }

    /// Turns a refusal into an error, where it is not about the thing that the user asked to check.
    pub(crate) fn into_error(self) -> Self {
        match self {
            Self::Refused { reason, .. } => Self::usage(reason.message()),
            other => other,
        }
    }

    /// For a command such as `verify`, where a refusal is the result. It prints `no` and the reason.
    pub(crate) fn into_answer(self, no: &str) -> Result {
        let Self::Refused { reason, remedy } = self else { return Err(self) };
        Ok(refusal(
            Report::new(Status::Denied).line(no).line(format!("  {reason}")),
            reason,
            remedy,
        ))
    }
}

fn refusal(report: Report, reason: Reason, remedy: Option<String>) -> Report {
    let report = report.fields(&Decision::denied(reason).to_object());
    match remedy {
        Some(command) => {
            report.remark(format!("to fix this, run: {command}")).field("remedy", command)
        }
        None => report,
    }
}

impl From<procura::Error> for Failure {
    fn from(error: procura::Error) -> Self {
        match error {
            procura::Error::Refused { reason, remedy, .. } => Self::Refused { reason, remedy },
            procura::Error::Unapprovable => Self::usage(
                "calls need approval, but `procura approve` cannot reach a ledger in memory; leave \
                 out --ledger memory, or name a file",
            ),
            other => Self::usage(other),
        }
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Refused(problem) => Self::Remote(problem),
            ClientError::Invalid(reason) => reason.into(),
            other => Self::usage(other),
        }
    }
}

/// The library decides which of these errors are refusals.
macro_rules! through_library {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                procura::Error::from(error).into()
            }
        }
    )*};
}

through_library!(
    Reason,
    store::Error,
    procura::sandbox::Error,
    caveats::Error,
    caveats::ParseError,
    cert::Error,
    trust::Error,
    handshake::Error,
    gate::LedgerError
);
