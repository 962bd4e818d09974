//! `--read-only`: allows only tools that change nothing, according to the profile or else the
//! server's `readOnlyHint`.

use super::{Attempt, Decider, ToolLookup};
use crate::caveats::{Action, Code, Reason};
use crate::gate::Describe;
use crate::json::Json;
use crate::{method, tools};

/// The methods that follow up a task without changing it.
const TASK_READS: [&str; 2] = ["tasks/get", "tasks/result"];

pub(super) const WHY_HIDDEN: &str = "the guard is --read-only, and they may change something (for one \
    that does not, write `read-only = true` in a --profile FILE)";

impl Decider {
    /// Whether `--read-only` takes this entry out of `tools/list`.
    pub(super) fn hidden_by_read_only(&self, name: &str, entry: Json<'_>) -> bool {
        self.profile.0.read_only
            && !self.profile.is_read_only(name).unwrap_or_else(|| tools::is_marked_read_only(entry))
    }

    /// Whether the decision depends on the server's `readOnlyHint`. A server can change that
    /// without notice, so the tools are listed again for each such call.
    pub(super) fn needs_read_only_hint(&self, attempt: &Attempt) -> bool {
        self.profile.0.read_only
            && attempt.parts.calls_tool()
            && self.profile.is_read_only(attempt.parts.tool.as_str()).is_none()
    }

    /// Denies an action that may change something, if the guard is read-only.
    pub(super) fn expect_no_change(
        &self,
        attempt: &Attempt,
        action: &Action,
        tools: Option<&ToolLookup>,
    ) -> Result<(), Reason> {
        if !self.profile.0.read_only {
            return Ok(());
        }
        let name = action.tool();
        let problem = match (self.profile.is_read_only(name), action.places_written().next()) {
            (Some(false), _) => "its profile says that this tool changes something".into(),
            (_, Some((path, _))) => {
                format!("this call would write {path}; try it with no file to write")
            }
            (Some(true), _) => return Ok(()),
            (None, _) if !attempt.parts.calls_tool() => {
                if method::ACTIONS.contains(&name) || TASK_READS.contains(&name) {
                    return Ok(());
                }
                "no profile says that this method changes nothing".into()
            }
            (None, _) => match tools {
                Some(Ok(tools)) if tools.is_read_only(name) => return Ok(()),
                Some(Ok(_)) => {
                    "neither a profile nor the server says that this tool changes nothing".into()
                }
                _ => {
                    let problem = "the guard is read-only, and the server would not list its tools \
                        to say which change nothing; try again later";
                    return Err(Reason::new(Code::Unavailable, problem));
                }
            },
        };
        Err(Reason::new(Code::Forbidden, format_args!("the guard is read-only, and {problem}")))
    }

    /// What the operator is told at the start.
    pub(super) fn read_only_remark(&self) -> Option<&'static str> {
        self.profile.0.read_only.then(|| match self.is_sandboxed() {
            true => {
                "--read-only: the sandbox stops all writes and connections but those that the terms \
                 grant. For those, the guard trusts the server's tools to do as they are described"
            }
            false => {
                "--read-only trusts the server: without --sandbox, nothing stops a tool that is \
                 marked as read-only from changing something"
            }
        })
    }
}
