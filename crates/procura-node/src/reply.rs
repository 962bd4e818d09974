//! What an operation gives back.

use std::{any::Any, fmt, sync::Arc};

use procura_bindings::{Error, Home, Kind, Object, Step, Value, procura};

/// The largest integer that a JavaScript number holds, with all those below it.
const MAX_SAFE_INTEGER: u128 = (1 << 53) - 1;

pub(crate) type Result<T = Reply> = std::result::Result<T, Failure>;

/// Something that JavaScript keeps for a later operation, and the home that it came from.
#[derive(Clone)]
pub struct Handle {
    pub(crate) thing: Arc<dyn Any + Send + Sync>,
    pub(crate) home: Option<Arc<Home>>,
}

#[derive(Default)]
pub(crate) struct Reply {
    value: Value,
    things: Vec<Arc<dyn Any + Send + Sync>>,
    bytes: Option<Vec<u8>>,
}

pub(crate) enum Failure {
    /// An argument is not of the type that is needed.
    Type(String),
    Library(Error),
    Panicked,
}

impl Reply {
    pub(crate) fn of(value: impl Into<Value>) -> Self {
        Self { value: value.into(), ..Self::default() }
    }

    pub(crate) fn keeping(mut self, thing: impl Any + Send + Sync) -> Self {
        self.things.push(Arc::new(thing));
        self
    }

    pub(crate) fn with_bytes(self, bytes: Vec<u8>) -> Self {
        Self { bytes: Some(bytes), ..self }
    }

    /// The JSON that `lib/native.ts` reads, the handles and the bytes.
    pub(crate) fn finish(
        self,
        failed: bool,
        home: Option<&Home>,
        warnings: Vec<String>,
    ) -> (String, Vec<Handle>, Option<Vec<u8>>) {
        let mut integers = Vec::new();
        large_integers(&self.value, &mut Vec::new(), &mut integers);
        let outcome = Object::new()
            .with("value", self.value)
            .with("integers", integers)
            .with("failed", failed)
            .with("warnings", Value::from_iter(warnings));
        let home = home.filter(|_| !self.things.is_empty()).cloned().map(Arc::new);
        let handles = self.things.into_iter().map(|thing| Handle { thing, home: home.clone() });
        (Value::from(outcome).to_string(), handles.collect(), self.bytes)
    }
}

/// The way to a part of a value, as a list of names and places.
pub(crate) fn way(steps: Vec<Step>) -> Value {
    Value::from_iter(steps.into_iter().map(|step| match step {
        Step::Key(name) => Value::from(name),
        Step::Index(place) => place.into(),
    }))
}

/// Lists the integers that `JSON.parse` would round, each with the way to it.
fn large_integers(value: &Value, path: &mut Vec<Value>, found: &mut Vec<Value>) {
    let mut descend = |step: Value, part| {
        path.push(step);
        large_integers(part, path, found);
        path.pop();
    };
    match value {
        Value::List(items) => items.iter().enumerate().for_each(|(at, it)| descend(at.into(), it)),
        Value::Object(members) => members.iter().for_each(|(name, it)| descend(name.into(), it)),
        Value::Number(number) => {
            let digits = number.to_string();
            if digits.parse::<i128>().is_ok_and(|it| it.unsigned_abs() > MAX_SAFE_INTEGER) {
                found.push(vec![Value::from(path.clone()), digits.into()].into());
            }
        }
        _ => {}
    }
}

impl From<Failure> for Reply {
    fn from(failure: Failure) -> Self {
        let told =
            |kind: &str, message: &str| Object::new().with("kind", kind).with("message", message);
        let error = match failure {
            Failure::Type(message) => return Self::of(told("type", &message)),
            Failure::Panicked => {
                return Self::of(told("other", "internal error in Procura; please report it"));
            }
            Failure::Library(error) => error,
        };
        let kind = match error.kind() {
            Kind::Value => "value",
            Kind::Io => "other",
            Kind::Denied => "denied",
            Kind::NeedsApproval => "needs_approval",
        };
        let failure = told(kind, &error.to_string())
            .with("argument", error.argument())
            .with("decision", error.decision().cloned())
            .with("for_model", error.for_model())
            .with("waiting", error.pending().and_then(|call| call.view().ok()));
        error.pending().cloned().into_iter().fold(Self::of(failure), Self::keeping)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<procura::Error> for Failure {
    fn from(error: procura::Error) -> Self {
        Self::Library(error.into())
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}
