//! Verification, against chains that are built by hand from `docs/format.md`.
#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

mod chain;
mod forge;
mod integrity;
mod known;
mod many;
mod narrowing;
mod pins;
mod revoked;
mod rotation;

use procura_trust::caveats::Code;
use procura_trust::{Error, Pin, TrustStore, cert};

/// Pins key 0, the root of every chain here.
fn trust() -> TrustStore {
    TrustStore::from_iter([Pin::issuer(forge::key(0).public())])
}

fn refusal<T>(result: Result<T, Error>) -> Option<Code> {
    result.err().map(|error| error.reason().code())
}
