//! One exchange over http or https, bounded in size and time.

use std::env;
use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use base64ct::{Base64, Encoding};
use http::header::AUTHORIZATION;
use http::{HeaderValue, Response, StatusCode, request};
use percent_encoding::percent_decode_str;
use rustls::pki_types::{CertificateDer, pem::PemObject};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{config::ConfigBuilder, typestate::AgentScope};
use url::Url;

use super::{ClientError, proxy::Proxy};
use crate::Problem;
use crate::gate::caveats::Escaped;

/// The most that is read of an answer that is not a revocation list.
pub(super) const ANSWER_LIMIT: usize = 2 << 20;

#[derive(Clone)]
pub(super) struct Transport {
    /// Without its user and password.
    pub(super) url: Url,
    pub(super) timeout: Duration,
    pub(super) login: Option<HeaderValue>,
    proxy: Option<Proxy>,
    roots: Arc<Vec<Certificate<'static>>>,
}

impl Transport {
    /// No error repeats the URL: where it is malformed, there is no telling what is its password.
    pub(super) fn new(text: &str) -> Result<Self, ClientError> {
        let bad = |problem: &dyn Display| {
            ClientError::setup(format_args!(
                "the URL cannot be used: {problem}; write one such as https://issuer.example"
            ))
        };
        let mut url = Url::parse(text).map_err(|error| bad(&error))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(bad(&"it starts with neither http:// nor https://"));
        }
        let login = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let login = (login != ":").then(|| {
            let encoded = Base64::encode_string(&Vec::from_iter(percent_decode_str(&login)));
            HeaderValue::try_from(format!("Basic {encoded}")).map_err(|error| bad(&error))
        });
        url.set_username("").and(url.set_password(None)).map_err(|()| bad(&"it has no host"))?;
        if url.as_str().contains('@') {
            return Err(bad(&"it has `@` after its host (percent-encode that, and the password)"));
        }
        url.set_fragment(None);
        let proxy = Proxy::of(&url, &|name| Some(env::var_os(name)?.to_string_lossy().into()))?;
        let has_tls = url.scheme() == "https"
            || proxy.as_ref().is_some_and(|it| it.server.protocol() == ureq::ProxyProtocol::Https);
        let system = has_tls.then(rustls_native_certs::load_native_certs);
        let roots = system.iter().flat_map(|found| &found.certs).map(owned).collect();
        let timeout = Duration::from_secs(30);
        Ok(Self { url, timeout, login: login.transpose()?, proxy, roots: Arc::new(roots) })
    }

    pub(super) fn add_roots(&mut self, pem: &[u8]) -> Result<(), ClientError> {
        let bad = || ClientError::setup("this is not a CA's certificate; give one or more as PEM");
        let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
        let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>();
        let found = found.ok().filter(|found| !found.is_empty()).ok_or_else(bad)?;
        for certificate in found {
            // ureq would pass over one that it cannot read.
            rustls::RootCertStore::empty().add(certificate.clone()).map_err(|_| bad())?;
            Arc::make_mut(&mut self.roots).push(owned(&certificate));
        }
        Ok(())
    }

    /// The URL of one of the service's routes.
    pub(super) fn route(&self, name: &str) -> Url {
        let mut url = self.url.clone();
        url.set_path(&format!("{}/v1/{name}", self.url.path().trim_end_matches('/')));
        url
    }

    /// The answer, if it is a success or a 304, of at most `limit` bytes.
    pub(super) fn exchange(
        &self,
        mut request: request::Builder,
        body: impl ureq::AsSendBody,
        limit: usize,
    ) -> Result<Response<Vec<u8>>, ClientError> {
        if let Some(login) = &self.login {
            request = request.header(AUTHORIZATION, login);
        }
        let request = request.body(body).map_err(|error| self.failure(error))?;
        let answer = self.agent().run(request).map_err(|error| self.explain(&error))?;
        let (parts, body) = answer.into_parts();
        let status = parts.status;
        let limit = if status.is_success() { limit } else { ANSWER_LIMIT };
        let body = body.into_with_config().limit(limit as u64).read_to_vec();
        let answer = Response::from_parts(parts, body.map_err(|error| self.explain(&error))?);
        if status.is_success() || status == StatusCode::NOT_MODIFIED {
            return Ok(answer);
        }
        let remedy = match status.is_redirection() {
            true => "redirects are not followed, so give the final URL",
            false => "check the URL, and that the service is running",
        };
        Err(match (Problem::from_response(&answer), status.as_u16()) {
            (Some(_), 404 | 405) => self.failure(
                "the service has no such route; give its base URL, without /v1 or what follows it",
            ),
            (Some(problem), _) => ClientError::Refused(problem),
            (None, _) => self.failure(format_args!("it answered {status}; {remedy}")),
        })
    }

    pub(super) fn failure(&self, problem: impl Display) -> ClientError {
        ClientError::Transport(
            Escaped(format_args!("{self}{}: {problem}", self.proxy_note())).to_string(),
        )
    }

    /// What a message says of the proxy, if there is one.
    pub(super) fn proxy_note(&self) -> String {
        let note = self.proxy.as_ref().map(|it| format!(" (through the proxy in {})", it.variable));
        note.unwrap_or_default()
    }

    fn explain(&self, error: &ureq::Error) -> ClientError {
        self.failure(self.problem(error))
    }

    pub(super) fn problem(&self, error: &ureq::Error) -> String {
        let tls = match error {
            ureq::Error::Io(cause) => cause.get_ref().and_then(|cause| cause.downcast_ref()),
            ureq::Error::Rustls(cause) => Some(cause),
            _ => None,
        };
        match (error, tls) {
            (_, Some(cause @ rustls::Error::InvalidCertificate(_))) => format!(
                "{cause}; check the host's name, and give the certificate of its CA if that is private"
            ),
            (_, Some(rustls::Error::InvalidMessage(_))) => {
                "its answer is not TLS; if no proxy with TLS is in front of it, write http://"
                    .into()
            }
            (ureq::Error::Timeout(_), _) => {
                format!("no whole answer in {:?}; try again", self.timeout)
            }
            (ureq::Error::BodyExceedsLimit(limit), _) => {
                format!("the answer is over {limit} bytes; check the URL")
            }
            _ => format!("{error}; check the URL, and that the service is running"),
        }
    }

    /// A new one for each exchange: they are rare, and a kept connection could have gone stale.
    fn agent(&self) -> ureq::Agent {
        self.config().timeout_global(Some(self.timeout)).build().new_agent()
    }

    pub(super) fn config(&self) -> ConfigBuilder<AgentScope> {
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds anywhere")]
        let provider = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(provider))
            .root_certs(RootCerts::Specific(self.roots.clone()));
        (ureq::Agent::config_builder().tls_config(tls.build()))
            .proxy(self.proxy.as_ref().map(|proxy| proxy.server.clone()))
            .user_agent(concat!("procura/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            .max_redirects(0)
    }
}

/// The URL without its query, which may hold a token.
impl Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = self.url.origin().ascii_serialization();
        write!(f, "{origin}{}", self.url.path().trim_end_matches('/'))
    }
}

fn owned(certificate: &CertificateDer<'_>) -> Certificate<'static> {
    Certificate::from_der(certificate).to_owned()
}
