use std::{env, fmt, process::Command};

use crate::caveats::{
    AbsolutePath, Caveats, Digest, Limit, SecretKey, Signer, Terms, Timestamp, Value,
};
use crate::cert::{Agent, Credential};
use crate::error::{Error, Result};
use crate::naming::name_of;
use crate::{Pool, Procura, child, gate::Gate};

/// A key of any kind: in memory, or in an SSH agent.
pub(crate) type Key = Box<dyn Signer + Send + Sync>;

/// A credential with its key, and the gate that decides its calls.
///
/// [`Procura::issue`] makes one for you. Make one yourself to use an existing credential or another
/// root key, or to guard an MCP server or a sandbox. Get the gate from [`Procura::guard_gate`].
///
/// Each constructor verifies the credential, so a bad one fails at startup and not on the first
/// call.
pub struct Authority {
    gate: Gate,
    agent: Agent<Key>,
    /// The name or path of the key, if the credential was issued elsewhere.
    secret: Option<String>,
    private: Vec<AbsolutePath>,
    /// The credential of the pool that it was delegated from.
    pool: Option<Credential>,
}

impl Authority {
    /// Issues `terms` from the home's [own root key](crate::store::Home::guard_key) to a new key,
    /// which lives only in memory. If the terms have no lifetime, the credential does not expire.
    ///
    /// `program` is the agent's command line, and names the agent if the terms do not. Runs with
    /// the same terms, program and current folder share their rate limits and approvals. Budgets
    /// and call counts start from zero in each run, unless `procura` [uses a
    /// pool](Procura::with_pool).
    pub fn issue(procura: &Procura, gate: Gate, terms: Terms, program: &[String]) -> Result<Self> {
        Self::issue_finished(procura, gate, terms, program, Ok)
    }

    /// Like [`Authority::issue`], but signs with `root`, which must be pinned. It cannot use a
    /// pool.
    pub fn issue_from(
        procura: &Procura,
        gate: Gate,
        root: &dyn Signer,
        terms: Terms,
        program: &[String],
    ) -> Result<Self> {
        expect_no_pool(procura)?;
        Self::issue_with(procura, gate, terms, program, |terms| to_new_key(root, &terms))
    }

    /// Like [`Authority::from_credential`], for a key that is already loaded.
    pub fn from_agent(procura: &Procura, gate: Gate, agent: Agent<Key>) -> Result<Self> {
        expect_no_pool(procura)?;
        let secret = Some(agent.credential().holder().to_string());
        let gate = gate.with_inherited_continuity(agent.credential())?;
        Ok(Self { secret, ..Self::checked(procura, gate, agent, None)? })
    }

    /// Uses a credential that was issued elsewhere. `secret` [names its
    /// key](crate::store::Home::secret): a stored key, a key file or a key in the SSH agent.
    pub fn from_credential(
        procura: &Procura,
        gate: Gate,
        credential: Credential,
        secret: &str,
    ) -> Result<Self> {
        expect_no_pool(procura)?;
        let agent = Agent::new(procura.home().secret(secret)?, credential)?;
        let gate = gate.with_inherited_continuity(agent.credential())?;
        Self::checked(procura, gate, agent, Some(secret))
    }

    /// The credential.
    pub fn credential(&self) -> &Credential {
        self.agent.credential()
    }

    /// The pool's credential, if this one is delegated from it. Revoking that revokes the pool.
    pub fn pool_credential(&self) -> Option<&Credential> {
        self.pool.as_ref()
    }

    /// The gate.
    pub fn gate(&self) -> &Gate {
        &self.gate
    }

    /// The paths that the program may never reach: see [`Procura::private_paths`].
    pub fn private_paths(&self) -> &[AbsolutePath] {
        &self.private
    }

    /// Whether the credential was issued by this process.
    pub(crate) fn is_issued_at_start(&self) -> bool {
        self.secret.is_none()
    }

    /// Whether it has a budget or a call count that a restart would reset.
    #[doc(hidden)]
    pub fn counts_anew(&self) -> bool {
        self.is_issued_at_start()
            && self.pool.is_none()
            && (self.credential().unverified_caveats())
                .is_ok_and(|chain| chain.limits().any(|it| !matches!(it.limit, Limit::Rate(_))))
    }

    /// Removes `SSH_AUTH_SOCK` from `child` if the SSH agent could sign for it as this credential's
    /// holder or root. Returns whether it did so. See also
    /// [`scrub_environment`](crate::scrub_environment).
    pub fn withhold_ssh_agent(&self, child: &mut Command) -> bool {
        let risky = |secret| child::ssh_agent_may_sign(secret, self.credential());
        let withheld = self.secret.as_deref().is_some_and(risky);
        if withheld {
            child.env_remove("SSH_AUTH_SOCK");
        }
        withheld
    }

    /// The gate, and the credential with its key.
    pub fn into_parts(self) -> (Gate, Agent<Box<dyn Signer + Send + Sync>>) {
        (self.gate, self.agent)
    }

    /// Like [`Authority::issue`]. `finish` adds grants for this run alone, which a pool does not
    /// store.
    pub(crate) fn issue_finished(
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        program: &[String],
        finish: impl FnOnce(Terms) -> Result<Terms>,
    ) -> Result<Self> {
        if let Some(pool) = procura.pool_name() {
            return Self::in_pool(&procura.pool(pool)?, gate, terms, program, finish, |_| {
                Ok(Terms::new())
            });
        }
        Self::issue_by(procura, gate, finish(terms)?, program, |root, terms| {
            to_new_key(root, &terms)
        })
    }

    /// Delegates from `pool`, with the terms that `narrow` makes for its credential.
    pub(crate) fn in_pool(
        pool: &Pool,
        gate: Gate,
        terms: Terms,
        program: &[String],
        finish: impl FnOnce(Terms) -> Result<Terms>,
        narrow: impl FnOnce(&Credential) -> Result<Terms>,
    ) -> Result<Self> {
        let start = pool.start(gate.ledger(), terms, finish)?;
        let (key, credential) =
            start.delegate(narrow(start.pool.credential())?, name_of(program))?.into_parts();
        let name = stable_name(&start.own, &[program, &[pool.name().into()]].concat())?;
        let gate = gate.with_pool(&credential, name, pool.name())?;
        let agent = Agent::new(Box::new(key) as Key, credential)?;
        let checked = Self::checked(&pool.procura, gate, agent, None)?;
        Ok(Self { pool: Some(start.pool.into_parts().1), ..checked })
    }

    /// Like [`Authority::issue`] without a pool, where `issue` makes the credential from the root
    /// and the terms.
    pub(crate) fn issue_by(
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        program: &[String],
        issue: impl FnOnce(&SecretKey, Terms) -> Result<Agent<Key>>,
    ) -> Result<Self> {
        let issue = |terms| issue(&procura.home().guard_key()?, terms);
        Self::issue_with(procura, gate, terms, program, issue)
    }

    fn issue_with(
        procura: &Procura,
        gate: Gate,
        mut terms: Terms,
        program: &[String],
        issue: impl FnOnce(Terms) -> Result<Agent<Key>>,
    ) -> Result<Self> {
        let name = stable_name(&terms, program)?;
        expect_approvable(procura, terms.caveats())?;
        if terms.lifetime().is_none() && terms.caveats().expiry().is_none() {
            terms = terms.never_expires();
        }
        terms.subject.name = terms.subject.name.or_else(|| name_of(program));
        let agent = issue(terms)?;
        Self::checked(procura, gate.with_continuity(agent.credential(), name)?, agent, None)
    }

    fn checked(
        procura: &Procura,
        gate: Gate,
        agent: Agent<Key>,
        secret: Option<&str>,
    ) -> Result<Self> {
        gate.verify(agent.credential())
            .map_err(|it| procura.refusal(it.reason(), it.missing_pin(), Timestamp::now()))?;
        expect_approvable(procura, agent.credential().unverified_caveats()?.effective().caveats())?;
        let private = procura.private_paths(secret)?;
        Ok(Self { gate, agent, secret: secret.map(Into::into), private, pool: None })
    }
}

impl fmt::Debug for Authority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authority").field("id", &self.credential().id()).finish_non_exhaustive()
    }
}

fn to_new_key(root: &dyn Signer, terms: &Terms) -> Result<Agent<Key>> {
    let key = SecretKey::generate();
    let credential = Credential::issue(root, key.public(), terms, Timestamp::now())?;
    Ok(Agent::new(Box::new(key) as Key, credential)?)
}

/// The stable name under which runs share their rate limits and approvals.
fn stable_name(terms: &Terms, program: &[String]) -> Result<Digest> {
    let folder = env::current_dir().map_err(|cause| {
        Error::unusable(format_args!("cannot find the current folder: {cause}"))
    })?;
    let folder = Digest::of(folder.as_os_str().as_encoded_bytes());
    let program = program.iter().map(String::as_str).collect();
    Ok(Value::from_iter([terms.to_value(), program, folder.into()]).digest())
}

fn expect_no_pool(procura: &Procura) -> Result<()> {
    match procura.pool_name() {
        Some(_) => Err(Error::unusable(
            "a pool has its own key and credential; leave out the pool, or the key",
        )),
        None => Ok(()),
    }
}

fn expect_approvable(procura: &Procura, caveats: &Caveats) -> Result<()> {
    match procura.ledger_is_in_memory() && caveats.approval_rules().next().is_some() {
        true => Err(Error::Unapprovable),
        false => Ok(()),
    }
}
