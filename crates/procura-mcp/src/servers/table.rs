//! The form in which the built-in profiles are written: every argument of every tool.

use std::fmt::Display;

use super::disk::Disk;
use crate::gate::caveats::{Action, Code, Context, Dimension, Escaped, Object, Reason};
use crate::gate::caveats::{Timestamp, Value};
use crate::gate::{LiteralPaths, Resolver};

/// A tool and all its arguments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tool {
    pub(super) name: &'static str,
    arguments: &'static [Argument],
    optional: &'static [Argument],
    /// The names of the arguments that may be of any type, with spaces between them.
    others: &'static str,
    harmless: bool,
    /// It changes something that is not among its facts.
    acts: bool,
}

/// An argument's name and type, and what the tool does with it. One with facts is required.
pub(super) type Argument = (&'static str, Type, &'static [Fact]);

/// An argument's type. It is checked because servers coerce types, and would then act on a
/// different value from the one that was checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Text,
    /// Text that becomes a word of a command line.
    Word,
    Number,
    Flag,
    List,
}

/// What a tool does with an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fact {
    Read,
    ReadTree,
    Write,
    WriteTree,
    Net,
}

/// A tool that is harmless if it has no arguments with facts, and read-only if it writes no path.
pub(super) const fn tool(name: &'static str, arguments: &'static [Argument]) -> Tool {
    Tool { name, arguments, optional: &[], others: "", harmless: arguments.is_empty(), acts: false }
}

pub(super) fn find<'a>(tools: &'a [Tool], name: &str) -> Option<&'a Tool> {
    tools.iter().find(|tool| tool.name == name)
}

/// The action of the tool called `name`, which is undescribed if `tools` lacks it.
pub(super) fn describe(
    tools: &[Tool],
    name: &str,
    arguments: &mut Value,
    resolver: &dyn Resolver,
) -> Result<Action, Reason> {
    match find(tools, name) {
        Some(tool) => tool.describe(Action::described(name), arguments, resolver),
        None => Ok(Action::undescribed(name)),
    }
}

/// Like [`describe`], for a server whose arguments change from version to version. Terms that bound
/// no fact gain nothing if an unknown argument is dropped, or a URL such as `about:blank` is
/// refused, so under those both pass.
pub(super) fn describe_leniently(
    tools: &[Tool],
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    let unknown = Action::undescribed(name);
    let bounds_no_fact = disk.reach.chain.is_some_and(|chain| {
        let decision = chain.check(&unknown, &Context::at(Timestamp::now()));
        decision.reasons().iter().all(|reason| reason.code() != Code::Undescribed)
    });
    let Some(tool) = find(tools, name).filter(|_| bounds_no_fact) else {
        return describe(tools, name, arguments, disk.resolver);
    };
    arguments.as_object().into_iter().try_for_each(|given| tool.check_types(given))?;
    let takes_url = tool.facts().chain(tool.optional_facts()).any(|(_, fact)| fact == Fact::Net);
    let action = tool.add_facts(Action::described(name), arguments, disk.resolver);
    action.or_else(|refusal| if takes_url { Ok(unknown) } else { Err(refusal) })
}

/// Denies a call that needs a grant by name, under terms that grant only resources. `bare` is its
/// action without the facts from its arguments.
pub(super) fn expect_named(bare: &Action, disk: Disk<'_>) -> Result<(), Reason> {
    let Some(chain) = disk.reach.chain else { return Ok(()) };
    let decision = chain.check(bare, &Context::at(Timestamp::now()));
    let lacks =
        |it: &Reason| (it.code(), it.dimension()) == (Code::NotGranted, Some(Dimension::Resources));
    if !decision.reasons().iter().any(lacks) {
        return Ok(());
    }
    let tool = bare.tool();
    let problem =
        format_args!("{tool} does more than the granted resources cover; ask for the tool by name");
    Err(Reason::new(Code::NotGranted, problem).on(Dimension::Resources))
}

/// Whether an optional argument has a value that a server acts on.
pub(super) fn is_given(value: &Value) -> bool {
    !(*value == Value::Null || value.as_str() == Some("") || value.as_list() == Some(&[]))
}

pub(super) fn refuse(argument: &str, problem: impl Display) -> Reason {
    let name: String = argument.chars().take(80).collect();
    Reason::new(Code::ArgumentDenied, format_args!("the argument \"{}\": {problem}", Escaped(name)))
}

impl Tool {
    /// With arguments whose facts hold only if they are given.
    pub(super) const fn optional(self, optional: &'static [Argument]) -> Self {
        Self { optional, ..self }
    }

    /// With more arguments, which carry no fact.
    pub(super) const fn with(self, others: &'static str) -> Self {
        Self { others, ..self }
    }

    /// The tool needs no resource of its own, like `get_current_time`. It is allowed under terms
    /// such as `--read`.
    pub(super) const fn harmless(self) -> Self {
        Self { harmless: true, ..self }
    }

    /// The tool changes nothing, but returns data that a grant such as `--read` should not give,
    /// like cookies.
    pub(super) const fn sensitive(self) -> Self {
        Self { harmless: false, ..self }
    }

    /// It changes something, and is not harmless.
    pub(super) const fn mutating(self) -> Self {
        Self { acts: true, ..self.sensitive() }
    }

    pub(super) fn is_read_only(&self) -> bool {
        !self.acts && self.facts().all(|(_, fact)| !matches!(fact, Fact::Write | Fact::WriteTree))
    }

    /// Adds this tool's facts to `action`.
    pub(super) fn describe(
        &self,
        action: Action,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        if let Value::Object(given) = arguments {
            self.check_types(given)?;
            self.keep_known(given);
        }
        self.add_facts(action, arguments, resolver)
    }

    /// The kinds of facts that every call has, with a placeholder value for each.
    pub(super) fn sketch(&self) -> Option<Action> {
        let action = Action::described(self.name);
        // A call may bring an optional fact, so the tool cannot be ruled out for touching nothing.
        let may_pass = self.harmless || !self.optional.is_empty();
        self.facts().try_fold(
            if may_pass { action.harmless() } else { action },
            |action, (_, fact)| {
                let stand_in = if fact == Fact::Net { "https://any.invalid/" } else { "/" };
                fact.add(action, &mut stand_in.into(), &LiteralPaths).ok()
            },
        )
    }

    /// The facts of the tool's required arguments.
    pub(super) fn facts(&self) -> impl Iterator<Item = (&'static str, Fact)> {
        facts_of(self.arguments)
    }

    pub(super) fn to_toml(self) -> String {
        let required = self.facts().map(|(name, fact)| (fact, format!("\"{name}\"")));
        let optional = (self.optional_facts())
            .map(|(name, fact)| (fact, format!("{{ argument = \"{name}\", optional = true }}")));
        let mut facts: Vec<_> = required.chain(optional).collect();
        facts.sort_by_key(|(fact, _)| *fact);
        let lines = facts.chunk_by(|a, b| a.0 == b.0).filter_map(|same| {
            let names: Vec<_> = same.iter().map(|(_, name)| name.as_str()).collect();
            Some(format!("{} = [{}]\n", same.first()?.0.key(), names.join(", ")))
        });
        let (name, body) = (self.name, String::from_iter(lines));
        let harmless = if self.harmless { "harmless = true\n" } else { "" };
        format!("[tool.{name}]\n{body}{harmless}read-only = {}\n", self.is_read_only())
    }

    fn optional_facts(&self) -> impl Iterator<Item = (&'static str, Fact)> {
        facts_of(self.optional)
    }

    fn add_facts(
        &self,
        mut action: Action,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        let given =
            self.optional_facts().filter(|(name, _)| arguments.get(name).is_some_and(is_given));
        for (name, fact) in self.facts().chain(Vec::from_iter(given)) {
            let values = match arguments.get_mut(name) {
                Some(Value::List(items)) if !items.is_empty() => items.as_mut_slice(),
                Some(one @ Value::Text(_)) => std::slice::from_mut(one),
                _ => return Err(refuse(name, "it is missing or empty; send it")),
            };
            for value in values {
                let Value::Text(text) = value else {
                    return Err(refuse(name, "it must be a list of strings"));
                };
                action = fact.add(action, text, resolver).map_err(|cause| refuse(name, cause))?;
            }
        }
        Ok(if self.harmless { action.harmless() } else { action })
    }

    fn check_types(&self, given: &Object) -> Result<(), Reason> {
        for (name, expected, _) in self.arguments.iter().chain(self.optional) {
            if let Some(value) = given.get_unambiguous(name).map_err(|twin| refuse(name, twin))? {
                expected.check(value).map_err(|problem| refuse(name, problem))?;
            }
        }
        Ok(())
    }

    /// Some clients add arguments of their own, such as `toolCallId`. The server must not get those:
    /// a later version of it might act on one.
    fn keep_known(&self, given: &mut Object) {
        let typed = || self.arguments.iter().chain(self.optional).map(|it| it.0);
        let known =
            |(name, _)| typed().chain(self.others.split_whitespace()).find(|it| *it == name);
        if given.iter().any(|member| known(member).is_none()) {
            let names: Vec<_> = given.iter().filter_map(known).collect();
            let kept = |kept: Object, name| kept.with(name, given.remove(name));
            *given = names.into_iter().fold(Object::new(), kept);
        }
    }
}

fn facts_of(arguments: &'static [Argument]) -> impl Iterator<Item = (&'static str, Fact)> {
    arguments.iter().flat_map(|(name, _, facts)| facts.iter().map(|fact| (*name, *fact)))
}

impl Type {
    fn check(self, value: &Value) -> Result<(), &'static str> {
        let problem = match (self, value) {
            (Type::Word, Value::Text(text)) if text.starts_with('-') => {
                "it starts with `-`, and could be taken for an option"
            }
            (Type::Word, Value::Text(text)) if text.split('/').any(|part| part == "..") => {
                "it has `..` for a folder, and could lead out of the repository's refs"
            }
            // A file's text may hold half a surrogate pair. A fact still needs a proper string.
            (Type::Text, _) if value.as_opaque().is_some_and(|it| it.starts_with('"')) => {
                return Ok(());
            }
            (_, Value::Null)
            | (Type::Text | Type::Word, Value::Text(_))
            | (Type::Number, Value::Number(_))
            | (Type::Flag, Value::Bool(_))
            | (Type::List, Value::List(_)) => return Ok(()),
            (Type::Text | Type::Word, _) => "it must be a string",
            (Type::Number, _) => "it must be a number",
            (Type::Flag, _) => "it must be true or false",
            (Type::List, _) => "it must be a list, not a string that holds one",
        };
        Err(problem)
    }
}

impl Fact {
    /// Its key in a profile's file.
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::ReadTree => "read-tree",
            Self::Write => "write",
            Self::WriteTree => "write-tree",
            Self::Net => "net",
        }
    }

    /// Adds the fact about `text`, which is replaced with where it leads if it is a path.
    pub(super) fn add(
        self,
        action: Action,
        text: &mut String,
        resolver: &dyn Resolver,
    ) -> Result<Action, String> {
        if self != Self::Net {
            resolver.resolve(text)?.as_str().clone_into(text);
        }
        let added = match self {
            Self::Read => action.reads(text),
            Self::ReadTree => action.reads_tree(text),
            Self::Write => action.writes(text),
            Self::WriteTree => action.writes_tree(text),
            Self::Net => action.contacts(text),
        };
        added.map_err(|error| error.to_string())
    }
}
