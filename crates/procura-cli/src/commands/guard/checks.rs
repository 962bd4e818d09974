//! Which of the guard's flags go together, and what terms they come to.

use procura::ClientApprover;

use super::{GuardArgs, kernel};
use crate::caveats::{Label, Literal, Object, PublicKey, SecretKey, Terms};
use crate::cert::Credential;
use crate::failure::{Failure, Result};
use crate::flags::{expect_grant, own_audience};
use crate::relay::{keep_off_streams, not_a_stream};
use crate::session::Session;
use crate::store::{Home, read_object};

/// The guard's name as an audience, if `--audience` gives none.
const AUDIENCE: &str = "mcp";

impl GuardArgs {
    /// The terms, the audience and whether `--all` was implied, once the flags are known to go together.
    pub(super) fn checked(
        &self,
        session: &Session,
        approver: impl FnOnce(&Home) -> Result<PublicKey>,
    ) -> Result<(Terms, Label, bool)> {
        self.terms.file().map(not_a_stream).transpose()?;
        keep_off_streams(session, self.key.as_deref())?;
        self.clash().map_or(Ok(()), |problem| Err(Failure::usage(problem)))?;
        let approver =
            self.ask.then(|| approver(&session.home()?).map(ClientApprover)).transpose()?;
        let mut terms = self.terms.read_for_guard(
            session,
            self.remote.url().is_some(),
            self.sandbox,
            |table| approver.into_iter().fold(table, |table, approver| approver.added_to(table)),
        )?;
        if let Some(approver) = approver {
            approver.expect_use_in(&terms)?;
        }
        if self.observe {
            terms = self.to_observe(session, terms)?;
        }
        let is_implied = self.implies_all(&terms);
        if is_implied {
            terms = terms.all();
        }
        let audience = own_audience(&terms, "guard", AUDIENCE)?;
        let only_audience = [Terms::new(), Terms::new().audience(audience.as_str())?];
        match (only_audience.contains(&terms), self.require_proof || self.credential.is_some()) {
            _ if self.sandbox && self.remote.url().is_some() => Err(
                "a server that runs elsewhere cannot be sandboxed; leave out --sandbox, or run \
                 the guard on that machine, with --listen",
            ),
            _ if self.sandbox && self.require_proof => {
                Err("a sandbox is made from one credential, and with --require-proof each request \
                 brings its own; give terms or --credential, or leave out --sandbox")
            }
            _ if self.pool.is_some() => Ok(()),
            (true, false) if self.read_only => {
                Err("say what is allowed: a sandbox is made from terms such as --read PATH, and \
                 --read-only states none")
            }
            (false, true) if self.require_proof => Err(
                "with --require-proof, each request's credential has its own terms, so give none \
                 but --audience; a pin's ceiling bounds them all",
            ),
            (true, false) => Err("say what is allowed: terms such as --read PATH or --tool NAME, \
                                  or --credential FILE --key SECRET, or --require-proof"),
            (false, true) => Err("the credential has its own terms, so give none but --audience; \
                                  `procura delegate` narrows a credential"),
            _ => Ok(()),
        }
        .map_err(Failure::usage)?;
        Ok((terms, audience, is_implied))
    }

    /// The error for flags that conflict, whatever the terms are.
    fn clash(&self) -> Option<&'static str> {
        Some(match self {
            Self { ask: true, require_proof: true, .. } => {
                "with --require-proof the client is not trusted, so it cannot approve its own calls; \
                 leave out --ask, and use `procura approve`"
            }
            Self { ask: true, credential: Some(_), .. } => {
                "a credential names its own approvers, and --ask cannot approve for them; leave \
                 out --ask, and use `procura approve`"
            }
            Self { observe: true, require_proof: true, .. } => {
                "--require-proof enforces each caller's credential, and --observe enforces \
                 nothing; leave out one of the two"
            }
            Self { observe: true, credential: Some(_), .. } => {
                "--observe cannot lift the bounds that a credential's issuer set; leave out \
                 --credential, and give terms or nothing instead"
            }
            Self { observe: true, sandbox: true, .. } => {
                "a sandbox enforces the terms, and --observe does not; leave out one of the two. \
                 With --sandbox, --trace finds the paths that a server misses"
            }
            Self { observe: true, ask: true, .. } | Self { observe: true, pin_tools: true, .. } => {
                "--observe would neither ask for approval nor enforce pinned tools; leave out \
                 --ask and --pin-tools until you enforce the terms"
            }
            _ => return None,
        })
    }

    /// The terms to observe under. If neither the flags nor the pool grant anything, the credential
    /// must say `none = "tools"` explicitly.
    fn to_observe(&self, session: &Session, stated: Terms) -> Result<Terms> {
        let procura = session.procura()?;
        if procura.ledger_is_in_memory() || self.details.are_off()? {
            return Err(Failure::usage(
                "--observe would enforce nothing and record nothing; leave out --ledger memory \
                 and --keep-details off",
            ));
        }
        let pooled = self.pool.as_deref().map(|pool| procura.pool(pool)?.terms_for(&stated));
        if expect_grant(pooled.transpose()?.as_ref().unwrap_or(&stated)).is_ok() {
            return Ok(stated);
        }
        let table = stated.to_value().as_object().cloned().unwrap_or_default();
        let table = Terms::merge_tables(table, &Object::new().with("none", "tools"));
        Terms::from_value(&table.into(), &Literal).map_err(Failure::usage)
    }

    /// Whether `--read-only` implies `--all`. It does not with a sandbox, which would then restrict
    /// nothing, or with a pool, which has its own terms.
    fn implies_all(&self, stated: &Terms) -> bool {
        let has_other_source =
            self.pool.is_some() || self.require_proof || self.credential.is_some();
        self.read_only && !self.sandbox && !has_other_source && expect_grant(stated).is_err()
    }

    /// Validates the flags for `wrap`, without starting or writing anything. Returns whether
    /// `--all` is only implied.
    pub(crate) fn rehearse(&self, session: &Session) -> Result<bool> {
        let unmade = |_| SecretKey::generate().public();
        let (terms, _, is_implied) = self
            .checked(session, |home| Ok(home.public_half(Home::ASK_KEY).unwrap_or_else(unmade)))?;
        let procura = session.procura()?;
        self.server(self.remote.reached(&self.server, self.ca()?)?)?;
        self.follow.check()?;
        if self.sandbox {
            kernel()?;
            drop(self.needs.program(&self.server, &self.terms)?);
        }
        if let Some((file, key)) = self.credential.as_ref().zip(self.key.as_ref()) {
            let credential: Credential = read_object(not_a_stream(file)?)?;
            if session.home()?.public_half(key)? != credential.holder() {
                return Err(Failure::usage(
                    "--key does not hold the credential; name the key that does",
                ));
            }
        } else if let Some(pool) = &self.pool {
            if procura.ledger_is_in_memory() {
                return Err(Failure::usage(
                    "a pool needs a persistent ledger; leave out --pool or --ledger memory",
                ));
            }
            expect_grant(&procura.pool(pool)?.terms_for(&terms)?)?;
        } else if procura.ledger_is_in_memory() && terms.caveats().approval_rules().next().is_some()
        {
            return Err(procura::Error::Unapprovable.into());
        } else {
            expect_grant(&terms)?;
        }
        Ok(is_implied)
    }
}
