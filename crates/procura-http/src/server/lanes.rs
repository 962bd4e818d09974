//! Batches requests, so that a few threads, called *lanes*, can answer many at once.
//!
//! A lane takes all the requests that arrived while it was busy. While one lane waits for the disk,
//! another decides the next batch. A commit costs far more than a call. So while one lane works on
//! a large batch, another waits briefly for more requests instead of starting on a few.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

/// The most requests that a lane takes at once.
const BATCH: usize = 64;

/// A request that no lane takes in this time is handed back, to be answered alone. So slow work in
/// the lanes blocks nobody.
const MAX_WAIT: Duration = Duration::from_millis(250);

/// The longest that a lane lets requests gather.
const GATHER: Duration = Duration::from_millis(1);

pub(super) struct Lanes<Q, A>(Arc<Mutex<State<Q, A>>>, Arc<Condvar>);

struct State<Q, A> {
    waiting: VecDeque<Job<Q, A>>,
    /// How many requests have come.
    tickets: u64,
    free: usize,
    /// How many requests the lanes are at work on.
    taken: usize,
}

struct Job<Q, A> {
    ticket: u64,
    request: Q,
    reply: oneshot::Sender<Result<A, Q>>,
}

impl<Q: Send + 'static, A: Send + 'static> Lanes<Q, A> {
    pub(super) fn new() -> Self {
        // More would only make the batches smaller, since the commits take turns.
        let free = std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 4));
        let state = State { waiting: VecDeque::new(), tickets: 0, free, taken: 0 };
        Self(Arc::new(Mutex::new(state)), Arc::default())
    }

    /// Answers `request` in a batch with `work`, or hands it back untouched as `Err`. It returns
    /// `None` if `work` panicked. All callers must pass the same `work`.
    pub(super) async fn answer(
        &self,
        request: Q,
        work: impl Fn(&[Q]) -> Vec<Option<A>> + Send + 'static,
    ) -> Option<Result<A, Q>> {
        let (reply, mut answer) = oneshot::channel();
        let (ticket, opens) = {
            let mut state = lock(&self.0);
            let (ticket, opens) = (state.tickets, state.free > 0);
            state.waiting.push_back(Job { ticket, request, reply });
            (state.tickets, state.free) = (ticket + 1, state.free.saturating_sub(1));
            if state.waiting.len() == state.enough() {
                self.1.notify_one();
            }
            (ticket, opens)
        };
        if opens {
            let (state, gathered) = (Arc::clone(&self.0), Arc::clone(&self.1));
            tokio::task::spawn_blocking(move || run(&state, &gathered, work));
        }
        if let Ok(answer) = tokio::time::timeout(MAX_WAIT, &mut answer).await {
            return answer.ok();
        }
        let withdrawn = {
            let waiting = &mut lock(&self.0).waiting;
            waiting.iter().position(|job| job.ticket == ticket).and_then(|at| waiting.remove(at))
        };
        match withdrawn {
            Some(job) => Some(Err(job.request)),
            None => answer.await.ok(),
        }
    }
}

impl<Q, A> State<Q, A> {
    /// So many requests are worth a batch of their own.
    fn enough(&self) -> usize {
        self.taken.min(BATCH)
    }
}

/// One lane, until nobody waits.
fn run<Q, A>(
    shared: &Mutex<State<Q, A>>,
    gathered: &Condvar,
    work: impl Fn(&[Q]) -> Vec<Option<A>>,
) {
    loop {
        let too_few = |state: &mut State<Q, A>| state.waiting.len() < state.enough();
        let waited = gathered.wait_timeout_while(lock(shared), GATHER, too_few);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.waiting.retain(|job| !job.reply.is_closed());
        let count = state.waiting.len().min(BATCH);
        if count == 0 {
            state.free += 1;
            return;
        }
        let (requests, replies): (Vec<_>, Vec<_>) =
            state.waiting.drain(..count).map(|job| (job.request, job.reply)).unzip();
        state.taken += count;
        drop(state);
        let answers = catch_unwind(AssertUnwindSafe(|| work(&requests))).unwrap_or_default();
        lock(shared).taken -= count;
        for ((answer, request), reply) in answers.into_iter().zip(requests).zip(replies) {
            let _ = reply.send(answer.ok_or(request));
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Doubles each number, gives 1 back, and panics at 0.
    fn double(numbers: &[u8]) -> Vec<Option<u8>> {
        assert!(!numbers.contains(&0));
        numbers.iter().map(|number| (*number != 1).then_some(number * 2)).collect()
    }

    #[tokio::test]
    async fn a_panic_costs_no_lane() {
        let lanes = Lanes::new();
        lock(&lanes.0).free = 1;
        assert_eq!(lanes.answer(1, double).await, Some(Err(1)));
        for (number, expected) in [(0, None), (2, Some(Ok(4)))] {
            // A machine that is slow to start a thread has the request given back.
            let mut answers = Vec::new();
            while answers.len() < 100 && answers.last().is_none_or(|it| *it == Some(Err(number))) {
                answers.push(lanes.answer(number, double).await);
            }
            assert_eq!(answers.pop(), Some(expected));
        }
    }

    #[test]
    fn a_lane_goes_on_with_one_request_while_another_is_stuck_on_many() {
        let (lanes, (reply, mut answer)) = (Lanes::new(), oneshot::channel());
        lock(&lanes.0).taken = BATCH;
        lock(&lanes.0).waiting.push_back(Job { ticket: 0, request: 2, reply });
        run(&lanes.0, &lanes.1, double);
        assert_eq!((answer.try_recv(), lock(&lanes.0).taken), (Ok(Ok(4)), BATCH));
    }

    #[tokio::test]
    async fn a_request_that_gets_no_lane_is_given_back() {
        let lanes = Lanes::new();
        lock(&lanes.0).free = 0;
        assert_eq!(lanes.answer(2, double).await, Some(Err(2)));
        assert!(lock(&lanes.0).waiting.is_empty());
    }
}
