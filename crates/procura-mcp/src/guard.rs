//! A guard for one client, which decides each request as it comes.

use std::{collections::VecDeque, fmt, sync::Arc};

use crate::caveats::Signer;
use crate::cert::Agent;
use crate::connection::{Connection, Step};
use crate::decider::{Decider, ServerProfile};
use crate::gate::Gate;
use crate::line::Line;
use crate::relay::{Output, Relay};

/// Stands in front of one MCP server, and lets through only what a gate allows.
///
/// It is one [`Connection`] with a [`Decider`] of its own. Use those two to serve many clients.
pub struct Guard(Connection);

impl Guard {
    /// A guard for a client that knows nothing of credentials. It makes each call as `agent`.
    ///
    /// `profile` takes the place of the gate's own profile and resolver.
    pub fn for_agent(
        gate: Gate,
        profile: ServerProfile,
        agent: Agent<impl Signer + Send + 'static>,
    ) -> Self {
        Decider::for_agent(gate, profile, agent).into()
    }

    /// A guard for which each request must carry what [`add_proof`](crate::add_proof) adds.
    ///
    /// `profile` takes the place of the gate's own profile and resolver.
    pub fn requiring_proof(gate: Gate, profile: ServerProfile) -> Self {
        Decider::requiring_proof(gate, profile).into()
    }

    /// As [`Decider::issued_at_start`].
    #[must_use]
    pub fn issued_at_start(self) -> Self {
        self.0.decider.note_issued_at_start();
        self
    }

    fn take(&mut self, event: impl FnOnce(&mut Connection) -> Vec<Step>) -> Vec<Output> {
        let (mut steps, mut outputs) = (VecDeque::from(event(&mut self.0)), Vec::new());
        while let Some(step) = steps.pop_front() {
            match Output::of(step) {
                Ok(output) => outputs.push(output),
                Err(pending) => steps.extend(self.0.decided(pending.decide())),
            }
        }
        outputs
    }
}

impl From<Decider> for Guard {
    fn from(decider: Decider) -> Self {
        Self(Connection::new(Arc::new(decider)))
    }
}

impl From<Connection> for Guard {
    fn from(connection: Connection) -> Self {
        Self(connection)
    }
}

impl Relay for Guard {
    fn server_started(&mut self) -> Vec<Output> {
        self.take(Connection::server_started)
    }

    fn server_ended(&mut self) -> Vec<Output> {
        self.take(Connection::server_ended)
    }

    fn client_sent(&mut self, line: Line) -> Vec<Output> {
        self.take(|connection| connection.client_sent(line))
    }

    fn server_sent(&mut self, line: Line) -> Vec<Output> {
        self.take(|connection| connection.server_sent(line))
    }

    fn holds_requests(&self) -> bool {
        self.0.holds_requests()
    }

    fn awaits_answers(&self) -> bool {
        self.0.awaits_answers()
    }

    fn connection(&mut self) -> Option<&mut Connection> {
        Some(&mut self.0)
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Guard").field(&self.0).finish()
    }
}
