//! The guard and the presenter, with no process and no pipe.

#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod advice;
mod asking;
mod calls;
mod configs;
mod connections;
mod drafts;
mod events;
mod extending;
mod framing;
mod frozen;
mod lists;
mod news;
mod other_servers;
mod overlaps;
mod proofs;
mod read_only;
mod repeats;
mod repositories;
mod rig;
mod sandboxed;
mod servers;
mod spelling;
mod surveys;
mod tasks;
