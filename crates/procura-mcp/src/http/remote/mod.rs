//! The client side: an MCP server at a URL.

mod answers;
mod exchange;
mod open_exchanges;
mod secrets;
mod session;

use std::io::{self, Read};
use std::sync::Arc;
use std::{fmt, time::Duration};

use http::{Request, Response};

use super::{Remark, mcp_headers::McpHeaders};
use crate::caveats::{Label, Signer, Value};
use crate::cert::Agent;
use crate::present::Presenter;
use crate::relay::Relay;
use crate::stdio::{self, ServerIo};
use crate::tools::Definitions;
use exchange::Server;
use secrets::Secrets;

/// A client for an MCP server that speaks Streamable HTTP.
///
/// This crate opens no network connections itself. To get a `Remote`, call `mcp_at` in the
/// `procura` crate (features `mcp` and `http`), which adds TLS and proxies.
///
/// The client keeps the session and its notification stream open, resumes an interrupted stream,
/// and opens a new session if the server has forgotten the old one. A request that fails in transit
/// gets a JSON-RPC error with the cause.
#[derive(Clone)]
#[must_use]
pub struct Remote(Server);

/// Makes connections to one URL, with its TLS and proxy settings. It displays as the URL's origin.
#[doc(hidden)]
pub trait Dialer: fmt::Display + Send + Sync {
    /// A new connection, which connects on first use.
    fn connection(&self) -> Arc<dyn HttpConnection>;

    /// Whether only the server can read what is sent: it is https, or on loopback.
    fn is_private(&self) -> bool;
}

/// A connection for one HTTP exchange at a time. It must follow no redirect.
#[doc(hidden)]
pub trait HttpConnection: Send + Sync {
    /// Sends `request` to the dialer's URL, and returns once the response's headers have arrived.
    /// `timeout` limits the whole exchange. An error gives the cause and the remedy.
    fn send(
        &self,
        request: Request<&[u8]>,
        timeout: Option<Duration>,
    ) -> Result<Response<Box<dyn Read + Send>>, String>;

    /// Ends the exchange that another thread is in, and fails all later ones.
    fn hang_up(&self);
}

impl Remote {
    /// The server that `dialer` reaches. Nothing is sent yet.
    #[doc(hidden)]
    pub fn new(dialer: impl Dialer + 'static) -> Self {
        Self(Server {
            dialer: Arc::new(dialer),
            secrets: Secrets::default(),
            agent: None,
            mcp_headers: Arc::new(McpHeaders::default()),
            remark: Arc::new(|_| ()),
        })
    }

    /// Adds a header to every request. Its value is redacted from errors. If the header's name
    /// suggests a secret, as `Authorization` and `X-Api-Key` do, the value is redacted from results
    /// too.
    ///
    /// This fails for a plain `http://` URL outside loopback, where others could read the header.
    pub fn with_header(mut self, name: &str, value: &str) -> io::Result<Self> {
        let added = match self.0.dialer.is_private() {
            true => self.0.secrets.add(name, value),
            false => Err("it would cross the network unencrypted; give an https:// URL"),
        };
        added.map_err(|problem| io::Error::new(io::ErrorKind::InvalidInput, problem))?;
        Ok(self)
    }

    /// Calls `remark` with a log message for each failure. A message may quote the server, so
    /// escape it before you print it to a terminal.
    pub fn with_remarks(mut self, remark: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.0.remark = Arc::new(move |text| stdio::log_remark(&remark, text));
        self
    }

    /// Relays between this process's stdin and stdout and the remote server, as [`stdio::run`] does
    /// for a command.
    pub fn run(self, relay: impl Relay + 'static) -> io::Result<()> {
        let remark = self.0.remark.clone();
        stdio::run_boxed(Box::new(relay), || Ok(self.open()), Box::new(move |text| remark(text)))?;
        Ok(())
    }

    /// [Runs](Self::run) a [`Presenter`]. HTTP requests whose messages carry no proof are signed in
    /// the [`PROOF_HEADER`](super::PROOF_HEADER), so the session id alone gives nobody access.
    pub fn present<S: Signer + Send + Sync + 'static>(
        mut self,
        agent: Agent<S>,
        audience: Label,
    ) -> io::Result<()> {
        let (key, credential) = agent.into_parts();
        let key: Arc<dyn Signer + Send + Sync> = Arc::new(key);
        let agent = || Agent::new(key.clone(), credential.clone()).map_err(io::Error::other);
        self.0.agent = Some(Arc::new((agent()?, audience.clone())));
        self.run(Presenter::new(agent()?, audience))
    }

    /// Like [`stdio::definitions`], in a session of its own.
    pub fn definitions(&self) -> io::Result<Definitions> {
        stdio::list_tools(self.open(), |_| {})
    }

    /// Like [`stdio::tools`], in a session of its own.
    pub fn tools(&self) -> io::Result<Vec<Value>> {
        stdio::tools_of(self.open())
    }

    pub(super) fn open(&self) -> ServerIo {
        session::open(self.0.clone())
    }

    pub(super) fn with_remark(mut self, remark: Remark) -> Self {
        self.0.remark = remark;
        self
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Remote({})", self.0.dialer)
    }
}
