use std::time::Duration;

use crate::Call;
use crate::call::approval_key;
use crate::caveats::{Digest, Label, Nonce, PublicKey, Signer, Timestamp, wire_map};
use crate::cert::cbor::Version;
use crate::cert::cose::{Payload, Proof, Signed, SizeLimit};
use crate::cert::{self, Unsigned, signed_object};
use crate::ledger::Millis;

/// How long a call waits for approval.
pub(crate) const MAX_WAIT: Millis = 3_600_000;

/// A person's signed consent to one use of one tool, with given arguments, under one credential at
/// one audience. It matches a freshly signed call as well as the one that was shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Approval(Signed<Body>);

signed_object!(Approval(Body));

#[derive(Clone, Debug)]
struct Body {
    version: Version,
    approver: PublicKey,
    credential: Digest,
    audience: Label,
    tool: Label,
    arguments: Digest,
    nonce: Nonce,
    time: Timestamp,
    expiry: Timestamp,
}

wire_map!(Body as "an approval" {
    0 => version, 1 => approver, 2 => credential, 3 => audience, 4 => tool, 5 => arguments,
    6 => nonce, 7 => time, 8 => expiry,
});

impl Payload for Body {
    const KIND: &'static str = "approval";
    const LIMIT: SizeLimit = SizeLimit { bytes: 1024, name: "1 KiB for an approval" };

    fn signer(&self) -> PublicKey {
        self.approver
    }
}

impl Approval {
    /// How long an approval lasts unless its signer says otherwise.
    pub const LIFETIME: Duration = Duration::from_secs(15 * 60);

    /// The longest that an approval lasts. It is bounded because the ledger must remember a used
    /// approval until it expires, and any holder can create approvals by naming its own approvers.
    pub const MAX_LIFETIME: Duration = Duration::from_secs(24 * 3600);

    /// The most approvals that may come with one call.
    pub const MAX_PER_CALL: usize = 64;

    /// Has `approver` approve `call` for [`Approval::LIFETIME`].
    pub fn sign(
        approver: &(impl Signer + ?Sized),
        call: &Call,
        now: Timestamp,
    ) -> Result<Self, cert::Error> {
        Self::prepare(approver.public(), call, now, Self::LIFETIME, Nonce::random())?.sign(approver)
    }

    /// An approval of `call`, for `approver` to sign. Whatever `lifetime` says, it is over after
    /// [`Approval::MAX_LIFETIME`].
    pub fn prepare(
        approver: PublicKey,
        call: &Call,
        now: Timestamp,
        lifetime: Duration,
        nonce: Nonce,
    ) -> Result<Unsigned<Self>, cert::Error> {
        let body = Body {
            version: Version,
            approver,
            credential: call.credential(),
            audience: call.audience().clone(),
            tool: call.tool().clone(),
            arguments: call.arguments_hash(),
            nonce,
            time: now,
            expiry: now.plus(lifetime),
        };
        Ok(Signed::prepare(body)?.map(Self))
    }

    /// The key that it names as its signer.
    pub fn approver(&self) -> PublicKey {
        self.0.payload().approver
    }

    /// The id of the credential that it is for.
    pub fn credential(&self) -> Digest {
        self.0.payload().credential
    }

    /// The service that it is for.
    pub fn audience(&self) -> &Label {
        &self.0.payload().audience
    }

    /// The tool that it is for.
    pub fn tool(&self) -> &Label {
        &self.0.payload().tool
    }

    /// The hash of the arguments that it is for.
    pub fn arguments_hash(&self) -> Digest {
        self.0.payload().arguments
    }

    /// When it was made.
    pub fn time(&self) -> Timestamp {
        self.0.payload().time
    }

    /// When it expires.
    pub fn expiry(&self) -> Timestamp {
        self.0.payload().expiry.min(self.time().plus(Self::MAX_LIFETIME))
    }

    pub(crate) fn approval_key(&self) -> Digest {
        approval_key(&self.credential(), self.audience(), self.tool(), &self.arguments_hash())
    }

    pub(crate) fn is_valid_at(&self, now: Timestamp) -> bool {
        self.time() <= now.plus(Timestamp::SKEW) && now < self.expiry()
    }

    pub(crate) fn proof(&self) -> Proof<'_> {
        self.0.proof()
    }
}
