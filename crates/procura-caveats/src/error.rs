use crate::{Code, Dimension, Reason, Source, Timestamp};

/// Caveats that cannot stand where they were put.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A certificate states more than its parent has.
    #[error(
        "certificate {certificate} widens {dimension}; state no more than its parent has, or \
         leave {dimension} out to inherit it"
    )]
    Widens {
        /// The first dimension that it widens.
        dimension: Dimension,
        /// Its position in the chain; the root is 0.
        certificate: usize,
    },
    /// The parent has depth 0.
    #[error(
        "certificate {certificate} widens depth: its parent has depth 0 and may not delegate; \
         ask for a credential with a greater depth"
    )]
    NoDepthLeft {
        /// The position of the certificate that is one too many.
        certificate: usize,
    },
    /// Comparing a certificate's tools with its parent's would take too long.
    #[error(
        "certificate {certificate} has too many tools for the size of the rules on `prefix*` \
         patterns; put those rules on single tools, or grant fewer"
    )]
    TooComplex {
        /// Its position in the chain.
        certificate: usize,
    },
    /// What is wanted, what the policy allows and what the issuer has do not overlap.
    #[error(
        "nothing is left of the {dimension} that were asked for; ask for what the issuer may give"
    )]
    NothingLeft {
        /// The first dimension that is empty.
        dimension: Dimension,
    },
    /// An offer would be for everything, and the policy does not say so.
    #[error("\"all\" is offered only under a policy that states it; ask for tools or resources")]
    AllNotOffered,
    /// A root certificate does not say what it grants.
    #[error("a root certificate must say what it grants: state tools, resources or \"all\"")]
    RootGrantsNothing,
    /// A root certificate does not say when it ends.
    #[error("a root certificate must state an expiry, or \"never\"")]
    RootWithoutExpiry,
    /// The terms would never be valid from now on.
    #[error(
        "these terms would be over before they begin; check their start and end, and any parent's"
    )]
    EmptyValidity,
    /// The terms state an end that has passed.
    #[error("these terms end at {until}, which is past; state a later time")]
    ExpiryPast {
        /// The end that they state.
        until: Timestamp,
    },
    /// Something is stated that a pin's ceiling cannot hold.
    #[error("a ceiling has no issue time, so it cannot have a \"ttl\"; use \"until\"")]
    LifetimeInCeiling,
}

impl Error {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        let widens = |dimension, certificate| {
            Reason::new(Code::Widens, self)
                .on(dimension)
                .stated_in(Source::Certificate(certificate))
        };
        match *self {
            Self::Widens { dimension, certificate } => widens(dimension, certificate),
            Self::NoDepthLeft { certificate } => widens(Dimension::Depth, certificate),
            Self::TooComplex { certificate } => Reason::new(Code::TooLarge, self)
                .on(Dimension::Tools)
                .stated_in(Source::Certificate(certificate)),
            Self::NothingLeft { dimension } => Reason::new(Code::NotGranted, self).on(dimension),
            Self::AllNotOffered => Reason::new(Code::NotGranted, self).on(Dimension::Tools),
            Self::EmptyValidity | Self::ExpiryPast { .. } => {
                Reason::new(Code::Expired, self).on(Dimension::Validity)
            }
            Self::RootGrantsNothing | Self::RootWithoutExpiry | Self::LifetimeInCeiling => {
                Reason::new(Code::Malformed, self)
            }
        }
    }
}
