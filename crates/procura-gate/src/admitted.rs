//! The local path: an agent in the gate's own process proves its key once, and signs no calls.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use crate::account::Account;
use crate::caveats::{Digest, Nonce, PublicKey, SecretKey, Signer, Terms, Timestamp, wire_map};
use crate::cert::cose::{Payload, Signed};
use crate::cert::{self, Agent, Credential, Draft};
use crate::keys::{Signature, SignerError};
use crate::{Gate, Verdict};

/// An agent that has proved to a gate in the same process that it holds its key. Only
/// [`Gate::admit`] and [`Gate::delegate`] make one, and it cannot be serialised. Cloning it is
/// cheap.
///
/// It allows nothing by itself: pins, time and revocations are checked on each call.
///
/// ```
/// use procura_gate::caveats::{SecretKey, Terms, Timestamp};
/// use procura_gate::trust::{Pin, TrustStore};
/// use procura_gate::{Gate, LedgerHandle, cert::Agent};
///
/// let root = SecretKey::generate();
/// let trust = TrustStore::from_iter([Pin::issuer(root.public())]);
/// let gate = Gate::new("files".parse()?, trust, LedgerHandle::memory());
/// let terms = Terms::new().tool("search")?.max_calls(1).depth(1);
/// let agent = gate.admit(Agent::issue(&root, terms, Timestamp::now())?).expect("it is pinned");
/// let helper = gate.delegate(&agent, &Terms::new()).expect("it may delegate");
///
/// let search = "search".parse()?;
/// assert!(gate.check_local(&helper, &search, "{}".parse()?).decide().is_allowed());
/// assert!(!gate.check_local(&agent, &search, "{}".parse()?).decide().is_allowed());
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Admitted(Arc<Parts>);

struct Parts {
    credential: Credential,
    /// Signs delegations, and calls that need approval.
    key: Mutex<Box<dyn Signer + Send>>,
    /// The account from the latest call. It is rebuilt when the pin changes.
    account: RwLock<Arc<Account>>,
}

impl Gate {
    /// Has `agent` prove that it holds its key, and checks its credential's pin, signatures and
    /// narrowing. [`still_holds`](Self::still_holds) says whether the credential has ended.
    pub fn admit(&self, agent: Agent<impl Signer + Send + 'static>) -> Result<Admitted, Verdict> {
        // Any type can be a `Signer`, and name a key that it does not have.
        let credential = agent.credential().clone();
        let (holder, nonce) = (credential.holder(), Nonce::random());
        let answer = Signed::prepare(Challenge { holder, credential: credential.id(), nonce })
            .and_then(|challenge| challenge.sign(agent.key()))
            .map_err(|error| error.reason())?;
        let (trust, now) = (self.trust()?, self.ledger().now());
        let account = self.account_of(&trust, &credential, Some(answer.proof()), now)?;
        Ok(Admitted::new(credential, KeyOf(agent), account))
    }

    /// Delegates `terms` from `parent` to a new key, which lives only in memory, and admits the
    /// result.
    pub fn delegate(&self, parent: &Admitted, terms: &Terms) -> Result<Admitted, Verdict> {
        let (key, now) = (SecretKey::generate(), self.ledger().now());
        let credential =
            parent.delegate_to(key.public(), terms, now).map_err(|error| error.reason())?;
        let account = self.account_of(&*self.trust()?, &credential, None, now)?;
        Ok(Admitted::new(credential, key, account))
    }
}

impl Admitted {
    /// The credential.
    pub fn credential(&self) -> &Credential {
        &self.0.credential
    }

    /// Delegates `terms` to a key that is held elsewhere.
    pub fn delegate_to(
        &self,
        holder: PublicKey,
        terms: &Terms,
        now: Timestamp,
    ) -> Result<Credential, cert::Error> {
        Draft::delegate(self.credential(), holder, terms, now, Nonce::random())?
            .prepare()?
            .sign(self)
    }

    /// Its account under the pins that `gate` has at present.
    pub(crate) fn account(&self, gate: &Gate, now: Timestamp) -> Result<Arc<Account>, Verdict> {
        let trust = gate.trust()?;
        let known = self.0.account.read().unwrap_or_else(PoisonError::into_inner).clone();
        if gate.is_current(&known, &trust, now) {
            return Ok(known);
        }
        let account = gate.account_of(&trust, self.credential(), None, now)?;
        *self.0.account.write().unwrap_or_else(PoisonError::into_inner) = account.clone();
        Ok(account)
    }

    fn new(
        credential: Credential,
        key: impl Signer + Send + 'static,
        account: Arc<Account>,
    ) -> Self {
        Self(Arc::new(Parts {
            credential,
            key: Mutex::new(Box::new(key)),
            account: account.into(),
        }))
    }
}

/// Signs with the agent's key: a revocation, say, or a call to a gate elsewhere.
impl Signer for Admitted {
    fn public(&self) -> PublicKey {
        self.credential().holder()
    }

    fn sign(&self, message: &[u8]) -> Result<Signature, SignerError> {
        self.0.key.lock().unwrap_or_else(PoisonError::into_inner).sign(message)
    }
}

impl fmt::Debug for Admitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Admitted(under {})", self.credential().id())
    }
}

/// What an agent signs to be admitted. It is never parsed from input, and its own `KIND` keeps the
/// signature from being valid for any other object.
struct Challenge {
    holder: PublicKey,
    credential: Digest,
    nonce: Nonce,
}

wire_map!(Challenge as "an admission" { 1 => holder, 2 => credential, 3 => nonce });

impl Payload for Challenge {
    const KIND: &'static str = "admission";

    fn signer(&self) -> PublicKey {
        self.holder
    }
}

struct KeyOf<S>(Agent<S>);

impl<S: Signer> Signer for KeyOf<S> {
    fn public(&self) -> PublicKey {
        self.0.key().public()
    }

    fn sign(&self, message: &[u8]) -> Result<Signature, SignerError> {
        self.0.key().sign(message)
    }
}
