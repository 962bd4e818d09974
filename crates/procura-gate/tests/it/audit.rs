//! Receipts, and what an audit finds in them.

use std::sync::Arc;

use procura_gate::caveats::{Code, Outcome, Signer, Terms};
use procura_gate::cert::{Agent, cbor::Reader, cose::sig_structure};
use procura_gate::trust::{Pin, Purpose, TrustStore};
use procura_gate::{Audit, AuditError, AuditReport, Event, Head, Ledger, Receipt, ToolUse};

use crate::world::{START, World, allows, budget, key};
use crate::{memory, start};

#[test]
fn a_receipt_says_what_was_decided_and_holds_no_argument() {
    let (world, gate) = start();
    let parent = world.agent(budget(5));
    let child = world.child(&parent);
    let call = world.call(&child, "shop", "pay", r#"{"amount": 5, "note": "private"}"#);
    let [allow, deny] = [(); 2].map(|()| gate.decide(&call).receipt().unwrap().clone());
    assert_eq!((allow.event(), allow.codes()), (Event::Decided(Outcome::Allow), &[][..]));
    assert_eq!(
        (deny.event(), deny.codes()[0].as_str()),
        (Event::Decided(Outcome::Deny), "replayed")
    );
    assert_eq!(allow.chain(), [parent.credential().id(), child.credential().id()]);
    assert_eq!((allow.call(), allow.holder()), (call.call().id(), child.key().public()));
    assert_eq!(allow.arguments_hash(), call.arguments().unwrap().digest());
    assert_eq!((allow.previous(), deny.previous()), (None, Some(allow.id())));
    assert!(!allow.to_bytes().windows(7).any(|window| window == b"private"));
    assert_eq!(deny.head().to_string().parse(), Ok(deny.head()));
    assert!(deny.head().to_string().replace(":2:", ":0:").parse::<Head>().is_err());
}

/// There are more receipts than go into one batch of signatures.
#[test]
fn the_first_damaged_missing_or_misplaced_entry_is_named() {
    let world = World::new();
    let all = receipts(&world, memory(), 260);
    let fault = |change: &dyn Fn(&mut Vec<Vec<u8>>)| {
        let mut all = all.clone();
        change(&mut all);
        audit(&world.trust(), &all, &[]).unwrap_err().to_string()
    };
    let damage = |bytes: &mut Vec<u8>| *bytes.iter_mut().nth_back(20).unwrap() ^= 1;
    assert_eq!(audit(&world.trust(), &all, &[]).unwrap().receipts, 260);
    for (message, start, cause) in [
        (
            fault(&|all| all[257..].iter_mut().for_each(damage)),
            "entry 258,",
            "not what its gate signed",
        ),
        (
            fault(&|all| (damage(&mut all[1]), all[2].clear()).0),
            "entry 2,",
            "not what its gate signed",
        ),
        (fault(&|all| all[2].truncate(50)), "entry 3 ", "is no receipt"),
        (fault(&|all| drop(all.remove(0))), "receipt 1 ", "is missing"),
        (fault(&|all| drop(all.remove(256))), "receipt 257 ", "is missing"),
        (fault(&|all| all.swap(3, 4)), "receipt 4 ", "is missing"),
        (fault(&|all| all[4] = all[3].clone()), "entry 5,", "repeated"),
    ] {
        assert!(message.starts_with(start) && message.contains(cause), "{message}");
    }
}

#[test]
fn an_earlier_head_finds_a_cut_off_tail_or_a_lost_stream() {
    let world = World::new();
    let (trust, [one, two]) = (world.trust(), [(); 2].map(|()| receipts(&world, memory(), 3)));
    let both = [&one[..2], &two, &one[2..]].concat();
    let heads = audit(&trust, &both[..5], &[]).unwrap().heads;
    assert_eq!(audit(&trust, &both, &heads).unwrap().heads.len(), 2);
    for (rest, lost) in [(&both[..4], "receipt 3 "), (&two, "receipt 1 ")] {
        assert!(audit(&trust, rest, &[]).is_ok());
        let message = audit(&trust, rest, &heads).unwrap_err().to_string();
        assert!(message.starts_with(lost) && message.contains("cut off"), "{message}");
    }
}

#[test]
fn a_stream_that_the_gate_itself_rewrote_is_found() {
    let (world, ledger) = (World::new(), memory());
    let trust = world.trust();
    let [old, new] = [(); 2].map(|()| rival(&world, &ledger));
    let heads = audit(&trust, &old, &[]).unwrap().heads;
    assert!(audit(&trust, &new, &[]).is_ok());
    assert!(audit(&trust, &new, &heads).unwrap_err().to_string().contains("rewritten"));
    let spliced = [old[0].clone(), receipts(&world, ledger, 2).remove(1)];
    assert!(audit(&trust, &spliced, &[]).unwrap_err().to_string().contains("does not link to"));
}

#[test]
fn the_gate_must_have_been_pinned_for_receipts_at_the_time() {
    let world = World::new();
    let (all, gate) = (receipts(&world, memory(), 1), key(255).public());
    let under = |pin: Pin| audit(&TrustStore::from_iter([pin]), &all, &[]);
    let until = |end| Pin::new(gate, [Purpose::Receipts]).with_expiry(end);
    assert_eq!(
        under(Pin::issuer(gate)).unwrap_err().missing_pin(),
        Some((gate, Purpose::Receipts))
    );
    assert_eq!(under(until(world.now())).unwrap_err().reason().code(), Code::UntrustedIssuer);
    world.pass(1);
    assert!(under(until(world.now())).is_ok());
}

#[test]
fn tool_use_covers_the_subtree_and_nobody_else() {
    let (world, gate) = start();
    let terms =
        ["pay", "files.*", "mail.*", "idle"].into_iter().try_fold(Terms::new(), Terms::tool);
    let agent = Agent::issue(&world.root, terms.unwrap().depth(1), world.now()).unwrap();
    for (caller, tool) in
        [(&agent, "pay"), (&world.child(&agent), "files.a"), (&agent, "files.a"), (&agent, "rm")]
    {
        drop(gate.decide(&world.call(caller, "shop", tool, "{}")));
    }
    allows(gate.decide(&world.call(&world.agent(Terms::new()), "shop", "idle", "{}")));
    let mut tools = ToolUse::of(agent.credential()).unwrap();
    Audit::new(&world.trust(), |receipt| tools.add(receipt)).run(gate.ledger()).unwrap();
    let expected = r#"{"used": {"files.a": 2}, "denied": {"pay": 1, "rm": 1},
        "unused": ["idle", "mail.*", "pay"], "unlisted": 0}"#;
    assert_eq!(procura_gate::caveats::Value::from(tools.to_object()), expected.parse().unwrap());
}

fn receipts(world: &World, ledger: Arc<dyn Ledger>, count: usize) -> Vec<Vec<u8>> {
    let (gate, agent) = (world.gate(ledger), world.agent(Terms::new()));
    (0..count).map(|_| gate.decide(&world.pay(&agent, 1)).receipt().unwrap().to_bytes()).collect()
}

/// Another first receipt of the ledger's stream, signed by the gate's key.
fn rival(world: &World, ledger: &Arc<dyn Ledger>) -> Vec<Vec<u8>> {
    let mut stream = None;
    ledger.read(START, &mut |it| it.stream().map(|(id, _)| stream = Some(id))).unwrap();
    let mut bytes = receipts(world, memory(), 1).remove(0);
    let old = Receipt::from_bytes(&bytes).unwrap().head().stream;
    let at = bytes.windows(16).position(|window| window == old.as_bytes()).unwrap();
    bytes[at..at + 16].copy_from_slice(stream.unwrap().as_bytes());
    let end = bytes.len() - 64;
    let body = Reader::new(&bytes[6..]).bytes().unwrap();
    let message = sig_structure(&bytes[2..5], b"procura/1/receipt", body);
    bytes[end..].copy_from_slice(&key(255).sign(&message).unwrap().to_bytes());
    vec![bytes]
}

fn audit(trust: &TrustStore, all: &[Vec<u8>], heads: &[Head]) -> Result<AuditReport, AuditError> {
    let mut audit = Audit::new(trust, |_| ()).expecting(heads.iter().copied());
    all.iter().try_for_each(|bytes| audit.push(Receipt::from_bytes(bytes)))?;
    audit.finish()
}
