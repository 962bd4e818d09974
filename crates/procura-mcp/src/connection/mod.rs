//! One client's exchange with the server. It does no I/O, and takes the time as an argument.

mod attribution;
mod client;
mod decision;
mod in_flight;
mod lookup;
mod prompts;
mod queue;
mod server;

use std::{collections::VecDeque, fmt, mem, sync::Arc, time::Duration, vec};

pub use decision::{DecisionResult, PendingDecision};
use decision::{Outcome, Subject};
use in_flight::{Answers, BatchId, InFlight};
use lookup::Lookup;
use prompts::Prompts;
use queue::Queue;

use crate::caveats::Digest;
use crate::cert::Credential;
use crate::decider::{ConnectionState, Decider};
use crate::line::Line;
use crate::recent::Recent;
use crate::rpc::client::Message;
use crate::rpc::{self, Fault, RequestId, Revision};

/// The protocol state between one client and a guarded server. It does no I/O: you give it lines,
/// and it returns [`Step`]s to carry out. Use it to put the guard on a transport of your own. For
/// one client, [`Guard`](crate::Guard) is simpler.
///
/// Carry out the steps in order. Work that may block on the ledger comes as [`Step::Decide`]: call
/// [`PendingDecision::decide`], and pass the result to [`Connection::decided`], which returns more steps.
///
/// The client's requests are decided one at a time, in order. To keep the server's lines in order,
/// finish the decisions for one line before you give the connection the next.
pub struct Connection {
    pub(crate) decider: Arc<Decider>,
    /// The credential that owns this connection, in an HTTP session that requires proof.
    pub(crate) owner: Option<Credential>,
    revision: Revision,
    in_flight: InFlight,
    queue: Queue,
    /// The messages of each batch whose turn has not come.
    batches: VecDeque<(BatchId, vec::IntoIter<Message>)>,
    lookup: Option<Lookup>,
    prompts: Prompts,
    /// The server's requests that the client has yet to answer.
    asked: Recent<RequestId>,
    /// The hash of each URI that was subscribed to, and by whom.
    subscriptions: Recent<(Digest, Credential)>,
    server_has_spoken: bool,
    /// The operator has been told that notifications are being withheld.
    withholding: bool,
    steps: Vec<Step>,
}

/// An action that a [`Connection`] asks its caller to carry out. Lines have no trailing newline.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Send this answer to the client.
    #[non_exhaustive]
    Answer {
        /// The requests that it answers: several for a batch, and none if the id was unreadable.
        requests: Vec<RequestId>,
        /// The answer.
        line: Vec<u8>,
    },
    /// Send this request or notification to the client. It is the server's, or the guard's own.
    ToClient(Vec<u8>),
    /// Send this line to the server.
    ToServer(Vec<u8>),
    /// Log this message. It may quote the client or the server, so escape it for a terminal.
    Remark(String),
    /// Decide this, and pass the result to [`Connection::decided`].
    Decide(PendingDecision),
}

impl Connection {
    /// A new connection, whose requests `decider` decides.
    pub fn new(decider: Arc<Decider>) -> Self {
        Self {
            decider,
            owner: None,
            revision: Revision::default(),
            in_flight: InFlight::default(),
            queue: Queue::default(),
            batches: VecDeque::new(),
            lookup: None,
            prompts: Prompts::default(),
            asked: Recent::default(),
            subscriptions: Recent::default(),
            server_has_spoken: false,
            withholding: false,
            steps: Vec::new(),
        }
    }

    /// Call this once the server has started, before any line.
    pub fn server_started(&mut self) -> Vec<Step> {
        self.decider.announce().into_iter().map(Step::Remark).collect()
    }

    /// Takes a line that the client sent.
    pub fn client_sent(&mut self, line: Line) -> Vec<Step> {
        let sent = rpc::client::read(&line);
        drop(line);
        self.client_line(sent);
        self.steps()
    }

    /// Takes a line that the server sent.
    pub fn server_sent(&mut self, line: Line) -> Vec<Step> {
        rpc::server::split(line).into_iter().for_each(|text| self.server_message(text));
        self.steps()
    }

    /// Takes the result of one of this connection's own pending decisions.
    pub fn decided(&mut self, result: DecisionResult) -> Vec<Step> {
        self.steps.extend(result.remarks.into_iter().map(Step::Remark));
        match result.outcome {
            Outcome::Request(id, decision) => self.request_decided(id, decision),
            Outcome::List { id, batch, line } => self.deliver(batch, Some(id), line),
            Outcome::Notification(line) => {
                self.withholding = false;
                self.steps.push(Step::ToClient(line));
            }
            Outcome::Withheld { remark, stream } => self.withheld(&remark, stream),
        }
        self.steps()
    }

    /// Advances the timeouts by `elapsed`. Call this regularly, or a call can wait forever for a
    /// server that does not list its tools, or for a user who does not answer.
    pub fn time_passed(&mut self, elapsed: Duration) -> Vec<Step> {
        self.age_lookup(elapsed);
        self.age_prompts(elapsed);
        self.steps()
    }

    /// Call this when the server's output has ended. It fails the requests that have no answer.
    pub fn server_ended(&mut self) -> Vec<Step> {
        while self.go_on_with_batch() {}
        self.queue.clear();
        self.lookup = None;
        for id in self.withdraw_prompts(None) {
            let problem =
                "the server ended while the user was asked for approval. Nothing was done.";
            self.refuse(&Fault::failed(Some(id), problem));
        }
        for id in Vec::from_iter(self.in_flight.wanted().map(|(id, _)| id.clone())) {
            self.refuse(&Fault::unanswered(id));
        }
        self.steps()
    }

    /// Whether to stop reading from the client for now, because a request is being decided or the
    /// queue is full.
    pub fn is_busy(&self) -> bool {
        self.queue.is_busy()
    }

    /// Whether it has more to send to the server, even if the client sends no more.
    pub fn holds_requests(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Whether the client may still be waiting for an answer.
    pub fn awaits_answers(&self) -> bool {
        self.holds_requests() || self.in_flight.wanted().next().is_some()
    }

    /// Whether a request with exactly this id may still be answered, even if it was cancelled.
    #[cfg(feature = "http")]
    pub(crate) fn is_in_flight(&self, id: &RequestId) -> bool {
        self.in_flight.find(id).is_some_and(|(found, _)| found == *id)
    }

    fn steps(&mut self) -> Vec<Step> {
        while self.queue.is_idle() && self.go_on_with_batch() {}
        if let Some((attempt, tools)) = self.queue.next() {
            let known = ConnectionState {
                initialize_pending: self.in_flight.awaits_initialize(),
                tools,
                is_full: self.queue.is_full(),
                can_elicit: self.prompts.can_elicit,
                too_many_prompts: self.prompts.is_full(),
            };
            self.ask(Subject::Request(attempt, known));
        }
        mem::take(&mut self.steps)
    }

    fn ask(&mut self, subject: Subject) {
        self.steps.push(Step::Decide(PendingDecision::new(&self.decider, subject)));
    }

    fn remark(&mut self, remark: impl Into<String>) {
        self.steps.push(Step::Remark(remark.into()));
    }

    /// Answers a request that is in flight with an error, or drops a notification.
    fn refuse(&mut self, fault: &Fault) {
        match &fault.id {
            Some(id) => self.answer(id, fault.to_line(self.revision)),
            None => self.remark(format!("dropped a notification: {fault}")),
        }
    }

    fn answer(&mut self, id: &RequestId, line: Vec<u8>) {
        if let Some((_, batch)) = self.in_flight.close(id) {
            self.deliver(batch, Some(id.clone()), line);
        }
    }

    fn deliver(&mut self, batch: Option<BatchId>, id: Option<RequestId>, line: Vec<u8>) {
        let answer = Answers { requests: Vec::from_iter(id), line };
        let ready = self.in_flight.deliver(batch, Some(answer));
        self.send_answers(ready);
    }

    fn send_answers(&mut self, ready: Option<Answers>) {
        self.steps.extend(ready.map(|Answers { requests, line }| Step::Answer { requests, line }));
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("decider", &self.decider).finish_non_exhaustive()
    }
}
