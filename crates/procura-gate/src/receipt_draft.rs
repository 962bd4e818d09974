//! Making a receipt, at the next place in a ledger's stream.

use crate::caveats::{Amount, Label, PublicKey, Reason, Signer, Timestamp};
use crate::cert::{cbor::Version, cose::Signed};
use crate::ledger::{LedgerError, Transaction};
use crate::receipt::{Body, CallSummary};
use crate::{Event, Receipt, revoked_keys};

/// The contents of a receipt, before it is numbered and signed.
pub(crate) struct ReceiptDraft<'a> {
    pub(crate) time: Timestamp,
    pub(crate) event: Event,
    pub(crate) call: CallSummary,
    pub(crate) reasons: &'a [Reason],
    pub(crate) cost: Option<&'a Amount>,
    pub(crate) approvers: Vec<PublicKey>,
}

impl ReceiptDraft<'_> {
    /// Signs it as the next receipt of the transaction's stream, and stores it.
    pub(crate) fn append(
        self,
        signer: &dyn Signer,
        ledger: &mut dyn Transaction,
    ) -> Result<Receipt, LedgerError> {
        revoked_keys::check_gate_key(ledger, &signer.public())?;
        let (stream, last) = ledger.stream()?;
        let mut codes: Vec<Label> =
            self.reasons.iter().filter_map(|each| each.code().as_str().parse().ok()).collect();
        codes.sort();
        codes.dedup();
        let body = Body {
            version: Version,
            gate: signer.public(),
            stream,
            number: last.map_or(1, |head| head.number.saturating_add(1)),
            previous: last.map(|head| head.id),
            time: self.time,
            event: self.event,
            call: self.call,
            codes,
            cost: self.cost.cloned(),
            approvers: self.approvers,
        };
        let signed = Signed::prepare(body).and_then(|unsigned| unsigned.sign(signer));
        let receipt =
            Receipt(signed.map_err(|error| LedgerError::new(format_args!("no receipt: {error}")))?);
        ledger.append(&receipt).map(|()| receipt)
    }
}
