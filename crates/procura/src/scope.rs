use std::{env, sync::Arc};

use crate::caveats::{AbsolutePath, Action, Label, Reason, Terms, Value};
use crate::error::{Error, Result};
use crate::gate::{Admitted, Allowed, Check, Describe, Gate, Profile, Reach, Resolver};
use crate::store::{Document, FileResolver};
use crate::{Authority, PathChecker, Procura, cert::Credential};

/// The gate's name, if the terms give no audience.
const AUDIENCE: &str = "local";

/// An agent in this process, and the gate that decides its calls. Get one from [`Procura::issue`].
/// Threads can share it, and cloning it is cheap.
///
/// It guards against what a model chooses to call, and not against other code in the process.
#[derive(Clone, Debug)]
pub struct Scope {
    gate: Arc<Gate>,
    agent: Admitted,
    private: Arc<[AbsolutePath]>,
}

impl Procura {
    /// Issues `terms` to this program, for the tools that [`profile`] describes. The root key and
    /// the ledger are created on first use. [`Authority::issue`] says which limits survive a
    /// restart.
    pub fn issue(&self, terms: Terms, profile: impl Describe + 'static) -> Result<Scope> {
        let table = terms.to_value();
        let named = table.get("audience").and_then(|all| all.as_list()?.first()?.as_str());
        let gate = self.guard_gate(named.unwrap_or(AUDIENCE).parse()?)?;
        let program: Vec<_> = env::args_os().map(|word| word.to_string_lossy().into()).collect();
        Scope::new(Authority::issue(self, gate, terms, &program)?, profile)
    }

    /// Parses terms from TOML, such as `read = "docs"` or `max-calls = 100`.
    ///
    /// Relative paths start at the current folder, and a key may be the name of a stored key. A
    /// glob pattern in place of a path is an error, because paths are matched literally.
    pub fn terms(&self, text: &str) -> Result<Terms> {
        let (document, here) = (Document::parse("the terms", text)?, FileResolver::new(".")?);
        let lookup = self.home().lookup(&here);
        Ok(document.get(|table| Terms::from_value(table, &PathChecker::new(&lookup, true)))?)
    }
}

/// Parses a profile from TOML. A profile says what each tool does with its arguments:
/// `tool.read_file.read = "path"` means that `read_file` reads the file in its argument `path`.
pub fn profile(text: &str) -> Result<Profile> {
    Ok(Document::parse("the profile", text)?.get(Profile::from_value)?)
}

impl Scope {
    /// A scope for `authority`, with the tools that `profile` describes. No call can reach the
    /// authority's [private paths](Authority::private_paths).
    pub fn new(authority: Authority, profile: impl Describe + 'static) -> Result<Self> {
        let private: Arc<[_]> = authority.private_paths().into();
        let (gate, agent) = authority.into_parts();
        let gate = gate.with_profile(Protecting { profile, private: private.clone() });
        Ok(Self { agent: gate.admit(agent)?, gate: Arc::new(gate), private })
    }

    /// Decides a call. If it is allowed, it has been charged to the limits and recorded in the
    /// ledger when this returns. Otherwise the error is [`Error::Denied`].
    ///
    /// Run the tool with the [checked arguments](Allowed::arguments), whose paths are resolved, and
    /// not with the ones that you passed.
    pub fn call(&self, tool: &str, arguments: impl Into<Value>) -> Result<Allowed> {
        let verdict = self.check(&tool.parse()?, arguments.into()).decide();
        verdict.into_allowed().map_err(Error::Denied)
    }

    /// Like [`call`](Self::call), but returns a builder, with which you can
    /// [reserve](Check::reserve) a cost or attach [approvals](Check::approvals). Finish it with
    /// [`Check::decide`].
    ///
    /// ```
    /// # use procura::caveats::{Code, Object};
    /// # let scratch = tempfile::tempdir()?;
    /// # let procura = procura::Procura::new(procura::store::Home::at(scratch.path().join("home")));
    /// let tools = procura::profile("tool.ask_model.cost = '2 USD'")?;
    /// let agent = procura.issue(procura.terms("tool = 'ask_model'\nbudget = '3 USD'")?, tools)?;
    ///
    /// // Reserve the most that the call can cost, and settle for what it did cost.
    /// let tool = "ask_model".parse()?;
    /// let call = agent.check(&tool, Object::new().into()).reserve().decide().into_allowed()?;
    /// agent.gate().settle(&call.call_id(), &"0.50 USD".parse()?)?;
    ///
    /// // A plain call is charged in full, and leaves too little for another.
    /// agent.call("ask_model", Object::new())?;
    /// let denied = agent.call("ask_model", Object::new()).unwrap_err();
    /// assert_eq!(denied.reasons()[0].code(), Code::LimitReached);
    /// # assert!(!denied.needs_approval());
    /// # assert!(format!("{denied:?}").len() < 500, "{denied:?}");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn check<'a>(&'a self, tool: &'a Label, arguments: Value) -> Check<'a> {
        self.gate.check_local(&self.agent, tool, arguments)
    }

    /// Like [`check`](Self::check), but describes this one call with `profile` instead of the
    /// scope's.
    pub fn check_as<'a>(
        &'a self,
        profile: &'a dyn Describe,
        tool: &'a Label,
        arguments: Value,
    ) -> Check<'a> {
        self.check(tool, arguments).profile(profile, &self.private)
    }

    /// The paths that no call may reach: see [`Procura::private_paths`].
    pub fn private_paths(&self) -> &[AbsolutePath] {
        &self.private
    }

    /// A sub-agent with `terms`. It inherits whatever they do not state, and its calls count
    /// against this scope's limits too. This scope's terms need a [depth](Terms::depth) of at least
    /// 1.
    pub fn delegate(&self, terms: &Terms) -> Result<Self> {
        Ok(Self { agent: self.gate.delegate(&self.agent, terms)?, ..self.clone() })
    }

    /// The credential.
    pub fn credential(&self) -> &Credential {
        self.agent.credential()
    }

    /// The agent with its key. Use it to sign, or to delegate to a key in another process.
    pub fn agent(&self) -> &Admitted {
        &self.agent
    }

    /// The gate. Use it to [settle](Gate::settle) a reserved cost, or to reach the ledger.
    pub fn gate(&self) -> &Gate {
        &self.gate
    }
}

/// A profile that denies whatever reaches Procura's own files.
struct Protecting<P> {
    profile: P,
    private: Arc<[AbsolutePath]>,
}

impl<P: Describe> Describe for Protecting<P> {
    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> std::result::Result<Action, Reason> {
        self.describe_within(Reach::default(), tool, arguments, resolver)
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        self.profile.sketch(tool)
    }

    fn describe_within(
        &self,
        reach: Reach<'_>,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> std::result::Result<Action, Reason> {
        let mut reach: Reach<'_> = reach;
        reach.protected = &self.private;
        reach.check_protected(self.profile.describe_within(reach, tool, arguments, resolver)?)
    }
}
