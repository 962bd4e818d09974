//! The checks on every HTTP request: its `Host`, its `Origin`, its path and the size of its body.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use http::header::{self, ACCEPT, HOST, ORIGIN};
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, StatusCode, request::Parts};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Settings, refusal::Refusal};
use crate::caveats::Value;
use crate::http::{JSON, SESSION, VERSION, has_type};

/// A body up to this size does not count against the memory budget for large bodies.
const SMALL_BODY: usize = 64 << 10;
const BODY_TIME: Duration = Duration::from_secs(60);

pub(super) fn check(head: &Parts, settings: &Settings) -> Result<(), Refusal> {
    let headers = &head.headers;
    let single = [HOST.as_str(), ORIGIN.as_str(), SESSION, VERSION];
    if let Some(name) = single.iter().find(|name| headers.get_all(**name).iter().count() > 1) {
        let problem = format_args!("the header {name} is there twice; send one");
        return Err(Refusal::new(StatusCode::BAD_REQUEST, problem));
    }
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = head.uri.authority().map(Authority::as_str).or(text(HOST)).unwrap_or_default();
    // Against DNS rebinding: a web page can point its own host name at this machine, but its
    // requests then carry that name, not an IP address.
    if !is_own(host, settings) {
        let problem =
            "this Host is not allowed; use the guard's IP address, or start it with --allow-host";
        return Err(Refusal::new(StatusCode::FORBIDDEN, problem));
    }
    // The guard serves no web page, so no page can have the guard's own origin.
    let is_same = |origin: &str| origin.strip_prefix("http://") == Some(host);
    if text(ORIGIN).is_some_and(|origin| !is_same(origin) && !is_listed(origin, settings)) {
        let problem =
            "it comes from a web page; give the guard --allow-origin for one that you trust";
        return Err(Refusal::new(StatusCode::FORBIDDEN, problem));
    }
    match head.uri.path() {
        "/mcp" | "/mcp/" => Ok(()),
        _ => Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such path; use /mcp")),
    }
}

/// The CORS headers that let a page of an allowed origin read the response.
pub(super) fn cross_origin(headers: &HeaderMap, settings: &Settings) -> HeaderMap {
    let origin =
        headers.get(ORIGIN).filter(|it| it.to_str().is_ok_and(|it| is_listed(it, settings)));
    let granted = |origin: &HeaderValue| {
        [
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone()),
            (header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(SESSION)),
            (header::VARY, ORIGIN.into()),
        ]
    };
    origin.into_iter().flat_map(granted).collect()
}

pub(super) fn preflight(headers: &HeaderMap) -> Response {
    let asked = headers.get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let names = asked.map(|names| [(header::ACCESS_CONTROL_ALLOW_HEADERS, names)]);
    let methods = [(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, DELETE")];
    (StatusCode::NO_CONTENT, methods, names, ()).into_response()
}

/// Whether the `Accept` header allows the media type `wanted`.
pub(super) fn accepts(headers: &HeaderMap, wanted: &str) -> bool {
    let lists = headers.get_all(ACCEPT).iter().filter_map(|list| list.to_str().ok());
    let mut kinds = lists.flat_map(|list| list.split(',')).filter_map(|it| it.split(';').next());
    let covers = |kind: &str| match kind.trim().strip_suffix('*') {
        Some(start) => start == "*/" || wanted.starts_with(start),
        None => kind.trim().eq_ignore_ascii_case(wanted),
    };
    !headers.contains_key(ACCEPT) || kinds.any(covers)
}

/// Reads the body, and returns it with the permits that it took from the memory budget `budget`.
pub(super) async fn read_body(
    headers: &HeaderMap,
    body: Body,
    budget: &Arc<Semaphore>,
) -> Result<(Vec<u8>, Vec<OwnedSemaphorePermit>), Refusal> {
    if !has_type(headers, JSON) {
        let problem = "the body must be JSON; send Content-Type: application/json";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, problem));
    }
    let too_large = || {
        Refusal::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "the message is over 16 MiB; send less at a time",
        )
    };
    if body.size_hint().lower() > Value::MAX_BYTES as u64 {
        return Err(too_large());
    }
    let read = async {
        let (mut pieces, mut bytes, mut shares) = (body.into_data_stream(), Vec::new(), Vec::new());
        while let Some(piece) = pieces.next().await {
            let broken =
                |_| Refusal::new(StatusCode::BAD_REQUEST, "the body was cut off; send it again");
            bytes.extend_from_slice(&piece.map_err(broken)?);
            if bytes.len() > Value::MAX_BYTES {
                return Err(too_large());
            }
            while bytes.len() > (shares.len() + 1) * SMALL_BODY {
                let problem = "too many large messages are being received; try again";
                let share = budget.clone().try_acquire_many_owned(SMALL_BODY as u32);
                shares.push(
                    share.map_err(|_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, problem))?,
                );
            }
        }
        Ok((bytes, shares))
    };
    let late =
        |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body took over a minute to arrive");
    tokio::time::timeout(BODY_TIME, read).await.map_err(late)?
}

fn is_own(host: &str, settings: &Settings) -> bool {
    let Some(host) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else {
        return false;
    };
    let mut names = settings.allowed_hosts.iter().map(String::as_str).chain(["localhost"]);
    host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || names.any(|name| name.eq_ignore_ascii_case(host.host().trim_end_matches('.')))
}

fn is_listed(origin: &str, settings: &Settings) -> bool {
    settings.allowed_origins.iter().any(|listed| listed.eq_ignore_ascii_case(origin))
}
