//! A session's open HTTP responses, and the routing of the server's messages to them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use http::StatusCode;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::alias::{self, Alias};
use super::{post_body::Item, refusal::Refusal};
use crate::http::mcp_headers::McpHeaders;
use crate::json::Shallow;
use crate::method;
use crate::rpc::{Fault, INVALID_REQUEST, METHOD_NOT_FOUND, RequestId, Revision};

/// Backpressure: a session's server is not read while its client has this many bytes unread.
const BACKLOG: usize = 1 << 20;
/// Backpressure on a shared server would stall other clients, so a response that falls this far
/// behind is ended instead.
const SHARED_BACKLOG: usize = 16 << 20;
/// How many bytes are buffered for a client that has no stream open.
const MAX_KEPT: usize = 256 << 10;

pub(super) struct Streams {
    /// The oldest first.
    open: Vec<Stream>,
    kept: VecDeque<Vec<u8>>,
    /// Several clients share the server, so their request ids are replaced with aliases.
    is_shared: bool,
    /// How many requests it has had.
    requests: u64,
    /// The stateless requests that nobody waits for any more.
    abandoned: Vec<RequestId>,
    mcp_headers: Arc<McpHeaders>,
    initialize_failed: bool,
}

struct Stream {
    sender: UnboundedSender<Outgoing>,
    unread: Arc<AtomicUsize>,
    /// The requests that the stream awaits answers to. A POST's stream ends with its last answer.
    /// The GET stream has none.
    awaited: Vec<Awaited>,
    receives: Receives,
}

/// Which of the server's messages a stream receives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Receives {
    AnswersOnly,
    /// Everything, once one of its requests is forwarded. Until then, its proof may turn out to be
    /// a replay.
    AllOnceForwarded,
    All,
}

struct Awaited {
    /// The id and the progress token as the server sees them.
    id: RequestId,
    progress: Option<RequestId>,
    method: String,
    alias: Option<Alias>,
}

/// The messages for one response.
pub(super) struct Inbox(UnboundedReceiver<Outgoing>, Arc<AtomicUsize>);

pub(super) struct Outgoing {
    pub(super) line: Vec<u8>,
    pub(super) is_answer: bool,
}

impl Streams {
    pub(super) fn new(is_shared: bool, mcp_headers: Arc<McpHeaders>) -> Self {
        let (open, kept, abandoned) = Default::default();
        Self {
            open,
            kept,
            is_shared,
            requests: 0,
            abandoned,
            mcp_headers,
            initialize_failed: false,
        }
    }

    /// Opens a stream for the answers to the requests in `items`, if there are any. An id that
    /// `is_in_flight` is refused even if its client has gone, since the old answer would arrive on
    /// the new stream.
    pub(super) fn open(
        &mut self,
        items: &mut [Item],
        receives: Receives,
        is_in_flight: impl Fn(&RequestId) -> bool,
    ) -> Result<Option<Inbox>, Refusal> {
        let mut awaited = Vec::<Awaited>::new();
        for Item { line, id, method, .. } in items {
            let Some(id) = id else { continue };
            self.requests += 1;
            let alias = self.is_shared.then(|| Alias::give(self.requests, line, id));
            let is_same = |it: &Awaited| it.id == *id;
            if is_in_flight(id) || self.find(is_same).is_some() || awaited.iter().any(is_same) {
                let problem = format_args!("the id {id} is in use; choose a new one");
                let fault = Fault::new(Some(id.clone()), INVALID_REQUEST, problem);
                return Err(Refusal::of(StatusCode::BAD_REQUEST, fault));
            }
            let progress = alias::id_at(line, alias::ASKS_PROGRESS);
            awaited.push(Awaited { id: id.clone(), progress, method: method.clone(), alias });
        }
        Ok((!awaited.is_empty()).then(|| self.add(awaited, receives)))
    }

    /// Opens the GET stream. It replaces any earlier one, whose client may have gone unnoticed.
    pub(super) fn listen(&mut self) -> Inbox {
        self.open.retain(|stream| !stream.awaited.is_empty());
        self.add(Vec::new(), Receives::All)
    }

    /// Upgrades each stream that was waiting for one of its requests to be forwarded.
    pub(super) fn upgrade_forwarded(&mut self, is_forwarded: impl Fn(&RequestId) -> bool) {
        for stream in self.open.iter_mut().filter(|it| it.receives == Receives::AllOnceForwarded) {
            if stream.awaited.iter().any(|it| is_forwarded(&it.id)) {
                stream.receives = Receives::All;
                self.kept.drain(..).for_each(|line| stream.send(line, false));
            }
        }
    }

    /// From now on, the streams that are already open receive only their answers.
    pub(super) fn restrict_to_answers(&mut self) {
        self.open.iter_mut().for_each(|stream| stream.receives = Receives::AnswersOnly);
    }

    pub(super) fn answer(&mut self, id: Option<&RequestId>, line: Vec<u8>) {
        let Some(at) = self.find(|it| Some(&it.id) == id) else { return };
        let Some(stream) = self.open.get_mut(at) else { return };
        let Some(request) = stream.awaited.extract_if(.., |it| Some(&it.id) == id).next() else {
            return;
        };
        match request.method.as_str() {
            method::LIST_TOOLS if self.is_shared => self.mcp_headers.learn(&line),
            method::INITIALIZE if !self.is_shared => {
                self.initialize_failed = !Shallow::start_of(&line).has("result");
            }
            // A client probes with this method, and falls back to `initialize` if the server lacks
            // it.
            method::DISCOVER if self.is_shared => {
                let code = Shallow::start_of(&line).object("error").and_then(|it| it.value("code"));
                self.initialize_failed = code == Some(METHOD_NOT_FOUND.into());
            }
            _ => {}
        }
        let line = request.alias.iter().fold(line, |line, alias| alias.restore_in_answer(&line));
        stream.send(line, true);
        if stream.awaited.is_empty() {
            self.open.remove(at);
        }
    }

    /// Stops waiting for a request that was cancelled.
    pub(super) fn forget(&mut self, id: &RequestId) {
        self.open.retain_mut(|stream| {
            stream.awaited.extract_if(.., |it| it.id == *id).count() == 0
                || !stream.awaited.is_empty()
        });
    }

    /// Routes a request or a notification from the server. `about` is the request on whose stream
    /// it arrived, if any. Returns the id of a request that cannot be delivered.
    pub(super) fn route(&mut self, line: Vec<u8>, about: Option<&RequestId>) -> Option<RequestId> {
        let asked = RequestId::of(&Shallow::start_of(&line));
        if self.is_shared {
            if asked.is_none() {
                self.route_shared(line, about);
            }
            return asked;
        }
        match self.stream_for(&line, about) {
            Some(stream) => stream.send(line, false),
            None if self.kept.iter().map(Vec::len).sum::<usize>() < MAX_KEPT => {
                self.kept.push_back(line);
            }
            None => return asked,
        }
        None
    }

    /// Whether the server refused `initialize` or `server/discover`, and has had no other request.
    pub(super) fn failed_to_initialize(&self) -> bool {
        self.initialize_failed && self.requests == 1
    }

    pub(super) fn must_wait(&self) -> bool {
        let is_behind = |it: &Stream| it.is_open() && it.unread.load(Relaxed) > BACKLOG;
        !self.is_shared && self.open.iter().any(is_behind)
    }

    pub(super) fn awaits_answer(&self) -> bool {
        self.open.iter().any(|stream| stream.is_open() && !stream.awaited.is_empty())
    }

    pub(super) fn any_open(&self) -> bool {
        self.open.iter().any(Stream::is_open)
    }

    /// Drops the streams whose clients have disconnected, and returns the stateless requests that
    /// this cancels. Disconnecting cancels nothing in a session.
    pub(super) fn abandoned(&mut self) -> Vec<RequestId> {
        let closed = self.open.extract_if(.., |stream| !stream.is_open());
        let left = closed.flat_map(|stream| stream.awaited).filter(|_| self.is_shared);
        left.map(|request| request.id).chain(self.abandoned.drain(..)).collect()
    }

    pub(super) fn close(&mut self) {
        let left = self.open.iter().flat_map(|stream| &stream.awaited).map(|it| it.id.clone());
        for id in Vec::from_iter(left) {
            self.answer(Some(&id.clone()), Fault::unanswered(id).to_line(Revision::default()));
        }
        self.open.clear();
    }

    fn add(&mut self, awaited: Vec<Awaited>, receives: Receives) -> Inbox {
        let ((sender, receiver), unread) = (unbounded_channel(), Arc::<AtomicUsize>::default());
        let stream = Stream { sender, unread: unread.clone(), awaited, receives };
        if receives == Receives::All {
            self.kept.drain(..).for_each(|line| stream.send(line, false));
        }
        self.open.push(stream);
        Inbox(receiver, unread)
    }

    fn find(&self, wanted: impl Fn(&Awaited) -> bool) -> Option<usize> {
        self.open.iter().position(|stream| stream.awaited.iter().any(&wanted))
    }

    /// The stream of the request that a message names, or came with.
    fn named_by(&self, line: &[u8], about: Option<&RequestId>) -> Option<Option<usize>> {
        match alias::id_at(line, alias::PROGRESS) {
            Some(token) => Some(self.find(|it| it.progress.as_ref() == Some(&token))),
            None => about.map(|id| self.find(|it| it.id == *id)),
        }
    }

    /// Chooses the stream for a message. On stdio, nothing says which request a log message or a
    /// server's request belongs to. It goes on the latest request's stream, so that it arrives
    /// before that request's answer.
    fn stream_for(&self, line: &[u8], about: Option<&RequestId>) -> Option<&Stream> {
        let usable = |stream: &&Stream| stream.receives == Receives::All && stream.is_open();
        let named = self.named_by(line, about).flatten().and_then(|at| self.open.get(at));
        let method = Shallow::start_of(line).text("method").unwrap_or_default();
        let is_of_session = method.ends_with("/list_changed") || method == method::RESOURCE_UPDATED;
        let latest = || self.open.iter().rev().filter(usable);
        (named.filter(usable))
            .or_else(|| latest().find(|stream| stream.awaited.is_empty() == is_of_session))
            .or_else(|| latest().next())
    }

    /// On a shared server, a message that cannot be tied to one request is dropped, since it may be
    /// meant for another client.
    fn route_shared(&mut self, line: Vec<u8>, about: Option<&RequestId>) {
        let method = Shallow::start_of(&line).text("method").unwrap_or_default();
        let ended = alias::id_at(&line, alias::CANCELLED).filter(|_| method == method::CANCELLED);
        let subscription = alias::id_at(&line, alias::SUBSCRIPTION).or(ended.clone());
        let at = self.named_by(&line, subscription.as_ref().or(about)).unwrap_or_else(|| {
            let is_call = |it: &Awaited| it.method != method::LISTEN;
            let calls =
                self.open.iter().flat_map(|stream| &stream.awaited).filter(|it| is_call(it));
            self.find(is_call).filter(|_| calls.count() == 1 && method == "notifications/message")
        });
        let Some(stream) = at.and_then(|at| self.open.get(at)) else { return };
        let Some(Awaited { id, alias: Some(alias), .. }) = stream.awaited.first() else { return };
        let id = id.clone();
        if stream.unread.load(Relaxed) > SHARED_BACKLOG {
            let fault =
                Fault::failed(Some(id.clone()), "the client fell 16 MiB behind; read faster");
            self.answer(Some(&id), fault.to_line(Revision::default()));
            return self.abandoned.push(id);
        }
        if stream.receives == Receives::All {
            stream.send(alias.restore_in_notification(line), false);
        }
        ended.iter().for_each(|id| self.forget(id));
    }
}

impl Stream {
    fn is_open(&self) -> bool {
        !self.sender.is_closed()
    }

    fn send(&self, line: Vec<u8>, is_answer: bool) {
        self.unread.fetch_add(line.len(), Relaxed);
        // It fails only if the client has hung up.
        let _ = self.sender.send(Outgoing { line, is_answer });
    }
}

impl Inbox {
    /// The next message, or none once the response is complete.
    pub(super) async fn next(&mut self) -> Option<Outgoing> {
        let outgoing = self.0.recv().await?;
        self.1.fetch_sub(outgoing.line.len(), Relaxed);
        Some(outgoing)
    }
}
