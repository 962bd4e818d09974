//! What follows when a key is revoked in every chain: it signs no receipts and revokes nothing.

use crate::LedgerHandle;
use crate::caveats::{Code, Digest, Nonce, PublicKey, Reason, wire_map};
use crate::cert::cbor::{self, Version};
use crate::ledger::{LedgerError, NEVER, Record, Transaction};
use crate::namespace::Namespace;
use crate::trust::{Purpose, Revocation, Revoked, Target, TrustStore};

/// Where the ledger's streams ended when it learnt that a gate's key is revoked. A thief of the key
/// can backdate a receipt, but cannot change this.
#[derive(Debug)]
pub(crate) struct LastReceipts {
    version: Version,
    ends: Vec<End>,
}

wire_map!(LastReceipts as "a revoked key's last receipts" { 0 => version, 1 => ends });

#[derive(Debug)]
struct End {
    stream: Nonce,
    number: u64,
}

wire_map!(End as "a stream's end" { 1 => stream, 2 => number });

impl LastReceipts {
    pub(crate) fn find(
        ledger: &mut dyn Transaction,
        key: &PublicKey,
    ) -> Result<Option<Self>, LedgerError> {
        ledger.record(&shelf(), &key.fingerprint())?.map(|record| record.decode()).transpose()
    }

    /// Records the streams' ends for each key that `effects` revoke everywhere and that is pinned
    /// for receipts. Call it after the revocations are committed, when no gate signs with those
    /// keys any more.
    pub(crate) fn record_ends<'a>(
        handle: &LedgerHandle,
        effects: impl IntoIterator<Item = &'a Revoked>,
        trust: &TrustStore,
    ) -> Result<(), LedgerError> {
        let signs =
            |key: &PublicKey| trust.get(key).is_some_and(|pin| pin.serves(Purpose::Receipts));
        for key in effects.into_iter().filter_map(key_revoked_everywhere).filter(signs) {
            let heads = handle.store.heads()?.into_iter();
            let ends = heads.map(|head| End { stream: head.stream, number: head.number }).collect();
            let data = cbor::encode(&Self { version: Version, ends });
            handle.transact(&[shelf()], handle.millis(), |ledger| {
                if Self::find(ledger, &key)?.is_some() || !is_revoked(ledger, &key)? {
                    return Ok(());
                }
                ledger.put(&shelf(), Record { key: key.fingerprint(), data, expires: NEVER })
            })?;
        }
        Ok(())
    }

    /// The number of the last receipt of `stream`, if the ledger had that stream.
    pub(crate) fn of(&self, stream: &Nonce) -> Option<u64> {
        self.ends.iter().find(|end| end.stream == *stream).map(|end| end.number)
    }
}

/// The key that `effect` revokes in every chain, if it does.
pub(crate) fn key_revoked_everywhere(effect: &Revoked) -> Option<PublicKey> {
    match effect.target {
        Target::Key(key) if effect.bars(&key, &[]) => Some(key),
        _ => None,
    }
}

pub(crate) fn is_revoked(
    ledger: &mut dyn Transaction,
    key: &PublicKey,
) -> Result<bool, LedgerError> {
    Ok(ledger.revoked(&[Target::Key(*key)])?.iter().any(|each| each.bars(key, &[])))
}

/// A gate whose key is revoked can record nothing, and so decides nothing.
pub(crate) fn check_gate_key(
    ledger: &mut dyn Transaction,
    key: &PublicKey,
) -> Result<(), LedgerError> {
    if !is_revoked(ledger, key)? {
        return Ok(());
    }
    Err(LedgerError::new(format_args!(
        "the gate's key for receipts, {key}, is revoked; restart the gate with a new key (the \
         `procura` command makes one if you move keys/gate.pem out of its home)"
    )))
}

/// The reason to refuse `revocation`, if its signer is revoked. A revoked key may still revoke
/// itself, or send a revocation that the ledger already has.
pub(crate) fn refusal_if_signer_revoked(
    ledger: &mut dyn Transaction,
    revocation: &Revocation,
    effects: &[Revoked],
) -> Result<Option<Reason>, LedgerError> {
    let (signer, target) = (revocation.signer(), revocation.target());
    if target == Target::Key(signer) || !is_revoked(ledger, &signer)? {
        return Ok(None);
    }
    let known = ledger.revoked(&[target])?;
    let message =
        format_args!("{signer} is itself revoked, and revokes nothing else; use another key");
    let new = effects.iter().any(|each| !known.contains(each));
    Ok(new.then(|| Reason::new(Code::Revoked, message)))
}

fn shelf() -> Digest {
    Namespace::LastReceipts.of(&[])
}
