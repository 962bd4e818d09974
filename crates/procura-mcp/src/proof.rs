//! How a request becomes a call, and how the proof of it travels in `_meta`.

use std::fmt::Display;

use crate::caveats::{Code, Label, Object, Reason, Signer, Timestamp, Value};
use crate::cert::Agent;
use crate::gate::{Gate, Presentation, Verdict};
use crate::json;
use crate::method::{self, CALL_TOOL, Class};
use crate::rpc::client::{Blank, take};

/// The key in a request's `_meta` that holds the credential and the signed call: a
/// [`Presentation`] as text, without its arguments.
pub const PROOF_KEY: &str = "procura/proof";

/// The params that belong to the protocol. They differ between the rounds of one call, so they are
/// not part of its arguments.
const PROTOCOL_PARAMS: [&str; 4] = ["_meta", "task", "requestState", "inputResponses"];

/// For a client: signs the request of this `method` and `params`, and puts the proof in its `_meta`.
///
/// A `tools/call` is signed as its tool and arguments. Any other request is signed as its method,
/// with its params for arguments, apart from `_meta`, `task`, `requestState` and `inputResponses`.
pub fn add_proof<S: Signer>(
    agent: &Agent<S>,
    audience: &Label,
    method: &str,
    params: &mut Object,
    now: Timestamp,
) -> Result<(), Reason> {
    let (parts, arguments, _) = RequestParts::split(method, params.clone())?;
    expect_exact(&arguments)?;
    let proof = Presentation::sign(agent, audience, &parts.tool, &arguments, now);
    let proof = proof.map_err(|error| error.reason())?.without_arguments();
    let meta = params.get("_meta").and_then(Value::as_object).cloned().unwrap_or_default();
    params.insert("_meta", meta.with(PROOF_KEY, proof.to_string()));
    Ok(())
}

/// Whether a request of this `method` must bring a proof. Those about the connection, such as
/// `initialize` and `ping`, need none.
pub fn needs_proof(method: &str, params: &Object) -> bool {
    !matches!(Class::of(method, true, params), Class::Control | Class::Initialize)
}

/// For a server: has `gate` decide the request of this `method` and `params`, by the proof in its
/// `_meta`. Act on the arguments in the verdict, whose paths are resolved.
///
/// Whatever it is given counts as an action, so leave out requests such as `initialize` and
/// `tools/list`. It does not know the tool's definition, so terms that pin one deny.
pub fn check_proof(gate: &Gate, method: &str, params: &Object) -> Verdict {
    let presented = RequestParts::split(method, params.clone())
        .and_then(|(parts, arguments, proof)| parts.presented(proof, &arguments));
    presented.map_or_else(Verdict::from, |presentation| gate.decide(&presentation))
}

/// What is left of a request's params without the arguments and the proof.
#[derive(Debug)]
pub(crate) struct RequestParts {
    /// The action's name: the tool's, or else the method's.
    pub(crate) tool: Label,
    /// For a `tools/call`, how it wrote arguments that were empty.
    blank: Option<Blank>,
    protocol_params: Object,
}

impl RequestParts {
    /// Splits `params` into these parts, the arguments and the proof. A `tools/call` loses any
    /// param that MCP does not define, since nothing would check it.
    pub(crate) fn split(
        method: &str,
        mut params: Object,
    ) -> Result<(Self, Value, Option<Value>), Reason> {
        let proof = take_proof(&mut params)?;
        let mut protocol_params = Object::new();
        for name in PROTOCOL_PARAMS {
            let value = take(&mut params, name).map_err(malformed)?;
            value.into_iter().for_each(|value| protocol_params.insert(name, value));
        }
        let (tool, arguments, blank) =
            if method == CALL_TOOL { tool_call(params)? } else { (method.into(), params, None) };
        let tool = tool.parse().map_err(malformed)?;
        Ok((Self { tool, blank, protocol_params }, arguments.into(), proof))
    }

    pub(crate) fn calls_tool(&self) -> bool {
        self.blank.is_some()
    }

    /// One of the protocol's own params, unless it is null.
    pub(crate) fn protocol_param(&self, name: &str) -> Option<&Value> {
        self.protocol_params.get(name).filter(|value| **value != Value::Null)
    }

    /// If `requestState` starts with `prefix`, removes it and all the `inputResponses`, and returns
    /// the state and the response called `name`. A response of that name is removed in any case, so
    /// the server never sees it.
    pub(crate) fn take_input(
        &mut self,
        prefix: &str,
        name: &str,
    ) -> (Option<Value>, Option<Value>) {
        let mut answers = self.protocol_param("inputResponses").and_then(Value::as_object).cloned();
        let answer = answers.as_mut().and_then(|all| all.remove(name));
        let state = self.protocol_param("requestState").and_then(Value::as_str);
        if state.is_some_and(|state| state.starts_with(prefix)) {
            self.protocol_params.remove("inputResponses");
            return (self.protocol_params.remove("requestState"), answer);
        }
        if let Some(others) = answers.filter(|_| answer.is_some()) {
            self.protocol_params.insert("inputResponses", others);
        }
        (None, None)
    }

    /// Rebuilds the params with the checked arguments.
    pub(crate) fn join(self, arguments: Value) -> Object {
        let mut params = if let Value::Object(object) = arguments { object } else { Object::new() };
        if let Some(blank) = self.blank {
            let named = Object::new().with("name", &self.tool);
            params =
                blank.join(params).into_iter().fold(named, |all, it| all.with("arguments", it));
        }
        self.protocol_params
            .iter()
            .fold(params, |params, (name, value)| params.with(name, value.clone()))
    }

    /// The presentation that the request's own proof and arguments make.
    pub(crate) fn presented(
        &self,
        proof: Option<Value>,
        arguments: &Value,
    ) -> Result<Presentation, Reason> {
        let text = proof.as_ref().and_then(Value::as_str).ok_or_else(|| {
            malformed(format_args!(
                "this server needs a credential and a signed call in _meta[\"{PROOF_KEY}\"]; \
                 connect through `procura present`"
            ))
        })?;
        let presentation = text.parse::<Presentation>().map_err(|error| error.reason())?;
        let (signed, asked) = (presentation.call().tool(), &self.tool);
        if signed != asked {
            let message = format_args!("the call is for {signed}, not {asked}; sign what you send");
            return Err(Reason::new(Code::Mismatch, message));
        }
        expect_exact(arguments)?;
        Ok(presentation.with_arguments(arguments))
    }
}

/// Takes the proof out, and `_meta` too if it held nothing else.
pub(crate) fn take_proof(params: &mut Object) -> Result<Option<Value>, Reason> {
    let mut meta = match params.get_unambiguous("_meta").map_err(malformed)? {
        Some(Value::Object(meta)) if meta.get(PROOF_KEY).is_some() => meta.clone(),
        Some(Value::Object(_) | Value::Null) | None => return Ok(None),
        Some(_) => return Err(malformed("_meta must be an object")),
    };
    let proof = meta.remove(PROOF_KEY);
    match meta.is_empty() {
        true => drop(params.remove("_meta")),
        false => params.insert("_meta", meta),
    }
    Ok(proof)
}

fn tool_call(mut params: Object) -> Result<(String, Object, Option<Blank>), Reason> {
    let Some(Value::Text(name)) = take(&mut params, "name").map_err(malformed)? else {
        return Err(malformed("a tools/call needs its tool's name, as a string"));
    };
    if method::is_reserved(&name) {
        return Err(malformed("a tool may not be named like one of MCP's methods; rename it"));
    }
    let (arguments, blank) = Blank::split(take(&mut params, "arguments").map_err(malformed)?)
        .ok_or_else(|| malformed("a tool's arguments must be an object"))?;
    Ok((name, arguments, Some(blank)))
}

fn expect_exact(arguments: &Value) -> Result<(), Reason> {
    match json::holds_opaque(arguments) {
        true => Err(malformed(
            "a signed call cannot carry a number of over 38 digits or beyond 1e±308, half a \
             surrogate pair, or over 60 levels of nesting; send such a value as a string",
        )),
        false => Ok(()),
    }
}

fn malformed(problem: impl Display) -> Reason {
    Reason::new(Code::Malformed, problem)
}
