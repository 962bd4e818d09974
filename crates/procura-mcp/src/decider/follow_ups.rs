//! The follow-ups that an allowed call makes possible: repeating it after `input_required`, and
//! asking about the task that it started.

use std::time::Duration;

use crate::caveats::{Digest, Label, Timestamp, Value};
use crate::cert::Credential;
use crate::gate::Continuation;
use crate::json::Shallow;
use crate::{fair_share, recent::Recent};

/// How many times a call can be repeated without being counted again, and how long the client has
/// for each repeat.
const MAX_ROUNDS: u32 = 16;
const ROUND_TIME: Duration = Duration::from_secs(15 * 60);

const MAX_TASKS: usize = 4096;

#[derive(Default)]
pub(super) struct FollowUps {
    inputs_required: Recent<InputRequired>,
    /// The hash of each task's id, and the credential whose call made it, oldest first.
    tasks: Vec<(Digest, Credential)>,
    has_forgotten: bool,
    /// Each holder has servers of its own, so another's task of the same id is another task.
    pub(super) servers_are_apart: bool,
}

/// An allowed call, and how many times it has been repeated.
pub(crate) struct Round {
    credential: Credential,
    tool: Label,
    pub(super) repeats: u32,
    pub(super) continuation: Continuation,
}

/// An `input_required` that the guard relayed.
struct InputRequired {
    round: Round,
    /// The hash of its `requestState`.
    state: Option<Digest>,
    relayed: Timestamp,
}

impl FollowUps {
    /// Records the `input_required` or the task in an allowed call's result.
    pub(super) fn note(&mut self, round: Round, result: &Shallow<'_>, now: Timestamp) {
        let task = match result.text("resultType").as_deref() {
            Some("input_required") => {
                let state = result.value("requestState").as_ref().map(Value::digest);
                return self.inputs_required.push(InputRequired { round, state, relayed: now });
            }
            Some("task") => result.value("taskId"),
            _ => result.object("task").and_then(|task| task.value("taskId")),
        };
        if let Some(task) = task {
            self.note_task(task.digest(), round.credential);
        }
    }

    fn note_task(&mut self, task: Digest, owner: Credential) {
        // An earlier owner of this id must not get it back when the later one is forgotten.
        let apart = self.servers_are_apart;
        self.tasks.retain(|(id, earlier)| *id != task || apart && earlier.id() != owner.id());
        self.tasks.push((task, owner));
        if self.tasks.len() > MAX_TASKS {
            let places = self.tasks.iter().map(|(_, owner)| owner).zip(0..).collect();
            let oldest = fair_share::largest(places).first().copied().unwrap_or(0);
            self.tasks.remove(oldest);
            self.has_forgotten = true;
        }
    }

    /// Whether a task with no known owner may be one that another holder started.
    pub(super) fn may_have_lost_owners(&self) -> bool {
        self.has_forgotten && !self.servers_are_apart
    }

    /// Removes and returns the round that `call` repeats, so each `input_required` allows one
    /// repeat. `call` is the credential's id, the tool and the hash of the arguments.
    pub(super) fn take_round(
        &mut self,
        call: (Digest, &Label, Digest),
        state: Option<Digest>,
        now: Timestamp,
    ) -> Option<Round> {
        let invites = |InputRequired { round, state: expected, relayed }: &InputRequired| {
            (round.credential.id(), &round.tool, round.continuation.arguments_hash()) == call
                && *expected == state
                && round.repeats < MAX_ROUNDS
                && now.since(*relayed) <= ROUND_TIME
        };
        self.inputs_required.take(invites).map(|input_required| input_required.round)
    }

    /// The credential whose call last made the task of this id, on the server that `asker` reaches.
    pub(super) fn owner(&self, task: &Value, asker: Option<&Credential>) -> Option<&Credential> {
        let (wanted, asker) = (task.digest(), asker.filter(|_| self.servers_are_apart));
        let made = self.tasks.iter().filter(|(task, _)| *task == wanted);
        made.map(|(_, owner)| owner).rfind(|owner| asker.is_none_or(|it| it.id() == owner.id()))
    }

    pub(super) fn owns(&self, credential: &Credential, task: &Value) -> bool {
        self.owner(task, Some(credential)).is_some_and(|owner| owner.id() == credential.id())
    }
}

impl Round {
    pub(super) fn new(
        credential: Credential,
        tool: Label,
        repeats: u32,
        continuation: Continuation,
    ) -> Self {
        Self { credential, tool, repeats, continuation }
    }
}
