//! Phrases that the messages of several crates share.

use alloc::{format, string::String};
use core::fmt::Display;

/// A number with its noun, such as "1 call" or "2 calls".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = format!("{count}");
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// What to add to the message that `program` was not found, if it looks like a whole command line.
pub fn quoted_command_hint(program: &str) -> &'static str {
    match program.contains(char::is_whitespace) {
        true => {
            ". If that is a program and its arguments, give them as separate words, without quotes \
             around the whole command"
        }
        false => "",
    }
}
