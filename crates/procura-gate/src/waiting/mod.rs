//! Calls that wait for approval, and the approvals that wait for the call's retry.

pub(crate) mod entry;

use std::collections::BTreeSet;

use self::entry::{Entry, close, is_revoked, remove_from_list, shelf, stored_approvals};
use crate::approval_scope::ApprovalScope;
use crate::call::approval_key;
use crate::caveats::{
    Amount, ApprovalRule, Code, Digest, Label, PublicKey, Reason, Source, Timestamp,
};
use crate::cert::{Link, cbor};
use crate::continuity::Continuity;
use crate::ledger::{LedgerError, Millis, Record, Transaction, seconds, start_of, sums};
use crate::namespace::Namespace;
use crate::quorum::Quorum;
use crate::trust::TrustStore;
use crate::{Approval, LedgerHandle, Presentation};

/// A call that waits for approval, as it stood when it was last sent.
#[derive(Clone, Debug)]
pub struct Waiting {
    waiting_key: Digest,
    entry: Entry,
    approvers: BTreeSet<PublicKey>,
    is_revoked: bool,
}

impl Waiting {
    /// An id for the call together with its facts and its cost. It changes when they do.
    pub fn id(&self) -> Digest {
        let call = self.presentation().call().id();
        Digest::of(&[call.as_bytes().as_slice(), &cbor::encode(&self.entry.scope())].concat())
    }

    /// The credential, the call and its arguments.
    pub fn presentation(&self) -> &Presentation {
        &self.entry.presentation
    }

    /// When it was first asked for.
    pub fn since(&self) -> Timestamp {
        self.entry.since
    }

    /// What the service says that it would cost.
    pub fn cost(&self) -> Option<&Amount> {
        self.entry.cost.as_ref()
    }

    /// What else the service says that it would do, each as a kind and a text, such as
    /// `("write", "/srv/prod.env")`. Show the text through [`Escaped`](crate::caveats::Escaped).
    ///
    /// The kinds are `read`, `read_tree`, `write`, `write_tree`, `command`, `url`, `permission`,
    /// `data_class`, `counterparty`, `risk`, `autonomy`, `jurisdiction`, `objective`, and `resolved`
    /// for an argument that leads elsewhere than it says. Later versions may add more.
    pub fn facts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entry.facts.iter().map(|fact| (fact.kind.as_str(), fact.text.as_str()))
    }

    /// The keys that have approved it so far, with these facts and at no lower cost.
    pub fn approvers(&self) -> impl Iterator<Item = &PublicKey> {
        self.approvers.iter()
    }

    /// Whether an approval by `key` would bring it nearer to being allowed.
    pub fn wants(&self, key: &PublicKey) -> bool {
        let mut unmet = self.entry.quorums.iter().filter(|each| each.missing(&self.approvers) > 0);
        !self.approvers.contains(key) && unmet.any(|quorum| quorum.keys.contains(key))
    }

    fn load(
        ledger: &mut dyn Transaction,
        record: &Record,
        trust: Option<&TrustStore>,
    ) -> Result<Self, LedgerError> {
        let mut entry: Entry = record.decode()?;
        let credential = entry.credential()?;
        let links: Vec<_> = credential.links().collect();
        let ceiling = trust.and_then(|trust| trust.get(&credential.root())?.ceiling());
        let rules = ceiling.iter().flat_map(|ceiling| ceiling.caveats().approval_rules());
        apply_current_ceiling(&mut entry, rules, &links);
        Quorum::drop_revoked(&mut entry.quorums, ledger, &links)?;

        let (scope, mut approvers) = (entry.scope(), BTreeSet::new());
        for approval in stored_approvals(ledger, &record.key)? {
            approvers.extend(scope.is_covered_by(ledger, &approval)?.then(|| approval.approver()));
        }
        Ok(Self {
            waiting_key: record.key,
            entry,
            approvers,
            is_revoked: is_revoked(ledger, &links)?,
        })
    }
}

impl LedgerHandle {
    /// The calls that wait for approval, oldest first. Those under a revoked credential are
    /// deleted instead, since no approval would allow them.
    pub fn waiting(&self) -> Result<Vec<Waiting>, LedgerError> {
        let trust = self.trust();
        // A ledger deletes expired records only when it writes, and these hold the calls'
        // arguments. The list itself is built in a read, which holds up no gate.
        self.transact(&[], self.millis(), |_| Ok(()))?;
        let all: Vec<_> = self.read(|ledger| {
            let records = ledger.records(&shelf())?;
            records.iter().map(|record| Waiting::load(ledger, record, trust.as_deref())).collect()
        })?;
        let (revoked, mut all): (Vec<_>, Vec<_>) = all.into_iter().partition(|it| it.is_revoked);
        revoked.iter().try_for_each(|each| self.remove_if_revoked(&each.waiting_key))?;
        all.sort_by_key(Waiting::since);
        *self.listed() = all.iter().map(|each| (each.waiting_key, each.entry.scope())).collect();
        Ok(all)
    }

    /// The call with these arguments under the credential with this id, if it is among those that
    /// [wait](Self::waiting).
    pub fn waiting_call(
        &self,
        credential: &Digest,
        audience: &Label,
        tool: &Label,
        arguments_hash: &Digest,
    ) -> Result<Option<Waiting>, LedgerError> {
        let trust = self.trust();
        let found = self.read(|ledger| {
            let waiting_key = waiting_key_of(ledger, credential, audience, tool, arguments_hash)?;
            let record = ledger.record(&shelf(), &waiting_key)?;
            record.map(|record| Waiting::load(ledger, &record, trust.as_deref())).transpose()
        })?;
        Ok(found.filter(|it| !it.is_revoked))
    }

    /// Stores `approval` for the retry of the call that was `shown` to its signer, and says whether
    /// that call now has all the approvals that it needs. If so, the call leaves the waiting list,
    /// and its arguments are deleted.
    ///
    /// The approval counts only for the facts that were shown, and for no higher cost. It is
    /// refused if the call has since been sent again with others.
    pub fn approve_as_shown(&self, shown: &Waiting, approval: &Approval) -> Result<bool, Reason> {
        if self.waiting_key_for(approval)? != shown.waiting_key
            && approval.approval_key() != shown.presentation().call().approval_key()
        {
            let message = "the approval is for another call; sign the one that was shown";
            return Err(Reason::new(Code::Mismatch, message));
        }
        self.store_approval(approval, shown.waiting_key, Some(shown.entry.scope()))
    }

    /// Like [`approve_as_shown`](Self::approve_as_shown), for the call as this handle or a clone
    /// last [listed](Self::waiting) it, or as it is now if none has. Prefer `approve_as_shown` if
    /// several people or processes look at the list.
    pub fn approve(&self, approval: &Approval) -> Result<bool, Reason> {
        let waiting_key = self.waiting_key_for(approval)?;
        let shown = self.listed().get(&waiting_key).cloned();
        self.store_approval(approval, waiting_key, shown)
    }

    /// Turns a waiting call down: drops it, its arguments and its approvals. It says whether the
    /// call was still there. The agent may ask again.
    pub fn dismiss(&self, waiting: &Waiting) -> Result<bool, LedgerError> {
        let waiting_key = waiting.waiting_key;
        let found = self
            .with_waiting(&waiting_key, self.millis(), |ledger, _| close(ledger, &waiting_key))?;
        self.listed().remove(&waiting_key);
        Ok(found.is_some())
    }

    /// Frees the quota of a call that nobody can turn down, because it is not listed. A live
    /// credential with the same stable name may have taken its place since it was read.
    fn remove_if_revoked(&self, waiting_key: &Digest) -> Result<(), LedgerError> {
        self.with_waiting(waiting_key, self.millis(), |ledger, waiting| {
            if waiting.is_revoked { remove_from_list(ledger, waiting_key) } else { Ok(()) }
        })?;
        Ok(())
    }

    fn store_approval(
        &self,
        approval: &Approval,
        waiting_key: Digest,
        shown: Option<ApprovalScope>,
    ) -> Result<bool, Reason> {
        approval.check_signature().map_err(|error| error.reason())?;
        let (key, now) = (approval.approver(), self.millis());
        let refuse = |code, message| Ok(Err(Reason::new(code, message)));
        let gone =
            || Reason::new(Code::Mismatch, "no such call is waiting; have the agent try it again");
        let outcome = self.with_waiting(&waiting_key, now, |ledger, mut waiting| {
            let present = waiting.entry.scope();
            let shown = shown.unwrap_or_else(|| present.clone());
            if waiting.is_revoked {
                return Ok(Err(gone()));
            } else if !waiting.entry.quorums.iter().any(|quorum| quorum.keys.contains(&key)) {
                return refuse(
                    Code::WrongKey,
                    "this key's approval does not count for this call; use an approver's key that \
                     is not revoked",
                );
            } else if !approval.is_valid_at(seconds(now)) {
                return refuse(
                    Code::Expired,
                    "the approval has expired or is not valid yet; sign a new one",
                );
            } else if sums(ledger, &[Namespace::UsedApproval.at(&approval.id())], now)? != [0] {
                return refuse(Code::Replayed, "the approval was used before; sign a new one");
            } else if !shown.covers(&present) || !present.is_covered_by(ledger, approval)? {
                return refuse(
                    Code::Mismatch,
                    "the call's facts or cost have changed since it was shown, so it is not \
                     approved; look at it again",
                );
            }
            shown.bind(ledger, approval)?;
            let (data, expires) = (approval.to_bytes(), start_of(approval.expiry()));
            ledger.put(
                &Namespace::Approvals.at(&waiting_key),
                Record { key: key.fingerprint(), data, expires },
            )?;
            waiting.approvers.insert(key);
            let met =
                waiting.entry.quorums.iter().all(|each| each.missing(&waiting.approvers) == 0);
            if met {
                remove_from_list(ledger, &waiting_key)?;
            }
            Ok(Ok(met))
        })?;
        let met = outcome.ok_or_else(gone)??;
        if met {
            self.listed().remove(&waiting_key);
        }
        Ok(met)
    }

    /// The waiting key of the call that `approval` is for.
    fn waiting_key_for(&self, approval: &Approval) -> Result<Digest, LedgerError> {
        let (credential, hash) = (approval.credential(), approval.arguments_hash());
        self.read(|it| waiting_key_of(it, &credential, approval.audience(), approval.tool(), &hash))
    }

    /// Runs `work` on a call that waits, under the lock that its decisions take.
    fn with_waiting<T>(
        &self,
        waiting_key: &Digest,
        now: Millis,
        work: impl FnOnce(&mut dyn Transaction, Waiting) -> Result<T, LedgerError>,
    ) -> Result<Option<T>, LedgerError> {
        let Some(seen) = self.read(|ledger| ledger.record(&shelf(), waiting_key))? else {
            return Ok(None);
        };
        let (root, trust) = (seen.decode::<Entry>()?.chain.first().copied(), self.trust());
        self.transact(root.as_slice(), now, |ledger| {
            let Some(record) = ledger.record(&shelf(), waiting_key)? else { return Ok(None) };
            let waiting = Waiting::load(ledger, &record, trust.as_deref())?;
            work(ledger, waiting).map(Some)
        })
    }
}

/// A call's waiting key. It is made from the credential's id, or else from its stable name.
fn waiting_key_of(
    ledger: &mut dyn Transaction,
    credential: &Digest,
    audience: &Label,
    tool: &Label,
    arguments: &Digest,
) -> Result<Digest, LedgerError> {
    let own = approval_key(credential, audience, tool, arguments);
    if ledger.record(&shelf(), &own)?.is_some() {
        return Ok(own);
    }
    let name = Continuity::find(ledger, credential)?.and_then(|it| it.name_of(credential));
    Ok(name.map_or(own, |name| approval_key(&name, audience, tool, arguments)))
}

/// Replaces the ceiling's rules in `entry` with its present `rules`. If none of those applies, the
/// entry is left as it is, since these pins may not be the ones that the gate uses.
fn apply_current_ceiling<'a>(
    entry: &mut Entry,
    rules: impl Iterator<Item = &'a ApprovalRule>,
    links: &[Link],
) {
    let (tool, cost) = (entry.presentation.call().tool().as_str(), entry.cost.as_ref());
    let rules = rules.filter(|rule| rule.is_triggered_by(tool, entry.risk.as_ref(), cost));
    let present: Vec<_> = rules.map(|rule| Quorum::new(Source::Ceiling, rule, links)).collect();
    if !present.is_empty() {
        entry.quorums.retain(|quorum| quorum.certificate.is_some() || entry.facts_hash.is_none());
        entry.quorums.extend(present);
    }
}
