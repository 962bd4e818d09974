//! The tower layer's protocol, for other languages' servers and clients.

use std::{fmt::Display, sync::Arc};

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, request::Parts};
use procura::http::{Incoming, Problem, Routes};

use crate::caveats::{Code, Label, Object, Reason};
use crate::error::{Error, Result};
use crate::gate::{Allowed, Gate, Verdict};
use crate::{catalogue::Catalogue, home::Home, key::Agent, read, tool::Tool};

/// Names and values, in their order.
pub type Headers = Vec<(Vec<u8>, Vec<u8>)>;

/// A request without its body.
#[derive(Clone, Debug)]
pub struct Head {
    /// Such as `GET`.
    pub method: String,
    /// The path and the query, with their escapes.
    pub target: Vec<u8>,
    /// The headers.
    pub headers: Headers,
}

/// Signs requests for one service.
#[derive(Clone, Debug)]
pub struct Signer {
    audience: Label,
    routes: Routes,
}

/// Decides the requests to one service.
#[derive(Clone, Debug)]
pub struct Service {
    gate: Arc<Gate>,
    routes: Arc<Routes>,
}

/// An allowed request, as its handler must get it.
#[derive(Debug)]
pub struct Passed {
    /// The query, without its `?`.
    pub query: Vec<u8>,
    /// The headers.
    pub headers: Headers,
    /// The body.
    pub body: Vec<u8>,
    /// The `holder`, the `credential`, the `call`'s id, the `tool` and the checked `arguments`.
    pub decision: Object,
}

/// The answer to a request that is not allowed.
#[derive(Debug)]
pub struct Refusal {
    /// The status.
    pub status: u16,
    /// The headers.
    pub headers: Headers,
    /// The problem document.
    pub body: String,
    /// The reasons for a log, with the causes that the document leaves out.
    pub reasons: String,
}

impl Signer {
    /// For the service called `audience`, which declares `routes`.
    pub fn new(audience: &str, routes: &[String]) -> Result<Self> {
        Ok(Self { audience: read::parsed("audience", audience)?, routes: read_routes(routes)? })
    }

    /// The value of `Authorization`, and the call with its arguments, which an approver needs.
    pub fn sign(&self, agent: &Agent, head: &Head, body: &[u8]) -> Result<(String, String)> {
        let mut request = Request::from_parts(head.parts()?, body);
        let call = self.routes.sign(&mut request, agent.signer(), &self.audience)?;
        let proof = request.headers().get(AUTHORIZATION).map(HeaderValue::as_bytes);
        Ok((String::from_utf8_lossy(proof.unwrap_or_default()).into(), call.to_string()))
    }
}

/// The denial that a response brings, if it is a gate's.
pub fn denial_in(status: u16, headers: &Headers, body: &[u8]) -> Option<Error> {
    let mut response = Response::new(body);
    *response.status_mut() = StatusCode::from_u16(status).ok()?;
    *response.headers_mut() = read_headers(headers).ok()?;
    Some(Error::from(&Problem::from_response(&response)?))
}

impl Service {
    /// For the service called `audience`. A tool that is not among `tools` is undescribed.
    pub fn new(home: &Home, audience: &str, routes: &[String], tools: &[Tool]) -> Result<Self> {
        let routes = Arc::new(read_routes(routes)?);
        let gate = home.gate(audience)?.with_profile(Catalogue::new(home, tools)?);
        Ok(Self { gate: Arc::new(gate), routes })
    }

    /// Checks what can be checked without the body. Read none before this has passed.
    pub fn screen(&self, head: &Head) -> std::result::Result<(), Refusal> {
        self.read(head).and_then(|it| it.screen(&self.gate)).map(drop).map_err(Refusal::of)
    }

    /// Decides a request. An allow has been charged.
    pub fn decide(&self, head: &Head, body: Vec<u8>) -> std::result::Result<Passed, Refusal> {
        let request = self.read(head).and_then(|it| it.decide(&self.gate, body.into()));
        let (parts, body) = request.map_err(Refusal::of)?.into_parts();
        Ok(Passed {
            query: parts.uri.query().unwrap_or_default().into(),
            headers: write_headers(&parts.headers),
            body: body.into(),
            decision: parts.extensions.get().map(decision).unwrap_or_default(),
        })
    }

    fn read(&self, head: &Head) -> std::result::Result<Incoming, procura::http::Refusal> {
        Incoming::read(&self.routes, head.parts()?)
    }
}

impl Refusal {
    /// The body has more than `limit` bytes.
    pub fn too_large(limit: usize) -> Self {
        Self::of(procura::http::Refusal::too_large(limit))
    }

    /// The body did not arrive in time.
    pub fn too_slow() -> Self {
        Self::of(procura::http::Refusal::too_slow())
    }

    fn of(refusal: procura::http::Refusal) -> Self {
        let (parts, body) = refusal.into_response::<String>().into_parts();
        let reasons =
            parts.extensions.get::<Arc<Verdict>>().into_iter().flat_map(|it| it.reasons());
        let reasons = Vec::from_iter(reasons.map(Reason::to_string)).join("; ");
        Self { status: parts.status.into(), headers: write_headers(&parts.headers), body, reasons }
    }
}

impl Head {
    fn parts(&self) -> std::result::Result<Parts, Reason> {
        // What follows a `#` would not be checked, and servers read other bytes in different ways.
        let is_plain = |byte: &u8| byte.is_ascii() && *byte != b'#';
        if !self.target.starts_with(b"/") || !self.target.iter().all(is_plain) {
            return Err(malformed(
                "start the path with `/`, and percent-encode `#` and non-ASCII bytes",
            ));
        }
        let request = Request::builder().method(&*self.method).uri(&*self.target).body(());
        let (mut parts, ()) = request.map_err(malformed)?.into_parts();
        parts.headers = read_headers(&self.headers)?;
        Ok(parts)
    }
}

fn decision(allowed: &Allowed) -> Object {
    Object::new()
        .with("holder", allowed.holder())
        .with("credential", allowed.credential().to_string())
        .with("call", allowed.call_id())
        .with("tool", allowed.action().tool())
        .with("arguments", allowed.arguments().clone())
}

fn read_routes(routes: &[String]) -> Result<Routes> {
    Routes::new(routes).map_err(|reason| Error::value("routes", reason.message()))
}

fn read_headers(headers: &Headers) -> std::result::Result<HeaderMap, Reason> {
    headers.iter().try_fold(HeaderMap::new(), |mut map, (name, value)| {
        let name = HeaderName::from_bytes(name).map_err(malformed)?;
        map.try_append(name, HeaderValue::from_bytes(value).map_err(malformed)?)
            .map_err(malformed)?;
        Ok(map)
    })
}

fn write_headers(headers: &HeaderMap) -> Headers {
    headers.iter().map(|(name, value)| (name.as_str().into(), value.as_bytes().into())).collect()
}

fn malformed(problem: impl Display) -> Reason {
    Reason::new(Code::Malformed, problem)
}
