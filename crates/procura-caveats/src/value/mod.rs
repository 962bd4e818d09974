mod json;
mod reason;
mod serde;
mod wire;

use alloc::{string::String, vec::Vec};

use crate::text::{Quoted, same_ignoring_case};
use crate::{ArgumentPath, Code, Digest, Number, ParseError};
pub(crate) use json::Parser;

const OPAQUE: &str = "procura/opaque";

/// A JSON value with exact numbers and no duplicate keys: a call's arguments, a tool's definition.
///
/// It displays as JSON on one line, and with `{:#}` indented.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Value {
    /// `null`
    #[default]
    Null,
    /// `true` or `false`
    Bool(bool),
    /// A number.
    Number(Number),
    /// A string.
    Text(String),
    /// An array.
    List(Vec<Value>),
    /// An object.
    Object(Object),
}

impl Value {
    /// The most bytes that arguments may take, as JSON or as CBOR.
    pub const MAX_BYTES: usize = 16 << 20;

    /// The hash of the value's deterministic CBOR, which key order and spacing do not change.
    pub fn digest(&self) -> Digest {
        Digest::of(&crate::cbor::encode(self))
    }

    /// Stands for a value that has no exact form here, such as a number of 39 digits, and that is
    /// written `spelling`. It meets no rule and no rule looks inside it, so it passes only where
    /// nothing asks what it is. Its form is the object `{"procura/opaque": spelling}`.
    pub fn opaque(spelling: &str) -> Self {
        Object::new().with(OPAQUE, spelling).into()
    }

    /// How the value is written, if it is [opaque](Self::opaque).
    pub fn as_opaque(&self) -> Option<&str> {
        self.as_object().filter(|object| object.0.len() == 1)?.get(OPAQUE)?.as_str()
    }

    /// The string, if this is one.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The items, if this is an array.
    pub fn as_list(&self) -> Option<&[Self]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// Whether it is `null` or holds one at any depth, and so has no TOML form.
    #[doc(hidden)]
    pub fn has_null(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::has_null),
            Self::Object(object) => object.iter().any(|(_, value)| value.has_null()),
            other => matches!(other, Self::Null),
        }
    }

    /// The object, if this is one.
    pub fn as_object(&self) -> Option<&Object> {
        if let Self::Object(object) = self { Some(object) } else { None }
    }

    /// The member called `key`, if this is an object that has one.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.as_object()?.get(key)
    }

    /// The member called `key`, to change it.
    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let Self::Object(Object(members)) = self else { return None };
        members.iter_mut().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// The argument at `path`, or `None` if it is absent.
    ///
    /// It is an error if the way there leads through something that is not an object, or past a
    /// name that differs from the wanted one only in case: a service might read that one instead.
    pub fn lookup(&self, path: &ArgumentPath) -> Result<Option<&Self>, ParseError> {
        let mut value = self;
        for name in path.names() {
            let object = value.as_object().filter(|_| value.as_opaque().is_none());
            let object = object.ok_or_else(|| {
                ParseError::plain(
                    Code::Malformed,
                    format_args!("what should hold {} is not an object", Quoted(name)),
                )
            })?;
            match object.get_unambiguous(name)? {
                Some(inner) => value = inner,
                None => return Ok(None),
            }
        }
        Ok(Some(value))
    }

    /// The argument at `path`, to change it.
    #[doc(hidden)]
    pub fn lookup_mut(&mut self, path: &ArgumentPath) -> Option<&mut Self> {
        path.names().try_fold(self, |value, name| value.get_mut(name))
    }
}

/// A JSON object. It keeps its members' order, which equality and hashing ignore.
#[derive(Clone, Debug, Default, Eq)]
pub struct Object(Vec<(String, Value)>);

impl Object {
    /// An empty object.
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// An object of these members, unless two have one name.
    pub fn from_members(members: Vec<(String, Value)>) -> Result<Self, ParseError> {
        let object = Self(members);
        if let Some([(name, _), _]) = object.sorted().array_windows().find(|[a, b]| a.0 == b.0) {
            let message = format_args!("the key {} appears twice; keep one", Quoted(name));
            return Err(ParseError::plain(Code::Malformed, message));
        }
        Ok(object)
    }

    /// Sets a member.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.insert(key, value);
        self
    }

    /// Sets a member, in its old place if it had one.
    pub fn insert(&mut self, key: &str, value: impl Into<Value>) {
        match self.0.iter_mut().find(|(name, _)| name == key) {
            Some((_, old)) => *old = value.into(),
            None => self.0.push((key.into(), value.into())),
        }
    }

    /// Takes a member out.
    pub fn remove(&mut self, key: &str) -> Option<Value> {
        let position = self.0.iter().position(|(name, _)| name == key)?;
        Some(self.0.remove(position).1)
    }

    /// The member called `key`.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// The member called `key`; an error if another's name differs from `key` only in case.
    #[doc(hidden)]
    pub fn get_unambiguous(&self, key: &str) -> Result<Option<&Value>, ParseError> {
        let mut found = None;
        for (name, value) in self.iter() {
            if name == key {
                found = Some(value);
            } else if same_ignoring_case(name, key) {
                let (name, key) = (Quoted(name), Quoted(key));
                let message = format_args!("{name} could be read as {key}; write only {key}");
                return Err(ParseError::plain(Code::Malformed, message));
            }
        }
        Ok(found)
    }

    /// The members, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The members in the order of their keys' encodings: by length, then by bytes.
    fn sorted(&self) -> Vec<&(String, Value)> {
        let mut members: Vec<_> = self.0.iter().collect();
        members.sort_unstable_by_key(|(name, _)| (name.len(), name));
        members
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        self.sorted() == other.sorted()
    }
}

macro_rules! value_from {
    ($($from:ty => $variant:ident,)*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from! {
    bool => Bool,
    Number => Number,
    &str => Text,
    String => Text,
    Vec<Value> => List,
    Object => Object,
}

macro_rules! value_from_text {
    ($($from:ty),*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::Text(alloc::string::ToString::to_string(&value))
            }
        }
    )*};
}
value_from_text!(Digest, crate::PublicKey, crate::Timestamp, &crate::Amount, &crate::Label);

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Self>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

macro_rules! from_integer {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Value {
            fn from(whole: $integer) -> Self {
                Self::Number(whole.into())
            }
        }
    )*};
}
from_integer!(i32, i64, u16, u32, u64, usize);
