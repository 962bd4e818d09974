//! What a chain could allow, asked of a tool before any call to it.

use crate::matching::action::Facts;
use crate::narrowing::resources::{Confinement, Forbidden};
use crate::narrowing::tools::matches_any;
use crate::{Action, CaveatChain, Caveats, Code, Context, Digest, Dimension, Reason, Source};

impl CaveatChain {
    /// Whether `tool` is granted, as far as its name goes, and is not forbidden.
    pub fn grants_tool(&self, tool: &str) -> bool {
        self.stated().all(|(_, each)| {
            each.tools.as_ref().is_none_or(|tools| tools.grants(tool))
                && !matches_any(&each.forbidden.tools.0, tool)
        })
    }

    /// Whether a certificate grants `tool` by its name or a prefix of it, no later than the first
    /// bound on paths or hosts. A later one does not count, or a holder could name it for itself.
    #[doc(hidden)]
    pub fn names_tool(&self, tool: &str) -> bool {
        let place = |source| if let Source::Certificate(n) = source { Some(n) } else { None };
        let bounds = |it: &Caveats| {
            let Forbidden { paths, names, .. } = &it.forbidden;
            it.resources.only().is_some() || !paths.0.is_empty() || !names.0.is_empty()
        };
        let bounding = self.stated().filter(|(_, each)| bounds(each));
        let first = bounding.map(|(source, _)| place(source).unwrap_or(0)).min();
        let early = self.stated().filter(|(source, _)| {
            place(*source).is_some_and(|n| first.is_none_or(|first| n <= first))
        });
        early.flat_map(|(_, each)| each.granted_tools()).any(|name| match name.strip_suffix('*') {
            Some(start) => !start.is_empty() && tool.starts_with(start),
            None => name == tool,
        })
    }

    /// Whether a check of `tool` needs the hash of its present definition.
    pub fn pins_definition(&self, tool: &str) -> bool {
        let tools = self.stated().filter_map(|(_, each)| each.tools.as_ref());
        tools.flat_map(|tools| tools.rules_for(tool)).any(|rules| rules.definition.is_some())
    }

    /// Whether some argument of `tool` must match a glob or a regular expression.
    #[doc(hidden)]
    pub fn has_pattern_rule(&self, tool: &str) -> bool {
        let tools = self.stated().filter_map(|(_, each)| each.tools.as_ref());
        let rules = tools.flat_map(|tools| tools.rules_for(tool));
        rules.flat_map(|rules| rules.args.entries()).any(|(_, rule)| rule.has_pattern())
    }

    /// Whether some call to `tool` might pass, for deciding which tools to show. It allows nothing.
    ///
    /// `sketch` has the kinds of facts that every call to the tool has, with any paths, commands,
    /// URLs and counterparties. Without one, only the name and the definition count.
    pub fn could_allow(
        &self,
        tool: &str,
        definition: Option<Digest>,
        sketch: Option<Action>,
        context: &Context<'_>,
    ) -> bool {
        let sketched = sketch.is_some();
        let action = sketch.unwrap_or_else(|| Action::undescribed(tool));
        let action = definition.into_iter().fold(action, Action::with_definition);
        let mut bounds = self.stated().map(|(_, each)| each).chain([self.effective().caveats()]);
        let unknown = |reason: &Reason| !sketched && reason.code() == Code::Undescribed;
        self.grants_tool(tool)
            && action.known_facts().is_none_or(|facts| bounds.all(|each| has_room(each, facts)))
            && self.check(&action, context).reasons().iter().all(|it| varies(it) || unknown(it))
    }
}

/// Whether another call to the same tool, or the same call later, could be rid of `reason`.
fn varies(reason: &Reason) -> bool {
    use Dimension::{Counterparties, Generations, Requirements, Resources, Stops};
    matches!(
        (reason.code(), reason.dimension()),
        (Code::NeedsApproval | Code::ArgumentDenied | Code::Forbidden, _)
            | (Code::NotGranted, Some(Resources | Counterparties))
            | (_, Some(Generations | Requirements | Stops))
    )
}

/// Whether `caveats` grant something of each kind that `facts` involve.
fn has_room(caveats: &Caveats, facts: &Facts) -> bool {
    let unused = [
        facts.reads.is_empty(),
        facts.writes.is_empty(),
        facts.commands.is_empty(),
        facts.urls.is_empty(),
    ];
    let closed = caveats.resources.only().map_or([false; 4], |it| {
        [it.read.is_empty(), it.write.is_empty(), it.exec.is_empty(), it.net.is_empty()]
    });
    let confined = |how| caveats.confined.0.covers(&how);
    let deals_with_nobody = confined(Confinement::NoCounterparty)
        || caveats.counterparties.only().is_some_and(|granted| granted.is_empty());
    unused.iter().zip(closed).all(|(unused, closed)| *unused || !closed)
        && (unused != [true; 4] || facts.harmless || !confined(Confinement::ToResources))
        && (facts.counterparties.is_empty() || !deals_with_nobody)
}
