//! Whatever spends from the same counter takes the same lock. A database relies on that, and the
//! ledger in memory, which has one lock for everything, would not show a missing one.

use std::sync::{Arc, Mutex};

use procura_gate::caveats::{Digest, Terms};
use procura_gate::cert::Agent;
use procura_gate::handshake::ReplayGuard;
use procura_gate::keys::Nonce;
use procura_gate::ledger::{LedgerError, Millis, Visit, Work};
use procura_gate::{Gate, Head, Ledger, MemoryLedger};

use crate::world::{World, allows, key};

/// Remembers the locks of its transactions. Like a database, it keeps nothing that a read writes.
#[derive(Default)]
pub(crate) struct Locking {
    inner: MemoryLedger,
    taken: Mutex<Vec<Digest>>,
    /// Another gate holds every lock for a while.
    is_busy: bool,
}

impl Locking {
    fn locks_of(&self, work: impl FnOnce()) -> Vec<Digest> {
        self.taken.lock().unwrap().clear();
        work();
        self.taken.lock().unwrap().clone()
    }
}

impl Ledger for Locking {
    fn transact(&self, locks: &[Digest], now: Millis, work: Work<'_>) -> Result<(), LedgerError> {
        self.taken.lock().unwrap().extend(locks);
        self.inner.transact(locks, now, work)
    }

    fn read(&self, now: Millis, work: Work<'_>) -> Result<(), LedgerError> {
        let mut result = Ok(());
        let rolled_back = self.inner.transact(&[], now, &mut |ledger| {
            result = work(ledger);
            Err(LedgerError::new("only a read"))
        });
        assert!(rolled_back.is_err());
        result
    }

    fn try_transact(
        &self,
        locks: &[Digest],
        _: &[Digest],
        now: Millis,
        work: Work<'_>,
    ) -> Result<bool, LedgerError> {
        if self.is_busy { Ok(false) } else { self.transact(locks, now, work).map(|()| true) }
    }

    fn heads(&self) -> Result<Vec<Head>, LedgerError> {
        self.inner.heads()
    }

    fn each_receipt(&self, visit: Visit<'_>) -> Result<(), LedgerError> {
        self.inner.each_receipt(visit)
    }

    fn each_revocation(&self, visit: Visit<'_>) -> Result<(), LedgerError> {
        self.inner.each_revocation(visit)
    }
}

fn overlap(one: &[Digest], other: &[Digest]) -> bool {
    one.iter().any(|lock| other.contains(lock))
}

#[test]
fn calls_that_share_a_limit_share_a_lock_alone_and_in_a_batch() {
    let (world, ledger) = (World::new(), Arc::new(Locking::default()));
    let gate = || world.gate(ledger.clone());
    let agent = || world.agent(Terms::new().max_calls(9).rate("9/1h".parse().unwrap()));
    let share = |(first, one): (Gate, Agent), (second, other): (Gate, Agent)| {
        let alone = ledger.locks_of(|| allows(first.decide(&world.pay(&one, 1))));
        let call = world.pay(&other, 1);
        let batch = || second.decide_many([second.check(&call)]).into_iter().for_each(allows);
        overlap(&alone, &ledger.locks_of(batch))
    };
    let named = |name: &[u8]| {
        let agent = agent();
        (gate().with_continuity(agent.credential(), Digest::of(name)).unwrap(), agent)
    };
    let pooled = |name: &[u8], pool| {
        let agent = agent();
        (gate().with_pool(agent.credential(), Digest::of(name), pool).unwrap(), agent)
    };
    let parent = agent();
    assert!(share((gate(), world.child(&parent)), (gate(), parent)));
    assert!(!share((gate(), agent()), (gate(), agent())));
    assert!(share(named(b"a"), named(b"a")) && !share(named(b"a"), named(b"b")));
    assert!(share(pooled(b"a", "p"), pooled(b"b", "p")));
    assert!(!share(pooled(b"a", "p"), pooled(b"b", "q")));
}

#[test]
fn two_uses_of_a_messages_nonce_share_a_lock() {
    let (world, ledger) = (World::new(), Arc::new(Locking::default()));
    let (nonce, now) = (Nonce::random(), world.now());
    let [first, second] = [true, false].map(|is_new| {
        ledger.locks_of(|| {
            let used = world.handle(ledger.clone()).first_use(&key(1).public(), &nonce, now, now);
            assert_eq!(used, Ok(is_new));
        })
    });
    assert!(overlap(&first, &second));
}

#[test]
fn a_batch_that_may_not_wait_for_a_lock_records_nothing() {
    for is_busy in [false, true] {
        let world = World::new();
        let gate = world.gate(Arc::new(Locking { is_busy, ..Locking::default() }));
        let call = world.pay(&world.agent(Terms::new()), 1);
        let tried = gate.try_decide_many([gate.check(&call)]);
        let tried = Vec::from_iter(tried.iter().map(|it| it.as_ref().map(|it| it.is_allowed())));
        assert_eq!(tried, [(!is_busy).then_some(true)]);
        assert_eq!(gate.decide_many([gate.check(&call)])[0].is_allowed(), is_busy);
    }
}
