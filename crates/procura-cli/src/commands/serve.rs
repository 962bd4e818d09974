//! The HTTP service.

use std::net::TcpListener;
use std::{io, path::PathBuf, process};

use procura::http::ClientError;
use procura::http::server::{self, Limits, Log, Policy, Server};
use tokio::runtime::Runtime;

use crate::caveats::{Code, Label, PublicKey, Reason, Value};
use crate::failure::{Failure, Result};
use crate::flags::{Details, Follow, Paths, built_in_profile};
use crate::gate::{Gate, LiteralPaths, Profile};
use crate::report::{self, Report};
use crate::session::Session;
use crate::show;
use crate::store::{Document, Input, read_object};

/// Run an HTTP service that grants credentials and decides calls.
///
/// It also publishes the revocation list, for other machines to --follow.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The key that signs offers, grants and the list of revocations
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The policy file: who may ask for a credential, and the most that they get
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Delegate from this credential, instead of issuing as a root. All grants then share its
    /// limits
    #[arg(long, value_name = "FILE")]
    credential: Option<PathBuf>,
    /// The host and port, where port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8470")]
    listen: String,
    /// The service's name, which calls must be signed for [default: its did:key]
    #[arg(long, value_name = "NAME")]
    audience: Option<Label>,
    /// Derive a call's facts from its arguments, with this profile
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// The maximum size of a request's body, such as 65536 or 64KiB, up to 16MiB
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().body)]
    #[arg(value_parser = body_size)]
    max_body: usize,
    /// The maximum number of open connections
    #[arg(long, value_name = "N", default_value_t = Limits::default().connections as u64)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    max_connections: u64,
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    follow: Follow,
    #[command(flatten)]
    details: Details,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let policy = self.read_policy()?;
        let policy = self.paths.with_lookup(session, |lookup| {
            let policy = policy.get(|it| Policy::from_value(it, lookup))?;
            crate::flags::warn(policy.warnings(lookup));
            Ok(policy)
        })?;
        let credential = self.credential.as_ref().map(read_object).transpose()?;
        let key = session.secret(&self.key)?;
        let public = key.public();
        let gate = self.gate(session, public)?;
        let audience = gate.audience().clone();
        let stopped =
            gate.ping().err().map(|why| format!("no call can be allowed: {}", why.message()));

        let (mut limits, log) = (Limits::default(), Log::new(io::stderr()).map_err(failed)?);
        (limits.body, limits.connections) = (self.max_body, self.max_connections as usize);
        let (gate, _following) = self.follow.start(session, gate, log_following(log.clone()))?;
        let server = Server::new(gate, key, policy).with_limits(limits).with_log(log.clone());
        let server = credential.into_iter().try_fold(server, Server::with_credential)?;

        let listener = TcpListener::bind(&self.listen).map_err(|cause| {
            let remedy = "give --listen a free HOST:PORT of this machine";
            Failure::usage(format_args!("cannot listen on {}: {cause}; {remedy}", self.listen))
        })?;
        let address = listener.local_addr().map_err(failed)?;
        let exposed = "this is plain HTTP, and not on loopback; put a proxy with TLS in front";
        let exposed = (!address.ip().is_loopback()).then(|| exposed.into());
        let facts = server.bounded_facts();
        let blind = (self.profile.is_none() && !facts.is_empty()).then(|| {
            format!(
                "there is no --profile, so this service cannot tell what a call does. It denies, \
                 as undescribed, any call under a grant with a bound on {}; give a profile, \
                 unless the service only grants credentials",
                show::joined(facts)
            )
        });
        let warnings = server.warnings().into_iter().chain(stopped).chain(blind).chain(exposed);
        report::print_remarks(warnings.map(|each| format!("warning: {each}")));

        // Whoever has seen the address may send a signal at once.
        let runtime = Runtime::new().map_err(failed)?;
        let stop = runtime.block_on(async { stop_signal(log.clone()) }).map_err(failed)?;
        let url = format!("http://{address}");
        let started = Report::done().line(format!("listening on {url}")).field("url", url);
        let started = started.remark(format!("issuing as {public}, and deciding for {audience}"));
        started.field("key", public).field("audience", &audience).print(session.json);

        let served = runtime.block_on(server::serve(listener, server.into_router(), limits, stop));
        log.event(if served.map_err(failed)?.cut_off == 0 { "stopped" } else { "cut_off" }, None);
        log.flush();
        // The report has been printed, and a ledger that hangs must not hold up the end.
        process::exit(0)
    }

    fn read_policy(&self) -> Result<Document> {
        let input = Input::read(&self.policy, Document::LIMIT)?;
        let (name, text) = (input.name(), input.text()?);
        if text.trim().is_empty() {
            let remedy = "to grant nothing, write `requester = []`";
            return Err(Failure::usage(format_args!("{name} is empty; {remedy}")));
        }
        Ok(Document::parse(name, text)?)
    }

    fn gate(&self, session: &Session, key: PublicKey) -> Result<Gate> {
        let profile = match &self.profile {
            Some(file) => {
                if let Ok(Some(name)) = built_in_profile(file) {
                    return Err(Failure::usage(format_args!(
                        "`serve` takes only a profile file, and {name} is a built-in profile. To \
                         start from a weaker copy of it, run: procura profile {name} > {name}.toml"
                    )));
                }
                Document::read(file)?.get(Profile::from_value)?
            }
            None => Profile::default(),
        };
        // A common default would let a call to one service be replayed at another.
        let audience = self.audience.clone().map_or_else(|| key.to_string().parse(), Ok)?;
        let gate = self.details.if_asked(session)?.gate(audience)?.with_profile(profile);
        Ok(if self.paths.are_literal() { gate.with_resolver(LiteralPaths) } else { gate })
    }
}

fn body_size(text: &str) -> std::result::Result<usize, &'static str> {
    let units =
        [("", 1), ("B", 1), ("kB", 1000), ("KiB", 1 << 10), ("MB", 1_000_000), ("MiB", 1 << 20)];
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let (number, unit) = text.split_at(digits);
    let unit = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim_start()));
    unit.and_then(|(_, bytes)| number.parse::<usize>().ok()?.checked_mul(*bytes))
        .filter(|size| (1..=Value::MAX_BYTES).contains(size))
        .ok_or("write a whole number of bytes, kB, KiB, MB or MiB, from 1 byte to 16MiB")
}

fn log_following(log: Log) -> impl Fn(Option<&ClientError>) {
    move |trouble| match trouble {
        None => log.event("following", None),
        Some(ClientError::Invalid(reason)) => log.event("not_following", Some(reason)),
        Some(other) => log.event("not_following", Some(&Reason::new(Code::Unavailable, other))),
    }
}

fn stop_signal(log: Log) -> io::Result<impl Future<Output = ()>> {
    let signal = crate::signals::stop()?;
    Ok(async move {
        signal.await;
        log.event("stopping", None);
    })
}

fn failed(cause: io::Error) -> Failure {
    Failure::usage(format_args!("cannot run the service: {cause}"))
}
