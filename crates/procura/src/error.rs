use crate::caveats::{self, Escaped, Outcome, Reason};
use crate::{cert, gate, handshake, store, trust};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// The error of every function in this crate. Its messages are escaped for a terminal, and hold no
/// secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The gate denied a call or a delegation, or the call waits for approval.
    #[error("{0}")]
    Denied(gate::Verdict),
    /// A credential or a request was refused, for example because it has expired. A ledger that
    /// cannot be used is a refusal too, with the code `unavailable`.
    #[error("{reason}{}", remedy.iter().map(|it| format!("; run `{it}`")).collect::<String>())]
    #[non_exhaustive]
    Refused {
        /// The cause.
        reason: Reason,
        /// A `procura` command that would fix it, if there is one.
        remedy: Option<String>,
    },
    /// The terms require approvals, but the ledger is in memory, where no approver can reach it.
    #[error("calls need approval, but no approver can reach a ledger in memory; use a file")]
    Unapprovable,
    /// A file cannot be read, written or used.
    #[error(transparent)]
    Store(store::Error),
    /// The input or the setup is wrong. The message says how.
    #[error("{}", Escaped(.0))]
    Unusable(String),
}

impl Error {
    /// The reasons for a denial or a refusal, each with a stable [code](Reason::code). Other errors
    /// have none.
    pub fn reasons(&self) -> &[Reason] {
        match self {
            Self::Denied(verdict) => verdict.reasons(),
            Self::Refused { reason, .. } => std::slice::from_ref(reason),
            _ => &[],
        }
    }

    /// Whether the call is waiting for approval. If so, make the same call again once it is approved.
    ///
    /// ```
    /// # use procura::caveats::{Object, SecretKey, Timestamp};
    /// # use procura::gate::Approval;
    /// # let scratch = tempfile::tempdir()?;
    /// # let procura = procura::Procura::new(procura::store::Home::at(scratch.path().join("home")));
    /// let owner = SecretKey::generate();
    /// procura.home().add_key("owner", &owner)?;
    /// let terms = procura.terms("tool = 'deploy'\napprover = 'owner'")?;
    /// let agent = procura.issue(terms, procura::profile("tool.deploy.harmless = true")?)?;
    /// assert!(agent.call("deploy", Object::new()).is_err_and(|error| error.needs_approval()));
    ///
    /// // This is what `procura approve --key owner` does, usually in another process.
    /// let ledger = procura.ledger()?;
    /// for waiting in ledger.waiting()? {
    ///     println!("{}", procura::view::waiting(&waiting)?);
    ///     let approval = Approval::sign(&owner, waiting.presentation().call(), Timestamp::now())?;
    ///     ledger.approve_as_shown(&waiting, &approval)?;
    /// }
    /// agent.call("deploy", Object::new())?;
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn needs_approval(&self) -> bool {
        matches!(self, Self::Denied(verdict) if verdict.outcome() == Outcome::NeedsApproval)
    }

    pub(crate) fn unusable(message: impl ToString) -> Self {
        Self::Unusable(message.to_string())
    }
}

impl From<Reason> for Error {
    fn from(reason: Reason) -> Self {
        Self::Refused { reason, remedy: None }
    }
}

impl From<gate::Verdict> for Error {
    fn from(denial: gate::Verdict) -> Self {
        Self::Denied(denial)
    }
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        match error {
            store::Error::Invalid(reason) => reason.into(),
            other => Self::Store(other),
        }
    }
}

macro_rules! refusals {
    ($($error:ty),*) => {$(
        impl From<$error> for Error {
            fn from(error: $error) -> Self {
                error.reason().into()
            }
        }
    )*};
}

refusals!(
    caveats::Error,
    caveats::ParseError,
    cert::Error,
    trust::Error,
    handshake::Error,
    gate::LedgerError
);
