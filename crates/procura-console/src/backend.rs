//! The page's queries and actions, without the HTTP. Every function here blocks.

use axum::http::StatusCode;
use procura::caveats::{Digest, Object, Timestamp, Value};
use procura::gate::{Approval, Filter, LedgerHandle, Log, Waiting};
use procura::{Error, Procura};

use crate::query::{Period, Query};
use crate::refusal::{Refusal, Result};
use crate::signing::{self, Key};
use crate::{activity, agents::Agents, decisions::Decisions, waiting};

/// The most waiting calls, and the most agents, that the page lists.
const LISTED: (usize, usize) = (20, 100);

/// How many agents to search for the one to revoke. It is far more than are listed, because others
/// may have called since.
const SEARCHED: usize = 100_000;

#[derive(Debug)]
pub(crate) struct Backend {
    pub(crate) procura: Procura,
    pub(crate) key: Option<Key>,
    decisions: Decisions,
}

impl Backend {
    pub(crate) fn open(procura: Procura) -> std::result::Result<Self, Error> {
        if procura.ledger_is_in_memory() {
            let message = "no agent can reach a ledger in memory; name the one that they use";
            return Err(Error::Unusable(message.into()));
        }
        // A named ledger that is missing is probably a typo. The default one may just be unused so
        // far.
        let ledger = match procura.home().ledger_name() {
            Some(_) => procura.existing_ledger()?,
            None => procura.ledger()?,
        };
        Ok(Self {
            procura: procura.with_open_ledger(ledger),
            key: None,
            decisions: Decisions::default(),
        })
    }

    /// All that the page shows.
    pub(crate) fn view(&self, query: &Query) -> Result<Object> {
        let (trust, now, key) = (self.procura.home().trust()?, Timestamp::now(), self.key.as_ref());
        let log = Log::new(self.procura.existing_ledger()?, trust.clone());
        let since = query.period.start(now);
        let calls = self.ledger()?.waiting()?;
        let shown = calls.iter().take(LISTED.0).map(|call| waiting::to_object(call, key));
        let agents = Agents::new(&self.procura, key, now)?.list(&log.agents(since, LISTED.1)?)?;
        let (decisions, more) = self.decisions.latest(&log, trust, query, since)?;
        let is_empty = calls.is_empty() && log.recent(&Filter::new(), 1)?.0.is_empty();
        Ok(Object::new()
            .with("now", now.unix())
            .with("empty", is_empty)
            .with("key", key.map(Key::name))
            .with("waiting", shown.collect::<Result<Value>>()?)
            .with("waiting_count", calls.len())
            .with("agents", agents)
            .with("decisions", decisions)
            .with("more", more)
            .with("totals", activity::totals(&log, query.period, since)?))
    }

    /// `id` names a call with its facts and its cost, so only what was shown can be approved.
    pub(crate) fn approve(&self, id: Digest) -> Result<&'static str> {
        let (ledger, call) = self.answerable(id)?;
        let approval =
            Approval::sign(self.key()?.signer(), call.presentation().call(), ledger.now())?;
        Ok(match ledger.approve_as_shown(&call, &approval)? {
            true => "Approved. The agent can now send the call again.",
            false => "Approved. The call still waits for other approvers.",
        })
    }

    pub(crate) fn dismiss(&self, id: Digest) -> Result<&'static str> {
        let (ledger, call) = self.answerable(id)?;
        let was_there = ledger.dismiss(&call)?;
        was_there.then_some("Turned down. The agent may ask again.").ok_or_else(gone)
    }

    /// Revokes the certificate with this id.
    pub(crate) fn revoke(&self, id: Digest) -> Result<&'static str> {
        let (key, since) = (self.key()?, Period::MONTH.start(Timestamp::now()));
        let agents = self.procura.log()?.agents(since, SEARCHED)?;
        let agent = agents.iter().find(|agent| agent.credential.id() == id).ok_or_else(|| {
            Refusal::new(StatusCode::NOT_FOUND, "The ledger knows no such agent.")
        })?;
        signing::revoke(&self.procura, key, &agent.credential)?;
        Ok("Revoked. Its next call is denied.")
    }

    fn answerable(&self, id: Digest) -> Result<(LedgerHandle, Waiting)> {
        let (key, ledger) = (self.key()?.public(), self.ledger()?);
        let call = ledger.waiting()?.into_iter().find(|call| call.id() == id).ok_or_else(gone)?;
        match call.wants(&key) {
            true => Ok((ledger, call)),
            false => {
                Err(Refusal::new(StatusCode::FORBIDDEN, "This call does not wait for your key."))
            }
        }
    }

    fn key(&self) -> Result<&Key> {
        let message = "This console can only look. Start it with --key to approve or revoke.";
        self.key.as_ref().ok_or_else(|| Refusal::new(StatusCode::FORBIDDEN, message))
    }

    /// The ledger with the current pins, whose ceilings say who may approve.
    fn ledger(&self) -> Result<LedgerHandle> {
        Ok(self.procura.existing_ledger()?.with_trust(self.procura.home().trust()?))
    }
}

fn gone() -> Refusal {
    let message = "Nothing was done: the call no longer waits as it was shown. Look again.";
    Refusal::new(StatusCode::CONFLICT, message)
}
