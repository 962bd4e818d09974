//! What a sandboxed program sends to the proxy: a byte that says where to cut, one that says how the
//! client connects, and the stream. No socket is opened, and no name is resolved.

use std::io::{BufRead, BufReader, Read};
use std::net::Ipv6Addr;
use std::sync::LazyLock;

use procura_sandbox::{Kernel, Plan, Program, fuzzing};
use procura_store::caveats::Url;

use crate::world::{self, NOW, TRUST, mint};

/// Each is granted for plain HTTP: a host, a port and the start of the path.
const PLAIN: [(&str, u16, &str); 4] =
    [("a.test", 80, "/v1"), ("b.test", 8080, ""), ("[::1]", 81, "/a/b"), ("10.0.0.1", 80, "/x")];
/// It is granted for HTTPS.
const TUNNELLED: (&str, u16) = ("c.test", 443);
const DIRECT: [(&str, u16); 4] = [("a.test", 80), ("b.test", 8080), TUNNELLED, ("d.test", 80)];

static PLAN: LazyLock<Plan> = LazyLock::new(|| {
    let plain = PLAIN.map(|(host, port, path)| format!("'http://{host}:{port}{path}'")).join(", ");
    let terms = world::terms(&format!("net = [{plain}, 'https://{}']", TUNNELLED.0));
    let verified = TRUST.verify(&mint(None, 1, &terms).unwrap(), NOW).unwrap();
    Plan::new(&verified, Program::default(), Kernel::new(6, true)).unwrap()
});

pub fn run(data: &[u8]) {
    let [size, entrance, stream @ ..] = data else { return };
    let direct = DIRECT.get(usize::from(*entrance) % 8).copied();
    let (route, unread) = routed(stream, direct);
    let in_pieces = routed(BufReader::with_capacity(usize::from(*size) + 1, stream), direct);
    assert_eq!((&route, &unread), (&in_pieces.0, &in_pieces.1), "the pieces' sizes matter");
    let Some((url, sent)) = route else { return };

    let mut rest = stream;
    let (authority, request) = asked(&mut rest, direct, sent.is_some());
    assert_eq!((url.host(), url.port()), authority, "it checks another host than was asked for");
    let (Some((sent, is_whole)), Some(request)) = (sent, request) else {
        assert_eq!(unread, rest, "the tunnel starts in the wrong place");
        let is_granted = (authority.0.as_str(), authority.1) == TUNNELLED;
        return assert!(url.is_https() && PLAN.can_contact(&url) == is_granted);
    };

    let mut sent = sent.as_slice();
    let head = Head::strict(&mut sent);
    assert_eq!(head.start, request.start);
    assert!(head.target().starts_with('/') && !head.target().contains('#'));
    assert_eq!(head.end_to_end(), request.end_to_end(), "the other headers changed");
    let [host] = head.values("host")[..] else { panic!("there is not one Host") };
    assert_eq!(format!("http://{host}{}", head.target()).parse::<Url>().unwrap(), url);
    stays_granted(&url, &head);

    // The server finds the client's body, and nothing after it. Of a broken one it finds no end.
    let body = head.body(&mut sent, true);
    assert_eq!(body.is_some(), is_whole);
    if is_whole {
        assert!(sent.is_empty(), "a second request is forwarded");
        assert_eq!((body, unread.as_slice()), (request.body(&mut rest, false), rest));
    } else {
        assert_eq!(request.body(&mut rest, true), None, "a well-formed body is refused");
    }
}

type Route = Option<(Url, Option<(Vec<u8>, bool)>)>;

/// What the proxy does, and what it leaves unread.
fn routed(mut client: impl BufRead, direct: Option<(&str, u16)>) -> (Route, Vec<u8>) {
    let (route, mut unread) = (fuzzing::route(&PLAN, &mut client, direct), Vec::new());
    Read::read_to_end(&mut client, &mut unread).unwrap();
    (route, unread)
}

/// The host and port that a plain reader finds, and the request with only a path for its target.
fn asked(
    stream: &mut &[u8],
    direct: Option<(&str, u16)>,
    has_request: bool,
) -> ((String, u16), Option<Head>) {
    if let Some((host, port)) = direct {
        return ((host.into(), port), has_request.then(|| Head::lenient(stream)));
    }
    let mut head = Head::lenient(stream);
    if head.start[0].eq_ignore_ascii_case("CONNECT") {
        return (host_and_port(head.target()), has_request.then(|| Head::lenient(stream)));
    }
    let (scheme, rest) = head.target().split_at(7);
    assert!(scheme.eq_ignore_ascii_case("http://"));
    let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let authority = host_and_port(authority);
    head.start[1] = format!("/{}", path.strip_prefix('/').unwrap_or(path));
    (authority, Some(head))
}

fn host_and_port(authority: &str) -> (String, u16) {
    let (host, port) = authority
        .rsplit_once(':')
        .filter(|(_, port)| !port.contains(']'))
        .unwrap_or((authority, ""));
    let host = match host.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
        Some(address) => format!("[{}]", address.parse::<Ipv6Addr>().unwrap()),
        None if host.is_ascii() => host.strip_suffix('.').unwrap_or(host).to_lowercase(),
        // IDNA has no plain version.
        None => format!("http://{host}").parse::<Url>().unwrap().host(),
    };
    (host, if port.is_empty() { 80 } else { port.parse().unwrap() })
}

/// A request is allowed exactly if its path, as the server gets it, lies in a grant.
fn stays_granted(url: &Url, head: &Head) {
    let path = head.target().split('?').next().unwrap();
    let decoded = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
    assert!(decoded.split(['/', '\\']).all(|segment| segment != ".."), "the path climbs");
    let grant = PLAIN.iter().find(|(host, port, start)| {
        (url.host().as_str(), url.port()) == (host, *port)
            && format!("{path}/").starts_with(&format!("{start}/"))
    });
    assert_eq!(PLAN.can_contact(url), grant.is_some());
    // After an upgrade, no path is checked.
    let upgrades = !head.values("upgrade").is_empty();
    assert!(!upgrades || grant.is_some_and(|(.., start)| start.is_empty()));
    assert_eq!(head.values("connection"), [if upgrades { "Upgrade" } else { "close" }]);
}

/// A request's head. Each byte of a header is one `char`, and names are in lower case.
struct Head {
    start: [String; 3],
    headers: Vec<(String, String)>,
}

impl Head {
    fn lenient(stream: &mut &[u8]) -> Self {
        let start = str::from_utf8(line(stream, false).unwrap()).unwrap();
        let start = Vec::from_iter(start.split(' ').map(String::from)).try_into().unwrap();
        let lines = std::iter::from_fn(|| line(stream, false).filter(|line| !line.is_empty()));
        let headers = lines.map(|line| {
            let line = String::from_iter(line.iter().map(|byte| char::from(*byte)));
            let (name, value) = line.split_once(':').unwrap();
            (name.to_ascii_lowercase(), value.trim_matches([' ', '\t']).into())
        });
        Self { start, headers: headers.collect() }
    }

    /// It has nothing on which readers of RFC 9112 differ.
    fn strict(stream: &mut &[u8]) -> Self {
        let mut lines = *stream;
        while !line(&mut lines, true).expect("a line does not end in CRLF").is_empty() {}
        let head = Self::lenient(stream);
        let is_token = |text: &str| {
            let is_in_tokens = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
            !text.is_empty() && text.chars().all(is_in_tokens)
        };
        assert!(is_token(&head.start[0]) && !head.start[0].eq_ignore_ascii_case("CONNECT"));
        assert!(!head.target().contains(char::is_control));
        assert!(["HTTP/1.0", "HTTP/1.1"].contains(&head.start[2].as_str()));
        for (name, value) in &head.headers {
            assert!(is_token(name));
            assert!(!value.contains(|c: char| c.is_ascii_control() && c != '\t'));
        }
        assert!(head.values("proxy-authorization").is_empty());
        head
    }

    fn target(&self) -> &str {
        &self.start[1]
    }

    fn values(&self, name: &str) -> Vec<&str> {
        self.headers.iter().filter(|it| it.0 == name).map(|it| it.1.as_str()).collect()
    }

    fn end_to_end(&self) -> Vec<&(String, String)> {
        let own = "connection content-length host keep-alive proxy-authorization proxy-connection \
                   transfer-encoding upgrade";
        self.headers.iter().filter(|it| own.split(' ').all(|name| name != it.0)).collect()
    }

    /// The body, if it is whole. A strict reader takes no chunk extension and no trailer.
    fn body(&self, stream: &mut &[u8], strict: bool) -> Option<Vec<u8>> {
        match (&self.values("content-length")[..], &self.values("transfer-encoding")[..]) {
            ([], []) => return Some(Vec::new()),
            ([length], []) if length.bytes().all(|byte| byte.is_ascii_digit()) => {
                return stream.split_off(..length.parse().unwrap()).map(Vec::from);
            }
            ([], [coding]) if coding.eq_ignore_ascii_case("chunked") => {}
            _ => panic!("the body's length has two readings"),
        }
        assert_eq!(self.start[2], "HTTP/1.1");
        let mut body = Vec::new();
        loop {
            let size = line(stream, strict)?;
            let digits = size.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
            if strict && (digits < size.len() || digits > 16) {
                return None;
            }
            let size = usize::from_str_radix(str::from_utf8(&size[..digits]).ok()?, 16).ok()?;
            body.extend(stream.split_off(..size)?);
            while line(stream, true).is_none_or(|line| !line.is_empty()) {
                if strict || size > 0 || stream.is_empty() {
                    return None;
                }
            }
            if size == 0 {
                return Some(body);
            }
        }
    }
}

/// The next line, without its end. A strict reader takes only CRLF for that.
fn line<'a>(stream: &mut &'a [u8], strict: bool) -> Option<&'a [u8]> {
    let end = stream.iter().position(|byte| *byte == b'\n');
    let line = stream.split_off(..end.map_or(stream.len(), |end| end + 1))?.strip_suffix(b"\n")?;
    line.strip_suffix(b"\r").or((!strict).then_some(line))
}

pub fn seeds() -> Vec<Vec<u8>> {
    let chunked =
        "Transfer-Encoding: chunked\r\n\r\n02;a=b\r\nhi\r\nA\r\n0123456789\r\n0\r\nT: 1\r\n\r\n";
    let proxied = [
        "GET http://a.test/v1/a?b=/../c HTTP/1.1\r\nHost: b.test\r\nAccept: */*\r\n\r\n".into(),
        "GET HTTP://A.Test.:80/v1 HTTP/1.0\nProxy-Authorization: Basic YTpi\nKeep-Alive: 1\n\n"
            .into(),
        "GET http://a.test/v1/%2e%2e/v2 HTTP/1.1\r\n\r\n".into(),
        "GET http://b.test:8080?a HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\nx"
            .into(),
        "GET http://a.test/v1 HTTP/1.1\r\nUpgrade: h2c\r\n\r\n".into(),
        "GET http://bücher.test/é HTTP/1.1\r\n\r\n".into(),
        "PUT http://[0::1]:81/a/b HTTP/1.1\r\nContent-Length: 2\r\n\r\nhiGET / HTTP/1.1\r\n\r\n"
            .into(),
        format!("POST http://10.0.0.1/x/ HTTP/1.1\r\n{chunked}GET /y HTTP/1.1\r\n\r\n"),
        format!("POST http://10.0.0.1/x HTTP/1.1\r\nContent-Length: 2\r\n{chunked}"),
        "CONNECT c.test:443 HTTP/1.1\r\nHost: d.test:443\r\n\r\n\x16\x03\x01".into(),
        "CONNECT [::1]:81 HTTP/1.1\r\n\r\nGET /a/b/c HTTP/1.1\r\n\r\n".into(),
        format!("CONNECT a.test:80 HTTP/1.1\r\n\r\nPOST /v1 HTTP/1.1\r\n{chunked}"),
    ];
    let direct = (0..4).map(|to| (to, format!("POST /v1 HTTP/1.1\r\nHost: c.test\r\n{chunked}")));
    let all = proxied.map(|stream: String| (7, stream)).into_iter().chain(direct);
    all.map(|(entrance, stream)| [&[2, entrance], stream.as_bytes()].concat()).collect()
}
