//! Making a call, deciding it, and settling its cost.

use std::{path::PathBuf, time::Duration};

use crate::caveats::{Amount, Code, Digest, Dimension, Label, Outcome, Timestamp, parse_duration};
use crate::failure::Result;
use crate::flags::{self, Description, Out};
use crate::gate::{Approval, Presentation, Verdict};
use crate::{cert::Agent, report::Report, session::Session, show, store::read_object};

/// Sign a call to a tool, as an agent.
///
/// The result holds the credential, the signed call and the arguments. A service decides it with
/// `procura authorize`, within 60 seconds.
#[derive(Debug, clap::Args)]
pub(crate) struct CallArgs {
    /// The caller's credential
    credential: PathBuf,
    /// The holder's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The name of the service that will get the call
    #[arg(long, value_name = "NAME")]
    audience: Label,
    /// The tool to call
    #[arg(long, value_name = "NAME")]
    tool: Label,
    /// The tool's arguments: JSON, @FILE, or - for stdin
    #[arg(long, value_name = "JSON")]
    args: Option<String>,
    #[command(flatten)]
    out: Out,
}

/// Allow or deny a signed call, as a service.
///
/// An allowed call counts against the limits of every certificate in the caller's credential, and
/// cannot be used again.
#[derive(Debug, clap::Args)]
pub(crate) struct AuthorizeArgs {
    /// The file that `procura call` wrote
    call: PathBuf,
    /// The name of this service
    #[arg(long, value_name = "NAME")]
    audience: Label,
    /// An approval of the call, from `procura approve CALL`
    #[arg(long, value_name = "FILE")]
    approval: Vec<PathBuf>,
    /// The hash of the tool's current definition
    #[arg(long, value_name = "HASH")]
    definition: Option<Digest>,
    /// Reserve the cost as a maximum, until `procura settle` gives the real one
    #[arg(long)]
    reserve: bool,
    /// Deny if the last imported revocation list is older than this
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    max_list_age: Option<Duration>,
    #[command(flatten)]
    description: Description,
    #[command(flatten)]
    details: flags::Details,
}

/// Record the real cost of a call that reserved one, and release the rest
#[derive(Debug, clap::Args)]
pub(crate) struct SettleArgs {
    /// The call's file, or its id
    call: String,
    /// The real cost, such as "420 tokens"
    #[arg(long, value_name = "AMOUNT", value_parser = Amount::parse_rounded_up)]
    cost: Amount,
}

impl CallArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let credential = read_object(&self.credential)?;
        let arguments = flags::arguments(self.args.as_deref())?;
        let agent = Agent::new(session.secret(&self.key)?, credential)?;
        let call =
            Presentation::sign(&agent, &self.audience, &self.tool, &arguments, Timestamp::now())?;
        self.out.object(&call, call.call().id())
    }
}

impl AuthorizeArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        self.decide(session).or_else(|failure| failure.into_answer("deny"))
    }

    fn decide(self, session: &Session) -> Result {
        let describe = self.description.read()?;
        let call: Presentation = read_object(&self.call)?;
        let approvals = self.approval.iter().map(read_object::<Approval>);
        let approvals = approvals.collect::<std::result::Result<Vec<_>, _>>()?;

        let gate = self.details.if_asked(session)?.gate(self.audience)?.with_profile(describe);
        let gate =
            self.max_list_age.into_iter().fold(gate, |gate, age| gate.with_max_list_age(age));
        let check = gate.check(&call).approvals(&approvals);
        let check = self.definition.into_iter().fold(check, |check, hash| check.definition(hash));
        report(&if self.reserve { check.reserve() } else { check }.decide(), session)
    }
}

impl SettleArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let call = match self.call.parse() {
            Ok(id) => id,
            Err(_) => read_object::<Presentation>(&self.call)?.call().id(),
        };
        // A settlement's receipt takes its audience from the call.
        let receipt = session.gate("settle".parse()?)?.settle(&call, &self.cost)?;
        Ok(Report::done()
            .line(format!("settled for {}", self.cost))
            .field("call", call)
            .field("cost", &self.cost)
            .field("receipt", receipt.map(|receipt| receipt.to_string())))
    }
}

fn report(verdict: &Verdict, session: &Session) -> Result {
    if let (pin @ Some(_), [reason]) = (verdict.missing_pin(), verdict.reasons()) {
        return Err(session.refusal(reason.clone(), pin, Timestamp::now()));
    }
    let waits = verdict.outcome() == Outcome::NeedsApproval;
    let next = "the call is waiting: have an approver run `procura approve --key SECRET`, then send it \
         again";
    let report = show::decision(verdict.outcome(), verdict.reasons(), verdict.suggestion());
    let unset = verdict.reasons().iter().any(|each| {
        (each.code(), each.dimension()) == (Code::UnknownFact, Some(Dimension::Generations))
    });
    let report = report
        .remarks(unset.then_some("to set the generation, run: procura conditions --generation N"));
    let report = report.remarks(waits.then_some(next)).fields(&verdict.to_object());
    Ok(match verdict.allowed() {
        Some(allowed) => report.field("arguments", allowed.arguments().clone()),
        None => report,
    })
}
