//! The crate as its users see it.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "a test fails by panicking"
)]

mod advice;
mod arguments;
mod cases;
mod commands;
mod costs;
mod dimensions;
mod encoding;
mod file_names;
mod form;
mod generate;
mod hidden;
mod json;
mod model;
mod narrowing;
mod nullable;
mod offers;
mod properties;
mod questions;
mod regexes;
mod resources;
mod spellings;
mod suggestions;
mod support;
mod work;
