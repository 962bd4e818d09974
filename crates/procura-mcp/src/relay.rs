//! What stands between a client and a server: lines in, lines out.

use crate::connection::{Connection, PendingDecision, Step};
use crate::line::Line;

/// Transforms the lines between a client and a server. It does no I/O itself;
/// [`stdio::run`](crate::stdio::run) does that for it.
pub trait Relay: Send {
    /// Takes a line that the client sent.
    fn client_sent(&mut self, line: Line) -> Vec<Output>;

    /// Takes a line that the server sent.
    fn server_sent(&mut self, line: Line) -> Vec<Output>;

    /// Called once the server has started, before any line.
    fn server_started(&mut self) -> Vec<Output> {
        Vec::new()
    }

    /// Called when the server's output has ended. It fails the requests that have no answer.
    fn server_ended(&mut self) -> Vec<Output> {
        Vec::new()
    }

    /// Whether it has more to send to the server, even if the client sends no more.
    fn holds_requests(&self) -> bool {
        false
    }

    /// Whether the client may still be waiting for an answer.
    fn awaits_answers(&self) -> bool {
        true
    }

    /// The connection inside this relay, if it is a guard. Driving that directly lets decisions be
    /// made with no lock held.
    #[doc(hidden)]
    fn connection(&mut self) -> Option<&mut Connection> {
        None
    }
}

/// An action that a [`Relay`] asks its caller to carry out. Lines have no trailing newline.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// Send this line to the client.
    ToClient(Vec<u8>),
    /// Send this line to the server.
    ToServer(Vec<u8>),
    /// Log this message. It may quote the client or the server, so escape it for a terminal.
    Remark(String),
}

impl Output {
    /// Converts a step for a single stream, where answers need no routing.
    pub(crate) fn of(step: Step) -> Result<Self, PendingDecision> {
        match step {
            Step::Answer { line, .. } | Step::ToClient(line) => Ok(Self::ToClient(line)),
            Step::ToServer(line) => Ok(Self::ToServer(line)),
            Step::Remark(remark) => Ok(Self::Remark(remark)),
            Step::Decide(pending) => Err(pending),
        }
    }
}
