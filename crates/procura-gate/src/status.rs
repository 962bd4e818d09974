//! What a credential has spent, and what it has left.

use std::fmt;

use crate::account::{Account, maximum};
use crate::caveats::{CountedLimit, Limit, Object, Value};
use crate::continuity::Continuity;
use crate::ledger::{LedgerError, sums};
use crate::namespace::Namespace;
use crate::pool::Pool;
use crate::quota::QuotaCounters;
use crate::trust::Authentic;
use crate::{LedgerHandle, ceiling_rates};

/// What a credential has spent in one ledger. A certificate's counters end when it expires.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Each counted limit: the pin's, then those of each certificate.
    pub limits: Vec<Usage>,
    /// For each certificate, the denials that got no receipt because its quota was used up.
    pub unrecorded_denials: Vec<u64>,
}

/// How much of one limit is spent, by all who are under it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usage {
    limit: CountedLimit,
    spent: u64,
}

impl LedgerHandle {
    /// What is spent and left under each certificate of a credential.
    pub fn status(&self, credential: &Authentic) -> Result<Status, LedgerError> {
        let now = self.millis();
        self.read(|ledger| {
            let mut links = credential.credential().links();
            let continuity = links.find_map(|link| Continuity::find(ledger, &link.id).transpose());
            let account = Account::new(credential.clone(), continuity.transpose()?.map(Into::into));
            let pool = account.pool.map(|id| Pool::read(ledger, &id)).transpose()?;
            let meters = pool.map_or_else(|| account.meters.clone(), |pool| pool.meters(&account));
            let counters: Vec<_> = meters.iter().map(|meter| meter.counter).collect();
            let carried = ceiling_rates::pending(ledger, &account, now)?;
            let spent = meters.iter().zip(sums(ledger, &counters, now)?).map(|(meter, sum)| {
                let own = carried.iter().filter(|charge| charge.counter == meter.counter);
                (meter, own.fold(sum, |sum, charge| sum.saturating_add_signed(charge.amount)))
            });
            Ok(Status {
                limits: spent
                    .map(|(meter, spent)| Usage { limit: meter.limit.clone(), spent })
                    .collect(),
                unrecorded_denials: sums(
                    ledger,
                    &QuotaCounters::new(Namespace::UnrecordedDenials, account.ids()).0,
                    now,
                )?,
            })
        })
    }
}

impl Usage {
    /// The limit, and where it is stated.
    pub fn limit(&self) -> &CountedLimit {
        &self.limit
    }

    /// The calls that count against it or, for a budget, the millionths of its unit.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// What is left, in the same measure.
    pub fn left(&self) -> u64 {
        maximum(&self.limit.limit).saturating_sub(self.spent)
    }

    /// The machine form: that of the limit, with `spent` and `left` as numbers or amounts.
    pub fn to_object(&self) -> Object {
        self.limit
            .to_object()
            .with("spent", self.measure(self.spent))
            .with("left", self.measure(self.left()))
    }

    fn measure(&self, quantity: u64) -> Value {
        match &self.limit.limit {
            Limit::Budget(budget) => (&budget.with_millionths(quantity)).into(),
            _ => quantity.into(),
        }
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [spent, left] =
            [self.spent, self.left()].map(|quantity| match self.measure(quantity) {
                Value::Text(amount) => amount,
                number => number.to_string(),
            });
        let limit = &self.limit.limit;
        write!(f, "{} {limit}: {spent} spent, {left} left", limit.dimension())
    }
}
