#![doc = include_str!("../README.md")]

pub mod config;
mod connection;
mod decider;
mod denial;
mod draft;
#[doc(hidden)]
pub mod events;
mod fair_share;
mod guard;
#[cfg(feature = "http")]
pub mod http;
mod json;
mod line;
mod method;
mod present;
mod proof;
mod recent;
mod relay;
mod rpc;
pub mod servers;
pub mod stdio;
mod tools;
mod words;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use connection::{Connection, DecisionResult, PendingDecision, Step};
pub use decider::{Asker, Decider, ServerProfile};
pub use denial::{DECISION_KEY, DENIED, what_is_allowed};
pub use draft::draft_profile;
pub use guard::Guard;
pub use line::Line;
pub use present::Presenter;
pub use procura_gate as gate;
pub use procura_gate::{caveats, cert, trust};
pub use proof::{PROOF_KEY, add_proof, check_proof, needs_proof};
pub use relay::{Output, Relay};
pub use rpc::RequestId;
pub use tools::{Definitions, definition_hash};

fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
