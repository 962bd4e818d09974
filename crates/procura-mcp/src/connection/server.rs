//! Handles the server's messages. They pass byte for byte, with three exceptions: lists are
//! filtered, notifications for a credential that is no longer valid are withheld, and under `--ask`
//! elicitations are labelled.

use std::mem;

use super::decision::Subject;
use super::{Connection, Step, attribution};
use crate::cert::Credential;
use crate::decider::Awaits;
use crate::json::Shallow;
use crate::method;
use crate::rpc::RequestId;
use crate::rpc::client::Request;
use crate::rpc::server::{Message, Text};

impl Connection {
    pub(super) fn server_message(&mut self, mut text: Text) {
        if self.decider.asks() {
            text.bytes = attribution::mark_questions(mem::take(&mut text.bytes));
        }
        let message = text.read();
        if !matches!(message, Message::Stray) {
            self.server_spoke();
        }
        match message {
            Message::Request(id) => {
                self.asked.push(id);
                self.steps.push(Step::ToClient(text.bytes));
            }
            Message::Notification(notification) => match self.addressees(&notification) {
                Some((holders, _)) if holders.is_empty() => {
                    self.steps.push(Step::ToClient(text.bytes));
                }
                Some((holders, stream)) => {
                    self.ask(Subject::Notification { line: text.bytes, holders, stream });
                }
                None => {}
            },
            Message::Answer(id, answer) => {
                if let Some(lookup) = self.lookup.take_if(|it| Some(&it.id) == id.as_ref()) {
                    return self.looked_up(lookup, &answer);
                }
                let found = self.forwarded(id.as_ref());
                let closed = found.and_then(|id| Some((self.in_flight.close(&id)?, id)));
                let Some(((awaits, batch), id)) = closed else {
                    return self.remark("dropped an answer of the server's that no request awaits");
                };
                match self.learn_from(&answer, awaits) {
                    Some(awaits) => self.ask(Subject::List { id, batch, line: text.bytes, awaits }),
                    None => self.deliver(batch, Some(id), text.bytes),
                }
            }
            Message::BrokenAnswer(mut fault) => {
                self.steps.extend(text.remark().map(Step::Remark));
                if self.lookup.as_ref().is_some_and(|it| Some(&it.id) == fault.id.as_ref()) {
                    return self.lookup_failed("its answer is too long, or is not JSON");
                }
                fault.id = self.forwarded(fault.id.as_ref());
                if fault.id.is_some() {
                    self.refuse(&fault);
                    self.queue.release(None);
                }
            }
            Message::BrokenRequest(fault) => {
                self.steps.extend(text.remark().map(Step::Remark));
                self.steps.push(Step::ToServer(fault.to_line(self.revision)));
            }
            Message::Stray => self.steps.extend(text.remark().map(Step::Remark)),
        }
    }

    pub(super) fn withheld(&mut self, reasons: &str, stream: Option<(RequestId, Vec<u8>)>) {
        if !mem::replace(&mut self.withholding, true) {
            self.remark(format!("the server's notifications are withheld: {reasons}"));
        }
        let Some((id, denial)) = stream.filter(|(id, _)| self.in_flight.is_wanted(id)) else {
            return;
        };
        self.steps.push(Step::ToServer(Request::cancellation(&id).into_line()));
        self.answer(&id, denial);
    }

    /// The request that `id` refers to, if it has been forwarded to the server.
    pub(crate) fn forwarded(&self, id: Option<&RequestId>) -> Option<RequestId> {
        let (id, awaits) = self.in_flight.find(id?)?;
        (!matches!(awaits, Awaits::Decision)).then_some(id)
    }

    /// Notes what an answer says, and gives `awaits` back if the answer has yet to be filtered.
    fn learn_from(&mut self, answer: &Shallow<'_>, awaits: Awaits) -> Option<Awaits> {
        let (result, is_initialize) =
            (answer.object("result"), matches!(awaits, Awaits::Initialize));
        if is_initialize {
            self.queue.release(None);
        }
        let result = result?;
        self.decider.learn_name(Some(&result), is_initialize);
        match awaits {
            Awaits::Initialize => self.revision.learn(result.text("protocolVersion").as_deref()),
            Awaits::Action(round) => self.decider.note_result(*round, &result),
            awaits => return awaits.is_list().then_some(awaits),
        }
        None
    }

    /// Returns the credentials that a notification is for, and the `subscriptions/listen` that it
    /// belongs to. It passes if one of them is still valid, or if there are none. `None` means that
    /// it is dropped: its stream has ended, or it may be about another holder's task.
    fn addressees(&self, message: &Shallow<'_>) -> Option<(Vec<Credential>, Option<RequestId>)> {
        let (name, params) = (message.text("method"), message.object("params"));
        let param = |name| params.as_ref()?.value(name);
        if param("taskId").is_some_and(|task| self.decider.owner_may_be_forgotten(&task)) {
            return None;
        }
        let task_owner =
            |asker: Option<&Credential>| self.decider.owner_of_task(&param("taskId")?, asker);
        let is_own = |holder: &Credential| {
            task_owner(Some(holder)).is_none_or(|owner| owner.id() == holder.id())
        };
        let stream =
            params.as_ref().and_then(|it| it.object("_meta")?.value(method::SUBSCRIPTION_KEY));
        if let Some(id) = stream.as_ref().and_then(RequestId::from_value) {
            let (id, Awaits::Listen(holder)) = self.in_flight.find(&id)? else { return None };
            return is_own(holder).then(|| (vec![holder.clone()], Some(id)));
        }
        if self.owner.as_ref().is_some_and(|owner| !is_own(owner)) {
            return None;
        }
        let sole = self.decider.credential().or(self.owner.as_ref());
        let holders = match (name.filter(|name| method::may_carry_data(name)), sole) {
            (None, _) => Vec::new(),
            (Some(_), Some(credential)) => vec![credential.clone()],
            (Some(name), None) if name == method::RESOURCE_UPDATED => {
                let uri = param("uri").map(|uri| uri.digest());
                // The update may be about a part of the resource that was subscribed to.
                let exact = self.subscriptions.iter().any(|(each, _)| Some(*each) == uri);
                let found = self.subscriptions.iter().filter(|(it, _)| !exact || Some(*it) == uri);
                found.map(|(_, holder)| holder.clone()).collect()
            }
            (Some(_), None) => Vec::from_iter(task_owner(None)),
        };
        Some((holders, None))
    }
}
