#![doc = include_str!("../README.md")]
// On other systems the types exist, but every plan is refused.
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
pub use procura_gate::{caveats, cert, handshake, keys, trust};
pub use program::Program;
#[doc(hidden)]
pub use sandbox::Granted;
pub use sandbox::Sandbox;
#[doc(hidden)]
pub use start::Outer;
pub use supervisor::Supervisor;

/// The exit status, 125, of a sandboxed program that Procura refused, failed to start or killed.
pub const ENDED: u8 = 125;

/// Call this on the first line of `main`, before any thread starts or any argument is parsed.
///
/// A sandbox is set up by helper processes, which are new runs of your own executable. In a helper
/// process, this function does the helper's work and exits. In any other, it returns at once.
pub fn init() {
    #[cfg(target_os = "linux")]
    stage::init();
}
