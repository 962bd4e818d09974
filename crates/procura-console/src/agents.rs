//! The agents that have called, and how each stands now.

use procura::caveats::{
    Code, Digest, Limit, Object, PublicKey, Source, Timestamp, Value, format_duration,
};
use procura::gate::{LedgerHandle, LoggedAgent, Usage};
use procura::{Procura, trust::TrustStore};

use crate::signing::{Key, Revoker};
use crate::{grants, refusal::Result};

pub(crate) struct Agents<'a> {
    ledger: LedgerHandle,
    trust: TrustStore,
    own_root: Option<PublicKey>,
    key: Option<&'a Key>,
    now: Timestamp,
}

impl<'a> Agents<'a> {
    pub(crate) fn new(procura: &Procura, key: Option<&'a Key>, now: Timestamp) -> Result<Self> {
        let (ledger, home) = (procura.existing_ledger()?, procura.home());
        Ok(Self { ledger, trust: home.trust()?, own_root: home.existing_guard_key()?, key, now })
    }

    /// Newest first. Sorting by the last call would keep moving rows under the pointer.
    pub(crate) fn list(&self, agents: &[LoggedAgent]) -> Result<Value> {
        let mut agents = Vec::from_iter(agents);
        agents.sort_by_cached_key(|LoggedAgent { credential, .. }| {
            let issued = credential.certificates().last().and_then(|last| last.issued_at());
            (std::cmp::Reverse(issued), credential.id())
        });
        agents.into_iter().map(|agent| self.to_object(agent)).collect()
    }

    fn to_object(&self, agent: &LoggedAgent) -> Result<Object> {
        let (credential, is_root) = (&agent.credential, agent.parent().is_none());
        let (usage, ended) = match self.trust.authenticate(credential, self.now) {
            Ok(authentic) => (
                self.ledger.status(&authentic)?.limits,
                self.trust.verify_cached(&authentic, self.now, &self.ledger).err(),
            ),
            Err(error) => (Vec::new(), Some(error)),
        };
        let ended = ended.map(|error| error.reason());
        // Counters end with their certificate, and would then say that nothing was spent.
        let counts = ended.as_ref().is_none_or(|reason| reason.code() != Code::Expired);
        let own = usage.iter().filter(|usage| match usage.limit().source {
            Source::Ceiling => is_root,
            Source::Certificate(position) => {
                counts && position + 1 == credential.certificates().len()
            }
        });
        let chain = credential.unverified_caveats()?;
        let ceiling = self.trust.get(&credential.root()).and_then(|pin| pin.ceiling());
        let pool = agent.pool.as_deref().filter(|_| is_root);
        let last = credential.certificates().last();
        let revoker = self.key.and_then(|key| key.revoker(credential, &self.trust, self.own_root));
        Ok(Object::new()
            .with("id", credential.id())
            .with("parent", agent.parent())
            .with("name", name(agent.name(), pool, credential.id()))
            .with("purpose", last.and_then(|last| last.intent().purpose.as_deref()))
            .with("last", agent.last_call.unix())
            .with("observed", agent.observed)
            .with("allowed", agent.total.allowed)
            .with("denied", agent.total.denied)
            .with("spent", Value::from_iter(&agent.total.spent()))
            .with("until", chain.effective().caveats().expiry().map(Timestamp::unix))
            .with("ended", ended.map(|reason| reason.to_value()))
            .with("may", grants::rows(chain.effective(), ceiling.filter(|_| is_root)))
            .with("limits", Value::from_iter(own.map(bar)))
            .with("pool", pool)
            .with("reissued", self.own_root == Some(credential.root()) && pool.is_none())
            .with("revoker", revoker.map(|it| if it == Revoker::Key { "key" } else { "root" })))
    }
}

/// What the page calls the holder of a certificate.
pub(crate) fn name(stated: Option<&str>, pool: Option<&str>, id: Digest) -> String {
    match (stated, pool) {
        (Some(name), _) => name.into(),
        (_, Some(pool)) => format!("Pool {pool}"),
        _ => format!("Agent {id:.8}"),
    }
}

fn bar(usage: &Usage) -> Object {
    let spent = usage.spent();
    let (label, text, top) = match &usage.limit().limit {
        Limit::Budget(top) => {
            ("Budget".into(), format!("{} of {top}", top.with_millionths(spent)), top.millionths())
        }
        Limit::Calls(top) => ("Calls".into(), format!("{spent} of {top}"), *top),
        Limit::Rate(rate) => (
            format!("Calls in {}", format_duration(rate.period())),
            format!("{spent} of {}", rate.calls()),
            rate.calls(),
        ),
        other => {
            (other.dimension().to_string(), format!("{spent} of {other}"), spent + usage.left())
        }
    };
    let label: String = match usage.limit().source {
        Source::Ceiling => format!("{label}, for all under its pin"),
        Source::Certificate(_) => label,
    };
    let percent =
        (u128::from(spent) * 100).checked_div(top.into()).and_then(|it| it.try_into().ok());
    Object::new()
        .with("label", label)
        .with("text", text)
        .with("percent", percent.unwrap_or(100u64).min(100))
}
