//! Deciding the requests that need a credential.

use std::{borrow::Cow, mem};

use super::follow_ups::Round;
use super::{Asker, Attempt, Awaits, ConnectionState, Decider, Decision, ToolLookup, observing};
use crate::caveats::{Action, CaveatChain, Code, Reason, Value};
use crate::cert::Credential;
use crate::gate::{Describe, Presentation, Verdict};
use crate::json::Shallow;
use crate::lock;
use crate::method::{self, Class};

/// What happens to a request that is not denied.
#[expect(clippy::large_enum_variant, reason = "the large variant is the usual one")]
enum Permitted {
    /// With the arguments as they were checked, if they were.
    Now(Option<Value>, Awaits),
    Later {
        needs_tools: bool,
    },
}

impl Decider {
    pub(crate) fn decide(
        &self,
        mut attempt: Attempt,
        known: &ConnectionState,
        remarks: &mut Vec<String>,
    ) -> Decision {
        let permitted = self.allow_uncounted(&attempt).and_then(|free| match free {
            Some(awaits) => Ok(Permitted::Now(None, awaits)),
            None => self.action(&mut attempt, known, remarks),
        });
        match permitted {
            Ok(Permitted::Now(checked, awaits)) => {
                Decision::Forward(attempt.into_line(checked), awaits)
            }
            Ok(Permitted::Later { needs_tools }) => {
                Decision::Hold { attempt: attempt.into(), needs_tools }
            }
            Err(verdict) => match self.prompt(&attempt, known, &verdict) {
                Some(Ok(prompt)) => Decision::Prompt((attempt, prompt).into()),
                not_asked => {
                    self.deny(&attempt, &verdict, not_asked.and_then(Result::err), remarks)
                }
            },
        }
    }

    /// Records the follow-ups that an allowed call's result makes possible: a repeat with input, or
    /// requests about a task.
    pub(crate) fn note_result(&self, round: Round, result: &Shallow<'_>) {
        lock(&self.follow_ups).note(round, result, self.gate.ledger().now());
    }

    pub(crate) fn owner_of_task(
        &self,
        task: &Value,
        asker: Option<&Credential>,
    ) -> Option<Credential> {
        lock(&self.follow_ups).owner(task, asker).cloned()
    }

    /// Whether `task` may be any holder's, since its owner may have been forgotten.
    pub(crate) fn owner_may_be_forgotten(&self, task: &Value) -> bool {
        let follow_ups = lock(&self.follow_ups);
        self.agent.is_none()
            && follow_ups.may_have_lost_owners()
            && follow_ups.owner(task, None).is_none()
    }

    /// Allows a request that any valid credential may make, and that counts against no limit: a
    /// list, or a request about the caller's own tasks.
    fn allow_uncounted(&self, attempt: &Attempt) -> Result<Option<Awaits>, Verdict> {
        if attempt.class == Class::Action {
            return Ok(None);
        }
        let credential = self.identify(attempt)?;
        let free = match (attempt.method(), attempt.tasks()) {
            _ if attempt.class == Class::Listing => true,
            // A guard's single agent may be granted `tasks/list`, and then sees all tasks,
            // including older ones.
            (method::LIST_TASKS, _) => !self.agent_could_use(method::LIST_TASKS),
            (_, Some(tasks)) => self.owns_all(&credential, tasks)?,
            (method, None) => method == method::LISTEN,
        };
        if !free {
            return Ok(None);
        }
        if self.agent.is_none() {
            lock(&self.used_proofs)
                .spend(self.presentation(attempt)?.call(), self.gate.ledger().now())?;
        }
        Ok(Some(match attempt.method() {
            method::LIST_TOOLS => Awaits::Tools(credential),
            method::LIST_TASKS => Awaits::Tasks(credential),
            method::LISTEN => Awaits::Listen(credential),
            _ => Awaits::Nothing,
        }))
    }

    /// Whether `credential` started all of `tasks`. A task that was not started through this guard
    /// needs a grant of the method. Another holder's task is denied, whatever was granted.
    fn owns_all(&self, credential: &Credential, tasks: &[Value]) -> Result<bool, Reason> {
        let follow_ups = lock(&self.follow_ups);
        let owners =
            Vec::from_iter(tasks.iter().map(|task| follow_ups.owner(task, Some(credential))));
        if owners.iter().flatten().any(|owner| owner.id() != credential.id()) {
            let problem = "the task was started under another credential; use that one";
            return Err(Reason::new(Code::Forbidden, problem));
        }
        let are_known = owners.iter().all(Option::is_some);
        if !are_known && self.agent.is_none() && follow_ups.may_have_lost_owners() {
            let problem = "too many tasks were started for the guard to remember who owns this one; repeat its call";
            return Err(Reason::new(Code::Forbidden, problem));
        }
        Ok(are_known)
    }

    fn agent_could_use(&self, action: &str) -> bool {
        let chain = self.agent.as_ref().and_then(|agent| agent.chain.as_ref());
        let (sketch, context) = (self.profile.sketch(action), self.context());
        chain.is_some_and(|chain| chain.could_allow(action, None, sketch, &context))
    }

    fn action(
        &self,
        attempt: &mut Attempt,
        known: &ConnectionState,
        remarks: &mut Vec<String>,
    ) -> Result<Permitted, Verdict> {
        let unnamed = !self.profile.0.is_chosen();
        if unnamed && known.initialize_pending {
            return self.hold(attempt, known, false);
        }
        let (tool, chain) = (attempt.parts.tool.as_str(), self.stated(attempt));
        let as_tool = self.could_pass_for_tool(attempt, chain.as_deref());
        // A server can change a tool without notice, so the definition is fetched again for each
        // pinned call.
        let pinned = chain.is_some_and(|chain| chain.pins_definition(tool));
        let clash = |problem| Err(Reason::new(Code::Mismatch, problem).into());
        let needs_tools = as_tool || pinned || self.needs_read_only_hint(attempt);
        match &known.tools {
            // A stateless client may never send `initialize`, but every result names the server.
            None if needs_tools || unnamed && attempt.stateless_meta().is_some() => {
                self.hold(attempt, known, true)
            }
            Some(Ok(tools)) if as_tool && tools.lists(tool) => {
                clash("this is a tool's name; send it as a tools/call")
            }
            Some(Err(_)) if as_tool => {
                clash("the server would not list its tools, and this may be the name of one")
            }
            tools => self.check_with_gate(attempt, tools.as_ref(), remarks),
        }
    }

    /// Whether a client could use the grant of a tool to send a custom method of the same name.
    /// That does not matter under terms that allow every method.
    fn could_pass_for_tool(&self, attempt: &Attempt, chain: Option<&CaveatChain>) -> bool {
        let allows_any = |chain: &CaveatChain| {
            chain.could_allow("", None, Some(Action::undescribed("")), &self.context())
        };
        !(attempt.parts.calls_tool()
            || method::is_reserved(attempt.parts.tool.as_str())
            || self.agent.is_some() && chain.is_some_and(allows_any))
    }

    fn hold(
        &self,
        attempt: &Attempt,
        known: &ConnectionState,
        needs_tools: bool,
    ) -> Result<Permitted, Verdict> {
        // An unauthenticated caller must not fill the queue, or make the server list its tools.
        if self.agent.is_none() {
            self.identify(attempt)?;
        }
        if known.is_full {
            let problem = "too many calls wait for the server to describe itself; try again later";
            return Err(Reason::new(Code::Unavailable, problem).into());
        }
        Ok(Permitted::Later { needs_tools })
    }

    /// Has the gate decide the call and count it. The gate returns the arguments as it checked
    /// them.
    fn check_with_gate(
        &self,
        attempt: &mut Attempt,
        tools: Option<&ToolLookup>,
        remarks: &mut Vec<String>,
    ) -> Result<Permitted, Verdict> {
        let definition = tools.and_then(|it| it.as_ref().ok()?.hash(attempt.parts.tool.as_str()));
        let earlier = self.take_round(attempt);
        let repeats = earlier.as_ref().map_or(0, |earlier| earlier.repeats + 1);
        let reply = self.take_reply(attempt);
        let presentation;
        let mut check = match &self.agent {
            Some(agent) => {
                let agent = agent.admitted(&self.gate)?;
                // A call that the user is asked about is decided twice, so its arguments must be
                // kept.
                let arguments = match self.asks() {
                    true => attempt.arguments.clone(),
                    false => mem::take(&mut attempt.arguments),
                };
                self.gate.check_local(agent, &attempt.parts.tool, arguments)
            }
            None => {
                presentation = self.presentation(attempt)?;
                self.gate.check(&presentation)
            }
        };
        if let Some(definition) = definition {
            check = check.definition(definition);
        }
        if let Some(earlier) = earlier {
            check = check.continuing(earlier.continuation);
        }
        if method::UNCOUNTED.contains(&attempt.method()) {
            check = check.uncounted();
        }
        if self.observes {
            check = check.observe();
        }
        let verdict =
            check.decide_with(|action| reply.and(self.expect_no_change(attempt, action, tools)));
        remarks.extend(observing::remark(&attempt.parts.tool, verdict.observed()));
        let (allowed, right) = verdict.into_allowed_with_continuation()?;
        let (tool, credential) = (&attempt.parts.tool, allowed.credential().clone());
        if !allowed.action().is_described() {
            remarks.extend(lock(&self.notices).undescribed(tool, self.is_sandboxed()));
        }
        let checked = allowed.into_arguments();
        let awaits = match (attempt.method(), checked.get("uri")) {
            (method::LISTEN, _) => Awaits::Listen(credential),
            (method::SUBSCRIBE, Some(uri)) => Awaits::Subscription(uri.digest(), credential),
            _ => Awaits::Action(Round::new(credential, tool.clone(), repeats, right).into()),
        };
        Ok(Permitted::Now(Some(checked), awaits))
    }

    /// The earlier round that `attempt` repeats, if the server answered that with `input_required`.
    fn take_round(&self, attempt: &Attempt) -> Option<Round> {
        let parts = &attempt.parts;
        let state = parts.protocol_param("requestState").map(Value::digest);
        if state.is_none() && parts.protocol_param("inputResponses").is_none() {
            return None;
        }
        let (credential, arguments) = match self.credential() {
            // A local call is identified by its arguments after their paths are resolved.
            Some(credential) => {
                let (verified, sent) =
                    (self.gate.verify(credential).ok()?, attempt.arguments.clone());
                let judged = self.gate.judge().judge(&verified, &parts.tool, sent, &self.context());
                (credential.id(), judged.ok()?.0.arguments().digest())
            }
            // A forged repeat must not use up the real caller's.
            None => {
                let presentation = self.presentation(attempt).ok()?;
                let verified = self.gate.identify(&presentation).ok()?;
                (verified.credential().id(), presentation.call().arguments_hash())
            }
        };
        let call = (credential, &parts.tool, arguments);
        lock(&self.follow_ups).take_round(call, state, self.gate.ledger().now())
    }

    pub(super) fn deny(
        &self,
        attempt: &Attempt,
        verdict: &Verdict,
        not_asked: Option<&'static str>,
        remarks: &mut Vec<String>,
    ) -> Decision {
        let (parts, chain) = (&attempt.parts, self.stated(attempt).filter(|_| !self.observes));
        let mut denial = self.denial(parts.tool.as_str(), verdict, chain.as_deref());
        denial.not_asked = not_asked.zip(self.asker.as_ref().map(Asker::name));
        remarks.push(denial.remark());
        // A client that asked for a task accepts only a task as the result, so it gets an error.
        Decision::Deny(attempt.id().map(|id| {
            match parts.calls_tool() && parts.protocol_param("task").is_none() {
                true => denial.result(id, attempt.stateless_meta().is_some()),
                false => denial.error(id),
            }
        }))
    }

    /// Authenticates a request that counts against no limit.
    pub(crate) fn identify(&self, attempt: &Attempt) -> Result<Credential, Verdict> {
        let verified = match self.credential() {
            // An expired or revoked credential gets an empty list, which clients handle better than
            // an error.
            Some(credential) if attempt.method() == method::LIST_TOOLS => {
                return Ok(credential.clone());
            }
            Some(credential) => self.gate.verify(credential)?,
            None => self.gate.identify(&self.presentation(attempt)?)?,
        };
        Ok(verified.credential().clone())
    }

    pub(super) fn presentation(&self, attempt: &Attempt) -> Result<Presentation, Reason> {
        attempt.parts.presented(attempt.proof.clone(), &attempt.arguments)
    }

    /// The caveats that the request says it is made under. Nothing has checked them.
    fn stated(&self, attempt: &Attempt) -> Option<Cow<'_, CaveatChain>> {
        if let Some(agent) = &self.agent {
            return agent.chain.as_ref().map(Cow::Borrowed);
        }
        let presentation: Presentation = attempt.proof.as_ref()?.as_str()?.parse().ok()?;
        presentation.credential().ok()?.unverified_caveats().ok().map(Cow::Owned)
    }
}
