//! The handlers for POST, GET and DELETE. They may block on the ledger, or while a server starts.

use std::sync::Arc;

use http::{HeaderMap, Method, StatusCode};

use super::callers::Caller;
use super::door::accepts;
use super::lane::Lane;
use super::lanes::Lanes;
use super::posted::Posted;
use super::refusal::Refusal;
use super::reply::{Form, Reply};
use crate::http::{EVENTS, JSON, PROOF_HEADER, SESSION};
use crate::method::Class;
use crate::rpc::client::Request;

pub(super) fn post(lanes: &Lanes, headers: &HeaderMap, body: Vec<u8>) -> Result<Reply, Refusal> {
    let (posted, requests) = Posted::read(&body, headers, &lanes.mirror)?;
    let id = posted.id().cloned();
    let reply = route(lanes, headers, &body, posted, requests);
    reply.map_err(|refusal| refusal.answering(id.as_ref()))
}

pub(super) fn get(lanes: &Lanes, headers: &HeaderMap) -> Result<Reply, Refusal> {
    let lane = own_session(lanes, &Method::GET, headers)?;
    if !accepts(headers, EVENTS) {
        return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, "accept text/event-stream"));
    }
    Ok(Reply::Messages { inbox: lane.listen(), form: Form::Events, session: None })
}

pub(super) fn delete(lanes: &Lanes, headers: &HeaderMap) -> Result<Reply, Refusal> {
    own_session(lanes, &Method::DELETE, headers)?.end();
    Ok(Reply::Status(StatusCode::OK))
}

fn route(
    lanes: &Lanes,
    headers: &HeaderMap,
    body: &[u8],
    posted: Posted,
    requests: Vec<Request>,
) -> Result<Reply, Refusal> {
    if posted.is_stateless && posted.id().is_none() {
        // A stateless notification cannot be tied to a client's request, so it is ignored. A client
        // cancels by disconnecting.
        return match requests.first().map(Request::class) {
            Some(Class::Open) => Ok(Reply::Status(StatusCode::ACCEPTED)),
            _ => {
                Err(Refusal::new(StatusCode::BAD_REQUEST, "without a session, send only requests"))
            }
        };
    }
    let form = match (accepts(headers, EVENTS), accepts(headers, JSON)) {
        (true, true) if posted.is_stateless => Form::Either { maps_errors: true },
        (true, true) if posted.greets() => Form::Either { maps_errors: false },
        (true, _) => Form::Events,
        (false, true) => Form::Json { is_batch: posted.is_batch, maps_errors: posted.is_stateless },
        (false, false) => {
            let problem = "accept application/json and text/event-stream";
            return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, problem));
        }
    };
    let caller = Caller::of(lanes, (&Method::POST, headers, body), (requests, posted.items.len()))?;
    let (lane, session) = if posted.is_stateless {
        let known = lanes.shared_by(caller.credential.as_ref());
        let opened = || {
            caller.expect_valid(lanes)?;
            lanes.open_shared(caller.credential.as_ref())
        };
        (known.map_or_else(opened, Ok)?, None)
    } else if posted.greets() {
        let (lane, id) = lanes.open_session(caller.credential.as_ref())?;
        (lane, Some(id))
    } else {
        (session_of(lanes, headers, &caller)?, None)
    };
    Ok(match lane.post(posted, caller.signed(), !matches!(form, Form::Json { .. }))? {
        Some(inbox) => Reply::Messages { inbox, form, session },
        None => Reply::Status(StatusCode::ACCEPTED),
    })
}

/// The session of a request that has no body to carry a proof.
fn own_session(lanes: &Lanes, method: &Method, headers: &HeaderMap) -> Result<Arc<Lane>, Refusal> {
    if !headers.contains_key(SESSION) {
        let problem = "without a session there is nothing to listen to or to end; send a POST";
        return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, problem));
    }
    let caller = Caller::of(lanes, (method, headers, &[]), (Vec::new(), 0))?;
    let lane = session_of(lanes, headers, &caller)?;
    // A client that signs only its messages gets 405, as from a server without GET and DELETE.
    let problem = format_args!("it needs the header {PROOF_HEADER}, as `procura present` adds it");
    if caller.is_proved {
        Ok(lane)
    } else {
        Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, problem))
    }
}

/// Finds the request's session. A session belongs to the first credential that is used in it.
fn session_of(lanes: &Lanes, headers: &HeaderMap, caller: &Caller) -> Result<Arc<Lane>, Refusal> {
    let id = headers.get(SESSION).ok_or_else(|| {
        let problem =
            "it has no Mcp-Session-Id; send `initialize` first, and then the id that comes back";
        Refusal::new(StatusCode::BAD_REQUEST, problem)
    })?;
    let lane = lanes.session(id.as_bytes()).ok_or_else(|| {
        Refusal::new(
            StatusCode::NOT_FOUND,
            "there is no such session, or it has ended; send `initialize`",
        )
    })?;
    if let Some(credential) = caller.credential.as_ref().filter(|_| lane.owner().is_none()) {
        caller.expect_valid(lanes)?;
        lane.claim(credential);
    }
    let owner = lane.owner().map(|owner| owner.id());
    let problem = if caller.credential.as_ref().is_some_and(|it| Some(it.id()) != owner) {
        "the session belongs to another credential; send `initialize` to open your own"
    } else if lane.was_opened_by_owner && !caller.is_proved {
        "the session was opened with a proof, so each request in it needs one"
    } else {
        return Ok(lane);
    };
    (lanes.remark)(&format!("refused a request: {problem}"));
    Err(Refusal::new(StatusCode::FORBIDDEN, problem))
}
