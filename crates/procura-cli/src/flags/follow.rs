//! Reaching a service, and following the revocation list that it publishes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use procura::http::{Client, ClientError, Follower, Following};

use crate::caveats::parse_duration;
use crate::failure::{Failure, Result};
use crate::{gate::Gate, report, session::Session, store::Input};

/// Without a limit, whoever could block the list would keep a revoked credential alive.
const DEFAULT_AGE: Duration = Duration::from_secs(5 * 60);

/// Lists are dated in whole seconds and cached for one, so under this a sound gate would deny.
const LEAST_AGE: Duration = Duration::from_secs(5);

/// Where a gate's revocations come from, and how fresh they must be.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Revocations from other machines")]
pub(crate) struct Follow {
    /// Keep importing the revocation list from this service or URL. Its publisher must be trusted
    /// with `trust add --for revoke`
    #[arg(long, value_name = "URL")]
    follow: Option<String>,
    /// Accept only lists that this key signed [default: any key that is pinned for revoke]
    #[arg(long, value_name = "PUBLIC", requires = "follow")]
    publisher: Option<String>,
    /// Deny calls when the last imported list is older than this [default with --follow: 5m]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    max_list_age: Option<Duration>,
    /// For https, also trust the CAs in this PEM file
    #[arg(long, value_name = "FILE", requires = "follow")]
    ca: Option<PathBuf>,
}

impl Follow {
    pub(crate) fn ca(&self) -> Option<&Path> {
        self.ca.as_deref()
    }

    /// Refuses flags with which nothing could be followed.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(url) = &self.follow else { return Ok(()) };
        if self.max_list_age.is_some_and(|age| age < LEAST_AGE) {
            return Err(Failure::usage("with --follow, give a --max-list-age of 5s or more"));
        }
        Ok(Client::new(url).map(drop)?)
    }

    /// Fetches the list once, and goes on in the background. `changed` hears of each new trouble
    /// after that, and of its end.
    pub(crate) fn start(
        &self,
        session: &Session,
        gate: Gate,
        changed: impl Fn(Option<&ClientError>) + Send + 'static,
    ) -> Result<(Gate, Option<Following>)> {
        let Some(url) = &self.follow else {
            return Ok((self.max_list_age.into_iter().fold(gate, Gate::with_max_list_age), None));
        };
        let age = self.max_list_age.unwrap_or(DEFAULT_AGE);
        self.check()?;
        let (client, trust) = (client(url, self.ca.as_deref())?, session.home()?.trust_source());
        let publisher = self.publisher.as_deref().map(|key| session.public(key)).transpose()?;
        let (gate, follower) = Follower::attach(gate, client, age, trust);
        let mut follower = publisher.into_iter().fold(follower, Follower::with_publisher);

        let mut trouble = follower.poll().err().as_ref().map(describe);
        report::print_remarks(trouble.iter().map(|text| format!("warning: {text}")));
        report::print_remarks(unpinned(follower.unpinned()));
        let thread = follower.spawn(move |outcome| {
            let present = outcome.as_ref().err().map(describe);
            if present != trouble {
                changed(outcome.as_ref().err());
                trouble = present;
            }
        });
        let thread = thread.map_err(|cause| Failure::usage(format!("cannot follow: {cause}")))?;
        Ok((gate, Some(thread)))
    }

    /// A change, in words.
    pub(crate) fn news(trouble: Option<&ClientError>) -> String {
        trouble.map_or_else(|| "the revocation list is fresh again".into(), describe)
    }
}

/// A client of the service at `url`, which also trusts the CAs in the file `ca`.
pub(crate) fn client(url: &str, ca: Option<&Path>) -> Result<Client> {
    trusting(Client::new(url)?, ca, Client::with_ca)
}

/// `client`, once `with_ca` has given it the CAs in the file `ca`.
pub(super) fn trusting<T>(
    client: T,
    ca: Option<&Path>,
    with_ca: fn(T, &[u8]) -> std::result::Result<T, ClientError>,
) -> Result<T> {
    let Some(file) = ca else { return Ok(client) };
    let input = Input::read(file, 4 << 20)?;
    let trusting = with_ca(client, input.text()?.as_bytes());
    trusting.map_err(|error| Failure::usage(format_args!("{}: {error}", input.name())))
}

/// What to say of so many imported revocations whose signers are not pinned revokers, if any.
pub(crate) fn unpinned(count: usize) -> Option<String> {
    (count > 0).then(|| {
        format!(
            "revocations whose signers are not pinned here for \"revoke\": {count}. Each applies \
             only to credentials that its signer holds or issued. To apply them everywhere, pin \
             every revoker that the publisher pins (`procura revocations list` shows the \
             signers)"
        )
    })
}

fn describe(trouble: &ClientError) -> String {
    format!("calls are denied while there is no fresh revocation list: {trouble}")
}
