mod argument;
mod form;
mod sketch;

use std::collections::BTreeMap;

use crate::caveats::{Action, Amount, ArgumentPath, Command, ParseError, Reason, Value};
use crate::{Describe, Resolver};
pub use argument::Argument;

/// How a service's tools' arguments become facts. A tool that it does not list is undescribed.
///
/// ```
/// use procura_gate::caveats::Action;
/// use procura_gate::{Argument, Profile, ToolProfile};
///
/// let refund = Action::described("refund").permission("payments")?;
/// let profile = Profile::from_iter([
///     ToolProfile::of(Action::described("read_file")).reads(Argument::named("path")?),
///     ToolProfile::of(refund).costs(Argument::named("amount")?, "USD")?,
/// ]);
/// assert!(profile.tool("refund").is_some());
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile(BTreeMap<String, ToolProfile>);

/// How one tool's arguments become facts. Each cost is rounded up to the next millionth. Several
/// add up, a fixed one too, and a call whose costs are in different units is denied.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct ToolProfile {
    fixed: Action,
    facts: Vec<(Kind, Argument)>,
    /// Each quantity, with its unit unless it brings its own.
    costs: Vec<(Argument, Option<Argument>)>,
    read_only: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Read,
    ReadTree,
    Write,
    WriteTree,
    Exec,
    Net,
    Counterparty,
}

impl Profile {
    /// Adds a tool, in place of any of its name.
    pub fn insert(&mut self, tool: ToolProfile) {
        self.0.insert(tool.name().into(), tool);
    }

    /// The tool of this name.
    pub fn tool(&self, name: &str) -> Option<&ToolProfile> {
        self.0.get(name)
    }

    /// The tools, in the order of their names.
    pub fn tools(&self) -> impl ExactSizeIterator<Item = &ToolProfile> {
        self.0.values()
    }
}

impl FromIterator<ToolProfile> for Profile {
    fn from_iter<I: IntoIterator<Item = ToolProfile>>(tools: I) -> Self {
        Self(tools.into_iter().map(|tool| (tool.name().into(), tool)).collect())
    }
}

impl Describe for Profile {
    fn sketch(&self, tool: &str) -> Option<Action> {
        self.tool(tool).map_or_else(|| Some(Action::undescribed(tool)), ToolProfile::sketch)
    }

    fn is_read_only(&self, tool: &str) -> Option<bool> {
        self.tool(tool)?.is_read_only()
    }

    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, Reason> {
        let Some(tool) = self.tool(tool) else { return Ok(Action::undescribed(tool)) };
        let mut action = tool.fixed.clone();
        for (kind, argument) in &tool.facts {
            // A tool may take an empty list for its default, which must not go unchecked.
            let absent =
                |value: &Value| *kind != Kind::Exec && value.as_list().is_some_and(<[_]>::is_empty);
            action = argument
                .with_unless(absent, arguments, |value| kind.add(action, value, resolver))?;
        }
        tool.costs.iter().try_fold(action, |action, (quantity, unit)| {
            // Where there is no quantity, a strict schema sends null for its unit too.
            if quantity.with(arguments, |value| Ok(*value == Value::Null)) == Ok(true) {
                return Ok(action);
            }
            let unit = unit.as_ref().map(|it| it.with(arguments, |value| text(value).cloned()));
            let unit = unit.transpose()?;
            quantity.with(arguments, |value| match (&*value, unit) {
                (Value::Number(number), Some(unit)) => {
                    add_cost(action, as_message(Amount::rounded_up(*number, &unit))?)
                }
                (Value::Text(text), None) => {
                    add_cost(action, as_message(Amount::parse_rounded_up(text))?)
                }
                (_, Some(_)) => Err("it must be a number".into()),
                (_, None) => Err("it must be an amount with its unit, such as \"5 USD\"".into()),
            })
        })
    }
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $method:ident => $kind:ident,)*) => {$(
        $(#[$doc])*
        pub fn $method(mut self, argument: Argument) -> Self {
            self.facts.push((Kind::$kind, argument));
            self
        }
    )*};
}

impl ToolProfile {
    /// The tool that `fixed` names, with the facts that hold for each of its calls.
    pub fn of(fixed: Action) -> Self {
        Self { fixed, facts: Vec::new(), costs: Vec::new(), read_only: None }
    }

    /// The tool's name.
    pub fn name(&self) -> &str {
        self.fixed.tool()
    }

    /// The arguments in which its facts are found.
    pub fn arguments(&self) -> impl Iterator<Item = &ArgumentPath> {
        let costs =
            self.costs.iter().flat_map(|(quantity, unit)| [quantity].into_iter().chain(unit));
        let all = self.facts.iter().map(|(_, argument)| argument).chain(costs);
        all.filter_map(|argument| argument.name.as_ref())
    }

    kinds! {
        /// It reads this path.
        reads => Read,
        /// It reads this path and all beneath it.
        reads_tree => ReadTree,
        /// It writes this path.
        writes => Write,
        /// It changes this path and all beneath it.
        writes_tree => WriteTree,
        /// It runs this: a string for a shell, or a list of one program's words.
        runs => Exec,
        /// It makes a request to this URL.
        contacts => Net,
        /// It deals with this counterparty.
        counterparty => Counterparty,
    }

    /// It costs this number of `unit`.
    pub fn costs(self, quantity: Argument, unit: &str) -> Result<Self, ParseError> {
        Amount::new(0_u64, unit).map(|_| self.costs_in(quantity, Argument::fixed(unit)))
    }

    /// It costs this number of the unit that another argument names.
    pub fn costs_in(mut self, quantity: Argument, unit: Argument) -> Self {
        self.costs.push((quantity, Some(unit)));
        self
    }

    /// It costs this amount, which is text such as `5 USD`.
    pub fn costs_amount(mut self, amount: Argument) -> Self {
        self.costs.push((amount, None));
        self
    }
}

impl Kind {
    fn add(
        self,
        action: Action,
        value: &mut Value,
        resolver: &dyn Resolver,
    ) -> Result<Action, String> {
        match value {
            Value::Null => Ok(action),
            Value::List(words) if self == Self::Exec => {
                let words: Vec<_> = words
                    .iter_mut()
                    .map(|word| text(word).map(|word| word.clone()))
                    .collect::<Result<_, _>>()?;
                Ok(action.runs_command(as_message(Command::from_words(words))?))
            }
            Value::List(items) => items
                .iter_mut()
                .try_fold(action, |action, item| self.add_one(action, text(item)?, resolver)),
            one => self.add_one(action, text(one)?, resolver),
        }
    }

    fn add_one(
        self,
        action: Action,
        text: &mut String,
        resolver: &dyn Resolver,
    ) -> Result<Action, String> {
        if matches!(self, Self::Read | Self::ReadTree | Self::Write | Self::WriteTree) {
            resolver.resolve(text)?.as_str().clone_into(text);
        }
        as_message(match self {
            Self::Read => action.reads(text),
            Self::ReadTree => action.reads_tree(text),
            Self::Write => action.writes(text),
            Self::WriteTree => action.writes_tree(text),
            Self::Exec => action.runs(text),
            Self::Net => action.contacts(text),
            Self::Counterparty => action.counterparty(text),
        })
    }
}

fn add_cost(action: Action, cost: Amount) -> Result<Action, String> {
    let Some(earlier) = action.cost() else { return Ok(action.costs(cost)) };
    let sum = earlier.millionths().saturating_add(cost.millionths());
    let total = cost.with_millionths(sum);
    match earlier.unit() == cost.unit() && total.millionths() == sum {
        true => Ok(action.costs(total)),
        false => Err(format!("{cost} cannot be added to {earlier}; send less, in that unit")),
    }
}

fn text(value: &mut Value) -> Result<&mut String, String> {
    match value {
        Value::Text(text) => Ok(text),
        _ => Err("it must be a string".into()),
    }
}

fn as_message<T>(result: Result<T, ParseError>) -> Result<T, String> {
    result.map_err(|error| error.to_string())
}
