//! The checks that a decider can leave to the sandbox around its server.

use crate::caveats::{Action, CaveatChain};

pub(super) struct Sandboxed {
    has_network: bool,
    /// The agent's caveats, used when the caller passes none.
    chain: CaveatChain,
}

impl Sandboxed {
    pub(super) fn new(has_network: bool, chain: CaveatChain) -> Self {
        Self { has_network, chain }
    }

    /// Whether the sandbox makes a profile entry for `tool` unnecessary.
    pub(super) fn replaces_profile_for(&self, tool: &str, chain: Option<&CaveatChain>) -> bool {
        !self.has_network || chain.unwrap_or(&self.chain).names_tool(tool)
    }

    /// Marks `action` as bounded by the sandbox, if it is.
    pub(super) fn mark(&self, action: Action, chain: Option<&CaveatChain>) -> Action {
        let is_bounded = action.is_described() || self.replaces_profile_for(action.tool(), chain);
        if is_bounded { action.sandboxed() } else { action }
    }
}
