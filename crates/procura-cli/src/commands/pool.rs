//! Looking after the pools that `guard` and `run` share their limits in.

use procura::{Pool, Procura, view::View};

use crate::caveats::{Object, Terms, Value};
use crate::{failure::Result, report::Report, session::Session};

/// Manage pools, in which several guards and runs share their limits.
///
/// `guard --pool NAME` or `run --pool NAME` creates a pool.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the pools, with what each has spent
    List,
    /// Show a pool's key and terms, and what it has spent and has left
    Status {
        /// The pool's name
        name: String,
    },
    /// Reset a pool's counters to zero, also for guards that are running
    Reset {
        /// The pool's name
        name: String,
    },
    /// Stop everything that runs in a pool, and delete its key. Its counters are kept
    Remove {
        /// The pool's name
        name: String,
    },
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let procura = session.procura()?;
        let done = |pool: &Pool, what: &str| {
            Report::done().line(format_args!("{what} {}", pool.name())).field("pool", pool.name())
        };
        match self.action {
            Action::List => Ok(list(&procura.pools()?)),
            Action::Status { name } => Ok(Report::done().view(&procura.pool(&name)?.status()?)),
            Action::Reset { name } => {
                let pool = procura.pool(&name)?;
                pool.reset()?;
                Ok(done(&pool, "reset"))
            }
            Action::Remove { name } => {
                let pool = procura.pool(&name)?;
                pool.remove()?;
                Ok(done(&pool, "removed").remark(
                    "its counters are kept, so a new pool of this name starts with what this one \
                     spent; `procura pool reset` clears them",
                ))
            }
        }
    }
}

/// A pool that cannot be read is listed with the cause, and hides none of the others.
fn list(pools: &[Pool]) -> Report {
    let width = pools.iter().map(|pool| pool.name().len()).max().unwrap_or(0);
    let (mut report, mut objects) = (Report::done(), Vec::new());
    for pool in pools {
        let (summary, object) = match pool.status() {
            Ok(status) => (summary(&status), status.json().clone()),
            Err(error) => {
                let object = Object::new().with("pool", pool.name()).with("valid", false);
                (error.to_string(), object.with("error", error.to_string()))
            }
        };
        report = report.line(format_args!("{:width$}  {summary}", pool.name()));
        objects.push(object);
    }
    report
        .remarks(pools.is_empty().then_some("there are no pools; `--pool NAME` makes one"))
        .field("pools", Value::from_iter(objects))
}

fn summary(status: &View) -> String {
    let items = |key| status.json().get(key).and_then(Value::as_list).unwrap_or_default().iter();
    let text = |item: &Value, key| {
        let value = item.get(key).unwrap_or(&Value::Null);
        value.as_str().map_or_else(|| value.to_string(), Into::into)
    };
    let ended = items("reasons").map(|reason| text(reason, "code"));
    let limits = items("limits").map(|it| {
        format!("{} {}: {} left", text(it, "dimension"), text(it, "limit"), text(it, "left"))
    });
    let parts: Vec<_> = ended.chain(limits).collect();
    if parts.is_empty() { "no counted limit".into() } else { parts.join("; ") }
}

/// Says what a start under `terms` is about to widen for the others in the pool `name`.
pub(super) fn warn_of_widening(
    procura: &Procura,
    name: &str,
    terms: &Terms,
    remark: fn(&str),
) -> Result<()> {
    let widened = procura.pool(name)?.widened_by(terms)?;
    widened.iter().for_each(|what| remark(&format!("warning: {what}")));
    Ok(())
}
