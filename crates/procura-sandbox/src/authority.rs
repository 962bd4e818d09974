//! What a sandbox asks of its gate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::caveats::{
    Action, Code, Command, Context as Moment, Dimension, Object, Reason, Terms, Url, Value,
};
use crate::cert::Credential;
use crate::error::{Context, Error, Result};
use crate::gate::{Admitted, Gate, Verdict};
use crate::kernel::Kernel;
use crate::names;
use crate::plan::{self, Plan};
use crate::program::{self, Program};

#[derive(Clone, Debug)]
pub(crate) struct Authority {
    pub(crate) gate: Arc<Gate>,
    pub(crate) credential: Credential,
    /// The agent whose calls are counted. Behind a guard there is none, because the guard counts
    /// the calls.
    pub(crate) agent: Option<Admitted>,
    /// It was delegated inside another sandbox.
    pub(crate) is_inner: bool,
}

impl Authority {
    pub(crate) fn plan(&self, mut program: Program, kernel: Kernel) -> Result<Plan> {
        self.gate.still_holds(&self.credential)?;
        let verified = self.gate.verify(&self.credential).map_err(Verdict::from)?;
        let bounds = plan::bounds(verified.chain());
        program
            .hidden
            .extend(bounds.caveats().excepted_paths().map(|path| leads_to(path.as_str())));
        let mut plan = Plan::new(&verified, program, kernel)?;
        if verified.chain().forbids_names() {
            let found = names::to_hide(verified.chain(), &plan)?;
            plan.program.hidden.extend(found);
            plan = Plan::new(&verified, plan.program, kernel)?;
        }
        plan.delegates &= self.agent.is_some();
        let prefix = plan.network.hidden_prefixes().next();
        match prefix.filter(|_| self.agent.is_some()) {
            Some(url) => Err(Error::Unenforceable(format!(
                "the sandbox does not decrypt TLS, so it cannot limit a program to {url}; grant all of {} or none",
                url.origin()
            ))),
            None => Ok(plan),
        }
    }

    /// Asks the gate to allow the start. `exec` bounds only the first command: its children are
    /// confined by the sandbox instead.
    pub(crate) fn start(&self, program: &Program) -> Result {
        let command = Command::from_words(&program.command).cannot("run the command")?;
        let arguments = Object::new()
            .with("command", Value::from_iter(program.command.clone()))
            .with("folder", program.folder.to_str());
        let action = Action::described("run").with_arguments(arguments);
        Ok(self.call(if self.is_inner {
            action.harmless()
        } else {
            action.runs_command(command)
        })?)
    }

    pub(crate) fn connect(&self, url: &Url) -> std::result::Result<(), Verdict> {
        let url = url.to_string();
        let action = Action::described("connect").contacts(&url).map_err(|error| error.reason())?;
        self.call(action.with_arguments(Object::new().with("url", url)))
    }

    pub(crate) fn delegate(&self, terms: &Terms) -> Result<Self> {
        let parent = self.agent.as_ref().ok_or("the guard holds its key").cannot("delegate")?;
        let agent = self.gate.delegate(parent, terms)?;
        let (gate, credential) = (self.gate.clone(), agent.credential().clone());
        Ok(Self { gate, credential, agent: Some(agent), is_inner: true })
    }

    /// Whether a program may go on running under `plan`.
    pub(crate) fn still_allows(&self, plan: &Plan) -> Result {
        self.gate.still_holds(&self.credential)?;
        let verified = self.gate.verify(&self.credential).map_err(Verdict::from)?;
        if verified.chain().needs_conditions() {
            let conditions = self.gate.ledger().conditions().map_err(Verdict::from)?;
            let moment = Moment::at(self.gate.ledger().now()).conditions(&conditions);
            let decision = verified.check_in(&Action::described("run").harmless(), &moment);
            let is_condition = |reason: &&Reason| {
                matches!(reason.dimension(), Some(Dimension::Requirements | Dimension::Generations))
            };
            decision.reasons().iter().find(is_condition).cloned().map_or(Ok(()), Err)?;
        }
        let bounds = plan::bounds(verified.chain());
        let beyond = plan.bounds.iter().flat_map(|at_start| at_start.beyond(&bounds));
        if { beyond }.any(|it| matches!(it, Dimension::Resources | Dimension::Forbidden)) {
            let problem = "the ceiling of the root key's pin has been narrowed; start it again";
            return Err(Reason::new(Code::NotGranted, problem).into());
        }
        for path in bounds.caveats().excepted_paths() {
            let end = leads_to(path.as_str());
            if plan.files.touches(&end) && !plan.files.hidden.covers(&end) {
                let problem =
                    format_args!("{path} is forbidden, and now leads to {}", end.display());
                return Err(Reason::new(Code::Forbidden, problem).into());
            }
        }
        Ok(())
    }

    fn call(&self, action: Action) -> std::result::Result<(), Verdict> {
        let Some(agent) = &self.agent else { return Ok(()) };
        self.gate.check_action(agent, action).decide().into_allowed().map(drop)
    }
}

fn leads_to(path: &str) -> PathBuf {
    program::resolve(Path::new(path)).0
}
