use crate::caveats::{Conditions, Context, Decision, Digest, Label, Timestamp, Value};
use crate::gate::{Describe, Judge};
use crate::{error::Result, store::FileResolver, trust::Verified};

/// Asks whether a credential would allow a call. Nothing is signed, counted or recorded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DryRun {
    /// The tool.
    pub tool: Label,
    /// Its arguments. Relative paths start at the current folder.
    pub arguments: Value,
    /// The hash of the tool's current definition.
    pub definition: Option<Digest>,
    /// The service that would receive the call.
    pub audience: Option<Label>,
    /// The conditions in force. If this is `None`, a credential with a bound on any condition
    /// denies.
    pub conditions: Option<Conditions>,
    /// The time of the call.
    pub at: Timestamp,
}

impl DryRun {
    /// A call at the current time, with no definition, audience or conditions.
    pub fn new(tool: Label, arguments: Value) -> Self {
        let at = Timestamp::now();
        Self { tool, arguments, definition: None, audience: None, conditions: None, at }
    }

    /// Checks the call against `credential`, with the facts that `profile` finds in it. The
    /// decision lists the limits that were not checked, since only a gate can count them.
    pub fn judge(self, credential: &Verified, profile: &dyn Describe) -> Result<Decision> {
        let resolver = FileResolver::new(".")?;
        let context = self.audience.iter().fold(Context::at(self.at), Context::audience);
        let context = self.conditions.iter().fold(context, Context::conditions);
        let judge = Judge::new(profile, &resolver).definition(self.definition);
        Ok(judge.judge(credential, &self.tool, self.arguments, &context)?.1)
    }
}
