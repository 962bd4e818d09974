use std::{fmt, str::FromStr};

use crate::Call;
use crate::caveats::{
    Amount, Code, Digest, Label, Nonce, Outcome, PublicKey, Reason, Timestamp, wire_map,
};
use crate::cert::cbor::{DecodeError, Reader, Version, Wire, Writer};
use crate::cert::cose::{Payload, Proof, Signed};
use crate::cert::{Credential, signed_object};

/// The gate's signed record of one decision. It holds the arguments' hash, not the arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt(pub(crate) Signed<Body>);

signed_object!(Receipt(Body));

/// The last receipt of a stream.
///
/// As text it is `STREAM:NUMBER:ID`, with the stream and the id in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Head {
    /// The stream.
    pub stream: Nonce,
    /// The receipt's number; the first is 1.
    pub number: u64,
    /// The receipt's id.
    pub id: Digest,
}

/// What a receipt records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A call was decided.
    Decided(Outcome),
    /// A reserved cost was settled.
    Settled,
    /// A call was let through without enforcing its terms. The receipt's codes say why the terms
    /// would have denied it.
    Observed,
}

#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub(crate) version: Version,
    pub(crate) gate: PublicKey,
    pub(crate) stream: Nonce,
    pub(crate) number: u64,
    pub(crate) previous: Option<Digest>,
    pub(crate) time: Timestamp,
    pub(crate) event: Event,
    pub(crate) call: CallSummary,
    pub(crate) codes: Vec<Label>,
    pub(crate) cost: Option<Amount>,
    pub(crate) approvers: Vec<PublicKey>,
}

wire_map!(Body as "a receipt" {
    0 => version, 1 => gate, 2 => stream, 3 => number, 4 => previous, 5 => time, 6 => event,
    7 => call, 8 => codes, 9 => cost, 10 => approvers,
});

/// What a receipt says of the call.
#[derive(Clone, Debug)]
pub(crate) struct CallSummary {
    pub(crate) id: Digest,
    chain: Vec<Digest>,
    holder: PublicKey,
    audience: Label,
    tool: Label,
    arguments: Digest,
}

wire_map!(CallSummary as "a receipt's call" { 1 => id, 2 => chain, 3 => holder, 4 => audience, 5 => tool, 6 => arguments });

impl CallSummary {
    pub(crate) fn of(call: &Call, credential: &Credential) -> Self {
        Self::new(call.id(), credential, call.audience(), call.tool(), call.arguments_hash())
    }

    pub(crate) fn new(
        id: Digest,
        credential: &Credential,
        audience: &Label,
        tool: &Label,
        arguments: Digest,
    ) -> Self {
        let (chain, holder) =
            (credential.links().map(|link| link.id).collect(), credential.holder());
        Self { id, chain, holder, audience: audience.clone(), tool: tool.clone(), arguments }
    }
}

impl Payload for Body {
    const KIND: &'static str = "receipt";

    fn signer(&self) -> PublicKey {
        self.gate
    }
}

impl Receipt {
    /// The key that it names as its signer.
    pub fn gate(&self) -> PublicKey {
        self.0.payload().gate
    }

    /// Its stream, its number there, and its id.
    pub fn head(&self) -> Head {
        Head { stream: self.0.payload().stream, number: self.0.payload().number, id: self.id() }
    }

    /// The id of the receipt before it in its stream.
    pub fn previous(&self) -> Option<Digest> {
        self.0.payload().previous
    }

    /// When it was made.
    pub fn time(&self) -> Timestamp {
        self.0.payload().time
    }

    /// What happened.
    pub fn event(&self) -> Event {
        self.0.payload().event
    }

    /// The call's id.
    pub fn call(&self) -> Digest {
        self.0.payload().call.id
    }

    /// The ids of the caller's certificates, root first.
    pub fn chain(&self) -> &[Digest] {
        &self.0.payload().call.chain
    }

    /// The caller's key.
    pub fn holder(&self) -> PublicKey {
        self.0.payload().call.holder
    }

    /// The audience that the call named.
    pub fn audience(&self) -> &Label {
        &self.0.payload().call.audience
    }

    /// The tool.
    pub fn tool(&self) -> &Label {
        &self.0.payload().call.tool
    }

    /// The hash of the arguments as they were sent.
    pub fn arguments_hash(&self) -> Digest {
        self.0.payload().call.arguments
    }

    /// The codes of the reasons for a denial, or for one that was only [observed](Event::Observed).
    pub fn codes(&self) -> &[Label] {
        &self.0.payload().codes
    }

    /// What the action costs, or what that was settled for.
    pub fn cost(&self) -> Option<&Amount> {
        self.0.payload().cost.as_ref()
    }

    /// The keys whose approvals were used.
    pub fn approvers(&self) -> &[PublicKey] {
        &self.0.payload().approvers
    }

    pub(crate) fn proof(&self) -> Proof<'_> {
        self.0.proof()
    }
}

impl Head {
    pub(crate) fn place(&self) -> String {
        format!("receipt {} of stream {}", self.number, hex::encode(self.stream.as_bytes()))
    }
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", hex::encode(self.stream.as_bytes()), self.number, self.id)
    }
}

impl FromStr for Head {
    type Err = Reason;

    fn from_str(text: &str) -> Result<Self, Reason> {
        let parse = || {
            let (stream, (number, id)) = text
                .split_once(':')
                .and_then(|(stream, rest)| Some((stream, rest.split_once(':')?)))?;
            let stream = Nonce::from_bytes(hex::FromHex::from_hex(stream).ok()?);
            Some(Self {
                stream,
                number: number.parse().ok().filter(|number| *number > 0)?,
                id: id.parse().ok()?,
            })
        };
        parse().ok_or_else(|| {
            Reason::new(
                Code::Malformed,
                "a head is STREAM:NUMBER:ID; copy it from an earlier audit",
            )
        })
    }
}

impl Event {
    /// Each event with its number. The number 4 is skipped: the published test vectors use it as an
    /// unknown event.
    const ALL: [(u64, Self); 5] = [
        (0, Self::Decided(Outcome::Allow)),
        (1, Self::Decided(Outcome::Deny)),
        (2, Self::Decided(Outcome::NeedsApproval)),
        (3, Self::Settled),
        (5, Self::Observed),
    ];

    /// `allow`, `deny`, `needs_approval`, `settled` or `observed`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Decided(outcome) => outcome.as_str(),
            Self::Settled => "settled",
            Self::Observed => "observed",
        }
    }
}

impl Wire for Event {
    fn encode(&self, writer: &mut Writer) {
        Self::ALL.iter().filter(|(_, each)| each == self).for_each(|(key, _)| writer.uint(*key));
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let key = reader.uint()?;
        let known = Self::ALL.into_iter().find_map(|(each, event)| (each == key).then_some(event));
        known.ok_or(DecodeError::UnknownField { within: "a receipt's event", key })
    }
}
