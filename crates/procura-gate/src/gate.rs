use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::cache::Cache;
use crate::caveats::{Action, Code, Context, Digest, Label, Reason, Signer};
use crate::cert::Credential;
use crate::continuity::Continuity;
use crate::detail::DetailWriter;
use crate::handle::TrustSource;
use crate::pool::Pool;
use crate::trust::{self, TrustStore, Verified};
use crate::{
    Describe, Judge, LedgerError, LedgerHandle, LiteralPaths, Profile, Resolver, Verdict,
    freshness, revoked_keys,
};

/// Decides the calls that are made to one audience. Any number of threads can share it.
///
/// A new gate describes no tool, takes paths as they are written and signs no receipts.
#[must_use]
pub struct Gate {
    audience: Label,
    trust: TrustSource,
    ledger: LedgerHandle,
    pub(crate) cache: Cache,
    pub(crate) continuity: Option<Arc<Continuity>>,
    receipts: Option<Box<dyn Signer + Send + Sync>>,
    pub(crate) details: Option<DetailWriter>,
    describe: Box<dyn Describe>,
    resolver: Box<dyn Resolver>,
    pub(crate) max_list_age: Option<Duration>,
}

impl Gate {
    /// A gate for the service called `audience`.
    pub fn new(audience: Label, trust: TrustStore, ledger: LedgerHandle) -> Self {
        let trust = Arc::new(trust);
        let trust: TrustSource = Arc::new(move || Ok(trust.clone()));
        Self {
            audience,
            ledger: ledger.with_trust_source(trust.clone()),
            trust,
            cache: Cache::new(4 << 20),
            continuity: None,
            receipts: None,
            details: None,
            describe: Box::new(Profile::default()),
            resolver: Box::new(LiteralPaths),
            max_list_age: None,
        }
    }

    /// Asks `source` for the pins on each call, so that they can change while the gate runs. An
    /// error denies.
    pub fn with_trust_source(
        self,
        source: impl Fn() -> Result<Arc<TrustStore>, Reason> + Send + Sync + 'static,
    ) -> Self {
        let trust: TrustSource = Arc::new(source);
        Self { ledger: self.ledger.with_trust_source(trust.clone()), trust, ..self }
    }

    /// Takes the facts about each call from `profile`.
    pub fn with_profile(self, profile: impl Describe + 'static) -> Self {
        Self { describe: Box::new(profile), ..self }
    }

    /// Has `resolver` say where paths lead.
    pub fn with_resolver(self, resolver: impl Resolver + 'static) -> Self {
        Self { resolver: Box::new(resolver), ..self }
    }

    /// Stores a receipt, signed by `key`, with each decision. Once the ledger knows that key as
    /// revoked, the gate denies every call.
    pub fn with_receipts(self, key: impl Signer + Send + Sync + 'static) -> Self {
        Self { receipts: Some(Box::new(key)), ..self }
    }

    /// Stores a [`Detail`](crate::Detail) with each [receipt](Self::with_receipts), for a
    /// [`Log`](crate::Log) to show. The details, and the callers' credentials, are deleted after
    /// `keep`.
    pub fn with_details(self, keep: Duration) -> Self {
        Self { details: (!keep.is_zero()).then(|| DetailWriter::new(keep)), ..self }
    }

    /// Denies every call unless the ledger has [imported](LedgerHandle::import) a revocation list
    /// that a pinned revoker signed within the last `age`.
    pub fn with_max_list_age(self, age: Duration) -> Self {
        Self { max_list_age: Some(age), ..self }
    }

    /// Sets the size of the cache of verified credentials, in bytes of CBOR. The default is 4 MiB.
    pub fn with_cache_size(self, bytes: usize) -> Self {
        Self { cache: Cache::new(bytes), ..self }
    }

    /// Gives `credential` a stable `name`, so that it continues from earlier credentials with the
    /// same root key and name on this ledger. It is for a program that issues itself a whole new
    /// credential each time it starts.
    ///
    /// Rates, waiting calls and stored approvals are kept under the name, and so survive a restart.
    /// Budgets, call counts and revocations stay with each certificate. Derive the name from
    /// everything that an approver assumes, such as the terms and the service. A gate has one such
    /// credential; calling this again replaces it.
    pub fn with_continuity(
        self,
        credential: &Credential,
        name: Digest,
    ) -> Result<Self, LedgerError> {
        self.continuing(credential, name, None)
    }

    /// Like [`with_continuity`](Self::with_continuity), but every limit of the credential's root
    /// certificate is counted in the named `pool` of its root key. The limits then apply to all
    /// that any credential has spent in that pool since it was last
    /// [reset](LedgerHandle::reset_pool).
    pub fn with_pool(
        self,
        credential: &Credential,
        name: Digest,
        pool: &str,
    ) -> Result<Self, LedgerError> {
        let (id, now) = (Pool::id(&credential.root(), pool), self.ledger.millis());
        let chain = credential.unverified_caveats().map_err(LedgerError::new)?;
        self.ledger.transact(&[id], now, |ledger| Pool::join(ledger, &id, chain.limits(), now))?;
        self.continuing(credential, name, Some((id, pool)))
    }

    /// Whether it [counts in a pool](Self::with_pool).
    #[doc(hidden)]
    pub fn has_pool(&self) -> bool {
        self.continuity.as_ref().is_some_and(|it| it.pool.is_some())
    }

    /// Adopts the [stable name](Self::with_continuity) or the [pool](Self::with_pool) that another
    /// gate on this ledger gave to `credential` or to one of its ancestors. If none did, nothing
    /// changes.
    pub fn with_inherited_continuity(self, credential: &Credential) -> Result<Self, LedgerError> {
        // Many starts share a pool's certificate, so the nearest one has the right name.
        let found = self.ledger.read(|ledger| {
            let mut upwards = credential.certificates().iter().rev();
            upwards.find_map(|each| Continuity::find(ledger, &each.id()).transpose()).transpose()
        })?;
        let Some(continuity) = found else { return Ok(self) };
        Ok(Self { continuity: Some(continuity.into()), cache: self.cache.emptied(), ..self })
    }

    /// A second gate whose [`still_holds`](Self::still_holds) always agrees with this one's. It has
    /// no profile and signs no receipts.
    #[doc(hidden)]
    pub fn watcher(&self) -> Self {
        let gate = Self::new(self.audience.clone(), TrustStore::default(), self.ledger.clone());
        let (trust, ledger) = (self.trust.clone(), self.ledger.clone());
        Self { trust, ledger, max_list_age: self.max_list_age, ..gate }
    }

    /// Judges calls by this gate's profile and resolver, for a dry run.
    pub fn judge(&self) -> Judge<'_> {
        Judge::new(&*self.describe, &*self.resolver)
    }

    /// Verifies a credential against the pins, the clock, the ledger's revocations and the age of
    /// its revocation list. This does not prove that the sender holds the key, and checking an
    /// action against the result charges no limit. Only a [`Check`](crate::Check) can allow a call.
    pub fn verify(&self, credential: &Credential) -> Result<Verified, trust::Error> {
        let trust = self.trust().map_err(trust::Error::Unavailable)?;
        let now = self.ledger.now();
        let account = self.account_of(&trust, credential, None, now)?;
        let verified = trust.verify_cached(&account.authentic, now, &self.ledger)?;
        let Some(limit) = self.max_list_age else { return Ok(verified) };
        let stale = self.ledger.read(|ledger| freshness::staleness(ledger, limit, now));
        match stale.unwrap_or_else(|error| Some(error.reason())) {
            Some(reason) => Err(trust::Error::Unavailable(reason)),
            None => Ok(verified),
        }
    }

    /// Says whether a stream, task or process that was started under `credential` may continue: the
    /// credential still [verifies](Self::verify), and none of its emergency stops is in force. It
    /// records nothing and uses the cache of signatures, so it is cheap to call often.
    pub fn still_holds(&self, credential: &Credential) -> Result<(), Verdict> {
        let verified = self.verify(credential)?;
        if !verified.chain().needs_conditions() {
            return Ok(());
        }
        let conditions = self.ledger.conditions()?;
        let context = Context::at(self.ledger.now()).conditions(&conditions);
        let decision = verified.check_in(&Action::undescribed(""), &context);
        let stop = decision.reasons().iter().find(|reason| reason.code() == Code::Stopped);
        stop.map_or(Ok(()), |reason| Err(reason.clone().into()))
    }

    /// Checks that it can decide calls: its pins can be read, its ledger answers, and its key for
    /// receipts is not revoked.
    pub fn ping(&self) -> Result<(), Reason> {
        self.trust()?;
        self.ledger.ping()?;
        let Some(key) = self.receipts().map(Signer::public) else { return Ok(()) };
        Ok(self.ledger.read(|ledger| revoked_keys::check_gate_key(ledger, &key))?)
    }

    /// The name that calls must be made to.
    pub fn audience(&self) -> &Label {
        &self.audience
    }

    /// The ledger.
    pub fn ledger(&self) -> &LedgerHandle {
        &self.ledger
    }

    /// The pins as they are now.
    pub fn trust(&self) -> Result<Arc<TrustStore>, Reason> {
        (self.trust)()
    }

    pub(crate) fn receipts(&self) -> Option<&dyn Signer> {
        self.receipts.as_deref().map(|key| key as _)
    }

    fn continuing(
        self,
        credential: &Credential,
        name: Digest,
        pool: Option<(Digest, &str)>,
    ) -> Result<Self, LedgerError> {
        let continuity = Continuity::record(&self.ledger, credential, name, pool)?;
        Ok(Self { continuity: Some(continuity.into()), cache: self.cache.emptied(), ..self })
    }
}

impl fmt::Debug for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gate").field("audience", &self.audience).finish_non_exhaustive()
    }
}
