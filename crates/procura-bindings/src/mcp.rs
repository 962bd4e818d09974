//! MCP with proof: a client's signing, and a server's decider.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use procura::mcp::{Connection, Decider, Guard, Line, Output, Relay, ServerProfile};

use crate::caveats::{Action, Code, Context, Object, Reason, Timestamp, Value};
use crate::error::{Error, Result};
use crate::gate::{Gate, Presentation};
use crate::home::{Here, Home};
use crate::{catalogue::Catalogue, key::Agent, read, tool::Tool};

/// The `params` of a request to the server called `audience`, with its proof if it needs one.
pub fn sign(agent: &Agent, audience: &str, method: &str, mut params: Object) -> Result<Object> {
    let (audience, now) = (read::parsed("audience", audience)?, Timestamp::now());
    if procura::mcp::needs_proof(method, &params) {
        procura::mcp::add_proof(agent.signer(), &audience, method, &mut params, now)?;
    }
    Ok(params)
}

/// Decides the requests to one server as `procura guard --require-proof` does.
#[derive(Clone, Debug)]
pub struct Server {
    decider: Arc<Decider>,
    catalogue: Catalogue,
    /// For judging alone.
    gate: Arc<Gate>,
}

/// One client's exchange with a [`Server`]: lines in, and lines out. A line may wait for the ledger.
#[derive(Clone, Debug)]
pub struct Session(Arc<Mutex<Guard>>);

impl Server {
    /// For the server called `audience`. A tool that is not among `tools` is undescribed.
    pub fn new(home: &Home, audience: &str, tools: &[Tool]) -> Result<Self> {
        let (gate, catalogue) = (home.gate(audience)?, Catalogue::new(home, tools)?);
        let private = home.procura.private_paths(None)?.into_iter();
        let profile =
            private.fold(ServerProfile::new(catalogue.clone(), Here), ServerProfile::protect);
        let decider = Arc::new(Decider::requiring_proof(gate, profile));
        let gate = Arc::new(home.gate(audience)?.with_profile(catalogue.clone()));
        Ok(Self { decider, catalogue, gate })
    }

    /// Gives the server's tool `name` the facts of `tool`, from now on. A call is checked, and passed
    /// on, with each of the `defaults` that it leaves out.
    pub fn describe(&self, name: &str, tool: &Tool, defaults: Object) -> Result<()> {
        self.catalogue.insert(&Tool::new(name, &tool.facts)?, defaults);
        Ok(())
    }

    /// A server reads the arguments that were `decided` in its own way, with aliases and validators.
    /// This denies unless what its function has `seen` has the same facts, and breaks no rule of the
    /// credential in `proof`. It gives those as they were checked, and does not use the ledger.
    pub fn confirm(&self, proof: &str, decided: &Value, seen: &Value) -> Result<Value> {
        if seen == decided {
            return Ok(seen.clone());
        }
        let presentation: Presentation = read::object("proof", proof)?;
        let (tool, now) = (presentation.call().tool(), self.gate.ledger().now());
        let confirm = || {
            let verified = self.gate.trust()?.verify(&presentation.credential()?, now);
            let verified = verified.map_err(|it| it.reason())?;
            let context = Context::at(now).audience(self.gate.audience());
            let judge = |it: &Value| self.gate.judge().judge(&verified, tool, it.clone(), &context);
            let ((allowed, before), (action, after)) = (judge(decided)?, judge(seen)?);
            // What is not known here, such as a condition, is missed in both.
            if let Some(new) = after.reasons().iter().find(|it| !before.reasons().contains(it)) {
                return Err(new.clone());
            }
            let facts = |action: &Action| action.clone().with_arguments(Value::Null);
            if facts(&action) != facts(&allowed) {
                let message = "the server's aliases or validators changed a path, host or cost \
                               after it was checked; send each argument under its own name, and in \
                               its final form";
                return Err(Reason::new(Code::ArgumentDenied, message));
            }
            Ok(action.arguments().clone())
        };
        confirm().map_err(|reason: Reason| Error::from(reason).about(tool.as_str(), None))
    }

    /// Starts an exchange.
    pub fn connect(&self) -> Session {
        Session(Arc::new(Mutex::new(Connection::new(self.decider.clone()).into())))
    }
}

impl Session {
    /// Takes a line that the client sent.
    pub fn client_sent(&self, line: &[u8]) -> Vec<Output> {
        self.guard().client_sent(Line::Whole(line.into()))
    }

    /// Takes a line that the server sent.
    pub fn server_sent(&self, line: &[u8]) -> Vec<Output> {
        self.guard().server_sent(Line::Whole(line.into()))
    }

    /// Takes the news that the server will send no more, and fails the requests that it left.
    pub fn server_ended(&self) -> Vec<Output> {
        self.guard().server_ended()
    }

    fn guard(&self) -> MutexGuard<'_, Guard> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
