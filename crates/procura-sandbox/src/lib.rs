#![doc = include_str!("../README.md")]
// Elsewhere a plan can be made and shown, and nothing carries it out.
#![cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "only Linux has the sandbox"))]

mod authority;
mod error;
#[cfg(target_os = "linux")]
#[doc(hidden)]
pub mod fuzzing;
mod kernel;
#[cfg(target_os = "linux")]
mod link;
mod names;
mod plan;
mod program;
#[cfg(target_os = "linux")]
mod proxy;
mod sandbox;
#[cfg(target_os = "linux")]
mod stage;
mod start;
#[cfg(target_os = "linux")]
mod supervisor;
#[cfg(not(target_os = "linux"))]
#[path = "unsupported.rs"]
mod supervisor;

pub use error::Error;
pub use kernel::Kernel;
pub use plan::Plan;
pub use procura_gate as gate;
pub use procura_gate::{caveats, cert, trust};
pub use program::Program;
pub use sandbox::{Granted, Sandbox};
pub use start::Outer;
pub use supervisor::Supervisor;

/// The exit status of a sandboxed command that Procura refused, failed to start or ended.
pub const ENDED: u8 = 125;

/// Call this first in `main`. A sandbox is set up by new processes of the running program, and in
/// one of those this does its part and never returns.
pub fn act_as_stage() {
    #[cfg(target_os = "linux")]
    stage::act_if_asked();
}
