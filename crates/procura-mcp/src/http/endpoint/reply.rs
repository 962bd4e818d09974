//! A response, as one JSON text or as a stream of events.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use http::header::CONTENT_TYPE;
use tokio::time::timeout;

use super::streams::{Inbox, Outgoing};
use crate::http::{EVENTS, JSON, SESSION};
use crate::json::{self, Shallow};
use crate::rpc::{INVALID_REQUEST, METHOD_NOT_FOUND};

/// The interval between keep-alive comments. Proxies and clients close a stream that is silent for
/// much longer.
const KEEP_ALIVE: Duration = Duration::from_secs(15);
const COMMENT: &[u8] = b": \n\n";

pub(super) enum Reply {
    Status(StatusCode),
    /// `session_id` is the id of the new session, if the request opened one.
    Messages {
        inbox: Inbox,
        format: Format,
        session_id: Option<String>,
    },
}

/// The form of a response. With `maps_errors`, some JSON-RPC errors also set the HTTP status, as
/// the stateless revision requires.
#[derive(Clone, Copy)]
pub(super) enum Format {
    Events,
    Json {
        is_batch: bool,
        maps_errors: bool,
    },
    /// JSON if the answer is the first message and comes soon, and otherwise events.
    Either {
        maps_errors: bool,
    },
}

impl Reply {
    pub(super) async fn into_response(self) -> Response {
        let (mut inbox, format, session_id) = match self {
            Self::Status(status) => return status.into_response(),
            Self::Messages { inbox, format, session_id } => (inbox, format, session_id),
        };
        let (answer, maps_errors) = match format {
            Format::Events => return events(None, inbox, session_id),
            Format::Either { maps_errors } => match timeout(KEEP_ALIVE, inbox.next()).await {
                Ok(Some(Outgoing { line, is_answer: true })) => (line, maps_errors),
                first => return events(first.ok().flatten(), inbox, session_id),
            },
            Format::Json { is_batch, maps_errors } => {
                let mut answers = Vec::new();
                while let Some(outgoing) = inbox.next().await {
                    answers.push(outgoing.line);
                }
                match (answers.as_mut_slice(), is_batch) {
                    // Its requests were cancelled.
                    ([], _) => return StatusCode::ACCEPTED.into_response(),
                    ([answer], false) => (std::mem::take(answer), maps_errors),
                    _ => (json::list(&answers), false),
                }
            }
        };
        let error = (maps_errors || session_id.is_some()).then(|| Shallow::start_of(&answer));
        let code = error.and_then(|answer| answer.object("error")?.get("code"));
        let code = code.and_then(|code| str::from_utf8(code.bytes()).ok()?.parse().ok());
        let status = match code.filter(|_| maps_errors) {
            Some(METHOD_NOT_FOUND) => StatusCode::NOT_FOUND,
            // A mismatched header, a missing capability or an unknown revision.
            Some(-32022..=-32020 | INVALID_REQUEST) => StatusCode::BAD_REQUEST,
            _ => StatusCode::OK,
        };
        let session_id = session_id.filter(|_| code.is_none()).map(|id| [(SESSION, id)]);
        (status, session_id, [(CONTENT_TYPE, JSON)], answer).into_response()
    }
}

fn events(first: Option<Outgoing>, inbox: Inbox, session_id: Option<String>) -> Response {
    let rest = stream::unfold(inbox, |mut inbox| async {
        let next = timeout(KEEP_ALIVE, inbox.next()).await;
        Some((next.map_or(Some(COMMENT.into()), |outgoing| outgoing.map(event))?, inbox))
    });
    let body =
        Body::from_stream(stream::iter(first.map(event)).chain(rest).map(Ok::<_, Infallible>));
    let headers =
        [("content-type", EVENTS), ("cache-control", "no-cache"), ("x-accel-buffering", "no")];
    (session_id.map(|id| [(SESSION, id)]), headers, body).into_response()
}

/// No message contains a line break, so one `data` field is enough.
fn event(outgoing: Outgoing) -> Vec<u8> {
    [b"event: message\ndata: ", outgoing.line.as_slice(), b"\n\n"].concat()
}
