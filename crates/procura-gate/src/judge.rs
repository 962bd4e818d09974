//! Checking a call against the caveats, without a ledger.

use std::fmt;

use crate::caveats::{
    AbsolutePath, Action, CaveatChain, Code, Context, Decision, Digest, Dimension, Label, Reason,
    Value,
};
use crate::search::{self, RecordingResolver};
use crate::trust::Verified;
use crate::{Describe, Reach, Resolver};

/// Turns a call into an action and checks that against a credential, as a gate does before it uses
/// its ledger. By itself it is a dry run: it needs no proof of the key, charges no limit and
/// records nothing.
///
/// ```
/// use procura_gate::caveats::{Context, SecretKey, Terms, Timestamp};
/// use procura_gate::trust::{Pin, TrustStore};
/// use procura_gate::{Judge, LiteralPaths, Profile, cert::Agent};
///
/// let (root, now) = (SecretKey::generate(), Timestamp::now());
/// let agent = Agent::issue(&root, Terms::new().tool("search")?.max_calls(3), now)?;
/// let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
/// let verified = trust.verify(agent.credential(), now)?;
///
/// let profile = Profile::default();
/// let judge = Judge::new(&profile, &LiteralPaths);
/// let (_action, decision) =
///     judge.judge(&verified, &"search".parse()?, "{}".parse()?, &Context::at(now))?;
/// assert!(decision.is_allowed());
/// assert_eq!(decision.uncounted().len(), 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Judge<'a> {
    describe: &'a dyn Describe,
    resolver: &'a dyn Resolver,
    definition: Option<Digest>,
    protected: &'a [AbsolutePath],
}

impl<'a> Judge<'a> {
    /// Takes the facts from `profile`, and has `resolver` say where paths lead.
    pub fn new(profile: &'a dyn Describe, resolver: &'a dyn Resolver) -> Self {
        Self { describe: profile, resolver, definition: None, protected: &[] }
    }

    /// Takes the facts from `profile` instead, and denies what reaches a `protected` path.
    pub fn profile(self, profile: &'a dyn Describe, protected: &'a [AbsolutePath]) -> Self {
        Self { describe: profile, protected, ..self }
    }

    /// States the hash of the tool's present definition, if that is known.
    pub fn definition(self, definition: impl Into<Option<Digest>>) -> Self {
        Self { definition: definition.into(), ..self }
    }

    /// The call's action, and the caveats' decision on it. An error means that no action could be
    /// made from the arguments, which also denies the call.
    pub fn judge(
        &self,
        verified: &Verified,
        tool: &Label,
        arguments: Value,
        context: &Context<'_>,
    ) -> Result<(Action, Decision), Reason> {
        let action = self.action(verified.chain(), tool, arguments)?;
        let decision = verified.check_in(&action, context);
        Ok((action, decision))
    }

    /// The action to check against `chain`, with its paths resolved. That includes arguments which
    /// only an "under" rule marks as paths.
    pub(crate) fn action(
        &self,
        chain: &CaveatChain,
        tool: &Label,
        mut arguments: Value,
    ) -> Result<Action, Reason> {
        let (reach, tool) =
            (Reach { chain: Some(chain), protected: self.protected }, tool.as_str());
        let typed = chain.forbids_names().then(|| RecordingResolver::new(self.resolver));
        let describe = |arguments: &mut Value, resolver: &dyn Resolver| {
            self.describe.describe_within(reach, tool, arguments, resolver)
        };
        let resolver = typed.as_ref().map_or(self.resolver, |typed| typed);
        let action = reach.check_protected(describe(&mut arguments, resolver)?)?;
        typed.map_or(Ok(()), |typed| typed.check(chain, &action))?;
        // A profile that renamed the tool would have another tool's rules applied.
        if action.tool() != tool {
            let message = "the profile described a different tool from the one that was called; fix the profile";
            return Err(Reason::new(Code::Mismatch, message));
        }
        // Any holder can add an "under" rule, and resolving rewrites the argument. That must not
        // turn a checked counterparty or command into an unchecked one.
        if !self.resolve(chain, tool, &mut arguments)?.is_empty()
            && describe(&mut arguments, self.resolver).as_ref() != Ok(&action)
        {
            return Err(not_a_path());
        }
        self.finish(chain, action.with_arguments(arguments))
    }

    /// Like [`action`](Self::action), for facts that the caller states and no profile can
    /// recompute.
    pub(crate) fn stated(&self, chain: &CaveatChain, action: Action) -> Result<Action, Reason> {
        let mut arguments = action.arguments().clone();
        let changed = self.resolve(chain, action.tool(), &mut arguments)?;
        let is_text = |(kind, _): &(&str, _)| matches!(*kind, "command" | "url" | "counterparty");
        if changed.iter().any(|path| !action.reaches(path))
            && action.listed_facts().iter().any(is_text)
        {
            return Err(not_a_path());
        }
        self.finish(chain, action.with_arguments(arguments))
    }

    /// Resolves each argument that has an "under" rule, and gives those that this has changed.
    fn resolve(
        &self,
        chain: &CaveatChain,
        tool: &str,
        arguments: &mut Value,
    ) -> Result<Vec<AbsolutePath>, Reason> {
        let mut changed = Vec::new();
        let resolved = chain.resolve_arguments(tool, arguments, |text| {
            let path = self.resolver.resolve(text)?;
            let resolved = path.as_str().to_owned();
            changed.extend((resolved != text).then_some(path));
            Ok::<_, String>(resolved)
        });
        resolved
            .map(|()| changed)
            .map_err(|problem| Reason::new(Code::ArgumentDenied, problem).on(Dimension::Tools))
    }

    /// Denies an action that reaches where a forbidden path leads, or a tree with a forbidden name.
    fn finish(&self, chain: &CaveatChain, action: Action) -> Result<Action, Reason> {
        chain.check_exceptions(&action, |path| self.resolver.resolve(path.as_str()).ok())?;
        let action = search::search_trees(chain, action, self.resolver)?;
        Ok(self.definition.into_iter().fold(action, Action::with_definition))
    }
}

impl fmt::Debug for Judge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Judge").field("definition", &self.definition).finish_non_exhaustive()
    }
}

fn not_a_path() -> Reason {
    let message = "an \"under\" rule is on an argument that is not a path; issue without it";
    Reason::new(Code::ArgumentDenied, message).on(Dimension::Tools)
}
