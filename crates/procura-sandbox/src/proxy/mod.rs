//! The proxy, which is the only way out of a sandbox's network.
//!
//! A client finds it through `HTTPS_PROXY`, or just by connecting as usual: the proxy answers its
//! DNS queries, and every address routes here. Each connection is matched and counted before its
//! host name is resolved, and goes only to an address that was checked.

mod body;
mod http;
mod names;
pub(crate) mod resets;
pub(crate) mod route;
#[cfg(test)]
mod tests;
mod tunnel;

use std::collections::BTreeSet;
use std::io::{BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use names::Names;
use route::{Forward, Route, Unroutable};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::caveats::{Code, Outcome, Url};
use crate::error::{Context, Error, Result};
use crate::sandbox::Sandbox;

const MAX_CONNECTIONS: usize = 128;
const MAX_REMARKS: usize = 100;
const PATIENCE: Duration = Duration::from_secs(30);
const CONNECTING: Duration = Duration::from_secs(10);

pub(crate) struct Proxy {
    sandbox: Arc<Sandbox>,
    names: Mutex<Names>,
    said: Mutex<BTreeSet<String>>,
    connections: AtomicUsize,
    /// The sockets that threads block on, so that `close` can wake them.
    listening: Mutex<Vec<OwnedFd>>,
    /// The thread that reports refused connections. `close` waits for it, so that no report is
    /// lost.
    naming: Mutex<Option<JoinHandle<()>>>,
    closed: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entrance {
    /// The client speaks to an HTTP proxy.
    Proxy,
    /// The client believes that it is connected to the server itself.
    Direct,
}

/// Why a connection is not made, as an HTTP status and in words.
struct Refusal(&'static str, String);

const FORBIDDEN: &str = "403 Forbidden";
const CONNECTED: &[u8] = b"HTTP/1.1 200 OK\r\n\r\n";

impl Proxy {
    pub(crate) fn new(sandbox: Arc<Sandbox>) -> Arc<Self> {
        let (names, said, connections, listening, naming, closed) = Default::default();
        Arc::new(Self { sandbox, names, said, connections, listening, naming, closed })
    }

    pub(crate) fn accept(self: &Arc<Self>, listener: TcpListener, entrance: Entrance) -> Result {
        // Loopback loses nothing, and pacing it, as BBR does, costs a timer for each packet.
        let _ = rustix::net::sockopt::set_tcp_congestion(&listener, "reno");
        self.listen(listener, move |proxy, listener| {
            // Further clients wait in the listener's queue.
            let has_room = proxy.connections.load(SeqCst) < MAX_CONNECTIONS;
            if !has_room {
                proxy.say("128 connections are open, and further ones wait".into());
            }
            let Some((client, _)) = has_room.then(|| listener.accept().ok()).flatten() else {
                return thread::sleep(Duration::from_millis(10));
            };
            let own = proxy.clone();
            proxy.connections.fetch_add(1, SeqCst);
            let serve = move || {
                own.serve(&client, entrance);
                own.connections.fetch_sub(1, SeqCst);
            };
            if thread::Builder::new().spawn(serve).is_err() {
                proxy.connections.fetch_sub(1, SeqCst);
            }
        })
    }

    pub(crate) fn answer_names(self: &Arc<Self>, socket: UdpSocket) -> Result {
        self.listen(socket, |proxy, socket| {
            let mut query = [0; 512];
            let Ok((length, client)) = socket.recv_from(&mut query) else { return };
            let answer = names::answer(query.get(..length).unwrap_or_default(), |name| {
                if proxy.sandbox.plan.network.has_name(name) {
                    return lock(&proxy.names).address_of(name);
                }
                proxy.say(format!(
                    "refused a connection to {name}: it is not granted; to allow that, add --net {name}"
                ));
                None
            });
            answer.into_iter().for_each(|answer| _ = socket.send_to(&answer, client));
        })
    }

    pub(crate) fn name_resets(self: &Arc<Self>, socket: OwnedFd) -> Result {
        lock(&self.listening).push(socket.try_clone().cannot("start the proxy")?);
        let proxy = self.clone();
        let name = move || {
            std::iter::from_fn(|| resets::next(&socket)).for_each(|it| proxy.name_reset(it.into()))
        };
        *lock(&self.naming) = Some(thread::Builder::new().spawn(name).cannot("start the proxy")?);
        Ok(())
    }

    pub(crate) fn close(&self) {
        self.closed.store(true, SeqCst);
        lock(&self.listening)
            .drain(..)
            .for_each(|it| _ = rustix::net::shutdown(it, rustix::net::Shutdown::Both));
        lock(&self.naming).take().map(JoinHandle::join);
    }

    fn name_reset(&self, address: SocketAddr) {
        let host = lock(&self.names).host_at(address.ip());
        let (network, port) = (&self.sandbox.plan.network, address.port());
        let is_granted = network.has_http_at(&host, port)
            || format!("https://{host}:{port}").parse().is_ok_and(|url| network.allows(&url));
        let why = match is_granted {
            false if address.ip().is_loopback() => format!(
                "nothing in the sandbox listens there; to reach a server outside, add --net http://{host}:{port}"
            ),
            true => format!(
                "the program ignores HTTPS_PROXY, so an entry must name the port: --net https://{host}:{port}"
            ),
            false => format!(
                "it is not granted; to allow that, add --net http://{host}:{port}, or https"
            ),
        };
        self.refuse(&format!("{host}:{port}"), why);
    }

    fn listen<S: AsFd + Send + 'static>(
        self: &Arc<Self>,
        socket: S,
        take_one: impl Fn(&Arc<Self>, &S) + Send + 'static,
    ) -> Result {
        lock(&self.listening).push(socket.as_fd().try_clone_to_owned().cannot("start the proxy")?);
        let proxy = self.clone();
        let serve = move || {
            while !proxy.closed.load(SeqCst) {
                take_one(&proxy, &socket);
            }
        };
        thread::Builder::new().spawn(serve).map(drop).cannot("start the proxy")
    }

    fn serve(&self, mut client: &TcpStream, entrance: Entrance) {
        // A connection needs six file descriptors, and the default limit is 1,024.
        let most = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
        let _ = client.set_read_timeout(Some(PATIENCE)).and_then(|()| client.set_nodelay(true));
        if let Err(Refusal(status, why)) = self.pass(&mut BufReader::new(client), entrance) {
            let _ = client.write_all(http::refusal(status, &why).as_bytes());
            tunnel::drain(client);
        }
    }

    fn pass(
        &self,
        client: &mut BufReader<&TcpStream>,
        entrance: Entrance,
    ) -> std::result::Result<(), Refusal> {
        let network = &self.sandbox.plan.network;
        let confirm = |client: &mut BufReader<&TcpStream>| client.get_mut().write_all(CONNECTED);
        let route = match entrance {
            Entrance::Direct => {
                let address = client.get_ref().local_addr().map_err(|error| malformed(&error))?;
                let host = lock(&self.names).host_at(address.ip());
                Route::direct(client, network, &host, address.port())
            }
            Entrance::Proxy => Route::through_proxy(client, network, |client| _ = confirm(client)),
        };
        let Route { url, request } = route.map_err(|error| match error {
            Unroutable::Malformed(problem) => malformed(&problem),
            Unroutable::Refused(what, why) => self.refuse(&what, why),
        })?;
        let mut server = self.connect(&url)?;
        match request {
            Some(Forward { head, body, upgrades }) => {
                if server.write_all(&head).is_ok() {
                    tunnel::exchange(client, &server, body, upgrades);
                }
            }
            None => {
                if entrance == Entrance::Direct || confirm(client).is_ok() {
                    tunnel::join(client, &server);
                }
            }
        }
        Ok(())
    }

    fn connect(&self, url: &Url) -> std::result::Result<TcpStream, Refusal> {
        let Sandbox { authority, plan, resolver, .. } = &*self.sandbox;
        let refuse = |why| Err(self.refuse(&url.to_string(), why));
        match authority.connect(url) {
            Ok(()) if plan.network.allows(url) => {}
            Err(verdict) if verdict.outcome() == Outcome::NeedsApproval => {
                return refuse(
                    "it needs approval; run `procura approve --key KEY`, and connect again".into(),
                );
            }
            Err(verdict)
                if plan.network.allows(url)
                    || verdict.reasons().iter().any(|it| it.code() == Code::Revoked) =>
            {
                return refuse(Error::Denied(verdict).to_string());
            }
            _ => {
                return refuse(format!(
                    "it is not granted; to allow that, add --net {}",
                    url.origin()
                ));
            }
        }
        let unreachable = |why: &dyn std::fmt::Display| {
            Refusal("502 Bad Gateway", format!("cannot reach {}: {why}", url.origin()))
        };
        let found =
            url.address().map_or_else(|| resolver(&url.host()), |address| Ok(vec![address]));
        let found = found
            .map_err(|error| unreachable(&error))?
            .into_iter()
            .map(|it| SocketAddr::new(it, url.port()));
        let (admitted, others): (Vec<_>, Vec<_>) =
            found.partition(|address| plan.network.admits(url, *address));
        if let Some(address) = others.first().filter(|_| admitted.is_empty()) {
            let scheme = if url.is_https() { "https" } else { "http" };
            return refuse(format!(
                "it leads to a local or private address; to allow that, add --net {scheme}://{address} too"
            ));
        }
        let mut failure = std::io::Error::other("its name has no address");
        for address in admitted {
            match TcpStream::connect_timeout(&address, CONNECTING) {
                Ok(server) => {
                    return server
                        .set_nodelay(true)
                        .map(|()| server)
                        .map_err(|error| unreachable(&error));
                }
                Err(error) => failure = error,
            }
        }
        Err(unreachable(&failure))
    }

    fn refuse(&self, what: &str, why: String) -> Refusal {
        let text = format!("refused a connection to {what}: {why}");
        self.say(text.clone());
        Refusal(FORBIDDEN, text)
    }

    /// Reports each text once. After `MAX_REMARKS` different texts it forgets them, and they can
    /// repeat.
    fn say(&self, text: String) {
        let mut said = lock(&self.said);
        if said.len() >= MAX_REMARKS {
            said.clear();
        }
        if said.insert(text.clone()) {
            drop(said);
            (self.sandbox.remark)(&text);
        }
    }
}

fn malformed(problem: &dyn std::fmt::Display) -> Refusal {
    Refusal("400 Bad Request", problem.to_string())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
