//! Approvals that a user gives in their MCP client.

use crate::caveats::{ApprovalRule, Object, PublicKey, Terms};
use crate::error::{Error, Result};
use crate::mcp::Asker;
use crate::store::Home;
use crate::{Procura, view};

/// The keys of the top-level approval rule, as opposed to an `[[approval]]` table.
const RULE_KEYS: [&str; 5] =
    ["approver", "approvals", "approve-tool", "approve-above-risk", "approve-above-cost"];

/// The public key that signs approvals for the user of a guard's client (feature `mcp`).
///
/// Like any other key, it counts only where an approval rule names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClientApprover(pub PublicKey);

impl ClientApprover {
    /// Adds this approver to the top-level approval rule in `table`. If the terms have no rule at
    /// all, they get one that covers every call.
    ///
    /// It does not change `[[approval]]` tables, or a rule that names its approvers, because a
    /// click must not replace their approval.
    pub fn added_to(self, table: Object) -> Object {
        let has = |key: &str| table.iter().any(|(written, _)| written.replace('_', "-") == key);
        if has("approver") || has("approval") && !RULE_KEYS.into_iter().any(has) {
            return table;
        }
        Terms::merge_tables(table, &Object::new().with("approver", self.0))
    }

    /// Fails if `terms` would never ask this approver, or would need further approvals beside its
    /// own.
    pub fn expect_use_in(self, terms: &Terms) -> Result<()> {
        let names_it = |rule: &&ApprovalRule| rule.keys().any(|key| *key == self.0);
        let needed = terms.caveats().approval_rules().filter(names_it).map(ApprovalRule::needed);
        match needed.max() {
            Some(1) => Ok(()),
            Some(_) => Err(Error::unusable(
                "a click in the client cannot be one of several approvals; put the rule that needs \
                 several in an [[approval]] table, and say with --approve-tool what --ask is for",
            )),
            None => Err(Error::unusable(
                "a click in the client does not replace an approver that the terms name, so --ask \
                 would never ask; to accept a click too, add guard-ask to those approvers, as with \
                 --approver guard-ask. Beside an [[approval]] table, --approve-tool can instead say \
                 which calls --ask is for",
            )),
        }
    }
}

impl Procura {
    /// The argument for [`McpServer::asking`](crate::McpServer::asking) (feature `mcp`). It shows a
    /// call as `procura approve` does, and signs with the stored key [`guard-ask`](Home::ask_key).
    /// The terms must name that key as an approver.
    pub fn asker(&self) -> Result<Asker> {
        let show = |waiting: &_| view::waiting(waiting).ok().map(|view| view.to_string());
        Ok(Asker::new(self.home().ask_key()?, Home::ASK_KEY, show))
    }
}
