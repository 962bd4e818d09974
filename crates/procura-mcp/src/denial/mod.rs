//! A denial as the client gets it: text for the model, and the same decision as JSON.

mod allowed;
mod steps;

use crate::caveats::{
    CaveatChain, Code, Context, Dimension, Object, Outcome, Reason, Source, Value,
};
use crate::gate::{Describe, Verdict};
use crate::rpc::{RequestId, reply};
pub use allowed::what_is_allowed;

/// The key of a denial's JSON form, as [`Verdict::to_object`] gives it. It is in the `_meta` of a
/// tool result, and in the `data` of any other request's error.
pub const DECISION_KEY: &str = "procura/decision";

/// The code of the error that denies a request other than `tools/call`, or one that asks for a task.
/// It lies outside the range that JSON-RPC reserves.
pub const DENIED: i64 = -31403;

/// Where a guard's credential comes from, which decides how its user gets another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Each start issues one.
    Terms,
    Credential,
}

impl Origin {
    /// Whether the terms grant the denied tool, and it is denied only because `--pin-tools` did not
    /// pin it.
    pub(crate) fn left_unpinned(self, reasons: &[Reason]) -> bool {
        let on_tools = || reasons.iter().filter(|it| it.dimension() == Some(Dimension::Tools));
        let by = |reason: &Reason, n| reason.source() == Some(Source::Certificate(n));
        self == Self::Terms
            && !on_tools().any(|reason| by(reason, 0))
            && on_tools().any(|reason| by(reason, 1) && reason.code() == Code::NotGranted)
    }
}

pub(crate) struct Denial<'a> {
    pub(crate) action: &'a str,
    pub(crate) verdict: &'a Verdict,
    /// What the caller's credential states, unverified.
    pub(crate) chain: Option<&'a CaveatChain>,
    pub(crate) origin: Origin,
    /// The counters belong to a pool, so a restart does not reset them.
    pub(crate) is_pooled: bool,
    pub(crate) pool_name: Option<&'a str>,
    /// The command that drafts a profile for this server.
    pub(crate) draft_command: &'static str,
    pub(crate) profile: &'a dyn Describe,
    pub(crate) context: Context<'a>,
    /// The server's sandbox would bound the action, if that were granted by name.
    pub(crate) needs_grant_by_name: bool,
    /// Why no approval was given in the client, and the name of the key that can give it in a
    /// terminal.
    pub(crate) not_asked: Option<(&'a str, &'a str)>,
}

impl Denial<'_> {
    /// The denial as a tool result. The JSON form is not in `structuredContent`, because clients
    /// validate that against the tool's output schema.
    pub(crate) fn result(&self, id: &RequestId, stateless: bool) -> Vec<u8> {
        let text = Object::new().with("type", "text").with("text", self.words());
        let mut result = Object::new()
            .with("content", Value::from_iter([text]))
            .with("isError", true)
            .with("_meta", self.json_form());
        if stateless {
            result.insert("resultType", "complete");
        }
        reply(id, "result", result)
    }

    pub(crate) fn error(&self, id: &RequestId) -> Vec<u8> {
        let error = Object::new().with("code", DENIED).with("message", self.words());
        reply(id, "error", error.with("data", self.json_form()))
    }

    /// What the operator is told.
    pub(crate) fn remark(&self) -> String {
        let not_asked = self.not_asked.map(|(cause, _)| format!("; {cause}")).unwrap_or_default();
        format!("{}: {}: {}{not_asked}", self.verdict.outcome(), self.action, self.reasons())
    }

    pub(crate) fn reasons(&self) -> String {
        Vec::from_iter(self.verdict.reasons().iter().map(Reason::to_string)).join("; ")
    }

    fn json_form(&self) -> Object {
        Object::new().with(DECISION_KEY, self.verdict.to_object())
    }

    fn words(&self) -> String {
        let (action, reasons) = (self.action, self.verdict.reasons());
        let has = |code| reasons.iter().any(|reason| reason.code() == code);
        let waits = self.verdict.outcome() == Outcome::NeedsApproval;
        let mut lines = vec![match waits {
            true => format!("Procura: {action} needs approval. Nothing was done yet."),
            false => format!("Procura denied {action}. Nothing was done."),
        }];
        lines.extend(reasons.iter().map(|reason| format!("- {}", reason.message())));
        lines.dedup();
        lines.extend(self.not_asked.map(|(cause, _)| format!("- {cause}")));
        if [Code::NotGranted, Code::ArgumentDenied, Code::Forbidden, Code::Undescribed].map(has)
            != [false; 4]
        {
            lines.extend(self.allowed());
        }
        lines.extend(self.steps());
        lines.join("\n")
    }
}
