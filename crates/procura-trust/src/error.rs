use alloc::boxed::Box;

use crate::caveats::wording::counted;
use crate::caveats::{Code, Dimension, PublicKey, Reason, Source, Timestamp};
use crate::{Purpose, cert};

/// Why a credential, or another signed object, is not trusted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No key at all is pinned for the purpose.
    #[error("no key is pinned for \"{purpose}\"; if you trust {key}, pin it")]
    NoTrustConfigured {
        /// What the key would have to be pinned for.
        purpose: Purpose,
        /// The key that signed.
        key: Box<PublicKey>,
    },
    /// Other keys are pinned for the purpose, but not this one.
    #[error("{key} is not pinned for \"{purpose}\"; if you trust it, pin it")]
    UntrustedIssuer {
        /// What the key would have to be pinned for.
        purpose: Purpose,
        /// The key that signed.
        key: Box<PublicKey>,
    },
    /// The key's pin is over.
    #[error("the pin of {key} ended at {until}; if you still trust it, pin it again")]
    PinExpired {
        /// What the key would have to be pinned for.
        purpose: Purpose,
        /// The key that signed.
        key: Box<PublicKey>,
        /// When its pin ended.
        until: Timestamp,
    },
    /// The key has a successor, and its grace is over.
    #[error(
        "{key} was rotated to {successor}, and its grace period ended at {until}; use the new key, or a \
         credential from it"
    )]
    Rotated {
        /// The key that signed.
        key: Box<PublicKey>,
        /// The key that took its place.
        successor: Box<PublicKey>,
        /// When its pin ended.
        until: Timestamp,
    },
    /// The key has a successor, and no pin of its own for the purpose.
    #[error("{key} was rotated to {successor}; use the new key, or a credential from it")]
    Succeeded {
        /// The key that signed.
        key: Box<PublicKey>,
        /// The key that took its place.
        successor: Box<PublicKey>,
    },
    /// The chain is longer than the pin's ceiling allows.
    #[error(
        "the pin's ceiling allows {}; ask for a credential nearer the root",
        counted(.depth, "delegation")
    )]
    TooDeep {
        /// The ceiling's depth.
        depth: u64,
    },
    /// The object is damaged, forged or widens.
    #[error(transparent)]
    Invalid(#[from] cert::Error),
    /// A signature that was to be checked along with the credential's is not its holder's.
    #[error("the signature is not that of the credential's holder; sign with the holder's key")]
    NotTheHolder,
    /// The credential has expired, or is not valid yet.
    #[error("{}", .0.message())]
    Untimely(Reason),
    /// A certificate or a key of the chain is revoked.
    #[error(
        "certificate {certificate} or its key was revoked by {by} (or by a key that replaced \
         it); ask for a new credential"
    )]
    Revoked {
        /// The position of the first certificate that is taken down.
        certificate: usize,
        /// The key on whose authority it is revoked.
        by: Box<PublicKey>,
    },
    /// The revocations could not be looked up.
    #[error("{}", .0.message())]
    Unavailable(Reason),
}

impl Error {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        match self {
            Self::NoTrustConfigured { .. } => Reason::new(Code::NoTrustConfigured, self),
            Self::UntrustedIssuer { .. }
            | Self::PinExpired { .. }
            | Self::Rotated { .. }
            | Self::Succeeded { .. } => Reason::new(Code::UntrustedIssuer, self),
            Self::TooDeep { .. } => {
                Reason::new(Code::NotGranted, self).on(Dimension::Depth).stated_in(Source::Ceiling)
            }
            Self::Invalid(error) => error.reason(),
            Self::NotTheHolder => Reason::new(Code::BadSignature, self),
            Self::Untimely(reason) | Self::Unavailable(reason) => reason.clone(),
            Self::Revoked { certificate, .. } => {
                Reason::new(Code::Revoked, self).stated_in(Source::Certificate(*certificate))
            }
        }
    }

    /// The pin that is missing, if that is the trouble.
    pub fn missing_pin(&self) -> Option<(PublicKey, Purpose)> {
        match self {
            Self::NoTrustConfigured { purpose, key }
            | Self::UntrustedIssuer { purpose, key }
            | Self::PinExpired { purpose, key, .. } => Some((**key, *purpose)),
            _ => None,
        }
    }
}
