use super::LogEntry;
use crate::Detail;
use crate::caveats::{Digest, Timestamp};

/// Selects entries of a [`Log`](super::Log). A new filter matches every entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Filter {
    pub(super) since: Option<Timestamp>,
    denied: bool,
    tool: Option<String>,
    pool: Option<String>,
    name: Option<String>,
    under: Option<Digest>,
}

impl Filter {
    /// A filter that matches every entry.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only those from this time on.
    pub fn since(self, time: Timestamp) -> Self {
        Self { since: Some(time), ..self }
    }

    /// Only calls that were denied or had to wait for approval, or that were only observed and
    /// would have been denied.
    pub fn denied(self) -> Self {
        Self { denied: true, ..self }
    }

    /// Only calls to this tool.
    pub fn tool(self, name: &str) -> Self {
        Self { tool: Some(name.into()), ..self }
    }

    /// Only calls whose detail names this pool.
    pub fn pool(self, name: &str) -> Self {
        Self { pool: Some(name.into()), ..self }
    }

    /// Only calls whose detail has this [name](Detail::name) for their agent.
    pub fn name(self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Only calls by the holder of this certificate, or by any below it.
    pub fn under(self, certificate: Digest) -> Self {
        Self { under: Some(certificate), ..self }
    }

    pub(super) fn matches(&self, entry: &LogEntry) -> bool {
        let (receipt, detail) = (entry.receipt(), entry.detail());
        let would_deny = detail.and_then(Detail::observed).is_some_and(|all| !all.is_empty());
        let pool = detail.and_then(Detail::pool);
        self.since.is_none_or(|since| receipt.time() >= since)
            && (!self.denied || would_deny || !receipt.codes().is_empty())
            && self.tool.as_ref().is_none_or(|tool| receipt.tool().as_str() == tool)
            && (self.pool.as_ref())
                .is_none_or(|name| pool.is_some_and(|pool| pool.eq_ignore_ascii_case(name)))
            && self.name.as_deref().is_none_or(|name| detail.and_then(Detail::name) == Some(name))
            && self.under.is_none_or(|id| receipt.chain().contains(&id))
    }
}
