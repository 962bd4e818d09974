//! What a guard in front of a server needs from a home.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::caveats::{AbsolutePath, PublicKey, SecretKey};
use crate::gate::Resolver;
use crate::{Error, FileResolver, Home, home::lookup::IN_AGENT, trust::Purpose};

/// The name of the stored key that a guard issues from.
pub(super) const GUARD_KEY: &str = "guard";

impl Home {
    /// The name of the stored key that signs the approvals which are given in a guard's client.
    #[doc(hidden)]
    pub const ASK_KEY: &str = "guard-ask";

    /// The stored key of [that name](Self::ASK_KEY). It is made on first use, and is pinned for nothing.
    #[doc(hidden)]
    pub fn ask_key(&self) -> Result<SecretKey, Error> {
        if let Some(key) = self.stored_key(Self::ASK_KEY)? {
            return Ok(key);
        }
        let key = SecretKey::generate();
        match self.add_key(Self::ASK_KEY, &key) {
            Ok(_) => Ok(key),
            // Another guard may have made it meanwhile.
            Err(error) => self.stored_key(Self::ASK_KEY)?.ok_or(error),
        }
    }

    /// The stored key `guard`, the root of the credentials that a guard issues to itself. On first
    /// use it is made, and pinned for issuing. Once it exists the pins are left as they are.
    pub fn guard_key(&self) -> Result<SecretKey, Error> {
        self.own_key(GUARD_KEY, Purpose::Issue)
    }

    /// The public half of [that key](Self::guard_key), if it has been made.
    #[doc(hidden)]
    pub fn existing_guard_key(&self) -> Result<Option<PublicKey>, Error> {
        self.stored_file(GUARD_KEY)?.map(|file| file.public(self.asker())).transpose()
    }

    /// The resolved paths that no agent may reach: this home, and the files of the ledger and the
    /// secret key that these texts name, wherever they are. The symbolic links that lead to them
    /// are among these too.
    pub fn private_paths(
        &self,
        ledger: Option<&str>,
        secret: Option<&str>,
    ) -> Result<Vec<AbsolutePath>, Error> {
        // Each of these may be a link that leads out of the home.
        let mut paths = vec![self.path().to_owned(), self.trust_path(), self.path().join("keys")];
        for name in self.key_names()? {
            paths.push(self.key_path(&name)?);
        }
        paths.extend(self.pool_paths()?);
        let is_stored = |name: &&str| self.key_path(name).is_ok_and(|path| path.exists());
        let file = secret.filter(|name| !is_stored(name) && !name.trim().starts_with(IN_AGENT));
        paths.extend(file.map(PathBuf::from));
        let ledger = ledger.or(self.ledger.as_deref());
        let elsewhere =
            ledger.filter(|name| !matches!(*name, "" | "memory") && !name.contains("://"));
        for database in elsewhere.map(PathBuf::from).into_iter().chain([self.ledger_path()]) {
            let file = resolve(&database)?;
            paths.extend(["", "-wal", "-shm", "-journal"].map(|end| format!("{file}{end}").into()));
            paths.push(database);
        }
        let mut private = Vec::<AbsolutePath>::new();
        for path in paths {
            for path in Self::path_and_symlinks(&path)? {
                if !private.iter().any(|known| known.contains(&path)) {
                    private.push(path);
                }
            }
        }
        Ok(private)
    }

    /// Where `path` leads, and then each symbolic link on the way. Whoever can move the folder that
    /// holds one of those can put another file at `path`.
    #[doc(hidden)]
    pub fn path_and_symlinks(path: &Path) -> Result<Vec<AbsolutePath>, Error> {
        let end = resolve(path)?;
        let mut ahead = vec![std::path::absolute(path).map_err(Error::io("find", path))?];
        let mut links = BTreeSet::new();
        while let Some(path) = ahead.pop() {
            for link in path.ancestors() {
                let (Some(folder), Some(name)) = (link.parent(), link.file_name()) else {
                    continue;
                };
                let Ok(target) = folder.join(name).read_link() else { continue };
                let folder = PathBuf::from(resolve(folder)?.as_str());
                let link = folder.join(name).to_string_lossy().parse::<AbsolutePath>();
                if links.insert(link.map_err(|error| Error::unusable(error.to_string()))?) {
                    ahead.push(folder.join(target));
                }
            }
        }
        Ok([end].into_iter().chain(links).collect())
    }
}

fn resolve(path: &Path) -> Result<AbsolutePath, Error> {
    let path = std::path::absolute(path).map_err(Error::io("find", path))?;
    let text = path.to_str().ok_or("a path of Procura's own is not UTF-8; rename it");
    FileResolver::new("/")?.resolve(text.map_err(Error::unusable)?).map_err(Error::unusable)
}
