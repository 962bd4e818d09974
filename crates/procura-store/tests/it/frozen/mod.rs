//! What the releases wrote, which every later version must open. See `../fixtures/README.md`.

mod copy;
mod files;
#[cfg(feature = "sqlite")]
#[macro_use]
mod ledger;
mod objects;
mod v1;
#[cfg(feature = "sqlite")]
#[macro_use]
mod v2;
#[cfg(feature = "sqlite")]
mod v2_files;

use std::{fs, time::Duration};

use procura_store::Document;
use procura_store::caveats::{Code, Digest, Timestamp};
use procura_store::cert::text::TextForm;
use procura_store::gate::{LedgerHandle, Presentation};

use self::v1::*;
use crate::key;

#[test]
fn no_fixture_has_changed() {
    let contents = |name: &String| [name.as_bytes(), &fs::read(frozen(name)).unwrap()].concat();
    for (folder, expected) in [
        ("", "5b5af89b6318db1e05ee00bc31765e9e1867e637ed5f5914e651741aee4bbe17"),
        ("../v1-postgres/", "3f336e2979308c27e09e0cd68a50a786d6b7792cc5e7c9156f808432fd2307b1"),
        ("../v2/", "8cd83ae85ae055961f445a269168b2b85d618ca5479a4e709457d4e32871883a"),
        ("../v2-postgres/", "7424fc66c20135ceef9a715fbd6858b6e28e69cfe4f9d471f94d7ea0197d4629"),
    ] {
        let all: Vec<_> = files_in(folder).iter().flat_map(contents).collect();
        let found = Digest::of(&all).to_string();
        assert_eq!(found, expected, "restore the fixtures; a new format gets a new folder");
    }
}

#[cfg(feature = "sqlite")]
mod sqlite {
    use super::ledger::Frozen;

    frozen_ledger_tests!(Frozen {
        open: |home| (Box::new(()), home.existing_ledger(None).unwrap()),
        head: "d55250d9ac269ff53d526f0e7b75fe35:6:\
               a446a8fd23792d993353c46854638fe44b627e6041157253d7910ac5b0563a8c",
        receipts: "receipts.txt",
        reserved: "objects/call",
    });
}

#[cfg(feature = "sqlite")]
mod sqlite_v2 {
    use super::v2::Frozen;

    frozen_v2_tests!(Frozen {
        open: |home| (Box::new(()), home.existing_ledger(None).unwrap()),
        folder: "v2",
    });
}
