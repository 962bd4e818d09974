//! The tables, how they are made, and the locks that are the ledger's own.

use tokio_postgres::Row;

use super::connection::{Connection, Step, bytes, only};
use super::fault::Fault;
use crate::caveats::Nonce;

const VERSION: i32 = 2;

/// The indexes by expiry leave out what is kept for good. That also keeps them from being chosen
/// for any query but pruning.
const TABLES: &str = "
    -- One row. The revision changes with each revocation.
    CREATE TABLE procura.state (
        one boolean PRIMARY KEY CHECK (one),
        version integer NOT NULL, id bytea NOT NULL, revision bytea NOT NULL, horizon bigint NOT NULL
    );

    CREATE TABLE procura.charges (
        counter bytea, expires bigint, amount bigint NOT NULL, PRIMARY KEY (counter, expires)
    ) WITH (fillfactor = 85);
    CREATE INDEX charges_by_expiry ON procura.charges (expires) WHERE expires < 9223372036854775807;

    CREATE TABLE procura.records (
        shelf bytea, key bytea, expires bigint NOT NULL, data bytea NOT NULL, PRIMARY KEY (shelf, key)
    );
    CREATE INDEX records_by_expiry ON procura.records (expires) WHERE expires < 9223372036854775807;

    CREATE TABLE procura.revoked (
        target bytea, revoker bytea, pinned boolean, PRIMARY KEY (target, revoker, pinned)
    );
    CREATE TABLE procura.revocations (number bigint PRIMARY KEY, cbor bytea NOT NULL);

    -- A head is kept apart from the receipts, so that an audit notices a lost tail.
    CREATE TABLE procura.streams (
        slot integer PRIMARY KEY, id bytea NOT NULL, number bigint NOT NULL, head bytea NOT NULL
    ) WITH (fillfactor = 10);
    CREATE TABLE procura.receipts (
        slot integer, number bigint, cbor bytea NOT NULL, PRIMARY KEY (slot, number)
    );
";

/// What version 2 adds.
const DETAILS: &str = "
    CREATE TABLE procura.details (
        slot integer, number bigint, expires bigint NOT NULL, data bytea NOT NULL,
        PRIMARY KEY (slot, number)
    );
    CREATE INDEX details_by_expiry ON procura.details (expires);

    CREATE TABLE procura.tallies (
        slot integer, minute bigint, credential bytea, unit text, allowed bigint NOT NULL,
        denied bigint NOT NULL, waiting bigint NOT NULL, spent bigint NOT NULL,
        PRIMARY KEY (minute, slot, credential, unit)
    ) WITH (fillfactor = 85);

    UPDATE procura.state SET version = 2;
";

/// Writes the statements by which whoever may use the receipts may use those tables too, whichever
/// user makes them. A `DO` block would leave its language loaded in a pooler's session.
const GRANTS: &str = "
    SELECT string_agg(format('GRANT %s ON procura.details, procura.tallies TO %s', privilege_type,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END), ';')
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = 'procura.receipts'::regclass
";

const TAKE_TURNS: Step<'static> = ("SELECT pg_advisory_xact_lock($1, $2)", &[&LOCKS, &SCHEMA_LOCK]);

/// The first half of the ledger's own advisory locks. Those that transactions name are single
/// numbers, which PostgreSQL keeps apart from pairs.
pub(super) const LOCKS: i32 = i32::from_be_bytes(*b"Prcr");

/// The second halves. Those above zero are the slots of streams.
const SCHEMA_LOCK: i32 = 0;
pub(super) const REVOCATIONS_LOCK: i32 = -1;

/// Every later version must still answer this.
pub(super) const STATE: &str = "SELECT version, id, revision FROM procura.state";

/// Random bytes that tell one ledger, or one state of its revocations, from any other. A count
/// would come round again after a restore from a backup.
pub(super) type Mark = [u8; 16];

/// Gives the ledger's id and whether it was migrated, after making the ledger if it is missing and
/// `create` says so.
pub(super) fn open(
    connection: &mut Connection,
    create: bool,
) -> Result<Option<(Mark, bool)>, Fault> {
    if !find(connection)?.1 {
        if !create {
            return Ok(None);
        }
        // `IF NOT EXISTS` fails in a race, so gates take turns, and look again after the wait.
        connection.begin([TAKE_TURNS])?;
        if let (has_schema, false) = find(connection)? {
            install(connection, has_schema)?;
        }
        connection.commit(&[])?;
    }
    let mut state = connection.query(STATE, &[])?;
    let was_old = is_first_version(&state)?;
    if was_old {
        migrate(connection).map_err(Fault::in_migration)?;
        state = connection.query(STATE, &[])?;
    }
    Ok(Some((bytes(current(&state)?, 1)?, was_old)))
}

/// Reads the answer to [`STATE`]. The ledger may have been upgraded or replaced since it was opened.
pub(super) fn revision(state: &[Row], id: &Mark) -> Result<Mark, Fault> {
    let state = current(state)?;
    if bytes(state, 1)? == *id { bytes(state, 2) } else { Err(Fault::Replaced) }
}

pub(super) fn mark() -> Mark {
    *Nonce::random().as_bytes()
}

fn is_first_version(state: &[Row]) -> Result<bool, Fault> {
    Ok(only(state)?.try_get::<_, i32>(0)? == 1)
}

fn migrate(connection: &mut Connection) -> Result<(), Fault> {
    let [_, state] = connection.begin([TAKE_TURNS, (STATE, &[])])?;
    if is_first_version(&state)? {
        add_details(connection)?;
    }
    connection.commit(&[])
}

fn add_details(connection: &mut Connection) -> Result<(), Fault> {
    connection.script(DETAILS)?;
    let grants: Option<String> = only(&connection.query(GRANTS, &[])?)?.try_get(0)?;
    grants.map_or(Ok(()), |grants| connection.script(&grants))
}

fn current(state: &[Row]) -> Result<&Row, Fault> {
    let state = only(state)?;
    match state.try_get(0)? {
        VERSION => Ok(state),
        version if version > VERSION => Err(Fault::Newer(version)),
        1 => Err(Fault::Replaced),
        _ => Err(Fault::Damaged("its version number is not valid")),
    }
}

/// Whether the schema is there, and whether it holds any table. An administrator may have made an
/// empty one for a user who cannot.
fn find(connection: &mut Connection) -> Result<(bool, bool), Fault> {
    let sql = "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'procura'),
        EXISTS (SELECT FROM pg_tables WHERE schemaname = 'procura')";
    let rows = connection.query(sql, &[])?;
    Ok((only(&rows)?.try_get(0)?, only(&rows)?.try_get(1)?))
}

fn install(connection: &mut Connection, has_schema: bool) -> Result<(), Fault> {
    if !has_schema {
        connection.script("CREATE SCHEMA procura")?;
    }
    connection.script(TABLES)?;
    let sql = "INSERT INTO procura.state VALUES (true, 1, $1, $1, 0)";
    connection.query(sql, &[&mark().as_slice()])?;
    add_details(connection)
}
