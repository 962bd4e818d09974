//! Built-in profiles for the official servers and Playwright's.

mod client_configs;
mod client_keys;
mod config_targets;
mod config_writes;
mod disk;
mod everything;
mod existing_configs;
mod fetch;
mod filesystem;
mod git;
mod git_config;
mod git_folder;
mod git_index;
mod launch;
mod memory;
mod playwright;
mod profile_file;
mod repository;
mod table;
mod time;

use std::{fmt, path::PathBuf, str::FromStr};

use self::disk::Disk;
pub use self::existing_configs::ungranted_configs;
pub use self::profile_file::ProfileFile;
use self::table::Tool;
use crate::gate::caveats::{Action, Escaped, Reason, Value};
use crate::gate::{Describe, LiteralPaths, Reach, Resolver};

/// Implements `Describe::describe` for a type whose real work is in `describe_within`.
macro_rules! describe_with_default_reach {
    () => {
        fn describe(
            &self,
            tool: &str,
            arguments: &mut Value,
            resolver: &dyn Resolver,
        ) -> Result<Action, Reason> {
            self.describe_within(Reach::default(), tool, arguments, resolver)
        }
    };
}
pub(crate) use describe_with_default_reach;

/// A server whose profile is built in.
///
/// ```
/// use procura_mcp::servers::KnownServer;
///
/// let command = ["uvx", "mcp-server-git"].map(String::from);
/// assert_eq!(KnownServer::from_command(&command), Some(KnownServer::Git));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KnownServer {
    /// `@modelcontextprotocol/server-filesystem`
    Filesystem,
    /// `mcp-server-git`
    Git,
    /// `mcp-server-fetch`
    Fetch,
    /// `@modelcontextprotocol/server-memory`
    Memory,
    /// `mcp-server-time`
    Time,
    /// `@modelcontextprotocol/server-everything`
    Everything,
    /// `@playwright/mcp`
    Playwright,
}

/// A name that no built-in profile has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownServer(String);

impl KnownServer {
    const ALL: [Self; 7] = [
        Self::Filesystem,
        Self::Git,
        Self::Fetch,
        Self::Memory,
        Self::Time,
        Self::Everything,
        Self::Playwright,
    ];

    /// The server that this command starts, directly or through `npx`, `uvx` and their like.
    pub fn from_command(command: &[String]) -> Option<Self> {
        launch::find(command).map(|(server, _)| server)
    }

    /// The server that gives this name in `serverInfo`.
    pub fn from_server_name(name: &str) -> Option<Self> {
        match name {
            "secure-filesystem-server" => Some(Self::Filesystem),
            "mcp-git" => Some(Self::Git),
            "mcp-fetch" => Some(Self::Fetch),
            "memory-server" => Some(Self::Memory),
            "mcp-time" => Some(Self::Time),
            "mcp-servers/everything" => Some(Self::Everything),
            "Playwright" => Some(Self::Playwright),
            _ => None,
        }
    }

    /// What its tools do. Another method, such as `prompts/get`, is described by its name and its
    /// params. A tool that the profile does not know is undescribed, and such an argument is
    /// taken out.
    pub fn describe(self) -> Box<dyn Describe> {
        Box::new(BuiltInProfile(self))
    }

    /// Where a model's relative paths start, if `command` names such a folder.
    pub fn base_folder(self, command: &[String]) -> Option<PathBuf> {
        let start = launch::find(command).map_or(1, |(_, at)| at + 1);
        let arguments = command.get(start..)?;
        match self {
            Self::Filesystem => arguments.iter().find_map(|word| launch::folder(word)),
            Self::Git => git::repository_option(arguments).and_then(launch::folder),
            _ => None,
        }
    }

    /// Whether this profile inspects the server's file system, to follow symlinks or read configs.
    /// If so, it is valid only where the guard sees the same files as the server.
    pub fn works_on_files(self) -> bool {
        !matches!(self, Self::Fetch | Self::Time | Self::Everything)
    }

    /// The tools that the profile describes.
    pub fn tool_names(self) -> impl Iterator<Item = &'static str> {
        self.tools().iter().map(|tool| tool.name)
    }

    /// As much of the profile as a file can say, in TOML.
    pub fn to_toml(self) -> String {
        let header = format!(
            "# As much of the built-in profile \"{self}\" as a file can say. A copy is weaker: it\n\
             # passes unknown arguments on, and lacks the checks on the server's own habits.\n"
        );
        self.tools().iter().fold(header, |text, tool| text + "\n" + &tool.to_toml())
    }

    /// The tools that are denied until the server has given its name, since it may turn out to be a
    /// known server. The other profiles' tools take no path, and have names that many servers use.
    pub(crate) fn all_tools() -> impl Iterator<Item = &'static str> {
        let servers = [Self::Filesystem, Self::Git, Self::Fetch, Self::Playwright];
        servers.into_iter().flat_map(Self::tool_names)
    }

    /// The action of a call, with the facts that a profile file `added` for it.
    fn describe_with(
        self,
        added: Action,
        arguments: &mut Value,
        disk: Disk<'_>,
    ) -> Result<Action, Reason> {
        let tool = added.tool();
        let action = match self {
            Self::Filesystem => filesystem::describe(tool, arguments, disk),
            Self::Git => git::describe(tool, arguments, disk),
            Self::Fetch => fetch::describe(tool, arguments, disk.resolver),
            Self::Memory => memory::describe(tool, arguments, disk),
            Self::Time => table::describe_leniently(time::TOOLS, tool, arguments, disk),
            Self::Everything => everything::describe(tool, arguments, disk),
            Self::Playwright => playwright::describe(tool, arguments, disk),
        }?;
        if self == Self::Playwright && playwright::needs_its_name(tool, arguments) {
            table::expect_named(&Action::described(tool).with_facts_of(added.clone()), disk)?;
        }
        Ok(action.with_facts_of(added))
    }

    fn tool(self, name: &str) -> Option<&'static Tool> {
        table::find(self.tools(), name)
    }

    fn tools(self) -> &'static [Tool] {
        match self {
            Self::Filesystem => filesystem::TOOLS,
            Self::Git => git::TOOLS,
            Self::Fetch => fetch::TOOLS,
            Self::Memory => memory::TOOLS,
            Self::Time => time::TOOLS,
            Self::Everything => everything::TOOLS,
            Self::Playwright => playwright::TOOLS,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Filesystem => "filesystem",
            Self::Git => "git",
            Self::Fetch => "fetch",
            Self::Memory => "memory",
            Self::Time => "time",
            Self::Everything => "everything",
            Self::Playwright => "playwright",
        }
    }
}

/// A built-in profile, as a gate takes it.
struct BuiltInProfile(KnownServer);

impl Describe for BuiltInProfile {
    describe_with_default_reach!();

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        self.0.describe_with(Action::undescribed(tool), arguments, Disk { reach, resolver })
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        let sketch =
            self.0.tool(tool).map_or_else(|| Some(Action::undescribed(tool)), Tool::sketch)?;
        match self.0 {
            KnownServer::Memory => memory::add_graph(sketch, &LiteralPaths).ok(),
            _ => Some(sketch),
        }
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        self.0.tool(tool).map(Tool::is_read_only)
    }
}

/// For an action from a custom profile: adds a command for each write to a config of git or of a
/// client.
pub(crate) fn add_config_commands(
    action: Action,
    reach: Reach<'_>,
    resolver: &dyn Resolver,
) -> Result<Action, Reason> {
    // A copy of the git profile says that these write a whole repository. They write no config.
    if KnownServer::Git.tool_names().any(|name| name == action.tool()) {
        return Ok(action);
    }
    config_writes::add_commands(action, None, Disk { reach, resolver })
}

impl FromStr for KnownServer {
    type Err = UnknownServer;

    fn from_str(name: &str) -> Result<Self, UnknownServer> {
        let found = Self::ALL.into_iter().find(|server| server.name() == name);
        found.ok_or_else(|| UnknownServer(name.into()))
    }
}

impl fmt::Display for KnownServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Display for UnknownServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = KnownServer::ALL.map(KnownServer::name).join(", ");
        write!(f, "no built-in profile is called \"{}\"; there are: {names}", Escaped(&self.0))
    }
}

impl std::error::Error for UnknownServer {}
