//! The client's end of a guard that requires proof.

use std::mem;

use crate::caveats::{Label, Signer, Timestamp};
use crate::cert::Agent;
use crate::line::Line;
use crate::method::Class;
use crate::proof::add_proof;
use crate::relay::{Output, Relay};
use crate::rpc::client::{self, Request, Sent};
use crate::rpc::server::{self, Text};
use crate::rpc::{ById, Fault, INTERNAL_ERROR, INVALID_PARAMS, RequestId, Revision};

/// A guard takes no more than this many at once.
const MAX_AWAITED: usize = 4096;

/// Adds a credential and a signed call to each request of a client that knows nothing of them.
pub struct Presenter<S> {
    agent: Agent<S>,
    audience: Label,
    revision: Revision,
    /// The requests that have no answer yet.
    awaited: ById<()>,
}

impl<S: Signer> Presenter<S> {
    /// Signs as `agent`, for the server called `audience`.
    pub fn new(agent: Agent<S>, audience: Label) -> Self {
        Self { agent, audience, revision: Revision::default(), awaited: ById::default() }
    }

    /// The line for the server, or else the one for the client.
    fn client_message(&mut self, message: client::Message) -> Result<Vec<u8>, Vec<u8>> {
        let line = match message {
            client::Message::Request(request) => self.sign(request),
            client::Message::Response(_, line) => Ok(line),
            client::Message::Refused(fault, None) => Err(fault),
            client::Message::Refused(fault, answered) => {
                Ok(Fault::new(answered, INTERNAL_ERROR, fault).to_line(self.revision))
            }
        };
        line.map_err(|fault| fault.to_line(self.revision))
    }

    fn sign(&mut self, mut request: Request) -> Result<Vec<u8>, Fault> {
        let (class, now) = (request.class(), Timestamp::now());
        if class == Class::Initialize {
            self.revision.learn(request.params.get("protocolVersion").and_then(|it| it.as_str()));
        } else if class != Class::Control {
            add_proof(&self.agent, &self.audience, &request.method, &mut request.params, now)
                .map_err(|reason| Fault::new(request.id.clone(), INVALID_PARAMS, reason))?;
        }
        self.forget(request.cancels().as_ref());
        if self.awaited.len() < MAX_AWAITED {
            self.awaited.extend(request.id.clone().map(|id| (id, ())));
        }
        Ok(request.into_line())
    }

    fn server_message(&mut self, text: Text) -> Option<Output> {
        match text.read() {
            server::Message::Request(_) | server::Message::Notification(_) => {}
            server::Message::Answer(id, _) => drop(self.forget(id.as_ref())),
            server::Message::BrokenAnswer(fault) if self.forget(fault.id.as_ref()).is_some() => {
                return Some(Output::ToClient(fault.to_line(self.revision)));
            }
            server::Message::BrokenRequest(fault) => {
                return Some(Output::ToServer(fault.to_line(self.revision)));
            }
            _ => return text.remark().map(Output::Remark),
        }
        Some(Output::ToClient(text.bytes))
    }

    fn forget(&mut self, id: Option<&RequestId>) -> Option<()> {
        let id = self.awaited.meant_by(id?)?;
        self.awaited.remove(&id)
    }
}

impl<S: Signer + Send> Relay for Presenter<S> {
    fn client_sent(&mut self, line: Line) -> Vec<Output> {
        let (messages, is_batch) = match client::read(&line) {
            Sent::Nothing => (Vec::new(), false),
            Sent::One(message) => (vec![message], false),
            Sent::Batch(messages) => (messages, true),
        };
        let (mut signed, mut faults) = (Vec::new(), Vec::new());
        for message in messages {
            match self.client_message(message) {
                Ok(line) => signed.push(line),
                Err(line) => faults.push(line),
            }
        }
        let signed = joined(signed, is_batch).map(Output::ToServer);
        signed.into_iter().chain(joined(faults, is_batch).map(Output::ToClient)).collect()
    }

    fn server_sent(&mut self, line: Line) -> Vec<Output> {
        let is_batch = matches!(&line, Line::Whole(it) if it.trim_ascii_start().starts_with(b"["));
        let (mut lines, mut outputs) = (Vec::new(), Vec::new());
        for text in server::split(line) {
            match self.server_message(text) {
                Some(Output::ToClient(line)) => lines.push(line),
                other => outputs.extend(other),
            }
        }
        outputs.extend(joined(lines, is_batch).map(Output::ToClient));
        outputs
    }

    fn server_ended(&mut self) -> Vec<Output> {
        let left = mem::take(&mut *self.awaited).into_keys();
        left.map(|id| Output::ToClient(Fault::unanswered(id).to_line(self.revision))).collect()
    }
}

impl<S> std::fmt::Debug for Presenter<S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Presenter").field("audience", &self.audience).finish_non_exhaustive()
    }
}

/// One line for these messages, if there are any.
fn joined(mut messages: Vec<Vec<u8>>, is_batch: bool) -> Option<Vec<u8>> {
    match messages.len() {
        0 => None,
        1 if !is_batch => messages.pop(),
        _ => Some(crate::json::list(&messages)),
    }
}
