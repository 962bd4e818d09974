//! Authentication. Listening on loopback is not enough: an agent can reach it, and so can any page
//! in the user's browser.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderName};
use procura::caveats::{Digest, Nonce};

const TICKET_LIFETIME: Duration = Duration::from_secs(600);

pub(crate) struct Access {
    secret: String,
    ticket: String,
    ticket_ends: Instant,
    ticket_is_spent: AtomicBool,
    /// A random folder name in the URLs of the page's files, because a browser sends no
    /// `Authorization` header when it loads a script. It gives access to nothing else.
    folder: String,
}

impl Access {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            secret: random_token(),
            ticket: random_token(),
            ticket_ends: now + TICKET_LIFETIME,
            ticket_is_spent: AtomicBool::new(false),
            folder: random_token(),
        }
    }

    pub(crate) fn secret(&self) -> &str {
        &self.secret
    }

    pub(crate) fn ticket(&self) -> &str {
        &self.ticket
    }

    pub(crate) fn folder(&self) -> &str {
        &self.folder
    }

    pub(crate) fn has_secret(&self, headers: &HeaderMap) -> bool {
        has_bearer(headers, &self.secret)
    }

    /// Whether the request carries the one-time ticket from the login link. If so, the ticket is
    /// used up.
    pub(crate) fn spend_ticket(&self, headers: &HeaderMap, now: Instant) -> bool {
        has_bearer(headers, &self.ticket)
            && now < self.ticket_ends
            && !self.ticket_is_spent.swap(true, Relaxed)
    }

    pub(crate) fn is_folder(&self, name: &str) -> bool {
        same(name, &self.folder)
    }
}

/// Whether the `Host` header is loopback, which defeats DNS rebinding, and the request comes from
/// no other origin. Any port is accepted, because a tunnel changes it.
pub(crate) fn is_local(headers: &HeaderMap) -> bool {
    let Some(host) = only(headers, HOST) else { return false };
    let with_port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let name = with_port.map_or(host, |(name, _)| name);
    let address = name.strip_prefix('[').and_then(|it| it.strip_suffix(']')).unwrap_or(name);
    let is_own = |origin: &str| origin.strip_prefix("http://") == Some(host);
    (name.eq_ignore_ascii_case("localhost")
        || address.parse().is_ok_and(|it: IpAddr| it.is_loopback()))
        && (!headers.contains_key(ORIGIN) || only(headers, ORIGIN).is_some_and(is_own))
}

/// 128 random bits, in hexadecimal.
pub(crate) fn random_token() -> String {
    format!("{:032x}", u128::from_be_bytes(*Nonce::random().as_bytes()))
}

fn has_bearer(headers: &HeaderMap, word: &str) -> bool {
    let given = only(headers, AUTHORIZATION).and_then(|it| it.strip_prefix("Bearer "));
    given.is_some_and(|given| same(given, word))
}

/// Compares hashes, so that timing reveals nothing about the secret.
fn same(given: &str, word: &str) -> bool {
    Digest::of(given.as_bytes()) == Digest::of(word.as_bytes())
}

fn only(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    let mut all = headers.get_all(name).iter();
    all.next().filter(|_| all.next().is_none())?.to_str().ok()
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_ends_after_ten_minutes() {
        let start = Instant::now();
        let access = Access::new(start);
        let bearer = format!("Bearer {}", access.ticket()).parse().unwrap();
        let headers = HeaderMap::from_iter([(AUTHORIZATION, bearer)]);
        assert!(!access.spend_ticket(&headers, start + Duration::from_secs(600)));
        assert!(access.spend_ticket(&headers, start + Duration::from_secs(599)));
    }
}
