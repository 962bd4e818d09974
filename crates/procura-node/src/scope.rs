//! The operations of an agent in this process.

use procura_bindings::{
    Agent, Object, Rerun, Reservation, Scope, Value, changes, outside_any_scope,
};

use crate::input::Input;
use crate::reply::{Reply, Result, way};

pub(crate) fn perform(method: &str, input: &Input) -> Result<Option<Reply>> {
    let scope = || input.thing::<Scope>("scope");
    Ok(Some(match method {
        "issue" => {
            let (terms, pool) = (input.terms("terms")?, input.optional_text("pool")?);
            let root = input.has("key").then(|| input.key()).transpose()?;
            if let Some(name) = &pool {
                input.warn(&input.home()?.pool_warnings(name, &terms)?);
            }
            let scope = Scope::issue(input.home()?, &terms, root.as_ref(), pool.as_deref())?;
            Reply::default().keeping(scope)
        }
        "enter" => {
            let agent = Agent::new(&input.text("credential")?, &input.key()?)?;
            let audience = input.optional_text("audience")?;
            Reply::default().keeping(Scope::enter(input.home()?, &agent, audience.as_deref())?)
        }
        "outside" => return Err(outside_any_scope(&input.text("tool")?).into()),
        "delegate" => Reply::default().keeping(scope()?.delegate(&input.terms("terms")?)?),
        "delegate_to" => {
            Reply::of(scope()?.delegate_to(&input.public("to")?, &input.terms("terms")?)?)
        }
        "call" => {
            let sent = input.get("arguments")?;
            let checked = match input.things::<Rerun>("rerun").next() {
                Some(rerun) => scope()?.call_again(input.thing("tool")?, &sent, rerun)?,
                None => scope()?.call(input.thing("tool")?, &sent)?,
            };
            let pair = |(steps, text): (_, String)| Value::from(vec![way(steps), text.into()]);
            Reply::of(Value::from_iter(changes(&sent, &checked).into_iter().map(pair)))
        }
        "rerun" => Reply::default().keeping(Rerun::default()),
        "needs_approval" => {
            Reply::of(scope()?.needs_approval(input.thing("tool")?, &input.get("arguments")?))
        }
        "reserve" => {
            let (tool, unit) = (input.text("tool")?, input.optional_text("unit")?);
            let reservation = scope()?.reserve(&tool, &input.get("cost")?, unit.as_deref())?;
            Reply::of(reservation.cost()).keeping(reservation)
        }
        "settle" => {
            input.thing::<Reservation>("reservation")?.settle(&input.get("cost")?)?;
            Reply::default()
        }
        "sandbox" => sandbox(scope()?, input)?,
        "agent" => {
            let agent = scope()?.agent()?;
            Reply::of(agent.credential()).keeping(agent)
        }
        "credential" => Reply::of(scope()?.credential()),
        "status" => Reply::of(scope()?.status()?),
        "ended" => Reply::of(scope()?.expect_open().is_err()),
        "expect_open" => scope()?.expect_open().map(|()| Reply::default())?,
        "close" => Reply::of(scope()?.close()),
        "end" => scope()?.end().map(|()| Reply::default())?,
        _ => return Ok(None),
    }))
}

fn sandbox(scope: &Scope, input: &Input) -> Result {
    let (words, terms): (Vec<_>, _) = (input.get("words")?, input.terms("terms")?);
    let launch = scope.sandbox(&words, &terms, &input.texts("runtime")?, &input.texts("env")?)?;
    let variables = launch.environment.into_iter();
    let variables = variables.fold(Object::new(), |all, (name, value)| all.with(&name, value));
    let arguments = Value::from_iter(launch.arguments);
    Ok(Reply::of(Object::new().with("args", arguments).with("env", variables)))
}
