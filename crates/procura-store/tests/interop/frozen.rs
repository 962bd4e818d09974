//! The PostgreSQL ledgers that the releases wrote, held to the same tests as their SQLite ones.

#[path = "../it/frozen/copy.rs"]
mod copy;
#[macro_use]
#[path = "../it/frozen/ledger.rs"]
mod ledger;
#[path = "../it/frozen/v1.rs"]
#[allow(dead_code, reason = "the other frozen tests use the rest")]
mod v1;
#[macro_use]
#[path = "../it/frozen/v2.rs"]
mod v2;

use std::any::Any;

use procura_store::{Home, gate::LedgerHandle};

use crate::Database;

fn restored(home: &Home, dump: &str) -> (Box<dyn Any>, LedgerHandle) {
    let database = Database::new();
    database.sql(dump);
    let url = format!("{}?connect_timeout=120", database.url);
    (Box::new(database), home.existing_ledger(Some(&url)).unwrap())
}

mod postgres {
    use super::ledger::Frozen;

    const LEDGER: Frozen = Frozen {
        open: |home| super::restored(home, include_str!("../fixtures/v1-postgres/ledger.sql")),
        head: "e1ab1b1914dfd90557eee42c74f89cf7:6:\
               a6a22faff94d1ec9feae417e24c847304b0c57414dcf885dbffdb7677ca24a7b",
        receipts: "../v1-postgres/receipts.txt",
        reserved: "../v1-postgres/call",
    };

    frozen_ledger_tests!(LEDGER, #[ignore = "needs PostgreSQL"]);
}

mod postgres_v2 {
    use super::v2::Frozen;

    const LEDGER: Frozen = Frozen {
        open: |home| super::restored(home, include_str!("../fixtures/v2-postgres/ledger.sql")),
        folder: "v2-postgres",
    };

    frozen_v2_tests!(LEDGER, #[ignore = "needs PostgreSQL"]);
}
