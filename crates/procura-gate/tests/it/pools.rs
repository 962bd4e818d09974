//! Limits that the credentials of a pool share.

use std::sync::Arc;

use procura_gate::caveats::{Code, Digest, Terms};
use procura_gate::cert::Agent;
use procura_gate::{Gate, Ledger, Verdict};

use crate::memory;
use crate::world::{World, allows, budget, denies};

const DAY: i64 = 86_400;

struct Pools {
    world: World,
    ledger: Arc<dyn Ledger>,
}

impl Pools {
    fn new() -> Self {
        Self { world: World::new(), ledger: memory() }
    }

    fn gate(&self) -> Gate {
        self.world.gate(self.ledger.clone())
    }

    fn join(&self, gate: Gate, pool: &str, agent: &Agent) -> Gate {
        gate.with_pool(agent.credential(), Digest::of(b"name"), pool).unwrap()
    }

    /// A payment by a new credential in `pool`.
    fn pay(&self, pool: &str, terms: Terms, amount: u64) -> Verdict {
        let agent = self.world.agent(terms);
        self.join(self.gate(), pool, &agent).decide(&self.world.pay(&agent, amount))
    }
}

fn calls(most: u64) -> Terms {
    Terms::new().max_calls(most)
}

fn rate(rate: &str) -> Terms {
    Terms::new().rate(rate.parse().unwrap())
}

#[test]
fn each_call_counts_once_until_the_pool_is_reset() {
    let pools = Pools::new();
    (0..3).for_each(|_| allows(pools.pay("a", calls(3), 1)));
    denies(pools.pay("a", calls(3), 1), Code::LimitReached);
    allows(pools.pay("b", calls(3), 1));
    pools.gate().ledger().reset_pool(&pools.world.root.public(), "a").unwrap();
    allows(pools.pay("a", calls(1), 1));
    denies(pools.pay("b", calls(1), 1), Code::LimitReached);
}

#[test]
fn a_limit_that_is_stated_later_counts_what_was_spent_before() {
    for (used_up, one_more) in
        [(calls(2), calls(3)), (budget(10), budget(11)), (rate("2/1h"), rate("3/1h"))]
    {
        let pools = Pools::new();
        (0..2).for_each(|_| allows(pools.pay("a", Terms::new(), 5)));
        denies(pools.pay("a", used_up, 1), Code::LimitReached);
        allows(pools.pay("a", one_more.clone(), 1));
        denies(pools.pay("a", one_more, 1), Code::LimitReached);
    }
}

#[test]
fn a_new_period_counts_just_the_calls_that_lie_within_it() {
    // The last two are older than the pool's own history, so they come from the first rate.
    for (first, after, then, is_allowed) in [
        ("9/1m", 3000, "1/1h", false),
        ("9/1m", 4000, "1/1h", true),
        ("9/1m", 20 * DAY, "1/90d", false),
        ("9/60d", 40 * DAY, "1/50d", false),
        ("9/60d", 55 * DAY, "1/50d", true),
    ] {
        let pools = Pools::new();
        allows(pools.pay("a", rate(first), 1));
        pools.world.pass(after);
        assert_eq!(pools.pay("a", rate(then), 1).is_allowed(), is_allowed, "{first}, {then}");
    }
}

#[test]
fn a_call_under_other_terms_counts_against_a_known_rate() {
    let pools = Pools::new();
    allows(pools.pay("a", rate("2/1h"), 1));
    allows(pools.pay("a", Terms::new(), 1));
    denies(pools.pay("a", rate("2/1h"), 1), Code::LimitReached);
    allows(pools.pay("a", rate("3/1h"), 1));
}

#[test]
fn a_delegates_limit_is_its_own_and_a_stranger_is_in_no_pool() {
    let pools = Pools::new();
    let (world, parent) = (&pools.world, pools.world.agent(calls(3)));
    let gate = pools.join(pools.gate(), "a", &parent);
    assert!(gate.has_pool() && !pools.gate().has_pool());
    allows(gate.decide(&world.pay(&parent, 1)));
    let child = parent.delegate(calls(1), world.now()).unwrap();
    allows(gate.decide(&world.pay(&child, 1)));
    denies(gate.decide(&world.pay(&child, 1)), Code::LimitReached);
    allows(gate.decide(&world.pay(&world.agent(calls(1)), 1)));
    allows(gate.decide(&world.pay(&parent, 1)));
    denies(gate.decide(&world.pay(&parent, 1)), Code::LimitReached);
}

#[test]
fn a_gate_that_inherits_the_pool_counts_in_it() {
    let pools = Pools::new();
    let parent = pools.world.agent(calls(1));
    let child = pools.world.child(&parent);
    drop(pools.join(pools.gate(), "a", &parent));
    allows(pools.pay("a", calls(1), 1));
    let heir = pools.gate().with_inherited_continuity(child.credential()).unwrap();
    denies(heir.decide(&pools.world.pay(&child, 1)), Code::LimitReached);
    allows(pools.gate().decide(&pools.world.pay(&child, 1)));
}

#[test]
fn an_agent_that_was_admitted_before_the_gate_joined_counts_in_the_pool() {
    let pools = Pools::new();
    allows(pools.pay("a", calls(1), 1));
    let (gate, agent) = (pools.gate(), pools.world.agent(calls(1)));
    let credential = agent.credential().clone();
    let (agent, tool) = (gate.admit(agent).unwrap(), "look".parse().unwrap());
    let look = |gate: &Gate| gate.check_local(&agent, &tool, "{}".parse().unwrap()).decide();
    let gate = gate.with_pool(&credential, Digest::of(b"name"), "a").unwrap();
    denies(look(&gate), Code::LimitReached);
    allows(look(&pools.gate()));
}
