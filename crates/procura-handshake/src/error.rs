use alloc::boxed::Box;
use core::time::Duration;

use crate::caveats::{self, Code, Dimension, PublicKey, Reason, Timestamp};
use crate::{Recipient, cert, trust};

/// Why one side of a handshake refuses to go on, or why an envelope stays shut.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A message or a chain is damaged or forged, or nothing is left to offer.
    #[error(transparent)]
    Invalid(#[from] cert::Error),
    /// The issuer's own chain, the requester's key or a sender's credential does not hold.
    #[error(transparent)]
    Trust(#[from] trust::Error),
    /// The message is meant for another issuer.
    #[error(
        "this is meant for the issuer {issuer}; answer with that key, or ask for a new request"
    )]
    WrongIssuer {
        /// The key that it is meant for.
        issuer: Box<PublicKey>,
    },
    /// The request is more than five minutes old.
    #[error("the request dates from {made} and lasted five minutes; make a new one")]
    StaleRequest {
        /// When it was made.
        made: Timestamp,
    },
    /// The request is dated ahead of the issuer's clock.
    #[error("the request is dated {made}, which is in the future; check both clocks")]
    FutureRequest {
        /// When it says that it was made.
        made: Timestamp,
    },
    /// The request was answered before.
    #[error("this request has been answered already; make a new one")]
    Replayed,
    /// The replay guard could not tell, or has no room.
    #[error("{}", .0.message())]
    Guard(Reason),
    /// The offer comes from another key than the one that was asked.
    #[error("the offer comes from {issuer}, which is not the key that was asked; do not accept it")]
    ForeignOffer {
        /// The key that made it.
        issuer: Box<PublicKey>,
    },
    /// The offer answers another request.
    #[error("the offer answers another request; use the request that it was made for")]
    OtherRequest,
    /// The offer is for another key than the requester's.
    #[error("the offer is for {holder}, which is not the requester's key; do not accept it")]
    OtherHolder {
        /// The key that it is for.
        holder: Box<PublicKey>,
    },
    /// The offer's deadline has passed.
    #[error("the offer ended at {deadline}; make a new request")]
    PastDeadline {
        /// The deadline.
        deadline: Timestamp,
    },
    /// The offer gives more than was asked.
    #[error("the offer gives more than was asked on {dimension}; do not accept it")]
    MoreThanAsked {
        /// The first dimension on which it does.
        dimension: Dimension,
    },
    /// The acceptance names a different offer from the one that it carries.
    #[error("the acceptance is for a different offer from the one that it carries; accept again")]
    OtherOffer,
    /// The grant is not the credential that was offered.
    #[error("the credential is not the one that was offered; do not use it")]
    GrantDiffers,
    /// The envelope is for somebody else.
    #[error("the envelope is for {recipient}; open it as that, or have it sealed again")]
    WrongRecipient {
        /// Whom it is for.
        recipient: Box<Recipient>,
    },
    /// The envelope is older than the opener takes.
    #[error(
        "the envelope dates from {sealed}, over {} ago; allow a greater age, or have it sealed again",
        caveats::format_duration(*max_age)
    )]
    StaleEnvelope {
        /// When it was sealed.
        sealed: Timestamp,
        /// The opener's limit.
        max_age: Duration,
    },
    /// The envelope is dated ahead of the opener's clock.
    #[error("the envelope is dated {sealed}, which is in the future; check both clocks")]
    FutureEnvelope {
        /// When it says that it was sealed.
        sealed: Timestamp,
    },
    /// The envelope carries another credential than the one that it was sealed under.
    #[error(
        "the envelope was sealed under a different credential from the one that it carries; get a fresh copy"
    )]
    OtherCredential,
    /// The envelope carries another payload than the one that was sealed.
    #[error("the envelope's payload was changed after it was sealed; get a fresh copy")]
    OtherPayload,
    /// The envelope was opened before.
    #[error("this envelope has been opened already; to get it again, have it sealed again")]
    AlreadyOpened,
    /// An opener would take envelopes whose nonces may be forgotten.
    #[error("a replay is recognised for only 30 days; allow an age of at most 30d")]
    AgeLimitTooLong,
}

impl Error {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        let code = match self {
            Self::Invalid(error) => return error.reason(),
            Self::Trust(error) => return error.reason(),
            Self::Guard(reason) => return reason.clone(),
            Self::MoreThanAsked { dimension } => {
                return Reason::new(Code::Widens, self).on(*dimension);
            }
            Self::WrongIssuer { .. } | Self::WrongRecipient { .. } => Code::WrongAudience,
            Self::StaleRequest { .. } | Self::PastDeadline { .. } | Self::StaleEnvelope { .. } => {
                Code::Expired
            }
            Self::FutureRequest { .. } | Self::FutureEnvelope { .. } => Code::NotYetValid,
            Self::Replayed | Self::AlreadyOpened => Code::Replayed,
            Self::OtherCredential | Self::OtherPayload => Code::Mismatch,
            Self::AgeLimitTooLong => Code::TooLarge,
            Self::ForeignOffer { .. } | Self::OtherHolder { .. } => Code::WrongKey,
            Self::OtherRequest | Self::OtherOffer | Self::GrantDiffers => Code::Mismatch,
        };
        Reason::new(code, self)
    }
}

impl From<caveats::Error> for Error {
    fn from(error: caveats::Error) -> Self {
        Self::Invalid(error.into())
    }
}
