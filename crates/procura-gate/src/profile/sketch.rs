use super::{Kind, ToolProfile};
use crate::LiteralPaths;
use crate::caveats::{Action, Value};

impl ToolProfile {
    /// States whether the tool is read-only. Without this, the answer follows from its arguments.
    /// It is read-only if they only name paths to read. It is not if it must write a path, may run
    /// a command, or has a cost in an argument. Otherwise the profile does not say.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only: Some(read_only), ..self }
    }

    /// Whether [`Self::read_only`] has been called.
    #[doc(hidden)]
    pub fn states_read_only(&self) -> bool {
        self.read_only.is_some()
    }

    pub(super) fn is_read_only(&self) -> Option<bool> {
        let changes = self.facts.iter().any(|(kind, argument)| match kind {
            Kind::Write | Kind::WriteTree => argument.otherwise != Some(Value::Null),
            kind => *kind == Kind::Exec,
        });
        let pays = !self.costs.is_empty();
        let only_reads = !self.facts.is_empty()
            && self.facts.iter().all(|(kind, _)| matches!(kind, Kind::Read | Kind::ReadTree));
        self.read_only.or((changes || pays || only_reads).then_some(only_reads && !pays))
    }

    /// The fixed facts, and a placeholder for each fact that every call has.
    pub(super) fn sketch(&self) -> Option<Action> {
        self.facts.iter().try_fold(self.fixed.clone(), |action, (kind, argument)| {
            let stand_in = match kind {
                // A call may bring this fact, so the tool cannot be ruled out for touching nothing.
                _ if argument.otherwise == Some(Value::Null) => return Some(action.harmless()),
                Kind::Read | Kind::ReadTree | Kind::Write | Kind::WriteTree => "/",
                Kind::Net => "https://any.invalid/",
                Kind::Exec | Kind::Counterparty => "any",
            };
            kind.add_one(action, &mut stand_in.into(), &LiteralPaths).ok()
        })
    }
}
