//! From a request to its answer.

use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, Method, Request, Response, StatusCode, request::Parts};
use procura::caveats::{Escaped, Object, Value};

use crate::access::{self, Access};
use crate::refusal::{Refusal, Result};
use crate::{backend::Backend, files, query::Query};

/// Headers for every response: it is never cached, and no other page can embed it or keep a handle
/// to its window.
const HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

struct Answer {
    status: StatusCode,
    media_type: &'static str,
    text: String,
}

pub(crate) fn router(access: Access, backend: Backend) -> axum::Router {
    let (access, backend) = (Arc::new(access), Arc::new(backend));
    axum::Router::new().fallback(move |request: Request<Body>| async move {
        let nonce = access::random_token();
        let answer = answer(&access, backend, request, &nonce).await;
        answer.unwrap_or_else(Answer::from).into_response(&nonce)
    })
}

async fn answer(
    access: &Access,
    backend: Arc<Backend>,
    request: Request<Body>,
    nonce: &str,
) -> Result<Answer> {
    let (head, body) = request.into_parts();
    if !access::is_local(&head.headers) {
        let message = "open the console at the address that it printed";
        return Err(Refusal::new(StatusCode::FORBIDDEN, message));
    } else if !body.is_end_stream() {
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, "no request here has a body"));
    }
    let has_secret = access.has_secret(&head.headers);
    match (&head.method, segments(&head).as_slice()) {
        (&Method::GET, [""]) => {
            let text = files::lock(nonce);
            Ok(Answer { status: StatusCode::UNAUTHORIZED, media_type: "text/html", text })
        }
        (&Method::GET, ["files", folder, name]) if access.is_folder(folder) => {
            let (media_type, text) = files::named(name).ok_or_else(not_found)?;
            Ok(Answer { status: StatusCode::OK, media_type, text: text.into() })
        }
        (&Method::POST, ["open"])
            if has_secret || access.spend_ticket(&head.headers, Instant::now()) =>
        {
            let files = format!("/files/{}", access.folder());
            Ok(Object::new().with("secret", access.secret()).with("files", files).into())
        }
        _ if has_secret => {
            let done = tokio::task::spawn_blocking(move || api(&backend, &head).map(Answer::from));
            done.await.map_err(|cause| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, cause))?
        }
        _ => Err(Refusal::new(StatusCode::UNAUTHORIZED, "this takes the console's secret")),
    }
}

fn api(backend: &Backend, head: &Parts) -> Result<Object> {
    let id = |text: &str| text.parse().map_err(|_| not_found());
    let message = match (&head.method, segments(head).as_slice()) {
        (&Method::GET, ["api", "view"]) => {
            return backend.view(&Query::read(head.uri.query().unwrap_or_default())?);
        }
        (&Method::POST, ["api", "waiting", call, "approve"]) => backend.approve(id(call)?)?,
        (&Method::POST, ["api", "waiting", call, "dismiss"]) => backend.dismiss(id(call)?)?,
        (&Method::POST, ["api", "agents", agent, "revoke"]) => backend.revoke(id(agent)?)?,
        _ => return Err(not_found()),
    };
    Ok(Object::new().with("message", message))
}

fn segments(head: &Parts) -> Vec<&str> {
    head.uri.path().split('/').skip(1).collect()
}

fn not_found() -> Refusal {
    Refusal::new(StatusCode::NOT_FOUND, "there is no such page")
}

impl Answer {
    fn into_response(self, nonce: &str) -> Response<Body> {
        let mut response = Response::new(self.text.into());
        *response.status_mut() = self.status;
        let own = [
            ("content-type", format!("{}; charset=utf-8", self.media_type)),
            ("content-security-policy", files::policy(nonce)),
        ];
        let own = own.iter().map(|(name, value)| (*name, value.as_str()));
        let challenge = (self.status == StatusCode::UNAUTHORIZED).then_some("Bearer");
        for (name, value) in own.chain(HEADERS).chain(challenge.map(|it| ("www-authenticate", it)))
        {
            if let Ok(value) = HeaderValue::from_str(value) {
                response.headers_mut().insert(name, value);
            }
        }
        response
    }
}

/// All data leaves through here, so no text reaches the page with a hidden character in it.
impl From<Object> for Answer {
    fn from(object: Object) -> Self {
        let text = escaped(&object.into()).to_string();
        Self { status: StatusCode::OK, media_type: "application/json", text }
    }
}

impl From<Refusal> for Answer {
    fn from(Refusal { status, message }: Refusal) -> Self {
        Self { status, ..Object::new().with("detail", message).into() }
    }
}

/// Escapes every string value. Member names need no escaping, because the console chooses them all.
fn escaped(value: &Value) -> Value {
    match value {
        Value::Text(text) => Escaped(text).to_string().into(),
        Value::List(items) => items.iter().map(escaped).collect(),
        Value::Object(members) => {
            members.iter().fold(Object::new(), |all, (name, it)| all.with(name, escaped(it))).into()
        }
        other => other.clone(),
    }
}
