//! Merges the terms of one start with those of its pool.

use crate::caveats::{self, CaveatChain, Effective, Literal, Object, Terms, Timestamp, Value};
use crate::error::{Error, Result};

/// Each kind of counted limit: its key, and its name under `unbounded`.
const LIMITS: [(&str, &str); 3] = [("max-calls", "calls"), ("budget", "budget"), ("rate", "rate")];

pub(super) struct Merged {
    /// The terms that this start gets.
    pub(super) start: Terms,
    /// The terms that the pool stores, for later starts that grant nothing themselves.
    pub(super) pool: Terms,
}

/// Merges the terms `given` by a start with the pool's.
///
/// The start gets its own terms. If those grant nothing, it gets the pool's terms with its own
/// added.
///
/// Each kind of limit that the start states replaces the pool's limit of that kind. The start
/// inherits the other kinds.
///
/// The start's remaining terms replace the pool's, unless they are narrower or `shares` is false.
pub(super) fn merge(pool: Option<&Terms>, given: &Terms, shares: bool) -> Result<Merged> {
    let (old, new) = (pool.map(table).unwrap_or_default(), table(given));
    let start = match grants_nothing(given) {
        true => Terms::merge_tables(no_limits(old.clone()), &no_limits(new.clone())),
        false => no_limits(new.clone()),
    };
    // Each start names its own audience, so the pool stores none.
    let mut kept = start.clone();
    kept.remove("audience");
    if !shares {
        kept = no_limits(old.clone());
    } else if let Some(pool) = pool.filter(|pool| !grants_nothing(pool)) {
        let bounds = |terms: Terms| Effective::of(terms.caveats().clone());
        let (ours, theirs) = (bounds(read(kept.clone())?), bounds(without_limits(pool)?));
        if grants_nothing(given) || ours.leq(&theirs) && !theirs.leq(&ours) {
            kept = no_limits(old.clone());
        }
    }
    let limits = LIMITS.into_iter().filter_map(|(key, dimension)| {
        let is_dropped = unbounded(&new).any(|name| name == dimension);
        Some((key, new.get(key).or(old.get(key).filter(|_| !is_dropped))?.clone()))
    });
    let limited = |table| read(limits.clone().fold(table, |all: Object, (k, v)| all.with(k, v)));
    Ok(Merged { start: limited(start)?, pool: limited(kept)? })
}

/// Each way in which `new` allows more than `old`, as the terms of the pool `name`.
pub(super) fn widenings(name: &str, old: &Terms, new: &Terms) -> Result<Vec<String>> {
    let is_within = |new: &Terms, old: &Terms| {
        Effective::of(new.caveats().clone()).leq(&Effective::of(old.caveats().clone()))
    };
    let mut found = Vec::new();
    for (key, _) in LIMITS {
        let [before, after] = [old, new].map(|terms| table(terms).get(key).cloned());
        let alone = |limit: &Option<Value>| {
            read(limit.iter().fold(Object::new(), |table, it| table.with(key, it.clone())))
        };
        if !is_within(&alone(&after)?, &alone(&before)?) {
            let [before, after] = [before, after].map(|it| it.map_or("no limit".into(), shown));
            found.push(format!(
                "this start changes the pool {name}'s --{key} from {before} to {after}, also for \
                 later starts that state none"
            ));
        }
    }
    if !is_within(&without_limits(new)?, &without_limits(old)?)
        || grants_nothing(old) && !grants_nothing(new)
    {
        found.push(format!(
            "this start gives the pool {name} terms that allow more in some respect, and later \
             starts that state none get those"
        ));
    }
    Ok(found)
}

/// The terms of the pool's certificate. Its depth is one higher, for the start's own certificate
/// below it, and only that one has the lifetime.
pub(super) fn for_certificate(start: &Terms, now: Timestamp) -> Result<Terms> {
    let mut lasting = table(start);
    lasting.remove("ttl");
    let mut terms = read(lasting)?;
    if terms.caveats().expiry().is_none() {
        terms = terms.never_expires();
    }
    let depth = CaveatChain::new(terms.for_root(now)?)?.effective().caveats().depth();
    Ok(depth.into_iter().fold(terms, |terms, depth| terms.depth(depth.saturating_add(1))))
}

pub(super) fn without_limits(terms: &Terms) -> Result<Terms> {
    read(no_limits(table(terms)))
}

pub(crate) fn grants_nothing(terms: &Terms) -> bool {
    matches!(terms.for_root(Timestamp::now()), Err(caveats::Error::RootGrantsNothing))
}

fn no_limits(mut table: Object) -> Object {
    let others = unbounded(&table).filter(|name| LIMITS.iter().all(|(_, limit)| limit != name));
    let others = Value::from_iter(others);
    LIMITS.iter().for_each(|(key, _)| _ = table.remove(key));
    table.with("unbounded", others)
}

fn unbounded(table: &Object) -> impl Iterator<Item = &str> {
    table.get("unbounded").and_then(Value::as_list).into_iter().flatten().filter_map(Value::as_str)
}

fn shown(limit: Value) -> String {
    let all = limit.as_list().unwrap_or(std::slice::from_ref(&limit)).iter();
    Vec::from_iter(all.map(|it| it.as_str().map_or_else(|| it.to_string(), String::from)))
        .join(", ")
}

fn table(terms: &Terms) -> Object {
    terms.to_value().as_object().cloned().unwrap_or_default()
}

fn read(table: Object) -> Result<Terms> {
    Terms::from_value(&table.into(), &Literal).map_err(Error::unusable)
}
