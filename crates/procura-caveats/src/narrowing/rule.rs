use alloc::{boxed::Box, string::String};
use core::{cmp::Ordering, str::FromStr};

use crate::cbor::{DecodeError, Reader, Wire, Writer};
use crate::narrowing::shape::{Accumulating, AtLeast, AtMost, Shape};
use crate::scalar::{CommandPattern, Glob, NetEntry, Regex};
use crate::set::{Keyed, Member, Set};
use crate::{AbsolutePath, ArgumentPath, Code, Number, ParseError, Value};

/// What one argument must be. All that a rule states must hold, and an argument of another type
/// than a part expects is denied. A second `one_of`, `min`, `max`, `max_length` or `each` replaces
/// the first, whereas two rules that terms give for one argument both apply.
///
/// ```
/// use procura_caveats::{Rule, Terms};
///
/// let terms = Terms::new()
///     .argument("refund", "amount", Rule::new().min(1).max(100))?
///     .argument("refund", "region", Rule::new().one_of(["eu", "us"])?)?;
/// # Ok::<(), procura_caveats::ParseError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Rule {
    pub(crate) optional: bool,
    pub(crate) one_of: Option<Set<Scalar>>,
    pub(crate) none_of: Accumulating<Scalar>,
    pub(crate) min: Option<AtLeast<Number>>,
    pub(crate) max: Option<AtMost<Number>>,
    pub(crate) globs: Accumulating<Glob>,
    pub(crate) max_length: Option<AtMost<u64>>,
    pub(crate) under: Option<Set<AbsolutePath>>,
    pub(crate) net: Option<Set<NetEntry>>,
    pub(crate) exec: Option<Set<CommandPattern>>,
    pub(crate) each: Option<Box<Rule>>,
    pub(crate) args: Keyed<ArgumentPath, Rule>,
    pub(crate) nullable: bool,
    pub(crate) regexes: Accumulating<Regex>,
}

crate::wire_map!(Rule as "an argument rule" {
    1 => optional, 2 => one_of, 3 => none_of, 4 => min, 5 => max, 6 => globs, 7 => max_length,
    8 => under, 9 => net, 10 => exec, 11 => each, 12 => args, 14 => nullable, 15 => regexes,
});

/// Rules narrow field by field, but for `nullable`. A rule can also let `null` pass without that
/// flag, as `{}` does, so the flag is compared by what becomes of `null`.
macro_rules! shape {
    ($($field:ident),*) => {
        impl Shape for Rule {
            fn meet(&self, other: &Self) -> Self {
                let nullable = self.nullable_with(other);
                Self { nullable, $($field: self.$field.meet(&other.$field)),* }
            }

            fn leq(&self, other: &Self) -> bool {
                // Asking just this keeps `a.meet(b)` equal to `a` wherever `a.leq(b)`.
                self.nullable == self.nullable_with(other) $(&& self.$field.leq(&other.$field))*
            }

            fn widens(&self, parent: &Self) -> bool {
                self.nullable && !parent.takes_null() $(|| self.$field.widens(&parent.$field))*
            }
        }
    };
}
shape!(
    optional, one_of, none_of, min, max, globs, max_length, under, net, exec, each, args, regexes
);

impl Rule {
    /// A rule that only requires the argument to be present.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets the argument be absent.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Lets the argument be `null`, whatever else the rule states. Strict tool schemas send that
    /// for an argument that is left out. It must still be present, unless it is also
    /// [optional](Self::optional).
    pub fn nullable(self) -> Self {
        Self { nullable: true, ..self }
    }

    /// It must equal one of these strings, numbers, booleans or `null`.
    pub fn one_of(self, values: impl IntoIterator<Item: Into<Value>>) -> Result<Self, ParseError> {
        Ok(Self { one_of: Some(scalars(values)?), ..self })
    }

    /// It must have the type of these values, and equal none of them. A number must also differ
    /// from them once it is rounded to a double.
    pub fn none_of(self, values: impl IntoIterator<Item: Into<Value>>) -> Result<Self, ParseError> {
        Ok(Self { none_of: Accumulating(self.none_of.0.union(&scalars(values)?)), ..self })
    }

    /// It must be a number, and at least this.
    pub fn min(self, lowest: impl Into<Number>) -> Self {
        Self { min: Some(AtLeast(lowest.into())), ..self }
    }

    /// It must be a number, and at most this.
    pub fn max(self, highest: impl Into<Number>) -> Self {
        Self { max: Some(AtMost(highest.into())), ..self }
    }

    /// It must be a string that matches as a whole, with `*` for any run of characters and `?`
    /// for any one. Of several globs, all must match.
    pub fn glob(mut self, pattern: &str) -> Result<Self, ParseError> {
        self.globs.0.insert(pattern.parse()?);
        Ok(self)
    }

    /// It must be a string that matches this I-Regexp (RFC 9485) as a whole, so `^` and `$` are
    /// plain characters. Of several, all must match.
    pub fn regex(mut self, pattern: &str) -> Result<Self, ParseError> {
        self.regexes.0.insert(pattern.parse()?);
        Ok(self)
    }

    /// Whether this rule, or one nested in it, has a glob or a regular expression.
    pub(crate) fn has_pattern(&self) -> bool {
        let members = self.args.entries().iter().map(|(_, rule)| rule);
        !self.globs.0.is_empty()
            || !self.regexes.0.is_empty()
            || members.chain(self.each.as_deref()).any(Self::has_pattern)
    }

    /// It must be a string of at most so many characters, or a list of at most so many items.
    pub fn max_length(self, longest: u64) -> Self {
        Self { max_length: Some(AtMost(longest)), ..self }
    }

    /// It must be a path at or beneath this one, or another that is given the same way.
    pub fn under(mut self, path: &str) -> Result<Self, ParseError> {
        allow(&mut self.under, path).map(|()| self)
    }

    /// It must be a URL within this network entry, or another that is given the same way.
    pub fn net(mut self, entry: &str) -> Result<Self, ParseError> {
        allow(&mut self.net, entry).map(|()| self)
    }

    /// It must be this command, or another that is given the same way, as a shell string or as a
    /// list of words.
    pub fn exec(mut self, command: &str) -> Result<Self, ParseError> {
        allow(&mut self.exec, command).map(|()| self)
    }

    /// It must be a list, each of whose items meets `rule`.
    pub fn each(self, rule: Self) -> Self {
        Self { each: Some(Box::new(rule)), ..self }
    }

    /// It must be an object whose member `name` meets `rule`. This reaches into a list's items.
    pub fn member(mut self, name: &str, rule: Self) -> Result<Self, ParseError> {
        add_rule(&mut self.args, name.parse()?, rule);
        Ok(self)
    }

    /// Whether the meet of the two rules is nullable.
    fn nullable_with(&self, other: &Self) -> bool {
        (self.nullable || other.nullable) && self.takes_null() && other.takes_null()
    }

    /// Whether `null` meets the rule.
    fn takes_null(&self) -> bool {
        let Self {
            optional: _,
            one_of,
            none_of,
            min,
            max,
            globs,
            max_length,
            under,
            net,
            exec,
            each,
            args,
            nullable,
            regexes,
        } = self;
        *nullable
            || one_of.as_ref().is_none_or(|listed| listed.covers(&Scalar::Null))
                && none_of.0.is_empty()
                && min.is_none()
                && max.is_none()
                && globs.0.is_empty()
                && regexes.0.is_empty()
                && max_length.is_none()
                && under.is_none()
                && net.is_none()
                && exec.is_none()
                && each.is_none()
                && args.entries().is_empty()
    }
}

pub(crate) fn add_rule(rules: &mut Keyed<ArgumentPath, Rule>, path: ArgumentPath, rule: Rule) {
    rules.update(path, |old| old.map_or_else(|| rule.clone(), |old| old.meet(&rule)));
}

fn allow<T>(set: &mut Option<Set<T>>, text: &str) -> Result<(), ParseError>
where
    T: Member + FromStr<Err = ParseError>,
{
    text.parse().map(|member| set.get_or_insert_default().insert(member))
}

fn scalars(values: impl IntoIterator<Item: Into<Value>>) -> Result<Set<Scalar>, ParseError> {
    let scalars: Option<_> = values.into_iter().map(|value| Scalar::of(&value.into())).collect();
    scalars.ok_or_else(|| ParseError::plain(Code::Malformed, Scalar::EXPECTED))
}

/// A value that a rule can list.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scalar<S = String> {
    Null,
    Bool(bool),
    Number(Number),
    Text(S),
}

impl Scalar {
    pub(crate) const EXPECTED: &str = "list only strings, numbers, booleans or null";

    pub(crate) fn of(value: &Value) -> Option<Self> {
        Scalar::view(value).map(|view| view.map(|text| String::from(*text)))
    }

    pub(crate) fn compare(&self, other: &Scalar<&str>) -> Ordering {
        self.map(String::as_str).cmp(other)
    }

    pub(crate) fn to_value(&self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
        }
    }
}

impl<'a> Scalar<&'a str> {
    pub(crate) fn view(value: &'a Value) -> Option<Self> {
        match value {
            Value::Null => Some(Self::Null),
            Value::Bool(flag) => Some(Self::Bool(*flag)),
            Value::Number(number) => Some(Self::Number(*number)),
            Value::Text(text) => Some(Self::Text(text)),
            Value::List(_) | Value::Object(_) => None,
        }
    }
}

impl<S> Scalar<S> {
    pub(crate) fn kind(&self) -> core::mem::Discriminant<Scalar<()>> {
        core::mem::discriminant(&self.map(|_| ()))
    }

    fn map<'a, T>(&'a self, convert: impl FnOnce(&'a S) -> T) -> Scalar<T> {
        match self {
            Self::Null => Scalar::Null,
            Self::Bool(flag) => Scalar::Bool(*flag),
            Self::Number(number) => Scalar::Number(*number),
            Self::Text(text) => Scalar::Text(convert(text)),
        }
    }
}

impl Member for Scalar {}

impl Wire for Scalar {
    fn encode(&self, writer: &mut Writer) {
        self.to_value().encode(writer);
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Self::of(&Value::decode(reader)?).ok_or(DecodeError::Malformed(Self::EXPECTED))
    }
}

impl core::fmt::Display for Scalar {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}", self.to_value())
    }
}
