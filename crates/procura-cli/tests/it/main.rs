//! The `procura` binary, as its users run it.

#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    reason = "a test fails by panicking"
)]

#[path = "../support/listening.rs"]
mod listening;
#[path = "../support/pruning.rs"]
mod pruning;
#[path = "../support/console.rs"]
mod running_console;
#[path = "../support/service.rs"]
mod service;
#[path = "../support/mod.rs"]
mod support;

mod approvals;
mod ask;
mod audit;
mod check;
mod console;
mod docs;
mod envelopes;
mod environment;
mod exceptions;
mod file_names;
mod frozen;
mod gate;
mod guard;
mod handshake;
mod help;
mod hints;
mod input;
mod keys;
mod messages;
mod outages;
mod output;
mod overwriting;
mod pages;
mod passwords;
mod profile;
mod prune;
mod release;
mod retries;
mod revocations;
mod rotation;
mod serve;
mod slips;
mod standing;
mod terms;
mod tour;
mod trust;
mod wrap;
