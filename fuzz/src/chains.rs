//! Chains whose certificates are well signed, and state anything at all.

use procura_store::caveats::{CaveatChain, Caveats, Code, Dimension, Effective, Signer, Source};
use procura_store::caveats::{Terms, Value};
use procura_store::cert::cbor::{self, Writer};
use procura_store::cert::{Credential, cose};

use crate::dice::Dice;
use crate::universe::{self, Trial, rank};
use crate::world::{NOW, TRUST, key, mint, nonce};

pub fn run(data: &[u8]) {
    let dice = &mut Dice(data);
    let focus = dice.below(256);
    let root = universe::terms(dice, focus).depth(3);
    let Some(mut credential) = mint(None, 1, &root).or_else(|| mint(None, 1, &root.all())) else {
        return;
    };
    let mut parent = TRUST.authenticate(&credential, NOW).unwrap().chain().clone();
    let trials = Trial::all(dice);

    for _ in 0..4 {
        let (terms, issuer) = (universe::terms(dice, focus), credential.certificates().len());
        let resolved = terms.for_child(parent.effective(), NOW).ok().filter(|_| !dice.one_in(3));
        let stated = resolved.as_ref().unwrap_or(terms.caveats());
        let forged = dice.one_in(16);
        let child = append(&credential, stated, if forged { issuer + 1 } else { issuer });
        let verified = TRUST.authenticate(&child, NOW);
        if forged {
            assert!(verified.is_err(), "a child that signed itself is verified");
        } else if resolved.is_some() {
            let minted = mint(Some(&credential), issuer + 1, &terms);
            let is_spared = verified.is_ok() && names_reserved(stated);
            let agree = minted.is_some() == verified.is_ok();
            assert!(agree || is_spared, "minting and verifying disagree");
        }

        let alone = Terms::from(stated.clone()).for_ceiling().unwrap();
        order_holds(parent.effective(), &alone, &trials);
        if let Ok(verified) = verified {
            narrows(&parent, verified.chain(), &alone, &trials);
            (credential, parent) = (child, verified.chain().clone());
        }
    }
}

/// `parent` with one more certificate, written from `docs/format.md` so that nothing refuses it.
pub(crate) fn append(parent: &Credential, caveats: &Caveats, signer: usize) -> Credential {
    const HEADER: [u8; 3] = [0xa1, 0x01, 0x32];
    let length = parent.certificates().len();
    let mut payload = Writer::with_capacity(256);
    payload.map(4);
    payload.field(0, &1_u64);
    payload.field(1, &key(length + 1).public());
    payload.field(3, &nonce(length));
    payload.uint(4);
    payload.raw(&cbor::encode(caveats));
    let payload = payload.into_bytes();
    let aad = [b"procura/1/certificate".as_slice(), parent.id().as_bytes()].concat();
    let signature = key(signer).sign(&cose::sig_structure(&HEADER, &aad, &payload)).unwrap();

    let mut chain = Writer::with_capacity(1024);
    chain.array(length + 1);
    chain.raw(&parent.to_bytes()[1..]);
    chain.array(4);
    chain.bytes(&HEADER);
    chain.map(0);
    chain.bytes(&payload);
    chain.bytes(&signature.to_bytes());
    Credential::from_bytes(&chain.into_bytes()).unwrap()
}

/// `meet` allows exactly what both do, and `leq` is sound.
fn order_holds(a: &Effective, b: &Effective, trials: &[Trial]) {
    let (meet, a_below, b_below) = (a.meet(b), a.leq(b), b.leq(a));
    assert!(meet.leq(a) && meet.leq(b), "the meet is not below both");
    for trial in trials {
        let [a, b, meet] = [a, b, &meet].map(|it| rank(&it.check(&trial.action, &trial.context())));
        assert_eq!(meet, a.min(b), "the meet is not exact on {trial:?}");
        assert!((!a_below || a <= b) && (!b_below || b <= a), "leq is unsound on {trial:?}");
    }
}

/// `alone` is what the child's last certificate states.
fn narrows(parent: &CaveatChain, child: &CaveatChain, alone: &Effective, trials: &[Trial]) {
    let (above, stated) = (parent.effective().caveats(), alone.caveats());
    assert!(child.effective().caveats().depth() < above.depth(), "the depth does not fall");
    assert!(stated.depth() < above.depth());
    assert!(above.expiry().is_none_or(|end| stated.expiry() <= Some(end)));
    assert!(stated.not_before().is_none_or(|start| Some(start) >= above.not_before()));

    let own = Some(Source::Certificate(parent.stated().count()));
    let restated = restated(above, alone);
    for trial in trials {
        let (action, context) = (&trial.action, &trial.context());
        let (before, after) = (parent.check(action, context), child.check(action, context));
        assert!(rank(&after) <= rank(&before), "the child gains {trial:?}");
        let summary = child.effective().check(action, context);
        assert_eq!(rank(&summary), rank(&after), "what is in effect misjudges {trial:?}");

        // The parent's link denies whatever the child says, so widening shows only here.
        let outside = |code| matches!(code, Code::NotGranted | Code::WrongAudience);
        let denied = before.reasons().iter().filter(|it| outside(it.code()));
        for dimension in denied.filter_map(|it| it.dimension()).filter(|it| restated(*it)) {
            let mut reasons = after.reasons().iter();
            let kept = reasons.any(|it| it.source() == own && it.dimension() == Some(dimension));
            assert!(kept, "the child widens {dimension} to {trial:?}");
        }
    }
}

/// Whether the child speaks on a dimension, so that it has to deny there all that is denied above.
fn restated(above: &Caveats, child: &Effective) -> impl Fn(Dimension) -> bool + use<> {
    use Dimension::{Approval, Cost, Counterparties, Resources};
    let mut bounded = Terms::new().all().for_ceiling().unwrap().beyond(child);
    // Approval rules add up, and deny a cost in another unit than their threshold's.
    bounded.retain(|dimension| *dimension != Approval);
    bounded.retain(|dimension| *dimension != Resources || !names_reserved(child.caveats()));
    let [above, child] = [above, child.caveats()].map(|it| Terms::from(it.clone()).to_value());
    // A confinement denies on these three as well, and a child need not repeat it.
    let confined = above.get("confine").or(child.get("confine")).is_some();
    move |dimension| {
        let unbounded = child.get("unbounded").and_then(Value::as_list).unwrap_or_default();
        (bounded.contains(&dimension) || unbounded.contains(&dimension.as_str().into()))
            && !(confined && matches!(dimension, Resources | Cost | Counterparties))
    }
}

/// Below `public`, such a certificate is not minted, yet is valid and gains nothing by that name.
fn names_reserved(caveats: &Caveats) -> bool {
    Terms::from(caveats.clone()).to_value().to_string().contains("w.test")
}
