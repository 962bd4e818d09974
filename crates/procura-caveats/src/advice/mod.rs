//! Bounds that are valid, and bind nothing or not what their issuer meant.

mod names;
mod tools;

use alloc::{collections::BTreeSet, format, string::String, string::ToString, vec::Vec};

use crate::set::Set;
use crate::text::Quoted;
use crate::{AbsolutePath, Caveats, Effective, Label, Lookup, Terms};

/// How many names of a list are compared with another's for likeness, which bounds that work.
const COMPARED: usize = 128;

impl Terms {
    /// What is valid and probably a slip, such as `a,b` for two names, or a bound on a tool or a
    /// path that is not granted. Each warning is one escaped line, and names the likely meaning.
    ///
    /// `parent` is what the terms will narrow, if anything. `lookup` is the one that read them.
    ///
    /// ```
    /// use procura_caveats::{Literal, Terms};
    ///
    /// let warnings = Terms::new().all().forbid("delete_.*")?.warnings(None, &Literal);
    /// assert!(warnings[0].ends_with(r#"did you mean "delete_*"?"#));
    /// # Ok::<(), procura_caveats::ParseError>(())
    /// ```
    #[must_use]
    pub fn warnings(&self, parent: Option<&Effective>, lookup: &dyn Lookup) -> Vec<String> {
        let stated = self.with_tools_closed(parent.map(Effective::caveats));
        let effective = parent.map_or_else(|| stated.clone(), |parent| stated.meet(&parent.0));
        let mut warnings = stated.warnings_within(&effective);
        warnings.extend(idle_exceptions(&stated, &effective, lookup));
        warnings
    }
}

impl Caveats {
    /// The warnings that need no file system. `effective` is what these caveats come to.
    #[doc(hidden)]
    pub fn warnings_within(&self, effective: &Self) -> Vec<String> {
        let mut warnings = tools::warnings(self, effective);
        warnings.extend(labels(self, effective));
        warnings.extend(file_names(self));
        warnings.extend(programs(self));
        warnings.extend(thresholds(self, effective));
        let mut seen = BTreeSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        warnings
    }
}

fn labels(stated: &Caveats, effective: &Caveats) -> Vec<String> {
    let forbidden = &stated.forbidden.objectives.0;
    let lists: [(_, Option<&Set<Label>>); 9] = [
        ("audience", stated.audiences.only()),
        ("permission", stated.permissions.only()),
        ("data class", stated.data_classes.only()),
        ("counterparty", stated.counterparties.only()),
        ("jurisdiction", stated.jurisdictions.only()),
        ("objective", stated.objectives.only()),
        ("forbidden objective", Some(forbidden)),
        ("requirement", Some(&stated.requirements.0)),
        ("stop", Some(&stated.stops.0)),
    ];
    let mut warnings = Vec::new();
    for (what, labels) in lists {
        for label in labels.into_iter().flat_map(Set::iter).map(Label::as_str) {
            // A company's name often has a comma.
            let problem = names::of_label(label, what == "counterparty");
            warnings.extend(problem.map(|it| format!("the {what} {} {it}", Quoted(label))));
        }
    }
    let Some(granted) = effective.objectives.only() else { return warnings };
    let known = Vec::from_iter(granted.iter().take(COMPARED).map(ToString::to_string));
    let idle = forbidden.iter().filter(|label| !granted.covers(label)).map(Label::as_str);
    for label in idle.filter(|label| names::of_label(label, false).is_none()).take(COMPARED) {
        let (label, remedy) = (Quoted(label), names::nearest(label, &known));
        warnings.push(format!("{label} is forbidden, but is not a granted objective; {remedy}"));
    }
    warnings
}

/// Commands whose first word is a list of programs.
fn programs(stated: &Caveats) -> impl Iterator<Item = String> {
    let commands = stated.resources.only().into_iter().flat_map(|granted| granted.exec.iter());
    commands.filter_map(|command| {
        let program = command.program().filter(|program| program.contains(','))?;
        Some(format!("the program {} {}", Quoted(program), names::of_label(program, false)?))
    })
}

/// Approval thresholds that no allowed call can exceed.
fn thresholds(stated: &Caveats, effective: &Caveats) -> Vec<String> {
    let costs = effective.cost.only().into_iter().chain(effective.budget.only());
    let costs = Vec::from_iter(costs.flat_map(|ceilings| ceilings.0.iter()));
    let mut warnings = Vec::new();
    for rule in stated.approval.0.iter() {
        let risk = rule.0.above_risk.filter(|risk| {
            risk.basis_points() == 10_000 || effective.risk.only().is_some_and(|top| top.0 <= *risk)
        });
        let cost =
            rule.0.above_cost.as_ref().filter(|it| costs.iter().any(|top| top.is_within(it)));
        let idle =
            [risk.map(|it| format!("a risk of {it}")), cost.map(|it| format!("a cost of {it}"))];
        warnings.extend(idle.into_iter().flatten().map(|threshold| {
            format!(
                "approval is asked above {threshold}, which no allowed call exceeds; lower that \
                 threshold, or raise the limit"
            )
        }));
    }
    warnings
}

fn file_names(stated: &Caveats) -> impl Iterator<Item = String> {
    stated.excepted_names().filter_map(|name| {
        let problem = names::of_file_name(&name)?;
        Some(format!("the forbidden name {} {problem}", Quoted(&name)))
    })
}

/// One `except` may stand for two paths, as written and where it leads. It is idle if both are.
fn idle_exceptions(stated: &Caveats, effective: &Caveats, lookup: &dyn Lookup) -> Vec<String> {
    let Some(granted) = effective.resources.only() else { return Vec::new() };
    let touches = |path: &AbsolutePath| {
        [&granted.read, &granted.write].iter().any(|set| set.covers(path) || set.reaches_into(path))
    };
    let (mut idle, mut binding) = (BTreeSet::new(), BTreeSet::new());
    for path in stated.forbidden.paths.0.iter() {
        let end = lookup.path(path.as_str()).unwrap_or_else(|_| path.clone());
        if touches(path) || touches(&end) { &mut binding } else { &mut idle }.insert(end);
    }
    let folder = granted.read.iter().chain(granted.write.iter()).next();
    let warn = |path: &AbsolutePath| {
        let remedy = match folder.zip(path.as_str().rsplit('/').next()) {
            Some((folder, name)) => {
                format!("did you mean {}?", Quoted(&format!("{folder}/{name}")))
            }
            None => "it does not apply to a command's words or to a URL".into(),
        };
        let path = Quoted(path.as_str());
        format!("the exception {path} lies outside all that may be read or written; {remedy}")
    };
    idle.difference(&binding).map(warn).collect()
}
