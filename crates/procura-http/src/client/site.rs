//! Streamed exchanges with one URL, by the same TLS and proxy rules as a [`Client`](crate::Client).

use std::io::Read;
use std::{fmt, time::Duration};

use http::{Method, Request, Response};

use super::{ClientError, proxy, transport::Transport};

/// A server may close an idle connection after five seconds, just as a request is on its way.
const IDLE: Duration = Duration::from_secs(3);
/// The size of the read buffer and of the write buffer. It limits the head of a response, as in
/// Node.js.
const BUFFER: usize = 16 << 10;

/// The URL of an HTTP server and the CAs to trust for it, as `procura::mcp_at` takes them. It
/// displays as the URL's origin, because a path or a query may hold a token.
///
/// Like a [`Client`](crate::Client), it follows no redirect, trusts the system's CAs, and uses the
/// HTTP proxy that the environment names.
#[derive(Clone)]
#[must_use]
pub struct Site(Transport);

/// A connection to a [`Site`]. It is opened on first use, and stays open for a few idle seconds.
pub struct SiteConnection {
    site: Site,
    agent: ureq::Agent,
}

impl Site {
    /// The site at `url`. A URL with a user name or a password is an error.
    pub fn new(url: &str) -> Result<Self, ClientError> {
        let transport = Transport::new(url)?;
        let problem = "the URL holds a user or a password; send those in a header";
        if transport.login.is_some() {
            Err(ClientError::setup(problem))
        } else {
            Ok(Self(transport))
        }
    }

    /// Also trusts the CAs whose certificates are in `pem`.
    pub fn with_ca(mut self, pem: &[u8]) -> Result<Self, ClientError> {
        self.0.add_roots(pem).map(|()| self)
    }

    /// Whether only the server can read what is sent: the URL is https, or on loopback.
    #[doc(hidden)]
    pub fn is_private(&self) -> bool {
        let url = &self.0.url;
        url.scheme() == "https" || url.host().is_some_and(|host| proxy::is_local(&host))
    }

    /// A new connection, which is shared with no other.
    #[doc(hidden)]
    pub fn connection(&self) -> SiteConnection {
        let timeout = Some(self.0.timeout);
        let config = (self.0.config().timeout_resolve(timeout).timeout_connect(timeout))
            .timeout_per_write(timeout)
            .max_idle_age(IDLE)
            .input_buffer_size(BUFFER)
            .output_buffer_size(BUFFER);
        SiteConnection { site: self.clone(), agent: config.build().new_agent() }
    }
}

impl SiteConnection {
    /// Sends `request` to the site's URL, ignoring the request's own URI. It returns the response,
    /// of any status, once its head has arrived. `timeout` is a timeout for the whole exchange.
    pub fn send(
        &self,
        request: Request<&[u8]>,
        timeout: Option<Duration>,
    ) -> Result<Response<Box<dyn Read + Send>>, ClientError> {
        let (transport, (mut head, body)) = (&self.site.0, request.into_parts());
        let unusable = |_| ClientError::setup("the URL cannot be used; percent-encode its path");
        head.uri = transport.url.as_str().parse().map_err(unusable)?;
        let response = match head.method {
            Method::GET | Method::DELETE => self.run(Request::from_parts(head, ()), timeout),
            _ => self.run(Request::from_parts(head, body), timeout),
        };
        let response = response.map_err(|error| {
            let problem = match error {
                ureq::Error::Timeout(_) => "it did not answer in time; try again".into(),
                other => transport.problem(&other),
            };
            ClientError::Transport(problem + &transport.proxy_note())
        })?;
        Ok(response.map(|body| Box::new(body.into_reader()) as _))
    }

    /// Aborts the exchange that another thread is running, and makes all later ones fail.
    pub fn hang_up(&self) {
        self.agent.clone().shutdown();
    }

    fn run(
        &self,
        request: Request<impl ureq::AsSendBody>,
        timeout: Option<Duration>,
    ) -> Result<Response<ureq::Body>, ureq::Error> {
        // Each header must fit the buffer. A connection with a larger one is not kept.
        let longest =
            request.headers().iter().map(|(name, value)| name.as_str().len() + value.len());
        let buffer = BUFFER.max(longest.max().unwrap_or(0) + ": \r\n\r\n".len());
        let request = self.agent.configure_request(request).output_buffer_size(buffer);
        self.agent.run(request.timeout_global(timeout).build())
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.url.origin().ascii_serialization())
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Site({self})")
    }
}

impl fmt::Debug for SiteConnection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SiteConnection").field(&self.site).finish()
    }
}
