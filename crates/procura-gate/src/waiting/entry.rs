//! A waiting call and its approvals, as the ledger keeps them.

use crate::account::Account;
use crate::approval::MAX_WAIT;
use crate::approval_scope::ApprovalScope;
use crate::caveats::{Action, Amount, Digest, Reason, Risk, Timestamp, Value, wire_map};
use crate::cert::cbor::{self, Version};
use crate::cert::{Credential, Link};
use crate::ledger::{LedgerError, Millis, Record, Transaction, seconds};
use crate::namespace::Namespace;
use crate::quorum::Quorum;
use crate::quota::{self, QuotaCounters};
use crate::trust::{Revocations, Target};
use crate::{Approval, Presentation};

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    version: Version,
    pub(super) presentation: Presentation,
    /// The ids whose quotas it counts against. The first is also its lock.
    pub(super) chain: Vec<Digest>,
    pub(super) quorums: Vec<Quorum>,
    pub(super) since: Timestamp,
    pub(super) cost: Option<Amount>,
    /// The hash in the [`ApprovalScope`]. An entry from an earlier version lacks it and the fields below,
    /// and its quorums do not say which certificate states them.
    pub(super) facts_hash: Option<Digest>,
    pub(super) facts: Vec<Fact>,
    pub(super) risk: Option<Risk>,
}

wire_map!(Entry as "a waiting call" {
    0 => version, 1 => presentation, 2 => chain, 3 => quorums, 4 => since, 5 => cost,
    6 => facts_hash, 7 => facts, 8 => risk,
});

#[derive(Clone, Debug)]
pub(super) struct Fact {
    pub(super) kind: String,
    pub(super) text: String,
}

wire_map!(Fact as "a waiting call's fact" { 1 => kind, 2 => text });

impl Entry {
    pub(crate) fn new(
        account: &Account,
        presentation: &Presentation,
        action: &Action,
        scope: &ApprovalScope,
        quorums: Vec<Quorum>,
        now: Millis,
    ) -> Self {
        let mut facts = action.listed_facts();
        if let Ok(sent) = presentation.arguments() {
            list_resolved(&sent, action.arguments(), &mut facts);
        }
        Self {
            version: Version,
            presentation: presentation.clone(),
            chain: account.stable_name.map_or_else(|| account.ids().collect(), |name| vec![name]),
            quorums,
            since: seconds(now),
            cost: action.cost().cloned(),
            facts_hash: scope.facts(),
            facts: facts.into_iter().map(|(kind, text)| Fact { kind: kind.into(), text }).collect(),
            risk: action.stated_risk(),
        }
    }

    pub(super) fn credential(&self) -> Result<Credential, LedgerError> {
        self.presentation.credential().map_err(|it| LedgerError::unreadable("a credential", it))
    }

    pub(super) fn scope(&self) -> ApprovalScope {
        ApprovalScope::new(self.cost.as_ref(), self.facts_hash)
    }

    /// Adds the call to the waiting list, or updates it there. Returns a reason if the quota is
    /// full.
    pub(crate) fn add_to_list(
        mut self,
        ledger: &mut dyn Transaction,
        waiting_key: Digest,
        quota: u64,
        now: Millis,
    ) -> Result<Option<Reason>, LedgerError> {
        let mut expires = now.saturating_add(MAX_WAIT);
        if let Some(record) = ledger.record(&shelf(), &waiting_key)? {
            let earlier: Self = record.decode()?;
            if earlier.scope() == self.scope() && !self.replaces_revoked(ledger, &earlier)? {
                if earlier.quorums == self.quorums {
                    return Ok(None);
                }
                // Keep the earlier call's id, by which an approver may have selected it.
                self.presentation = earlier.presentation;
            }
            (self.since, expires) = (earlier.since, record.expires);
            remove_from_list(ledger, &waiting_key)?;
        }
        let record = Record { key: waiting_key, data: cbor::encode(&self), expires };
        let quota_counters = QuotaCounters::new(Namespace::WaitingQuota, self.chain);
        match quota_counters.take(ledger, weight(&record), quota, now, expires)? {
            Some(full) => Ok(Some(quota::exceeded(
                full,
                "too many calls wait for approval; approve or turn down some of them first",
            ))),
            None => ledger.put(&shelf(), record).map(|()| None),
        }
    }

    /// Whether `earlier` is from a revoked credential with the same stable name. The list leaves that
    /// entry out, so keeping it would hide this call from its approvers.
    fn replaces_revoked(
        &self,
        ledger: &mut dyn Transaction,
        earlier: &Self,
    ) -> Result<bool, LedgerError> {
        if earlier.presentation.call().credential() == self.presentation.call().credential() {
            return Ok(false);
        }
        is_revoked(ledger, &Vec::from_iter(earlier.credential()?.links()))
    }
}

/// Drops all that is kept for a call that has been decided.
pub(crate) fn close(
    ledger: &mut dyn Transaction,
    approval_key: &Digest,
) -> Result<(), LedgerError> {
    let shelf = Namespace::Approvals.at(approval_key);
    ledger.records(&shelf)?.iter().try_for_each(|record| ledger.remove(&shelf, &record.key))?;
    remove_from_list(ledger, approval_key)
}

/// Their signatures were checked when they were stored.
pub(crate) fn stored_approvals(
    ledger: &mut dyn Transaction,
    approval_key: &Digest,
) -> Result<Vec<Approval>, LedgerError> {
    ledger.records(&Namespace::Approvals.at(approval_key))?.iter().map(Record::decode).collect()
}

pub(super) fn remove_from_list(
    ledger: &mut dyn Transaction,
    approval_key: &Digest,
) -> Result<(), LedgerError> {
    let shelf = shelf();
    let Some(record) = ledger.record(&shelf, approval_key)? else { return Ok(()) };
    let quota_counters =
        QuotaCounters::new(Namespace::WaitingQuota, record.decode::<Entry>()?.chain);
    ledger.charge(
        &quota_counters.charges(-i64::from(weight(&record)), record.expires).collect::<Vec<_>>(),
    )?;
    ledger.remove(&shelf, approval_key)
}

/// Whether the credential with these `links` is revoked.
pub(super) fn is_revoked(
    ledger: &mut dyn Transaction,
    links: &[Link],
) -> Result<bool, LedgerError> {
    Ok(ledger.revoked(&Target::all_in(links))?.check_chain(links).is_err())
}

pub(super) fn shelf() -> Digest {
    Namespace::Waiting.of(&[])
}

fn weight(record: &Record) -> u32 {
    u32::try_from(record.data.len().div_ceil(64 << 10)).unwrap_or(u32::MAX)
}

/// Adds a fact for each string that the gate has replaced, such as a path that leads elsewhere.
fn list_resolved(sent: &Value, checked: &Value, facts: &mut Vec<(&'static str, String)>) {
    match (sent, checked) {
        (Value::Text(_), Value::Text(_)) if sent != checked => {
            facts.push(("resolved", format!("{sent} -> {checked}")));
        }
        (Value::List(sent), Value::List(checked)) => {
            sent.iter()
                .zip(checked)
                .for_each(|(sent, checked)| list_resolved(sent, checked, facts));
        }
        (Value::Object(sent), Value::Object(checked)) => {
            let pairs = sent.iter().filter_map(|(key, sent)| Some((sent, checked.get(key)?)));
            pairs.for_each(|(sent, checked)| list_resolved(sent, checked, facts));
        }
        _ => {}
    }
}
