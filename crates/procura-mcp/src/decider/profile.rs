//! A guard's profile of its server's tools, and the paths that no tool may reach.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::sandboxed::Sandboxed;
use crate::caveats::{AbsolutePath, Action, CaveatChain, Code, Reason, Value};
use crate::gate::{Describe, PathLocation, Profile, Reach, Resolver};
use crate::servers::{self, KnownServer, ProfileFile, describe_with_default_reach};

type Pair = (Box<dyn Describe>, Box<dyn Resolver>);

/// How a guard turns its server's calls into actions.
#[must_use]
pub struct ServerProfile {
    chosen: OnceLock<Pair>,
    /// Makes the resolver, once the server has given its name.
    resolver_for: Box<dyn Fn(Option<KnownServer>) -> Box<dyn Resolver> + Send + Sync>,
    /// The server, if it was known from the start.
    known: Option<KnownServer>,
    protected: Vec<AbsolutePath>,
    pub(super) read_only: bool,
    pub(super) sandboxed: OnceLock<Sandboxed>,
}

impl ServerProfile {
    /// Describes calls by `profile`. `resolver` must start a relative path where the server does.
    pub fn new(profile: impl Describe + 'static, resolver: impl Resolver + 'static) -> Self {
        Self::chosen(CustomProfile(profile), resolver)
    }

    /// Describes calls by the built-in profile of `server`.
    pub fn built_in(server: KnownServer, resolver: impl Resolver + 'static) -> Self {
        Self { known: Some(server), ..Self::chosen(server.describe(), resolver) }
    }

    /// Describes calls by a file, and by the built-in profile that it extends.
    pub fn from_file(file: ProfileFile, resolver: impl Resolver + 'static) -> Self {
        Self::chosen(file, resolver)
    }

    /// Chooses the built-in profile, if any, by the name that the server reports. Until the server
    /// has reported one, a tool that a built-in profile has is denied, and any other is
    /// undescribed.
    pub fn by_server_name<R: Resolver + 'static>(
        resolver_for: impl Fn(Option<KnownServer>) -> R + Send + Sync + 'static,
    ) -> Self {
        let resolver_for = Box::new(move |server| Box::new(resolver_for(server)) as _);
        Self {
            chosen: OnceLock::new(),
            resolver_for,
            known: None,
            protected: Vec::new(),
            read_only: false,
            sandboxed: OnceLock::new(),
        }
    }

    /// Denies every described action that reaches this resolved path, whatever was granted.
    pub fn protect(mut self, path: AbsolutePath) -> Self {
        self.protected.push(path);
        self
    }

    /// Hides and denies every tool that is not known to be read-only. The
    /// [profile](Describe::is_read_only) decides which tools are. If it does not say, the guard
    /// uses the `readOnlyHint` that the server lists at the time of the call. A call that writes a
    /// path is always denied.
    ///
    /// This trusts the server. It restricts only this guard, and does not narrow the credential.
    pub fn read_only(self) -> Self {
        Self { read_only: true, ..self }
    }

    pub(super) fn built_in_tools(&self) -> impl Iterator<Item = &'static str> {
        self.known.into_iter().flat_map(KnownServer::tool_names)
    }

    pub(super) fn is_chosen(&self) -> bool {
        self.chosen.get().is_some()
    }

    /// Only the first name counts: a server cannot change what its tools are taken to do.
    pub(super) fn choose(&self, name: Option<&str>) {
        self.chosen.get_or_init(|| {
            let is_seen = |server: &KnownServer| {
                !(server.works_on_files()
                    && (self.resolver_for)(None).location() == PathLocation::Remote)
            };
            let server = name.and_then(KnownServer::from_server_name).filter(is_seen);
            let none = || Box::new(Profile::default()) as _;
            (server.map_or_else(none, KnownServer::describe), (self.resolver_for)(server))
        });
    }

    fn mark(&self, action: Action, chain: Option<&CaveatChain>) -> Action {
        self.sandboxed.get().into_iter().fold(action, |action, it| it.mark(action, chain))
    }

    fn chosen(profile: impl Describe + 'static, resolver: impl Resolver + 'static) -> Self {
        let chosen = OnceLock::from((Box::new(profile) as _, Box::new(resolver) as _));
        Self { chosen, ..Self::by_server_name(|_| crate::gate::LiteralPaths) }
    }
}

/// A profile from the user. It says which files a tool writes. This wrapper adds which of those are
/// configs that can start commands.
struct CustomProfile<P>(P);

impl<P: Describe> Describe for CustomProfile<P> {
    describe_with_default_reach!();

    fn sketch(&self, tool: &str) -> Option<Action> {
        self.0.sketch(tool)
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        self.0.is_read_only(tool)
    }

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        let action = self.0.describe_within(reach, tool, arguments, resolver)?;
        servers::add_config_commands(action, reach, resolver)
    }
}

/// The gate's handle on the profile, which may be chosen only once the server has given its name.
pub(super) struct SharedProfile(pub(super) Arc<ServerProfile>);

impl Describe for SharedProfile {
    describe_with_default_reach!();

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        if let Some((profile, _)) = self.0.chosen.get() {
            let mut reach = reach;
            reach.protected = &self.0.protected;
            let action = profile.describe_within(reach, tool, arguments, resolver)?;
            return reach.check_protected(self.0.mark(action, reach.chain));
        }
        // Calling before the server has named itself must not get round its profile.
        if KnownServer::all_tools().any(|known| known == tool) {
            let message = "the server has not given its name yet, so no profile is chosen for this \
                tool; send `initialize` or `server/discover` first, or give the guard --profile";
            return Err(Reason::new(Code::Unavailable, message));
        }
        Ok(self.0.mark(Action::undescribed(tool), reach.chain))
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        let chosen = self.0.chosen.get();
        let sketch = chosen
            .map_or_else(|| Some(Action::undescribed(tool)), |(profile, _)| profile.sketch(tool));
        sketch.map(|action| self.0.mark(action, None))
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        self.0.chosen.get()?.0.is_read_only(tool)
    }
}

impl Resolver for SharedProfile {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        match self.0.chosen.get() {
            Some((_, resolver)) => resolver.resolve(path),
            None => (self.0.resolver_for)(None).resolve(path),
        }
    }

    fn location(&self) -> PathLocation {
        self.0.chosen.get().map_or(PathLocation::Unknown, |(_, resolver)| resolver.location())
    }
}

impl fmt::Debug for ServerProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerProfile").field("protected", &self.protected).finish_non_exhaustive()
    }
}
