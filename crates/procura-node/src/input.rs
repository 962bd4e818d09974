//! An operation's arguments, by name. One of the wrong type is an error that names it.

use std::{any::Any, cell::RefCell, path::Path};

use procura_bindings::{Error, Home, Key, Scope, Terms, Value};
use zeroize::Zeroizing;

use crate::reply::{Failure, Handle, Result};

/// It may be a passphrase or a seed.
pub(crate) enum Argument {
    Json(Zeroizing<String>),
    Bytes(Zeroizing<Vec<u8>>),
    Handle(Handle),
}

pub(crate) struct Input {
    arguments: Vec<(String, Argument)>,
    warnings: RefCell<Vec<String>>,
}

/// What an argument can be read as.
pub(crate) trait Read: Sized {
    const WANTED: &str;

    fn read(value: Value) -> Option<Self>;
}

impl Input {
    pub(crate) fn new(arguments: Vec<(String, Argument)>) -> Self {
        Self { arguments, warnings: RefCell::default() }
    }

    pub(crate) fn get<T: Read>(&self, name: &str) -> Result<T> {
        self.optional(name)?.ok_or_else(|| must_be(name, T::WANTED))
    }

    pub(crate) fn optional<T: Read>(&self, name: &str) -> Result<Option<T>> {
        let read = |argument: &Argument| {
            let Argument::Json(json) = argument else { return Err(must_be(name, T::WANTED)) };
            let value = json.parse().map_err(|problem| Error::value(name, problem))?;
            T::read(value).ok_or_else(|| must_be(name, T::WANTED))
        };
        self.named(name).next().map(read).transpose()
    }

    pub(crate) fn text(&self, name: &str) -> Result<String> {
        self.get(name)
    }

    pub(crate) fn optional_text(&self, name: &str) -> Result<Option<String>> {
        self.optional(name)
    }

    /// A list of strings, which is empty if it is left out.
    pub(crate) fn texts(&self, name: &str) -> Result<Vec<String>> {
        Ok(self.optional(name)?.unwrap_or_default())
    }

    pub(crate) fn bytes(&self, name: &str) -> Result<&[u8]> {
        match self.named(name).next() {
            Some(Argument::Bytes(bytes)) => Ok(bytes),
            _ => Err(must_be(name, "a Uint8Array")),
        }
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.named(name).next().is_some()
    }

    /// What the handle of this name holds.
    pub(crate) fn thing<T: Any>(&self, name: &str) -> Result<&T> {
        let wanted = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
        self.things(name).next().ok_or_else(|| must_be(name, &format!("an instance of {wanted}")))
    }

    pub(crate) fn things<T: Any>(&self, name: &str) -> impl Iterator<Item = &T> {
        self.named(name).filter_map(|argument| match argument {
            Argument::Handle(handle) => handle.thing.downcast_ref(),
            _ => None,
        })
    }

    /// The first argument, if that is a home; or else the home that it came from.
    pub(crate) fn home(&self) -> Result<&Home> {
        let home = match self.arguments.first() {
            Some((_, Argument::Handle(it))) => it.thing.downcast_ref().or(it.home.as_deref()),
            _ => None,
        };
        home.ok_or_else(|| must_be("this", "the object that the method belongs to"))
    }

    /// A secret key, or what names one.
    pub(crate) fn key(&self) -> Result<Key> {
        match (self.thing::<Key>("key"), self.text("key")) {
            (Ok(key), _) => Ok(key.clone()),
            (_, Ok(name)) => Ok(self.home()?.key(&name, None)?),
            _ => Err(must_be("key", "a Key, a stored key's name or a key file's path")),
        }
    }

    /// What names a public key.
    pub(crate) fn public(&self, name: &str) -> Result<String> {
        let own = self.thing::<Key>(name).map(|key| key.public().to_string());
        own.or_else(|_| self.text(name)).map_err(|_| must_be(name, "a string or a Key"))
    }

    pub(crate) fn optional_public(&self, name: &str) -> Result<Option<String>> {
        self.has(name).then(|| self.public(name)).transpose()
    }

    /// Terms, judged against the scope if there is one. Their warnings go with the reply.
    pub(crate) fn terms(&self, name: &str) -> Result<Terms> {
        let mut table: procura_bindings::Object = self.get(name)?;
        let file: Option<String> = setting(table.remove("file"), "file")?;
        let literal = setting(table.remove("literal-paths"), "literalPaths")?.unwrap_or(false);
        let (table, file) = (table.into(), file.as_deref().map(Path::new));
        let terms = match self.thing::<Scope>("scope") {
            Ok(scope) => scope.terms(&table, file, literal)?,
            Err(_) => self.home()?.terms(&table, file, literal)?,
        };
        self.warn(terms.warnings());
        Ok(terms)
    }

    /// The reply carries these to JavaScript, which emits them.
    pub(crate) fn warn(&self, warnings: &[String]) {
        self.warnings.borrow_mut().extend_from_slice(warnings);
    }

    pub(crate) fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    fn named(&self, name: &str) -> impl Iterator<Item = &Argument> {
        self.arguments.iter().filter(move |(each, _)| each == name).map(|(_, argument)| argument)
    }
}

fn setting<T: Read>(value: Option<Value>, name: &str) -> Result<Option<T>> {
    value.map(|value| T::read(value).ok_or_else(|| must_be(name, T::WANTED))).transpose()
}

fn must_be(name: &str, wanted: &str) -> Failure {
    Failure::Type(format!("{name} must be {wanted}"))
}

impl Read for Value {
    const WANTED: &str = "a value that JSON can hold";

    fn read(value: Value) -> Option<Self> {
        Some(value)
    }
}

impl Read for procura_bindings::Object {
    const WANTED: &str = "a plain object";

    fn read(value: Value) -> Option<Self> {
        if let Value::Object(object) = value { Some(object) } else { None }
    }
}

impl Read for String {
    const WANTED: &str = "a string";

    fn read(value: Value) -> Option<Self> {
        if let Value::Text(text) = value { Some(text) } else { None }
    }
}

impl Read for Vec<String> {
    const WANTED: &str = "a list of strings";

    fn read(value: Value) -> Option<Self> {
        let Value::List(items) = value else { return None };
        items.into_iter().map(String::read).collect()
    }
}

impl Read for bool {
    const WANTED: &str = "true or false";

    fn read(value: Value) -> Option<Self> {
        if let Value::Bool(it) = value { Some(it) } else { None }
    }
}

impl Read for u64 {
    const WANTED: &str = "a whole number from 0 to 2^64 - 1";

    fn read(value: Value) -> Option<Self> {
        if let Value::Number(number) = value { number.to_string().parse().ok() } else { None }
    }
}
