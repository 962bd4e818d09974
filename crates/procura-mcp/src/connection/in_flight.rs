//! The client's requests that have no answer yet, and the batches that they came in.

use std::collections::HashMap;
use std::mem;

use crate::decider::Awaits;
use crate::rpc::{ById, Fault, INTERNAL_ERROR, INVALID_REQUEST, RequestId};

const MAX_IN_FLIGHT: usize = 4096;
/// A batch's answers go out in parts rather than pile up past this.
const MAX_BATCH_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(super) struct InFlight {
    requests: ById<Entry>,
    batches: HashMap<BatchId, Batch>,
    batches_opened: u64,
}

struct Entry {
    awaits: Awaits,
    batch: Option<BatchId>,
    cancelled: bool,
    /// Its answer must not be mistaken for another's, so no lookalike of its id, such as `"7"` for
    /// `7`, may be in flight.
    exclusive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct BatchId(u64);

struct Batch {
    /// The answers still to come, and one more while the batch is being read.
    missing: usize,
    answers: Answers,
}

/// A line for the client, and the requests that it answers.
#[derive(Default)]
pub(super) struct Answers {
    pub(super) requests: Vec<RequestId>,
    pub(super) line: Vec<u8>,
}

impl InFlight {
    /// Takes `id` for a new request.
    pub(super) fn open(
        &mut self,
        id: &RequestId,
        batch: Option<BatchId>,
        exclusive: bool,
    ) -> Result<(), Fault> {
        if self.requests.contains_key(id) {
            // The error has no id, or it would look like the answer to the first request.
            let problem = format_args!("the id {id} is in use; choose a new one");
            return Err(Fault::new(None, INVALID_REQUEST, problem));
        }
        if let Some((twin, _)) =
            self.requests.lookalikes(id).find(|(_, it)| exclusive || it.exclusive)
        {
            let problem =
                format_args!("a server could confuse the id with {twin}; choose a new one");
            return Err(Fault::new(Some(id.clone()), INVALID_REQUEST, problem));
        }
        if self.requests.len() >= MAX_IN_FLIGHT {
            // A server need not answer what was cancelled. A list stays, or a late one could come
            // back unfiltered under a reused id.
            let stays = |awaits: &Awaits| awaits.is_list() || matches!(awaits, Awaits::Decision);
            self.requests.retain(|_, entry| !entry.cancelled || stays(&entry.awaits));
        }
        if self.requests.len() >= MAX_IN_FLIGHT {
            let problem = "4,096 requests are in flight; wait for their answers";
            return Err(Fault::new(Some(id.clone()), INTERNAL_ERROR, problem));
        }
        self.expect(batch);
        let entry = Entry { awaits: Awaits::Decision, batch, cancelled: false, exclusive };
        self.requests.insert(id.clone(), entry);
        Ok(())
    }

    pub(super) fn set(&mut self, id: &RequestId, awaits: Awaits) {
        if let Some(entry) = self.requests.get_mut(id) {
            entry.awaits = awaits;
        }
    }

    /// The request that `id` refers to, and what it waits for.
    pub(super) fn find(&self, id: &RequestId) -> Option<(RequestId, &Awaits)> {
        let id = self.requests.meant_by(id)?;
        self.requests.get(&id).map(|entry| (id, &entry.awaits))
    }

    /// Whether the client still wants an answer to this request.
    pub(super) fn is_wanted(&self, id: &RequestId) -> bool {
        self.requests.get(id).is_some_and(|entry| !entry.cancelled)
    }

    pub(super) fn close(&mut self, id: &RequestId) -> Option<(Awaits, Option<BatchId>)> {
        self.requests.remove(id).map(|entry| (entry.awaits, entry.batch))
    }

    /// Gives the answers of a batch that waited only for this request.
    pub(super) fn cancel(&mut self, id: &RequestId) -> Option<Answers> {
        let entry = self.requests.get_mut(id)?;
        entry.cancelled = true;
        let batch = entry.batch.take();
        self.deliver(batch, None)
    }

    pub(super) fn awaits_initialize(&self) -> bool {
        self.wanted().any(|(_, awaits)| matches!(awaits, Awaits::Initialize))
    }

    /// The requests whose answers the client still wants.
    pub(super) fn wanted(&self) -> impl Iterator<Item = (&RequestId, &Awaits)> {
        self.requests.iter().filter(|(_, it)| !it.cancelled).map(|(id, it)| (id, &it.awaits))
    }

    pub(super) fn open_batch(&mut self) -> BatchId {
        self.batches_opened += 1;
        let id = BatchId(self.batches_opened);
        self.batches.insert(id, Batch { missing: 1, answers: Answers::default() });
        id
    }

    /// Makes `batch` wait for one more [`InFlight::deliver`].
    pub(super) fn expect(&mut self, batch: Option<BatchId>) {
        if let Some(batch) = batch.and_then(|id| self.batches.get_mut(&id)) {
            batch.missing += 1;
        }
    }

    /// What goes to the client now: the answer itself, or all of its batch once that is complete.
    pub(super) fn deliver(
        &mut self,
        batch: Option<BatchId>,
        answer: Option<Answers>,
    ) -> Option<Answers> {
        let Some(id) = batch else { return answer };
        let held: usize = self.batches.values().map(|batch| batch.answers.line.len()).sum();
        let Batch { missing, answers } = self.batches.get_mut(&id)?;
        *missing -= 1;
        if let Some(answer) = answer {
            answers.line.push(if answers.line.is_empty() { b'[' } else { b',' });
            answers.line.extend(answer.line);
            answers.requests.extend(answer.requests);
        }
        let mut answers = match missing {
            0 => self.batches.remove(&id)?.answers,
            _ if held > MAX_BATCH_BYTES => mem::take(answers),
            _ => return None,
        };
        answers.line.push(b']');
        (answers.line.len() > 1).then_some(answers)
    }
}
