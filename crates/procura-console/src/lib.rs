#![doc = include_str!("../README.md")]

mod access;
mod activity;
mod agents;
mod backend;
mod decisions;
mod files;
mod grants;
mod listening;
mod query;
mod refusal;
mod routes;
mod signing;
mod waiting;

use procura::{Error, Procura};

use crate::{backend::Backend, signing::Key};
pub use listening::Listening;
pub use procura;

/// The web console for one home and its ledger.
#[derive(Debug)]
#[must_use]
pub struct Console(Backend);

impl Console {
    /// A read-only console. It opens the ledger, and creates the home's default ledger if that is
    /// missing. A ledger in memory is an error, because no agent could reach it.
    pub fn new(procura: Procura) -> Result<Self, Error> {
        Backend::open(procura).map(Self)
    }

    /// Lets the console approve and revoke, with the key that `secret`
    /// [names](procura::store::Home::secret).
    ///
    /// If this key may not revoke an agent that the home's [own root
    /// key](procura::store::Home::guard_key) issued, the console signs that revocation with the
    /// root key.
    pub fn with_key(mut self, secret: &str) -> Result<Self, Error> {
        self.0.key = Some(Key::open(&self.0.procura, secret)?);
        Ok(self)
    }

    /// Binds `address`, such as `127.0.0.1:8471`, and generates a new secret. The address must be
    /// on loopback. Port 0 picks a free port.
    pub fn listen(self, address: &str) -> Result<Listening, Error> {
        Listening::start(self.0, address)
    }
}
