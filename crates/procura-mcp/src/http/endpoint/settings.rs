//! The limits of an endpoint, and the hosts and origins that it accepts.

use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The settings of an [`Endpoint`](super::Endpoint). Start from the default, and set the fields
/// that you need.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// How many sessions may be open at once. The default is 256.
    pub max_sessions: usize,
    /// A session ends after this long with no request and no open stream. The default is 10
    /// minutes.
    pub idle_timeout: Duration,
    /// The host names, without a port, that the `Host` header may have. `localhost` and IP
    /// addresses are always allowed.
    pub allowed_hosts: Vec<String>,
    /// The origins of the web pages that may send requests, such as `https://app.example`.
    pub allowed_origins: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_sessions: 256,
            idle_timeout: Duration::from_secs(600),
            allowed_hosts: vec![],
            allowed_origins: vec![],
        }
    }
}

impl Settings {
    pub(super) fn max_connections(&self) -> usize {
        self.max_sessions.saturating_mul(4).max(512)
    }

    /// Each session needs several file descriptors, and the default limit is often 256 or 1,024.
    pub(super) fn raise_file_limit(&self) {
        let (limit, wanted) = (getrlimit(Resource::Nofile), self.max_connections() as u64);
        let wanted = wanted.saturating_mul(4).min(limit.maximum.unwrap_or(u64::MAX));
        if limit.current.is_some_and(|current| current < wanted) {
            // If it fails, a session that finds no descriptor is refused with the cause.
            let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit });
        }
    }
}
