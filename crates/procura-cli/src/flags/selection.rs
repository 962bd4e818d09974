use crate::caveats::Timestamp;
use crate::{failure::Result, gate::Filter, store::Home};

/// Which of the recorded calls a command looks at.
#[derive(Debug, clap::Args)]
pub(crate) struct Selection {
    /// Only calls since this time, or within a duration such as 1h
    #[arg(long, value_name = "TIME|DURATION", value_parser = super::dates::moment)]
    pub(crate) since: Option<Timestamp>,
    /// Only calls in this pool. It finds only calls whose details are still kept
    #[arg(long, value_name = "NAME")]
    pool: Option<String>,
    /// Only calls by the agent that was given this --name
    #[arg(long)]
    name: Option<String>,
}

impl Selection {
    pub(crate) fn filter(&self) -> Result<Filter> {
        let pool = self.pool.as_deref().map(Home::pool_name).transpose()?;
        let filter = self.since.into_iter().fold(Filter::new(), Filter::since);
        let filter = self.name.as_deref().into_iter().fold(filter, Filter::name);
        Ok(pool.as_deref().into_iter().fold(filter, Filter::pool))
    }
}
