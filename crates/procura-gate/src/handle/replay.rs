//! The nonces of handshake requests and of envelopes.

use crate::LedgerHandle;
use crate::caveats::{Code, Digest, Nonce, PublicKey, Reason, Timestamp};
use crate::cert::Credential;
use crate::handshake::ReplayGuard;
use crate::ledger::{Charge, Millis, rounded_up, start_of, sums};
use crate::namespace::Namespace;
use crate::quota::{self, QuotaCounters};

/// Envelopes are remembered for weeks, so all that expire in one hour share one entry of the quota.
const QUOTA_STEP: Millis = 3_600_000;

impl ReplayGuard for LedgerHandle {
    fn first_use(
        &mut self,
        signer: &PublicKey,
        nonce: &Nonce,
        until: Timestamp,
        now: Timestamp,
    ) -> Result<bool, Reason> {
        // Keys cost nothing, so a quota for each key alone would bound nothing.
        let quota_counters = QuotaCounters(vec![
            Namespace::MessageQuota.of(&[]),
            Namespace::MessageQuota.of(&[signer.as_bytes()]),
        ]);
        NonceEntry::new(signer, nonce, until, quota_counters, 1).spend(self, now, |full| {
            let message = match full {
                0 => "too many messages were sent in the last minutes; wait",
                _ => "this key has sent too many messages; wait",
            };
            Reason::new(Code::QuotaExceeded, message)
        })
    }

    fn first_use_under(
        &mut self,
        credential: &Credential,
        nonce: &Nonce,
        until: Timestamp,
        now: Timestamp,
    ) -> Result<bool, Reason> {
        let message = "too many envelopes under this certificate are remembered; ask for a new one";
        NonceEntry::under(credential, nonce, until)
            .spend(self, now, |at| quota::exceeded(at, message))
    }

    fn give_back(
        &mut self,
        credential: &Credential,
        nonce: &Nonce,
        until: Timestamp,
        now: Timestamp,
    ) -> Result<(), Reason> {
        let (entry, now) = (NonceEntry::under(credential, nonce, until), start_of(now));
        Ok(self.transact(&entry.locks(), now, |ledger| {
            if sums(ledger, &[entry.nonce.counter], now)? == [0] {
                return Ok(());
            }
            let quota_counters = entry.quota_counters.charges(-1, entry.quota_expires);
            ledger.charge(
                &quota_counters.chain([Charge { amount: -1, ..entry.nonce }]).collect::<Vec<_>>(),
            )
        })?)
    }
}

/// One nonce, and the quota counters that it is charged to.
struct NonceEntry {
    nonce: Charge,
    quota_counters: QuotaCounters,
    quota_expires: Millis,
}

impl NonceEntry {
    fn new(
        signer: &PublicKey,
        nonce: &Nonce,
        until: Timestamp,
        quota_counters: QuotaCounters,
        step: Millis,
    ) -> Self {
        let counter = Namespace::MessageNonce.of(&[signer.as_bytes(), nonce.as_bytes()]);
        let expires = start_of(until).saturating_add(1000);
        let nonce = Charge { counter, amount: 1, expires };
        Self { nonce, quota_counters, quota_expires: rounded_up(expires, step) }
    }

    fn under(credential: &Credential, nonce: &Nonce, until: Timestamp) -> Self {
        let quota_counters =
            QuotaCounters::new(Namespace::EnvelopeQuota, credential.links().map(|link| link.id));
        Self::new(&credential.holder(), nonce, until, quota_counters, QUOTA_STEP)
    }

    /// The first quota counter includes the others, so its lock covers them. The nonce needs its
    /// own lock, since one key may hold credentials under several root certificates.
    fn locks(&self) -> Vec<Digest> {
        self.quota_counters.0.iter().take(1).copied().chain([self.nonce.counter]).collect()
    }

    fn spend(
        &self,
        handle: &LedgerHandle,
        now: Timestamp,
        full: impl FnOnce(usize) -> Reason,
    ) -> Result<bool, Reason> {
        // The caller judged the message by `now`, so the nonce is judged by it too.
        let now = start_of(now);
        handle.transact(&self.locks(), now, |ledger| {
            if sums(ledger, &[self.nonce.counter], now)? != [0] {
                return Ok(Ok(false));
            }
            match self.quota_counters.take(
                ledger,
                1,
                handle.quotas.nonces,
                now,
                self.quota_expires,
            )? {
                None => ledger.charge(&[self.nonce]).map(|()| Ok(true)),
                Some(position) => Ok(Err(full(position))),
            }
        })?
    }
}
