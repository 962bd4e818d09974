//! `@modelcontextprotocol/server-everything` 2026.8.31, with the tools that it shows only to some
//! clients.

use super::disk::Disk;
use super::table::Fact::Net;
use super::table::Type::Text;
use super::table::{self, Tool, tool};
use crate::gate::caveats::{Action, Code, Reason, Value};

const GZIP: &str = "gzip-file-as-resource";
/// What that tool fetches if it is given no `data`.
const DEFAULT_DATA: &str =
    "https://raw.githubusercontent.com/modelcontextprotocol/servers/refs/heads/main/README.md";

pub(super) const TOOLS: &[Tool] = &[
    tool("echo", &[]).with("message"),
    tool("get-annotated-message", &[]).with("messageType includeImage"),
    tool("get-resource-links", &[]).with("count"),
    tool("get-resource-reference", &[]).with("resourceType resourceId"),
    tool("get-roots-list", &[]),
    tool("get-structured-content", &[]).with("location"),
    tool("get-sum", &[]).with("a b"),
    tool("get-tiny-image", &[]),
    tool("trigger-long-running-operation", &[]).with("duration steps"),
    // The whole environment, with any token in it.
    tool("get-env", &[]).sensitive(),
    tool(GZIP, &[]).optional(&[("data", Text, &[Net])]).with("name outputType").mutating(),
    tool("toggle-simulated-logging", &[]).mutating().harmless(),
    tool("toggle-subscriber-updates", &[]).mutating().harmless(),
    tool("simulate-research-query", &[]).with("topic ambiguous").mutating().harmless(),
    // These have the client ask its user, spend on its model, or open a page.
    tool("trigger-elicitation-request", &[]).mutating(),
    tool("trigger-elicitation-request-async", &[]).mutating(),
    tool("trigger-sampling-request", &[]).with("prompt maxTokens").mutating(),
    tool("trigger-sampling-request-async", &[]).with("prompt maxTokens").mutating(),
    tool("trigger-url-elicitation", &[("url", Text, &[Net])])
        .with("message elicitationId errorPath")
        .mutating(),
];

pub(super) fn describe(
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    let action = table::describe_leniently(TOOLS, name, arguments, disk)?;
    if name != GZIP || arguments.get("data").is_some_and(table::is_given) {
        return Ok(action);
    }
    action.contacts(DEFAULT_DATA).map_err(|error| Reason::new(Code::ArgumentDenied, error))
}
