//! Checking the age of the latest imported revocation list.

use std::time::Duration;

use crate::caveats::{Code, Reason, Timestamp, format_duration};
use crate::ledger::{LedgerError, Transaction};
use crate::namespace::Namespace;

/// A reason to deny, if the latest list is older than `limit`.
pub(crate) fn staleness(
    ledger: &mut dyn Transaction,
    limit: Duration,
    now: Timestamp,
) -> Result<Option<Reason>, LedgerError> {
    let problem = match latest_list(ledger)? {
        Some(time) if now.since(time) <= limit => return Ok(None),
        Some(time) => {
            format!("the revocation list of {time} is older than {}", format_duration(limit))
        }
        None => "no pinned revoker's list has been imported".into(),
    };
    let remedy = "import a fresh one from a key that is pinned for \"revoke\"";
    Ok(Some(Reason::new(Code::StaleRevocations, format_args!("{problem}; {remedy}"))))
}

pub(crate) fn latest_list(ledger: &mut dyn Transaction) -> Result<Option<Timestamp>, LedgerError> {
    let key = Namespace::LatestList.of(&[]);
    ledger.record(&key, &key)?.map(|record| record.decode()).transpose()
}
