//! How a scope ends. In this process a flag is enough; other processes learn it from the ledger.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{iter, mem, process};

use procura::Lease;
use procura::keys::{Signature, SignerError};

use crate::caveats::{Code, Dimension, PublicKey, Reason, SecretKey, Signer, Terms};
use crate::cert::Credential;
use crate::error::Result;
use crate::trust::{Revocation, Target};
use crate::{fork, store};

const ENDED: &str = "the scope has ended, so nothing is allowed; finish or await all calls before \
                     leaving the scope";

#[derive(Debug)]
pub(crate) struct Life {
    pub(super) inner: procura::Scope,
    parent: Option<Arc<Life>>,
    has_ended: AtomicBool,
    /// Its last certificate was made for it alone, and is not revoked yet.
    is_own: AtomicBool,
    process: u32,
    forks: u64,
    lent: Mutex<Lent>,
}

/// What has left the process. A forked child inherits the list, and none of its duties.
#[derive(Debug, Default)]
struct Lent {
    process: u32,
    /// Those delegated directly, that have left or have passed something on that has.
    credentials: Vec<Credential>,
    /// What its sandboxes end with.
    lease: Option<Lease>,
}

impl Life {
    pub(super) fn new(inner: procura::Scope, parent: Option<Arc<Self>>, is_own: bool) -> Arc<Self> {
        let (has_ended, lent) = Default::default();
        let (is_own, process, forks) = (is_own.into(), process::id(), fork::count());
        Arc::new(Self { inner, parent, has_ended, is_own, process, forks, lent })
    }

    pub(super) fn expect_open(&self) -> Result<()> {
        match self.line().any(|each| each.has_ended.load(SeqCst)) {
            true => Err(Reason::new(Code::Expired, ENDED).on(Dimension::Validity).into()),
            false => Ok(()),
        }
    }

    /// Delegates to a key outside this process, until this scope or one above it ends.
    pub(crate) fn lend(&self, holder: PublicKey, terms: &Terms) -> Result<Credential> {
        self.expect_open()?;
        let now = self.inner.gate().ledger().now();
        let credential = self.inner.agent().delegate_to(holder, terms, now)?;
        let mut below = &credential;
        for life in self.line() {
            let mut lent = life.lent();
            if !lent.credentials.iter().any(|each| each.id() == below.id()) {
                lent.credentials.push(below.clone());
            }
            below = life.inner.credential();
        }
        // A scope that ended meanwhile may have missed it.
        self.expect_open().map(|()| credential)
    }

    /// Stores a sandbox's key until the end, and gives the flags for `procura run`.
    pub(crate) fn keep_until_end(
        &self,
        home: &store::Home,
        key: &SecretKey,
        credential: &Credential,
    ) -> Result<Vec<String>> {
        let mut lent = self.lent();
        let lease = lent.lease.take().map_or_else(|| Lease::take(home, credential), Ok)?;
        Ok(lent.lease.insert(lease).keep(key, credential)?)
    }

    /// Says whether there is anything to [recall](Self::recall).
    pub(super) fn close(&self) -> bool {
        self.has_ended.store(true, SeqCst);
        self.was_forked() || !self.lent().credentials.is_empty()
    }

    /// If this fails, it can be done again.
    pub(super) fn recall(&self, is_in_memory: bool) -> Result<()> {
        self.lent().lease.take().into_iter().for_each(Lease::release);
        let lent = self.lent().credentials.clone();
        // A ledger in memory denies a forked process anyway.
        if self.was_forked() && !is_in_memory {
            self.revoke(self.inner.credential())?;
            self.is_own.store(false, SeqCst);
        }
        lent.iter().try_for_each(|credential| self.revoke(credential))?;
        self.lent().credentials.clear();
        if let Some(parent) = &self.parent {
            parent.lent().credentials.retain(|each| each.id() != self.inner.credential().id());
        }
        Ok(())
    }

    fn revoke(&self, credential: &Credential) -> Result<()> {
        let (agent, gate) = (self.inner.agent(), self.inner.gate());
        let (target, now) = (Target::Certificate(credential.id()), gate.ledger().now());
        let revocation = Revocation::prepare(agent.public(), target, Some("its scope ended"), now)?;
        match gate.ledger().revoke(&revocation.sign(agent)?, Some(credential), &*gate.trust()?) {
            // One that has lost its pin, or is revoked already, allows nothing as it is.
            Err(reason)
                if reason.code() == Code::Unavailable || gate.verify(credential).is_ok() =>
            {
                Err(reason.into())
            }
            _ => Ok(()),
        }
    }

    fn was_forked(&self) -> bool {
        self.forks != fork::count() && self.is_own.load(SeqCst) && self.process == process::id()
    }

    /// This scope, and those above it.
    fn line(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |each| each.parent.as_deref())
    }

    fn lent(&self) -> MutexGuard<'_, Lent> {
        let mut lent = self.lent.lock().unwrap_or_else(PoisonError::into_inner);
        if mem::replace(&mut lent.process, process::id()) != lent.process {
            lent.credentials.clear();
            lent.lease = None;
        }
        lent
    }
}

impl Signer for Life {
    fn public(&self) -> PublicKey {
        self.inner.agent().public()
    }

    fn sign(&self, message: &[u8]) -> std::result::Result<Signature, SignerError> {
        self.expect_open().map_err(|_| SignerError::new(ENDED))?;
        self.inner.agent().sign(message)
    }
}
