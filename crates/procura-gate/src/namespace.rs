use crate::caveats::Digest;
use crate::cert::cbor::Writer;

/// What a counter or a shelf in the ledger is for. The numbers are stored, and never change.
#[derive(Clone, Copy)]
pub(crate) enum Namespace {
    Calls = 1,
    Budget = 2,
    Rate = 3,
    CallNonce = 4,
    UsedApproval = 5,
    MessageNonce = 6,
    NonceQuota = 7,
    WaitingQuota = 8,
    DenialQuota = 9,
    RevocationQuota = 10,
    MessageQuota = 11,
    UnrecordedDenials = 12,
    Waiting = 13,
    Approvals = 14,
    Reservations = 15,
    Conditions = 16,
    LatestList = 17,
    CounterQuota = 18,
    EnvelopeQuota = 19,
    StableName = 20,
    ApprovalScopes = 21,
    CeilingRates = 22,
    CeilingHistory = 23,
    LastReceipts = 24,
    Pool = 25,
    PoolEpoch = 26,
    PoolHistory = 27,
    Callers = 40,
    Marks = 41,
}

impl Namespace {
    /// The one counter or shelf of this kind that belongs to `parts`.
    pub(crate) fn of(self, parts: &[&[u8]]) -> Digest {
        let mut writer = Writer::with_capacity(64);
        writer.uint(self as u64);
        parts.iter().for_each(|part| writer.bytes(part));
        Digest::of(&writer.into_bytes())
    }

    /// The one that belongs to a certificate, or to whatever else has this id.
    pub(crate) fn at(self, id: &Digest) -> Digest {
        self.of(&[id.as_bytes()])
    }
}
