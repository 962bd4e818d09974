//! Reads the body of a response: its messages, or the reason for a refusal.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};
use std::time::Duration;

use http::header::AUTHORIZATION;
use http::{HeaderValue, StatusCode};

use super::secrets::Secrets;
use crate::caveats::Value;
use crate::events::{Event, EventReader, Gathered};
use crate::http::{EVENTS, JSON, has_type};
use crate::json::Shallow;
use crate::line::Line;
use crate::rpc::server::{self, Text};
use crate::stdio::SERVER_LIMIT;

/// How many bytes of a refusal are read, and how many are quoted in the error.
const MAX_REFUSAL: u64 = 1 << 20;
const MAX_QUOTED: usize = 200;

pub(super) type Response = http::Response<Box<dyn Read + Send>>;

/// The messages of a body, until it ends or breaks off.
pub(super) struct Messages {
    body: Option<Box<dyn Read + Send>>,
    /// Without it the body is one JSON text.
    events: Option<EventReader>,
    ready: VecDeque<Text>,
    pub(super) resume_at: ResumePoint,
    /// The server has sent an event.
    pub(super) has_events: bool,
}

/// Where and when a stream is resumed.
#[derive(Clone, Default)]
pub(super) struct ResumePoint {
    pub(super) last_id: Option<HeaderValue>,
    retry: Option<Duration>,
}

/// Why a request got no answer from the server.
pub(super) struct Failure {
    pub(super) problem: String,
    /// The JSON-RPC error that came with the refusal.
    pub(super) error: Option<Value>,
}

impl Messages {
    /// `resume_at` is where the stream that this one resumes left off.
    pub(super) fn of(response: Response, resume_at: ResumePoint) -> Result<Self, &'static str> {
        let is_stream = has_type(response.headers(), EVENTS);
        if !is_stream && !has_type(response.headers(), JSON) {
            return Err("it answered with neither JSON nor events; check that the URL is that of \
                        its MCP endpoint, which often ends in /mcp");
        }
        let (body, ready) = (Some(response.into_body()), VecDeque::new());
        let events = is_stream.then(|| EventReader::new(SERVER_LIMIT));
        Ok(Self { body, events, ready, resume_at, has_events: false })
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Message(line) => self.ready.extend(server::split(line)),
            Event::Id(id) => {
                self.resume_at.last_id =
                    HeaderValue::from_bytes(&id).ok().filter(|id| !id.is_empty());
            }
            Event::Retry(delay) => return self.resume_at.retry = Some(delay),
        }
        self.has_events = true;
    }
}

impl Iterator for Messages {
    type Item = Text;

    fn next(&mut self) -> Option<Text> {
        let (mut buffer, mut whole) = ([0; 8 << 10], Gathered::new(SERVER_LIMIT));
        while self.ready.is_empty() {
            match (self.body.as_mut()?.read(&mut buffer), &mut self.events) {
                (Err(cause), _) if cause.kind() == ErrorKind::Interrupted => {}
                (Ok(0), None) => {
                    self.body = None;
                    self.ready.extend(server::split(whole.into_line()));
                    break;
                }
                (Ok(0) | Err(_), _) => self.body = None,
                (Ok(count), None) => whole.add(buffer.get(..count)?),
                (Ok(count), Some(events)) => {
                    events.read(buffer.get(..count)?).into_iter().for_each(|it| self.take(it));
                }
            }
        }
        self.ready.pop_front()
    }
}

impl ResumePoint {
    pub(super) fn delay(&self) -> Duration {
        let delay = self.retry.unwrap_or(Duration::from_secs(1));
        delay.clamp(Duration::from_millis(50), Duration::from_secs(60))
    }
}

impl Failure {
    /// Reads a response that is no success.
    pub(super) fn of(response: Response, secrets: &Secrets) -> Self {
        let (status, mut body) = (response.status(), Vec::new());
        let is_page = has_type(response.headers(), "text/html");
        // A partial body is enough for an error message.
        let _ = response.into_body().take(MAX_REFUSAL).read_to_end(&mut body);
        let error = Shallow::of(&secrets.hide_in_message(body.clone()))
            .and_then(|answer| answer.value("error"))
            .filter(|error| matches!(error.get("code"), Some(Value::Number(_))))
            .filter(|error| matches!(error.get("message"), Some(Value::Text(_))))
            .filter(|_| status != StatusCode::UNAUTHORIZED);
        let said = match error.as_ref().and_then(|error| error.get("message")?.as_str()) {
            Some(message) => secrets.hide_in_error(message),
            None if is_page || status.is_redirection() => String::new(),
            None => secrets.hide_in_error(String::from_utf8_lossy(&body).trim()),
        };
        let said = match said.get(..said.floor_char_boundary(MAX_QUOTED)) {
            Some("") | None => String::new(),
            Some(start) => format!(" ({start})"),
        };
        let remedy = remedy(status, secrets);
        Self { problem: format!("it answered {status}{said}; {remedy}"), error }
    }
}

impl<T: Into<String>> From<T> for Failure {
    fn from(problem: T) -> Self {
        Self { problem: problem.into(), error: None }
    }
}

/// A message from the server, with the secrets redacted.
pub(super) fn redacted(text: Text, secrets: &Secrets) -> Line {
    match text.into_line() {
        Line::Whole(bytes) => Line::Whole(secrets.hide_in_message(bytes)),
        Line::Oversized(bytes) => Line::Oversized(secrets.hide_in_message(bytes)),
    }
}

fn remedy(status: StatusCode, secrets: &Secrets) -> &'static str {
    let lacks_scheme =
        secrets.headers.get(AUTHORIZATION).is_some_and(|it| !it.as_bytes().contains(&b' '));
    match status.as_u16() {
        300..=399 => "redirects are not followed, so give the final URL",
        401 if secrets.headers.is_empty() => {
            "it wants a token or an OAuth sign-in. Give a token with --header-env \
             Authorization=VARIABLE. Procura does not sign in: for that, put `-- npx -y mcp-remote \
             URL` in place of --url"
        }
        401 if lacks_scheme => {
            "the variable is sent as it is, and most servers want `Bearer ` before the token"
        }
        401 => {
            "the token is wrong or has expired, so set a new one and start again. If the server \
             wants an OAuth sign-in, put `-- npx -y mcp-remote URL` in place of --url"
        }
        403 => "check what this caller is allowed there",
        404 | 405 => {
            "check that the URL is that of a Streamable HTTP endpoint, which often ends in /mcp. \
             For the older SSE transport, put `-- npx -y mcp-remote URL` in place of --url"
        }
        429 | 503 => "try again later",
        500.. => "it may have carried out the request, so check before you repeat it",
        _ => "check the request, and the revision of MCP that the server speaks",
    }
}
