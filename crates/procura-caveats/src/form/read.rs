use alloc::{collections::BTreeMap, string::String, vec::Vec};

use super::{Lookup, tools};
use crate::config::{ConfigError, Node, Table, same_key};
use crate::narrowing::resources::{Confinement, Forbidden, Resources};
use crate::narrowing::shape::{Accumulating, AtLeast, AtMost, Bound, Ceilings};
use crate::narrowing::tools::Tools;
use crate::scalar::{Period, ToolPattern};
use crate::set::{Member, Set};
use crate::{AbsolutePath, ApprovalRule, Caveats, Intent, Subject, Terms, parse_duration};

type Result<T> = core::result::Result<T, ConfigError>;

pub(super) fn terms(node: &Node<'_>, lookup: &dyn Lookup) -> Result<Terms> {
    node.table(|table| {
        let (mut tools, close) = tools::read(table.take("tool"), lookup)?;
        if table.read("all", Node::flag)? == Some(true) {
            tools.get_or_insert_default().granted.insert(ToolPattern::any());
        }
        let mut terms = Terms {
            subject: subject(table)?,
            intent: intent(table)?,
            ttl: table.read("ttl", lifetime)?,
            caveats: caveats(table, tools, lookup)?,
            close,
        };
        table.list::<_, ()>("none", |node| state(&mut terms.caveats, node, false))?;
        table.list::<_, ()>("unbounded", |node| state(&mut terms.caveats, node, true))?;
        Ok(terms)
    })
}

fn text(table: &mut Table<'_>, key: &'static str) -> Result<Option<String>> {
    table.read(key, Node::parse)
}

fn subject(table: &mut Table<'_>) -> Result<Subject> {
    let texts = |node: &Node<'_>| -> Result<BTreeMap<String, String>> {
        node.members()?.into_iter().map(|(name, text)| Ok((name.into(), text.parse()?))).collect()
    };
    Ok(Subject {
        name: text(table, "name")?,
        kind: text(table, "kind")?,
        role: text(table, "role")?,
        host: text(table, "host")?,
        model: text(table, "model")?,
        version: text(table, "agent-version")?,
        description: text(table, "description")?,
        capabilities: table.list("capability", Node::parse::<String>)?.unwrap_or_default(),
        tools: table.read("describe-tool", texts)?.unwrap_or_default(),
        labels: table.read("label", texts)?.unwrap_or_default(),
    })
}

fn intent(table: &mut Table<'_>) -> Result<Intent> {
    Ok(Intent {
        id: text(table, "intent-id")?,
        purpose: text(table, "purpose")?,
        principal: text(table, "principal")?,
        issuer: text(table, "issuer-name")?,
    })
}

fn lifetime(node: &Node<'_>) -> Result<Period> {
    match node.value().as_str() {
        Some(text) if is_never(text) || text.parse::<crate::Timestamp>().is_ok() => Err(node.error(
            "this is not a length of time; give it to --until (in a file, \"until\"), or write one \
             like 7d",
        )),
        _ => node.with(parse_duration).map(Period::of),
    }
}

fn is_never(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("never")
}

fn caveats(table: &mut Table<'_>, tools: Option<Tools>, lookup: &dyn Lookup) -> Result<Caveats> {
    let path = |node: &Node<'_>| node.with(|text| lookup.path(text));
    let until = |node: &Node<'_>| match node.value().as_str() {
        Some(text) if is_never(text) => Ok(Bound::Everything),
        Some(text) if parse_duration(text).is_ok() => Err(node.error(
            "this is a length of time; give it to --ttl (in a file, \"ttl\"), or write a date",
        )),
        _ => node.parse().map(|end| Bound::Only(AtMost(end))),
    };
    let (read, write) = (table.list("read", path)?, table.list("write", path)?);
    let (exec, net) = (table.list("exec", Node::parse)?, table.list("net", Node::parse)?);
    let stated = read.is_some() || write.is_some() || exec.is_some() || net.is_some();
    let resources = stated.then(|| Resources {
        read: read.unwrap_or_default(),
        write: write.unwrap_or_default(),
        exec: exec.unwrap_or_default(),
        net: net.unwrap_or_default(),
    });
    Ok(Caveats {
        not_before: table.read("not-before", Node::parse)?.map(AtLeast),
        expiry: table.read("until", until)?.unwrap_or_default(),
        depth: bound(table.read("depth", Node::count)?.map(AtMost)),
        tools,
        resources: bound(resources),
        audiences: bound(table.list("audience", Node::parse)?),
        permissions: bound(table.list("permission", Node::parse)?),
        data_classes: bound(table.list("data-class", Node::parse)?),
        counterparties: bound(table.list("counterparty", Node::parse)?),
        jurisdictions: bound(table.list("jurisdiction", Node::parse)?),
        objectives: bound(table.list("objective", Node::parse)?),
        generations: bound(table.list("generation", Node::count)?),
        autonomy: bound(table.read("max-autonomy", Node::parse)?.map(AtMost)),
        risk: bound(table.read("max-risk", Node::parse)?.map(AtMost)),
        cost: bound(table.read("max-cost", ceilings)?),
        budget: bound(table.read("budget", ceilings)?),
        calls: bound(table.read("max-calls", Node::count)?.map(AtMost)),
        rate: bound(table.read("rate", ceilings)?),
        forbidden: Forbidden {
            tools: accumulating(table.list("forbid", Node::parse)?),
            objectives: accumulating(table.list("forbid-objective", Node::parse)?),
            paths: Accumulating(exceptions(table, lookup)?),
            names: accumulating(table.list("except-name", Node::parse)?),
        },
        approval: Accumulating(approvals(table, lookup)?),
        requirements: accumulating(table.list("require", Node::parse)?),
        stops: accumulating(table.list("stop", Node::parse)?),
        confined: accumulating(table.list("confine", confinement)?),
    })
}

/// Each path both where it leads and as it is written.
fn exceptions(table: &mut Table<'_>, lookup: &dyn Lookup) -> Result<Set<AbsolutePath>> {
    let both = |text: &str| lookup.path(text).map(|end| [Some(end), lookup.unresolved_path(text)]);
    let paths: Option<Vec<_>> = table.list("except", |node| node.with(both))?;
    Ok(paths.into_iter().flatten().flatten().flatten().collect())
}

fn bound<B>(stated: Option<B>) -> Bound<B> {
    stated.map_or(Bound::Silent, Bound::Only)
}

fn accumulating<T>(stated: Option<Set<T>>) -> Accumulating<T> {
    Accumulating(stated.unwrap_or_default())
}

fn ceilings<T: Member + core::str::FromStr<Err = crate::ParseError>>(
    node: &Node<'_>,
) -> Result<Ceilings<T>> {
    let set = Some(node.each::<T, Set<T>>(Node::parse)?).filter(|set| !set.is_empty());
    set.map(Ceilings)
        .ok_or_else(|| node.error("the list is empty; state a limit, or remove the key"))
}

fn confinement(node: &Node<'_>) -> Result<Confinement> {
    let text = node.text()?;
    (Confinement::ALL.into_iter().find(|each| same_key(each.as_str(), text)))
        .ok_or_else(|| node.error("write to-resources, no-cost or no-counterparty"))
}

/// One rule may stand among the other terms; any number under `approval`, with the same keys.
fn approvals(table: &mut Table<'_>, lookup: &dyn Lookup) -> Result<Set<ApprovalRule>> {
    let more: Option<Vec<_>> = table.list("approval", |node| {
        node.table(|table| approval(table, lookup))?.ok_or_else(|| node.error("name an approver"))
    })?;
    Ok(approval(table, lookup)?.into_iter().chain(more.unwrap_or_default()).collect())
}

fn approval(table: &mut Table<'_>, lookup: &dyn Lookup) -> Result<Option<ApprovalRule>> {
    let nodes =
        ["approvals", "approver", "approve-tool", "approve-above-risk", "approve-above-cost"]
            .map(|key| table.take(key));
    let Some(first) = nodes.iter().flatten().next() else { return Ok(None) };
    let [needed, keys, tools, risk, cost] = nodes.each_ref().map(Option::as_ref);
    let keys = keys.ok_or_else(|| first.error("name an approver as well"))?;
    let keys: Vec<_> = keys.each(|node| node.with(|text| lookup.key(text)))?;
    let needed = needed.map_or(Ok(1), Node::count)?;
    let mut rule = ApprovalRule::new(needed, keys).map_err(|error| first.error(error))?;
    rule.0.tools = tools.map(|node| node.each(Node::parse)).transpose()?.unwrap_or_default();
    rule.0.above_risk = risk.map(Node::parse).transpose()?;
    rule.0.above_cost = cost.map(Node::parse).transpose()?;
    Ok(Some(rule))
}

/// Makes the dimension that `node` names allow everything, or nothing.
fn state(caveats: &mut Caveats, node: &Node<'_>, everything: bool) -> Result<()> {
    fn set<B>(bound: &mut Bound<B>, to: Option<B>) -> bool {
        core::mem::replace(bound, to.map_or(Bound::Everything, Bound::Only)).is_silent()
    }
    fn nothing<B: Default>(everything: bool) -> Option<B> {
        (!everything).then(B::default)
    }
    let was_silent = match (node.text()?.replace('_', "-").as_str(), everything) {
        ("tools", false) => caveats.tools.replace(Tools::default()).is_none(),
        ("resources", _) => set(&mut caveats.resources, nothing(everything)),
        ("audiences", _) => set(&mut caveats.audiences, nothing(everything)),
        ("permissions", _) => set(&mut caveats.permissions, nothing(everything)),
        ("data-classes", _) => set(&mut caveats.data_classes, nothing(everything)),
        ("counterparties", _) => set(&mut caveats.counterparties, nothing(everything)),
        ("jurisdictions", _) => set(&mut caveats.jurisdictions, nothing(everything)),
        ("objectives", _) => set(&mut caveats.objectives, nothing(everything)),
        ("generations", _) => set(&mut caveats.generations, nothing(everything)),
        ("depth", true) => set(&mut caveats.depth, None),
        ("autonomy", true) => set(&mut caveats.autonomy, None),
        ("risk", true) => set(&mut caveats.risk, None),
        ("cost", true) => set(&mut caveats.cost, None),
        ("budget", true) => set(&mut caveats.budget, None),
        ("calls", true) => set(&mut caveats.calls, None),
        ("rate", true) => set(&mut caveats.rate, None),
        _ => {
            let more = if everything {
                "depth, autonomy, risk, cost, budget, calls, rate"
            } else {
                "tools"
            };
            return Err(node.error(format_args!(
                "name one of {more}, resources, audiences, permissions, data-classes, \
                 counterparties, jurisdictions, objectives or generations"
            )));
        }
    };
    was_silent.then_some(()).ok_or_else(|| node.error("that dimension is stated twice; keep one"))
}
