//! The guard's approval prompts to the user in the client. No part of a prompt reaches the server.
//!
//! In a session, a prompt is an elicitation request, and the call is held until the reply. For a
//! stateless call, it is an `input_required` result, and the client repeats the call with the
//! reply.

use std::{collections::VecDeque, time::Duration};

use super::{Connection, Step};
use crate::caveats::{Object, Value};
use crate::decider::{Attempt, Prompt, Reply};
use crate::gate::Waiting;
use crate::json::Shallow;
use crate::method;
use crate::rpc::client::Request;
use crate::rpc::{RequestId, reply};

const TIMEOUT: Duration = Duration::from_secs(10 * 60);
const MAX_HELD: usize = 16;
const MAX_STATELESS: usize = 256;

/// How each id or `requestState` starts. The rest is random, so the server cannot know one.
const PREFIX: &str = "procura-ask-";
/// The question's name in `inputRequests`.
const INPUT: &str = "procura/approval";

const DISMISSED: &str = "the user closed the question without an answer";
const FAILED: &str = "the client failed to ask the user about it";
const LATE: &str = "the user was asked, and gave no answer in ten minutes";

#[derive(Default)]
pub(super) struct Prompts {
    /// The client's `initialize` said that it can show a form.
    pub(super) can_elicit: bool,
    held: Vec<(OpenPrompt, Attempt)>,
    /// The open prompts of stateless calls, oldest first.
    stateless: VecDeque<OpenPrompt>,
}

struct OpenPrompt {
    token: RequestId,
    shown: Box<Waiting>,
    waited: Duration,
}

impl Prompts {
    pub(super) fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    /// Takes the guard's own state and answer out of a stateless call.
    pub(super) fn take_reply(&mut self, attempt: &mut Attempt) {
        let (state, answer) = attempt.take_input(PREFIX, INPUT);
        let token = state.as_ref().and_then(RequestId::from_value);
        let place = self.stateless.iter().position(|open| Some(&open.token) == token.as_ref());
        if let Some(open) = place.and_then(|place| self.stateless.remove(place)) {
            let action = answer.as_ref().and_then(|answer| answer.get("action")?.as_str());
            attempt.answered(open.reply(action));
        }
    }

    fn take(
        &mut self,
        wanted: impl Fn(&OpenPrompt, &Attempt) -> bool,
    ) -> Vec<(OpenPrompt, Attempt)> {
        self.held.extract_if(.., |(open, attempt)| wanted(open, attempt)).collect()
    }
}

impl OpenPrompt {
    fn reply(self, action: Option<&str>) -> Reply {
        match action {
            Some("accept") => Reply::Accepted(self.shown),
            Some("decline") => Reply::Declined(self.shown),
            Some("cancel") => Reply::Missing(DISMISSED),
            _ => Reply::Missing(FAILED),
        }
    }
}

impl Connection {
    pub(super) fn prompt(&mut self, id: &RequestId, attempt: Attempt, prompt: Prompt) {
        let token = RequestId::random(PREFIX);
        // A form with no fields, so that one click answers it.
        let form = Object::new().with("type", "object").with("properties", Object::new());
        let params = Object::new().with("message", prompt.text).with("requestedSchema", form);
        let open =
            OpenPrompt { token: token.clone(), shown: prompt.shown.into(), waited: Duration::ZERO };
        if attempt.stateless_meta().is_none() {
            self.prompts.held.push((open, attempt));
            let request = Request::new(Some(token), method::ELICIT, params);
            return self.steps.push(Step::ToClient(request.into_line()));
        }
        if self.prompts.stateless.len() >= MAX_STATELESS {
            self.prompts.stateless.pop_front();
        }
        self.prompts.stateless.push_back(open);
        let request = Object::new().with("method", method::ELICIT).with("params", params);
        let result = Object::new()
            .with("resultType", "input_required")
            .with("inputRequests", Object::new().with(INPUT, Value::from(request)))
            .with("requestState", token.to_value());
        self.answer(id, reply(id, "result", result));
    }

    /// Takes the client's `answer` under `id`, if that is the id of an open question.
    pub(super) fn prompt_answered(&mut self, id: Option<&RequestId>, answer: &[u8]) -> bool {
        let Some((open, mut attempt)) = self.prompts.take(|open, _| Some(&open.token) == id).pop()
        else {
            return false;
        };
        let action = Shallow::of(answer).and_then(|it| it.object("result")?.text("action"));
        attempt.answered(open.reply(action.as_deref()));
        self.queue.push(attempt);
        true
    }

    /// Withdraws the prompt about `request`, or all prompts if that is `None`, and returns the ids
    /// of their requests.
    pub(super) fn withdraw_prompts(&mut self, request: Option<&RequestId>) -> Vec<RequestId> {
        let taken = self.prompts.take(|_, attempt| request.is_none() || attempt.id() == request);
        taken.iter().for_each(|(open, _)| self.withdraw(open));
        taken.iter().filter_map(|(_, attempt)| attempt.id().cloned()).collect()
    }

    pub(super) fn age_prompts(&mut self, elapsed: Duration) {
        let Prompts { held, stateless, .. } = &mut self.prompts;
        for open in held.iter_mut().map(|(open, _)| open).chain(stateless.iter_mut()) {
            open.waited = open.waited.saturating_add(elapsed);
        }
        stateless.retain(|open| open.waited <= TIMEOUT);
        for (open, mut attempt) in self.prompts.take(|open, _| open.waited > TIMEOUT) {
            self.withdraw(&open);
            attempt.answered(Reply::Missing(LATE));
            self.queue.push(attempt);
        }
    }

    fn withdraw(&mut self, open: &OpenPrompt) {
        self.steps.push(Step::ToClient(Request::cancellation(&open.token).into_line()));
    }
}
