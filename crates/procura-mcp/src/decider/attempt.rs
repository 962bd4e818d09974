//! The types that pass between a connection and its decider.

use std::{mem, sync::Arc};

use super::follow_ups::Round;
use crate::caveats::{Digest, Object, Value};
use crate::cert::Credential;
use crate::gate::Waiting;
use crate::method::{self, Class};
use crate::proof::RequestParts;
use crate::rpc::client::Request;
use crate::rpc::{Fault, INVALID_PARAMS, RequestId};
use crate::tools::Definitions;

/// A request that needs a credential and is not decided yet.
pub(crate) struct Attempt {
    /// Its params are in the fields below.
    request: Request,
    pub(super) class: Class,
    pub(super) parts: RequestParts,
    pub(super) arguments: Value,
    pub(super) proof: Option<Value>,
    /// The user's reply to the last prompt about this request.
    pub(super) reply: Option<Reply>,
    pub(super) times_asked: u8,
}

/// An approval prompt for the user.
pub(crate) struct Prompt {
    pub(crate) text: String,
    pub(crate) shown: Waiting,
}

/// The user's reply to a [`Prompt`].
pub(crate) enum Reply {
    Accepted(Box<Waiting>),
    Declined(Box<Waiting>),
    /// There was no reply, for this reason. The call still waits in the ledger.
    Missing(&'static str),
}

/// The state of the connection when it asks for a decision.
pub(crate) struct ConnectionState {
    /// `initialize` or `server/discover` is in flight, and its response will name the server.
    pub(crate) initialize_pending: bool,
    /// The server's tools, if they were looked up for this request.
    pub(crate) tools: Option<ToolLookup>,
    /// No more requests can be held.
    pub(crate) is_full: bool,
    /// The session's client can show a form.
    pub(crate) can_elicit: bool,
    /// The limit on open prompts is reached.
    pub(crate) too_many_prompts: bool,
}

/// The server's tools, or why they could not be listed.
pub(crate) type ToolLookup = Result<Arc<Definitions>, &'static str>;

pub(crate) enum Decision {
    Forward(Vec<u8>, Awaits),
    /// The answer, unless it is a notification that is denied.
    Deny(Option<Vec<u8>>),
    /// Decide again when the server has given its name or, with `needs_tools`, listed its tools.
    Hold {
        attempt: Box<Attempt>,
        needs_tools: bool,
    },
    /// Prompt the user, and decide again with the reply.
    Prompt(Box<(Attempt, Prompt)>),
}

/// What the guard must do with the answer to a request.
pub(crate) enum Awaits {
    /// The server has not seen the request yet, so nothing that it says can answer it.
    Decision,
    Nothing,
    Initialize,
    /// Leave only the tools that this credential could use.
    Tools(Credential),
    /// Leave only the tasks of this credential.
    Tasks(Credential),
    /// Until the answer comes, the server sends notifications for this credential.
    Listen(Credential),
    /// The server will send updates of the resource whose URI has this hash.
    Subscription(Digest, Credential),
    /// It may ask for input, or name a task.
    Action(Box<Round>),
}

impl Attempt {
    pub(crate) fn new(mut request: Request, class: Class) -> Result<Self, Fault> {
        match RequestParts::split(&request.method, mem::take(&mut request.params)) {
            Ok((parts, arguments, proof)) => {
                Ok(Self { request, class, parts, arguments, proof, reply: None, times_asked: 0 })
            }
            Err(reason) => Err(Fault::new(request.id, INVALID_PARAMS, reason)),
        }
    }

    pub(crate) fn id(&self) -> Option<&RequestId> {
        self.request.id.as_ref()
    }

    pub(crate) fn size(&self) -> usize {
        self.request.size()
    }

    /// The `_meta` that a request from the guard needs in order to use the same MCP revision as
    /// this one. From 2026-07-28 there is no session, and each request names its revision.
    pub(crate) fn stateless_meta(&self) -> Option<Object> {
        let meta = self.parts.protocol_param("_meta")?;
        meta.get(method::VERSION_KEY)?;
        let keys = [method::VERSION_KEY, method::CAPABILITIES_KEY].into_iter();
        Some(keys.fold(Object::new(), |own, key| own.with(key, meta.get(key).cloned())))
    }

    /// As [`RequestParts::take_input`].
    pub(crate) fn take_input(
        &mut self,
        prefix: &str,
        name: &str,
    ) -> (Option<Value>, Option<Value>) {
        self.parts.take_input(prefix, name)
    }

    pub(crate) fn answered(&mut self, reply: Reply) {
        (self.reply, self.times_asked) = (Some(reply), self.times_asked.saturating_add(1));
    }

    /// Whether the client can be asked about it. A stateless request says so itself.
    pub(super) fn can_elicit(&self, known: &ConnectionState) -> bool {
        self.id().is_some()
            && self.stateless_meta().map_or(known.can_elicit, |meta| {
                method::TAKE_INPUT.contains(&self.method())
                    && method::shows_forms(meta.get(method::CAPABILITIES_KEY))
            })
    }

    pub(super) fn method(&self) -> &str {
        &self.request.method
    }

    /// The ids of the tasks that the request refers to. It is `None` if a second key differs only in
    /// case, since a case-insensitive server could read another task's id from that.
    pub(super) fn tasks(&self) -> Option<&[Value]> {
        let params = self.arguments.as_object()?;
        match self.method() {
            method::LISTEN => params.get("notifications")?.get("taskIds")?.as_list(),
            _ => params.get_unambiguous("taskId").ok()?.map(std::slice::from_ref),
        }
    }

    /// The line for the server, with `checked` arguments in place of its own.
    pub(super) fn into_line(mut self, checked: Option<Value>) -> Vec<u8> {
        self.request.params = self.parts.join(checked.unwrap_or(self.arguments));
        self.request.into_line()
    }
}

impl Awaits {
    pub(crate) fn is_list(&self) -> bool {
        matches!(self, Self::Tools(_) | Self::Tasks(_))
    }
}
