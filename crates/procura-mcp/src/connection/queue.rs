//! The client's requests that are not decided yet.

use std::collections::VecDeque;

use crate::decider::{Attempt, ToolLookup};
use crate::rpc::RequestId;

const MAX_HELD: usize = 256;
const MAX_HELD_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Queue {
    /// Those whose turn is to come, and the tools that were looked up for each.
    waiting: VecDeque<(Attempt, Option<ToolLookup>)>,
    deciding: bool,
    /// Those that cannot be decided until the server has said more.
    held: Vec<Attempt>,
}

impl Queue {
    pub(super) fn push(&mut self, attempt: Attempt) {
        self.waiting.push_back((attempt, None));
    }

    /// The next to decide, unless one is being decided.
    pub(super) fn next(&mut self) -> Option<(Attempt, Option<ToolLookup>)> {
        let next = self.waiting.pop_front_if(|_| !self.deciding)?;
        self.deciding = true;
        Some(next)
    }

    pub(super) fn decided(&mut self) {
        self.deciding = false;
    }

    pub(super) fn hold(&mut self, attempt: Attempt) {
        self.held.push(attempt);
    }

    /// Moves the held requests to the front of the queue.
    pub(super) fn release(&mut self, tools: Option<&ToolLookup>) {
        for attempt in self.held.drain(..).rev() {
            self.waiting.push_front((attempt, tools.cloned()));
        }
    }

    /// Whether the request was here. One that is being decided is not.
    pub(super) fn remove(&mut self, id: &RequestId) -> bool {
        let before = self.held.len() + self.waiting.len();
        self.held.retain(|attempt| attempt.id() != Some(id));
        self.waiting.retain(|(attempt, _)| attempt.id() != Some(id));
        self.held.len() + self.waiting.len() < before
    }

    pub(super) fn clear(&mut self) {
        self.waiting.clear();
        self.held.clear();
    }

    pub(super) fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn is_idle(&self) -> bool {
        !self.deciding && self.waiting.is_empty()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.is_idle() && self.held.is_empty()
    }

    pub(super) fn is_busy(&self) -> bool {
        self.deciding || self.is_full()
    }

    pub(super) fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
            || self.held.iter().map(Attempt::size).sum::<usize>() >= MAX_HELD_BYTES
    }
}
