//! The service behind `procura serve`: it answers requests for credentials, takes and publishes
//! revocations, and decides calls for services in other languages.
//!
//! ```no_run
//! use procura_http::gate::caveats::{PublicKey, SecretKey, Terms};
//! use procura_http::gate::Gate;
//! use procura_http::server::{Limits, Policy, Server, serve};
//!
//! async fn run(gate: Gate, key: SecretKey, agent: PublicKey) -> Result<(), Box<dyn std::error::Error>> {
//!     let policy = Policy::new().requester(agent, Terms::new().read("/srv/app")?);
//!     let router = Server::new(gate, key, policy).into_router();
//!     let listener = std::net::TcpListener::bind("127.0.0.1:8470")?;
//!     serve(listener, router, Limits::default(), std::future::pending()).await?;
//!     Ok(())
//! }
//! ```

mod body;
mod lanes;
mod limits;
mod list;
mod listen;
mod log;
mod metrics;
mod policy;
mod refusal;
mod routes;
mod socket;
mod standing;
mod work;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub use limits::Limits;
pub use listen::{Stopped, serve};
pub use log::Log;
pub use policy::Policy;

use crate::gate::Gate;
use crate::gate::caveats::{
    self, Action, Code, Context, Dimension, Effective, Nonce, Reason, Signer, Terms,
};
use crate::gate::cert::{self, Credential, Draft};
use crate::gate::handshake::Issuer;
use crate::gate::trust::{Purpose, Revocations};

/// Builds the service's routes.
#[must_use]
pub struct Server {
    gate: Arc<Gate>,
    key: Box<dyn Signer + Send + Sync>,
    policy: Policy,
    issuer: Issuer,
    credential: Option<Credential>,
    limits: Limits,
    log: Option<Log>,
    /// Counted so that whoever is told that a revocation is new finds it in the next list.
    revocations_taken: AtomicU64,
}

impl Server {
    /// A service that issues root certificates under `policy`, and decides calls with `gate`.
    /// `key` signs its offers, its grants and its list of revocations. If the gate depends on
    /// another's list, that one is dated no later than the latest that was imported.
    pub fn new(
        gate: impl Into<Arc<Gate>>,
        key: impl Signer + Send + Sync + 'static,
        policy: Policy,
    ) -> Self {
        Self {
            gate: gate.into(),
            issuer: Issuer::new(key.public()),
            key: Box::new(key),
            policy,
            credential: None,
            limits: Limits::default(),
            log: None,
            revocations_taken: AtomicU64::new(0),
        }
    }

    /// Delegates from `credential`, so that all grants together draw on its limits.
    ///
    /// It is refused if it is another key's, is over or revoked, or has no depth left. This reads
    /// the ledger, and blocks.
    pub fn with_credential(self, credential: Credential) -> Result<Self, Reason> {
        let (key, ledger) = (self.key.public(), self.gate.ledger());
        let issuer = Issuer::delegating(credential.clone()).map_err(|error| error.reason())?;
        cert::Error::expect_key(issuer.key(), key).map_err(|error| error.reason())?;
        Draft::delegate(&credential, key, &Terms::new(), ledger.now(), Nonce::random())
            .map_err(|error| error.reason())?;
        let links: Vec<_> = credential.links().collect();
        ledger.check_chain(&links).map_err(|error| error.reason())?;
        Ok(Self { issuer, credential: Some(credential), ..self })
    }

    /// Uses other limits for bodies. Give [`serve`] the same, for connections.
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Records each request in `log`.
    pub fn with_log(self, log: Log) -> Self {
        Self { log: Some(log), ..self }
    }

    /// What is valid, and probably not what the service's owner meant.
    pub fn warnings(&self) -> Vec<String> {
        if self.policy.is_empty() {
            return Vec::new();
        }
        let chain = self.credential.as_ref().and_then(|own| own.unverified_caveats().ok());
        let unbounded = chain.is_none_or(|chain| chain.limits().next().is_none()).then(|| {
            "nothing bounds the total: the policy's limits are per grant, and a requester can ask \
             again; issue from a credential that has a budget, a count or a rate"
                .to_owned()
        });
        let root = self.credential.as_ref().map_or(self.key.public(), Credential::root);
        let now = self.gate.ledger().now();
        let trust = self.gate.trust().unwrap_or_default();
        let unpinned = trust.pin_for(&root, Purpose::Issue, now).err().map(|error| {
            let remedy = match error.missing_pin() {
                Some(_) => format!("to fix this, pin {root} for \"issue\""),
                None => error.to_string(),
            };
            format!(
                "this service will deny calls under its own grants, and refuse their holders' \
                 revocations; {remedy}"
            )
        });
        let is_open =
            |terms: &Terms| matches!(terms.for_root(now), Err(caveats::Error::RootGrantsNothing));
        let open = self.policy.entries().filter(|(_, terms)| is_open(terms)).map(|(key, _)| {
            format!(
                "the policy's terms for {key} name no tool or resource, so it gets any that it \
                 asks for and that this service has; list them, or write all = true"
            )
        });
        unbounded.into_iter().chain(unpinned).chain(open).collect()
    }

    /// The dimensions on which the policy or the service's credential bounds facts. Under such a
    /// grant, a gate denies any tool that its profile does not describe.
    pub fn bounded_facts(&self) -> Vec<Dimension> {
        let own = self.credential.as_ref().and_then(|own| own.unverified_caveats().ok());
        let policy = self.policy.entries().map(|(_, terms)| Effective::of(terms.caveats().clone()));
        let (action, context) = (Action::undescribed("any"), Context::at(self.gate.ledger().now()));
        let mut bounded = BTreeSet::new();
        for bounds in policy.chain(own.map(|chain| chain.effective().clone())) {
            let decision = bounds.check(&action, &context);
            let unknown = decision.reasons().iter().filter(|it| it.code() == Code::Undescribed);
            bounded.extend(unknown.filter_map(Reason::dimension));
        }
        bounded.into_iter().collect()
    }

    /// The routes. They need a Tokio runtime, and use up to 68 of its blocking threads.
    pub fn into_router(self) -> axum::Router {
        routes::router(self)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("key", &self.key.public()).finish_non_exhaustive()
    }
}
