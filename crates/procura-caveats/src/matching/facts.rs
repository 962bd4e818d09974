//! The bounds on what an action would do.

use alloc::vec::Vec;
use core::fmt::Display;

use super::Matcher;
use crate::matching::action::Facts;
use crate::narrowing::resources::{Confinement, Forbidden, Resources};
use crate::scalar::{NamePattern, NetEntry, TooMuchWork};
use crate::set::{Member, Set};
use crate::{Amount, ApprovalRule, Code, Dimension, Label, Reason};
use crate::{set::Listed, text::Quoted};

/// How many of an action's commands a denial explains.
const MAX_CAUSES: usize = 4;

/// Why `path` is denied, if it has one of `names` in it.
pub(crate) fn forbidden_name(names: &Set<NamePattern>, path: &str) -> Option<Reason> {
    let shown = Quoted(path);
    let reason = match names.forbidding(path).transpose()? {
        Ok(name) => {
            Reason::new(Code::Forbidden, format_args!("{shown} has a forbidden name ({name})"))
        }
        Err(TooMuchWork) => Reason::new(
            Code::TooLarge,
            format_args!("{shown} is too long to check against so many forbidden names"),
        ),
    };
    Some(reason.on(Dimension::Forbidden))
}

impl<'a> Matcher<'a> {
    pub(super) fn resources(&mut self, granted: &Resources) {
        let Some(facts) = self.resource_facts(Dimension::Resources) else { return };
        let Resources { read, write, exec, net } = granted;
        self.within("read", read, facts.reads.iter().map(|place| place.path.clone()));
        self.within("write", write, facts.writes.iter().map(|place| place.path.clone()));
        self.within("run", exec, facts.commands.iter().map(Into::into));
        let causes = self.action.causes.0.iter();
        for (command, cause) in causes.filter(|(it, _)| !exec.covers(&it.into())).take(MAX_CAUSES) {
            let file = command.words().join(" ");
            let message = format_args!("{} counts as a command: {cause}", Quoted(&file));
            self.deny(Code::NotGranted, Dimension::Resources, message);
        }
        self.within("contact", net, facts.urls.iter().cloned().map(NetEntry::Prefix));
    }

    pub(super) fn confinement(&mut self, confinement: Confinement) {
        let Some(facts) = self.resource_facts(Dimension::Resources) else { return };
        let untouched = facts.reads.is_empty()
            && facts.writes.is_empty()
            && facts.commands.is_empty()
            && facts.urls.is_empty();
        let (dimension, problem) = match confinement {
            Confinement::ToResources if untouched && !facts.harmless => {
                (Dimension::Resources, "touches none; ask for the tool by name")
            }
            Confinement::NoCost if facts.cost.is_some() => {
                (Dimension::Cost, "has a cost; ask for a budget")
            }
            Confinement::NoCounterparty if !facts.counterparties.is_empty() => {
                (Dimension::Counterparties, "has a counterparty; ask for that counterparty")
            }
            _ => return,
        };
        let tool = Quoted(self.action.tool());
        self.deny(
            Code::NotGranted,
            dimension,
            format_args!("only resources are granted, and {tool} {problem}"),
        );
    }

    pub(super) fn all_in(
        &mut self,
        on: Dimension,
        granted: &Set<Label>,
        fact: fn(&Facts) -> &Vec<Label>,
    ) {
        let mut labels = self.facts(on).into_iter().flat_map(fact);
        labels
            .find(|label| !granted.covers(label))
            .inspect(|label| self.not_granted(on, label, granted));
    }

    pub(super) fn one_in(
        &mut self,
        on: Dimension,
        granted: &Set<Label>,
        fact: fn(&Facts) -> &Option<Label>,
    ) {
        let outside = self.stated(on, on, fact).filter(|label| !granted.covers(label));
        outside.inspect(|label| self.not_granted(on, label, granted));
    }

    pub(super) fn at_most<T: Ord + Display + 'a>(
        &mut self,
        on: Dimension,
        top: T,
        fact: fn(&Facts) -> &Option<T>,
    ) {
        if let Some(value) = self.stated(on, on, fact).filter(|value| **value > top) {
            self.deny(
                Code::NotGranted,
                on,
                format_args!("its {on} is {value}; granted: at most {top}"),
            );
        }
    }

    /// One call above a budget can be denied without a ledger.
    pub(super) fn cost(&mut self, on: Dimension, ceilings: &Set<Amount>) {
        let Some(cost) = self.facts(on).and_then(|facts| facts.cost.as_ref()) else { return };
        for top in ceilings.iter().filter(|top| !cost.is_within(top)) {
            let spent = on == Dimension::Budget && cost.unit() == top.unit();
            let code = if spent { Code::LimitReached } else { Code::NotGranted };
            self.deny(code, on, format_args!("it costs {cost}; granted: at most {top}"));
        }
    }

    pub(super) fn forbidden_facts(&mut self, forbidden: &Forbidden) {
        let Forbidden { tools: _, objectives, paths, names } = forbidden;
        let on = Dimension::Forbidden;
        if !objectives.0.is_empty()
            && let Some(objective) =
                self.stated(on, Dimension::Objectives, |facts| &facts.objective)
            && objectives.0.covers(objective)
        {
            self.deny(Code::Forbidden, on, format_args!("the objective {objective} is forbidden"));
        }
        if paths.0.is_empty() && names.0.is_empty() || self.resource_facts(on).is_none() {
            return;
        } else if !names.0.is_empty() {
            self.forbidden_names(&names.0);
        }
        let hit = self.action.places().find_map(|(path, tree)| {
            let beneath = tree && paths.0.reaches_into(path);
            (paths.0.covers(path).then_some((path, "is forbidden")))
                .or(beneath.then_some((path, "holds a forbidden path; name a narrower folder")))
        });
        if let Some((path, problem)) = hit {
            self.deny(Code::Forbidden, on, format_args!("{} {problem}", Quoted(path.as_str())));
        }
    }

    fn forbidden_names(&mut self, names: &Set<NamePattern>) {
        let (action, on) = (self.action, Dimension::Forbidden);
        for (path, _) in action.places() {
            if !self.inspector.affords(names.work(path.as_str())) {
                let message = "its paths are too many to check; send fewer at a time";
                return self.deny(Code::TooLarge, on, message);
            } else if let Some(reason) = forbidden_name(names, path.as_str()) {
                return self.reasons.push(reason.stated_in(self.source));
            }
        }
        if let Some(tree) = action.trees().next().filter(|_| !names.is_within(&action.searched)) {
            let message = format_args!(
                "{} may hold a forbidden name ({}), and this check cannot look; name single files",
                Quoted(tree.as_str()),
                Listed(names)
            );
            let reason = Reason::new(Code::Forbidden, message).on(on).stated_in(self.source);
            self.unsearched.get_or_insert(reason);
        }
    }

    pub(super) fn approval(&mut self, rule: &ApprovalRule) {
        let (on, triggers) = (Dimension::Approval, &rule.0);
        let risk = triggers.above_risk.and_then(|_| self.stated(on, Dimension::Risk, |f| &f.risk));
        let cost = triggers.above_cost.as_ref().and_then(|_| self.facts(on)?.cost.as_ref());
        if let Some((cost, threshold)) = cost.zip(triggers.above_cost.as_ref())
            && cost.unit() != threshold.unit()
        {
            let message =
                format_args!("it costs {cost}, which cannot be compared with {threshold}");
            self.deny(Code::NotGranted, on, message);
        }
        let triggered = rule.is_triggered_by(self.action.tool(), risk, cost);
        self.approvals.extend(triggered.then(|| (self.source, rule.clone())));
    }

    /// The facts, for a bound that a sandbox can enforce without them.
    fn resource_facts(&mut self, on: Dimension) -> Option<&'a Facts> {
        if self.action.is_left_to_sandbox() { None } else { self.facts(on) }
    }

    /// The facts, for a bound on `on`. Without them that bound denies.
    fn facts(&mut self, on: Dimension) -> Option<&'a Facts> {
        let facts = self.action.known_facts();
        let said = |last: &Reason| {
            (last.code(), last.dimension(), last.source())
                == (Code::Undescribed, Some(on), Some(self.source))
        };
        if facts.is_none() && !self.reasons.last().is_some_and(said) {
            let message = format_args!(
                "nothing is known of what {} does, and there is a bound on {on}; describe the tool \
                 in a profile",
                Quoted(self.action.tool())
            );
            self.deny(Code::Undescribed, on, message);
        }
        facts
    }

    /// A fact that has no default, for a bound on `on`. Without it that bound denies.
    fn stated<T>(
        &mut self,
        on: Dimension,
        name: Dimension,
        fact: fn(&Facts) -> &Option<T>,
    ) -> Option<&'a T> {
        let value = fact(self.facts(on)?).as_ref();
        if value.is_none() {
            let name = name.as_str().trim_end_matches('s');
            let message = format_args!(
                "the action states no {name}, which is bounded; state it in the profile"
            );
            self.deny(Code::UnknownFact, on, message);
        }
        value
    }

    fn within<T: Member + Display>(
        &mut self,
        verb: &str,
        granted: &Set<T>,
        mut wanted: impl Iterator<Item = T>,
    ) {
        if let Some(outside) = wanted.find(|each| !granted.covers(each)) {
            let outside = alloc::string::ToString::to_string(&outside);
            let message = format_args!(
                "it would {verb} {}; it may {verb}: {}",
                Quoted(&outside),
                Listed(granted)
            );
            self.deny(Code::NotGranted, Dimension::Resources, message);
        }
    }

    fn not_granted(&mut self, on: Dimension, label: &Label, granted: &Set<Label>) {
        let message = format_args!("{label} is not among the {on}; granted: {}", Listed(granted));
        self.deny(Code::NotGranted, on, message);
    }
}
