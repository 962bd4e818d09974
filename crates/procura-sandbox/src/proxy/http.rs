//! The heads of HTTP/1 messages (RFC 9112). The proxy rewrites each request from its parsed form,
//! so the server reads exactly what was checked.

use std::io::{self, BufRead, Read, Write};

use super::body::Body;
use crate::caveats::Url;

const MAX_HEAD: u64 = 64 << 10;
const MAX_HEADERS: usize = 128;
/// The hop-by-hop headers, and the ones that the proxy writes itself.
const LEFT_OUT: [&str; 8] = [
    "connection",
    "content-length",
    "host",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "transfer-encoding",
    "upgrade",
];

pub(super) struct Request {
    pub(super) target: Target,
    pub(super) body: Body,
    method: String,
    minor_version: u8,
    /// Each header's name in lower case, its name as sent, and its value.
    headers: Vec<(String, String, Vec<u8>)>,
}

pub(super) enum Target {
    /// `CONNECT`, to a host and a port.
    Tunnel(String, u16),
    /// An `http` URL's authority, and its path and query.
    Url(String, String),
    Path(String),
}

impl Request {
    pub(super) fn read(client: &mut impl BufRead) -> Result<Self, &'static str> {
        // A TLS ClientHello has no newline, so do not wait for one.
        if !client.fill_buf().is_ok_and(|start| start.first().is_some_and(u8::is_ascii_alphabetic))
        {
            return Err("this is no HTTP request");
        }
        let head = read_head(client)?;
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = httparse::Request::new(&mut headers);
        let is_whole = parsed.parse(&head) == Ok(httparse::Status::Complete(head.len()));
        let (true, Some(method), Some(target), Some(minor_version)) =
            (is_whole, parsed.method, parsed.path, parsed.version)
        else {
            return Err("the request is not valid HTTP/1");
        };
        let headers = parsed
            .headers
            .iter()
            .map(|it| (it.name.to_ascii_lowercase(), it.name.into(), it.value.into()));
        let target = Target::read(method, target).ok_or("the request's target is not valid")?;
        let mut request = Self {
            target,
            body: Body::Bytes(0),
            method: method.into(),
            minor_version,
            headers: headers.collect(),
        };
        request.body =
            request.framing().ok_or("the length of the request's body can be read in two ways")?;
        Ok(request)
    }

    pub(super) fn upgrades(&self) -> bool {
        self.values("upgrade").next().is_some()
    }

    /// The request head to send to the server of `url`. It asks the server to close the connection
    /// after its response, unless `upgrades` is set.
    pub(super) fn head_for(&self, url: &Url, path: &str, upgrades: bool) -> Vec<u8> {
        let port = if url.port() == 80 { String::new() } else { format!(":{}", url.port()) };
        let connection = if upgrades { "Upgrade" } else { "close" };
        let (method, minor, host) = (&self.method, self.minor_version, url.host());
        let mut head = format!(
            "{method} {path} HTTP/1.{minor}\r\nHost: {host}{port}\r\nConnection: {connection}\r\n"
        );
        match self.body {
            Body::Chunks => head += "Transfer-Encoding: chunked\r\n",
            Body::Bytes(length) if self.values("content-length").next().is_some() => {
                head += &format!("Content-Length: {length}\r\n");
            }
            _ => {}
        }
        let mut head = head.into_bytes();
        for (key, name, value) in &self.headers {
            if !LEFT_OUT.contains(&key.as_str()) || upgrades && key == "upgrade" {
                head.extend([name.as_bytes(), b": ", value, b"\r\n"].concat());
            }
        }
        [&head, &b"\r\n"[..]].concat()
    }

    fn framing(&self) -> Option<Body> {
        let [lengths, codings] =
            ["content-length", "transfer-encoding"].map(|name| Vec::from_iter(self.values(name)));
        match (&lengths[..], &codings[..]) {
            ([], []) => Some(Body::Bytes(0)),
            ([length], []) if length.iter().all(u8::is_ascii_digit) => {
                str::from_utf8(length).ok()?.parse().ok().map(Body::Bytes)
            }
            ([], [coding])
                if coding.eq_ignore_ascii_case(b"chunked") && self.minor_version == 1 =>
            {
                Some(Body::Chunks)
            }
            _ => None,
        }
    }

    fn values(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.headers.iter().filter(move |(key, ..)| key == name).map(|(.., value)| value.as_slice())
    }
}

impl Target {
    fn read(method: &str, target: &str) -> Option<Self> {
        // A server may take what follows a `#` for a part of the path.
        if target.contains('#') {
            return None;
        }
        if method.eq_ignore_ascii_case("CONNECT") {
            let (host, port) = target.rsplit_once(':').filter(|_| !target.contains(['/', '?']))?;
            return Some(Self::Tunnel(host.into(), port.parse().ok()?));
        }
        if target.starts_with('/') {
            return Some(Self::Path(target.into()));
        }
        let (_, rest) =
            target.split_once("://").filter(|(scheme, _)| scheme.eq_ignore_ascii_case("http"))?;
        let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        Some(Self::Url(
            authority.into(),
            format!("{}{path}", if path.starts_with('/') { "" } else { "/" }),
        ))
    }
}

/// Relays the heads of a response, and returns its status. The final head always says that the
/// connection closes, so that the client sends its next request on a new one.
pub(super) fn relay_heads(
    server: &mut impl BufRead,
    client: &mut impl Write,
) -> io::Result<Option<u16>> {
    loop {
        let head = read_head(server).map_err(io::Error::other)?;
        let status = head.get(9..12).and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
        if let Some(100..200) = status {
            client.write_all(&head)?;
        } else {
            let is_kept = |line: &&[u8]| {
                let name = line.split(|byte| *byte == b':').next().unwrap_or_default().trim_ascii();
                ["", "connection", "keep-alive"]
                    .iter()
                    .all(|it| !name.eq_ignore_ascii_case(it.as_bytes()))
            };
            let lines = head.split_inclusive(|byte| *byte == b'\n').filter(is_kept);
            client.write_all(
                &Vec::from_iter(lines.chain([&b"Connection: close\r\n\r\n"[..]])).concat(),
            )?;
        }
        if !matches!(status, Some(100 | 102..200)) {
            return Ok(status);
        }
    }
}

fn read_head(peer: &mut impl BufRead) -> Result<Vec<u8>, &'static str> {
    let (mut head, mut limited) = (Vec::new(), peer.take(MAX_HEAD));
    while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
        if limited.read_until(b'\n', &mut head).unwrap_or(0) == 0 {
            return Err("the head is unfinished, or over 64 KiB");
        }
    }
    Ok(head)
}

pub(super) fn refusal(status: &str, why: &str) -> String {
    let body = format!("Procura: {why}\n");
    let headers = "Content-Type: text/plain; charset=utf-8\r\nConnection: close";
    format!("HTTP/1.1 {status}\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}
