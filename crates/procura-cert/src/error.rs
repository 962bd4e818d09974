use alloc::{boxed::Box, string::String};

use crate::caveats::{self, Code, PublicKey, Reason, Source};
use crate::cbor::DecodeError;
use crate::keys::SignerError;

/// A signed object that cannot be read or made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes or the text are not an object.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// The text is an object of another kind.
    #[error("this is of the kind \"{found}\", and \"{expected}\" is needed here")]
    WrongKind {
        /// The kind that is needed.
        expected: &'static str,
        /// The kind that the text names.
        found: String,
    },
    /// The caveats cannot stand where they are.
    #[error(transparent)]
    Caveats(#[from] caveats::Error),
    /// A certificate names another principal than one above it.
    #[error("certificate {certificate} changes the principal; leave it out, or name the same one")]
    PrincipalChanged {
        /// Its position in the chain.
        certificate: usize,
    },
    /// A certificate's signature does not verify.
    #[error(
        "certificate {certificate} was changed, moved or signed by another key; get a fresh copy"
    )]
    BadCertificate {
        /// Its position in the chain.
        certificate: usize,
    },
    /// Another object's signature does not verify.
    #[error("the {kind} was changed, or signed by another key; get a fresh copy")]
    BadSignature {
        /// The kind of object.
        kind: &'static str,
    },
    /// A key is not the one that has to sign.
    #[error("this needs the key {expected}, not {found}; use that key")]
    WrongKey {
        /// The key that has to sign.
        expected: Box<PublicKey>,
        /// The key that was given.
        found: Box<PublicKey>,
    },
    /// The signer failed.
    #[error(transparent)]
    Signer(#[from] SignerError),
}

impl Error {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        let at = |code, position| Reason::new(code, self).stated_in(Source::Certificate(position));
        match self {
            Self::Decode(error) => error.reason(),
            Self::Caveats(error) => error.reason(),
            Self::WrongKind { .. } => Reason::new(Code::Malformed, self),
            Self::PrincipalChanged { certificate } => at(Code::Mismatch, *certificate),
            Self::BadCertificate { certificate } => at(Code::BadSignature, *certificate),
            Self::BadSignature { .. } => Reason::new(Code::BadSignature, self),
            Self::WrongKey { .. } => Reason::new(Code::WrongKey, self),
            Self::Signer(_) => Reason::new(Code::Unavailable, self),
        }
    }

    /// Checks that `found` is the key that is `expected`.
    #[doc(hidden)]
    pub fn expect_key(expected: PublicKey, found: PublicKey) -> Result<(), Self> {
        if expected == found {
            Ok(())
        } else {
            Err(Self::WrongKey { expected: expected.into(), found: found.into() })
        }
    }
}
