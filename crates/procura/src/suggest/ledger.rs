//! Suggesting terms for the calls in a ledger, on this machine's files.

use std::{collections::BTreeSet, env, fs};

use super::places::{Files, Surroundings};
use super::work::Work;
use super::writer::Suggestion;
use crate::Procura;
use crate::caveats::wording::counted;
use crate::caveats::{AbsolutePath, Fact, Outcome, SecretKey, Timestamp};
use crate::cert::Credential;
use crate::error::{Error, Result};
use crate::gate::{Detail, Event, Filter, Receipt, Resolver};
use crate::store::FileResolver;

const AGENTS_NAMED: usize = 8;

/// The calls of one kind.
#[derive(Default)]
struct Calls {
    work: Work,
    span: Option<(Timestamp, Timestamp)>,
    /// How many had their details truncated.
    cut: u64,
    /// For each of the first few agents, the flag that selects it, or `None` if it has no name.
    agents: BTreeSet<Option<String>>,
}

impl Procura {
    /// Suggests narrow terms that allow the logged calls which match `filter`. It uses the observed
    /// calls if there are any, and otherwise the allowed ones.
    ///
    /// It learns only from calls that were decided [with details](Self::with_details), and whose
    /// receipts a pinned key signed. If there are none, it fails.
    ///
    /// ```
    /// # use procura::{caveats::Object, gate::Filter};
    /// # use std::time::Duration;
    /// # let scratch = tempfile::tempdir()?;
    /// # let procura = procura::Procura::new(procura::store::Home::at(scratch.path().join("home")));
    /// let procura = procura.with_details(Duration::from_secs(24 * 3600));
    /// let tools = procura::profile("tool.ping.harmless = true\ntool.reboot.harmless = true")?;
    /// procura.issue(procura.terms("all = true")?, tools.clone())?.call("ping", Object::new())?;
    /// for entry in procura.log()?.entries(&Filter::new())? {
    ///     print!("{}", procura::view::log_entry(&entry?));
    /// }
    ///
    /// let narrower = procura.issue(procura.suggest(&Filter::new())?.terms()?, tools)?;
    /// narrower.call("ping", Object::new())?;
    /// assert!(narrower.call("reboot", Object::new()).is_err());
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn suggest(&self, filter: &Filter) -> Result<Suggestion> {
        let (mut observed, mut allowed) = (Calls::default(), Calls::default());
        let (mut denied, mut unusable) = (0, 0);
        for entry in self.log()?.entries(filter)? {
            let entry = entry?;
            let (receipt, detail) = (entry.receipt(), entry.detail().filter(|_| entry.is_signed()));
            match (receipt.event(), detail) {
                (Event::Observed, Some(detail)) => observed.add(receipt, detail),
                (Event::Decided(Outcome::Allow), Some(detail)) => allowed.add(receipt, detail),
                (Event::Observed | Event::Decided(Outcome::Allow), None) => unusable += 1,
                (Event::Decided(_), _) => denied += 1,
                _ => {}
            }
        }
        let (calls, kind, others) = match observed.span {
            Some(_) => (observed, "observed call", allowed.work.calls()),
            None => (allowed, "allowed call", 0),
        };
        let Some((first, last)) = calls.span else {
            let cause = if unusable > 0 {
                "those that passed have no detail, or no pinned gate signed them; `procura log` \
                 shows which"
            } else if *filter != Filter::new() {
                "none that passed matches --since, --pool and --name; look at `procura log`"
            } else {
                "run the work once under `procura guard --observe`"
            };
            return Err(Error::unusable(format_args!("there is no call to learn from: {cause}")));
        };

        let disk = Disk(FileResolver::new(".")?);
        let home = env::home_dir().and_then(|home| disk.0.resolve(home.to_str()?).ok());
        let private = self.private_paths(None)?;
        let mut terms = calls.work.suggest(&Surroundings {
            home: home.as_ref(),
            private: &private,
            files: &disk,
        });
        let count = counted(calls.work.calls(), kind);
        terms.add_heading(format_args!("Terms for {count}, from {first} to {last}."));
        terms.add_heading(
            "They grant what the agent did, right or wrong, so read them before you use them.",
        );
        for (count, which) in [
            (denied, "denied, or left waiting"),
            (others, "allowed by a gate that was not observing"),
            (unusable, "with no detail, or no pinned gate's signature"),
        ] {
            if count > 0 {
                terms.add_heading(format_args!("Left out: {} {which}.", counted(count, "call")));
            }
        }
        if calls.agents.len() > 1 {
            let flags = Vec::from_iter(calls.agents.into_iter().flatten()).join(", ");
            terms.add_warning(format_args!(
                "these terms combine the work of several agents, and each would get all of it; take \
                 one at a time, with {flags}"
            ));
        }
        if calls.cut > 0 {
            let cut = counted(calls.cut, "call");
            terms.add_warning(format_args!(
                "the details of {cut} were shortened, so some paths or commands are missing"
            ));
        }
        if let Err(error) = try_issuing(&terms) {
            terms.add_warning(format_args!(
                "no credential can hold these terms as they are: {error}"
            ));
        }
        Ok(terms)
    }
}

impl Calls {
    fn add(&mut self, receipt: &Receipt, detail: &Detail) {
        let is_cut = |fact: &Fact| {
            !detail.is_whole() && matches!(fact, Fact::Command(it) if it.to_string().contains('…'))
        };
        let facts = Vec::from_iter(detail.facts().iter().filter(|it| !is_cut(it)).cloned());
        self.work.add(receipt.tool(), detail.is_described().then_some(&facts), receipt.cost());
        self.work.lacks_facts |= !detail.is_whole();
        self.cut += u64::from(!detail.is_whole());
        if self.agents.len() < AGENTS_NAMED {
            let pool = || detail.pool().map(|pool| format!("--pool {pool}"));
            self.agents.insert(detail.name().map(|name| format!("--name {name:?}")).or_else(pool));
        }
        let time = receipt.time();
        self.span =
            Some(self.span.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
    }
}

fn try_issuing(suggestion: &Suggestion) -> Result<Credential> {
    let (root, holder) = (SecretKey::generate(), SecretKey::generate());
    Ok(Credential::issue(&root, holder.public(), &suggestion.terms()?, Timestamp::now())?)
}

struct Disk(FileResolver);

impl Files for Disk {
    fn list(&self, folder: &AbsolutePath) -> Option<Vec<String>> {
        fs::symlink_metadata(folder.as_str()).ok().filter(fs::Metadata::is_dir)?;
        let entries = fs::read_dir(folder.as_str()).into_iter().flatten().flatten();
        Some(entries.map(|entry| entry.file_name().to_string_lossy().into()).collect())
    }

    fn leads_elsewhere(&self, path: &AbsolutePath) -> bool {
        self.0.resolve(path.as_str()).is_ok_and(|end| end != *path)
    }
}
