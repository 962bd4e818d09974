//! Reading what a ledger's gates have decided.

mod activity;
mod cursor;
mod entry;
mod filter;
mod stream;

use std::sync::Arc;

pub use self::activity::{Activity, LoggedAgent};
pub use self::cursor::Cursor;
pub use self::entry::LogEntry;
pub use self::filter::Filter;
use self::stream::StreamReader;
use crate::caveats::Nonce;
use crate::trust::TrustStore;
use crate::{LedgerError, LedgerHandle};

/// A ledger's receipts, with their [details](crate::Gate::with_details).
///
/// It checks the signature of each receipt that it returns. Only an [`Audit`](crate::Audit) detects
/// a missing receipt.
///
/// ```
/// # use procura_gate::{Filter, LedgerHandle, Log, trust::TrustStore};
/// # let (trust, ledger) = (TrustStore::default(), LedgerHandle::memory());
/// let (log, denied) = (Log::new(ledger, trust), Filter::new().denied());
/// let (latest, cursor) = log.recent(&denied, 20)?;
/// for entry in log.entries_after(&cursor, &denied)? {
///     println!("{}", entry?.receipt().tool());
/// }
/// # assert!(latest.is_empty());
/// # Ok::<_, procura_gate::LedgerError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Log {
    ledger: LedgerHandle,
    trust: Arc<TrustStore>,
}

/// The entries that the ledger held when this was made, oldest first. They are read as they are
/// taken, and end at the first error.
#[derive(Debug)]
pub struct Entries {
    readers: Vec<StreamReader>,
}

impl Log {
    /// A log of `ledger`. A receipt counts as signed if `trust` pins its key.
    pub fn new(ledger: LedgerHandle, trust: TrustStore) -> Self {
        Self { ledger, trust: trust.into() }
    }

    /// The entries that match `filter`.
    pub fn entries(&self, filter: &Filter) -> Result<Entries, LedgerError> {
        self.entries_after(&Cursor::default(), filter)
    }

    /// The entries that match `filter` and come after `cursor`.
    pub fn entries_after(&self, cursor: &Cursor, filter: &Filter) -> Result<Entries, LedgerError> {
        Ok(Entries { readers: self.readers(filter, |stream| cursor.number_in(stream))? })
    }

    /// The latest `limit` entries that match, oldest first, and a cursor for later ones. It reads
    /// backwards until it has enough, so give a filter that rarely matches a
    /// [start](Filter::since).
    pub fn recent(
        &self,
        filter: &Filter,
        limit: usize,
    ) -> Result<(Vec<LogEntry>, Cursor), LedgerError> {
        let mut readers = self.readers(filter, |_| 0)?;
        let (cursor, mut latest) = (readers.iter().map(StreamReader::end).collect(), Vec::new());
        while latest.len() < limit {
            let times = readers.iter_mut().map(|reader| reader.last_time(limit - latest.len()));
            let times = times.collect::<Result<Vec<_>, _>>()?;
            let newest = readers.iter_mut().zip(times).max_by_key(|(_, time)| *time);
            let Some(entry) = newest.and_then(|(reader, _)| reader.take_last()) else { break };
            latest.push(entry);
        }
        latest.reverse();
        Ok((latest, cursor))
    }

    fn readers(
        &self,
        filter: &Filter,
        seen: impl Fn(&Nonce) -> u64,
    ) -> Result<Vec<StreamReader>, LedgerError> {
        let heads = self.ledger.store.heads()?.into_iter();
        heads.map(|head| StreamReader::new(self, filter, head, seen(&head.stream))).collect()
    }
}

impl Entries {
    /// The place after the last entry that was taken.
    pub fn cursor(&self) -> Cursor {
        self.readers.iter().map(StreamReader::place).collect()
    }
}

impl Iterator for Entries {
    type Item = Result<LogEntry, LedgerError>;

    fn next(&mut self) -> Option<Self::Item> {
        let times: Result<Vec<_>, _> =
            self.readers.iter_mut().map(StreamReader::first_time).collect();
        let times = match times {
            Ok(times) => times,
            Err(error) => {
                self.readers.iter_mut().for_each(StreamReader::stop);
                return Some(Err(error));
            }
        };
        let waiting = self.readers.iter_mut().zip(times).filter(|(_, time)| time.is_some());
        waiting.min_by_key(|(_, time)| *time)?.0.take_first().map(Ok)
    }
}
