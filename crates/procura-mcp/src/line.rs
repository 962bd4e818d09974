//! What a relay is given.

/// A line of input, without its trailing newline.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Line {
    /// The complete line.
    Whole(Vec<u8>),
    /// The line was too long to keep. This is its top-level JSON, with nested objects and lists
    /// emptied.
    Oversized(Vec<u8>),
}

impl From<&str> for Line {
    fn from(text: &str) -> Self {
        Self::Whole(text.into())
    }
}
