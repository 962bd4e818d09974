//! The `procura` binary, together with other people's tools.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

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

mod asking;
mod credentials;
mod everything;
mod fetch;
mod filesystem;
mod git;
mod git_layouts;
mod langchain;
mod mcp_http;
mod observing;
mod openssh;
mod openssl;
mod page;
mod peer;
mod profiles;
mod prompt;
#[cfg(target_os = "linux")]
mod proxy;
#[cfg(target_os = "linux")]
mod release;
#[cfg(target_os = "linux")]
mod run;
#[cfg(target_os = "linux")]
mod sandboxed_servers;
mod sdk;
mod serve;
mod terminal;
mod tutorial;
mod vectors;
