//! An agent in this process, from its beginning to its end.

mod ending;
mod widening;

use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use procura::{Authority, Procura};

use self::ending::Life;
use crate::arguments::unapprovable;
use crate::caveats::{self, CaveatChain, Code, Context, Object, Outcome, Reason, Value};
use crate::error::{Error, Kind, Result};
use crate::gate::{Allowed, Check, Continuation, Profile, Verdict};
use crate::key::{Agent, Key};
use crate::{cert, home::Home, pending::Pending, terms::Terms, tool::Tool};

/// The gate's name, if the terms give no audience.
const AUDIENCE: &str = "local";

/// An agent in this process, and the gate that decides its calls.
#[derive(Clone, Debug)]
pub struct Scope {
    pub(crate) home: Arc<Home>,
    pub(crate) life: Arc<Life>,
}

/// One call that a framework may pause while it runs, and then run again from its start.
#[derive(Clone, Debug, Default)]
pub struct Rerun(Arc<Mutex<Option<Continuation>>>);

/// The denial of `action` where no scope is current.
pub fn outside_any_scope(action: &str) -> Error {
    let message = "no scope is active, so nothing is allowed; make the call inside `issue`, and in \
                   a new thread also inside `scope.use`";
    Error::from(Reason::new(Code::NotGranted, message)).about(action, None)
}

impl Scope {
    /// Gives this program `terms`, from the home's own root key or from `root`, which must be
    /// pinned. With a `pool`, the limits are shared with all who name it.
    pub fn issue(
        home: &Home,
        terms: &Terms,
        root: Option<&Key>,
        pool: Option<&str>,
    ) -> Result<Self> {
        let mut procura = protecting(home, [&terms.file, &root.and_then(|key| key.file.clone())]);
        match pool {
            Some(name) => {
                procura = procura.with_pool(name).map_err(|it| Error::value("pool", it))?
            }
            None => expect_grant(&terms.terms, home)?,
        }
        let gate = home.gate(&audience_in(&terms.terms, AUDIENCE))?;
        let program = Vec::from_iter(env::args_os().map(|word| word.to_string_lossy().into()));
        let terms = terms.terms.clone();
        let authority = match root {
            Some(root) => Authority::issue_from(&procura, gate, root, terms, &program),
            None => Authority::issue(&procura, gate, terms, &program),
        };
        Self::begin(home, authority?, true)
    }

    /// Acts as `agent`, whose root must be pinned. The gate's name is `audience`, or else the first
    /// that the credential names.
    pub fn enter(home: &Home, agent: &Agent, audience: Option<&str>) -> Result<Self> {
        let (key, credential) = (agent.signer().key(), agent.signer().credential());
        let held = credential.unverified_caveats()?.effective().caveats().clone().into();
        let gate = home.gate(&audience.map_or_else(|| audience_in(&held, AUDIENCE), Into::into))?;
        let agent = cert::Agent::new(Box::new(key.clone()) as _, credential.clone())?;
        Self::begin(
            home,
            Authority::from_agent(&protecting(home, [&key.file]), gate, agent)?,
            false,
        )
    }

    /// Reads terms that will narrow this scope: see [`Home::terms`].
    pub fn terms(&self, table: &Value, file: Option<&Path>, literal: bool) -> Result<Terms> {
        self.home.terms_below(Some(self.chain()?.effective()), table, file, literal)
    }

    /// A sub-agent, which inherits what `terms` do not state and draws on the same limits. This
    /// does not wait for the ledger.
    pub fn delegate(&self, terms: &Terms) -> Result<Self> {
        self.expect_open()?;
        if self.home.is_in_memory() && terms.terms.caveats().approval_rules().next().is_some() {
            return Err(procura::Error::Unapprovable.into());
        }
        let inner = self.inner().delegate(&terms.terms);
        let inner = inner.map_err(|error| self.explain(error.into(), &terms.terms))?;
        Ok(Self { home: self.home.clone(), life: Life::new(inner, Some(self.life.clone()), true) })
    }

    /// Passes on `terms` to a key that is held elsewhere. When this scope ends, that credential is
    /// revoked in this ledger.
    pub fn delegate_to(&self, to: &str, terms: &Terms) -> Result<String> {
        let holder = self.home.public_key("to", to)?;
        let lent = self.life.lend(holder, &terms.terms);
        Ok(lent.map_err(|error| self.explain(error, &terms.terms))?.to_string())
    }

    /// Decides a call, and gives its arguments as they were checked. An allow has been charged.
    pub fn call(&self, tool: &Tool, arguments: &Value) -> Result<Value> {
        self.decide(tool, arguments, false).map(Allowed::into_arguments)
    }

    /// Like [`call`](Self::call), but if `rerun` was last allowed with the same tool, arguments and
    /// cost, it uses that charge and those approvals. All else is checked again.
    pub fn call_again(&self, tool: &Tool, arguments: &Value, rerun: &Rerun) -> Result<Value> {
        let kept = || rerun.0.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = kept().take();
        let (allowed, right) = self.decide_by(tool, arguments, |check| {
            let check = earlier.into_iter().fold(check, Check::continuing);
            check.decide().into_allowed_with_continuation()
        })?;
        *kept() = Some(right);
        Ok(allowed.into_arguments())
    }

    /// Whether the terms allow this call only with an approval, whether or not it has one. Nothing
    /// is charged or recorded.
    pub fn needs_approval(&self, tool: &Tool, arguments: &Value) -> bool {
        let (inner, gate) = (self.inner(), self.inner().gate());
        let outcome = || {
            self.expect_open().ok().filter(|()| unapprovable(arguments).is_none())?;
            let verified = gate.verify(inner.credential()).ok()?;
            let conditions = gate.ledger().conditions().ok()?;
            let context = Context::at(gate.ledger().now()).audience(gate.audience());
            let context = context.conditions(&conditions);
            let judge = gate.judge().profile(&*tool.profile, inner.private_paths());
            Some(judge.judge(&verified, &tool.name, arguments.clone(), &context).ok()?.1.outcome())
        };
        outcome() == Some(Outcome::NeedsApproval)
    }

    /// Whether a certificate or the pin's ceiling has an approval rule. Without a pin there is none.
    pub fn has_approval_rules(&self) -> bool {
        self.inner().gate().verify(self.inner().credential()).is_ok_and(|verified| {
            verified.chain().stated().any(|(_, it)| it.approval_rules().next().is_some())
        })
    }

    /// Ends this scope and those delegated from it, and revokes what has left this process: their
    /// sandboxes, their credentials for other keys, and their copies in forked processes.
    pub fn end(&self) -> Result<()> {
        self.life.close();
        self.life.recall(self.home.is_in_memory())
    }

    /// The part of [`end`](Self::end) that waits for nothing. It says whether the rest has work.
    pub fn close(&self) -> bool {
        self.life.close()
    }

    /// Denies once this scope or one above it has ended.
    pub fn expect_open(&self) -> Result<()> {
        self.life.expect_open()
    }

    /// The home.
    pub fn home(&self) -> &Home {
        &self.home
    }

    /// The credential.
    pub fn credential(&self) -> String {
        self.inner().credential().to_string()
    }

    /// What is spent and left, as `procura status` has it.
    pub fn status(&self) -> Result<Object> {
        Ok(self.home.procura.status(self.inner().credential())?.json().clone())
    }

    /// The credential with a key that signs for as long as this scope lasts.
    pub fn agent(&self) -> Result<Agent> {
        self.expect_open()?;
        Agent::of(self.inner().credential().clone(), Key::of(self.life.clone(), None))
    }

    pub(crate) fn decide(&self, tool: &Tool, arguments: &Value, reserve: bool) -> Result<Allowed> {
        self.decide_by(tool, arguments, |check| {
            if reserve { check.reserve() } else { check }.decide().into_allowed()
        })
    }

    fn decide_by<T>(
        &self,
        tool: &Tool,
        arguments: &Value,
        decide: impl FnOnce(Check<'_>) -> std::result::Result<T, Verdict>,
    ) -> Result<T> {
        self.expect_open().map_err(|denial| denial.about(tool.name(), None))?;
        let (inner, gate) = (self.inner(), self.inner().gate());
        let check = inner.check_as(&*tool.profile, &tool.name, arguments.clone());
        decide(check.deny_if_approval_needed(unapprovable(arguments))).map_err(|verdict| {
            let denial = Error::from(verdict).about(tool.name(), self.chain().ok().as_ref());
            let pending = (denial.kind() == Kind::NeedsApproval).then(|| {
                let (id, hash) = (inner.credential().id(), arguments.digest());
                Pending::find(gate.ledger(), id, gate.audience(), &tool.name, hash)
            });
            denial.waiting_as(pending.flatten())
        })
    }

    pub(crate) fn inner(&self) -> &procura::Scope {
        &self.life.inner
    }

    pub(crate) fn chain(&self) -> Result<CaveatChain> {
        Ok(self.inner().credential().unverified_caveats()?)
    }

    fn begin(home: &Home, authority: Authority, is_own: bool) -> Result<Self> {
        let inner = procura::Scope::new(authority, Profile::default())?;
        Ok(Self { home: Arc::new(home.clone()), life: Life::new(inner, None, is_own) })
    }
}

fn protecting<const N: usize>(home: &Home, files: [&Option<PathBuf>; N]) -> Procura {
    files.into_iter().flatten().fold(home.procura.clone(), Procura::protect)
}

/// The first audience that `terms` name.
pub(crate) fn audience_in(terms: &caveats::Terms, default: &str) -> String {
    let table = terms.to_value();
    let named = table.get("audience").and_then(|all| all.as_list()?.first()?.as_str());
    named.unwrap_or(default).into()
}

/// A root has nothing to inherit, so terms that have only limits are a mistake.
pub(crate) fn expect_grant(terms: &caveats::Terms, home: &Home) -> Result<()> {
    match terms.for_root(home.now()) {
        Err(caveats::Error::RootGrantsNothing) => Err(Error::value(
            "terms",
            "they grant nothing; add `tool`, a resource such as `read`, or `all`",
        )),
        _ => Ok(()),
    }
}
