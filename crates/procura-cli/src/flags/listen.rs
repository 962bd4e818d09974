//! Serving MCP over HTTP, in place of the standard streams.

use std::{io, process, time::Duration};

use procura::mcp::Decider;
use procura::mcp::http::{Endpoint, Settings, Upstream};
use tokio::runtime::Runtime;

use crate::caveats::parse_duration;
use crate::failure::{Failure, Result};
use crate::relay::remark;
use crate::{report::Report, session::Session, signals};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Serving over HTTP")]
pub(crate) struct ListenArgs {
    /// Serve Streamable HTTP at /mcp on this HOST:PORT, instead of stdio. Any address but loopback
    /// needs --require-proof
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Accept this name in the Host header, as well as localhost and IP addresses
    #[arg(long, value_name = "NAME", requires = "listen", value_parser = host)]
    allow_host: Vec<String>,
    /// Accept requests from web pages of this origin, such as https://app.example
    #[arg(long, value_name = "ORIGIN", requires = "listen", value_parser = origin)]
    allow_origin: Vec<String>,
    /// The maximum number of sessions, each with its own server [default: 256]
    #[arg(long, value_name = "N", requires = "listen", value_parser = clap::value_parser!(u16).range(1..))]
    max_sessions: Option<u16>,
    /// End a session that has had no request and no open stream for this long [default: 10m]
    #[arg(long, value_name = "DURATION", requires = "listen", value_parser = idle_time)]
    idle_timeout: Option<Duration>,
}

impl ListenArgs {
    pub(crate) fn is_given(&self) -> bool {
        self.listen.is_some()
    }

    /// Serves until SIGTERM or SIGINT.
    pub(crate) fn serve(&self, session: &Session, decider: Decider, upstream: Upstream) -> Result {
        let mut settings = Settings::default();
        (settings.allowed_hosts, settings.allowed_origins) =
            (self.allow_host.clone(), self.allow_origin.clone());
        settings.max_sessions = self.max_sessions.map_or(settings.max_sessions, usize::from);
        settings.idle_timeout = self.idle_timeout.unwrap_or(settings.idle_timeout);
        let endpoint = Endpoint::new(decider, upstream, settings, remark).map_err(failed)?;

        let wanted = self.listen.as_deref().unwrap_or_default();
        let listener = endpoint.bind(wanted).map_err(|cause| {
            // The system's errors give no remedy.
            let remedy = "; give --listen a free HOST:PORT of this machine, such as 127.0.0.1:8000";
            let is_own =
                cause.kind() == io::ErrorKind::PermissionDenied && cause.get_ref().is_some();
            let (wanted, remedy) =
                (crate::passwords::shown(wanted), if is_own { "" } else { remedy });
            Failure::usage(format_args!("cannot listen on {wanted}: {cause}{remedy}"))
        })?;
        let address = listener.local_addr().map_err(failed)?;
        if !address.ip().is_loopback() {
            remark(
                "warning: this is plain HTTP, and not on loopback; put a proxy with TLS in front",
            );
        }

        // Whoever has seen the address may send a signal at once.
        let runtime = Runtime::new().map_err(failed)?;
        let stop = runtime.block_on(async { signals::stop() }).map_err(failed)?;
        let url = format!("http://{address}/mcp");
        Report::done().line(format!("listening on {url}")).field("url", url).print(session.json);
        runtime.block_on(procura::serve_mcp(&endpoint, listener, stop)).map_err(failed)?;
        // The report has been printed, and a ledger that hangs must not hold up the end.
        process::exit(0)
    }
}

fn host(text: &str) -> std::result::Result<String, &'static str> {
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    let is_name = !text.is_empty() && text.bytes().all(fits);
    let name = is_name.then(|| text.trim_end_matches('.').into());
    name.ok_or("write one host name, such as mcp.example, with no scheme, port or `*`")
}

fn origin(text: &str) -> std::result::Result<String, &'static str> {
    let text = text.trim_end_matches('/');
    let (scheme, rest) = text.split_once("://").unwrap_or_default();
    let is_origin = !scheme.is_empty() && !rest.is_empty() && !rest.contains(['/', '*', '@', ' ']);
    is_origin
        .then(|| text.into())
        .ok_or("write one origin, such as https://app.example, with no path")
}

fn idle_time(text: &str) -> std::result::Result<Duration, String> {
    let time = parse_duration(text).map_err(|error| error.to_string())?;
    if time.is_zero() { Err("give a second or more".into()) } else { Ok(time) }
}

fn failed(cause: io::Error) -> Failure {
    Failure::usage(format_args!("cannot serve: {cause}"))
}
