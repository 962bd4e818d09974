use std::io::{self, BufRead, BufReader, Write};
use std::{fs::File, path::PathBuf, time::Duration};

use procura::view::{self, View};

use crate::caveats::{Code, Nonce, Reason, Signer, Timestamp, Value, parse_duration};
use crate::failure::{Failure, Result};
use crate::gate::{Approval, LedgerHandle, Presentation, Waiting};
use crate::report::{self, Report};
use crate::{flags::Out, session::Session, standing, store::read_object};

/// What the signer of an approval in a file has to know.
const UNBOUND: &str = "this approves these arguments, wherever their paths lead and whatever they cost. To review \
     the resolved paths and the cost too, run `procura approve` on the gate's ledger, without a \
     file";

/// Review the calls that are waiting for approval.
///
/// It shows each call that is waiting in the ledger, and asks you on the terminal. After an
/// approval, the agent sends the call again.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Approve the call in this file instead, and print the approval to send with it
    call: Option<PathBuf>,
    /// The approver's key
    #[arg(long, value_name = "SECRET", required_unless_present = "list")]
    key: Option<String>,
    /// Approve without asking
    #[arg(long, short)]
    yes: bool,
    /// List the waiting calls, and approve none
    #[arg(long, conflicts_with_all = ["call", "yes", "key", "out"])]
    list: bool,
    /// Review only the call whose id starts with this. With the `as shown` id from --list, the call
    /// must also still have the facts that were shown
    #[arg(long, value_name = "ID", conflicts_with = "call")]
    only: Option<String>,
    /// How long the approval lasts
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "15m")]
    ttl: Duration,
    #[command(flatten)]
    out: Out,
}

enum Answer {
    Yes,
    No,
    Skip,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        if self.ttl > Approval::MAX_LIFETIME {
            return Err(Failure::usage("an approval lasts at most 24h; give a shorter --ttl"));
        }
        let call: Option<Presentation> = self.call.as_ref().map(read_object).transpose()?;
        let Some(key) = self.key.as_deref().map(|key| session.secret(key)).transpose()? else {
            return self.list(session);
        };
        if let Some(key) = standing::revoked(session, [key.public()]).first() {
            let problem = format!(
                "{key} is revoked in this ledger, so it cannot approve; use another approver's \
                 key"
            );
            return Err(Reason::new(Code::Revoked, problem).into());
        }
        let Some(call) = call else { return self.go_through(session, &key) };
        match self.ask(&view::call_to_approve(&call)?, Some(UNBOUND), "Approve? [y/N]")? {
            Answer::Yes => {
                let approval = self.sign(&key, &call)?;
                self.out.object(&approval, approval.id())
            }
            _ => Err(Reason::new(Code::NotGranted, "the call was not approved").into()),
        }
    }

    fn list(&self, session: &Session) -> Result {
        let (mut report, mut all) = (Report::done(), Vec::new());
        for waiting in self.waiting(&ledger(session)?)? {
            let view = view::waiting(&waiting)?;
            report = report.lines(view.lines());
            all.push(view.json().clone());
        }
        Ok(report
            .remarks(all.is_empty().then_some("no call is waiting"))
            .field("waiting", Value::from_iter(all)))
    }

    fn go_through(&self, session: &Session, key: &impl Signer) -> Result {
        if self.out.is_set() {
            return Err(Failure::usage(
                "--out needs a CALL; without one, approvals go into the ledger",
            ));
        }
        let ledger = ledger(session)?;
        let mut calls = self.waiting(&ledger)?;
        let all = calls.len();
        calls.retain(|waiting| waiting.wants(&key.public()));
        let (mut approved, mut dismissed) = (Vec::new(), Vec::new());
        for waiting in &calls {
            let call = waiting.presentation();
            let done = match self.ask(
                &view::waiting(waiting)?,
                None,
                "Approve? [y]es, [n]o, or Enter to leave it waiting:",
            )? {
                Answer::Yes => {
                    let complete = ledger.approve_as_shown(waiting, &self.sign(key, call)?)?;
                    approved.push(call.call().id());
                    if complete {
                        "approved: the agent can send it again"
                    } else {
                        "approved: it still needs other approvers"
                    }
                }
                Answer::No => {
                    dismissed.extend(ledger.dismiss(waiting)?.then(|| call.call().id()));
                    "turned down"
                }
                Answer::Skip => "left waiting",
            };
            report::print_remarks([done]);
        }
        let others = all - calls.len();
        let line = match calls.len() {
            0 => "no call is waiting for this key".into(),
            asked => format!("approved {} of {asked}", approved.len()),
        };
        Ok(Report::done()
            .line(line)
            .remarks(
                (others > 0)
                    .then(|| format!("calls that wait for other keys: {others}; see --list")),
            )
            .field("approved", Value::from_iter(approved))
            .field("dismissed", Value::from_iter(dismissed)))
    }

    fn waiting(&self, ledger: &LedgerHandle) -> Result<Vec<Waiting>> {
        let (mut all, start) = (ledger.waiting()?, self.only.as_deref().unwrap_or_default());
        let by_call = |it: &Waiting| it.presentation().call().id().to_string().starts_with(start);
        match all.iter().any(by_call) {
            true => all.retain(by_call),
            false => all.retain(|waiting| waiting.id().to_string().starts_with(start)),
        }
        if self.only.is_some() && all.len() != 1 {
            let message = format_args!(
                "{} waiting calls have an id that starts with this, and --only needs exactly \
                     one; see --list",
                all.len()
            );
            return Err(Reason::new(Code::Mismatch, message).into());
        }
        Ok(all)
    }

    fn sign(&self, key: &impl Signer, call: &Presentation) -> Result<Approval> {
        let approval = Approval::prepare(
            key.public(),
            call.call(),
            Timestamp::now(),
            self.ttl,
            Nonce::random(),
        );
        Ok(approval?.sign(key)?)
    }

    /// Asks on the terminal, since standard input may be in the agent's hands.
    fn ask(&self, about: &View, note: Option<&str>, question: &str) -> Result<Answer> {
        report::print_remarks(about.lines());
        report::print_remarks(note);
        if self.yes {
            return Ok(Answer::Yes);
        }
        let ask = || -> io::Result<Answer> {
            let terminal = File::options().read(true).write(true).open("/dev/tty")?;
            let mut lines = BufReader::new(&terminal).lines();
            loop {
                write!(&terminal, "{question} ")?;
                match lines.next().transpose()?.unwrap_or_default().trim().to_lowercase().as_str() {
                    "y" | "yes" => return Ok(Answer::Yes),
                    "n" | "no" => return Ok(Answer::No),
                    "" => return Ok(Answer::Skip),
                    _ => {}
                }
            }
        };
        ask().map_err(|_| {
            Failure::usage("there is no terminal to ask on; to approve what is shown, add --yes")
        })
    }
}

/// The ledger, with the pins whose ceilings say who approves now. The gate has the last word on
/// that, so an approver needs none.
fn ledger(session: &Session) -> Result<LedgerHandle> {
    Ok(session.ledger_to_read()?.with_trust(session.home()?.trust().unwrap_or_default()))
}
