//! The routes, and what they share: blocking threads, the log and the counts.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, Bytes};
use axum::http::header::{CACHE_CONTROL, CONNECTION, CONTENT_TYPE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use tokio::sync::Semaphore;

use super::body::{Members, Received};
use super::lanes::Lanes;
use super::limits::Memory;
use super::list::Edition;
use super::metrics::Metrics;
use super::refusal::Refusal;
use super::{Log, Server};
use crate::gate::caveats::{Code, Object, Reason, Value};

/// The most requests that use the ledger at once, not counting the lanes. The ledger commits them
/// together, so fewer would be slower.
const WORKERS: usize = 64;

/// A request is refused after waiting this long for a worker and for the ledger.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// The counts are most wanted when the ledger hangs, so they go without its gauges after this.
const GAUGE_WAIT: Duration = Duration::from_secs(2);

const JSON: &str = "application/json";

/// The names are those of the log, of the counts and of the OpenAPI operations.
const ROUTES: [(&str, MethodFilter, &str, Task); 8] = [
    ("offer", MethodFilter::POST, "/v1/offers", Task::Post(Server::offer)),
    ("grant", MethodFilter::POST, "/v1/grants", Task::Post(Server::grant)),
    ("revoke", MethodFilter::POST, "/v1/revocations", Task::Post(Server::revoke)),
    ("list", MethodFilter::GET, "/v1/revocations", Task::List),
    ("decide", MethodFilter::POST, "/v1/decisions", Task::Decide),
    ("health", MethodFilter::GET, "/healthz", Task::Health),
    ("metrics", MethodFilter::GET, "/metrics", Task::Metrics),
    ("openapi", MethodFilter::GET, "/openapi.json", Task::OpenApi),
];

type Post = fn(&Server, Members, &mut Object) -> Result<Object, Refusal>;

/// An answer, and the ids that the log may show.
type Answered = (Result<Bytes, Refusal>, Object);

#[derive(Clone, Copy)]
enum Task {
    Post(Post),
    Decide,
    List,
    Health,
    Metrics,
    OpenApi,
    Unknown(StatusCode),
}

struct Shared {
    server: Server,
    workers: Arc<Semaphore>,
    lanes: Lanes<Received, Answered>,
    memory: Memory,
    metrics: Mutex<Metrics>,
    list: Arc<tokio::sync::Mutex<Option<Edition>>>,
}

pub(super) fn router(server: Server) -> Router {
    let shared = Arc::new(Shared {
        server,
        workers: Arc::new(Semaphore::new(WORKERS)),
        lanes: Lanes::new(),
        memory: Memory::default(),
        metrics: Mutex::new(Metrics::new(ROUTES.map(|(name, ..)| name))),
        list: Arc::default(),
    });
    let handler = |name: &'static str, task: Task| {
        let shared = shared.clone();
        move |body: Body| shared.answer(name, task, body)
    };
    let routes = ROUTES.into_iter().fold(Router::new(), |router, (name, method, path, task)| {
        router.route(path, on(method, handler(name, task)))
    });
    routes
        .method_not_allowed_fallback(handler(
            "other",
            Task::Unknown(StatusCode::METHOD_NOT_ALLOWED),
        ))
        .fallback(handler("other", Task::Unknown(StatusCode::NOT_FOUND)))
}

impl Shared {
    async fn answer(self: Arc<Self>, name: &'static str, task: Task, body: Body) -> Response {
        let (start, mut ids) = (Instant::now(), Object::new());
        let (response, codes, cause) = match self.run(task, body, &mut ids).await {
            Ok((media_type, text)) => {
                let mut response = Response::new(Body::from(text));
                response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
                response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
                (response, Vec::new(), None)
            }
            Err(Refusal { problem, codes, cause, short_of }) => {
                short_of.into_iter().for_each(|what| ids.insert("short_of", what));
                let mut response = problem.to_response().map(|text| self.memory.hold(text).into());
                // The rest of the body is unread, so the connection is no good for another request.
                if matches!(response.status().as_u16(), 408 | 413) || short_of.is_some() {
                    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
                }
                (response, codes, cause)
            }
        };
        let (status, took) = (response.status().as_u16(), start.elapsed());
        self.metrics().count(name, status, &codes, took);
        if let Some(log) = &self.server.log {
            let line = Log::line(name, &codes, cause).with("status", usize::from(status));
            let line = line.with("micros", u64::try_from(took.as_micros()).unwrap_or(u64::MAX));
            log.send(ids.iter().fold(line, |line, (key, id)| line.with(key, id.clone())));
        }
        response
    }

    /// The answer's media type, and its text.
    async fn run(
        self: &Arc<Self>,
        task: Task,
        body: Body,
        ids: &mut Object,
    ) -> Result<(&'static str, Bytes), Refusal> {
        Ok(match task {
            Task::Post(work) => (JSON, logged(self.post(work, self.read(body).await?), ids).await?),
            Task::Decide => (JSON, logged(self.decide(self.read(body).await?), ids).await?),
            Task::List => ("text/plain; charset=utf-8", in_time(self.list()).await?),
            Task::Health => {
                in_time(self.blocking(|shared| shared.server.gate.ping())).await??;
                (JSON, "{\"status\":\"ok\"}\n".into())
            }
            Task::Metrics => {
                let standing = self.blocking(|shared| shared.server.standing().ok());
                let standing = tokio::time::timeout(GAUGE_WAIT, standing).await;
                let mut metrics = self.metrics().clone();
                metrics.standing = standing.ok().and_then(Result::ok).flatten();
                metrics.expiry = self.server.expiry();
                metrics.bytes_in_flight = self.memory.used();
                metrics.dropped_lines = self.server.log.iter().map(Log::dropped).sum();
                ("text/plain; version=0.0.4; charset=utf-8", self.memory.hold(metrics.to_string()))
            }
            Task::OpenApi => (JSON, include_str!("openapi.json").into()),
            Task::Unknown(status) => {
                let message = match status {
                    StatusCode::METHOD_NOT_ALLOWED => {
                        "this route does not take this method; use one in the Allow header"
                    }
                    _ => "this service has no such route; GET /openapi.json lists them",
                };
                return Err(
                    Refusal::from(Reason::new(Code::Malformed, message)).with_status(status)
                );
            }
        })
    }

    async fn read(&self, body: Body) -> Result<Received, Refusal> {
        Received::read(body, &self.server.limits, &self.memory).await
    }

    async fn post(self: &Arc<Self>, work: Post, received: Received) -> Result<Answered, Refusal> {
        let run = move |shared: &Self| {
            let (members, mut ids) = (received.members().map_err(Refusal::from), Object::new());
            let answer = members.and_then(|members| work(&shared.server, members, &mut ids));
            shared.written((answer, ids))
        };
        self.blocking(run).await
    }

    /// Decides a call among others if it can, and otherwise on a thread of its own.
    async fn decide(self: &Arc<Self>, mut received: Received) -> Result<Answered, Refusal> {
        if received.is_small() && self.server.gate.ledger().takes_batches() {
            let shared = self.clone();
            let work = move |bodies: &[Received]| {
                let answers = shared.server.decide_many(bodies).into_iter();
                answers.map(|answer| Some(shared.written(answer?))).collect()
            };
            match self.lanes.answer(received, work).await.ok_or_else(panicked)? {
                Ok(answered) => return Ok(answered),
                Err(undecided) => received = undecided,
            }
        }
        self.post(Server::decide, received).await
    }

    fn written(&self, (answer, ids): (Result<Object, Refusal>, Object)) -> Answered {
        (answer.map(|answer| self.memory.hold(format!("{}\n", Value::from(answer)))), ids)
    }

    /// One request makes the list, while the others wait for it without a thread.
    async fn list(self: &Arc<Self>) -> Result<Bytes, Refusal> {
        let wanted = self.server.revocations_taken.load(SeqCst);
        let mut kept = self.list.clone().lock_owned().await;
        let now = self.server.gate.ledger().now();
        if let Some(edition) = kept.as_ref().filter(|edition| edition.is_current(wanted, now)) {
            return Ok(edition.text.clone()?);
        }
        let make = move |shared: &Self| {
            kept.insert(Edition::make(&shared.server, &shared.memory)).text.clone()
        };
        Ok(self.blocking(make).await??)
    }

    /// The work keeps its place until it ends, even if nobody waits for it any more.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let (shared, place) = (self.clone(), self.workers.clone().acquire_owned().await);
        let done = tokio::task::spawn_blocking(move || {
            let _place = place;
            work(&shared)
        });
        done.await.map_err(|_| panicked())
    }

    fn metrics(&self) -> MutexGuard<'_, Metrics> {
        self.metrics.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The text of a panic may quote a call.
fn panicked() -> Refusal {
    Reason::new(Code::Unavailable, "the work ended in a panic").into()
}

async fn logged(
    work: impl Future<Output = Result<Answered, Refusal>>,
    ids: &mut Object,
) -> Result<Bytes, Refusal> {
    let answer;
    (answer, *ids) = in_time(work).await?;
    answer
}

async fn in_time<T>(work: impl Future<Output = Result<T, Refusal>>) -> Result<T, Refusal> {
    let done = tokio::time::timeout(LONGEST_WAIT, work).await;
    done.unwrap_or_else(|_| Err(Refusal::overloaded("time")))
}
