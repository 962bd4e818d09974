//! `@modelcontextprotocol/server-memory` 2026.8.31.
//!
//! Its graph is one file, which no argument names: `$MEMORY_FILE_PATH`, or one in its own package.

use std::env;

use super::disk::Disk;
use super::table::{self, Fact, Tool, tool};
use crate::gate::Resolver;
use crate::gate::caveats::{Action, Code, Reason, Value};

pub(super) const TOOLS: &[Tool] = &[
    tool("read_graph", &[]).sensitive(),
    tool("search_nodes", &[]).with("query").sensitive(),
    tool("open_nodes", &[]).with("names").sensitive(),
    tool("create_entities", &[]).with("entities").mutating(),
    tool("create_relations", &[]).with("relations").mutating(),
    tool("add_observations", &[]).with("observations").mutating(),
    tool("delete_entities", &[]).with("entityNames").mutating(),
    tool("delete_observations", &[]).with("deletions").mutating(),
    tool("delete_relations", &[]).with("relations").mutating(),
];

pub(super) fn describe(
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    add_graph(table::describe_leniently(TOOLS, name, arguments, disk)?, disk.resolver)
}

/// Adds the graph's file, if the environment that the server inherits says where it is.
pub(super) fn add_graph(action: Action, resolver: &dyn Resolver) -> Result<Action, Reason> {
    let file = env::var("MEMORY_FILE_PATH").ok().filter(|file| file.starts_with('/'));
    let (Some(mut file), Some(tool)) = (file, table::find(TOOLS, action.tool())) else {
        return Ok(action);
    };
    let facts: &[Fact] =
        if tool.is_read_only() { &[Fact::Read] } else { &[Fact::Read, Fact::Write] };
    let added = facts.iter().try_fold(action, |action, fact| fact.add(action, &mut file, resolver));
    added.map_err(|cause| Reason::new(Code::Unavailable, format_args!("MEMORY_FILE_PATH: {cause}")))
}
