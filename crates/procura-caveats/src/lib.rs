#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod advice;
pub mod cbor;
mod chain;
pub mod config;
mod error;
mod form;
mod matching;
mod narrowing;
mod parse_error;
mod reason;
mod scalar;
mod set;
mod terms;
mod text;
mod value;
#[doc(hidden)]
pub mod wording;

pub use chain::CaveatChain;
pub use error::Error;
pub use form::{Literal, Lookup};
pub use matching::action::Action;
pub use matching::context::{Conditions, Context};
pub use matching::decision::{CountedLimit, Decision, Limit, Outcome};
pub use matching::fact::Fact;
pub use narrowing::approval::ApprovalRule;
pub use narrowing::caveats::{Caveats, Effective};
pub use narrowing::rule::Rule;
pub use parse_error::ParseError;
pub use procura_keys as keys;
pub use procura_keys::{Digest, Nonce, PublicKey, SecretKey, Signer};
pub use reason::{Code, Dimension, Reason, Source};
pub use scalar::{
    AbsolutePath, Amount, ArgumentPath, Autonomy, Command, Label, Number, Rate, Risk, Timestamp,
    Url, format_duration, parse_duration,
};
pub use terms::Terms;
pub use terms::claims::{Intent, Subject};
pub use text::Escaped;
pub use value::{Object, Value};
