//! One session: a server and the [`Connection`] to it. The stateless requests of one credential
//! share a session too, which has no id.
//!
//! One thread reads from the server, and one writes to it. The state is never locked while a
//! request is decided, or while waiting for a client or the server.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use http::StatusCode;
use tokio::sync::OwnedSemaphorePermit;

use super::post_body::PostBody;
use super::refusal::Refusal;
use super::streams::{Inbox, Receives, Streams};
use crate::cert::Credential;
use crate::connection::{Connection, Step};
use crate::decider::Decider;
use crate::http::{Remark, mcp_headers::McpHeaders};
use crate::line::Line;
use crate::lock;
use crate::rpc::client::Request;
use crate::rpc::{Fault, RequestId, Revision};
use crate::stdio::{Running, ServerIo, ServerLine, WriteQueue, wait_until};

/// How long a server has to exit after its input is closed, and again after SIGTERM.
const GRACE: Duration = Duration::from_secs(2);

pub(super) struct Session {
    pub(super) opened: Instant,
    /// The request that opened the session was signed.
    pub(super) was_opened_by_owner: bool,
    owner: OnceLock<Credential>,
    state: Mutex<State>,
    /// Held while a POST's messages are decided, so that they do not pile up undecided.
    turn: Mutex<()>,
    to_server: WriteQueue,
    server: Mutex<Option<(Box<dyn Running>, Slot)>>,
    ended: AtomicBool,
    remark: Remark,
}

/// A session's claim on the session limit. It is released once the server has ended.
pub(super) struct Slot {
    pub(super) own: OwnedSemaphorePermit,
    /// An anonymous session also counts against the smaller limit on those.
    pub(super) anonymous: Option<OwnedSemaphorePermit>,
}

pub(super) struct Setup {
    pub(super) decider: Arc<Decider>,
    pub(super) mcp_headers: Arc<McpHeaders>,
    pub(super) remark: Remark,
    pub(super) owner: Option<Credential>,
    pub(super) is_shared: bool,
}

/// How a POST is signed.
#[derive(Clone, Copy)]
pub(super) struct Signed {
    pub(super) wholly: bool,
    /// One of its messages has a proof of its own.
    pub(super) in_messages: bool,
}

struct State {
    connection: Connection,
    streams: Streams,
    used: Instant,
    /// When the last POST came. An open stream does not move it.
    asked: Instant,
}

impl Session {
    pub(super) fn start(server_io: ServerIo, slot: Slot, setup: Setup) -> io::Result<Arc<Self>> {
        let (ServerIo { server, input, output }, opened) = (server_io, Instant::now());
        let mut connection = Connection::new(setup.decider);
        connection.owner.clone_from(&setup.owner);
        let streams = Streams::new(setup.is_shared, setup.mcp_headers);
        let session = Arc::new(Self {
            opened,
            was_opened_by_owner: setup.owner.is_some(),
            owner: setup.owner.map(OnceLock::from).unwrap_or_default(),
            state: Mutex::new(State { connection, streams, used: opened, asked: opened }),
            turn: Mutex::default(),
            to_server: WriteQueue::new(input),
            server: Mutex::new(Some((server, slot))),
            ended: false.into(),
            remark: setup.remark,
        });
        let (writer, reader) = (session.clone(), session.clone());
        let spawned = thread::Builder::new().spawn(move || writer.to_server.serve());
        let spawned =
            spawned.and_then(|_| thread::Builder::new().spawn(move || reader.read(output)));
        spawned.inspect_err(|_| session.end())?;
        Ok(session)
    }

    pub(super) fn owner(&self) -> Option<&Credential> {
        self.owner.get()
    }

    /// Makes `credential` the owner of the session, unless it has one.
    pub(super) fn claim(&self, credential: &Credential) {
        let mut state = lock(&self.state);
        let owner = self.owner.get_or_init(|| credential.clone());
        if state.connection.owner.replace(owner.clone()).is_none() {
            // Anyone may have opened the existing streams, so they must not get the owner's
            // notifications.
            state.streams.restrict_to_answers();
        }
        drop(state);
        lock(&self.server).iter_mut().for_each(|(_, slot)| slot.anonymous = None);
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended.load(Relaxed)
    }

    /// Whether the session's slot will be free in a moment.
    pub(super) fn is_closing(&self) -> bool {
        self.has_ended() || lock(&self.state).streams.failed_to_initialize()
    }

    /// The sort key for eviction: the session with the lowest is evicted first.
    pub(super) fn activity(&self) -> (bool, Instant) {
        let state = lock(&self.state);
        (state.streams.awaits_answer(), state.asked)
    }

    /// Handles a POST. If it contains requests, returns the inbox for their answers. With
    /// `is_stream`, the server's other messages may arrive there too.
    pub(super) fn post(
        &self,
        mut post_body: PostBody,
        signed: Signed,
        is_stream: bool,
    ) -> Result<Option<Inbox>, Refusal> {
        let _turn = lock(&self.turn);
        if self.to_server.is_full() {
            let problem = "the server does not read what it is sent; try again";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, problem));
        }
        let inbox = {
            let State { connection, streams, used, asked } = &mut *lock(&self.state);
            *used = Instant::now();
            *asked = *used;
            // Until a credential is used in a session, its server sends nothing confidential.
            let is_public = connection.owner.is_none() && !post_body.is_stateless;
            let receives = match is_stream && (signed.wholly || is_public) {
                false => Receives::AnswersOnly,
                true if signed.in_messages => Receives::AllOnceForwarded,
                true => Receives::All,
            };
            streams.open(&mut post_body.items, receives, |id| connection.is_in_flight(id))?
        };
        for item in post_body.items {
            self.take(item.id.as_ref(), |state| {
                item.cancels.iter().for_each(|id| state.streams.forget(id));
                state.connection.client_sent(Line::Whole(item.line))
            });
        }
        if self.has_ended() {
            self.fail_all();
        }
        let broken = post_body.broken.map(|fault| Refusal::of(StatusCode::BAD_REQUEST, fault));
        broken.map_or(Ok(inbox), Err)
    }

    /// Opens the session's GET stream.
    pub(super) fn listen(&self) -> Inbox {
        let inbox = lock(&self.state).streams.listen();
        if self.has_ended() {
            self.fail_all();
        }
        inbox
    }

    /// Advances the timeouts by `elapsed`, and returns whether the session should stay open.
    pub(super) fn tick(&self, elapsed: Duration, idle: Duration) -> bool {
        let mut is_used = false;
        self.take(None, |State { connection, streams, used, .. }| {
            if streams.any_open() {
                *used = Instant::now();
            }
            let mut steps = connection.time_passed(elapsed);
            for id in streams.abandoned() {
                let cancellation = Request::cancellation(&id).into_line();
                steps.extend(connection.client_sent(Line::Whole(cancellation)));
            }
            is_used = used.elapsed() < idle && !streams.failed_to_initialize();
            steps
        });
        let status = lock(&self.server).as_mut().and_then(|(server, _)| server.status());
        // Its last answers may still be in its pipe.
        if status.is_some() {
            wait_until(Duration::from_millis(200), || self.has_ended());
        }
        is_used && status.is_none() && !self.has_ended()
    }

    /// Fails its requests, and ends its server.
    pub(super) fn end(&self) {
        drop(self.end_and_take_slot());
    }

    /// Ends the session and returns its slot, unless it was ended before.
    pub(super) fn end_and_take_slot(&self) -> Option<Slot> {
        let by_itself = self.ended.swap(true, Relaxed);
        self.fail_all();
        self.to_server.close();
        let (mut server, slot) = lock(&self.server).take()?;
        if !wait_until(GRACE, || server.status().is_some()) {
            server.end(GRACE, &mut || false);
        } else if let Some(status) = server.status().filter(|it| by_itself && !it.success()) {
            (self.remark)(&format!("a session's server ended with {status}"));
        }
        drop(server);
        Some(slot)
    }

    fn read(&self, output: impl Iterator<Item = ServerLine>) {
        for (line, about) in output {
            self.take(about.as_ref(), |state| state.connection.server_sent(line));
            // A client that reads slowly slows its own server, as it would with no guard.
            wait_until(Duration::MAX, || !lock(&self.state).streams.must_wait());
        }
        self.ended.store(true, Relaxed);
        self.fail_all();
    }

    fn fail_all(&self) {
        self.take(None, |state| state.connection.server_ended());
        lock(&self.state).streams.close();
    }

    /// Applies `event`, and carries out all the steps that result. `about` is the request that the
    /// event belongs to, if known.
    fn take(&self, about: Option<&RequestId>, event: impl FnOnce(&mut State) -> Vec<Step>) {
        let (mut pending_decisions, mut remarks) = (VecDeque::new(), Vec::new());
        let mut state = lock(&self.state);
        let mut steps = VecDeque::from(event(&mut state));
        loop {
            while let Some(step) = steps.pop_front() {
                match step {
                    Step::Answer { requests, line } => {
                        state.streams.answer(requests.first().or(about), line);
                    }
                    Step::ToClient(line) => {
                        let refused = state.streams.route(line, about).map(undeliverable);
                        steps.extend(
                            refused.into_iter().flat_map(|it| state.connection.client_sent(it)),
                        );
                    }
                    Step::ToServer(line) => {
                        let State { connection, streams, .. } = &mut *state;
                        streams.upgrade_forwarded(|id| {
                            connection.forwarded(Some(id)).as_ref() == Some(id)
                        });
                        self.to_server.push(line);
                        self.to_server.flush_later();
                    }
                    Step::Remark(remark) => remarks.push(remark),
                    Step::Decide(pending) => pending_decisions.push_back(pending),
                }
            }
            drop(state);
            mem::take(&mut remarks).iter().for_each(|remark| (self.remark)(remark));
            let Some(result) = pending_decisions.pop_front().map(|it| it.decide()) else { return };
            state = lock(&self.state);
            steps.extend(state.connection.decided(result));
        }
    }
}

/// The error for a request from the server that cannot be delivered to any client.
fn undeliverable(id: RequestId) -> Line {
    let fault = Fault::failed(Some(id), "the client has no stream open on which it could be asked");
    Line::Whole(fault.to_line(Revision::default()))
}
