//! Filters lists of tools and tasks down to what the caller may see. A list with nothing to hide is
//! passed on unchanged.

use super::Decider;
use crate::cert::Credential;
use crate::gate::Describe;
use crate::json::{self, Json, Shallow};
use crate::{lock, tools};

impl Decider {
    /// An answer to `tools/list`, with only the tools that `credential` could use.
    pub(crate) fn filter_tools(
        &self,
        line: Vec<u8>,
        credential: &Credential,
        remarks: &mut Vec<String>,
    ) -> Vec<u8> {
        let verified = self.gate.verify(credential).inspect_err(|error| {
            remarks.push(format!("no tool is listed: {}", error.reason()));
        });
        let chain = verified.as_ref().ok().map(|verified| self.enforced(verified.chain()));
        let (context, mut notices) = (self.context(), lock(&self.notices));
        let filtered = self.filter(&line, "tools", |entry| {
            let (Some(chain), Some((name, hash))) = (&chain, tools::identify(entry)) else {
                return false;
            };
            let shown = tools::is_callable(&name)
                && chain.could_allow(&name, hash, self.profile.sketch(&name), &context);
            let may_change = shown && self.hidden_by_read_only(&name, entry);
            notices.note(&name, hash, shown);
            if may_change {
                notices.note_changing(&name);
            }
            shown && !may_change
        });
        let result = Shallow::of(&line).and_then(|answer| answer.object("result"));
        if let Some(chain) = &chain
            && result.is_some_and(|result| !result.has("nextCursor"))
        {
            remarks.extend(notices.list_ended(self, chain));
        }
        filtered.unwrap_or(line)
    }

    /// An answer to `tasks/list`, with only the tasks that calls under `credential` made.
    pub(crate) fn filter_tasks(&self, line: Vec<u8>, credential: &Credential) -> Vec<u8> {
        let follow_ups = lock(&self.follow_ups);
        let filtered = self.filter(&line, "tasks", |entry| {
            let id = entry.object().and_then(|task| task.value("taskId"));
            id.is_some_and(|id| follow_ups.owns(credential, &id))
        });
        filtered.unwrap_or(line)
    }

    /// The answer with only the entries to `keep` in its result's list `name`, if that changes it.
    fn filter(
        &self,
        line: &[u8],
        name: &str,
        mut keep: impl FnMut(Json<'_>) -> bool,
    ) -> Option<Vec<u8>> {
        let answer = Shallow::of(line)?;
        let result = answer.object("result")?;
        let all = result.list(name);
        let kept = all.iter().flatten().filter(|entry| keep(**entry));
        let kept = Vec::from_iter(kept.map(|entry| entry.bytes()));
        if self.agent.is_some() && all.is_some_and(|all| all.len() == kept.len()) {
            return None;
        }
        let mut changed = result.with(name, &json::list(&kept));
        // The list depends on who asked, so no cache may give it to another.
        if result.has("cacheScope") || result.has("resultType") {
            changed = Shallow::of(&changed)?.with("cacheScope", b"\"private\"");
        }
        Some(answer.with("result", &changed))
    }
}
