//! The latest decisions.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use procura::caveats::{Object, Outcome, Timestamp, Value};
use procura::gate::{Cursor, Detail, Event, Log, LogEntry};
use procura::trust::TrustStore;

use crate::{agents, query::Query, refusal::Result};

/// After this time the cache is dropped, because receipts get pruned and details expire.
const CACHE_LIFETIME: Duration = Duration::from_secs(60);

/// Caches the last result, so that each poll reads only new entries. Otherwise a filter that seldom
/// matches would scan the whole period every time.
#[derive(Debug, Default)]
pub(crate) struct Decisions(Mutex<Option<Tail>>);

#[derive(Debug)]
struct Tail {
    query: Query,
    /// The pins by which the entries count as signed.
    trust: TrustStore,
    read: Instant,
    entries: Vec<LogEntry>,
    end: Cursor,
}

impl Decisions {
    /// The newest first, and whether there are more.
    pub(crate) fn latest(
        &self,
        log: &Log,
        trust: TrustStore,
        query: &Query,
        since: Timestamp,
    ) -> Result<(Value, bool)> {
        let (filter, wanted) = (query.filter(since), query.rows + 1);
        let mut known = self.kept().take().filter(|tail| {
            tail.query == *query && tail.trust == trust && tail.read.elapsed() < CACHE_LIFETIME
        });
        if let Some(tail) = &mut known {
            let mut later = log.entries_after(&tail.end, &filter)?;
            let new = later.by_ref().take(wanted).collect::<std::result::Result<Vec<_>, _>>()?;
            let is_all = new.len() < wanted;
            tail.end = later.cursor();
            tail.entries.extend(new);
            tail.entries.retain(|entry| entry.receipt().time() >= since);
            tail.entries.drain(..tail.entries.len().saturating_sub(wanted));
            known.take_if(|_| !is_all);
        }
        let tail = match known {
            Some(tail) => tail,
            None => {
                let (entries, end) = log.recent(&filter, wanted)?;
                Tail { query: query.clone(), trust, read: Instant::now(), entries, end }
            }
        };
        let rows = tail.entries.iter().rev().take(query.rows).map(to_object).collect();
        let more = tail.entries.len() == wanted;
        *self.kept() = Some(tail);
        Ok((rows, more))
    }

    fn kept(&self) -> MutexGuard<'_, Option<Tail>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn to_object(entry: &LogEntry) -> Object {
    let (receipt, detail) = (entry.receipt(), entry.detail());
    let causes = detail.map(|it| it.observed().unwrap_or(it.reasons()));
    let outcome = match receipt.event() {
        Event::Decided(Outcome::Allow) => "allowed",
        Event::Decided(Outcome::NeedsApproval) => "waiting",
        Event::Decided(Outcome::Deny) => "denied",
        Event::Settled => "settled",
        _ => "observed",
    };
    let reasons = match causes.filter(|causes| !causes.is_empty()) {
        Some(causes) => Value::from_iter(causes.iter().map(|cause| cause.message())),
        None => receipt.codes().iter().map(|code| code.as_str().replace('_', " ")).collect(),
    };
    let facts = detail.map(|detail| {
        let facts = detail.facts().iter();
        Value::from_iter(
            facts.map(|it| Object::new().with("kind", it.kind()).with("text", it.to_string())),
        )
    });
    let id = receipt.chain().last().copied().unwrap_or_else(|| receipt.holder().fingerprint());
    Object::new()
        .with("id", receipt.id())
        .with("time", receipt.time().unix())
        .with("outcome", outcome)
        .with("tool", receipt.tool())
        .with("agent", agents::name(detail.and_then(Detail::name), None, id))
        .with("holder", receipt.holder())
        .with("audience", receipt.audience())
        .with("cost", receipt.cost())
        .with("facts", facts)
        .with("whole", detail.is_none_or(Detail::is_whole))
        .with("signed", entry.is_signed())
        .with("reasons", reasons)
}
