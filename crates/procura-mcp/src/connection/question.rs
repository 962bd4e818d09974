//! The decisions that may block on the ledger or the disk, and so are made outside the connection.

use std::{fmt, sync::Arc};

use super::in_flight::BatchId;
use crate::cert::Credential;
use crate::decider::{Attempt, Awaits, Decider, Decision, Known};
use crate::method;
use crate::rpc::RequestId;

/// A decision that a [`Connection`](crate::Connection) needs. It borrows nothing, so it can be made
/// on another thread, without holding a lock on the connection.
#[must_use]
pub struct Question(Arc<Decider>, Box<Matter>);

/// The result of a [`Question`]. Pass it to [`Connection::decided`](crate::Connection::decided).
#[must_use]
pub struct Ruling {
    pub(super) outcome: Outcome,
    pub(super) remarks: Vec<String>,
}

pub(super) enum Matter {
    Request(Attempt, Known),
    /// The server's answer to a request for a list.
    List {
        id: RequestId,
        batch: Option<BatchId>,
        line: Vec<u8>,
        awaits: Awaits,
    },
    /// A notification for any of these holders, which may belong to a `subscriptions/listen`.
    News {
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
    News(Vec<u8>),
    /// The notification is withheld. If it belongs to a `subscriptions/listen`, that ends with this
    /// answer.
    Withheld {
        remark: String,
        stream: Option<(RequestId, Vec<u8>)>,
    },
}

impl Question {
    pub(super) fn new(decider: &Arc<Decider>, matter: Matter) -> Self {
        Self(decider.clone(), matter.into())
    }

    /// Makes the decision. This may block on the ledger and the disk.
    pub fn decide(self) -> Ruling {
        let (decider, mut remarks) = (self.0, Vec::new());
        let outcome = match *self.1 {
            Matter::Request(attempt, known) => {
                let id = attempt.id().cloned();
                Outcome::Request(id, decider.decide(attempt, &known, &mut remarks))
            }
            Matter::List { id, batch, line, awaits } => {
                let line = match &awaits {
                    Awaits::Tools(caller) => decider.filter_tools(line, caller, &mut remarks),
                    Awaits::Tasks(caller) => decider.filter_tasks(line, caller),
                    _ => line,
                };
                Outcome::List { id, batch, line }
            }
            Matter::News { line, holders, stream } => {
                let refusals = holders.iter().map(|holder| decider.still_holds(holder).err());
                match refusals.collect::<Option<Vec<_>>>().and_then(|mut all| all.pop()) {
                    None => Outcome::News(line),
                    Some(verdict) => {
                        let denial = decider.denial(method::LISTEN, &verdict, None);
                        let stream = stream.map(|id| (id.clone(), denial.error(&id)));
                        Outcome::Withheld { remark: denial.reasons(), stream }
                    }
                }
            }
        };
        Ruling { outcome, remarks }
    }
}

impl fmt::Debug for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Question").finish_non_exhaustive()
    }
}

impl fmt::Debug for Ruling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ruling").finish_non_exhaustive()
    }
}
