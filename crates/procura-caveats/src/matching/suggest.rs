//! The smallest terms that would have allowed an action.

use alloc::{string::ToString, vec::Vec};
use core::{fmt::Display, str::FromStr};

use crate::matching::action::{Facts, Place};
use crate::matching::command_in;
use crate::narrowing::resources::Resources;
use crate::narrowing::rule::{Scalar, add_rule};
use crate::narrowing::shape::{AtMost, Bound, Ceilings};
use crate::narrowing::tools::{ToolRules, Tools};
use crate::scalar::{NetEntry, ToolPattern};
use crate::set::{Keyed, Member, Set};
use crate::{Action, ArgumentPath, Caveats, Code, Context, Label, Reason, Rule, Source};
use crate::{Terms, Value};

/// The most ruled arguments and list items that a suggestion is made for.
const MAX_VALUES: usize = 256;
/// The most steps that finding and reading them may take, at about one for each byte.
const MAX_STEPS: usize = 1 << 20;

/// What a suggestion may still use. A check can deny before it has read any argument, so its own
/// limit does not bound this work.
struct Room {
    values: usize,
    steps: usize,
}

impl Room {
    fn take(&mut self, values: usize) -> Option<()> {
        self.values.checked_sub(values).map(|left| self.values = left)
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps.checked_sub(steps).map(|left| self.steps = left)
    }

    /// Pays for following `path` from `value`.
    fn find(&mut self, mut value: &Value, path: &ArgumentPath) -> Option<()> {
        for name in path.names() {
            let members = value.as_object().map_or(0, |object| object.iter().len());
            self.spend(members.saturating_mul(name.len()))?;
            let Some(inner) = value.get(name) else { break };
            value = inner;
        }
        Some(())
    }

    /// Pays for parsing a string or a list of words.
    fn read(&mut self, value: &Value) -> Option<()> {
        let mut texts = value.as_list().unwrap_or(core::slice::from_ref(value)).iter();
        texts.try_for_each(|text| self.spend(1 + text.as_str().map_or(0, str::len)))
    }
}

/// Whether another credential could mend all of `reasons`, and there are some.
pub(crate) fn would_help(reasons: &[Reason]) -> bool {
    use Code::{ArgumentDenied, Expired, LimitReached, NotGranted, Undescribed, WrongAudience};
    let mendable = |reason: &Reason| {
        matches!(
            reason.code(),
            NotGranted | ArgumentDenied | WrongAudience | Expired | LimitReached | Undescribed
        ) && reason.source() != Some(Source::Ceiling)
    };
    !reasons.is_empty() && reasons.iter().all(mendable)
}

/// Of the arguments, only those that `held` has rules for are named: the others may be secrets.
pub(crate) fn sufficient(held: &Caveats, action: &Action, context: &Context<'_>) -> Option<Terms> {
    let pattern: ToolPattern =
        action.tool().parse().ok().filter(|tool: &ToolPattern| tool.exact)?;
    let ruled = held.tools.iter().flat_map(|tools| tools.rules_for(action.tool()));
    let ruled = ruled.flat_map(|rules| rules.args.entries());
    let mut room = Room { values: MAX_VALUES, steps: MAX_STEPS };
    let args = members(ruled, &[action.arguments()], &mut room)?;
    let rules = ToolRules { args, ..ToolRules::default() };
    let mut tools = Tools::default();
    tools.granted.insert(pattern.clone());
    tools.add_rules(pattern, rules);

    let mut caveats = action.known_facts().map_or(Some(Caveats::default()), bounds_of)?;
    caveats.tools = Some(tools);
    caveats.audiences = just(context.audience.cloned());
    let mut terms = Terms::new();
    terms.caveats = caveats;
    Some(terms)
}

fn bounds_of(facts: &Facts) -> Option<Caveats> {
    let paths = |places: &[Place]| places.iter().map(|place| place.path.clone()).collect();
    let labels = |labels: &Vec<Label>| just(labels.iter().cloned());
    let resources = Resources {
        read: paths(&facts.reads),
        write: paths(&facts.writes),
        exec: grantable(facts.commands.iter().map(crate::Command::to_suggest))?,
        net: grantable(facts.urls.iter().map(|url| Some(NetEntry::Prefix(url.clone()))))?,
    };
    let cost = facts.cost.clone().map(|cost| Ceilings(Set::from_iter([cost])));
    Some(Caveats {
        resources: Bound::Only(resources),
        permissions: labels(&facts.permissions),
        data_classes: labels(&facts.data_classes),
        counterparties: labels(&facts.counterparties),
        jurisdictions: just(facts.jurisdiction.clone()),
        objectives: just(facts.objective.clone()),
        autonomy: facts.autonomy.map_or(Bound::Silent, |level| Bound::Only(AtMost(level))),
        risk: facts.risk.map_or(Bound::Silent, |risk| Bound::Only(AtMost(risk))),
        cost: cost.map_or(Bound::Silent, Bound::Only),
        ..Caveats::default()
    })
}

fn just<T: Member>(members: impl IntoIterator<Item = T>) -> Bound<Set<T>> {
    Some(Set::from_iter(members)).filter(|set| !set.is_empty()).map_or(Bound::Silent, Bound::Only)
}

/// The set of `members`, if terms can state each.
fn grantable<T>(members: impl Iterator<Item = Option<T>>) -> Option<Set<T>>
where
    T: Member + Display + FromStr,
{
    let stateable = |member: &T| member.to_string().parse().is_ok_and(|read: T| read == *member);
    members.map(|each| each.filter(stateable)).collect()
}

/// For each of `rules`, one that the members of `objects` just meet.
fn members<'a>(
    rules: impl Iterator<Item = &'a (ArgumentPath, Rule)>,
    objects: &[&Value],
    room: &mut Room,
) -> Option<Keyed<ArgumentPath, Rule>> {
    let mut exact = Keyed::default();
    for (path, rule) in rules {
        room.take(objects.len())?;
        objects.iter().try_for_each(|object| room.find(object, path))?;
        let found = objects.iter().filter_map(|object| object.lookup(path).transpose());
        let values: Vec<_> = found.collect::<Result<_, _>>().ok()?;
        let rule = exactly(rule, &values, room)?;
        if rule != Rule::new() {
            let optional = values.len() < objects.len();
            add_rule(&mut exact, path.clone(), Rule { optional, ..rule });
        }
    }
    Some(exact)
}

/// A rule of the same kind as `rule` that `values` just meet. There is none for what is no path,
/// URL or command where one is expected: leaving the rule out would ask for all of them.
fn exactly(rule: &Rule, values: &[&Value], room: &mut Room) -> Option<Rule> {
    if rule.nullable && values.contains(&&Value::Null) {
        let others = Vec::from_iter(values.iter().copied().filter(|value| **value != Value::Null));
        let exact = match others.is_empty() {
            true => Rule { one_of: Some(Set::default()), ..Rule::new() },
            false => exactly(rule, &others, room)?,
        };
        return Some(if exact == Rule::new() { exact } else { exact.nullable() });
    }
    if rule.under.is_some() || rule.net.is_some() || rule.exec.is_some() {
        values.iter().try_for_each(|value| room.read(value))?;
    }
    let (mut exact, each) = (Rule::new(), values.iter());
    if values.is_empty() {
        return Some(exact);
    } else if rule.under.is_some() {
        exact.under = Some(grantable(each.map(|value| value.as_str()?.parse().ok()))?);
    } else if rule.net.is_some() {
        let urls = each.map(|value| value.as_str()?.parse().ok().map(NetEntry::Prefix));
        exact.net = Some(grantable(urls)?);
    } else if rule.exec.is_some() {
        exact.exec = Some(grantable(each.map(|value| command_in(value)?.to_suggest()))?);
    } else if let Some(inner) = &rule.each {
        let lists: Vec<_> = each.map(|value| value.as_list()).collect::<Option<_>>()?;
        room.take(lists.iter().map(|list| list.len()).sum())?;
        let inner = exactly(inner, &Vec::from_iter(lists.into_iter().flatten()), room)?;
        exact.each = (inner != exact).then(|| inner.into());
    } else if !rule.args.entries().is_empty() {
        exact.args = members(rule.args.entries().iter(), values, room)?;
    } else {
        let shown = |text: &str| rule.one_of.is_some() && text.len() <= 256;
        let scalar =
            |value: &&Value| value.as_str().is_none_or(shown).then(|| Scalar::of(value))?;
        // TOML cannot write a `null` in a list.
        exact.one_of = each.filter(|value| ***value != Value::Null).map(scalar).collect();
        exact.nullable = exact.one_of.is_some() && values.contains(&&Value::Null);
    }
    Some(exact)
}
