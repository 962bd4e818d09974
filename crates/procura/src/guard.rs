//! Sets up the guard for an MCP server.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::{env, process::Command};

use crate::authority::Key;
use crate::caveats::wording::quoted_command_hint;
use crate::caveats::{AbsolutePath, Terms, Timestamp};
use crate::cert::{Agent, Credential};
use crate::error::{Error, Result};
use crate::gate::{Gate, PathLocation, Resolver};
use crate::mcp::servers::{KnownServer, ProfileFile};
use crate::mcp::{Asker, Decider, Definitions, ServerProfile, stdio};
use crate::store::{Document, FileResolver, Home};
use crate::{Authority, Procura, scrub_environment};
#[cfg(feature = "http")]
use crate::{caveats::Digest, gate::LiteralPaths, mcp::http::Remote};

/// An MCP server to guard, given by its command line or its URL (feature `mcp`).
#[derive(Debug)]
pub struct McpServer {
    pub(crate) words: Vec<String>,
    profile: ServerProfile,
    asker: Option<Asker>,
    observes: bool,
    /// The file that the profile came from, and the links that lead to it.
    pub(crate) profile_file: Vec<AbsolutePath>,
    #[cfg(feature = "http")]
    remote: Option<Remote>,
}

impl McpServer {
    /// The server that `command` starts.
    ///
    /// `profile` is the name of a built-in profile, or the path of a profile file, which no call
    /// may then reach. With `None`, a built-in profile is chosen by the command or by the name that
    /// the server reports, if one matches.
    pub fn new(command: &[impl AsRef<str>], profile: Option<&str>) -> Result<Self> {
        let words = Vec::from_iter(command.iter().map(|word| word.as_ref().to_owned()));
        let (here, command) = (FileResolver::new(".")?, words.clone());
        let resolver_for = move |server: Option<KnownServer>| {
            let base = server.and_then(|server| server.base_folder(&command));
            base.and_then(|base| FileResolver::new(base).ok()).unwrap_or_else(|| here.clone())
        };
        Self::described(&words, profile, resolver_for)
    }

    /// The server at `url`, reached through `remote`, which [`mcp_at`](crate::mcp_at) makes
    /// (feature `http`). It has no [command](Self::command).
    ///
    /// Its paths are on another machine, so they are compared as written, and the terms must spell
    /// them in the same way. For that reason, a built-in profile that [works on
    /// files](KnownServer::works_on_files) is refused, and is never chosen automatically.
    #[cfg(feature = "http")]
    pub fn remote(url: &str, remote: Remote, profile: Option<&str>) -> Result<Self> {
        // A URL may hold a token.
        let words = [format!("url:{}", Digest::of(url.as_bytes()))];
        Ok(Self { remote: Some(remote), ..Self::described(&words, profile, |_| RemotePaths)? })
    }

    fn described<R: Resolver + 'static>(
        words: &[String],
        profile: Option<&str>,
        resolver_for: impl Fn(Option<KnownServer>) -> R + Send + Sync + 'static,
    ) -> Result<Self> {
        let seen = |server: KnownServer| match server.works_on_files()
            && resolver_for(None).location() == PathLocation::Remote
        {
            false => Ok(server),
            true => Err(Error::unusable(format_args!(
                "the profile {server} needs the server's disk, to see where links lead; run the \
                 guard on that machine, with --listen"
            ))),
        };
        let (started, mut profile_file) = (KnownServer::from_command(words), Vec::new());
        let profile = match profile.map(|name| (Path::new(name), name.parse())) {
            Some((_, Ok(server))) => {
                ServerProfile::built_in(seen(server)?, resolver_for(Some(server)))
            }
            Some((file, Err(unknown))) if !file.exists() => {
                return Err(Error::unusable(format_args!(
                    "{unknown}; there is no file of that name either"
                )));
            }
            Some((file, Err(_))) => {
                let profile = Document::read(file)?.get(ProfileFile::from_value)?;
                if file.is_file() {
                    profile_file = Home::path_and_symlinks(file)?;
                }
                let resolver = resolver_for(profile.extends().map(seen).transpose()?.or(started));
                ServerProfile::from_file(profile, resolver)
            }
            None => match started {
                Some(server) => ServerProfile::built_in(server, resolver_for(started)),
                None => ServerProfile::by_server_name(resolver_for),
            },
        };
        Ok(Self {
            words: words.to_vec(),
            profile,
            asker: None,
            observes: false,
            profile_file,
            #[cfg(feature = "http")]
            remote: None,
        })
    }

    /// Checks that the server's program exists, for a guard that starts it only when a client
    /// connects.
    #[doc(hidden)]
    pub fn expect_program(&self) -> Result<()> {
        #[cfg(feature = "http")]
        if self.remote.is_some() {
            return Ok(());
        }
        let program = self.words.first().map_or("", String::as_str);
        let runs = |file: &Path| {
            file.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
        };
        let is_on = |path| env::split_paths(&path).any(|folder| runs(&folder.join(program)));
        let problem = match program.contains('/') {
            true if !runs(Path::new(program)) => {
                "it is no executable file; check its path and mode"
            }
            // Without PATH, the system looks in folders of its own.
            false if !env::var_os("PATH").is_none_or(is_on) => {
                "there is no such program on PATH; install it, or give its path"
            }
            _ => return Ok(()),
        };
        let hint = quoted_command_hint(program);
        Err(Error::unusable(format_args!("cannot start {program}: {problem}{hint}")))
    }

    /// The words that identify this server across restarts. Pass them as `program` to
    /// [`Authority::issue`].
    pub fn name(&self) -> &[String] {
        &self.words
    }

    /// Lets through only the tools that change nothing: see [`ServerProfile::read_only`].
    #[must_use]
    pub fn read_only(self) -> Self {
        Self { profile: self.profile.read_only(), ..self }
    }

    /// Makes the client ask its user for approvals: see [`Procura::asker`] and [`Decider::asking`].
    #[must_use]
    pub fn asking(self, asker: Asker) -> Self {
        Self { asker: Some(asker), ..self }
    }

    /// Enforces no terms, and records what they would deny: see [`Decider::observing`].
    #[must_use]
    pub fn observing(self) -> Self {
        Self { observes: true, ..self }
    }

    /// The command that starts it, with its [environment scrubbed](scrub_environment).
    pub fn command(&self) -> Command {
        let mut words = self.words.iter();
        let mut command = Command::new(words.next().map_or("", String::as_str));
        scrub_environment(command.args(words));
        command
    }

    /// Like [`Authority::issue`], but first starts the server to list its tools. The credential
    /// allows only those tools, and only while their definitions stay the same.
    pub fn issue_pinned(&self, procura: &Procura, gate: Gate, terms: Terms) -> Result<Authority> {
        self.pin(procura, gate, terms, || {
            #[cfg(feature = "http")]
            if let Some(remote) = &self.remote {
                return remote.definitions().map_err(Error::unusable);
            }
            stdio::definitions(&mut self.command()).map_err(Error::unusable)
        })
    }

    pub(crate) fn pin(
        &self,
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        tools: impl FnOnce() -> Result<Definitions>,
    ) -> Result<Authority> {
        if let Some(pool) = procura.pool_name() {
            let pins = |parent: &Credential| Ok(tools()?.pins(parent)?);
            return Authority::in_pool(&procura.pool(pool)?, gate, terms, &self.words, Ok, pins);
        }
        Authority::issue_by(procura, gate, terms, &self.words, |root, terms| {
            let (key, credential) = tools()?.issue(root, terms, Timestamp::now())?.into_parts();
            Ok(Agent::new(Box::new(key) as Key, credential)?)
        })
    }

    /// A decider for ordinary MCP clients, which send no credential. Every call is decided under
    /// `authority`.
    pub fn guarded_by(self, authority: Authority) -> Decider {
        let private = authority.private_paths().iter().cloned().chain(self.profile_file);
        let profile = private.fold(self.profile, ServerProfile::protect);
        let issued = authority.is_issued_at_start();
        let (gate, agent) = authority.into_parts();
        let decider = Decider::for_agent(gate, profile, agent);
        let decider = self.asker.into_iter().fold(decider, Decider::asking);
        let decider = if self.observes { decider.observing() } else { decider };
        if issued { decider.issued_at_start() } else { decider }
    }

    /// A decider that requires a credential and a signed call with each request.
    pub fn requiring_proof(self, procura: &Procura, gate: Gate) -> Result<Decider> {
        let private = procura.private_paths(None)?.into_iter().chain(self.profile_file);
        Ok(Decider::requiring_proof(gate, private.fold(self.profile, ServerProfile::protect)))
    }
}

#[cfg(feature = "http")]
struct RemotePaths;

#[cfg(feature = "http")]
impl Resolver for RemotePaths {
    fn resolve(&self, path: &str) -> std::result::Result<AbsolutePath, String> {
        LiteralPaths.resolve(path)
    }

    fn location(&self) -> PathLocation {
        PathLocation::Remote
    }
}
