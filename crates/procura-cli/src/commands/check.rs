use std::path::PathBuf;

use procura::DryRun;

use crate::caveats::{Decision, Digest, Label, Timestamp};
use crate::flags::{self, Circumstances, Description};
use crate::{failure::Result, report::Report, session::Session, show, store::read_object};

/// Test whether a credential would allow a call.
///
/// This is a dry run: it signs nothing, and counts nothing against the limits.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The credential's file
    credential: PathBuf,
    /// The tool that would be called
    #[arg(long, value_name = "NAME")]
    tool: String,
    /// The tool's arguments: JSON, @FILE, or - for stdin
    #[arg(long, value_name = "JSON")]
    args: Option<String>,
    /// The hash of the tool's current definition
    #[arg(long, value_name = "HASH")]
    definition: Option<Digest>,
    /// The name of the service that would get the call
    #[arg(long, value_name = "NAME")]
    audience: Option<Label>,
    /// Check at this time, instead of now
    #[arg(long, value_name = "TIME", value_parser = crate::flags::time)]
    at: Option<Timestamp>,
    #[command(flatten)]
    description: Description,
    #[command(flatten)]
    circumstances: Circumstances,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        self.decide(session)
            .map(|decision| report(&decision))
            .or_else(|failure| failure.into_answer("deny"))
    }

    fn decide(&self, session: &Session) -> Result<Decision> {
        let describe = self.description.read()?;
        let now = self.at.unwrap_or_else(Timestamp::now);
        let credential = read_object(&self.credential)?;
        let verified = session.procura()?.verify(&credential, now)?;

        let mut call = DryRun::new(self.tool.parse()?, flags::arguments(self.args.as_deref())?);
        (call.definition, call.audience) = (self.definition, self.audience.clone());
        (call.conditions, call.at) = (self.circumstances.conditions(), now);
        Ok(call.judge(&verified, &*describe)?)
    }
}

fn report(decision: &Decision) -> Report {
    show::decision(decision.outcome(), decision.reasons(), decision.suggestion())
        .lines(decision.uncounted().iter().map(|limit| format!("  not counted: {limit}")))
        .fields(&decision.to_object())
}
