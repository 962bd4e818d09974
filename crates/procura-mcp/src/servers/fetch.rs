//! `mcp-server-fetch` 2026.10.24.
//!
//! The server also asks the URL's own origin for `/robots.txt`. That is no fact here: the caller
//! cannot choose it, and it would make every grant of a URL prefix useless by itself.

use super::table::Type::{Flag, Number, Text};
use super::table::{self, Argument, Fact, Tool, refuse, tool};
use crate::gate::Resolver;
use crate::gate::caveats::{Action, Reason, Value};

const URL: Argument = ("url", Text, &[Fact::Net]);
const PROMPT: Tool = tool("fetch", &[URL]);

pub(super) const TOOLS: &[Tool] = &[tool(
    "fetch",
    &[URL, ("max_length", Number, &[]), ("start_index", Number, &[]), ("raw", Flag, &[])],
)];

pub(super) fn describe(
    tool: &str,
    arguments: &mut Value,
    resolver: &dyn Resolver,
) -> Result<Action, Reason> {
    if tool != "prompts/get" || arguments.get("name").and_then(Value::as_str) != Some(PROMPT.name) {
        return table::describe(TOOLS, tool, arguments, resolver);
    }
    let inner = arguments.get_mut("arguments");
    let inner = inner.ok_or_else(|| refuse("url", "it is missing; send it"))?;
    PROMPT.describe(Action::described(tool), inner, resolver)
}
