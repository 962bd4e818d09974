//! Taking revocations into the ledger, and passing them on.

use std::collections::BTreeSet;

use crate::caveats::{Code, Digest, Reason, Signer, Timestamp};
use crate::cert::{Credential, Link, cbor};
use crate::freshness::latest_list;
use crate::ledger::{LedgerError, NEVER, Record, Transaction, sums};
use crate::namespace::Namespace;
use crate::quota::{self, QuotaCounters};
use crate::revoked_keys::{LastReceipts, key_revoked_everywhere, refusal_if_signer_revoked};
use crate::trust::{Purpose, Revocation, RevocationList, Revocations, Revoked, Target, TrustStore};
use crate::{Gate, LedgerHandle};

/// How many revocations are imported in one transaction, so that decisions need not wait long.
const IMPORT_BATCH: usize = 1024;

/// What importing a list did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// How many of its revocations were new.
    pub added: usize,
    /// Whether it counts towards [`Gate::with_max_list_age`]: a pinned revoker whose key is not
    /// revoked made it, and not in the future.
    pub vouched: bool,
    /// How many of its revocations were not signed by a pinned revoker, and so apply only to the
    /// chains in which their signers have the right to revoke. The list's publisher may have pinned
    /// those signers, and so deny more than this ledger does.
    pub unpinned: usize,
    /// How many of its revocations were left out, because the ledger knew their signers as revoked.
    pub ignored: usize,
}

impl LedgerHandle {
    /// Records a revocation for the ledger's owner, and says whether it is new. It takes effect on
    /// the next call, in the chains in which its signer has the right.
    ///
    /// With a `credential`, it is refused unless it revokes that credential. Without one, `Ok` does
    /// not prove that it revokes anything. It is also refused if the ledger knows that its signer
    /// is revoked.
    pub fn revoke(
        &self,
        revocation: &Revocation,
        credential: Option<&Credential>,
        trust: &TrustStore,
    ) -> Result<bool, Reason> {
        let effects = admit(trust, revocation, self.now())?;
        if let Some(credential) = credential {
            credential.check_signatures().map_err(|error| error.reason())?;
            check_right(&effects, &credential.links().collect::<Vec<_>>())?;
        }
        let new = self.transact(&[lock()], self.millis(), |ledger| {
            match refusal_if_signer_revoked(ledger, revocation, &effects)? {
                Some(reason) => Ok(Err(reason)),
                None => ledger.revoke(revocation, &effects).map(Ok),
            }
        })??;
        LastReceipts::record_ends(self, &effects, trust)?;
        Ok(new)
    }

    /// Adds the revocations of `list`, in order. None is ever removed. Each applies only where its
    /// own signer has the right to revoke, and those by a signer who is already revoked are
    /// ignored.
    pub fn import(&self, list: &RevocationList, trust: &TrustStore) -> Result<Imported, Reason> {
        list.check_signature().map_err(|error| error.reason())?;
        let (revocations, now) = (list.revocations(), self.now());
        let effects = trust.admit(revocations, now).map_err(|error| error.reason())?;
        let (mut added, mut ignored) = (0, 0);
        for (batch, effects) in revocations.chunks(IMPORT_BATCH).zip(effects.chunks(IMPORT_BATCH)) {
            let (new, left_out) = self.transact(&[lock()], self.millis(), |ledger| {
                import_batch(ledger, batch, effects)
            })?;
            (added, ignored) = (added + new, ignored + left_out);
        }
        LastReceipts::record_ends(self, effects.iter().flatten(), trust)?;
        let signer = list.signer();
        let vouched = trust.pin_for(&signer, Purpose::Revoke, now).is_ok()
            && list.time() <= now.plus(Timestamp::SKEW)
            && !self.lookup(&[Target::Key(signer)])?.iter().any(|each| each.bars(&signer, &[]));
        if vouched {
            let key = Namespace::LatestList.of(&[]);
            self.transact(&[key], self.millis(), |ledger| {
                let latest = latest_list(ledger)?.into_iter().fold(list.time().min(now), Ord::max);
                ledger.put(&key, Record { key, data: cbor::encode(&latest), expires: NEVER })
            })?;
        }
        let everywhere = |each: &Revoked| each.pinned || key_revoked_everywhere(each).is_some();
        let unpinned = effects.iter().filter(|effects| !effects.iter().any(everywhere)).count();
        Ok(Imported { added, vouched, unpinned, ignored })
    }

    /// Every revocation, oldest first.
    pub fn revocations(&self) -> Result<Vec<Revocation>, LedgerError> {
        let mut stored = Vec::new();
        self.store.each_revocation(&mut |bytes| {
            let read = Revocation::from_bytes(bytes);
            stored.push(read.map_err(|it| LedgerError::unreadable("a revocation", it.reason())));
            true
        })?;
        stored.into_iter().collect()
    }

    /// Every revocation, as a list that `signer` signs and dates. The list's number is their count.
    pub fn export(&self, signer: &(impl Signer + ?Sized)) -> Result<RevocationList, Reason> {
        // The time comes first: the list then holds all that was known at that time.
        let (now, all) = (self.now(), self.revocations()?);
        let list = RevocationList::prepare(signer.public(), all.len() as u64, all, now);
        list.and_then(|list| list.sign(signer)).map_err(|error| error.reason())
    }
}

impl Gate {
    /// The time up to which this ledger's revocations are known to be complete, and so the date for
    /// an exported list. It is now, unless the gate [depends on lists](Gate::with_max_list_age):
    /// then it is the date of the latest list that was imported.
    pub fn revocations_known_until(&self) -> Result<Timestamp, Reason> {
        let now = self.ledger().now();
        if self.max_list_age.is_none() {
            return Ok(now);
        }
        let message = "no pinned revoker's list has been imported, so there is none to pass on";
        let latest = self.ledger().read(latest_list)?;
        latest.map(|date| date.min(now)).ok_or_else(|| Reason::new(Code::StaleRevocations, message))
    }

    /// Records a revocation that anybody may have sent, and says whether it is new.
    ///
    /// Unless a pinned revoker signed it, it must come with a `credential` that it revokes, whose
    /// root is pinned. It then counts against the quota of the signer's certificate. It is refused
    /// if the ledger knows that its signer is revoked.
    pub fn accept_revocation(
        &self,
        revocation: &Revocation,
        credential: Option<&Credential>,
    ) -> Result<bool, Reason> {
        let (handle, trust) = (self.ledger(), self.trust()?);
        let effects = admit(&trust, revocation, handle.now())?;
        let mut payers = Vec::new();
        if !effects.iter().any(|each| each.pinned) {
            let credential = credential.ok_or_else(|| {
                Reason::new(
                    Code::WrongKey,
                    "its signer is no pinned revoker; send the credential that shows its right",
                )
            })?;
            trust.authenticate(credential, handle.now()).map_err(|error| error.reason())?;
            let links: Vec<_> = credential.links().collect();
            check_right(&effects, &links)?;
            // A rotated key's successor is charged like the old key, so no holder below can use up
            // its quota.
            let is_above = |link: &&Link| effects.iter().all(|each| each.by != link.issuer);
            payers.extend(links.iter().take_while(is_above).map(|link| link.id));
        }
        let (quota_counters, now) = (
            QuotaCounters::new(Namespace::RevocationQuota, payers.iter().copied()),
            handle.millis(),
        );
        let locks: Vec<_> = payers.first().copied().into_iter().chain([lock()]).collect();
        let new = handle.transact(&locks, now, |ledger| {
            let known = ledger.revoked(&[revocation.target()])?;
            if effects.iter().all(|each| known.contains(each)) {
                return Ok(Ok(false));
            } else if let Some(reason) = refusal_if_signer_revoked(ledger, revocation, &effects)? {
                return Ok(Err(reason));
            }
            let used = sums(ledger, &quota_counters.0, now)?;
            match QuotaCounters::first_full_with_reserve(&used, handle.quotas.revocations) {
                Some(full) => Ok(Err(quota::exceeded(
                    full,
                    "too many revocations were sent; ask an issuer further up to revoke",
                ))),
                None => {
                    ledger.charge(&quota_counters.charges(1, NEVER).collect::<Vec<_>>())?;
                    ledger.revoke(revocation, &effects).map(Ok)
                }
            }
        })??;
        LastReceipts::record_ends(handle, &effects, &trust)?;
        Ok(new)
    }
}

/// One lock for all revocations, so that each sees whether an earlier one revoked its signer.
fn lock() -> Digest {
    Namespace::RevocationQuota.of(&[])
}

/// Says how many of `batch` were new, and how many were left out.
fn import_batch(
    ledger: &mut dyn Transaction,
    batch: &[Revocation],
    effects: &[Vec<Revoked>],
) -> Result<(usize, usize), LedgerError> {
    // One look-up for all the signers, since few are ever revoked.
    let signers: BTreeSet<_> = batch.iter().map(|each| Target::Key(each.signer())).collect();
    let known = ledger.revoked(&Vec::from_iter(signers))?;
    let mut ended: BTreeSet<_> = known.iter().filter_map(key_revoked_everywhere).collect();
    let (mut added, mut ignored) = (0, 0);
    for (revocation, effects) in batch.iter().zip(effects) {
        if ended.contains(&revocation.signer())
            && refusal_if_signer_revoked(ledger, revocation, effects)?.is_some()
        {
            ignored += 1;
        } else {
            added += usize::from(ledger.revoke(revocation, effects)?);
            ended.extend(effects.iter().filter_map(key_revoked_everywhere));
        }
    }
    Ok((added, ignored))
}

fn admit(
    trust: &TrustStore,
    revocation: &Revocation,
    now: Timestamp,
) -> Result<Vec<Revoked>, Reason> {
    let effects = trust.admit(std::slice::from_ref(revocation), now);
    Ok(effects.map_err(|error| error.reason())?.concat())
}

fn check_right(effects: &[Revoked], links: &[Link]) -> Result<(), Reason> {
    let mut chains = (1..=links.len()).filter_map(|length| links.get(..length));
    if chains.any(|chain| effects.iter().any(|each| each.ends(chain))) {
        return Ok(());
    }
    let message = "this key has no right to revoke that in this credential; use its holder's key, \
                   that of an issuer at or above it, or one that is pinned for \"revoke\"";
    Err(Reason::new(Code::WrongKey, message))
}
