//! The decisions that may block on the ledger or the disk, and so are made outside the connection.

use std::{fmt, sync::Arc};

use super::in_flight::BatchId;
use crate::cert::Credential;
use crate::decider::{Attempt, Awaits, ConnectionState, Decider, Decision};
use crate::method;
use crate::rpc::RequestId;

/// A decision that a [`Connection`](crate::Connection) needs. It borrows nothing, so it can be made
/// on another thread, without holding a lock on the connection.
#[must_use]
pub struct PendingDecision(Arc<Decider>, Box<Subject>);

/// The result of a [`PendingDecision`]. Pass it to [`Connection::decided`](crate::Connection::decided).
#[must_use]
pub struct DecisionResult {
    pub(super) outcome: Outcome,
    pub(super) remarks: Vec<String>,
}

pub(super) enum Subject {
    Request(Attempt, ConnectionState),
    /// The server's answer to a request for a list.
    List {
        id: RequestId,
        batch: Option<BatchId>,
        line: Vec<u8>,
        awaits: Awaits,
    },
    /// A notification for any of these holders, which may belong to a `subscriptions/listen`.
    Notification {
        line: Vec<u8>,
        holders: Vec<Credential>,
        stream: Option<RequestId>,
    },
}

pub(super) enum Outcome {
    Request(Option<RequestId>, Decision),
    List {
        id: RequestId,
        batch: Option<BatchId>,
        line: Vec<u8>,
    },
    Notification(Vec<u8>),
    /// The notification is withheld. If it belongs to a `subscriptions/listen`, that ends with this
    /// answer.
    Withheld {
        remark: String,
        stream: Option<(RequestId, Vec<u8>)>,
    },
}

impl PendingDecision {
    pub(super) fn new(decider: &Arc<Decider>, subject: Subject) -> Self {
        Self(decider.clone(), subject.into())
    }

    /// Makes the decision. This may block on the ledger and the disk.
    pub fn decide(self) -> DecisionResult {
        let (decider, mut remarks) = (self.0, Vec::new());
        let outcome = match *self.1 {
            Subject::Request(attempt, known) => {
                let id = attempt.id().cloned();
                Outcome::Request(id, decider.decide(attempt, &known, &mut remarks))
            }
            Subject::List { id, batch, line, awaits } => {
                let line = match &awaits {
                    Awaits::Tools(caller) => decider.filter_tools(line, caller, &mut remarks),
                    Awaits::Tasks(caller) => decider.filter_tasks(line, caller),
                    _ => line,
                };
                Outcome::List { id, batch, line }
            }
            Subject::Notification { line, holders, stream } => {
                let refusals = holders.iter().map(|holder| decider.still_holds(holder).err());
                match refusals.collect::<Option<Vec<_>>>().and_then(|mut all| all.pop()) {
                    None => Outcome::Notification(line),
                    Some(verdict) => {
                        let denial = decider.denial(method::LISTEN, &verdict, None);
                        let stream = stream.map(|id| (id.clone(), denial.error(&id)));
                        Outcome::Withheld { remark: denial.reasons(), stream }
                    }
                }
            }
        };
        DecisionResult { outcome, remarks }
    }
}

impl fmt::Debug for PendingDecision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Question").finish_non_exhaustive()
    }
}

impl fmt::Debug for DecisionResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ruling").finish_non_exhaustive()
    }
}
