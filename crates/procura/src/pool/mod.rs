//! Pools: limits that several guards, runs and scopes share, and that survive restarts. A *start*
//! is one guard, run or scope that gets its credential from a pool.

mod record;
mod terms;

use self::record::Record;
pub(crate) use self::terms::grants_nothing;
use crate::Procura;
use crate::caveats::{Code, Reason, SecretKey, Terms, Timestamp};
use crate::cert::{Agent, Credential};
use crate::error::{Error, Result};
use crate::gate::LedgerHandle;
use crate::store::{Home, PoolFiles};
use crate::trust::{Revocation, Target};
use crate::view::{self, View};

/// A named credential in the home, whose budget, call count and rates are shared by every
/// credential that is [issued from it](Procura::with_pool).
///
/// The ledger records the spending under the pool's name, so changing its terms does not clear it.
/// Only [`Pool::reset`] does.
#[derive(Clone, Debug)]
pub struct Pool {
    pub(crate) procura: Procura,
    name: String,
}

/// What one start gets from a pool.
pub(crate) struct Start {
    /// The pool's key, with its credential for these terms.
    pub(crate) pool: Agent,
    /// The start's terms without the counted limits, which other starts may change.
    pub(crate) own: Terms,
    /// The lifetime, which runs from each start.
    lifetime: Option<std::time::Duration>,
}

impl Procura {
    /// The pool of this name, which need not exist yet. Case does not matter.
    pub fn pool(&self, name: &str) -> Result<Pool> {
        Ok(Pool { procura: self.clone(), name: Home::pool_name(name)? })
    }

    /// The pools that exist, by name.
    pub fn pools(&self) -> Result<Vec<Pool>> {
        self.home().pool_names()?.iter().map(|name| self.pool(name)).collect()
    }
}

impl Pool {
    /// Its name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The pool's credential, as it was last used.
    pub fn credential(&self) -> Result<Credential> {
        Ok(self.existing()?.latest)
    }

    /// The terms that a program would get if it were issued `given` in this pool. This changes
    /// nothing.
    pub fn terms_for(&self, given: &Terms) -> Result<Terms> {
        Ok(self.merge(self.terms()?.as_ref(), given)?.start)
    }

    /// Warnings about how issuing `given` would widen the pool for later programs, such as by
    /// raising a limit. This changes nothing.
    pub fn widened_by(&self, given: &Terms) -> Result<Vec<String>> {
        let Some(old) = self.terms()? else { return Ok(Vec::new()) };
        terms::widenings(&self.name, &old, &self.merge(Some(&old), given)?.pool)
    }

    /// The pool's key and terms, what it has spent and has left, and whether it is still valid.
    pub fn status(&self) -> Result<View> {
        let record = self.existing()?;
        let revoked = record.revocation(&self.procura.existing_ledger()?)?;
        let status = self.procura.status_unless(&record.latest, revoked)?;
        Ok(view::pool(&self.name, &record.latest, &record.terms, status))
    }

    /// Resets the spending to zero, also for programs that are running. It does not undo a
    /// revocation.
    pub fn reset(&self) -> Result<()> {
        let root = self.existing()?.latest.root();
        Ok(self.ledger()?.reset_pool(&root, &self.name)?)
    }

    /// Revokes the pool's key, and with it every credential issued from the pool, and deletes its
    /// files. The spending stays in the ledger, and counts against a later pool of the same name.
    pub fn remove(&self) -> Result<()> {
        let (ledger, files) = (self.ledger()?, self.existing_files()?);
        // A damaged pool must be removable too, so either file may name the key.
        let holder = self.read(&files).ok().flatten().map(|record| record.latest.holder());
        if let Some(key) = holder.or_else(|| Some(files.key().ok()??.public())) {
            let (home, why) = (self.procura.home(), Some("the pool was removed"));
            let root = home.guard_key()?;
            let revocation =
                Revocation::prepare(root.public(), Target::Key(key), why, Timestamp::now())?;
            match ledger.revoke(&revocation.sign(&root)?, None, &home.trust()?) {
                // If the root is revoked, the pool has ended with it.
                Err(reason) if reason.code() != Code::Revoked => return Err(reason.into()),
                _ => {}
            }
        }
        Ok(files.remove()?)
    }

    /// Creates the pool, or updates its terms from `given`, and returns the credential for them.
    /// `finish` adds grants for this start alone.
    pub(crate) fn start(
        &self,
        ledger: &LedgerHandle,
        given: Terms,
        finish: impl FnOnce(Terms) -> Result<Terms>,
    ) -> Result<Start> {
        self.expect_persistent_ledger()?;
        let root = self.procura.home().guard_key()?;
        let files = self.procura.home().pool_files(&self.name)?;
        let known = self.read(&files)?;
        if let Some(reason) = known.as_ref().map_or(Ok(None), |it| it.revocation(ledger))? {
            let (name, problem) = (&self.name, reason.message());
            let message = format_args!("the pool {name} is revoked ({problem})");
            let remedy = Some(format!("procura pool remove {name}"));
            return Err(Error::Refused { reason: Reason::new(Code::Revoked, message), remedy });
        }
        let terms = self.merge(known.as_ref().map(|record| &record.terms), &given)?;
        let (start, now) = (finish(terms.start)?, Timestamp::now());
        let stated = terms::for_certificate(&start, now).map_err(|error| match known {
            None if grants_nothing(&start) => Error::unusable(format_args!(
                "there is no pool {} yet, and the terms grant nothing; give the terms to make it \
                 with, such as --tool NAME, --read PATH or --all",
                self.name
            )),
            Some(_) if grants_nothing(&start) => Error::unusable(format_args!(
                "the pool {} has only limits, and the terms grant nothing; give some, such as \
                 --tool NAME or --read PATH",
                self.name
            )),
            _ => error,
        })?;
        let key = self.key(&files, known.as_ref())?;
        let record = Record::after(known.as_ref(), terms.pool, &root, key.public(), &stated, now)?;
        if known.as_ref() != Some(&record) {
            files.write(&record.to_value())?;
        }
        let (own, lifetime) = (terms::without_limits(&start)?, start.lifetime());
        Ok(Start { pool: Agent::new(key, record.latest)?, own, lifetime })
    }

    fn key(&self, files: &PoolFiles, known: Option<&Record>) -> Result<SecretKey> {
        match (files.key()?, known.map(|record| record.latest.holder())) {
            (None, None) => Ok(files.add_key()?),
            (Some(key), holder) if holder.is_none_or(|holder| holder == key.public()) => Ok(key),
            _ => Err(self.damaged("its key is missing, or does not match its credential")),
        }
    }

    fn merge(&self, known: Option<&Terms>, given: &Terms) -> Result<terms::Merged> {
        terms::merge(known, given, self.procura.shares_terms)
    }

    fn terms(&self) -> Result<Option<Terms>> {
        let known = self.exists()?.then(|| self.read(&self.existing_files()?)).transpose()?;
        Ok(known.flatten().map(|record| record.terms))
    }

    fn exists(&self) -> Result<bool> {
        Ok(self.procura.home().pool_names()?.contains(&self.name))
    }

    fn existing(&self) -> Result<Record> {
        self.read(&self.existing_files()?)?.ok_or_else(|| self.damaged("it has no record"))
    }

    fn existing_files(&self) -> Result<PoolFiles> {
        if !self.exists()? {
            return Err(Error::unusable(format_args!(
                "there is no pool {}; `procura pool list` lists the pools",
                self.name
            )));
        }
        Ok(self.procura.home().pool_files(&self.name)?)
    }

    fn read(&self, files: &PoolFiles) -> Result<Option<Record>> {
        let value = files.record().map_err(|error| match error {
            crate::store::Error::Exposed { .. } | crate::store::Error::Io { .. } => error.into(),
            _ => self.damaged(error),
        })?;
        value.map(|it| Record::from_value(&it).map_err(|error| self.damaged(error))).transpose()
    }

    fn ledger(&self) -> Result<LedgerHandle> {
        self.expect_persistent_ledger().and_then(|()| self.procura.ledger())
    }

    fn expect_persistent_ledger(&self) -> Result<()> {
        match self.procura.ledger_is_in_memory() {
            true => Err(Error::unusable(
                "a pool's counts must survive a restart, but the ledger is in memory; use a \
                 file or a database, or leave out the pool",
            )),
            false => Ok(()),
        }
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        let name = &self.name;
        Error::unusable(format_args!(
            "the pool {name} is damaged ({cause}); run `procura pool remove {name}`, which keeps \
             what it has spent"
        ))
    }
}

impl Start {
    /// Delegates `terms` to a new key, which lives only in memory. `name` is the agent's name if
    /// the terms of this start have none.
    pub(crate) fn delegate(&self, terms: Terms, name: Option<String>) -> Result<Agent> {
        let mut terms = self.lifetime.into_iter().fold(terms, Terms::ttl);
        (terms.subject, terms.intent) = (self.own.subject.clone(), self.own.intent.clone());
        terms.subject.name = terms.subject.name.or(name);
        Ok(self.pool.delegate(terms, Timestamp::now())?)
    }
}
