//! What a decided call would do, kept beside its receipt.

mod named;
mod redact;
mod writer;

use std::mem;

use self::named::{is_secret_after, without_named_secrets};
use self::redact::{shortened, without_argument, without_secrets};
pub(crate) use self::writer::{DetailContext, DetailWriter, StoredCaller};
use crate::caveats::{Action, Command, Fact, Label, Reason, wire_map};
use crate::cert::cbor::{self, Version};

/// These keep a detail under 16 KiB.
const FACT_BYTES: usize = 9 << 10;
const COMMAND_BYTES: usize = 2 << 10;
const MAX_REASONS: usize = 6;
const MESSAGE_BYTES: usize = 480;
const NAME_BYTES: usize = 256;

/// The facts of a decided call, and the reasons against it. It holds no other argument, no URL's
/// query or password, and no result.
///
/// Nobody signs it, and its texts come from agents: escape them before they are shown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Detail {
    version: Version,
    name: Option<String>,
    pool: Option<String>,
    described: bool,
    facts: Vec<Fact>,
    partial: bool,
    reasons: Vec<DetailReason>,
    observed: Option<Vec<DetailReason>>,
}

wire_map!(Detail as "a detail" {
    0 => version, 1 => name, 2 => pool, 3 => described, 4 => facts, 5 => partial, 6 => reasons,
    7 => observed,
});

/// A [`Reason`] as a [`Detail`] stores it: its code, and its message with secrets removed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DetailReason {
    code: String,
    message: String,
}

wire_map!(DetailReason as "a cause" { 1 => code, 2 => message });

impl Detail {
    /// The name in the caller's certificate, or else in the nearest one above it that has any.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The pool that the caller draws on.
    pub fn pool(&self) -> Option<&str> {
        self.pool.as_deref()
    }

    /// Whether a profile described the call, so that its facts are known.
    pub fn is_described(&self) -> bool {
        self.described
    }

    /// What the call would do. Its cost is in the receipt.
    pub fn facts(&self) -> &[Fact] {
        &self.facts
    }

    /// Whether the facts are complete and unchanged. If not, some were left out for their size, or
    /// a command has `…` in place of its end or of a secret.
    pub fn is_whole(&self) -> bool {
        !self.partial
    }

    /// The first few reasons for which it was not allowed.
    pub fn reasons(&self) -> &[DetailReason] {
        &self.reasons
    }

    /// If the call was only observed, the first few reasons for which its terms would have denied it.
    pub fn observed(&self) -> Option<&[DetailReason]> {
        self.observed.as_deref()
    }

    /// A detail that only names the caller.
    pub(crate) fn of(name: Option<&str>, pool: Option<&Label>) -> Self {
        let name = name.map(|name| shortened(name, NAME_BYTES).into());
        Self { name, pool: pool.map(Label::to_string), ..Self::default() }
    }

    pub(crate) fn with_facts(mut self, action: Option<&Action>) -> Self {
        self.described = action.is_some_and(Action::is_described);
        let mut room = FACT_BYTES;
        for mut fact in action.map(Action::facts).unwrap_or_default() {
            if let Fact::Command(command) = &mut fact
                && let Some(changed) = redact_command(command)
            {
                (*command, self.partial) = (changed, true);
            }
            match room.checked_sub(cbor::encode(&fact).len()) {
                Some(left) => {
                    room = left;
                    self.facts.push(fact);
                }
                None => self.partial = true,
            }
        }
        self
    }

    pub(crate) fn with_reasons(self, reasons: &[Reason], observed: Option<&[Reason]>) -> Self {
        Self { reasons: stored_reasons(reasons), observed: observed.map(stored_reasons), ..self }
    }
}

impl DetailReason {
    /// The name of its [`Code`](crate::caveats::Code).
    pub fn code(&self) -> &str {
        &self.code
    }

    /// The cause and the remedy, in words.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// Several certificates often deny a call in the same words.
fn stored_reasons(reasons: &[Reason]) -> Vec<DetailReason> {
    let mut stored_reasons = Vec::new();
    for reason in reasons {
        let message = without_named_secrets(&without_secrets(&without_argument(reason)));
        let message = shortened(&message, MESSAGE_BYTES).into();
        let cause = DetailReason { code: reason.code().as_str().into(), message };
        if stored_reasons.len() < MAX_REASONS && !stored_reasons.contains(&cause) {
            stored_reasons.push(cause);
        }
    }
    stored_reasons
}

/// `command` with its secrets removed and its end cut off, or `None` if that changes nothing.
fn redact_command(command: &Command) -> Option<Command> {
    let (mut words, mut room, mut flag) = (Vec::new(), COMMAND_BYTES, "");
    for word in command.words() {
        let word = match is_secret_after(mem::replace(&mut flag, word), word) {
            true => "…".into(),
            false => without_named_secrets(&redact::word_without_secrets(word)),
        };
        words.push(shortened(&word, room).into_owned());
        let Some(left) = room.checked_sub(word.len()) else { break };
        room = left.saturating_sub(1);
        if room == 0 && words.len() < command.words().len() {
            words.push("…".into());
            break;
        }
    }
    (words != command.words()).then(|| Command::from_words(words).ok())?
}
