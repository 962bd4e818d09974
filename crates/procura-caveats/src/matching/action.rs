use alloc::string::{String, ToString};
use alloc::vec::Vec;

use crate::scalar::NamePattern;
use crate::set::Set;
use crate::{AbsolutePath, Amount, Autonomy, Command, Digest, Label, Object, ParseError, Risk};
use crate::{Fact, Url, Value};

/// A tool's name, its arguments, and the facts about what it would do.
///
/// Facts come from the service, never from the caller. Paths must have been resolved already,
/// symbolic links included.
///
/// An action has one cost, risk, autonomy, jurisdiction and objective, and stating one again
/// replaces it. The other facts add up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Action {
    tool: String,
    arguments: Value,
    pub(crate) definition: Option<Digest>,
    described: bool,
    sandboxed: bool,
    /// The names that its trees are known not to hold.
    pub(crate) searched: Set<NamePattern>,
    facts: Facts,
    pub(crate) causes: Causes,
}

/// Why commands that the caller did not name are among the facts. These are words for a denial, so
/// two actions that differ only in them are equal.
#[derive(Clone, Debug, Default, Eq)]
pub(crate) struct Causes(pub(crate) Vec<(Command, String)>);

impl PartialEq for Causes {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Facts {
    pub(crate) reads: Vec<Place>,
    pub(crate) writes: Vec<Place>,
    pub(crate) commands: Vec<Command>,
    pub(crate) urls: Vec<Url>,
    pub(crate) permissions: Vec<Label>,
    pub(crate) data_classes: Vec<Label>,
    pub(crate) counterparties: Vec<Label>,
    pub(crate) cost: Option<Amount>,
    pub(crate) risk: Option<Risk>,
    pub(crate) autonomy: Option<Autonomy>,
    pub(crate) jurisdiction: Option<Label>,
    pub(crate) objective: Option<Label>,
    pub(crate) harmless: bool,
}

/// A path that an action touches, alone or with all that lies beneath it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) path: AbsolutePath,
    pub(crate) tree: bool,
}

macro_rules! parsed_facts {
    ($($(#[$doc:meta])* $method:ident($text:ident) => |$facts:ident| $add:expr;)*) => {$(
        $(#[$doc])*
        pub fn $method(mut self, $text: &str) -> Result<Self, ParseError> {
            let $facts = &mut self.facts;
            $add;
            Ok(self)
        }
    )*};
}

impl Action {
    /// An action whose resources, permissions, data classes, counterparties and cost are all
    /// listed: what is not added to it is none.
    pub fn described(tool: impl Into<String>) -> Self {
        Self { described: true, ..Self::undescribed(tool) }
    }

    /// An action of which no fact is known, so that any bound on a fact denies it. Facts that are
    /// added to it do not make it described.
    pub fn undescribed(tool: impl Into<String>) -> Self {
        let (tool, arguments) = (tool.into(), Object::new().into());
        Self {
            tool,
            arguments,
            definition: None,
            described: false,
            sandboxed: false,
            searched: Set::default(),
            facts: Facts::default(),
            causes: Causes::default(),
        }
    }

    /// Sets the arguments.
    pub fn with_arguments(self, arguments: impl Into<Value>) -> Self {
        Self { arguments: arguments.into(), ..self }
    }

    /// Sets the hash of the tool's present definition, made as the pinned one was: by
    /// [`Value::digest`], or for an MCP tool by `procura_mcp::definition_hash`.
    pub fn with_definition(self, definition: Digest) -> Self {
        Self { definition: Some(definition), ..self }
    }

    parsed_facts! {
        /// It reads this path.
        reads(path) => |facts| facts.reads.push(Place { path: path.parse()?, tree: false });
        /// It reads this path and all beneath it, as a search does.
        reads_tree(path) => |facts| facts.reads.push(Place { path: path.parse()?, tree: true });
        /// It writes this path.
        writes(path) => |facts| facts.writes.push(Place { path: path.parse()?, tree: false });
        /// It changes this path and all beneath it, as a move does.
        writes_tree(path) => |facts| facts.writes.push(Place { path: path.parse()?, tree: true });
        /// It has a shell run this string, which must be one program and its plain words.
        runs(command) => |facts| facts.commands.push(command.parse()?);
        /// It makes a request to this URL.
        contacts(url) => |facts| facts.urls.push(url.parse()?);
        /// It uses this permission.
        permission(label) => |facts| facts.permissions.push(label.parse()?);
        /// It handles data of this class.
        data_class(label) => |facts| facts.data_classes.push(label.parse()?);
        /// It deals with this counterparty.
        counterparty(label) => |facts| facts.counterparties.push(label.parse()?);
        /// It takes place in this jurisdiction.
        jurisdiction(label) => |facts| facts.jurisdiction = Some(label.parse()?);
        /// It serves this objective.
        objective(label) => |facts| facts.objective = Some(label.parse()?);
    }

    /// It runs this program on these words, without a shell.
    pub fn runs_command(mut self, command: Command) -> Self {
        self.facts.commands.push(command);
        self
    }

    /// Like [`Self::runs_command`], with the cause that a denial gives.
    #[doc(hidden)]
    pub fn runs_because(mut self, command: Command, cause: String) -> Self {
        self.causes.0.push((command.clone(), cause));
        self.runs_command(command)
    }

    /// It costs this much in all.
    pub fn costs(mut self, cost: Amount) -> Self {
        self.facts.cost = Some(cost);
        self
    }

    /// It carries this risk.
    pub fn risk(mut self, risk: Risk) -> Self {
        self.facts.risk = Some(risk);
        self
    }

    /// It acts this far on its own.
    pub fn autonomy(mut self, autonomy: Autonomy) -> Self {
        self.facts.autonomy = Some(autonomy);
        self
    }

    /// It is safe for anybody who holds resources, though it touches none.
    pub fn harmless(mut self) -> Self {
        self.facts.harmless = true;
        self
    }

    /// Adds the facts of `other`, if that is described. Of a fact that an action has only once,
    /// that of `other` holds.
    #[doc(hidden)]
    pub fn with_facts_of(mut self, other: Self) -> Self {
        if !other.described {
            return self;
        }
        let (own, more) = (self.facts, other.facts);
        self.facts = Facts {
            reads: [own.reads, more.reads].concat(),
            writes: [own.writes, more.writes].concat(),
            commands: [own.commands, more.commands].concat(),
            urls: [own.urls, more.urls].concat(),
            permissions: [own.permissions, more.permissions].concat(),
            data_classes: [own.data_classes, more.data_classes].concat(),
            counterparties: [own.counterparties, more.counterparties].concat(),
            cost: more.cost.or(own.cost),
            risk: more.risk.or(own.risk),
            autonomy: more.autonomy.or(own.autonomy),
            jurisdiction: more.jurisdiction.or(own.jurisdiction),
            objective: more.objective.or(own.objective),
            harmless: own.harmless || more.harmless,
        };
        self.causes.0.extend(other.causes.0);
        self
    }

    /// The kernel holds it to the resources and the forbidden paths of the chain that it is checked
    /// against. Bounds on those then need no facts, and a tree that it only reads may hold a
    /// forbidden path. No encoding carries this, so only the process that made the sandbox can say it.
    #[doc(hidden)]
    pub fn sandboxed(self) -> Self {
        Self { sandboxed: true, ..self }
    }

    /// The tool's name.
    pub fn tool(&self) -> &str {
        &self.tool
    }

    /// The arguments.
    pub fn arguments(&self) -> &Value {
        &self.arguments
    }

    /// Takes the arguments out.
    pub fn into_arguments(self) -> Value {
        self.arguments
    }

    /// Whether the facts are known.
    pub fn is_described(&self) -> bool {
        self.described
    }

    /// What it costs, if it is described and has a cost.
    pub fn cost(&self) -> Option<&Amount> {
        self.known_facts()?.cost.as_ref()
    }

    /// Its risk, if it is described and has one.
    #[doc(hidden)]
    pub fn stated_risk(&self) -> Option<Risk> {
        self.known_facts()?.risk
    }

    /// Each fact but the cost as a kind and a text, such as `("write", "/srv/a.txt")`. An
    /// undescribed action has none.
    #[doc(hidden)]
    pub fn listed_facts(&self) -> Vec<(&'static str, String)> {
        self.facts().iter().map(|fact| (fact.kind(), fact.to_string())).collect()
    }

    /// Each fact but the cost. An undescribed action has none.
    pub fn facts(&self) -> Vec<Fact> {
        fn paths(places: &[Place], tree: bool) -> impl Iterator<Item = AbsolutePath> {
            places.iter().filter(move |place| place.tree == tree).map(|place| place.path.clone())
        }
        let Some(Facts {
            reads,
            writes,
            commands,
            urls,
            permissions,
            data_classes,
            counterparties,
            cost: _,
            risk,
            autonomy,
            jurisdiction,
            objective,
            harmless: _,
        }) = self.known_facts()
        else {
            return Vec::new();
        };
        (paths(reads, false).map(Fact::Read))
            .chain(paths(reads, true).map(Fact::ReadTree))
            .chain(paths(writes, false).map(Fact::Write))
            .chain(paths(writes, true).map(Fact::WriteTree))
            .chain(commands.iter().cloned().map(Fact::Command))
            .chain(urls.iter().cloned().map(Fact::Url))
            .chain(permissions.iter().cloned().map(Fact::Permission))
            .chain(data_classes.iter().cloned().map(Fact::DataClass))
            .chain(counterparties.iter().cloned().map(Fact::Counterparty))
            .chain(risk.map(Fact::Risk))
            .chain(autonomy.map(Fact::Autonomy))
            .chain(jurisdiction.clone().map(Fact::Jurisdiction))
            .chain(objective.clone().map(Fact::Objective))
            .collect()
    }

    /// Whether it is known to read or write `path`, something beneath it, or a tree that holds it.
    pub fn reaches(&self, path: &AbsolutePath) -> bool {
        self.places().any(|(place, tree)| path.contains(place) || tree && place.contains(path))
    }

    /// Each path that it touches, and whether it would get at a forbidden path beneath that.
    pub(crate) fn places(&self) -> impl Iterator<Item = (&AbsolutePath, bool)> {
        let reads = self.facts.reads.iter().map(|it| (&it.path, it.tree && !self.sandboxed));
        reads.chain(self.facts.writes.iter().map(|it| (&it.path, it.tree)))
    }

    /// Whether a sandbox stands in for its facts about resources.
    pub(crate) fn is_left_to_sandbox(&self) -> bool {
        self.sandboxed && !self.described
    }

    pub(crate) fn known_facts(&self) -> Option<&Facts> {
        self.described.then_some(&self.facts)
    }
}
