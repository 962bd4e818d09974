//! Handles the client's messages.

use super::in_flight::BatchId;
use super::{Connection, Step};
use crate::caveats::Value;
use crate::decider::{Attempt, Awaits, Decision};
use crate::method::{self, Class};
use crate::proof;
use crate::rpc::client::{Message, Request, Sent};
use crate::rpc::{Fault, INTERNAL_ERROR, INVALID_PARAMS, INVALID_REQUEST, RequestId};

impl Connection {
    pub(super) fn client_line(&mut self, sent: Sent) {
        match sent {
            Sent::Nothing => {}
            Sent::One(message) => self.client_message(message, None),
            // Few servers take batches, so each message goes on alone, and the answers are gathered.
            Sent::Batch(messages) => {
                let batch = self.in_flight.open_batch();
                self.batches.push_back((batch, messages.into_iter()));
            }
        }
    }

    /// Handles the next message of a batch, or its end. Returns false if no batch is waiting.
    pub(super) fn go_on_with_batch(&mut self) -> bool {
        let Some((batch, messages)) = self.batches.front_mut() else { return false };
        match (Some(*batch), messages.next()) {
            (batch, Some(message)) => self.client_message(message, batch),
            (batch, None) => {
                self.batches.pop_front();
                let ready = self.in_flight.deliver(batch, None);
                self.send_answers(ready);
            }
        }
        true
    }

    pub(super) fn request_decided(&mut self, id: Option<RequestId>, decision: Decision) {
        self.queue.decided();
        // The client cancelled it meanwhile, or the server ended.
        if let Some(id) = id.as_ref().filter(|id| !self.in_flight.is_wanted(id)) {
            return drop(self.in_flight.close(id));
        }
        match decision {
            Decision::Forward(line, awaits) => self.forward(id.as_ref(), line, awaits),
            Decision::Deny(answer) => {
                id.zip(answer).into_iter().for_each(|(id, line)| self.answer(&id, line));
            }
            Decision::Prompt(asked) => {
                let (attempt, prompt) = *asked;
                if let Some(id) = &id {
                    self.prompt(id, attempt, prompt);
                }
            }
            Decision::Hold { attempt, needs_tools } => {
                if needs_tools {
                    self.start_lookup(attempt.stateless_meta());
                }
                self.queue.hold(*attempt);
                // The answer to `initialize` may have arrived meanwhile.
                if !needs_tools && !self.in_flight.awaits_initialize() {
                    self.queue.release(None);
                }
            }
        }
    }

    fn client_message(&mut self, message: Message, batch: Option<BatchId>) {
        let fault = match message {
            Message::Request(request) => self.request(request, batch).err(),
            Message::Response(id, line) if self.prompt_answered(id.as_ref(), &line) => None,
            Message::Refused(_, id) if self.prompt_answered(id.as_ref(), &[]) => None,
            // Only what the server asked for reaches it, and only once.
            Message::Response(id, line) => {
                match self.take_asked(id.as_ref()) {
                    Some(_) => self.steps.push(Step::ToServer(line)),
                    None => self.remark("dropped an answer to a request that was not made"),
                }
                None
            }
            // If the client's response cannot be read, the server gets an error, or it would wait
            // forever.
            Message::Refused(fault, answered) => match self.take_asked(answered.as_ref()) {
                Some(id) => {
                    let error = Fault::new(Some(id), INTERNAL_ERROR, fault).to_line(self.revision);
                    return self.steps.push(Step::ToServer(error));
                }
                None => Some(fault),
            },
        };
        if let Some(fault) = fault {
            self.in_flight.expect(batch);
            let line = fault.to_line(self.revision);
            self.deliver(batch, fault.id, line);
        }
    }

    fn take_asked(&mut self, id: Option<&RequestId>) -> Option<RequestId> {
        let id = id?;
        self.asked.take(|asked| asked == id).or_else(|| self.asked.take(|asked| asked.is_like(id)))
    }

    fn request(&mut self, mut request: Request, batch: Option<BatchId>) -> Result<(), Fault> {
        let exclusive = self.decider.credential().is_none()
            || [method::LIST_TOOLS, method::LIST_TASKS, method::LISTEN].contains(&&*request.method);
        request.id.iter().try_for_each(|id| self.in_flight.open(id, batch, exclusive))?;
        let class = request.class();
        if let Some(fault) = self.unclear_task(&request) {
            self.refuse(&fault);
        } else if !matches!(class, Class::Control | Class::Initialize) {
            match Attempt::new(request, class) {
                Ok(mut attempt) => {
                    if self.decider.asks() {
                        self.prompts.take_reply(&mut attempt);
                    }
                    self.queue.push(attempt);
                }
                Err(fault) => self.refuse(&fault),
            }
        } else if let Err(reason) = proof::take_proof(&mut request.params) {
            self.refuse(&Fault::new(request.id, INVALID_PARAMS, reason));
        } else if let Some(id) = request.cancels() {
            if !self.prompt_answered(Some(&id), &[]) {
                self.cancel(&id, request);
            }
        } else {
            let (id, is_initialize) = (request.id.clone(), class == Class::Initialize);
            let version = request.params.get("protocolVersion").filter(|_| is_initialize);
            self.revision.learn(version.and_then(Value::as_str));
            if request.method == method::INITIALIZE {
                self.prompts.can_elicit = method::shows_forms(request.params.get("capabilities"));
            }
            let awaits = if is_initialize { Awaits::Initialize } else { Awaits::Nothing };
            self.forward(id.as_ref(), request.into_line(), awaits);
        }
        Ok(())
    }

    /// With several holders, a request must name its task unambiguously. Otherwise a grant of the
    /// method, which covers tasks with no known owner, could reach another holder's task.
    fn unclear_task(&self, request: &Request) -> Option<Fault> {
        if self.decider.credential().is_some() || !request.method.starts_with("tasks/") {
            return None;
        } else if request.id.is_none() {
            return Some(Fault::new(None, INVALID_REQUEST, "a request about tasks needs an id"));
        }
        let twin = request.params.get_unambiguous("taskId").err()?;
        Some(Fault::new(request.id.clone(), INVALID_PARAMS, twin))
    }

    fn cancel(&mut self, id: &RequestId, cancellation: Request) {
        let found = self.in_flight.find(id);
        let is_undecided = matches!(found, Some((_, Awaits::Decision)));
        if let Some((id, _)) = found {
            let ready = self.in_flight.cancel(&id);
            self.send_answers(ready);
            if self.queue.remove(&id) || !self.withdraw_prompts(Some(&id)).is_empty() {
                self.in_flight.close(&id);
            }
        }
        if !is_undecided {
            self.steps.push(Step::ToServer(cancellation.into_line()));
        }
        // The client may have given up because the server never answered, so the next call asks anew.
        if !self.queue.holds_any() {
            self.lookup = None;
        }
        self.queue.release(None);
    }

    fn forward(&mut self, id: Option<&RequestId>, line: Vec<u8>, awaits: Awaits) {
        // Notifications can arrive before the answer.
        if let Awaits::Subscription(uri, holder) = &awaits {
            self.subscriptions.take(|(each, other)| each == uri && other.id() == holder.id());
            self.subscriptions.push((*uri, holder.clone()));
        }
        if let Some(id) = id {
            self.in_flight.set(id, awaits);
        }
        self.steps.push(Step::ToServer(line));
    }
}
