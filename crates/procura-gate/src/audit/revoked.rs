//! Receipts whose key is revoked.

use std::collections::BTreeMap;

use crate::caveats::{PublicKey, Timestamp};
use crate::revoked_keys::{LastReceipts, key_revoked_everywhere};
use crate::trust::{Purpose, Revocation, Target, TrustStore};
use crate::{Head, LedgerError, LedgerHandle};

/// The revoked keys among those pinned for receipts, and the receipts that they signed.
#[derive(Debug, Default)]
pub(super) struct RevokedGates {
    ends: BTreeMap<PublicKey, (Timestamp, Option<LastReceipts>)>,
    /// Whether the receipts come from the same ledger as the revocations.
    pub(super) own_ledger: bool,
    /// How many receipts are from before their key's revocation.
    pub(super) earlier: u64,
    later: u64,
    /// The first and the last receipt that was signed after its key's revocation.
    span: Option<(String, String)>,
}

impl RevokedGates {
    pub(super) fn read(handle: &LedgerHandle, trust: &TrustStore) -> Result<Self, LedgerError> {
        let pins = trust.pins().filter(|pin| pin.serves(Purpose::Receipts));
        let targets: Vec<_> = pins.map(|pin| Target::Key(pin.key())).collect();
        let mut effects = handle.read(|ledger| ledger.revoked(&targets))?;
        effects.retain(|effect| key_revoked_everywhere(effect).is_some());
        let all = if effects.is_empty() { Vec::new() } else { handle.revocations()? };
        let mut ends = BTreeMap::new();
        for key in effects.iter().filter_map(key_revoked_everywhere) {
            // Anybody can sign a revocation with an early date, so only effective ones set the
            // time.
            let counts = |it: &&Revocation| {
                let by_successor =
                    trust.get(&it.signer()).is_some_and(|pin| pin.predecessors().contains(&key));
                it.target() == Target::Key(key)
                    && (by_successor
                        || effects
                            .iter()
                            .any(|each| (each.target, each.by) == (it.target(), it.signer())))
            };
            let time = all.iter().filter(counts).map(Revocation::time).min();
            let last = handle.read(|ledger| LastReceipts::find(ledger, &key))?;
            ends.insert(key, (time.unwrap_or(Timestamp::from_unix(0)), last));
        }
        Ok(Self { ends, ..Self::default() })
    }

    /// Counts the receipt or mark at `entry`, and says whether it was signed before its key's
    /// revocation.
    pub(super) fn accepts(
        &mut self,
        (key, head, signed): (PublicKey, Head, Timestamp),
        entry: u64,
    ) -> bool {
        let Some((time, last)) = self.ends.get(&key) else { return true };
        let beyond = |last: &LastReceipts| {
            last.of(&head.stream).map_or(self.own_ledger, |end| head.number > end)
        };
        if signed <= *time && !last.as_ref().is_some_and(beyond) {
            self.earlier += 1;
            return true;
        }
        self.later += 1;
        let place = format!("entry {entry}, {}", head.place());
        let first = || format!("{place}: its key, {key}, was revoked at {time} and kept signing");
        self.span = Some((self.span.take().map_or_else(first, |(first, _)| first), place));
        false
    }

    /// Names the receipts that were signed after their key's revocation, if there are any.
    pub(super) fn problem(&self) -> Option<String> {
        let (first, last) = self.span.as_ref()?;
        Some(match self.later {
            1 => format!("{first}; all other receipts pass"),
            all => {
                format!("{first}; there are {all} such receipts, up to {last}, and all others pass")
            }
        })
    }
}
