//! The socket, and the server on it.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::{fmt, future, io, time::Instant};

use procura::Error;
use procura::http::server::{Limits, serve};

use crate::{access::Access, backend::Backend, routes};

/// A browser opens six connections. The limit is higher so that other clients cannot easily lock it
/// out.
const CONNECTIONS: usize = 256;

/// The most requests that read the ledger at once.
const READERS: usize = 4;

/// A console that has bound its port, and is ready to [run](Self::run).
pub struct Listening {
    listener: TcpListener,
    address: SocketAddr,
    access: Access,
    backend: Backend,
}

impl Listening {
    pub(crate) fn start(backend: Backend, address: &str) -> Result<Self, Error> {
        let failed = |cause| {
            Error::Unusable(format!(
                "cannot listen on {address}: {cause}; choose a free port, or 0"
            ))
        };
        let listener = TcpListener::bind(loopback(address)?).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        Ok(Self { listener, address, access: Access::new(Instant::now()), backend })
    }

    /// The address that it listens on, with the real port if port 0 was requested.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The URL of the page. The page asks for the [secret](Self::secret).
    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// A login link, which opens the page without asking for the secret. It works once and for ten
    /// minutes, so it is useless in a browser's history.
    pub fn link(&self) -> String {
        format!("{}#{}", self.url(), self.access.ticket())
    }

    /// The password for the page, valid while this console runs. Show it to the user, and do not
    /// store it.
    pub fn secret(&self) -> &str {
        self.access.secret()
    }

    /// Serves until the process exits. It blocks and starts its own Tokio runtime, so do not call
    /// it from async code.
    pub fn run(self) -> io::Result<()> {
        self.run_until(future::pending())
    }

    /// Like [`run`](Self::run), but returns once `stop` is ready. It blocks too: in an async program,
    /// call it through `tokio::task::spawn_blocking`, with a channel's receiver in `stop`.
    pub fn run_until(self, stop: impl Future<Output = ()>) -> io::Result<()> {
        let mut limits = Limits::default();
        limits.connections = CONNECTIONS;
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_all().max_blocking_threads(READERS).build()?;
        let router = routes::router(self.access, self.backend);
        runtime.block_on(serve(self.listener, router, limits, stop)).map(drop)
    }
}

impl fmt::Debug for Listening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listening").field("address", &self.address).finish_non_exhaustive()
    }
}

/// Parses a loopback address. It makes no DNS lookup, because the answer could be any address.
fn loopback(text: &str) -> Result<SocketAddr, Error> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    let address = port.parse().map(|port| (Ipv4Addr::LOCALHOST, port).into()).or(text.parse());
    address.ok().filter(|it: &SocketAddr| it.ip().is_loopback()).ok_or_else(|| {
        Error::Unusable(format!(
            "the console listens only on loopback, and {text:?} is no such address; write \
             127.0.0.1:PORT or [::1]:PORT, and reach it from elsewhere through `ssh -L`"
        ))
    })
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use std::io::{Read, Write};
    use std::{net::TcpStream, thread};

    use procura::{Procura, store::Home};

    use super::loopback;

    #[test]
    fn it_serves_until_it_is_stopped() {
        let scratch = tempfile::tempdir().unwrap();
        let procura = Procura::new(Home::at(scratch.path().join("home")));
        let listening = crate::Console::new(procura).unwrap().listen("127.0.0.1:0").unwrap();
        let (address, secret) = (listening.local_addr(), listening.secret().to_owned());
        let (stop, stopped) = tokio::sync::oneshot::channel();
        let server = thread::spawn(|| listening.run_until(async { stopped.await.unwrap() }));

        let (mut client, mut response) = (TcpStream::connect(address).unwrap(), String::new());
        let headers = format!("Host: {address}\r\nAuthorization: Bearer {secret}");
        write!(client, "GET /api/view HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n").unwrap();
        client.read_to_string(&mut response).unwrap();
        assert!(response.starts_with("HTTP/1.1 200"), "{response}");

        drop(client);
        stop.send(()).unwrap();
        server.join().unwrap().unwrap();
    }

    #[test]
    fn only_loopback_is_an_address() {
        let read = |text| loopback(text).ok().map(|address| address.to_string());
        for text in ["127.0.0.1:8471", "localhost:8471", ":8471", "8471"] {
            assert_eq!(read(text).as_deref(), Some("127.0.0.1:8471"), "{text}");
        }
        assert_eq!(read("[::1]:0").as_deref(), Some("[::1]:0"));
        for text in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "a.example:1", "127.0.0.1", "65536", ""]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
