//! A guard that many clients reach at `/mcp`.

mod alias;
mod callers;
mod post_body;
mod refusal;
mod reply;
mod requests;
mod session;
mod sessions;
mod settings;
mod streams;
mod upstream;
mod validation;

use std::net::{TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::{fmt, io};

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::{Router, body::Body};
use http::{Method, StatusCode, request::Parts};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::Remark;
use crate::decider::Decider;
use crate::stdio;
use refusal::Refusal;
use sessions::Sessions;
pub use settings::Settings;
pub use upstream::Upstream;

/// The memory budget, in bytes, for all large request bodies that are not decided yet.
const BODY_BUDGET: usize = 128 << 20;

/// Serves Streamable HTTP at `/mcp`, and lets through only what a [`Decider`] allows.
///
/// Each session gets its own server: a new process, or a new session with the remote server.
/// Stateless requests share one server per credential. The [module's documentation](super) has an
/// example.
#[derive(Clone)]
pub struct Endpoint {
    sessions: Arc<Sessions>,
    bodies: Arc<Semaphore>,
}

impl Endpoint {
    /// Creates an endpoint in front of `upstream`. `remark` is called with a log message for each
    /// denial and failure. A message may quote the client or the server, so escape it before you
    /// print it to a terminal.
    pub fn new(
        decider: Decider,
        upstream: Upstream,
        settings: Settings,
        remark: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let remark: Remark = Arc::new(move |text| stdio::log_remark(&remark, text));
        if upstream.is_command() {
            decider.keep_servers_apart();
        }
        decider.announce().iter().for_each(|text| remark(text));
        let sessions = Sessions::start(Arc::new(decider), upstream, settings, remark)?;
        Ok(Self { sessions, bodies: Arc::new(Semaphore::new(BODY_BUDGET)) })
    }

    /// Binds a listener to `address`. The listener is non-blocking, as Tokio requires.
    ///
    /// An address outside loopback is refused unless the decider [requires
    /// proof](Decider::requiring_proof), because anyone who could connect would act under the
    /// guard's credential. If you bind a listener yourself, nothing checks that.
    ///
    /// This also raises the process's limit on open files to what the sessions need.
    pub fn bind(&self, address: impl ToSocketAddrs) -> io::Result<TcpListener> {
        let addresses = Vec::from_iter(address.to_socket_addrs()?);
        let is_exposed = addresses.iter().any(|it| !it.ip().to_canonical().is_loopback());
        if is_exposed && !self.sessions.requires_proof() {
            let problem = "anyone who can connect could use the guard's credential; give a \
                           loopback address such as 127.0.0.1, or --require-proof";
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, problem));
        }
        self.sessions.settings.raise_file_limit();
        let listener = TcpListener::bind(addresses.as_slice())?;
        listener.set_nonblocking(true)?;
        Ok(listener)
    }

    /// The limit on concurrent connections that the HTTP server should apply.
    pub fn max_connections(&self) -> usize {
        self.sessions.settings.max_connections()
    }

    /// The router to serve. It answers `/mcp`, and gives 404 for any other path. It needs a Tokio
    /// runtime with timers enabled.
    ///
    /// Dropping a response cancels its stateless request, so the HTTP server should drop the
    /// response when the client disconnects.
    pub fn router(&self) -> Router {
        Router::new().fallback(respond).with_state(self.clone())
    }

    /// Shuts down: fails the requests in flight, ends every session and its server, and refuses new
    /// sessions.
    pub async fn close(&self) {
        let sessions = self.sessions.clone();
        let _ = spawn_blocking(move || sessions.close()).await;
    }

    async fn respond(&self, head: Parts, body: Body) -> Result<Response, Refusal> {
        let sessions = self.sessions.clone();
        validation::check(&head, &sessions.settings)?;
        let reply = match head.method {
            Method::OPTIONS => return Ok(validation::preflight(&head.headers)),
            Method::POST => {
                let (body, budget) =
                    validation::read_body(&head.headers, body, &self.bodies).await?;
                spawn_blocking(move || (requests::post(&sessions, &head.headers, body), budget).0)
                    .await
            }
            Method::GET => spawn_blocking(move || requests::get(&sessions, &head.headers)).await,
            Method::DELETE => {
                spawn_blocking(move || requests::delete(&sessions, &head.headers)).await
            }
            _ => return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "send a POST")),
        };
        let failed = |_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the guard failed");
        Ok(reply.map_err(failed)??.into_response().await)
    }
}

async fn respond(State(endpoint): State<Endpoint>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let for_page = validation::cross_origin(&head.headers, &endpoint.sessions.settings);
    (for_page, endpoint.respond(head, body).await).into_response()
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoint")
            .field("settings", &self.sessions.settings)
            .finish_non_exhaustive()
    }
}
