#![doc = include_str!("../README.md")]

#[cfg(feature = "client")]
mod client;
#[cfg(feature = "layer")]
mod layer;
mod problem;
mod request;
#[cfg(feature = "server")]
pub mod server;

#[cfg(feature = "client")]
#[doc(hidden)]
pub use client::SiteConnection;
#[cfg(feature = "client")]
pub use client::{Client, ClientError, Follower, Following, Granted, Site};
#[cfg(feature = "layer")]
pub use layer::{GateLayer, GateService};
#[cfg(feature = "layer")]
#[doc(hidden)]
pub use layer::{Incoming, Refusal};
pub use problem::Problem;
pub use procura_gate as gate;
pub use request::{Routes, add_approval, sign};
