//! Where a client asks to go, and what the server there would get. Nothing here opens a socket.

use std::io::BufRead;

use super::body::Body;
use super::http::{Request, Target};
use crate::caveats::Url;
use crate::plan::Network;

/// A connection that a client asks for. It has not been allowed yet.
pub(crate) struct Route {
    /// What is checked, and then connected to.
    pub(crate) url: Url,
    /// The one request that is forwarded. Without it, the connection is a tunnel.
    pub(crate) request: Option<Forward>,
}

pub(crate) struct Forward {
    pub(crate) head: Vec<u8>,
    pub(crate) body: Body,
    pub(crate) upgrades: bool,
}

pub(crate) enum Unroutable {
    Malformed(&'static str),
    /// The destination, and why it is refused.
    Refused(String, String),
}

impl Route {
    /// Reads what a client sends to an HTTP proxy. If the request inside a `CONNECT` must be read too,
    /// it first calls `confirm`, since the client waits for an answer before it sends that request.
    pub(crate) fn through_proxy<C: BufRead>(
        client: &mut C,
        network: &Network,
        confirm: impl FnOnce(&mut C),
    ) -> Result<Self, Unroutable> {
        let request = Request::read(client).map_err(Unroutable::Malformed)?;
        let Target::Tunnel(host, port) = &request.target else {
            return Self::of_request(&request, network, None);
        };
        let url = parse(&format!("https://{host}:{port}"))?;
        if network.allows(&url) || !network.has_http_at(host, *port) {
            return Ok(Self { url, request: None });
        }
        confirm(client);
        Self::of_inner_request(client, network, &url)
    }

    /// Reads what a client sends when it takes the proxy for the server at `host` and `port`.
    pub(crate) fn direct(
        client: &mut impl BufRead,
        network: &Network,
        host: &str,
        port: u16,
    ) -> Result<Self, Unroutable> {
        let url = parse(&format!("https://{host}:{port}"))?;
        if network.allows(&url) || !(network.has_http_at(host, port) || port == 80) {
            return Ok(Self { url, request: None });
        }
        Self::of_inner_request(client, network, &url)
    }

    /// Where only plain HTTP is granted, the request inside a tunnel is read and matched.
    fn of_inner_request(
        client: &mut impl BufRead,
        network: &Network,
        tunnel: &Url,
    ) -> Result<Self, Unroutable> {
        let request = Request::read(client).map_err(|error| {
            let why = format!("only plain HTTP is granted there, and {error}");
            Unroutable::Refused(tunnel.to_string(), why)
        })?;
        Self::of_request(&request, network, Some(&format!("{}:{}", tunnel.host(), tunnel.port())))
    }

    fn of_request(
        request: &Request,
        network: &Network,
        authority: Option<&str>,
    ) -> Result<Self, Unroutable> {
        let (authority, path) = match (&request.target, authority) {
            (Target::Url(authority, path), None) => (authority.as_str(), path),
            (Target::Path(path), Some(authority)) => (authority, path),
            _ => {
                let problem = "ask a proxy for a whole http:// URL, and a server for a path";
                return Err(Unroutable::Malformed(problem));
            }
        };
        let url = parse(&format!("http://{authority}{path}"))?;
        // After an upgrade the paths cannot be seen, so it takes a grant of them all.
        let upgrades = request.upgrades() && network.allows(&url.origin());
        let head = request.head_for(&url, path, upgrades);
        Ok(Self { url, request: Some(Forward { head, body: request.body, upgrades }) })
    }
}

fn parse(url: &str) -> Result<Url, Unroutable> {
    url.parse().map_err(|error| Unroutable::Refused("a URL".into(), format!("{error}")))
}
