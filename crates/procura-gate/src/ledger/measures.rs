//! Time and totals, as a ledger counts them.

use std::time::Duration;

use super::{LedgerError, Millis, NEVER, Transaction};
use crate::caveats::{Digest, Timestamp};

/// The total of each of `counters`. It fails if the ledger has dropped charges that count at `now`.
pub(crate) fn sums(
    ledger: &mut dyn Transaction,
    counters: &[Digest],
    now: Millis,
) -> Result<Vec<u64>, LedgerError> {
    let totals = ledger.totals(counters)?;
    if totals.sums.len() != counters.len() {
        return Err(LedgerError::damaged("it gave the wrong number of totals"));
    } else if totals.horizon > now {
        return Err(LedgerError::new(format_args!(
            "the ledger has dropped entries that expired at {}, which is ahead of this clock; set \
             the clocks of all its gates right",
            seconds(totals.horizon)
        )));
    }
    Ok(totals.sums)
}

pub(crate) fn seconds(moment: Millis) -> Timestamp {
    Timestamp::from_unix(moment / 1000)
}

pub(crate) fn start_of(second: Timestamp) -> Millis {
    second.unix().saturating_mul(1000).min(NEVER)
}

pub(crate) fn millis(duration: Duration) -> Millis {
    Millis::try_from(duration.as_millis()).map_or(NEVER, |millis| millis.min(NEVER))
}

/// `moment`, rounded up to a multiple of `step`, so that charges close in time share one entry.
pub(crate) fn rounded_up(moment: Millis, step: Millis) -> Millis {
    moment.checked_next_multiple_of(step.max(1)).map_or(NEVER, |moment| moment.min(NEVER))
}
