use crate::cert::{cbor, cose::Proof};
use crate::ledger::Row;
use crate::trust::{Purpose, TrustStore};
use crate::{Detail, LedgerError, Receipt};

/// A receipt, with its detail if that is kept.
#[derive(Clone, Debug)]
pub struct LogEntry {
    pub(super) number: u64,
    receipt: Receipt,
    detail: Option<Detail>,
    signed: bool,
}

impl LogEntry {
    /// The receipt.
    pub fn receipt(&self) -> &Receipt {
        &self.receipt
    }

    /// The detail, unless none was kept, it has expired, or this version cannot read it.
    pub fn detail(&self) -> Option<&Detail> {
        self.detail.as_ref()
    }

    /// Whether a key that was pinned for receipts did sign the receipt. Nothing signs the detail.
    pub fn is_signed(&self) -> bool {
        self.signed
    }

    pub(super) fn read(Row { number, receipt, detail }: Row) -> Result<Self, LedgerError> {
        let receipt = Receipt::from_bytes(&receipt).map_err(|error| {
            LedgerError::unreadable(format_args!("receipt {number}"), error.reason())
        })?;
        let detail = detail.and_then(|bytes| cbor::decode(&bytes).ok());
        Ok(Self { number, receipt, detail, signed: false })
    }

    pub(super) fn verify(entries: &mut [Self], trust: &TrustStore) {
        let forged = Proof::failures(entries.iter().map(|entry| entry.receipt.proof()), &[]);
        for (at, Self { receipt, signed, .. }) in entries.iter_mut().enumerate() {
            *signed = !forged.contains(&at)
                && trust.pin_for(&receipt.gate(), Purpose::Receipts, receipt.time()).is_ok();
        }
    }
}
