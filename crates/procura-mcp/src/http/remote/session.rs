//! One client's session with a remote server, as lines in and lines out. Each request has a thread
//! and a connection of its own.

use std::io::{self, Read, Write};
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex};
use std::{mem, thread, time::Duration};

use http::{HeaderMap, StatusCode};

use super::answers::{Failure, Messages, Response, ResumePoint, redacted};
use super::exchange::{Exchange, Outgoing, Server};
use super::open_exchanges::OpenExchanges;
use crate::caveats::Object;
use crate::http::mcp_headers::HEADER_MISMATCH;
use crate::http::{SESSION, VERSION};
use crate::json::{self, Shallow};
use crate::line::Line;
use crate::rpc::client::Request;
use crate::rpc::server::{Message, Text};
use crate::rpc::{Fault, RequestId, Revision, reply};
use crate::stdio::{Running, ServerIo, ServerLine, wait_until};
use crate::{lock, method};

const MAX_PAGES: usize = 1000;
const LONGEST_BACK_OFF: Duration = Duration::from_secs(30);

struct Session {
    server: Server,
    open: OpenExchanges,
    /// The headers that name the session and its revision.
    headers: Mutex<HeaderMap>,
    /// The `initialize` that opened it. It is locked while the session is opened anew.
    initialize_request: Mutex<Option<Outgoing>>,
    /// `initialize` is in flight. Later messages wait for the session id that it returns.
    initialize_pending: AtomicBool,
    is_stateless: AtomicBool,
    input_ended: AtomicBool,
    output: Mutex<Option<SyncSender<ServerLine>>>,
}

struct Input(Arc<Session>);

struct Handle(Arc<Session>);

pub(super) fn open(server: Server) -> ServerIo {
    let (sender, output) = mpsc::sync_channel(0);
    let session = Arc::new(Session {
        open: OpenExchanges::new(server.dialer.clone()),
        server,
        headers: Mutex::default(),
        initialize_request: Mutex::default(),
        initialize_pending: false.into(),
        is_stateless: false.into(),
        input_ended: false.into(),
        output: Mutex::new(Some(sender)),
    });
    let (server, input) = (Box::new(Handle(session.clone())), Box::new(Input(session)));
    ServerIo { server, input, output: Box::new(output.into_iter()) }
}

impl Session {
    fn send(self: &Arc<Self>, message: Outgoing) {
        let Some(id) = message.id.clone() else { return self.notify(&message) };
        self.is_stateless.store(message.is_stateless, Relaxed);
        self.initialize_pending.store(message.is_initialize(), Relaxed);
        let session = self.clone();
        let started = self.open.begin(Some(&message)).and_then(|exchange| {
            let own = exchange.clone();
            let spawned = thread::Builder::new().spawn(move || session.request(&own, &message));
            spawned.map_err(|cause| {
                self.open.end(&exchange);
                format!("no thread can be started: {cause}; try again later").into()
            })
        });
        match started {
            Ok(_) => drop(wait_until(Duration::MAX, || !self.initialize_pending.load(Relaxed))),
            Err(failure) => self.fail(id, failure),
        }
    }

    /// Sends a notification or an answer, before anything that follows it.
    fn notify(self: &Arc<Self>, message: &Outgoing) {
        let cancelled = Shallow::start_of(&message.line)
            .object("params")
            .filter(|_| message.method == method::CANCELLED)
            .and_then(|params| RequestId::from_value(&params.value("requestId")?));
        // A stateless request is cancelled by disconnecting.
        if cancelled.is_none() || !self.is_stateless.load(Relaxed) {
            if let Err(failure) = self.deliver(message) {
                self.remark(&failure);
            } else if message.method == method::INITIALIZED {
                self.start_listening();
            }
        }
        cancelled.iter().for_each(|id| self.open.cancel(id));
    }

    fn deliver(&self, message: &Outgoing) -> Result<(), Failure> {
        let (exchange, headers) = (self.open.begin(None)?, lock(&self.headers).clone());
        let delivered = exchange.post(&self.server, &headers, message).and_then(|response| {
            if !response.status().is_success() {
                return Err(Failure::of(response, &self.server.secrets));
            }
            // A connection is kept only once its body has been read.
            if response.status() == StatusCode::ACCEPTED {
                let _ = io::copy(&mut response.into_body().take(4096), &mut io::sink());
            }
            Ok(())
        });
        self.open.end(&exchange);
        delivered
    }

    fn request(self: &Arc<Self>, exchange: &Arc<Exchange>, request: &Outgoing) {
        let mut outcome = match request.is_initialize() {
            true => self.initialize(exchange, request),
            false => self.ask(exchange, request),
        };
        let code = outcome.as_ref().err().and_then(|it| it.error.as_ref()?.get("code"));
        // The tool's schema may ask for headers that no list has shown yet.
        if code == Some(&HEADER_MISMATCH.into()) && request.method == method::CALL_TOOL {
            self.list_tools(exchange, request);
            outcome = self.ask(exchange, request);
        }
        if request.is_initialize() {
            *lock(&self.initialize_request) = outcome.is_ok().then(|| request.clone());
            self.initialize_pending.store(false, Relaxed);
        }
        match (outcome, request.id.clone()) {
            (Ok((answer, rest)), id) => {
                self.emit(answer, id);
                self.open.answered(exchange);
                rest.for_each(|text| self.emit(text, None));
            }
            (Err(failure), Some(id)) if !exchange.is_stopped() => self.fail(id, failure),
            (Err(_), _) => {}
        }
        self.open.end(exchange);
    }

    fn initialize(
        &self,
        exchange: &Exchange,
        request: &Outgoing,
    ) -> Result<(Text, Messages), Failure> {
        let mut headers = HeaderMap::new();
        let response = exchange.post(&self.server, &headers, request)?;
        if let Some(id) = response.headers().get(SESSION) {
            headers.insert(SESSION, id.clone());
        }
        let outcome = exchange.answer(&self.server, &headers, (request, response), &|text| {
            // The server may wait for an answer of the client's before it gives its own.
            if matches!(text.read(), Message::Request(_)) {
                lock(&self.headers).clone_from(&headers);
                self.initialize_pending.store(false, Relaxed);
            }
            self.emit(text, request.id.clone());
        })?;
        let result = Shallow::start_of(&outcome.0.bytes).object("result");
        if let Some(version) = result.and_then(|it| it.text("protocolVersion")?.parse().ok()) {
            headers.insert(VERSION, version);
            *lock(&self.headers) = headers;
        }
        Ok(outcome)
    }

    fn ask(
        self: &Arc<Self>,
        exchange: &Exchange,
        request: &Outgoing,
    ) -> Result<(Text, Messages), Failure> {
        let mut headers = lock(&self.headers).clone();
        let mut response = exchange.post(&self.server, &headers, request)?;
        if is_forgotten(&response, &headers) && !request.is_stateless {
            self.renew(exchange, &headers)?;
            headers = lock(&self.headers).clone();
            response = exchange.post(&self.server, &headers, request)?;
        }
        let on_message = |text| self.emit(text, request.id.clone());
        let outcome = exchange.answer(&self.server, &headers, (request, response), &on_message)?;
        if request.is_stateless && request.method == method::LIST_TOOLS {
            self.server.mcp_headers.learn(&outcome.0.bytes);
        }
        Ok(outcome)
    }

    /// Opens a new session. A client on stdio cannot be told that its session has ended, so its
    /// `initialize` is sent again.
    fn renew(self: &Arc<Self>, exchange: &Exchange, ended: &HeaderMap) -> Result<(), Failure> {
        let initialize_request = lock(&self.initialize_request);
        let Some(initialize_request) =
            initialize_request.as_ref().filter(|_| *lock(&self.headers) == *ended)
        else {
            return Ok(());
        };
        let (answer, _) = self.initialize(exchange, initialize_request)?;
        if !Shallow::start_of(&answer.bytes).has("result") {
            return Err("it ended the session, and refused a new one; connect again".into());
        }
        self.remark(&"it ended the session, so a new one was opened".into());
        let initialized = Request::new(None, method::INITIALIZED, Object::new());
        self.notify(&Outgoing::new(initialized.into_line()));
        Ok(())
    }

    fn list_tools(self: &Arc<Self>, exchange: &Exchange, call: &Outgoing) {
        let next = |cursor| {
            let (page, _) = self.ask(exchange, &self.server.page(call, cursor)?).ok()?;
            Shallow::of(&page.bytes)?.object("result")?.text("nextCursor")
        };
        let _ = (0..MAX_PAGES).try_fold(None, |cursor, _| next(cursor).map(Some));
    }

    fn start_listening(self: &Arc<Self>) {
        let (session, headers) = (self.clone(), lock(&self.headers).clone());
        let Some(exchange) = self.open.listen() else { return };
        if let Err(cause) =
            thread::Builder::new().spawn(move || session.listen(&exchange, &headers))
        {
            self.remark(&format!("its notifications cannot be read: {cause}").into());
        }
    }

    /// Reads the session's own stream for as long as the server offers one.
    fn listen(&self, exchange: &Exchange, headers: &HeaderMap) {
        let (mut resume_at, mut back_off) = (ResumePoint::default(), Duration::ZERO);
        loop {
            back_off =
                (back_off * 2).clamp(resume_at.delay(), LONGEST_BACK_OFF.max(resume_at.delay()));
            match exchange.get(&self.server, headers, &resume_at) {
                Ok(response) if response.status().is_success() => {
                    let Ok(mut messages) = Messages::of(response, resume_at) else { return };
                    messages.by_ref().for_each(|text| self.emit(text, None));
                    resume_at = messages.resume_at;
                    if messages.has_events {
                        back_off = resume_at.delay();
                    }
                }
                // 409 means that the server has not yet noticed that the last stream broke off.
                Ok(it) if !matches!(it.status().as_u16(), 409 | 429 | 500..) => return,
                Ok(_) | Err(_) => {}
            }
            if !exchange.pause(back_off) {
                return;
            }
        }
    }

    fn emit(&self, text: Text, about: Option<RequestId>) {
        self.put(redacted(text, &self.server.secrets), about);
    }

    fn fail(&self, id: RequestId, failure: Failure) {
        let line = match failure.error.as_ref().and_then(|error| error.as_object()) {
            Some(error) => reply(&id, "error", error.clone()),
            None => {
                self.remark(&failure);
                let problem = format_args!("{}: {}", self.server.dialer, failure.problem);
                Fault::failed(Some(id.clone()), problem).to_line(Revision::default())
            }
        };
        self.put(Line::Whole(line), Some(id));
    }

    fn put(&self, line: Line, about: Option<RequestId>) {
        let output = lock(&self.output).clone();
        // It fails only if nobody reads any more.
        let _ = output.map(|output| output.send((line, about)));
    }

    fn remark(&self, failure: &Failure) {
        (self.server.remark)(&format!("{}: {}", self.server.dialer, failure.problem));
    }
}

fn is_forgotten(response: &Response, session: &HeaderMap) -> bool {
    response.status() == StatusCode::NOT_FOUND && session.contains_key(SESSION)
}

/// The revisions after 2025-03-26 have no batches, so each message goes alone.
impl Write for Input {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let send = |message: &[u8]| self.0.send(Outgoing::new(message.trim_ascii().into()));
        match json::items(line) {
            Some(batch) => batch.iter().for_each(|each| send(each.bytes())),
            None => send(line),
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        self.0.input_ended.store(true, Relaxed);
    }
}

impl Running for Handle {
    fn status(&mut self) -> Option<ExitStatus> {
        self.0.open.sweep();
        (self.0.input_ended.load(Relaxed) && !self.0.open.awaits_answers()).then(Default::default)
    }

    fn end(&mut self, _: Duration, _: &mut dyn FnMut() -> bool) {
        self.0.open.close();
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let Session { server, open, headers, output, .. } = &*self.0;
        open.close();
        *lock(output) = None;
        let headers = mem::take(&mut *lock(headers));
        if headers.contains_key(SESSION) {
            Exchange::new(server.dialer.connection()).delete(server, headers);
        }
    }
}
