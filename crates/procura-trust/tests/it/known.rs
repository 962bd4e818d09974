//! Checking only the certificates that are new beside a credential that is known.

use ciborium::cbor;
use procura_trust::caveats::{Code, Terms};
use procura_trust::cert::Credential;
use procura_trust::{Authentic, Claim, Pin, TrustStore};

use crate::chain::Chain;
use crate::forge::{NOW, key};
use crate::{refusal, trust};

fn beside<'a>(credential: &'a Credential, known: &'a Authentic) -> Claim<'a> {
    Claim { known: Some(known), ..credential.into() }
}

#[test]
fn a_known_relative_changes_no_verdict() {
    let parent = Chain::of_length(2);
    let [one, other] = [0, 1].map(|depth| parent.child(&cbor!({ 3 => depth }).unwrap()));
    let good = [Chain::of_length(1), parent.clone(), one, other, Chain::of_length(4)];
    let bad = [
        parent.signed_by(9, |_| ()),
        parent.signed_by(9, |_| ()).edited(|_| ()),
        Chain::default().signed_by(9, |_| ()).edited(|_| ()),
        parent.child(&cbor!({ 3 => 40 }).unwrap()),
    ];
    let summary = |it: Authentic| (it.credential().id(), it.chain().effective().clone());
    for known in good.iter().map(|it| trust().authenticate(&it.credential(), NOW).unwrap()) {
        for credential in good.iter().chain(&bad).map(Chain::credential) {
            let alone = trust().authenticate(&credential, NOW).map(summary);
            let claim = beside(&credential, &known);
            assert_eq!(trust().authenticate_claim(claim, NOW).map(summary), alone);
            assert_eq!(trust().authenticate_claims(&[claim], NOW).remove(0).map(summary), alone);
        }
    }
    let known = trust().authenticate(&parent.credential(), NOW).unwrap();
    let forged = trust().authenticate_claim(beside(&bad[0].credential(), &known), NOW);
    assert_eq!(refusal(forged), Some(Code::BadSignature));
}

#[test]
fn a_credential_gets_the_present_ceiling_whichever_its_parent_was_known_under() {
    let (parent, child) = (Chain::of_length(2).credential(), Chain::of_length(3).credential());
    assert_eq!(child.parent().map(|it| it.id()), Some(parent.id()));
    let known = trust().authenticate(&parent, NOW).unwrap();
    let ceiling = Terms::new().rate("1/1h".parse().unwrap());
    let stricter = Pin::issuer(key(0).public()).with_ceiling(&ceiling).unwrap();
    for (trust, limits) in [(trust(), 0), (TrustStore::from_iter([stricter]), 1)] {
        let authentic = trust.authenticate_claim(beside(&child, &known), NOW).unwrap();
        assert_eq!(authentic.chain().limits().count(), limits);
    }
}
