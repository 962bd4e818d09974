//! A session's open HTTP exchanges, and its pool of idle connections.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::answers::Failure;
use super::exchange::{Exchange, Outgoing, TIMEOUT};
use super::{Dialer, HttpConnection};
use crate::rpc::RequestId;
use crate::stdio::wait_until;
use crate::{lock, method};

const MAX_OPEN: usize = 256;
const MAX_IDLE: usize = 4;
const IDLE: Duration = Duration::from_secs(3);

/// How long a stream may stay open after its answer.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct OpenExchanges {
    dialer: Arc<dyn Dialer>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    entries: Vec<Entry>,
    /// The session's own stream.
    listener: Option<Arc<Exchange>>,
    idle: Vec<(Arc<dyn HttpConnection>, Instant)>,
    closed: bool,
}

struct Entry {
    exchange: Arc<Exchange>,
    id: Option<RequestId>,
    /// It is a subscription, which is answered only when it ends.
    is_subscription: bool,
    answered: Option<Instant>,
}

impl OpenExchanges {
    pub(super) fn new(dialer: Arc<dyn Dialer>) -> Self {
        Self { dialer, state: Mutex::default() }
    }

    /// Starts an exchange. With a `request`, it waits until there is room. Without one, it is for a
    /// message that needs no answer.
    pub(super) fn begin(&self, request: Option<&Outgoing>) -> Result<Arc<Exchange>, Failure> {
        let has_room = || request.is_none() || lock(&self.state).entries.len() < MAX_OPEN;
        if !wait_until(TIMEOUT, has_room) {
            return Err(
                "it has left 256 requests unanswered; wait for those, or cancel them".into()
            );
        }
        let mut state = lock(&self.state);
        if state.closed {
            return Err("the session has ended".into());
        }
        let connection =
            state.idle.pop().map_or_else(|| self.dialer.connection(), |(connection, _)| connection);
        let exchange = Arc::new(Exchange::new(connection));
        let id = request.and_then(|request| request.id.clone());
        let is_subscription = request.is_some_and(|request| request.method == method::LISTEN);
        state.entries.push(Entry {
            exchange: exchange.clone(),
            id,
            is_subscription,
            answered: None,
        });
        Ok(exchange)
    }

    /// An exchange for the session's own stream, in place of any earlier one.
    pub(super) fn listen(&self) -> Option<Arc<Exchange>> {
        let mut state = lock(&self.state);
        let exchange =
            (!state.closed).then(|| Arc::new(Exchange::new(self.dialer.connection())))?;
        state.listener.replace(exchange.clone()).iter().for_each(|earlier| earlier.stop());
        Some(exchange)
    }

    pub(super) fn answered(&self, exchange: &Arc<Exchange>) {
        let mut state = lock(&self.state);
        let own = state.entries.iter_mut().filter(|it| Arc::ptr_eq(&it.exchange, exchange));
        own.for_each(|entry| entry.answered = Some(Instant::now()));
    }

    pub(super) fn end(&self, exchange: &Arc<Exchange>) {
        let mut state = lock(&self.state);
        state.entries.retain(|entry| !Arc::ptr_eq(&entry.exchange, exchange));
        if !exchange.is_stopped() && state.idle.len() < MAX_IDLE {
            state.idle.push((exchange.connection.clone(), Instant::now()));
        }
    }

    pub(super) fn cancel(&self, id: &RequestId) {
        self.stop(|entry| entry.id.as_ref() == Some(id));
    }

    /// Closes connections that have been idle, or have stayed open after their answer, for too
    /// long.
    pub(super) fn sweep(&self) {
        lock(&self.state).idle.retain(|(_, since)| since.elapsed() < IDLE);
        self.stop(|entry| entry.answered.is_some_and(|time| time.elapsed() > LINGER));
    }

    pub(super) fn awaits_answers(&self) -> bool {
        let is_due = |it: &Entry| !it.is_subscription && it.answered.is_none();
        lock(&self.state).entries.iter().any(is_due)
    }

    pub(super) fn close(&self) {
        let mut state = lock(&self.state);
        state.closed = true;
        state.idle.clear();
        let open = state.entries.iter().map(|entry| &entry.exchange);
        open.chain(&state.listener).for_each(|exchange| exchange.stop());
    }

    fn stop(&self, wanted: impl Fn(&Entry) -> bool) {
        lock(&self.state).entries.iter().filter(|it| wanted(it)).for_each(|it| it.exchange.stop());
    }
}
