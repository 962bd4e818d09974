//! The queries.

use rusqlite::{Connection, OptionalExtension, Row};

use super::fault::Fault;
use super::rows::{execute, rows, unsigned};
use crate::caveats::{Digest, Nonce, PublicKey};
use crate::cert::cbor;
use crate::gate::ledger::{Charge, GRACE, Millis, Record};
use crate::gate::{Head, LedgerError};
use crate::group::{Changes, Stored, Sums, saturated, signed};
use crate::trust::{Revoked, Target};

/// Writes a group's changes but for its history, and says whether it erased a record's data.
pub(super) fn write(connection: &Connection, changes: &Changes) -> Result<bool, Fault> {
    // A sum that overflows becomes a float, which the cast saturates.
    let mut add = connection.prepare_cached(
        "INSERT INTO charges (counter, expires, amount) VALUES (?, ?, ?)
         ON CONFLICT DO UPDATE SET amount = CAST(amount + excluded.amount AS INTEGER)",
    )?;
    for Charge { counter, amount, expires } in changes.charges() {
        add.execute((counter.as_bytes(), signed(expires), amount))?;
    }
    let mut erased = false;
    for ((shelf, key), record) in &changes.records {
        let (shelf, key) = (shelf.as_bytes(), key.as_bytes());
        let sql = "DELETE FROM records WHERE shelf = ? AND key = ?";
        erased |= execute(connection, sql, (shelf, key))?;
        if let Some(Record { expires, data, .. }) = record {
            let sql = "INSERT INTO records (shelf, key, expires, data) VALUES (?, ?, ?, ?)";
            execute(connection, sql, (shelf, key, signed(*expires), data))?;
        }
    }
    for Revoked { target, by, pinned } in changes.effects() {
        let sql = "INSERT INTO revoked (target, revoker, pinned) VALUES (?, ?, ?)";
        execute(connection, sql, (cbor::encode(&target), cbor::encode(&by), pinned))?;
    }
    for bytes in &changes.revocations {
        execute(connection, "INSERT INTO revocations (cbor) VALUES (?)", [bytes])?;
    }
    if let Some(Head { number, id, .. }) = changes.head() {
        let sql = "UPDATE state SET head_number = ?, head_id = ?";
        execute(connection, sql, (signed(number), id.as_bytes()))?;
    }
    Ok(erased)
}

/// Drops up to `limit` each of charges and records that have had their time, and says whether it
/// erased a record's data.
pub(super) fn prune(connection: &Connection, now: Millis, limit: u32) -> Result<bool, Fault> {
    let sql = "SELECT counter, expires FROM charges WHERE expires <= ? ORDER BY expires LIMIT ?";
    let charges: Vec<([u8; 32], i64)> =
        rows(connection, sql, (signed(now) - signed(GRACE), limit), |row| row.try_into())?;
    for charge in &charges {
        execute(connection, "DELETE FROM charges WHERE counter = ? AND expires = ?", *charge)?;
    }
    if let Some((_, latest)) = charges.last() {
        execute(connection, "UPDATE state SET horizon = max(horizon, ?)", [latest])?;
    }
    let sql = "DELETE FROM records WHERE rowid IN
        (SELECT rowid FROM records WHERE expires <= ? ORDER BY expires LIMIT ?)";
    execute(connection, sql, (signed(now), limit))
}

/// The ledger's one stream of receipts, and its end.
pub(super) fn stream(connection: &Connection) -> Result<(Nonce, Option<Head>), Fault> {
    let mut query = connection.prepare_cached("SELECT stream, head_number, head_id FROM state")?;
    Ok(query.query_row([], |row| {
        let stream = Nonce::from_bytes(row.get(0)?);
        Ok(match unsigned(row, 1)? {
            0 => (stream, None),
            number => (stream, Some(Head { stream, number, id: Digest::from_bytes(row.get(2)?) })),
        })
    })?)
}

/// A table of signed objects that grows only at its end.
#[derive(Clone, Copy)]
pub(super) enum Log {
    Receipts,
    Revocations,
}

impl Log {
    /// The number of its last entry.
    pub(super) fn end(self, connection: &Connection) -> Result<i64, Fault> {
        let sql = format!("SELECT coalesce(max(number), 0) FROM {}", self.table());
        Ok(connection.query_row(&sql, [], |row| row.get(0))?)
    }

    /// The next few entries after one number and up to another.
    pub(super) fn page(
        self,
        connection: &Connection,
        after: i64,
        end: i64,
    ) -> Result<Vec<(i64, Vec<u8>)>, Fault> {
        let sql = format!(
            "SELECT number, cbor FROM {} WHERE number > ? AND number <= ? ORDER BY number LIMIT 256",
            self.table()
        );
        let page: Vec<(i64, _)> = rows(connection, &sql, (after, end), |row| row.try_into())?;
        // A damaged tree could otherwise send the reader round in a circle.
        match page.last() {
            Some((last, _)) if *last <= after => Err(Fault::Damaged("its rows are out of order")),
            _ => Ok(page),
        }
    }

    fn table(self) -> &'static str {
        match self {
            Self::Receipts => "receipts",
            Self::Revocations => "revocations",
        }
    }
}

/// A connection with a transaction open.
pub(super) trait Open {
    fn query<T>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, LedgerError>;
}

/// A reader's transaction, and the ledger's path.
pub(super) struct Snapshot<'a>(pub(super) &'a Connection, pub(super) &'a std::path::Path);

impl Open for Snapshot<'_> {
    fn query<T>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, LedgerError> {
        query(self.0).map_err(|fault| fault.explain(self.1))
    }
}

impl<T: Open> Stored for T {
    fn sums(&mut self, counters: &[Digest], now: Millis) -> Result<Sums, LedgerError> {
        self.query(|connection| {
            // SQLite's own `sum` fails where this one saturates.
            let sql = "SELECT amount FROM charges WHERE counter = ? AND expires > ?";
            let mut live = connection.prepare_cached(sql)?;
            let sums = counters.iter().map(|counter| {
                let amounts =
                    live.query_map((counter.as_bytes(), signed(now)), |row| row.get::<_, i64>(0))?;
                let sum: rusqlite::Result<i128> = amounts.map(|each| each.map(i128::from)).sum();
                Ok(saturated(sum?))
            });
            let sums = sums.collect::<Result<_, Fault>>()?;
            let mut horizon = connection.prepare_cached("SELECT horizon FROM state")?;
            Ok((sums, horizon.query_row([], |row| unsigned(row, 0))?))
        })
    }

    fn live_charges(&mut self, &counter: &Digest, now: Millis) -> Result<Vec<Charge>, LedgerError> {
        let sql = "SELECT amount, expires FROM charges WHERE counter = ? AND expires > ?";
        self.query(|connection| {
            rows(connection, sql, (counter.as_bytes(), signed(now)), |row| {
                Ok(Charge { counter, amount: row.get(0)?, expires: unsigned(row, 1)? })
            })
        })
    }

    fn record(&mut self, shelf: &Digest, key: &Digest) -> Result<Option<Record>, LedgerError> {
        self.query(|connection| {
            let sql = "SELECT key, data, expires FROM records WHERE shelf = ? AND key = ?";
            let mut query = connection.prepare_cached(sql)?;
            Ok(query.query_row((shelf.as_bytes(), key.as_bytes()), record).optional()?)
        })
    }

    fn records(&mut self, shelf: &Digest, now: Millis) -> Result<Vec<Record>, LedgerError> {
        let sql = "SELECT key, data, expires FROM records WHERE shelf = ? AND expires > ?";
        self.query(|connection| rows(connection, sql, (shelf.as_bytes(), signed(now)), record))
    }

    fn revoked(&mut self, targets: &[Target]) -> Result<Vec<Revoked>, LedgerError> {
        self.query(|connection| {
            let sql = "SELECT revoker, pinned FROM revoked WHERE target = ?";
            let (mut query, mut found) = (connection.prepare_cached(sql)?, Vec::new());
            for &target in targets {
                for row in query.query_map([cbor::encode(&target)], |row| row.try_into())? {
                    let (by, pinned): (Vec<u8>, bool) = row?;
                    let by: PublicKey = cbor::decode(&by)
                        .map_err(|_| Fault::Damaged("a revoker's key is not valid"))?;
                    found.push(Revoked { target, by, pinned });
                }
            }
            Ok(found)
        })
    }

    fn stream(&mut self) -> Result<(Nonce, Option<Head>), LedgerError> {
        self.query(stream)
    }

    /// The one writer has kept them out from its start.
    fn exclude_revokers(&mut self, _: &[Target]) -> Result<Vec<Revoked>, LedgerError> {
        Ok(Vec::new())
    }
}

fn record(row: &Row<'_>) -> rusqlite::Result<Record> {
    Ok(Record {
        key: Digest::from_bytes(row.get(0)?),
        data: row.get(1)?,
        expires: unsigned(row, 2)?,
    })
}
