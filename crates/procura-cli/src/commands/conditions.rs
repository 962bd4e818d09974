use procura::view;

use crate::caveats::{Conditions, Label};
use crate::{failure::Result, report::Report, session::Session};

/// Show or change the emergency stops and other conditions on calls.
///
/// A credential can depend on conditions, through the terms --stop, --require and --generation. A
/// change applies from the next call, at every gate that uses this ledger.
#[derive(Debug, Default, PartialEq, clap::Args)]
pub(crate) struct Args {
    /// Set the current generation number
    #[arg(long, value_name = "N")]
    generation: Option<u64>,
    /// Mark a consent or policy as in force, for terms that --require it
    #[arg(long, value_name = "LABEL")]
    in_force: Vec<Label>,
    /// Mark a consent or policy as no longer in force
    #[arg(long, value_name = "LABEL")]
    withdraw: Vec<Label>,
    /// Turn on an emergency stop, which denies every credential that names it
    #[arg(long, value_name = "LABEL")]
    stop: Vec<Label>,
    /// Turn off an emergency stop
    #[arg(long, value_name = "LABEL")]
    resume: Vec<Label>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let mut idle = Vec::new();
        let conditions = match self == Self::default() {
            true => session.ledger_to_read()?.conditions()?,
            false => {
                session.ledger()?.change_conditions(|conditions| idle = self.apply(conditions))?
            }
        };
        Ok(Report::done()
            .remarks(
                idle.iter()
                    .map(|label| format!("warning: {label} was not in force; check its spelling")),
            )
            .view(&view::conditions(&conditions)))
    }

    /// Of two flags that disagree, the one that denies wins. It gives the labels that were to be taken
    /// out and were not there.
    fn apply(self, conditions: &mut Conditions) -> Vec<Label> {
        let withdrawn = self.withdraw.iter().filter(|each| !conditions.requirements.contains(each));
        let resumed = self.resume.iter().filter(|each| !conditions.stops.contains(each));
        let idle = withdrawn.chain(resumed).cloned().collect();
        conditions.generation = self.generation.or(conditions.generation);
        conditions.requirements.extend(self.in_force);
        conditions.requirements.retain(|each| !self.withdraw.contains(each));
        conditions.stops.retain(|each| !self.resume.contains(each));
        conditions.stops.extend(self.stop);
        idle
    }
}
