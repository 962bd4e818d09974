//! Derives narrow terms that allow the calls which were made.
//!
//! [`Procura::suggest`](crate::Procura::suggest) reads the calls from a ledger. [`Work::suggest`]
//! does no I/O of its own: it learns about files only through [`Surroundings`].

mod folders;
mod ledger;
mod places;
mod work;
mod writer;

pub use places::{Files, Surroundings};
pub use work::Work;
pub use writer::Suggestion;
