use std::path::{self, Path};
use std::time::{Duration, UNIX_EPOCH};
use std::{fmt, sync::Arc};

use procura::{PathChecker, Procura, details};

use crate::caveats::{AbsolutePath, Effective, Label, PublicKey, Timestamp, Value};
use crate::error::{Error, Kind, Result};
use crate::gate::{Gate, Ledger, LedgerHandle, LiteralPaths, PathLocation, Resolver};
use crate::store::{self, FileResolver, Passphrase};
use crate::{key::Key, ledger::Reopening, read, terms::Terms};

/// Keys, pins and one ledger, which all that is made from this home shares.
#[derive(Clone)]
pub struct Home {
    pub(crate) procura: Procura,
    ledger: Arc<Reopening>,
    clock: Option<Timestamp>,
}

impl Home {
    /// The home in the folder `path`, with the `ledger` of that name: `memory`, an SQLite file or a
    /// PostgreSQL URL. What is left out is found as the command finds it, but `$PROCURA_LEDGER` goes
    /// only with the default folder. Nothing is opened or made yet.
    pub fn new(path: Option<&Path>, ledger: Option<&str>) -> Result<Self> {
        let found = path.map_or_else(store::Home::from_env, |path| Ok(store::Home::at(path)))?;
        // The process may change its folder before it opens them, or opens them again.
        let absolute = |argument, path: &Path| {
            path::absolute(path).map_err(|cause| Error::value(argument, cause))
        };
        let mut home = store::Home::at(absolute("home", found.path())?);
        if let Some(name) = ledger.or(found.ledger_name()) {
            let is_file = !matches!(name, "" | "memory") && !name.contains([':', '=', '@']);
            home = match is_file || Path::new(name).is_file() && name != "memory" {
                true => home.with_ledger(absolute("ledger", name.as_ref())?.to_string_lossy()),
                false => home.with_ledger(name),
            };
        }
        let ledger = Reopening::new(Procura::new(home.clone()));
        let handle = LedgerHandle::from(ledger.clone() as Arc<dyn Ledger>);
        let keep = details::from_env()?.unwrap_or(details::USUAL);
        Ok(Self {
            procura: Procura::new(home).with_open_ledger(handle).with_details(keep),
            ledger,
            clock: None,
        })
    }

    /// The same home with its clock stopped, to judge objects as they were at that time.
    #[must_use]
    pub fn at(&self, unix_seconds: u64) -> Self {
        let time = Timestamp::from_unix(unix_seconds).min(Timestamp::MAX);
        let handle = LedgerHandle::from(self.ledger.clone() as Arc<dyn Ledger>)
            .with_clock(move || UNIX_EPOCH + Duration::from_secs(time.unix()));
        let procura = self.procura.clone().with_open_ledger(handle);
        Self { procura, ledger: self.ledger.clone(), clock: Some(time) }
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        self.procura.home().path()
    }

    /// Whether the ledger is in memory, so that no call waits for a disk or a network.
    pub fn is_in_memory(&self) -> bool {
        self.procura.ledger_is_in_memory()
    }

    /// The key that `name` names: a stored one, an OpenSSH or PKCS#8 file, or `ssh-agent:` and a
    /// public key.
    pub fn key(&self, name: &str, passphrase: Option<&str>) -> Result<Key> {
        let home = passphrase.into_iter().fold(self.procura.home().clone(), |home, text| {
            let text = text.to_owned();
            home.with_passphrases(move |_| Passphrase::new(&*text))
        });
        let signer = home.secret(name).map_err(read::blaming("key"))?;
        let file = path::absolute(name).ok().filter(|file| file.is_file());
        Ok(Key::of(signer.into(), file))
    }

    /// Stores a key that was made in this process. A name that is taken is an error.
    pub fn add_key(&self, name: &str, key: &Key) -> Result<()> {
        let problem = "only a key made in this process can be added; store a key file with \
                       `procura key import`";
        let key = key.own.as_ref().ok_or_else(|| Error::value("key", problem))?;
        self.procura.home().add_key(name, key).map(drop).map_err(read::blaming("name"))
    }

    /// The `did:key` of what `text` names: a public key, a stored key, or a file that holds one.
    pub fn public(&self, text: &str) -> Result<String> {
        Ok(self.public_key("key", text)?.to_string())
    }

    /// Reads a table with the keys of a terms file, laid over the terms in `file`. Paths are resolved
    /// from the current folder, unless they are `literal`: meant for another machine.
    pub fn terms(&self, table: &Value, file: Option<&Path>, literal: bool) -> Result<Terms> {
        self.terms_below(None, table, file, literal)
    }

    /// The warnings to show before a scope with `terms` starts in the pool `name`, if it would raise
    /// the pool's limits or widen its terms. This changes nothing.
    pub fn pool_warnings(&self, name: &str, terms: &Terms) -> Result<Vec<String>> {
        let pool = self.procura.pool(name).map_err(|it| Error::value("pool", it))?;
        // The library names a limit by the command's flag, which a program does not have.
        Ok(pool.widened_by(&terms.terms)?.iter().map(|it| it.replace(" --", " ")).collect())
    }

    /// A gate for the service `audience` that describes no tool.
    pub fn gate(&self, audience: &str) -> Result<Gate> {
        let audience: Label = read::parsed("audience", audience)?;
        self.ledger()?;
        Ok(self.procura.guard_gate(audience)?.with_resolver(Here))
    }

    pub(crate) fn terms_below(
        &self,
        parent: Option<&Effective>,
        table: &Value,
        file: Option<&Path>,
        literal: bool,
    ) -> Result<Terms> {
        let resolver: &dyn Resolver = if literal { &LiteralPaths } else { &Here };
        Terms::read(
            table,
            file,
            parent,
            PathChecker::new(&self.procura.home().lookup(resolver), !literal),
        )
    }

    /// The ledger, which is opened now so that a wrong name is reported as such.
    pub(crate) fn ledger(&self) -> Result<LedgerHandle> {
        self.ledger.open().map_err(|error| match Error::from(error) {
            denial if denial.kind() == Kind::Denied => denial,
            other => other.naming("ledger"),
        })?;
        Ok(self.procura.ledger()?)
    }

    pub(crate) fn public_key(&self, argument: &str, text: &str) -> Result<PublicKey> {
        self.procura.home().public(text).map_err(read::blaming(argument))
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.clock.unwrap_or_else(Timestamp::now)
    }
}

impl fmt::Debug for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.procura.fmt(f)
    }
}

/// Starts a relative path at the folder that is current at the call, as the function would.
pub(crate) struct Here;

impl Resolver for Here {
    fn resolve(&self, path: &str) -> std::result::Result<AbsolutePath, String> {
        let base = if path.starts_with('/') { "/" } else { "." };
        FileResolver::new(base).map_err(|error| error.to_string())?.resolve(path)
    }

    fn location(&self) -> PathLocation {
        PathLocation::Local
    }
}
