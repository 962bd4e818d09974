use std::fmt::Display;

use crate::caveats::{ArgumentPath, Code, ParseError, Reason, Value};

/// Where a fact is found. The argument may hold one string or a list of them. An empty list
/// counts as an absent argument.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Argument {
    pub(super) name: Option<ArgumentPath>,
    /// The default for an argument that is absent or null. A default of null means that there is no
    /// fact.
    pub(super) otherwise: Option<Value>,
}

impl Argument {
    /// The argument of this name, which must be there. `a.b` names a nested one.
    pub fn named(name: &str) -> Result<Self, ParseError> {
        Ok(Self { name: Some(name.parse()?), otherwise: None })
    }

    /// No argument: the fact is always this.
    pub fn fixed(value: impl Into<Value>) -> Self {
        Self { name: None, otherwise: Some(value.into()) }
    }

    /// Where it is absent or null, the tool takes `default`.
    pub fn or(self, default: impl Into<Value>) -> Self {
        Self { otherwise: Some(default.into()), ..self }
    }

    /// Where it is absent or null, there is no such fact.
    pub fn optional(self) -> Self {
        self.or(Value::Null)
    }

    pub(super) fn with<T>(
        &self,
        arguments: &mut Value,
        take: impl FnOnce(&mut Value) -> Result<T, String>,
    ) -> Result<T, Reason> {
        self.with_unless(|_| false, arguments, take)
    }

    pub(super) fn with_unless<T>(
        &self,
        absent: impl Fn(&Value) -> bool,
        arguments: &mut Value,
        take: impl FnOnce(&mut Value) -> Result<T, String>,
    ) -> Result<T, Reason> {
        let refuse = |problem: &dyn Display| match &self.name {
            Some(name) => Reason::new(
                Code::ArgumentDenied,
                format_args!("the argument \"{name}\": {problem}"),
            ),
            None => {
                Reason::new(Code::ArgumentDenied, format_args!("a value in the profile: {problem}"))
            }
        };
        if let Some(name) = self.name.as_ref().filter(|name| !has_null_parent(arguments, name)) {
            arguments.lookup(name).map_err(|error| refuse(&error))?;
        }
        let given = self.name.as_ref().and_then(|name| arguments.lookup_mut(name));
        match (given.filter(|value| **value != Value::Null && !absent(value)), &self.otherwise) {
            (Some(value), _) => take(value),
            (None, Some(otherwise)) => take(&mut otherwise.clone()),
            (None, None) => Err("it is missing or empty; send it".into()),
        }
        .map_err(|problem| refuse(&problem))
    }
}

/// Whether an object that would hold the argument is null, which is how a strict schema omits it.
fn has_null_parent(arguments: &Value, path: &ArgumentPath) -> bool {
    let mut on_the_way = path.names().scan(arguments, |value, name| {
        *value = value.as_object()?.get_unambiguous(name).ok()??;
        Some(*value)
    });
    on_the_way.any(|value| *value == Value::Null)
}
