//! The filters that the user has set on the page.

use std::time::Duration;

use axum::http::StatusCode;
use procura::caveats::{Digest, Timestamp};
use procura::gate::Filter;

use crate::refusal::{Refusal, Result};

/// How many decisions are listed at first, and at most.
const ROWS: (usize, usize) = (50, 1000);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Query {
    pub(crate) period: Period,
    pub(crate) rows: usize,
    denied: bool,
    tool: Option<String>,
    agent: Option<Digest>,
}

/// The time up to now, in equal steps. The last step is still in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Period {
    pub(crate) step: Duration,
    pub(crate) steps: u64,
}

impl Query {
    pub(crate) fn read(text: &str) -> Result<Self> {
        let mut query =
            Self { period: Period::DAY, rows: ROWS.0, denied: false, tool: None, agent: None };
        for (name, value) in url::form_urlencoded::parse(text.as_bytes()) {
            query.set(&name, &value).ok_or_else(|| {
                Refusal::new(StatusCode::BAD_REQUEST, format!("{name}={value} is no filter"))
            })?;
        }
        Ok(query)
    }

    pub(crate) fn filter(&self, since: Timestamp) -> Filter {
        let filter = Filter::new().since(since);
        let filter = if self.denied { filter.denied() } else { filter };
        let filter = self.tool.iter().fold(filter, |filter, tool| filter.tool(tool));
        self.agent.into_iter().fold(filter, Filter::under)
    }

    fn set(&mut self, name: &str, value: &str) -> Option<()> {
        match (name, value) {
            ("period", "hour") => self.period = Period::HOUR,
            ("period", "day") => self.period = Period::DAY,
            ("period", "week") => self.period = Period::WEEK,
            ("period", "month") => self.period = Period::MONTH,
            ("outcome", "denied") => self.denied = true,
            ("tool", _) => self.tool = Some(value.into()),
            ("agent", _) => self.agent = Some(value.parse().ok()?),
            ("rows", _) => self.rows = value.parse().ok().filter(|it| (1..=ROWS.1).contains(it))?,
            _ => return None,
        }
        Some(())
    }
}

impl Period {
    const HOUR: Self = Self { step: Duration::from_mins(1), steps: 60 };
    const DAY: Self = Self { step: Duration::from_mins(30), steps: 48 };
    const WEEK: Self = Self { step: Duration::from_hours(4), steps: 42 };
    pub(crate) const MONTH: Self = Self { step: Duration::from_hours(12), steps: 60 };

    pub(crate) fn start(self, now: Timestamp) -> Timestamp {
        let step = self.step.as_secs();
        Timestamp::from_unix((now.unix() / step).saturating_sub(self.steps - 1) * step)
    }
}
