use std::time::Duration;

use crate::caveats::{
    Code, Digest, Dimension, Label, Nonce, PublicKey, Reason, Signer, Timestamp, Value, wire_map,
};
use crate::cert::cbor::{self, Bytes, DecodeError, Version, Writer};
use crate::cert::cose::{Payload, Proof, Signed, SizeLimit};
use crate::cert::{self, Agent, Credential, Unsigned, signed_object, text_form};

/// A holder's signed, single-use request to perform one action at one audience.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call(Signed<Body>);

signed_object!(Call(Body));

#[derive(Clone, Debug)]
struct Body {
    version: Version,
    holder: PublicKey,
    credential: Digest,
    audience: Label,
    tool: Label,
    arguments: Digest,
    nonce: Nonce,
    time: Timestamp,
}

wire_map!(Body as "a call" {
    0 => version, 1 => holder, 2 => credential, 3 => audience, 4 => tool, 5 => arguments, 6 => nonce, 7 => time,
});

impl Payload for Body {
    const KIND: &'static str = "call";
    const LIMIT: SizeLimit = SizeLimit { bytes: 1024, name: "1 KiB for a call" };

    fn signer(&self) -> PublicKey {
        self.holder
    }
}

impl Call {
    /// How far a call's time may lie from the gate's, on either side.
    pub const WINDOW: Duration = Duration::from_secs(60);

    /// The key that it names as its signer.
    pub fn holder(&self) -> PublicKey {
        self.0.payload().holder
    }

    /// The id of the credential that it is made under.
    pub fn credential(&self) -> Digest {
        self.0.payload().credential
    }

    /// The service that it is for.
    pub fn audience(&self) -> &Label {
        &self.0.payload().audience
    }

    /// The tool.
    pub fn tool(&self) -> &Label {
        &self.0.payload().tool
    }

    /// The hash of the arguments.
    pub fn arguments_hash(&self) -> Digest {
        self.0.payload().arguments
    }

    /// When it was made.
    pub fn time(&self) -> Timestamp {
        self.0.payload().time
    }

    pub(crate) fn nonce(&self) -> &Nonce {
        &self.0.payload().nonce
    }

    pub(crate) fn proof(&self) -> Proof<'_> {
        self.0.proof()
    }

    /// The reasons to deny it for its audience or its time.
    pub(crate) fn audience_and_time_errors(
        &self,
        here: &Label,
        now: Timestamp,
    ) -> impl Iterator<Item = Reason> {
        let (time, there) = (self.time(), self.audience());
        let elsewhere = (there != here).then(|| {
            let message = format_args!(
                "the call is for {there}, and this is {here}; sign it for this audience"
            );
            Reason::new(Code::WrongAudience, message).on(Dimension::Audiences)
        });
        let untimely = match (now.since(time) > Self::WINDOW, time.since(now) > Self::WINDOW) {
            (true, _) => Some(Code::Expired),
            (_, true) => Some(Code::NotYetValid),
            _ => None,
        };
        let untimely = untimely.map(|code| {
            let remedy = "sign a new one, or check the clocks";
            Reason::new(
                code,
                format_args!("the call was made at {time}, over 60 seconds from {now}; {remedy}"),
            )
        });
        elsewhere.into_iter().chain(untimely)
    }

    /// Identifies what an approval covers. Two calls have the same key if one repeats the other.
    pub(crate) fn approval_key(&self) -> Digest {
        approval_key(&self.credential(), self.audience(), self.tool(), &self.arguments_hash())
    }
}

pub(crate) fn approval_key(
    credential: &Digest,
    audience: &Label,
    tool: &Label,
    arguments: &Digest,
) -> Digest {
    let mut writer = Writer::with_capacity(128);
    writer.bytes(credential.as_bytes());
    writer.text(audience.as_str());
    writer.text(tool.as_str());
    writer.bytes(arguments.as_bytes());
    Digest::of(&writer.into_bytes())
}

/// All that a gate needs: a credential, a call, and the call's arguments. Nothing in it has been
/// checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Presentation {
    version: Version,
    // These stay bytes until they are needed: a gate may know the credential already, and reads
    // the arguments only once the signatures are good.
    pub(crate) credential: Bytes,
    call: Call,
    arguments: Option<Bytes>,
}

wire_map!(Presentation as "a presentation" { 0 => version, 1 => credential, 2 => call, 3 => arguments });
text_form!(
    Presentation,
    "presentation",
    SizeLimit { bytes: Value::MAX_BYTES + (258 << 10), name: "16 MiB for arguments" }
);

impl Presentation {
    /// Has `agent` sign a call to `tool` at `audience`.
    pub fn sign<S: Signer>(
        agent: &Agent<S>,
        audience: &Label,
        tool: &Label,
        arguments: &Value,
        now: Timestamp,
    ) -> Result<Self, cert::Error> {
        Self::prepare(agent.credential(), audience, tool, arguments, now, Nonce::random())?
            .sign(agent.key())
    }

    /// A call to `tool` at `audience`, for the holder of `credential` to sign.
    pub fn prepare(
        credential: &Credential,
        audience: &Label,
        tool: &Label,
        arguments: &Value,
        now: Timestamp,
        nonce: Nonce,
    ) -> Result<Unsigned<Self>, cert::Error> {
        let arguments = cbor::encode(arguments);
        check_size(&arguments)?;
        let unsigned = Signed::prepare(Body {
            version: Version,
            holder: credential.holder(),
            credential: credential.id(),
            audience: audience.clone(),
            tool: tool.clone(),
            arguments: Digest::of(&arguments),
            nonce,
            time: now,
        })?;
        let (credential, arguments) = (Bytes(credential.to_bytes()), Some(Bytes(arguments)));
        Ok(unsigned.map(|signed| Self {
            version: Version,
            credential,
            call: Call(signed),
            arguments,
        }))
    }

    /// Leaves the arguments out, for a transport that carries them itself.
    #[must_use]
    pub fn without_arguments(self) -> Self {
        Self { arguments: None, ..self }
    }

    /// Puts in the arguments that the transport carried, in place of any that it has.
    #[must_use]
    pub fn with_arguments(self, arguments: &Value) -> Self {
        Self { arguments: Some(Bytes(cbor::encode(arguments))), ..self }
    }

    /// The call.
    pub fn call(&self) -> &Call {
        &self.call
    }

    /// The credential and the arguments to show an approver, if all the signatures are valid and
    /// the parts belong together. It checks no pin, so anybody may have issued the credential.
    pub fn check_whole(&self) -> Result<(Credential, Value), Reason> {
        let credential = self.credential()?;
        let signed = credential.check_signatures().and_then(|()| self.call.check_signature());
        signed.and_then(|()| credential.unverified_caveats()).map_err(|error| error.reason())?;
        if self.call.holder() != credential.holder() {
            return Err(crate::trust::Error::NotTheHolder.reason());
        }
        Ok((credential, self.arguments()?))
    }

    /// The credential, if it is the one that the call names.
    pub fn credential(&self) -> Result<Credential, Reason> {
        self.credential_reusing(|_| None)
    }

    /// Like [`credential`](Self::credential). `relative` gets the certificates' ids and may return
    /// a cached credential, whose matching certificates are then reused instead of parsed.
    pub(crate) fn credential_reusing(
        &self,
        relative: impl FnOnce(&[Digest]) -> Option<Credential>,
    ) -> Result<Credential, Reason> {
        let credential = Credential::from_bytes_beside(&self.credential.0, relative);
        let credential = credential.map_err(|error| error.reason())?;
        if credential.id() != self.call.credential() {
            return Err(Reason::new(
                Code::Mismatch,
                "the call is for another credential; sign it again",
            ));
        }
        Ok(credential)
    }

    /// The arguments, if they are the ones that the call names.
    pub fn arguments(&self) -> Result<Value, Reason> {
        let Some(Bytes(bytes)) = &self.arguments else {
            return Err(Reason::new(
                Code::Malformed,
                "the call's arguments are missing; send them with it",
            ));
        };
        check_size(bytes).map_err(|error| error.reason())?;
        if Digest::of(bytes) != self.call.arguments_hash() {
            return Err(Reason::new(
                Code::Mismatch,
                "the call is for other arguments; sign those that you send",
            ));
        }
        cbor::decode(bytes).map_err(|error| error.reason())
    }
}

pub(crate) fn check_size(arguments: &[u8]) -> Result<(), DecodeError> {
    SizeLimit { bytes: Value::MAX_BYTES, name: "16 MiB for arguments" }.check(arguments.len())
}
