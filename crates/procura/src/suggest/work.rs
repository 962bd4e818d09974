//! What calls did, gathered by dimension.

use std::collections::{BTreeMap, BTreeSet};

use super::folders;
use super::places::Surroundings;
use super::writer::{Item, Suggestion, Writer};
use crate::caveats::wording::counted;
use crate::caveats::{AbsolutePath, Amount, Autonomy, Command, Fact, Label, Risk, Terms};

const RESOURCES: [&str; 4] = ["read", "write", "exec", "net"];

const ABOUT_COMMANDS: &str = "Each of these runs, or is a file that can make git or a client run a \
    program.\nThat program is not held to these terms, unless it is in a sandbox.";

/// The calls that terms are to allow.
#[derive(Clone, Debug, Default)]
pub struct Work {
    /// How often each tool was called.
    tools: BTreeMap<Label, u64>,
    undescribed: BTreeSet<Label>,
    reads: BTreeSet<AbsolutePath>,
    writes: BTreeSet<AbsolutePath>,
    /// The paths that were read or written recursively.
    trees: BTreeSet<AbsolutePath>,
    commands: BTreeSet<Command>,
    origins: BTreeSet<String>,
    /// By their key in terms.
    labels: BTreeMap<&'static str, BTreeSet<Label>>,
    risk: Option<Risk>,
    autonomy: Option<Autonomy>,
    /// The highest in each unit.
    costs: BTreeMap<String, Amount>,
    described: u64,
    /// Some call's detail was truncated, so some facts are missing here.
    pub(super) lacks_facts: bool,
    /// How many calls had a fact of each kind.
    stating: BTreeMap<&'static str, u64>,
}

impl Work {
    /// Adds one call. It has no `facts` if no profile describes its tool.
    pub fn add(&mut self, tool: &Label, facts: Option<&[Fact]>, cost: Option<&Amount>) {
        *self.tools.entry(tool.clone()).or_default() += 1;
        let Some(facts) = facts else {
            self.undescribed.insert(tool.clone());
            return;
        };
        self.described += 1;
        for kind in BTreeSet::from_iter(facts.iter().map(Fact::kind)) {
            *self.stating.entry(kind).or_default() += 1;
        }
        facts.iter().cloned().for_each(|fact| self.add_fact(fact));
        if let Some(cost) =
            cost.filter(|it| self.costs.get(it.unit()).is_none_or(|top| !it.is_within(top)))
        {
            self.costs.insert(cost.unit().into(), cost.clone());
        }
    }

    /// How many calls it has.
    pub fn calls(&self) -> u64 {
        self.tools.values().sum()
    }

    /// Terms that allow each call, unless a [warning](Suggestion::warnings) says otherwise.
    ///
    /// Two or more files in one folder become that folder. The root, a home, a system folder and a
    /// folder of secrets are never granted, and neither is a folder in place of its files if it
    /// holds a secret.
    pub fn suggest(&self, around: &Surroundings<'_>) -> Suggestion {
        let mut writer = Writer::default();
        self.grant_tools(&mut writer);
        // Any bound on facts denies a tool that has no profile. So if there is such a tool, state
        // bounds only when other calls had facts.
        let has_facts = self.lacks_facts || !self.stating.is_empty() || !self.costs.is_empty();
        if self.undescribed.is_empty() || has_facts {
            for tool in &self.undescribed {
                writer.warn(format_args!(
                    "no profile describes {tool}, so these terms deny it; describe it in a \
                     --profile, or use --sandbox and add the paths that it needs"
                ));
            }
            self.grant_resources(around, &mut writer);
            self.bound_the_rest(&mut writer);
        } else {
            writer.warn(
                "no profile says what some tools touch, so these terms bound only which are \
                 called; `procura profile` drafts one",
            );
        }
        let calls = self.calls();
        writer.remark(&format!(
            "The work took {}. To limit the calls, uncomment the next line.\nmax-calls = {}",
            counted(calls, "call"),
            calls.saturating_mul(2)
        ));
        writer.finish()
    }

    fn add_fact(&mut self, fact: Fact) {
        if let Fact::ReadTree(path) | Fact::WriteTree(path) = &fact {
            self.trees.insert(path.clone());
        }
        let mut label = |key, label| _ = self.labels.entry(key).or_default().insert(label);
        match fact {
            Fact::Read(path) | Fact::ReadTree(path) => _ = self.reads.insert(path),
            Fact::Write(path) | Fact::WriteTree(path) => _ = self.writes.insert(path),
            Fact::Command(command) => _ = self.commands.insert(command),
            Fact::Url(url) => _ = self.origins.insert(url.origin().to_string()),
            Fact::Risk(risk) => self.risk = self.risk.max(Some(risk)),
            Fact::Autonomy(level) => self.autonomy = self.autonomy.max(Some(level)),
            Fact::Permission(name) => label("permission", name),
            Fact::DataClass(name) => label("data-class", name),
            Fact::Counterparty(name) => label("counterparty", name),
            Fact::Jurisdiction(name) => label("jurisdiction", name),
            Fact::Objective(name) => label("objective", name),
            _ => {}
        }
    }

    fn grant_tools(&self, writer: &mut Writer) {
        let tools = self
            .tools
            .iter()
            .map(|(tool, calls)| Item { value: tool.to_string(), note: counted(*calls, "call") });
        // A caller chooses the name, and one with a `*` would grant others.
        let tools = expressible("tool", tools, writer, |it| {
            !it.contains('*') && Terms::new().tool(it).is_ok()
        });
        match tools.is_empty() {
            true => writer.one("tool", "No tool is granted.", Vec::new().into()),
            false => writer.list("tool", "Only these tools are shown and allowed.", tools),
        }
    }

    fn grant_resources(&self, around: &Surroundings<'_>, writer: &mut Writer) {
        let mut named = folders::grant("read", self.reads.iter(), around, writer);
        named.extend(folders::grant("write", self.writes.iter(), around, writer));
        let trees = Vec::from_iter(self.trees.iter().filter(|it| around.too_wide(it).is_none()));
        let needs = |secret: &AbsolutePath| {
            self.reads.iter().chain(&self.writes).any(|path| secret.contains(path))
                || trees.iter().any(|tree| tree.contains(secret))
        };
        folders::except_secrets(&named, needs, around, writer);

        let mut commands = Vec::new();
        for command in &self.commands {
            let text = command.to_string();
            match Terms::new().exec(&text) == Ok(Terms::new().exec_command(command)) {
                true => commands.push(plain(text)),
                false => writer.warn(inexpressible("exec", &text)),
            }
        }
        if !commands.is_empty() {
            writer.warn("exec grants programs, which can do all that you can; read each entry");
        }
        writer.list("exec", ABOUT_COMMANDS, commands);

        let origins = self.origins.iter().cloned().map(plain);
        let origins = expressible("net", origins, writer, |it| {
            !it.contains('*') && Terms::new().net(it).is_ok()
        });
        writer.list("net", "Add a path to an entry to grant only what lies beneath it.", origins);
        if !RESOURCES.into_iter().any(|key| writer.states(key)) {
            writer.one("none", "No file, command or host is granted.", "resources".into());
        }
    }

    fn bound_the_rest(&self, writer: &mut Writer) {
        // A bound on one of these denies a call that does not state it.
        let all_state = |kind| self.stating.get(kind) == Some(&self.described);
        for (key, labels) in &self.labels {
            if !matches!(*key, "jurisdiction" | "objective") || all_state(*key) {
                writer.list(key, "", labels.iter().map(|label| plain(label.to_string())).collect());
            }
        }
        if let Some(risk) = self.risk.filter(|_| all_state("risk")) {
            writer.one("max-risk", "The highest risk.", u64::from(risk.basis_points()).into());
        }
        if let Some(level) = self.autonomy.filter(|_| all_state("autonomy")) {
            writer.one("max-autonomy", "The highest autonomy.", level.to_string().into());
        }
        match Vec::from_iter(self.costs.values()).as_slice() {
            [] => {}
            [top] => writer.one(
                "max-cost",
                "The most expensive call. Add a budget for all of them.",
                top.to_string().into(),
            ),
            _ => writer.warn("costs are not bounded, since a bound in one unit denies the others"),
        }
    }
}

fn plain(value: String) -> Item {
    Item { value, note: String::new() }
}

fn expressible(
    key: &str,
    items: impl Iterator<Item = Item>,
    writer: &mut Writer,
    means_itself: impl Fn(&str) -> bool,
) -> Vec<Item> {
    let (kept, others): (Vec<_>, Vec<_>) = items.partition(|item| means_itself(&item.value));
    others.iter().for_each(|item| writer.warn(inexpressible(key, &item.value)));
    kept
}

fn inexpressible(key: &str, value: &str) -> String {
    format!("left out: {key} {value}, since terms cannot grant just that")
}
