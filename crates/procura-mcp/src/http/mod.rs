//! Streamable HTTP, on either side of a guard (feature `http`).
//!
//! A [`Remote`] is a server that is reached at a URL. An [`Endpoint`] serves many clients at `/mcp`,
//! in front of such a server or of a command. Both speak the revisions with sessions, from
//! 2025-03-26, and the stateless one, 2026-07-28.

mod endpoint;
mod mirror;
mod pass;
mod remote;

use std::sync::Arc;

pub use endpoint::{Endpoint, Settings, Upstream};
pub use pass::PROOF_HEADER;
pub use remote::{Dialer, Remote, Wire};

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
