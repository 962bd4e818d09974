//! The state that the threads share: the relay, and the write queues to the client and the server.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::write_queue::WriteQueue;
use crate::connection::{Connection, DecisionResult, PendingDecision, Step};
use crate::line::Line;
use crate::lock;
use crate::relay::{Output, Relay};

pub(super) struct Dispatcher {
    pub(super) relay: Mutex<Box<dyn Relay>>,
    /// Signalled when another thread than the client's reader has advanced the relay.
    pub(super) stepped: Condvar,
    /// The client's reader is waiting on `stepped`. It is accessed under the relay's lock, and
    /// saves a system call per answer.
    pub(super) client_waits: AtomicBool,
    pub(super) to_client: WriteQueue,
    pub(super) to_server: WriteQueue,
    pub(super) remark: Box<dyn Fn(&str) + Send + Sync>,
}

#[expect(clippy::large_enum_variant, reason = "a box would cost each call an allocation")]
pub(super) enum Event {
    ServerStarted,
    ClientSent(Line),
    ServerSent(Line),
    Decided(DecisionResult),
    TimePassed(Duration),
    ServerEnded,
}

/// Which side a thread reads. It may block on writing to the other side, but never to its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reader {
    Client,
    Server,
    Neither,
}

impl Dispatcher {
    /// Gives `event` to the relay, and makes the resulting decisions with no lock held.
    pub(super) fn take(&self, event: Event, reader: Reader) {
        let mut pending_decisions = VecDeque::from(self.step(event, reader));
        while let Some(pending) = pending_decisions.pop_front() {
            pending_decisions.extend(self.step(Event::Decided(pending.decide()), reader));
        }
    }

    /// Queues the relay's lines in the order that it gave them, and has them written.
    fn step(&self, event: Event, reader: Reader) -> Vec<PendingDecision> {
        let (mut to_client, mut to_server) = (false, false);
        let (mut remarks, mut pending_decisions) = (Vec::new(), Vec::new());
        let mut relay = self.relay_for(&event);
        for output in event.give_to(&mut **relay) {
            match output {
                Ok(Output::ToClient(line)) => {
                    self.to_client.push(line);
                    to_client = true;
                }
                Ok(Output::ToServer(line)) => {
                    self.to_server.push(line);
                    to_server = true;
                }
                Ok(Output::Remark(remark)) => remarks.push(remark),
                Err(pending) => pending_decisions.push(pending),
            }
        }
        let client_waits = self.client_waits.load(Relaxed);
        drop(relay);
        if client_waits {
            self.stepped.notify_one();
        }
        remarks.iter().for_each(|remark| log_remark(&*self.remark, remark));
        self.flush(to_client, to_server, reader);
        pending_decisions
    }

    /// A client that sends faster than its requests are decided is not read until they are.
    fn relay_for(&self, event: &Event) -> MutexGuard<'_, Box<dyn Relay>> {
        let must_wait = |relay: &mut Box<dyn Relay>| {
            let is_busy = relay.connection().is_some_and(|it| it.is_busy());
            self.client_waits.store(is_busy, Relaxed);
            is_busy
        };
        let Event::ClientSent(_) = event else { return lock(&self.relay) };
        let relay = self.stepped.wait_while(lock(&self.relay), must_wait);
        relay.unwrap_or_else(PoisonError::into_inner)
    }

    fn flush(&self, to_client: bool, to_server: bool, reader: Reader) {
        if to_client && reader != Reader::Server {
            self.to_client.flush_later();
        }
        if to_server && reader != Reader::Client {
            self.to_server.flush_later();
        }
        if to_client && reader == Reader::Client {
            self.to_client.wait_for_room();
        }
        match reader {
            Reader::Client if to_server => self.to_server.flush(),
            Reader::Server if to_client => self.to_client.flush(),
            _ => {}
        }
    }
}

impl Event {
    fn give_to(self, relay: &mut dyn Relay) -> Vec<Result<Output, PendingDecision>> {
        if let Some(connection) = relay.connection() {
            return self.give_to_connection(connection).into_iter().map(Output::of).collect();
        }
        let outputs = match self {
            Self::ServerStarted => relay.server_started(),
            Self::ClientSent(line) => relay.client_sent(line),
            Self::ServerSent(line) => relay.server_sent(line),
            Self::ServerEnded => relay.server_ended(),
            Self::Decided(_) | Self::TimePassed(_) => Vec::new(),
        };
        outputs.into_iter().map(Ok).collect()
    }

    fn give_to_connection(self, connection: &mut Connection) -> Vec<Step> {
        match self {
            Self::ServerStarted => connection.server_started(),
            Self::ClientSent(line) => connection.client_sent(line),
            Self::ServerSent(line) => connection.server_sent(line),
            Self::Decided(result) => connection.decided(result),
            Self::TimePassed(elapsed) => connection.time_passed(elapsed),
            Self::ServerEnded => connection.server_ended(),
        }
    }
}

/// Logs `text` only if stderr is writable, so that a client that never reads stderr cannot block
/// the guard.
pub(crate) fn log_remark(remark: &dyn Fn(&str), text: &str) {
    if poll_state(io::stderr()).contains(PollFlags::OUT) {
        remark(text.get(..text.floor_char_boundary(1000)).unwrap_or_default());
    }
}

pub(super) fn poll_state(stream: impl AsFd) -> PollFlags {
    let mut polled = [PollFd::new(&stream, PollFlags::OUT)];
    let answered = poll(&mut polled, Some(&Timespec::default())).is_ok();
    let [state] = polled.map(|stream| stream.revents());
    // Some systems cannot poll a terminal.
    if answered && !state.contains(PollFlags::NVAL) { state } else { PollFlags::OUT }
}
