//! The state that a guard's connections share: the gate, the profile, and the follow-ups that
//! earlier calls have made possible.

mod asking;
mod attempt;
#[cfg(feature = "http")]
mod callers;
mod follow_ups;
mod holder;
mod lists;
mod notices;
mod observing;
mod profile;
mod read_only;
mod requests;
mod sandboxed;
mod used_proofs;

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

pub use asking::Asker;
pub(crate) use attempt::{Attempt, Awaits, ConnectionState, Decision, Prompt, Reply, ToolLookup};
use follow_ups::FollowUps;
use holder::Holder;
use notices::Notices;
pub use profile::ServerProfile;
use profile::SharedProfile;
use sandboxed::Sandboxed;
use used_proofs::UsedProofs;

use crate::caveats::{CaveatChain, Context, Signer};
use crate::cert::{Agent, Credential};
use crate::denial::{Denial, Origin};
use crate::gate::{Describe, Gate, PathLocation, Resolver, Verdict};
use crate::json::Shallow;
use crate::rpc;

/// Decides the requests to one MCP server. It is thread-safe, and any number of
/// [`Connection`](crate::Connection)s can share it.
///
/// Configure one, and then serve a single client with [`Guard::from`](crate::Guard), or many with
/// `http::Endpoint`.
pub struct Decider {
    gate: Gate,
    /// The agent that all clients act as. Without one, each request must carry its own proof.
    agent: Option<Holder>,
    asker: Option<Asker>,
    observes: bool,
    pool_name: Option<String>,
    /// Unset if the credential was given to the guard rather than issued at its start.
    origin: OnceLock<Origin>,
    profile: SharedProfile,
    follow_ups: Mutex<FollowUps>,
    used_proofs: Mutex<UsedProofs>,
    notices: Mutex<Notices>,
}

impl Decider {
    /// A decider for unmodified clients, which know nothing of credentials. Every call is made as
    /// `agent`, through [`Gate::check_local`].
    ///
    /// `profile` takes the place of the gate's own profile and resolver.
    pub fn for_agent(
        gate: Gate,
        profile: ServerProfile,
        agent: Agent<impl Signer + Send + 'static>,
    ) -> Self {
        Self { agent: Some(Holder::new(agent)), ..Self::requiring_proof(gate, profile) }
    }

    /// A decider that holds no credential. Each request must carry a proof, as
    /// [`add_proof`](crate::add_proof) adds it.
    ///
    /// `profile` takes the place of the gate's own profile and resolver.
    pub fn requiring_proof(gate: Gate, profile: ServerProfile) -> Self {
        let profile = Arc::new(profile);
        Self {
            gate: gate
                .with_profile(SharedProfile(profile.clone()))
                .with_resolver(SharedProfile(profile.clone())),
            agent: None,
            asker: None,
            observes: false,
            pool_name: None,
            origin: OnceLock::new(),
            profile: SharedProfile(profile),
            follow_ups: Mutex::default(),
            used_proofs: Mutex::default(),
            notices: Mutex::default(),
        }
    }

    /// Declares that this guard issues a new credential from its flags at each start. This changes
    /// only the advice in denials: the model is told to ask for a restart instead of a new
    /// credential.
    #[must_use]
    pub fn issued_at_start(self) -> Self {
        self.note_issued_at_start();
        self
    }

    /// Sets the name of the gate's pool, so that a denial can say which pool to reset.
    #[must_use]
    pub fn with_pool_name(self, name: &str) -> Self {
        Self { pool_name: Some(name.into()), ..self }
    }

    /// Declares that the server runs in a sandbox that enforces the resources and exceptions of the
    /// agent's credential, and hides the [protected](crate::ServerProfile::protect) paths. **This
    /// starts no sandbox.** Call it only if you have made one, since it relaxes the decider's
    /// checks.
    ///
    /// Resources and exceptions then no longer deny a tool that has no profile entry, or a search
    /// of a folder that contains a hidden path. If the server `has_network`, a tool with no profile
    /// entry must also be granted by name, because permission to reach a host is not permission to
    /// do anything there, such as send a refund. Other bounds, such as cost, still need a profile.
    ///
    /// This has no effect on a decider that [requires proof](Self::requiring_proof), since one
    /// sandbox cannot fit the credentials of all its callers.
    #[must_use]
    pub fn with_sandboxed_server(self, has_network: bool) -> Self {
        if let Some(chain) = self.agent.as_ref().and_then(|agent| agent.chain.clone()) {
            self.profile.0.sandboxed.get_or_init(|| Sandboxed::new(has_network, chain));
        }
        self
    }

    /// The command that drafts a profile for this server.
    fn draft_command(&self) -> &'static str {
        match self.profile.location() == PathLocation::Remote {
            true => "procura profile --url URL",
            false => "procura profile -- SERVER",
        }
    }

    fn is_sandboxed(&self) -> bool {
        self.profile.0.sandboxed.get().is_some()
    }

    /// Whether `tool` has no profile entry, and must be granted by name because its sandbox has
    /// network access.
    fn needs_grant_by_name(&self, tool: &str) -> bool {
        self.profile.0.sandboxed.get().is_some_and(|it| !it.replaces_profile_for(tool, None))
            && !self.profile.sketch(tool).is_some_and(|action| action.is_described())
    }

    pub(crate) fn note_issued_at_start(&self) {
        self.origin.get_or_init(|| Origin::Terms);
    }

    fn origin(&self) -> Origin {
        self.origin.get().copied().unwrap_or(Origin::Credential)
    }

    /// The credential of all requests, unless each brings its own.
    pub(crate) fn credential(&self) -> Option<&Credential> {
        self.agent.as_ref().map(|agent| &agent.credential)
    }

    /// Chooses the profile from a result that may contain the server's name. With `last_chance`, a
    /// server that gives no name gets no built-in profile.
    pub(crate) fn learn_name(&self, result: Option<&Shallow<'_>>, last_chance: bool) {
        if !self.profile.0.is_chosen() {
            let name = result.and_then(rpc::server::name_in);
            if name.is_some() || last_chance {
                self.profile.0.choose(name.as_deref());
            }
        }
    }

    /// Checks that `credential` may still receive notifications: it has not expired, and is neither
    /// revoked nor stopped.
    pub(crate) fn still_holds(&self, credential: &Credential) -> Result<(), Verdict> {
        self.gate.still_holds(credential)
    }

    pub(crate) fn denial<'a>(
        &'a self,
        action: &'a str,
        verdict: &'a Verdict,
        chain: Option<&'a CaveatChain>,
    ) -> Denial<'a> {
        let (origin, profile, context) = (self.origin(), &self.profile, self.context());
        let needs_grant_by_name = self.needs_grant_by_name(action);
        let is_pooled = self.gate.has_pool();
        Denial {
            action,
            verdict,
            chain,
            origin,
            is_pooled,
            pool_name: self.pool_name.as_deref(),
            draft_command: self.draft_command(),
            profile,
            context,
            needs_grant_by_name,
            not_asked: None,
        }
    }

    fn context(&self) -> Context<'_> {
        Context::at(self.gate.ledger().now()).audience(self.gate.audience())
    }
}

impl fmt::Debug for Decider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decider").field("gate", &self.gate).finish_non_exhaustive()
    }
}
