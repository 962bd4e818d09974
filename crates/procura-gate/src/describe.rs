use crate::Resolver;
use crate::caveats::{AbsolutePath, Action, CaveatChain, Code, Dimension, Reason, Value};

/// Says what a service's tools do. [`Profile`](crate::Profile) is the usual implementation, and any
/// function with the signature of `describe` is one too.
pub trait Describe: Send + Sync {
    /// The facts about a call to `tool`. Each path in `arguments` that becomes a fact is replaced
    /// with where it leads. An error denies.
    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason>;

    /// The kinds of facts that every call to `tool` has, for [`CaveatChain::could_allow`], or `None`
    /// if that cannot be said without a call.
    fn sketch(&self, _tool: &str) -> Option<Action> {
        None
    }

    /// Whether `tool` changes nothing, or `None` if the profile does not say. One call to such a
    /// tool may still write a path, by an optional argument.
    fn is_read_only(&self, _tool: &str) -> Option<bool> {
        None
    }

    /// Like [`Describe::describe`], for a profile that opens files to learn the facts. It opens
    /// none that `reach` rules out.
    fn describe_within(
        &self,
        _reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        self.describe(tool, arguments, resolver)
    }
}

/// The paths that one call may touch. The default allows every path.
#[non_exhaustive]
#[derive(Clone, Copy, Debug, Default)]
pub struct Reach<'a> {
    /// The caller's caveats, once their signatures have been verified.
    pub chain: Option<&'a CaveatChain>,
    /// What no call may touch, whatever was granted.
    pub protected: &'a [AbsolutePath],
}

impl Reach<'_> {
    /// Denies an action that reaches a protected path.
    pub fn check_protected(&self, action: Action) -> Result<Action, Reason> {
        let Some(path) = self.protected.iter().find(|path| action.reaches(path)) else {
            return Ok(action);
        };
        let message = format_args!(
            "it would reach {path}, where Procura keeps its own state or settings; no terms allow \
             that, so name a path that is neither inside it nor a parent of it"
        );
        Err(Reason::new(Code::Forbidden, message).on(Dimension::Forbidden))
    }
}

impl<F> Describe for F
where
    F: Fn(&str, &mut Value, &dyn Resolver) -> Result<Action, Reason> + Send + Sync,
{
    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        self(tool, arguments, resolver)
    }
}

impl Describe for Box<dyn Describe> {
    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        (**self).describe(tool, arguments, resolver)
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        (**self).sketch(tool)
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        (**self).is_read_only(tool)
    }

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        (**self).describe_within(reach, tool, arguments, resolver)
    }
}
