//! Where a stream was pruned.

use std::{fmt, str::FromStr};

use crate::caveats::{Digest, Nonce, PublicKey, Signer, Timestamp, wire_map};
use crate::cert::cbor::Version;
use crate::cert::cose::{Payload, Signed};
use crate::cert::{self, signed_object, text};
use crate::ledger::{LedgerError, NEVER, Record, Transaction};
use crate::namespace::Namespace;
use crate::{Head, LedgerHandle, Receipt};

/// A gate's signed statement that a stream's receipts up to one head were moved to an export. An
/// audit goes on from there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark(Signed<Body>);

signed_object!(Mark(Body));

#[derive(Clone, Debug)]
pub(crate) struct Body {
    version: Version,
    gate: PublicKey,
    stream: Nonce,
    number: u64,
    id: Digest,
    time: Timestamp,
}

wire_map!(Body as "a mark" {
    0 => version, 1 => gate, 2 => stream, 3 => number, 4 => id, 5 => time,
});

impl Payload for Body {
    const KIND: &'static str = "mark";

    fn signer(&self) -> PublicKey {
        self.gate
    }
}

/// One line of an export.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exported {
    /// A receipt.
    Receipt(Box<Receipt>),
    /// The point at which a pruned stream continues.
    Mark(Box<Mark>),
}

impl Mark {
    /// The key that it names as its signer.
    pub fn gate(&self) -> PublicKey {
        self.0.payload().gate
    }

    /// The last receipt that was moved.
    pub fn head(&self) -> Head {
        let &Body { stream, number, id, .. } = self.0.payload();
        Head { stream, number, id }
    }

    /// Whether the receipt at `place` is among those that were moved.
    pub fn covers(&self, place: Head) -> bool {
        let end = self.head();
        end.stream == place.stream && place.number <= end.number
    }

    /// When it was made.
    pub fn time(&self) -> Timestamp {
        self.0.payload().time
    }

    pub(crate) fn sign(key: &dyn Signer, head: Head, time: Timestamp) -> Result<Self, cert::Error> {
        let Head { stream, number, id } = head;
        let body = Body { version: Version, gate: key.public(), stream, number, id, time };
        Signed::prepare(body)?.sign(key).map(Self)
    }

    /// The latest of each stream, in the order of the streams.
    pub(crate) fn all(ledger: &mut dyn Transaction) -> Result<Vec<Self>, LedgerError> {
        let records = ledger.records(&Self::shelf())?;
        let mut marks = records.iter().map(Record::decode).collect::<Result<Vec<Self>, _>>()?;
        marks.sort_by_key(Self::head);
        Ok(marks)
    }

    pub(crate) fn store(&self, ledger: &mut dyn Transaction) -> Result<(), LedgerError> {
        let key = Digest::of(self.head().stream.as_bytes());
        ledger.put(&Self::shelf(), Record { key, data: self.to_bytes(), expires: NEVER })
    }

    /// The shelf of the marks, which is also the lock for changing them.
    pub(crate) fn shelf() -> Digest {
        Namespace::Marks.of(&[])
    }
}

impl LedgerHandle {
    /// Where each stream that was [pruned](crate::Prune) starts. No signature is checked.
    pub fn marks(&self) -> Result<Vec<Mark>, LedgerError> {
        self.read(Mark::all)
    }
}

impl FromStr for Exported {
    type Err = cert::Error;

    fn from_str(line: &str) -> Result<Self, cert::Error> {
        Ok(match text::kind_of(line) {
            Some(Body::KIND) => Self::Mark(Box::new(line.parse()?)),
            _ => Self::Receipt(Box::new(line.parse()?)),
        })
    }
}

impl fmt::Display for Exported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Receipt(receipt) => receipt.fmt(f),
            Self::Mark(mark) => mark.fmt(f),
        }
    }
}
