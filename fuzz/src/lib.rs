//! What the fuzz targets assert. Each has a module whose `run` takes one input, and panics on a
//! finding. `docs/testing.md` describes them.

pub mod chains;
pub mod config;
pub mod dice;
pub mod events;
pub mod gate;
pub mod handshake;
pub mod http;
pub mod mcp;
pub mod objects;
pub mod patterns;
pub mod plan;
pub mod proxy;
pub mod scalars;
pub mod terms;

mod universe;
mod world;
