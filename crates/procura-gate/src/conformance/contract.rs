//! What [`Ledger`] and [`Transaction`] promise, with no gate in between.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Fixture;
use super::world::{START, World, key, race};
use crate::caveats::{Digest, Terms};
use crate::ledger::{Charge, Ledger, LedgerError, Millis, NEVER, Record, Transaction, Visit};
use crate::receipt::CallSummary;
use crate::receipt_draft::ReceiptDraft;
use crate::trust::{Revocation, Revoked, Target};
use crate::{Audit, Event, Receipt};

const YEAR: Millis = 365 * 24 * 3_600_000;

/// All four kinds of entry are there for a ledger that is opened later.
pub fn commits_outlast_a_restart(fixture: &dyn Fixture) {
    let receipt = write(&*fixture.open(), START, change_everything);
    let ledger = fixture.open();
    read(&*ledger, START, expect_everything);
    assert_eq!(ledger.heads().unwrap(), [receipt.head()]);
    assert_eq!(receipts(&*ledger), [receipt.to_bytes()]);
    assert_eq!(revocations(&*ledger), [revocation(1).0.to_bytes()]);
}

/// Work that fails is run once, gives its own error, and leaves nothing behind.
pub fn a_failure_rolls_everything_back(fixture: &dyn Fixture) {
    let (ledger, error, mut runs) = (fixture.open(), LedgerError::new("on purpose"), 0);
    let first = write(&*ledger, START, change_everything);
    let result = ledger.transact(&[id(0)], START, &mut |it| {
        runs += 1;
        it.charge(&[charge(1, 2, NEVER), charge(2, 2, NEVER)])?;
        it.put(&id(1), record(1, b"replaced", NEVER))?;
        it.remove(&id(1), &id(1))?;
        it.put(&id(1), record(2, b"new", NEVER))?;
        revoke(it, 2);
        append(it);
        Err(error.clone())
    });
    assert_eq!((result, runs), (Err(error), 1));
    for ledger in [&ledger, &fixture.open()] {
        read(&**ledger, START, expect_everything);
        assert_eq!(ledger.heads().unwrap(), [first.head()]);
        assert_eq!((receipts(&**ledger).len(), revocations(&**ledger).len()), (1, 1));
    }
    write(&*ledger, START, |it| (assert!(revoke(it, 2)), append(it)));
    assert_eq!(audited(fixture), 2);
}

/// What a transaction wrote, it reads.
pub fn a_transaction_sees_its_own_changes(fixture: &dyn Fixture) {
    write(&*fixture.open(), START, |it| {
        let head = change_everything(it).head();
        expect_everything(it);
        assert_eq!(it.stream().unwrap(), (head.stream, Some(head)));
        assert!(!revoke(it, 1));
        it.remove(&id(1), &id(1)).unwrap();
        assert_eq!(it.record(&id(1), &id(1)).unwrap(), None);
    });
}

/// Counters may be unknown, repeated, many or none, and a total may be as large as an amount.
pub fn totals_come_in_the_order_asked(fixture: &dyn Fixture) {
    write(&*fixture.open(), START, |it| {
        it.charge(&[]).unwrap();
        let charges = [charge(2, 3, NEVER), charge(1, i64::MAX, NEVER), charge(2, 4, NEVER)];
        it.charge(&charges).unwrap();
        assert_eq!(sums(it, &[2, 9, 1, 2]), [7, 0, i64::MAX.unsigned_abs(), 7]);
        assert!(sums(it, &[]).is_empty());
        let many: Vec<_> = (10..700).collect();
        let charges: Vec<_> = many.iter().map(|n| charge(*n, (*n).into(), NEVER)).collect();
        it.charge(&charges).unwrap();
        assert_eq!(sums(it, &many), (10..700).collect::<Vec<_>>());
    });
}

/// A ledger that lists a counter's charges lists the transaction's own too, and none that is over.
pub fn live_charges_are_listed_all_or_none(fixture: &dyn Fixture) {
    let ledger = fixture.open();
    let earlier = [charge(1, 1, START + 10), charge(1, 2, START + 11), charge(2, 4, NEVER)];
    write(&*ledger, START, |it| it.charge(&earlier).unwrap());
    write(&*ledger, START + 10, |it| {
        it.charge(&[charge(1, 8, NEVER), charge(2, 16, NEVER)]).unwrap();
        let mut live = it.live_charges(&id(1)).unwrap();
        live.sort_by_key(|charge| charge.expires);
        assert!(live.is_empty() || live == [earlier[1], charge(1, 8, NEVER)], "{live:?}");
    });
}

/// A charge counts up to the millisecond before its expiry, each on its own.
pub fn a_charge_counts_until_it_expires(fixture: &dyn Fixture) {
    let ledger = fixture.open();
    let charges = [charge(1, 1, START + 10), charge(1, 2, START + YEAR), charge(1, 4, NEVER)];
    write(&*ledger, START, |it| it.charge(&charges).unwrap());
    for (later, sum) in [(9, 7), (10, 6), (YEAR - 1, 6), (YEAR, 4), (100 * YEAR, 4)] {
        assert_eq!(read(&*ledger, START + later, |it| sums(it, &[1])), [sum]);
        assert_eq!(write(&*ledger, START + later, |it| sums(it, &[1])), [sum]);
    }
}

/// A clock that goes back finds the charge, or else learns that it may be gone.
pub fn a_dropped_charge_moves_the_horizon(fixture: &dyn Fixture) {
    let (ledger, expires) = (fixture.open(), START + 1000);
    write(&*ledger, START, |it| it.charge(&[charge(1, 1, expires), charge(2, 1, NEVER)]).unwrap());
    assert_eq!(read(&*ledger, START, |it| it.totals(&[]).unwrap().horizon), 0);
    for day in 1..=100 {
        write(&*ledger, START + day * 86_400_000, |it| it.charge(&[charge(2, 1, NEVER)]).unwrap());
    }
    for ledger in [ledger, fixture.open()] {
        let totals = write(&*ledger, START, |it| it.totals(&[id(1), id(2)]).unwrap());
        let found = (totals.sums.as_slice(), totals.horizon);
        assert!(found == (&[1, 101], 0) || found == (&[0, 101], expires), "{totals:?}");
    }
}

/// A negative amount lowers the charge that has its expiry, and no other.
pub fn a_refund_gives_back_part_of_a_charge(fixture: &dyn Fixture) {
    let (ledger, soon) = (fixture.open(), START + 1000);
    write(&*ledger, START, |it| it.charge(&[charge(1, 10, soon), charge(1, 100, NEVER)]).unwrap());
    for (amount, sum) in [(-4, 106), (-6, 100), (3, 103)] {
        write(&*ledger, START, |it| it.charge(&[charge(1, amount, soon)]).unwrap());
        assert_eq!(read(&*ledger, START, |it| sums(it, &[1])), [sum]);
    }
    assert_eq!(read(&*ledger, soon, |it| sums(it, &[1])), [100]);
}

/// Records are replaced and removed one at a time, and hold any bytes.
pub fn records_are_kept_by_shelf_and_key(fixture: &dyn Fixture) {
    let ledger = fixture.open();
    let large = record(2, &[0, 0xff].repeat(1 << 19), NEVER);
    let (empty, other) = (record(1, b"", NEVER), record(1, b"other", NEVER));
    write(&*ledger, START, |it| {
        it.put(&id(1), record(1, b"old", START + 1)).unwrap();
        it.put(&id(1), large.clone()).unwrap();
        it.put(&id(2), other.clone()).unwrap();
    });
    write(&*ledger, START, |it| it.put(&id(1), empty.clone()).unwrap());
    let mut shelf = read(&*ledger, START, |it| it.records(&id(1)).unwrap());
    shelf.sort_by_key(|each| each.data.len());
    assert!(shelf == [empty, large.clone()]);
    write(&*ledger, START, |it| [1, 9].map(|n| it.remove(&id(1), &id(n)).unwrap()));
    read(&*ledger, START, |it| {
        assert!(it.records(&id(1)).unwrap() == [large]);
        assert_eq!(it.record(&id(2), &id(1)).unwrap(), Some(other));
        assert_eq!(it.records(&id(3)).unwrap(), []);
    });
}

/// A record is there up to the millisecond before its expiry.
pub fn a_record_lasts_until_it_expires(fixture: &dyn Fixture) {
    let ledger = fixture.open();
    write(&*ledger, START, |it| {
        it.put(&id(1), record(1, b"brief", START + 10)).unwrap();
        it.put(&id(1), record(2, b"lasting", NEVER)).unwrap();
    });
    let look = |it: &mut dyn Transaction| {
        (it.record(&id(1), &id(1)).unwrap().is_some(), it.records(&id(1)).unwrap().len())
    };
    for (later, found) in [(9, (true, 2)), (10, (false, 1)), (100 * YEAR, (false, 1))] {
        assert_eq!(read(&*ledger, START + later, look), found);
        assert_eq!(write(&*ledger, START + later, look), found);
    }
}

/// An effect is new if its target, its signer or its standing is.
pub fn revocations_are_kept_once_and_for_good(fixture: &dyn Fixture) {
    let (ledger, (signed, effect)) = (fixture.open(), revocation(1));
    let holder = key(7).public();
    let mut effects = [
        effect,
        Revoked { pinned: true, ..effect },
        Revoked { by: holder, ..effect },
        Revoked { target: Target::Key(holder), ..effect },
    ];
    for (known, new) in [(1, true), (1, false), (2, true), (3, true), (4, true), (4, false)] {
        assert_eq!(
            write(&*ledger, START, |it| it.revoke(&signed, &effects[..known]).unwrap()),
            new
        );
    }
    assert!(write(&*ledger, START, |it| revoke(it, 2)));
    assert!(!write(&*ledger, START, |it| it.revoke(&revocation(3).0, &[effect]).unwrap()));
    effects.sort();
    write(&*fixture.open(), START + 100 * YEAR, |it| {
        let mut found = it.revoked(&[Target::Key(holder), effect.target]).unwrap();
        found.sort();
        assert_eq!(found, effects);
        let namesake = Target::Certificate(Digest::from_bytes(*holder.as_bytes()));
        assert_eq!(it.revoked(&[namesake, revocation(3).1.target]).unwrap(), []);
        assert_eq!(it.revoked(&[]).unwrap(), []);
    });
    let mut stored = revocations(&*ledger);
    stored.dedup();
    assert_eq!(stored, [signed.to_bytes(), revocation(2).0.to_bytes()]);
    assert_eq!(visited(false, |visit| ledger.each_revocation(visit)).len(), 1);
}

/// Transactions that share no lock still never fork a stream.
pub fn receipts_form_unbroken_streams(fixture: &dyn Fixture) {
    let ledgers = [(); 4].map(|()| fixture.open());
    assert_eq!((ledgers[0].heads().unwrap(), audited(fixture)), (vec![], 0));
    race(&ledgers, |at, ledger| {
        for _ in 0..10 {
            let mut twice = |it: &mut dyn Transaction| {
                append(it);
                append(it);
                Ok(())
            };
            ledger.transact(&[id(at.try_into().unwrap())], START, &mut twice).unwrap();
        }
    });
    assert_eq!(audited(fixture), 80);
    assert_eq!(ledgers[0].heads().unwrap().iter().map(|head| head.number).sum::<u64>(), 80);
    assert_eq!(visited(false, |visit| ledgers[0].each_receipt(visit)).len(), 1);
}

/// Any two of these share a lock, in either order. None deadlocks, and each sees the last one's work.
pub fn transactions_that_share_a_lock_do_not_overlap(fixture: &dyn Fixture) {
    let (shared, inside) = (fixture.open(), AtomicBool::new(false));
    let racers = [
        (shared.clone(), [1, 2]),
        (shared.clone(), [2, 1]),
        (fixture.open(), [2, 3]),
        (fixture.open(), [3, 1]),
    ];
    let seen = race(&racers, |_, (ledger, locks)| {
        let mut seen = Vec::new();
        let mut step = |it: &mut dyn Transaction| {
            assert!(!inside.swap(true, Ordering::SeqCst), "two transactions overlap");
            seen.extend(sums(it, &[1]));
            std::thread::yield_now();
            let result = it.charge(&[charge(1, 1, NEVER)]);
            inside.store(false, Ordering::SeqCst);
            result
        };
        (0..25).for_each(|_| ledger.transact(&locks.map(id), START, &mut step).unwrap());
        seen
    });
    let mut seen = seen.concat();
    seen.sort_unstable();
    assert_eq!(seen, (0..100).collect::<Vec<_>>());
}

fn change_everything(it: &mut dyn Transaction) -> Receipt {
    it.charge(&[charge(1, 5, NEVER)]).unwrap();
    it.put(&id(1), record(1, b"kept", NEVER)).unwrap();
    assert!(revoke(it, 1));
    append(it)
}

fn expect_everything(it: &mut dyn Transaction) {
    assert_eq!(sums(it, &[1, 2]), [5, 0]);
    assert_eq!(it.records(&id(1)).unwrap(), [record(1, b"kept", NEVER)]);
    let effects = [1, 2].map(|n| revocation(n).1);
    assert_eq!(it.revoked(&effects.map(|each| each.target)).unwrap(), effects[..1]);
}

fn write<T>(ledger: &dyn Ledger, now: Millis, work: impl FnOnce(&mut dyn Transaction) -> T) -> T {
    let (mut work, mut result) = (Some(work), None);
    let mut run = |it: &mut dyn Transaction| {
        result = Some(work.take().unwrap()(it));
        Ok(())
    };
    ledger.transact(&[id(0)], now, &mut run).unwrap();
    result.unwrap()
}

fn read<T>(ledger: &dyn Ledger, now: Millis, work: impl FnOnce(&mut dyn Transaction) -> T) -> T {
    let (mut work, mut result) = (Some(work), None);
    ledger
        .read(now, &mut |it| {
            result = Some(work.take().unwrap()(it));
            Ok(())
        })
        .unwrap();
    result.unwrap()
}

fn id(number: u16) -> Digest {
    Digest::of(&number.to_be_bytes())
}

fn charge(counter: u16, amount: i64, expires: Millis) -> Charge {
    Charge { counter: id(counter), amount, expires }
}

fn sums(it: &mut dyn Transaction, counters: &[u16]) -> Vec<u64> {
    it.totals(&counters.iter().copied().map(id).collect::<Vec<_>>()).unwrap().sums
}

fn record(key: u16, data: &[u8], expires: Millis) -> Record {
    Record { key: id(key), data: data.into(), expires }
}

fn revocation(number: u16) -> (Revocation, Revoked) {
    let (world, target) = (World::new(), Target::Certificate(id(number)));
    let effect = Revoked { target, by: world.root.public(), pinned: false };
    (world.revocation(&world.root, target), effect)
}

fn revoke(it: &mut dyn Transaction, number: u16) -> bool {
    let (signed, effect) = revocation(number);
    it.revoke(&signed, &[effect]).unwrap()
}

fn append(it: &mut dyn Transaction) -> Receipt {
    let world = World::new();
    let (agent, time, event) = (world.agent(Terms::new()), world.now(), Event::Settled);
    let call = CallSummary::of(world.pay(&agent, 1).call(), agent.credential());
    let draft = ReceiptDraft { time, event, call, reasons: &[], cost: None, approvers: Vec::new() };
    draft.append(&key(255), it).unwrap()
}

fn audited(fixture: &dyn Fixture) -> u64 {
    let world = World::new();
    Audit::new(&world.trust(), |_| ()).run(&world.handle(fixture.open())).unwrap().receipts
}

fn receipts(ledger: &dyn Ledger) -> Vec<Vec<u8>> {
    visited(true, |visit| ledger.each_receipt(visit))
}

fn revocations(ledger: &dyn Ledger) -> Vec<Vec<u8>> {
    visited(true, |visit| ledger.each_revocation(visit))
}

fn visited(go_on: bool, each: impl FnOnce(Visit<'_>) -> Result<(), LedgerError>) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    let mut keep = |bytes: &[u8]| {
        all.push(bytes.to_vec());
        go_on
    };
    each(&mut keep).unwrap();
    all
}
