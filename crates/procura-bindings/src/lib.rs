//! The code that Procura's Python and Node packages share.
//!
//! **This crate is internal.** Its items are hidden from the documentation, and
//! they may change in any release. A Rust program should use the crate `procura`.
//!
//! Each package only converts its language's values and tracks the current scope. The logic is here,
//! or in the crates below. Terms, facts and arguments are passed as `Value`s, and signed objects and
//! public keys as text. Results are the JSON that the command prints. Every handle is cheap to clone
//! and can be shared between threads. Any call may block on the ledger.
//!
//! ```
//! use procura_bindings::{Home, Kind, Scope, Tool};
//!
//! let folder = tempfile::tempdir()?;
//! let home = Home::new(Some(&folder.path().join("home")), Some("memory"))?;
//! let read = Tool::new("read_file", &r#"{"read": "path"}"#.parse()?)?;
//! let terms = home.terms(&r#"{"read": "/srv/app"}"#.parse()?, None, false)?;
//! let scope = Scope::issue(&home, &terms, None, None)?;
//!
//! scope.call(&read, &r#"{"path": "/srv/app/a.md"}"#.parse()?)?;
//! let denial = scope.call(&read, &r#"{"path": "/etc/passwd"}"#.parse()?).unwrap_err();
//! assert_eq!(denial.kind(), Kind::Denied);
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

mod arguments;
mod catalogue;
mod error;
#[doc(hidden)]
pub mod fork;
mod home;
#[doc(hidden)]
pub mod http;
mod key;
mod ledger;
#[doc(hidden)]
pub mod mcp;
mod pending;
mod protocol;
mod read;
mod reservation;
mod sandbox;
mod scope;
mod service;
mod terms;
mod tool;
mod words;

use procura::{caveats, cert, gate, handshake, store, trust};

#[doc(hidden)]
pub use {
    arguments::changes,
    error::{Error, Kind, Result},
    home::Home,
    key::{Agent, Key},
    pending::Pending,
    procura,
    procura::caveats::{Object, Value, config::Step},
    protocol::{check_signature, inspect, read_signed},
    reservation::Reservation,
    sandbox::Launch,
    scope::{Rerun, Scope, outside_any_scope},
    service::Service,
    terms::Terms,
    tool::Tool,
};
