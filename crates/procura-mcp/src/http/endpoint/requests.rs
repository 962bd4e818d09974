//! The handlers for POST, GET and DELETE. They may block on the ledger, or while a server starts.

use std::sync::Arc;

use http::{HeaderMap, Method, StatusCode};

use super::callers::Caller;
use super::post_body::PostBody;
use super::refusal::Refusal;
use super::reply::{Format, Reply};
use super::session::Session;
use super::sessions::Sessions;
use super::validation::accepts;
use crate::http::{EVENTS, JSON, PROOF_HEADER, SESSION};
use crate::method::Class;
use crate::rpc::client::Request;

pub(super) fn post(
    sessions: &Sessions,
    headers: &HeaderMap,
    body: Vec<u8>,
) -> Result<Reply, Refusal> {
    let (post_body, requests) = PostBody::read(&body, headers, &sessions.mcp_headers)?;
    let id = post_body.id().cloned();
    let reply = route(sessions, headers, &body, post_body, requests);
    reply.map_err(|refusal| refusal.answering(id.as_ref()))
}

pub(super) fn get(sessions: &Sessions, headers: &HeaderMap) -> Result<Reply, Refusal> {
    let session = own_session(sessions, &Method::GET, headers)?;
    if !accepts(headers, EVENTS) {
        return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, "accept text/event-stream"));
    }
    Ok(Reply::Messages { inbox: session.listen(), format: Format::Events, session_id: None })
}

pub(super) fn delete(sessions: &Sessions, headers: &HeaderMap) -> Result<Reply, Refusal> {
    own_session(sessions, &Method::DELETE, headers)?.end();
    Ok(Reply::Status(StatusCode::OK))
}

fn route(
    sessions: &Sessions,
    headers: &HeaderMap,
    body: &[u8],
    post_body: PostBody,
    requests: Vec<Request>,
) -> Result<Reply, Refusal> {
    if post_body.is_stateless && post_body.id().is_none() {
        // A stateless notification cannot be tied to a client's request, so it is ignored. A client
        // cancels by disconnecting.
        return match requests.first().map(Request::class) {
            Some(Class::Control) => Ok(Reply::Status(StatusCode::ACCEPTED)),
            _ => {
                Err(Refusal::new(StatusCode::BAD_REQUEST, "without a session, send only requests"))
            }
        };
    }
    let format = match (accepts(headers, EVENTS), accepts(headers, JSON)) {
        (true, true) if post_body.is_stateless => Format::Either { maps_errors: true },
        (true, true) if post_body.is_initialize() => Format::Either { maps_errors: false },
        (true, _) => Format::Events,
        (false, true) => {
            Format::Json { is_batch: post_body.is_batch, maps_errors: post_body.is_stateless }
        }
        (false, false) => {
            let problem = "accept application/json and text/event-stream";
            return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, problem));
        }
    };
    let caller =
        Caller::of(sessions, (&Method::POST, headers, body), (requests, post_body.items.len()))?;
    let (session, session_id) = if post_body.is_stateless {
        let known = sessions.shared_by(caller.credential.as_ref());
        let opened = || {
            caller.expect_valid(sessions)?;
            sessions.open_shared(caller.credential.as_ref())
        };
        (known.map_or_else(opened, Ok)?, None)
    } else if post_body.is_initialize() {
        let (session, id) = sessions.open_session(caller.credential.as_ref())?;
        (session, Some(id))
    } else {
        (session_of(sessions, headers, &caller)?, None)
    };
    Ok(match session.post(post_body, caller.signed(), !matches!(format, Format::Json { .. }))? {
        Some(inbox) => Reply::Messages { inbox, format, session_id },
        None => Reply::Status(StatusCode::ACCEPTED),
    })
}

/// The session of a request that has no body to carry a proof.
fn own_session(
    sessions: &Sessions,
    method: &Method,
    headers: &HeaderMap,
) -> Result<Arc<Session>, Refusal> {
    if !headers.contains_key(SESSION) {
        let problem = "without a session there is nothing to listen to or to end; send a POST";
        return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, problem));
    }
    let caller = Caller::of(sessions, (method, headers, &[]), (Vec::new(), 0))?;
    let session = session_of(sessions, headers, &caller)?;
    // A client that signs only its messages gets 405, as from a server without GET and DELETE.
    let problem = format_args!("it needs the header {PROOF_HEADER}, as `procura present` adds it");
    if caller.is_proved {
        Ok(session)
    } else {
        Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, problem))
    }
}

/// Finds the request's session. A session belongs to the first credential that is used in it.
fn session_of(
    sessions: &Sessions,
    headers: &HeaderMap,
    caller: &Caller,
) -> Result<Arc<Session>, Refusal> {
    let id = headers.get(SESSION).ok_or_else(|| {
        let problem =
            "it has no Mcp-Session-Id; send `initialize` first, and then the id that comes back";
        Refusal::new(StatusCode::BAD_REQUEST, problem)
    })?;
    let session = sessions.by_id(id.as_bytes()).ok_or_else(|| {
        Refusal::new(
            StatusCode::NOT_FOUND,
            "there is no such session, or it has ended; send `initialize`",
        )
    })?;
    if let Some(credential) = caller.credential.as_ref().filter(|_| session.owner().is_none()) {
        caller.expect_valid(sessions)?;
        session.claim(credential);
    }
    let owner = session.owner().map(|owner| owner.id());
    let problem = if caller.credential.as_ref().is_some_and(|it| Some(it.id()) != owner) {
        "the session belongs to another credential; send `initialize` to open your own"
    } else if session.was_opened_by_owner && !caller.is_proved {
        "the session was opened with a proof, so each request in it needs one"
    } else {
        return Ok(session);
    };
    (sessions.remark)(&format!("refused a request: {problem}"));
    Err(Refusal::new(StatusCode::FORBIDDEN, problem))
}
