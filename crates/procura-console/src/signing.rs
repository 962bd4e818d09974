//! The console's key, and who signs a revocation.

use std::{fmt, iter};

use procura::caveats::{Code, PublicKey, Reason, Signer, Timestamp};
use procura::trust::{Purpose, Revocation, Target, TrustStore};
use procura::{Error, Procura, cert::Credential};

pub(crate) struct Key {
    signer: Box<dyn Signer + Send + Sync>,
    name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Revoker {
    /// The console's key.
    Key,
    /// The home's own root, from which guards and runs issue.
    Root,
}

impl Key {
    pub(crate) fn open(procura: &Procura, secret: &str) -> Result<Self, Error> {
        let signer = procura.home().secret(secret)?;
        let key = signer.public();
        if !procura.revoked_keys([key])?.is_empty() {
            let problem =
                format!("{key} is revoked in this ledger, and signs nothing; use another key");
            return Err(Reason::new(Code::Revoked, problem).into());
        }
        let stored = procura.home().key_names()?.into_iter().find(|name| name == secret);
        Ok(Self { signer, name: stored.unwrap_or_else(|| key.to_string()) })
    }

    /// The key's stored name, or else its public key, as a `procura` command would take it.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn public(&self) -> PublicKey {
        self.signer.public()
    }

    pub(crate) fn signer(&self) -> &dyn Signer {
        &*self.signer
    }

    /// Which key would sign the revocation of `credential`. The ledger checks the right to revoke
    /// again.
    pub(crate) fn revoker(
        &self,
        credential: &Credential,
        trust: &TrustStore,
        own_root: Option<PublicKey>,
    ) -> Option<Revoker> {
        let key = self.public();
        let mut roots =
            iter::successors(Some(credential.root()), |it| trust.successor_of(it)).take(64);
        let has_right = trust.pin_for(&key, Purpose::Revoke, Timestamp::now()).is_ok()
            || credential.links().any(|link| link.holder == key)
            || roots.any(|root| root == key);
        let by_root = (own_root == Some(credential.root())).then_some(Revoker::Root);
        has_right.then_some(Revoker::Key).or(by_root)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Key").field(&self.public()).finish()
    }
}

/// Revokes the last certificate of `credential`, and so all that was delegated from it.
pub(crate) fn revoke(procura: &Procura, key: &Key, credential: &Credential) -> Result<(), Error> {
    let (home, ledger) = (procura.home(), procura.existing_ledger()?);
    let trust = home.trust()?;
    // A key that has been revoked since the start must not get the root to sign for it.
    let is_revoked = !procura.revoked_keys([key.public()])?.is_empty();
    let revoker =
        key.revoker(credential, &trust, home.existing_guard_key()?.filter(|_| !is_revoked));
    let root = (revoker == Some(Revoker::Root)).then(|| home.guard_key()).transpose()?;
    let signer = root.as_ref().map_or(key.signer(), |root| root);
    let (target, why) =
        (Target::Certificate(credential.id()), format!("in the console of {}", key.public()));
    let revocation = Revocation::prepare(signer.public(), target, Some(&why), ledger.now())?;
    ledger.revoke(&revocation.sign(signer)?, Some(credential), &trust)?;
    Ok(())
}
