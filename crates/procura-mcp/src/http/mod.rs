//! Streamable HTTP, on either side of a guard (feature `http`).
//!
//! A [`Remote`] is a server that is reached at a URL. An [`Endpoint`] serves many clients at `/mcp`,
//! in front of such a server or of a command. Both speak the revisions with sessions, from
//! 2025-03-26, and the stateless one, 2026-07-28.
//!
//! This sets up a guard on loopback that allows only the tool `search`:
//!
//! ```
//! use std::process::Command;
//!
//! use procura_mcp::caveats::{SecretKey, Terms, Timestamp};
//! use procura_mcp::cert::Agent;
//! use procura_mcp::gate::{Gate, LedgerHandle, LiteralPaths, Profile};
//! use procura_mcp::http::{Endpoint, Settings};
//! use procura_mcp::trust::{Pin, TrustStore};
//! use procura_mcp::{Decider, ServerProfile};
//!
//! let root = SecretKey::generate();
//! let agent = Agent::issue(&root, Terms::new().tool("search")?, Timestamp::now())?;
//! let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
//! let gate = Gate::new("wiki".parse()?, trust, LedgerHandle::memory());
//! let profile = ServerProfile::new(Profile::default(), LiteralPaths);
//! let decider = Decider::for_agent(gate, profile, agent);
//!
//! let mut settings = Settings::default();
//! settings.max_sessions = 16;
//! let server = Command::new("wiki-mcp-server"); // Started once for each session.
//! let endpoint = Endpoint::new(decider, server.into(), settings, |line| eprintln!("{line:?}"))?;
//! let listener = endpoint.bind("127.0.0.1:0")?;
//! let router = endpoint.router();
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! Then serve it with `axum::serve(tokio::net::TcpListener::from_std(listener)?, router)`, and call
//! [`Endpoint::close`] to stop. `serve_mcp` in the `procura` crate does both, and also limits the
//! number of connections and times out slow clients.

mod endpoint;
mod mcp_headers;
mod proof_header;
mod remote;

use std::sync::Arc;

pub use endpoint::{Endpoint, Settings, Upstream};
pub use proof_header::PROOF_HEADER;
pub use remote::Remote;
#[doc(hidden)]
pub use remote::{Dialer, HttpConnection};

const SESSION: &str = "mcp-session-id";
const VERSION: &str = "mcp-protocol-version";
const JSON: &str = "application/json";
const EVENTS: &str = "text/event-stream";

/// A callback that logs a message for the operator.
type Remark = Arc<dyn Fn(&str) + Send + Sync>;

/// Whether the `Content-Type` is `wanted`, with any parameters.
fn has_type(headers: &http::HeaderMap, wanted: &str) -> bool {
    let kind = headers.get(http::header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    kind.and_then(|it| it.split(';').next())
        .is_some_and(|it| it.trim().eq_ignore_ascii_case(wanted))
}
