//! One HTTP exchange: sending a message, and reading up to its answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode};

use super::answers::{Failure, Messages, Response, ResumePoint};
use super::secrets::Secrets;
use super::{Dialer, HttpConnection};
use crate::caveats::{Label, Object, Signer, Timestamp};
use crate::cert::Agent;
use crate::http::mcp_headers::{self, McpHeaders};
use crate::http::{EVENTS, JSON, Remark, proof_header};
use crate::json::Shallow;
use crate::method::{self, Class};
use crate::proof::{PROOF_KEY, add_proof};
use crate::rpc::server::{Message, Text};
use crate::rpc::{self, RequestId};
use crate::stdio::wait_until;

/// How many times in a row a stream may be resumed without any new event.
const MAX_EMPTY_RESUMES: usize = 3;

/// The timeouts for a message that needs no work, and for `initialize`, which may have to start a
/// server.
pub(super) const TIMEOUT: Duration = Duration::from_secs(30);
const STARTUP_TIMEOUT: Duration = Duration::from_secs(120);

/// What all the sessions with one server share.
#[derive(Clone)]
pub(super) struct Server {
    pub(super) dialer: Arc<dyn Dialer>,
    pub(super) secrets: Secrets,
    /// Who signs the requests, and for which audience.
    pub(super) agent: Option<Arc<(SharedAgent, Label)>>,
    pub(super) mcp_headers: Arc<McpHeaders>,
    pub(super) remark: Remark,
}

type SharedAgent = Agent<Arc<dyn Signer + Send + Sync>>;

/// One of the client's messages.
#[derive(Clone)]
pub(super) struct Outgoing {
    pub(super) line: Vec<u8>,
    /// Its id, if it is a request.
    pub(super) id: Option<RequestId>,
    pub(super) method: String,
    pub(super) is_stateless: bool,
    has_proof: bool,
}

/// A connection in use. Another thread can stop it.
pub(super) struct Exchange {
    pub(super) connection: Arc<dyn HttpConnection>,
    stopped: AtomicBool,
}

impl Outgoing {
    pub(super) fn new(line: Vec<u8>) -> Self {
        let message = Shallow::start_of(&line);
        let (method, params) = (message.text("method"), message.object("params"));
        let id = RequestId::of(&message).filter(|_| method.is_some());
        let has_proof = params.and_then(|it| it.object("_meta")?.get(PROOF_KEY)).is_some();
        let method = method.unwrap_or_default();
        let is_open = matches!(
            Class::of(&method, id.is_some(), &Object::new()),
            Class::Control | Class::Initialize
        );
        let is_stateless = mcp_headers::revision_of(&message).is_some();
        Self { id, method, is_stateless, has_proof: has_proof && !is_open, line }
    }

    /// Whether it opens a session.
    pub(super) fn is_initialize(&self) -> bool {
        self.method == method::INITIALIZE && self.id.is_some()
    }
}

impl Server {
    /// A request for a page of tools, of the same revision as the stateless `call`.
    pub(super) fn page(&self, call: &Outgoing, cursor: Option<String>) -> Option<Outgoing> {
        let meta = Shallow::of(&call.line)?.object("params")?.object("_meta")?;
        let keys = [method::VERSION_KEY, method::CAPABILITIES_KEY].into_iter();
        let meta = keys.fold(Object::new(), |own, key| own.with(key, meta.value(key)));
        let mut params = Object::new().with("_meta", meta);
        cursor.into_iter().for_each(|cursor| params.insert("cursor", cursor));
        if let Some((agent, audience)) = self.agent.as_deref() {
            add_proof(agent, audience, method::LIST_TOOLS, &mut params, Timestamp::now()).ok()?;
        }
        let id = Some(RequestId::named("procura-tools"));
        Some(Outgoing::new(rpc::client::Request::new(id, method::LIST_TOOLS, params).into_line()))
    }
}

impl Exchange {
    pub(super) fn new(connection: Arc<dyn HttpConnection>) -> Self {
        Self { connection, stopped: false.into() }
    }

    pub(super) fn stop(&self) {
        self.stopped.store(true, Relaxed);
        self.connection.hang_up();
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Sleeps for `time`, and returns false if the exchange was stopped.
    pub(super) fn pause(&self, time: Duration) -> bool {
        !wait_until(time, || self.is_stopped())
    }

    /// `session` is the headers that name the session and its revision.
    pub(super) fn post(
        &self,
        server: &Server,
        session: &HeaderMap,
        message: &Outgoing,
    ) -> Result<Response, Failure> {
        let mut headers = match message.is_stateless {
            true => server.mcp_headers.headers(&Shallow::start_of(&message.line)),
            false => session.clone(),
        };
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
        headers.insert(ACCEPT, HeaderValue::from_static("application/json, text/event-stream"));
        let timeout = match message.id {
            Some(_) => message.is_initialize().then_some(STARTUP_TIMEOUT),
            None => Some(TIMEOUT),
        };
        self.send(server, Method::POST, headers, Some(message), timeout)
    }

    /// Opens the session's GET stream, or resumes any stream at `resume_at`.
    pub(super) fn get(
        &self,
        server: &Server,
        session: &HeaderMap,
        resume_at: &ResumePoint,
    ) -> Result<Response, Failure> {
        let mut headers = session.clone();
        headers.insert(ACCEPT, HeaderValue::from_static(EVENTS));
        resume_at.last_id.iter().for_each(|id| drop(headers.insert("last-event-id", id.clone())));
        self.send(server, Method::GET, headers, None, None)
    }

    /// Ends a session. The server may refuse, and then ends it in its own time.
    pub(super) fn delete(&self, server: &Server, session: HeaderMap) {
        let _ = self.send(server, Method::DELETE, session, None, Some(Duration::from_secs(5)));
    }

    /// Reads up to the answer to `request`, and returns it with the rest of its stream. `on_message` gets
    /// each message that comes before it.
    pub(super) fn answer(
        &self,
        server: &Server,
        session: &HeaderMap,
        (request, response): (&Outgoing, Response),
        on_message: &dyn Fn(Text),
    ) -> Result<(Text, Messages), Failure> {
        if !response.status().is_success() {
            return Err(Failure::of(response, &server.secrets));
        }
        let unanswered = "its response ended with no answer. It may have carried out the request, \
                          so check before you repeat it";
        if matches!(response.status(), StatusCode::ACCEPTED | StatusCode::NO_CONTENT) {
            return Err(unanswered.into());
        }
        let (mut messages, mut empty_resumes) =
            (Messages::of(response, ResumePoint::default())?, 0);
        loop {
            while let Some(text) = messages.next() {
                let answered = match text.read() {
                    Message::Answer(id, _) => id,
                    Message::BrokenAnswer(fault) => fault.id,
                    // An error without an id can only be about this request.
                    Message::Notification(it) if !it.has("method") => {
                        let problem = "it answered with an error that names no request".into();
                        let error = server.secrets.hide_in_message(text.bytes.clone());
                        let error = Shallow::start_of(&error).value("error");
                        return Err(Failure { problem, error });
                    }
                    _ => None,
                };
                if answered.zip(request.id.as_ref()).is_some_and(|(id, own)| id.is_like(own)) {
                    return Ok((text, messages));
                }
                on_message(text);
            }
            empty_resumes =
                if std::mem::take(&mut messages.has_events) { 0 } else { empty_resumes + 1 };
            let resume_at = messages.resume_at.clone();
            let resumes = resume_at.last_id.is_some() && !request.is_stateless;
            if !resumes || empty_resumes >= MAX_EMPTY_RESUMES || !self.pause(resume_at.delay()) {
                return Err(unanswered.into());
            }
            let resumed = self.get(server, session, &resume_at).ok();
            let resumed = resumed.filter(|response| response.status().is_success());
            messages = resumed.and_then(|it| Messages::of(it, resume_at).ok()).unwrap_or(messages);
        }
    }

    fn send(
        &self,
        server: &Server,
        method: Method,
        mut headers: HeaderMap,
        message: Option<&Outgoing>,
        timeout: Option<Duration>,
    ) -> Result<Response, Failure> {
        let body = message.map_or(&[][..], |message| &message.line);
        let signer = server.agent.as_deref().filter(|_| message.is_none_or(|it| !it.has_proof));
        if let Some((agent, audience)) = signer {
            let proof = proof_header::sign(agent, audience, (&method, &headers, body));
            let proof = proof.map_err(|reason| reason.to_string())?.parse();
            headers.insert(
                proof_header::PROOF_HEADER,
                proof.or(Err("the proof does not fit a header"))?,
            );
        }
        headers.extend(server.secrets.headers.clone());
        let mut request = Request::new(body);
        (*request.method_mut(), *request.headers_mut()) = (method, headers);
        Ok(self.connection.send(request, timeout)?)
    }
}
