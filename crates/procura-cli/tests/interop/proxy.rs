//! Ordinary clients in `procura run`, with servers that the test starts on loopback.

use std::net::UdpSocket;
use std::process::Stdio;

use crate::peer::{Peer, installed};
use crate::support::{Run, Sandbox};

/// Serves the working folder, with TLS if it is given a key, and redirects `/to/URL`.
const SERVER: &str = r#"
import http.server, ssl, sys, threading
class Handler(http.server.SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    def do_GET(self):
        if not self.path.startswith("/to/"):
            return super().do_GET()
        self.send_response(302)
        self.send_header("Location", self.path[4:])
        self.send_header("Content-Length", "0")
        self.end_headers()
server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
if sys.argv[1:]:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*sys.argv[1:])
    server.socket = context.wrap_socket(server.socket, server_side=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
"#;

/// Through any proxy, npm checks the certificate of an address against the name `localhost`.
const CONTENT: &str = "set -e; mkdir -p www/package w; cd www; echo served > a
    echo '{\"name\":\"p\",\"version\":\"1.0.0\"}' > package/package.json; tar czf p.tgz package
    mkdir p-1.dist-info; printf 'Metadata-Version: 2.1\\nName: p\\nVersion: 1\\n' > p-1.dist-info/METADATA
    printf 'Wheel-Version: 1.0\\nTag: py3-none-any\\n' > p-1.dist-info/WHEEL
    python3 -m zipfile -c p-1-py3-none-any.whl p-1.dist-info
    git init -q r; git -C r -c user.name=a -c user.email=a@a.test commit -q --allow-empty -m a
    git -C r update-server-info; cd ..
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key.pem \
        -out w/ca.pem -addext subjectAltName=IP:127.0.0.1,DNS:localhost";

fn furnished() -> Sandbox {
    let here = Sandbox::empty();
    Run::of(here.program("sh").args(["-c", CONTENT]), "sh", "").exits(0);
    here
}

/// The server, and its URL.
fn serve(here: &Sandbox, scheme: &str) -> (Peer, String) {
    let mut python = here.program(&installed("venv/bin/python"));
    python.args(["-c", SERVER]).current_dir(here.path("www")).stderr(Stdio::null());
    python.args(["../w/ca.pem", "../key.pem"].iter().filter(|_| scheme == "https"));
    let mut server = Peer::start(&mut python);
    let url = format!("{scheme}://127.0.0.1:{}", server.line().trim());
    (server, url)
}

fn run(here: &Sandbox, terms: &str, command: &str) -> Run {
    let mut procura = here.command(&format!("run --read . --write . {terms} -- {command}"));
    for name in [
        "SSL_CERT_FILE",
        "CURL_CA_BUNDLE",
        "GIT_SSL_CAINFO",
        "NODE_EXTRA_CA_CERTS",
        "PIP_CERT",
        "REQUESTS_CA_BUNDLE",
    ] {
        procura.env(name, here.path("w/ca.pem"));
    }
    Run::of(procura.current_dir(here.path("w")), command, "")
}

#[test]
#[ignore = "needs user namespaces, curl, git, OpenSSL, Python and Node.js"]
fn ordinary_clients_reach_a_granted_host_and_are_named_at_another() {
    let (here, python) = (furnished(), installed("venv/bin/python"));
    for scheme in ["http", "https"] {
        let (_server, url) = serve(&here, scheme);
        for command in [
            format!("curl -f {url}/a"),
            format!("curl -f --noproxy '*' {url}/a"),
            format!("git ls-remote --exit-code {url}/r/.git"),
            format!(
                "{python} -m pip download --retries 0 --no-index --no-deps -d {scheme} {url}/p-1-py3-none-any.whl"
            ),
            format!("npm pack --fetch-retries=0 --no-update-notifier --registry={url} {url}/p.tgz"),
            format!("{python} -c 'import urllib.request as u; u.urlopen(\"{url}/a\").read()'"),
            format!("node -e 'fetch(\"{url}/a\").then(r => process.exit(r.ok ? 0 : 1))'"),
        ] {
            for terms in ["", "--net http://127.0.0.1:1"] {
                let refused = run(&here, terms, &command);
                let named = |line: &str| {
                    line.contains("procura: refused")
                        && line.contains(url.rsplit('/').next().unwrap())
                };
                assert!(
                    refused.status != Some(0) && refused.stderr.lines().any(named),
                    "{refused:?}"
                );
            }
            run(&here, &format!("--net {url}"), &command).exits(0);
        }
    }
}

#[test]
#[ignore = "needs user namespaces, curl and Python"]
fn a_redirect_and_a_name_lead_only_to_what_is_granted() {
    let here = furnished();
    let [(_first, first), (_second, second)] = [(); 2].map(|()| serve(&here, "http"));
    let by_name = second.replace("127.0.0.1", "localhost");
    for (granted, url) in
        [(&first, format!("{first}/to/{second}/a")), (&by_name, format!("{by_name}/a"))]
    {
        let command = format!("curl -fL {url}");
        let refused = run(&here, &format!("--net {granted}"), &command);
        assert!(refused.status != Some(0) && refused.stdout.is_empty(), "{refused:?}");
        assert!(refused.stderr.contains(&format!("add --net {second}")), "{refused:?}");
        assert_eq!(
            run(&here, &format!("--net {granted} --net {second}"), &command).exits(0).stdout,
            "served\n"
        );
    }
}

#[test]
#[ignore = "needs user namespaces, curl and Python"]
fn the_start_and_each_connection_are_counted_and_get_receipts() {
    let here = furnished();
    let (_server, url) = serve(&here, "http");
    let terms = format!("--net {url} --max-calls 3 --credential-out ../c");
    let ran = run(&here, &terms, &format!("curl -f {url}/a {url}/a {url}/a")).exits(22);
    assert!(ran.stdout == "served\n".repeat(2) && ran.stderr.contains("limit_reached"), "{ran:?}");
    let audit = here.ok("audit --credential c");
    assert!(audit.contains("run") && audit.contains("connect"), "{audit}");
}

#[test]
#[ignore = "needs user namespaces and Python"]
fn no_datagram_leaves_and_the_sandboxs_own_loopback_works() {
    let (here, python) = (furnished(), installed("venv/bin/python"));
    let outside = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = outside.local_addr().unwrap().port();
    let script = |word| {
        format!(
            "{python} -c 'from socket import *; socket(type=SOCK_DGRAM).sendto(b\"{word}\", (\"127.0.0.1\", {port})); \
             own = create_server((\"localhost\", 0)); create_connection(own.getsockname())'"
        )
    };
    run(&here, "--net 127.0.0.0/8", &script("in")).exits(0);
    Run::of(here.program("sh").args(["-c", &script("out")]), "python", "").exits(0);
    let mut first = [0; 3];
    outside.recv(&mut first).unwrap();
    assert_eq!(&first, b"out");
}

#[test]
#[ignore = "needs user namespaces and Python"]
fn only_a_granted_name_has_an_address_and_an_https_prefix_is_refused() {
    let (here, python) = (furnished(), installed("venv/bin/python"));
    let look_up = format!("{python} -c 'import socket; print(socket.gethostbyname(\"a.test\"))'");
    assert_eq!(run(&here, "--net a.test", &look_up).exits(0).stdout, "198.18.0.1\n");
    assert!(
        run(&here, "--net b.test", &look_up)
            .exits(1)
            .stderr
            .contains("to allow that, add --net a.test")
    );
    assert!(
        run(&here, "--net https://a.test/v1", "true")
            .exits(125)
            .stderr
            .contains("does not decrypt TLS")
    );
}

#[test]
#[ignore = "needs user namespaces, curl and Python"]
fn the_programs_own_server_is_found_beside_a_granted_one() {
    let (here, python) = (furnished(), installed("venv/bin/python"));
    let (_server, url) = serve(&here, "http");
    here.write("w/server.py", SERVER.replace("sys.stdin.read()", "threading.Event().wait()"));
    here.write("w/a", "own\n");
    let script = format!(
        "mkfifo p; {python} server.py > p & read port < p; curl -f http://127.0.0.1:$port/a {url}/a"
    );
    let ran = run(
        &here,
        &format!("--net {url} --runtime {}", installed("venv")),
        &format!("sh -c '{script}'"),
    );
    assert_eq!(ran.exits(0).stdout, "own\nserved\n");
}

#[test]
#[ignore = "needs user namespaces and git"]
fn git_ignores_what_the_users_own_ignore_file_lists() {
    let here = Sandbox::empty();
    for (name, text) in [
        ("user/.gitconfig", "[core]\nexcludesFile = ~/all"),
        ("user/all", "*.key"),
        ("w/a.key", ""),
        ("w/a.md", ""),
    ] {
        here.write(name, text);
    }
    let mut procura = here.command("run --read . --write . -- sh -c 'git init -q; git add -n .'");
    procura.current_dir(here.path("w")).env("HOME", here.path("user"));
    assert_eq!(Run::of(&mut procura, "git add", "").exits(0).stdout, "add 'a.md'\n");
}
