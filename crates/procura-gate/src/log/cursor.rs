use std::{collections::BTreeMap, fmt, str::FromStr};

use crate::caveats::{Code, Nonce, Reason};

/// A place in a [`Log`](super::Log). The default is its start. Its text is safe in a URL.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cursor(BTreeMap<Nonce, u64>);

impl Cursor {
    pub(super) fn number_in(&self, stream: &Nonce) -> u64 {
        self.0.get(stream).copied().unwrap_or(0)
    }
}

#[doc(hidden)]
impl FromIterator<(Nonce, u64)> for Cursor {
    fn from_iter<I: IntoIterator<Item = (Nonce, u64)>>(places: I) -> Self {
        Self(places.into_iter().collect())
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place =
            |(stream, number): (&Nonce, _)| format!("{}-{number}", hex::encode(stream.as_bytes()));
        f.write_str(&self.0.iter().map(place).collect::<Vec<_>>().join("."))
    }
}

impl FromStr for Cursor {
    type Err = Reason;

    fn from_str(text: &str) -> Result<Self, Reason> {
        let place = |text: &str| {
            let (stream, number) = text.split_once('-')?;
            Some((Nonce::from_bytes(hex::FromHex::from_hex(stream).ok()?), number.parse().ok()?))
        };
        text.split_terminator('.').map(place).collect::<Option<_>>().ok_or_else(|| {
            Reason::new(Code::Malformed, "this is not a log cursor; use one that the log returned")
        })
    }
}
