//! The gate, on the ledger in memory.
#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod approvals;
mod audit;
mod batches;
mod calls;
mod ceilings;
mod continuity;
mod details;
mod envelopes;
mod identifying;
mod ledger;
mod limits;
mod local;
mod locks;
mod model;
mod observing;
mod options;
mod pools;
mod profiles;
mod quotas;
mod relatives;
mod revocations;
mod revoked_keys;
mod rotation;
mod shown;
mod trees;
mod vectors;
mod verdicts;
#[path = "../../src/conformance/world.rs"]
mod world;

use std::sync::{Arc, Mutex};

use procura_gate::caveats::{Code, Reason};
use procura_gate::*;
use world::World;

fn memory() -> Arc<dyn Ledger> {
    Arc::new(MemoryLedger::new())
}

fn start() -> (World, Gate) {
    start_with(|_| ())
}

fn start_with(change: impl FnOnce(&mut Quotas)) -> (World, Gate) {
    let mut world = World::new();
    change(&mut world.quotas);
    let gate = world.gate(memory());
    (world, gate)
}

/// The gate, and a way to change its pins while it runs.
fn repinnable(gate: Gate) -> (Gate, impl Fn(trust::TrustStore)) {
    let pins = Arc::new(Mutex::new(gate.trust().unwrap()));
    let source = pins.clone();
    let gate = gate.with_trust_source(move || Ok(source.lock().unwrap().clone()));
    (gate, move |new| *pins.lock().unwrap() = Arc::new(new))
}

fn refusal<T>(result: Result<T, Reason>) -> Option<Code> {
    result.err().map(|reason| reason.code())
}
