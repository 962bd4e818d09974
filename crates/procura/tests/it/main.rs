//! The library, on real homes and ledgers in temporary folders.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod example;
mod frozen;
mod pools;
mod scopes;
mod suggestions;
