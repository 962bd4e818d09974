//! A profile file, which may add to a built-in profile.

use super::{KnownServer, describe_with_default_reach, disk::Disk};
use crate::caveats::config::{ConfigError, Node};
use crate::caveats::{Action, Reason, Value};
use crate::gate::{Describe, Profile, Reach, Resolver};

/// A profile file for an MCP server: its own entries, and the built-in profile that it `extends`,
/// if any.
///
/// An entry for a tool that the built-in profile has adds to that tool's facts, and takes none away.
///
/// ```
/// use procura_mcp::gate::Describe;
/// use procura_mcp::servers::ProfileFile;
///
/// let table = r#"{"extends": "fetch", "tool": {"fetch": {"cost": "0.01 USD"}}}"#.parse()?;
/// let profile = ProfileFile::from_value(&table)?;
/// assert!(profile.sketch("fetch").is_some_and(|action| action.cost().is_some()));
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProfileFile {
    base: Option<KnownServer>,
    own: Profile,
}

impl ProfileFile {
    /// Reads the form of [`Profile::from_value`], which may also have `extends = "NAME"`.
    pub fn from_value(value: &Value) -> Result<Self, ConfigError> {
        Node::new(value).table(|table| {
            let base = table.read("extends", Node::parse)?;
            Ok(Self { base, own: Profile::from_table(table)? })
        })
    }

    /// The built-in profile that it extends.
    pub fn extends(&self) -> Option<KnownServer> {
        self.base
    }

    /// The built-in profile, if it applies to `tool`.
    fn base_for(&self, tool: &str) -> Option<KnownServer> {
        self.base.filter(|base| self.own.tool(tool).is_none() || base.tool(tool).is_some())
    }
}

impl Describe for ProfileFile {
    describe_with_default_reach!();

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        let own = self.own.describe(tool, arguments, resolver)?;
        let own = super::add_config_commands(own, reach, resolver)?;
        let Some(base) = self.base_for(tool) else { return Ok(own) };
        base.describe_with(own, arguments, Disk { reach, resolver })
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        let own = self.own.sketch(tool)?;
        let Some(base) = self.base_for(tool) else { return Some(own) };
        Some(base.describe().sketch(tool)?.with_facts_of(own))
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        let own = self.own.is_read_only(tool);
        let Some(base) = self.base_for(tool) else { return own };
        // An entry that adds only a read does not make a writing tool read-only.
        let is_stated = self.own.tool(tool).is_some_and(|it| it.states_read_only());
        own.filter(|read_only| is_stated || !read_only).or(base.describe().is_read_only(tool))
    }
}
