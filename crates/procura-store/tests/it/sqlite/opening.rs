use std::fs;

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;

use super::*;
use crate::{mode, names_in, refused};

#[test]
fn every_file_is_private_and_only_one_is_left() {
    let scratch = Scratch::new();
    let ledger = open(&scratch.path("ledger.db"));
    for name in ["ledger.db", "ledger.db-wal", "ledger.db-shm"] {
        assert_eq!(mode(scratch.path(name)), 0o600);
    }
    assert_eq!(totals(&ledger, 0, &[0]).sums, [0]);
    drop(ledger);
    assert_eq!(names_in(scratch.path("")), ["ledger.db"]);
}

#[test]
fn what_is_no_ledger_of_this_version_is_left_untouched() {
    let scratch = Scratch::new();
    let notes = "CREATE TABLE notes (text); INSERT INTO notes VALUES ('mine');";
    shell(&scratch.path("other")).execute_batch(notes).unwrap();
    shell(&scratch.path("logged")).execute_batch("PRAGMA journal_mode = WAL").unwrap();
    let crashed = shell(&scratch.path("crashed"));
    crashed.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).unwrap();
    crashed.execute_batch(&format!("PRAGMA journal_mode = WAL; {notes}")).unwrap();
    drop((crashed, open(&scratch.path("newer"))));
    shell(&scratch.path("newer")).execute_batch("PRAGMA user_version = 3").unwrap();
    scratch.write("text", "not a database\n".repeat(100));

    let contents = || -> Vec<_> {
        let names = names_in(scratch.path("")).into_iter().filter(|name| !name.ends_with("-shm"));
        names.map(|name| (Digest::of(&fs::read(scratch.path(&name)).unwrap()), name)).collect()
    };
    let before = contents();
    for name in ["other", "logged", "crashed"] {
        refused(SqliteLedger::open(scratch.path(name)), "is another program's database");
    }
    refused(SqliteLedger::open(scratch.path("newer")), "a newer Procura (schema 3)");
    refused(SqliteLedger::open(scratch.path("text")), "is not a ledger");
    assert_eq!(contents(), before);
}

#[test]
fn a_path_that_leads_to_no_file_is_refused() {
    let scratch = Scratch::new();
    scratch.link("dangling", "gone");
    refused(SqliteLedger::open(scratch.path("")), "it is not a file");
    refused(SqliteLedger::open(scratch.path("dangling")), "check its path");
    refused(SqliteLedger::open(scratch.path("no/folder")), "cannot make the ledger");
    assert_eq!(names_in(scratch.path("")), ["dangling"]);
}

#[test]
fn a_log_without_its_database_is_a_lost_ledger() {
    let scratch = Scratch::new();
    let (path, log) = (scratch.path("ledger.db"), scratch.write("ledger.db-wal", "frames"));
    refused(SqliteLedger::open(&path), "is missing, but its -wal file is there");
    refused(SqliteLedger::open_existing(&path), "is missing");
    fs::remove_file(log).unwrap();
    assert!(SqliteLedger::open_existing(&path).unwrap().is_none());
}

#[test]
fn a_link_leads_to_the_same_ledger_whatever_its_name() {
    let (scratch, name) = (Scratch::new(), "file:a b?mode=memory#%41");
    let ledger = open(&scratch.path(name));
    scratch.link("link", name);
    open(&scratch.path("link")).transact(&[], 0, &mut |tables| add_one(tables, 0)).unwrap();
    assert_eq!(totals(&ledger, 0, &[0]).sums, [1]);
}

#[test]
fn a_backup_of_a_running_ledger_is_a_ledger() {
    let (scratch, credential) = (Scratch::new(), credential(10));
    let (path, backup) = (scratch.path("ledger.db"), scratch.path("backup.db"));
    let running = gate(open(&path));
    allow(&running, &credential, 3);
    shell(&path).execute("VACUUM INTO ?", [backup.to_str()]).unwrap();
    let restored = gate(open(&backup));
    for gate in [running, restored] {
        allow(&gate, &credential, 1);
        assert_eq!((spent(&gate, &credential), audited(&gate).len()), (4, 4));
    }
}
