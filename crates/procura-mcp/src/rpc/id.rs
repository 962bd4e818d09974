//! Ids, and the answers that come back under another spelling of one.

use std::collections::BTreeMap;
use std::fmt;

use crate::caveats::{Digest, Nonce, Value};
use crate::json::Shallow;

const MAX_LENGTH: usize = 1024;

/// The id of a JSON-RPC request. It displays as JSON.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId {
    /// The double that it reads as, also from inside a string. It comes first, so that ids which a
    /// peer could take for each other sort together.
    number: Option<u64>,
    json: String,
}

/// A table of requests by id. Some peers answer `7` as `"7"` or the reverse, and JavaScript rounds
/// integers past 2^53. Such ids are *lookalikes*. An answer goes to a lookalike if no request has
/// its exact id.
pub(crate) struct ById<T>(BTreeMap<RequestId, T>);

impl RequestId {
    /// The id that `value` is, if it is a number or a string of at most 1 KiB.
    pub fn from_value(value: &Value) -> Option<Self> {
        let json = matches!(value, Value::Text(_) | Value::Number(_)).then(|| value.to_string())?;
        let number = value.as_str().unwrap_or(&json).trim().parse::<f64>().ok();
        // Adding zero makes -0 the same as 0.
        let number = number.filter(|it| it.is_finite()).map(|it| (it + 0.0).to_bits());
        (json.len() <= MAX_LENGTH).then_some(Self { number, json })
    }

    pub(crate) fn of(message: &Shallow<'_>) -> Option<Self> {
        Self::from_value(&message.value("id")?)
    }

    /// `name` must not read as a number.
    pub(crate) fn named(name: &str) -> Self {
        Self { number: None, json: Value::from(name).to_string() }
    }

    /// An id that neither the client nor the server can guess.
    pub(crate) fn random(prefix: &str) -> Self {
        Self::named(&format!("{prefix}{}", Digest::of(Nonce::random().as_bytes())))
    }

    pub(crate) fn to_value(&self) -> Value {
        self.json.parse().unwrap_or_default()
    }

    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self == other || self.number.is_some() && self.number == other.number
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.json)
    }
}

impl<T> ById<T> {
    /// The entries whose ids are `id` or its lookalikes, if it reads as a number.
    pub(crate) fn lookalikes(&self, id: &RequestId) -> impl Iterator<Item = (&RequestId, &T)> {
        let number = id.number;
        let from_first = self.0.range(RequestId { number, json: String::new() }..);
        from_first.take_while(move |(each, _)| number.is_some() && each.number == number)
    }

    /// The id of the request that `id` refers to.
    pub(crate) fn meant_by(&self, id: &RequestId) -> Option<RequestId> {
        let entry = self.0.get_key_value(id).or_else(|| self.lookalikes(id).next());
        entry.map(|(id, _)| id.clone())
    }
}

impl<T> Default for ById<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> std::ops::Deref for ById<T> {
    type Target = BTreeMap<RequestId, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> std::ops::DerefMut for ById<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
