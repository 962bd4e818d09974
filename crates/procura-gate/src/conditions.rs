//! The current generation, the requirements in force and the emergency stops.

use crate::LedgerHandle;
use crate::caveats::{Conditions, Label, wire_map};
use crate::cert::cbor::{self, Version};
use crate::ledger::{LedgerError, NEVER, Record, Transaction};
use crate::namespace::Namespace;

struct Stored {
    version: Version,
    generation: Option<u64>,
    requirements: Vec<Label>,
    stops: Vec<Label>,
}

wire_map!(Stored as "the conditions" { 0 => version, 1 => generation, 2 => requirements, 3 => stops });

impl LedgerHandle {
    /// What is in force at every gate on this ledger.
    pub fn conditions(&self) -> Result<Conditions, LedgerError> {
        self.read(load)
    }

    /// Changes the conditions, from the next call on, and returns the new ones.
    pub fn change_conditions(
        &self,
        change: impl FnOnce(&mut Conditions),
    ) -> Result<Conditions, LedgerError> {
        let key = Namespace::Conditions.of(&[]);
        self.transact(&[key], self.millis(), |ledger| {
            let mut conditions = load(ledger)?;
            change(&mut conditions);
            let data = cbor::encode(&Stored {
                version: Version,
                generation: conditions.generation,
                requirements: conditions.requirements.iter().cloned().collect(),
                stops: conditions.stops.iter().cloned().collect(),
            });
            ledger.put(&key, Record { key, data, expires: NEVER }).map(|()| conditions)
        })
    }
}

fn load(ledger: &mut dyn Transaction) -> Result<Conditions, LedgerError> {
    let (key, mut conditions) = (Namespace::Conditions.of(&[]), Conditions::default());
    if let Some(record) = ledger.record(&key, &key)? {
        let stored: Stored = record.decode()?;
        conditions.generation = stored.generation;
        conditions.requirements.extend(stored.requirements);
        conditions.stops.extend(stored.stops);
    }
    Ok(conditions)
}
