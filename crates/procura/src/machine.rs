use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fmt, io, sync::Arc, time::Duration};

use crate::caveats::{AbsolutePath, Code, Escaped, Label, PublicKey, Reason, Timestamp};
use crate::cert::Credential;
use crate::error::{Error, Result};
use crate::gate::{Gate, LedgerHandle, Log};
use crate::store::{self, FileResolver, Home};
use crate::trust::{Pin, Purpose, Revocations, Target, Verified};
use crate::view::{self, View};

/// The lifetime that an error message proposes for renewing an expired pin.
const RENEWAL: Duration = Duration::from_secs(30 * 24 * 3600);

/// The entry point: one user's home folder, with its keys and pins, and a ledger. Nothing is opened
/// or created until it is needed.
#[derive(Clone)]
#[must_use]
pub struct Procura {
    home: Home,
    settings: Vec<PathBuf>,
    open_ledger: Option<LedgerHandle>,
    pool: Option<String>,
    pub(crate) shares_terms: bool,
    details: Duration,
    warn: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Procura {
    /// Uses the same home and ledger as the `procura` command: see [`Home::from_env`].
    pub fn from_env() -> Result<Self> {
        Ok(Self::new(Home::from_env()?))
    }

    /// Uses `home`, and the ledger that it names.
    pub fn new(home: Home) -> Self {
        Self {
            home,
            settings: Vec::new(),
            open_ledger: None,
            pool: None,
            shares_terms: true,
            details: Duration::ZERO,
            warn: Arc::new(|_| {}),
        }
    }

    /// Uses another ledger: the path of an SQLite file, a `postgres://` URL, or `memory`.
    ///
    /// With `memory`, each [`issue`](Self::issue) and each [`ledger`](Self::ledger) gets a new,
    /// empty ledger. To share one, also call [`with_open_ledger`](Self::with_open_ledger).
    pub fn with_ledger(self, name: impl Into<String>) -> Self {
        Self { home: self.home.with_ledger(name), open_ledger: None, ..self }
    }

    /// Uses the open `ledger` instead of opening one, so that all gates share one database
    /// connection, or one ledger in memory.
    pub fn with_open_ledger(self, ledger: LedgerHandle) -> Self {
        Self { open_ledger: Some(ledger), ..self }
    }

    /// Counts every credential that this issues against the limits of the [pool](crate::Pool)
    /// `name`. The first credential creates the pool.
    ///
    /// Terms that grant no tool or resource, such as empty terms, are added to the pool's own
    /// terms.
    ///
    /// ```
    /// # use procura::caveats::Object;
    /// # let scratch = tempfile::tempdir()?;
    /// # let procura = procura::Procura::new(procura::store::Home::at(scratch.path().join("home")));
    /// let procura = procura.with_pool("daily")?;
    /// let terms = procura.terms("tool = 'ping'\nmax-calls = 1")?;
    /// let start = || procura.issue(terms.clone(), procura::profile("tool.ping.harmless = true")?);
    ///
    /// start()?.call("ping", Object::new())?;
    /// assert!(start()?.call("ping", Object::new()).is_err());
    /// procura.pool("daily")?.reset()?;
    /// start()?.call("ping", Object::new())?;
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn with_pool(self, name: &str) -> Result<Self> {
        Ok(Self { pool: Some(Home::pool_name(name)?), ..self })
    }

    /// Stores only the limits in the [pool](Self::with_pool), and not the other terms, which later
    /// programs could inherit. Use it for terms that are safe only with a protection that a later
    /// program may lack, such as a read-only guard.
    pub fn sharing_only_limits(self) -> Self {
        Self { shares_terms: false, ..self }
    }

    /// The name of the [pool](Self::with_pool), in lower case.
    pub(crate) fn pool_name(&self) -> Option<&str> {
        self.pool.as_deref()
    }

    /// Keeps the [details](Gate::with_details) of each decision, such as its paths and commands,
    /// for the time `keep`. The default is zero, which keeps none.
    ///
    /// Without details the [log](Self::log) has only receipts, and [`suggest`](Self::suggest) has
    /// no calls to learn from.
    pub fn with_details(self, keep: Duration) -> Self {
        Self { details: keep, ..self }
    }

    /// Calls `warn` with each warning, such as that a new ledger was created. By default, warnings
    /// are dropped.
    pub fn with_warnings(self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { warn: Arc::new(warn), ..self }
    }

    /// Adds a config file to the [private paths](Self::private_paths). Use it for a terms file or a
    /// profile: an agent that could edit one would get more authority after a restart.
    pub fn protect(mut self, file: impl Into<PathBuf>) -> Self {
        self.settings.push(file.into());
        self
    }

    /// The home folder, which stores the keys and the pins.
    pub fn home(&self) -> &Home {
        &self.home
    }

    /// Whether the ledger is `memory`, which no other process can reach.
    #[doc(hidden)]
    pub fn ledger_is_in_memory(&self) -> bool {
        self.home.ledger_name() == Some("memory")
    }

    /// Opens the ledger, and creates it if it is missing.
    pub fn ledger(&self) -> Result<LedgerHandle> {
        if let Some(ledger) = &self.open_ledger {
            return Ok(ledger.clone());
        }
        let missing = self.home.ledger_name().map(Path::new).filter(|file| !file.exists());
        let ledger = self.opened(self.home.ledger(None).map_err(unavailable)?);
        // After a typo in its path, budgets would start from zero and revocations would be missed.
        if let Some(file) = missing.filter(|file| file.exists()) {
            self.warn(format_args!("made a new ledger, {}", file.display()));
        }
        if self.ledger_is_in_memory() {
            self.warn("the ledger is in memory, and ends with this process");
        }
        Ok(ledger)
    }

    /// Opens the ledger without creating it. If the home's default ledger does not exist yet, it
    /// returns an empty one.
    pub fn existing_ledger(&self) -> Result<LedgerHandle> {
        if let Some(ledger) = &self.open_ledger {
            return Ok(ledger.clone());
        }
        Ok(self.opened(self.home.existing_ledger(None).map_err(unavailable)?))
    }

    fn opened(&self, ledger: LedgerHandle) -> LedgerHandle {
        if ledger.was_migrated() {
            self.warn(
                "the ledger was migrated to this version, and earlier ones now refuse it; upgrade \
                 all that use it",
            );
        }
        ledger
    }

    /// A gate for the service `audience`. It signs receipts: see [`Home::gate`].
    pub fn gate(&self, audience: Label) -> Result<Gate> {
        Ok(self.home.gate(audience, self.ledger()?)?.with_details(self.details))
    }

    /// The log of decisions in the ledger. If the home has no ledger yet, this log stays empty.
    pub fn log(&self) -> Result<Log> {
        Ok(Log::new(self.existing_ledger()?, self.home.trust()?))
    }

    /// A gate for an [`Authority`](crate::Authority). It is like [`gate`](Self::gate), but signs no
    /// receipts if the ledger is in memory, where they would pile up and no other process could
    /// read them.
    pub fn guard_gate(&self, audience: Label) -> Result<Gate> {
        if !self.ledger_is_in_memory() {
            return self.gate(audience);
        }
        let gate = Gate::new(audience, self.home.trust()?, self.ledger()?);
        Ok(gate.with_trust_source(self.home.trust_source()).with_resolver(FileResolver::new(".")?))
    }

    /// Verifies `credential` at the time `at`, against the home's pins and the ledger's
    /// revocations. It [warns](Self::with_warnings) if the root key was rotated and is in its grace
    /// period.
    pub fn verify(&self, credential: &Credential, at: Timestamp) -> Result<Verified> {
        let verified = self.home.trust()?.verify_against(credential, at, &self.existing_ledger()?);
        let verified = verified.map_err(|it| self.refusal(it.reason(), it.missing_pin(), at))?;
        self.rotation_warning(credential).into_iter().for_each(|warning| self.warn(warning));
        Ok(verified)
    }

    /// What a credential has spent and has left, and whether it is still valid.
    pub fn status(&self, credential: &Credential) -> Result<View> {
        self.status_unless(credential, None)
    }

    /// Like [`status`](Self::status). `ended` is an outside reason why the credential is invalid,
    /// such as that its pool was revoked.
    pub(crate) fn status_unless(
        &self,
        credential: &Credential,
        ended: Option<Reason>,
    ) -> Result<View> {
        let (trust, now) = (self.home.trust()?, Timestamp::now());
        let authentic = trust.authenticate(credential, now);
        let authentic = authentic.map_err(|it| self.refusal(it.reason(), it.missing_pin(), now))?;
        let ledger = self.existing_ledger()?;
        let status = ledger.status(&authentic)?;
        let over = trust.verify_cached(&authentic, now, &ledger).err().map(|error| error.reason());
        Ok(view::status(credential, &status, over.or(ended).as_ref()))
    }

    /// Which of `keys` are revoked for every chain, and not only for one.
    #[doc(hidden)]
    pub fn revoked_keys(
        &self,
        keys: impl IntoIterator<Item = PublicKey>,
    ) -> Result<BTreeSet<PublicKey>> {
        let mut keys: BTreeSet<_> = keys.into_iter().collect();
        let targets: Vec<_> = keys.iter().copied().map(Target::Key).collect();
        let known = self.existing_ledger()?.lookup(&targets)?;
        keys.retain(|key| known.iter().any(|each| each.bars(key, &[])));
        Ok(keys)
    }

    /// The warning for the holder of `credential`, if its root key has been rotated.
    #[doc(hidden)]
    pub fn rotation_warning(&self, credential: &Credential) -> Option<String> {
        let (trust, root) = (self.home.trust().ok()?, credential.root());
        let successor = trust.successor_of(&root)?;
        let own = credential.unverified_caveats().ok()?.effective().caveats().expiry();
        let end = match trust.get(&root).and_then(Pin::expiry) {
            Some(grace) => {
                format!("counts here only until {}", own.map_or(grace, |own| own.min(grace)))
            }
            None => "does not count here".into(),
        };
        Some(format!(
            "warning: the root was rotated to {successor}, and this credential {end}; have the new \
             key issue one"
        ))
    }

    /// An [`Error::Refused`]. If a pin is missing, its remedy is the command that adds the pin.
    #[doc(hidden)]
    pub fn refusal(
        &self,
        reason: Reason,
        missing_pin: Option<(PublicKey, Purpose)>,
        at: Timestamp,
    ) -> Error {
        let remedy = missing_pin.map(|(key, purpose)| {
            let pins = self.home.trust().unwrap_or_default();
            let ended = pins.get(&key).and_then(Pin::expiry).is_some_and(|until| until <= at);
            let until =
                if ended { format!(" --until {}", at.plus(RENEWAL)) } else { String::new() };
            format!("procura trust add {key} --for {purpose}{until}")
        });
        Error::Refused { reason, remedy }
    }

    /// The resolved paths that no agent may reach, whatever it was granted: the home, the ledger,
    /// the [protected](Self::protect) files, the key file that `secret` [names](Home::secret), and
    /// the symlinks that lead to any of them.
    pub fn private_paths(&self, secret: Option<&str>) -> Result<Vec<AbsolutePath>> {
        let mut paths = self.home.private_paths(None, secret)?;
        for file in self.settings.iter().filter(|file| file.is_file()) {
            paths.extend(Home::path_and_symlinks(file)?);
        }
        Ok(paths)
    }

    fn warn(&self, line: impl fmt::Display) {
        (self.warn)(&Escaped(line).to_string());
    }
}

impl fmt::Debug for Procura {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Procura").field("home", &self.home).finish_non_exhaustive()
    }
}

/// A ledger that cannot be opened causes a denial, like one that fails later. A path that does not
/// exist is a usage error instead.
fn unavailable(error: store::Error) -> Error {
    match &error {
        store::Error::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound => error.into(),
        _ => Reason::new(Code::Unavailable, error).into(),
    }
}
