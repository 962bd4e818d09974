//! Grants, prohibitions, approvals and rules that miss the tool that they were meant for.

use alloc::{format, string::String, string::ToString, vec::Vec};

use super::{COMPARED, names};
use crate::narrowing::rule::Scalar;
use crate::narrowing::tools::Tools;
use crate::scalar::{Regex, ToolPattern};
use crate::set::{Keyed, Member, Set};
use crate::text::Quoted;
use crate::{ArgumentPath, Caveats, Rule};

pub(super) fn warnings(stated: &Caveats, effective: &Caveats) -> Vec<String> {
    let granted = effective.tools.as_ref().map(|tools| &tools.granted);
    let entries = stated.tools.as_ref().map(Tools::entries).unwrap_or_default();
    let mut warnings = Vec::new();
    let mut warn = |start: &str, pattern: &ToolPattern, problem: Option<String>| {
        let name = pattern.to_string();
        warnings
            .extend(problem.map(|problem| format!("{start} {}, which {problem}", Quoted(&name))));
    };

    for (position, pattern) in stated.forbidden.tools.0.iter().enumerate() {
        warn("the terms forbid", pattern, of_bound(pattern, granted, position));
    }
    let triggers = stated.approval.0.iter().flat_map(|rule| rule.0.tools.iter());
    for (position, pattern) in triggers.enumerate() {
        warn("approval is asked for", pattern, of_bound(pattern, granted, position));
    }
    for (pattern, _) in entries.iter().filter(|(_, rules)| rules.is_none()) {
        warn("the terms grant", pattern, names::of_tool(pattern));
    }
    let ruled = || entries.iter().filter_map(|(pattern, rules)| Some((*pattern, (*rules)?)));
    for (position, (pattern, _)) in ruled().enumerate() {
        let twin = || effective.tools.as_ref().filter(|_| position < COMPARED)?.twin_of(pattern);
        warn("a rule is on", pattern, of_bound(pattern, granted, position).or_else(twin));
    }
    ruled().for_each(|(_, rules)| of_members(&rules.args, &mut warnings));
    warnings
}

/// What is odd about a pattern that restricts some of the `granted` tools, or should.
fn of_bound(
    pattern: &ToolPattern,
    granted: Option<&Set<ToolPattern>>,
    position: usize,
) -> Option<String> {
    let named = granted.is_some_and(|granted| granted.reaches_into(pattern));
    if let Some(problem) = names::of_tool(pattern) {
        return Some(problem);
    } else if !named && !pattern.exact && pattern.stem.ends_with('.') {
        let regex = names::not_a_regex(&pattern.to_string());
        return Some(format!("matches only names with that dot, as it {regex}"));
    }
    let granted = granted.filter(|granted| !named && !granted.covers(pattern))?;
    let known = granted.iter().take(if position < COMPARED { COMPARED } else { 0 });
    let known = Vec::from_iter(known.map(ToString::to_string));
    Some(format!(
        "is not a granted tool, so this affects no call; {}",
        names::nearest(&pattern.to_string(), &known)
    ))
}

impl Tools {
    /// A rule grants its own tool, so a slip in its name leaves the tool that was meant unruled.
    fn twin_of(&self, ruled: &ToolPattern) -> Option<String> {
        let own = names::folded(&ruled.stem);
        let twin = self.granted.iter().take(COMPARED).find(|other| {
            let alike = ruled.exact == other.exact
                && names::is_slip(&own, &names::folded(&other.stem))
                || !other.exact && names::after_stem(&ruled.stem, &other.stem).is_some()
                || !ruled.exact && names::after_stem(&other.stem, &ruled.stem).is_some();
            alike && !other.covers(ruled) && !ruled.covers(other) && !self.has_own_rules(other)
        });
        let twin = twin?.to_string();
        Some(format!(
            "is a different tool from the granted {}; did you mean that one?",
            Quoted(&twin)
        ))
    }
}

fn of_members(rules: &Keyed<ArgumentPath, Rule>, warnings: &mut Vec<String>) {
    for (path, rule) in rules.entries() {
        let name = path.to_string();
        let problem = names::of_argument(&name);
        warnings.extend(problem.map(|problem| format!("the argument {} {problem}", Quoted(&name))));
        of_rule(rule, warnings);
    }
}

fn of_rule(rule: &Rule, warnings: &mut Vec<String>) {
    for excluded in rule.none_of.0.iter() {
        // A lone `*` is a value that services give a meaning, and one worth excluding.
        if let Scalar::Text(text) = excluded
            && text.contains(char::is_alphanumeric)
            && let Some(problem) = names::of_label(text, true)
        {
            warnings.push(format!("{} in none_of {problem}", Quoted(text)));
        }
    }
    for regex in rule.regexes.0.iter().map(Regex::as_str) {
        let bare = regex.strip_prefix('^').unwrap_or(regex);
        let bare = bare.strip_suffix('$').unwrap_or(bare);
        warnings.extend((bare != regex).then(|| {
            format!(
                "in the regex {}, `^` and `$` are plain characters, since it always matches the \
                 whole string; did you mean {}?",
                Quoted(regex),
                Quoted(bare)
            )
        }));
    }
    rule.each.iter().for_each(|each| of_rule(each, warnings));
    of_members(&rule.args, warnings);
}
