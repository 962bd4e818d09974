use crate::caveats::{Code, Digest, Reason, Source};
use crate::ledger::{Charge, LedgerError, Millis, Transaction, sums};
use crate::namespace::Namespace;

/// How much of the ledger one root certificate, with all that is delegated from it, may take up.
///
/// Each further certificate gets three quarters of its parent's quota and is counted in its
/// parent's too. So a holder and its delegates always leave a quarter to their siblings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quotas {
    /// Nonces of calls that have not expired. By default a million. Handshake requests have a
    /// separate quota of this size, for all keys together, since any key can send one. Opened
    /// envelopes have another, which is divided among certificates like that of calls.
    pub nonces: u64,
    /// Live counters for the limits that holders set on their delegates, plus the entries that
    /// track this quota. By default a million.
    pub counters: u64,
    /// Calls that wait for approval; a long one counts once for each 64 KiB. By default 512.
    pub waiting: u64,
    /// Receipts for denials in a day. By default 10,000.
    pub denials: u64,
    /// Revocations sent in by holders. By default 4,096. An eighth of each certificate's share is
    /// kept for its own holder, so that its delegates cannot stop it from revoking them.
    pub revocations: u64,
}

impl Default for Quotas {
    fn default() -> Self {
        Self {
            nonces: 1_000_000,
            counters: 1_000_000,
            waiting: 512,
            denials: 10_000,
            revocations: 4096,
        }
    }
}

/// One quota's counters along a chain, root first.
#[derive(Debug)]
pub(crate) struct QuotaCounters(pub(crate) Vec<Digest>);

impl QuotaCounters {
    pub(crate) fn new(name: Namespace, certificates: impl IntoIterator<Item = Digest>) -> Self {
        Self(certificates.into_iter().map(|id| name.at(&id)).collect())
    }

    /// The first certificate that has no room for `amount` more than it has `used`.
    pub(crate) fn first_full(used: &[u64], amount: u64, quota: u64) -> Option<usize> {
        used.iter().zip(shares(quota)).position(|(used, share)| used.saturating_add(amount) > share)
    }

    /// The first certificate that has no room for one more, when the last eighth of each share is
    /// reserved for that certificate's own holder.
    pub(crate) fn first_full_with_reserve(used: &[u64], quota: u64) -> Option<usize> {
        used.iter().zip(shares(quota)).enumerate().position(|(at, (taken, share))| {
            *taken >= if at + 1 == used.len() { share } else { share - share / 8 }
        })
    }

    pub(crate) fn charges(&self, amount: i64, expires: Millis) -> impl Iterator<Item = Charge> {
        self.0.iter().map(move |&counter| Charge { counter, amount, expires })
    }

    /// Takes `amount` until `expires`, or else gives the first certificate that is full.
    pub(crate) fn take(
        &self,
        ledger: &mut dyn Transaction,
        amount: u32,
        quota: u64,
        now: Millis,
        expires: Millis,
    ) -> Result<Option<usize>, LedgerError> {
        let full = Self::first_full(&sums(ledger, &self.0, now)?, amount.into(), quota);
        if full.is_none() {
            ledger.charge(&self.charges(amount.into(), expires).collect::<Vec<_>>())?;
        }
        Ok(full)
    }
}

pub(crate) fn exceeded(certificate: usize, message: &str) -> Reason {
    Reason::new(Code::QuotaExceeded, message).stated_in(Source::Certificate(certificate))
}

fn shares(quota: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(quota), |share| Some(share - share / 4))
}
