//! The proxy, between real sockets on loopback, with a resolver of the test's own.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

use std::io::{BufRead, Read};
use std::net::{IpAddr, Shutdown};
use std::sync::mpsc::{Receiver, channel};

use super::*;
use crate::caveats::{ApprovalRule, SecretKey, Terms, Timestamp};
use crate::cert::Agent;
use crate::gate::{Gate, LedgerHandle};
use crate::trust::{Pin, TrustStore};
use crate::{Kernel, Program};

/// A proxy, and a server that ends its answer once its client has sent all.
struct Rig {
    proxy: SocketAddr,
    port: u16,
    got: Receiver<String>,
    resolved: Receiver<String>,
    remarks: Receiver<String>,
}

impl Rig {
    /// `PORT` in an entry is the server's.
    fn new(entries: &[&str], terms: Terms) -> Self {
        let [server, listener] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let (port, proxy) = (server.local_addr().unwrap().port(), listener.local_addr().unwrap());
        let [(to_got, got), (to_resolved, resolved), (to_remarks, remarks)] =
            [(); 3].map(|()| channel());
        thread::spawn(move || {
            for mut client in server.incoming().flatten() {
                let (mut text, mut reader) =
                    (String::new(), BufReader::new(client.try_clone().unwrap()));
                while !text.ends_with("\r\n\r\n") && reader.read_line(&mut text).unwrap_or(0) > 0 {}
                let head = match text.contains("Upgrade: websocket") {
                    true => "HTTP/1.1 101 Switching Protocols\r\n\r\n",
                    false => "HTTP/1.1 200 OK\r\nConnection: keep-alive\r\n\r\n",
                };
                let _ = text.contains(" HTTP/1.1").then(|| client.write_all(head.as_bytes()));
                let _ = reader.read_to_string(&mut text);
                let _ = (to_got.send(text), client.write_all(b"served"));
            }
        });
        let terms = entries
            .iter()
            .fold(terms, |terms, it| terms.net(&it.replace("PORT", &port.to_string())).unwrap());
        let root = SecretKey::generate();
        let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
        let gate = Arc::new(Gate::new("run".parse().unwrap(), trust, LedgerHandle::memory()));
        let agent = gate.admit(Agent::issue(&root, terms, Timestamp::now()).unwrap()).unwrap();
        let sandbox = Sandbox::new(gate, agent, Program::default(), Kernel::new(6, true)).unwrap();
        let sandbox = sandbox.with_remarks(move |text| _ = to_remarks.send(text.to_owned()));
        let sandbox = sandbox.with_resolver(move |name| {
            let _ = to_resolved.send(name.to_owned());
            Ok(vec![IpAddr::from([127, 0, 0, 1])])
        });
        Proxy::new(Arc::new(sandbox)).accept(listener, Entrance::Proxy).unwrap();
        Self { proxy, port, got, resolved, remarks }
    }

    fn send(&self, text: &str) -> String {
        let (mut client, mut answer) = (TcpStream::connect(self.proxy).unwrap(), String::new());
        client.write_all(text.replace("PORT", &self.port.to_string()).as_bytes()).unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        let _ = client.read_to_string(&mut answer);
        answer
    }

    fn get(&self, url: &str) -> String {
        self.send(&format!("GET {url} HTTP/1.1\r\n\r\n"))
    }

    fn tunnel(&self, host: &str, bytes: &str) -> String {
        self.send(&format!("CONNECT {host}:PORT HTTP/1.1\r\n\r\n{bytes}"))
    }

    #[track_caller]
    fn assert_refused(&self, answer: &str, words: &str) {
        assert!(answer.contains("403 Forbidden") && answer.contains(words), "{answer}");
        assert!(self.remarks.try_iter().any(|remark| remark.contains(words)));
    }
}

const HERE: &str = "http://127.0.0.1:PORT";

#[test]
fn a_name_that_is_not_granted_is_not_even_resolved() {
    let rig = Rig::new(&["https://a.test:PORT", HERE], Terms::new());
    rig.assert_refused(&rig.tunnel("b.test", "hello"), "--net https://b.test:");
    assert_eq!(rig.tunnel("a.test", "hello"), "HTTP/1.1 200 OK\r\n\r\nserved");
    assert_eq!(Vec::from_iter(rig.resolved.try_iter()), ["a.test"]);
    assert_eq!(Vec::from_iter(rig.got.try_iter()), ["hello"]);
}

#[test]
fn a_name_leads_to_a_private_address_only_if_an_entry_names_that() {
    for name in ["https://a.example.com:PORT", "public"] {
        for other in ["http://127.0.0.1:1", "10.0.0.0/8"] {
            let rig = Rig::new(&[name, other], Terms::new());
            rig.assert_refused(&rig.tunnel("a.example.com", ""), "local or private address");
        }
        for address in [HERE, "127.0.0.0/8"] {
            assert!(
                Rig::new(&[name, address], Terms::new())
                    .tunnel("a.example.com", "")
                    .ends_with("served")
            );
        }
    }
    let unbounded = Rig::new(&[], Terms::new().all());
    for host in ["127.0.0.1", "[::ffff:127.0.0.1]", "a.example.com"] {
        unbounded.assert_refused(&unbounded.tunnel(host, ""), "local or private address");
    }
}

#[test]
fn an_entry_with_a_path_opens_no_more_of_its_address_to_a_name() {
    let rig = Rig::new(&["public", "http://a.test:PORT", "http://127.0.0.1:PORT/v1"], Terms::new());
    rig.assert_refused(&rig.tunnel("a.example.com", ""), "local or private address");
    rig.assert_refused(&rig.get("http://a.test:PORT/v2"), "local or private address");
    assert!(rig.get("http://a.test:PORT/v1").ends_with("served"));
}

#[test]
fn plain_http_is_held_to_its_prefix_also_inside_a_tunnel() {
    let rig = Rig::new(&["http://127.0.0.1:PORT/v1"], Terms::new());
    let inside = |path| rig.tunnel("127.0.0.1", &format!("GET {path} HTTP/1.1\r\n\r\n"));
    assert!(
        rig.get("http://127.0.0.1:PORT/v1/a?b").ends_with("served")
            && inside("/v1/a").ends_with("served")
    );
    rig.assert_refused(&rig.get("http://127.0.0.1:PORT/v2"), "/v2: it is not granted");
    rig.assert_refused(&inside("/v3"), "/v3: it is not granted");
    rig.assert_refused(&inside("/v1/%2e%2e/v2"), "`..`");
    rig.assert_refused(&rig.tunnel("127.0.0.1", "\x16\x03"), "only plain HTTP");
    assert!(rig.get("http://127.0.0.1:PORT/v1#/../v2").contains("400 Bad Request"));
    assert_eq!(rig.got.try_iter().count(), 2);
}

#[test]
fn the_server_gets_one_request_for_the_host_that_was_checked() {
    let rig = Rig::new(&["http://127.0.0.1:PORT/v1"], Terms::new());
    let start = "POST http://127.0.0.1:PORT/v1 HTTP/1.1\r\nHost: other\r\nUpgrade: h2c\r\nA: b\r\n";
    let head =
        format!("POST /v1 HTTP/1.1\r\nHost: 127.0.0.1:{}\r\nConnection: close\r\n", rig.port);
    for (framing, sent, got) in [
        ("Content-Length: 2", "hi", "hi"),
        ("Transfer-Encoding: chunked", "02;x\r\nhi\r\n0\r\nT: 1\r\n\r\n", "2\r\nhi\r\n0\r\n\r\n"),
    ] {
        rig.send(&format!("{start}{framing}\r\n\r\n{sent}GET /v2 HTTP/1.1\r\n\r\n"));
        assert_eq!(rig.got.recv().unwrap(), format!("{head}{framing}\r\nA: b\r\n\r\n{got}"));
    }
    for twice in ["Content-Length: 0", "Transfer-Encoding: chunked"] {
        assert!(
            rig.send(&format!("{start}Content-Length: 2\r\n{twice}\r\n\r\n"))
                .contains("in two ways")
        );
    }
}

#[test]
fn a_chunk_without_a_size_does_not_end_the_body() {
    let forwarded = |size: &str| {
        let (sent, mut got) = (format!("2\r\nhi\r\n{size}\r\n\r\n"), Vec::new());
        let is_whole = body::Body::Chunks.send(&mut sent.as_bytes(), &mut got).is_ok();
        (is_whole, String::from_utf8(got).unwrap())
    };
    for size in ["0", "00", "0;a", "0 "] {
        assert_eq!(forwarded(size), (true, "2\r\nhi\r\n0\r\n\r\n".into()), "{size:?}");
    }
    for size in ["", ";a", " ", "\t", " 0"] {
        assert_eq!(forwarded(size), (false, "2\r\nhi\r\n".into()), "{size:?}");
    }
}

#[test]
fn an_upgrade_passes_where_the_whole_host_is_granted_and_the_server_agrees() {
    let rig = Rig::new(&[HERE], Terms::new());
    rig.send("GET http://127.0.0.1:PORT/ HTTP/1.1\r\nUpgrade: h2c\r\n\r\nframes");
    assert!(rig.got.recv().unwrap().ends_with("Upgrade: h2c\r\n\r\n"));
    rig.send("GET http://127.0.0.1:PORT/ HTTP/1.1\r\nUpgrade: websocket\r\n\r\nframes");
    assert!(
        rig.got
            .recv()
            .unwrap()
            .ends_with("Connection: Upgrade\r\nUpgrade: websocket\r\n\r\nframes")
    );
}

#[test]
fn each_connection_is_a_call() {
    let rig = Rig::new(&[HERE], Terms::new().max_calls(1));
    assert_eq!(rig.get(HERE), "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nserved");
    rig.assert_refused(&rig.get(HERE), "limit_reached");

    let rule = ApprovalRule::new(1, [SecretKey::generate().public()]).unwrap();
    let rig = Rig::new(&[HERE], Terms::new().approval(rule));
    rig.assert_refused(&rig.get(HERE), "procura approve");
}

#[test]
fn a_granted_name_gets_an_address_that_stands_for_it() {
    let query =
        |kind| [&b"id\x01\0\0\x01\0\0\0\0\0\0\x01A\x04test\0\0"[..], &[kind, 0, 1]].concat();
    let mut known = Names::default();
    let answer = names::answer(&query(1), |name| known.address_of(name)).unwrap();
    assert_eq!(known.host_at((*answer.last_chunk::<4>().unwrap()).into()), "a.test");
    let code_and_count = |answer: Vec<u8>| (answer[3] & 0xf, answer[7]);
    assert_eq!(code_and_count(answer), (0, 1));
    assert_eq!(
        code_and_count(names::answer(&query(28), |name| known.address_of(name)).unwrap()),
        (0, 0)
    );
    assert_eq!(code_and_count(names::answer(&query(1), |_| None).unwrap()), (3, 0));
    assert!((0..query(1).len()).all(|end| names::answer(&query(1)[..end], |_| None).is_none()));
}
