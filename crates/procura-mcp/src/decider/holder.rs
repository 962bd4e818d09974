//! The agent that a guard's clients act as.

use std::sync::{Arc, Mutex, OnceLock};

use crate::caveats::{CaveatChain, PublicKey, Signer};
use crate::cert::{Agent, Credential};
use crate::gate::keys::{Signature, SignerError};
use crate::gate::{Admitted, Gate, Verdict};
use crate::lock;

pub(super) struct Holder {
    pub(super) credential: Credential,
    /// The credential's caveats, if each certificate narrows its parent.
    pub(super) chain: Option<CaveatChain>,
    key: SharedKey,
    admitted: OnceLock<Admitted>,
}

impl Holder {
    pub(super) fn new(agent: Agent<impl Signer + Send + 'static>) -> Self {
        let credential = agent.credential().clone();
        Self {
            chain: credential.unverified_caveats().ok(),
            key: SharedKey(credential.holder(), Arc::new(Mutex::new(agent))),
            credential,
            admitted: OnceLock::new(),
        }
    }

    /// The agent as the gate has admitted it. A failure is retried at the next call, since the pin
    /// or an SSH agent may become available later.
    pub(super) fn admitted(&self, gate: &Gate) -> Result<&Admitted, Verdict> {
        if let Some(admitted) = self.admitted.get() {
            return Ok(admitted);
        }
        let agent = Agent::new(self.key.clone(), self.credential.clone());
        let admitted = gate.admit(agent.map_err(|error| error.reason())?)?;
        Ok(self.admitted.get_or_init(|| admitted))
    }
}

/// A shared handle to an agent's key, so that a failed admission does not consume the key.
#[derive(Clone)]
struct SharedKey(PublicKey, Arc<Mutex<dyn HoldsKey>>);

impl Signer for SharedKey {
    fn public(&self) -> PublicKey {
        self.0
    }

    fn sign(&self, message: &[u8]) -> Result<Signature, SignerError> {
        lock(&self.1).key().sign(message)
    }
}

trait HoldsKey: Send {
    fn key(&self) -> &dyn Signer;
}

impl<S: Signer + Send> HoldsKey for Agent<S> {
    fn key(&self) -> &dyn Signer {
        self.key()
    }
}
