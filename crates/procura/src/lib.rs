#![doc = include_str!("../README.md")]

#[cfg(feature = "mcp")]
mod asking;
mod authority;
mod child;
#[cfg(feature = "sandbox")]
mod confine;
#[doc(hidden)]
pub mod details;
mod dry_run;
mod error;
#[cfg(feature = "mcp")]
mod guard;
#[cfg(feature = "sandbox")]
mod lease;
mod machine;
mod naming;
#[cfg(feature = "sandbox")]
mod packages;
mod path_checker;
mod pool;
mod prune;
#[cfg(all(feature = "http", feature = "mcp"))]
mod remote;
#[cfg(all(feature = "mcp", feature = "sandbox"))]
mod sandboxed;
mod scope;
#[doc(hidden)]
pub mod suggest;
pub mod view;

#[cfg(feature = "mcp")]
#[doc(hidden)]
pub use asking::ClientApprover;
pub use authority::Authority;
pub use child::scrub_environment;
pub use dry_run::DryRun;
pub use error::Error;
#[cfg(feature = "mcp")]
pub use guard::McpServer;
#[cfg(feature = "sandbox")]
#[doc(hidden)]
pub use lease::Lease;
pub use machine::Procura;
#[cfg(feature = "sandbox")]
#[doc(hidden)]
pub use packages::Installed;
#[doc(hidden)]
pub use path_checker::PathChecker;
pub use pool::Pool;
#[cfg(feature = "http")]
pub use procura_http as http;
#[cfg(feature = "mcp")]
pub use procura_mcp as mcp;
#[cfg(feature = "sandbox")]
pub use procura_sandbox as sandbox;
pub use procura_store as store;
pub use procura_store::{caveats, cert, gate, handshake, keys, trust};
#[cfg(all(feature = "http", feature = "mcp"))]
pub use remote::{mcp_at, serve_mcp};
#[cfg(all(feature = "mcp", feature = "sandbox"))]
pub use sandboxed::SandboxedServer;
pub use scope::{Scope, profile};
#[doc(inline)]
pub use suggest::Suggestion;
