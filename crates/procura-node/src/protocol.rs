//! The operations between agents in separate processes.

use std::path::Path;

use procura_bindings::{Agent, Home, Pending, Service, Value};

use crate::input::Input;
use crate::reply::{Reply, Result};

pub(crate) fn home(method: &str, input: &Input) -> Result<Option<Reply>> {
    let home = input.home()?;
    let (text, optional) = (|name| input.text(name), |name| input.optional_text(name));
    Ok(Some(match method {
        "add_key" => home.add_key(&text("name")?, input.thing("key")?).map(nothing)?,
        "path" => Reply::of(home.path().to_string_lossy().into_owned()),
        "public" => Reply::of(home.public(&input.public("key")?)?),
        "pin" => pin(home, input)?,
        "unpin" => Reply::of(home.unpin(&input.public("key")?)?),
        "pins" => Reply::of(home.pins()?),
        "rotate" => Reply::of(home.rotate(&text("rotation")?)?),
        "issue" => {
            Reply::of(home.issue(&input.key()?, &input.public("to")?, &input.terms("terms")?)?)
        }
        "verify" => Reply::of(home.verify(&text("credential")?, optional("offer")?.as_deref())?),
        "status" => Reply::of(home.status(&text("credential")?)?),
        "check" => {
            let (credential, audience) = (text("credential")?, optional("audience")?);
            let (tool, arguments) = (input.thing("tool")?, input.get("arguments")?);
            Reply::of(home.check(&credential, tool, arguments, audience.as_deref())?)
        }
        "gate" => Reply::default().keeping(home.service(&text("audience")?)?),
        "waiting" => {
            let all = home.waiting()?;
            let views = all.iter().map(|call| Ok(call.view()?)).collect::<Result<Value>>()?;
            all.into_iter().fold(Reply::of(views), Reply::keeping)
        }
        "approve" => Reply::of(home.approve(&input.key()?, &text("call")?)?),
        "revoke" => revoke(home, input)?,
        "export_revocations" => Reply::of(home.export_revocations(&input.key()?)?),
        "import_revocations" => Reply::of(home.import_revocations(&text("list")?)?),
        "open" => open(home, input)?,
        "audit" => Reply::of(home.audit(input.optional::<Vec<_>>("receipts")?.as_deref())?),
        _ => return Ok(handshake(home, method, input)?.map(Reply::of)),
    }))
}

pub(crate) fn agent(method: &str, input: &Input) -> Result<Option<Reply>> {
    let (home, agent) = (input.home()?, input.thing::<Agent>("agent")?);
    Ok(Some(Reply::of(match method {
        "delegate" => home.delegate(agent, &input.public("to")?, &input.terms("terms")?)?,
        "call" => {
            let (audience, tool) = (input.text("audience")?, input.text("tool")?);
            home.call(agent, &audience, &tool, &input.get("arguments")?)?
        }
        "seal" => {
            let (to, topic) = (input.optional_public("to")?, input.optional_text("topic")?);
            let (payload, sequence) = (input.bytes("payload")?, input.optional("sequence")?);
            let sequence = sequence.unwrap_or(0);
            home.seal(agent, payload.into(), to.as_deref(), topic.as_deref(), sequence)?
        }
        _ => return Ok(None),
    })))
}

pub(crate) fn gate(method: &str, input: &Input) -> Result<Option<Reply>> {
    let (gate, call) = (input.thing::<Service>("gate")?, input.text("call")?);
    Ok(Some(match method {
        "decide" => {
            let tools = Vec::from_iter(input.things("tools").cloned());
            let reserve = input.optional("reserve")?.unwrap_or(false);
            Reply::of(gate.decide(&call, &tools, &input.texts("approvals")?, reserve)?)
        }
        "settle" => gate.settle(&call, &input.get("cost")?).map(nothing)?,
        _ => return Ok(None),
    }))
}

pub(crate) fn pending(method: &str, input: &Input) -> Result<Option<Reply>> {
    let call = input.thing::<Pending>("call")?;
    Ok(Some(Reply::of(match method {
        "approve" => call.approve(&input.key()?)?,
        "dismiss" => call.dismiss()?,
        _ => return Ok(None),
    })))
}

fn handshake(home: &Home, step: &str, input: &Input) -> Result<Option<String>> {
    let text = |name| input.text(name);
    Ok(Some(match step {
        "request" => {
            home.request(&input.key()?, &input.public("issuer")?, &input.terms("terms")?)?
        }
        "offer" => {
            let (credential, policy) = (input.optional_text("credential")?, input.terms("policy")?);
            home.offer(&input.key()?, &text("request")?, credential.as_deref(), &policy)?
        }
        "accept" => home.accept(&input.key()?, &text("offer")?, &text("request")?)?,
        "grant" => home.grant(&input.key()?, &text("acceptance")?)?,
        "ask" => {
            let (issuer, terms) = (input.public("issuer")?, input.terms("terms")?);
            let ca = input.optional_text("ca")?;
            home.ask(&input.key()?, &text("url")?, &issuer, &terms, ca.as_deref().map(Path::new))?
        }
        _ => return Ok(None),
    }))
}

fn pin(home: &Home, input: &Input) -> Result {
    let (key, purposes) = (input.public("key")?, input.texts("purposes")?);
    let ceiling = input.has("ceiling").then(|| input.terms("ceiling")).transpose()?;
    let (until, label) = (input.optional_text("until")?, input.optional_text("label")?);
    Ok(Reply::of(home.pin(
        &key,
        &purposes,
        ceiling.as_ref(),
        until.as_deref(),
        label.as_deref(),
    )?))
}

fn revoke(home: &Home, input: &Input) -> Result {
    let (key, credential) = (input.key()?, input.optional_text("credential")?);
    let (public, reason) = (input.optional_public("public")?, input.optional_text("reason")?);
    Ok(Reply::of(home.revoke(&key, credential.as_deref(), public.as_deref(), reason.as_deref())?))
}

fn open(home: &Home, input: &Input) -> Result {
    let (to, topic) = (input.optional_public("to")?, input.optional_text("topic")?);
    let (subscriber, age) = (input.optional_text("subscriber")?, input.optional_text("maxAge")?);
    let [to, topic, subscriber, age] = [&to, &topic, &subscriber, &age].map(Option::as_deref);
    let (summary, payload) = home.open(&input.text("envelope")?, to, topic, subscriber, age)?;
    Ok(Reply::of(summary).with_bytes(payload))
}

fn nothing((): ()) -> Reply {
    Reply::default()
}
