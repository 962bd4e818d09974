use std::fmt::Display;

use crate::caveats::Reason;
use crate::gate::Verdict;

/// Why a sandbox did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The credential does not allow the program to start, or the start is waiting for approval.
    #[error("{0}")]
    Denied(Verdict),
    /// This system cannot enforce these terms. The message names the remedy.
    #[error("{0}")]
    Unenforceable(String),
    /// The program was not found, or a system call failed.
    #[error("{0}")]
    Failed(String),
}

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl From<Verdict> for Error {
    fn from(verdict: Verdict) -> Self {
        Self::Denied(verdict)
    }
}

impl From<Reason> for Error {
    fn from(reason: Reason) -> Self {
        Self::Denied(reason.into())
    }
}

/// Turns any error into "cannot WHAT: CAUSE".
pub(crate) trait Context<T> {
    fn cannot(self, what: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn cannot(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| Error::Failed(format!("cannot {what}: {cause}")))
    }
}
