//! One value, one encoding, as bytes and as text.

use procura_cert::caveats::{Code, Nonce, Rule, Terms};
use procura_cert::{Credential, Draft, Error, cbor};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::{NOW, issue, key, refusal, search};

#[test]
fn text_has_one_spelling() {
    // Whatever the length of the rest, one of these leaves spare bits in the last digit.
    for name in ["a", "ab", "abc"] {
        let credential = issue(search().name(name)).credential().clone();
        let text = credential.to_string();
        assert_eq!(text.parse().as_ref(), Ok(&credential));
        for other in [format!("{text}="), format!("{text}\n"), format!(" {text}")] {
            assert_eq!(refusal(other.parse::<Credential>()), Some(Code::Malformed));
        }
        let stem = text.split_at(text.len() - 1).0;
        let same = |last: &char| format!("{stem}{last}").parse().as_ref() == Ok(&credential);
        assert_eq!(('!'..='~').filter(same).count(), 1);
    }
}

#[test]
fn text_of_another_kind_says_so() {
    let text = issue(search()).credential().to_string().replace("credential", "offer");
    let wrong = Error::WrongKind { expected: "credential", found: "offer".into() };
    assert_eq!(text.parse::<Credential>(), Err(wrong));
}

#[test]
fn serde_uses_the_text_form() {
    let credential = issue(search()).credential().clone();
    let json = serde_json::to_string(&credential).unwrap();
    assert_eq!(json, format!("\"{credential}\""));
    assert_eq!(serde_json::from_str::<Credential>(&json).unwrap(), credential);
    assert!(serde_json::from_str::<Credential>("\"procura.credential.gA\"").is_err());
}

#[test]
fn other_framings_are_refused() {
    let bytes = issue(search()).credential().to_bytes();
    assert_eq!(bytes[..7], [0x81, 0x84, 0x43, 0xa1, 0x01, 0x32, 0xa0]);
    assert_eq!(refusal(Credential::from_bytes(&bytes)), None);
    let framings = [
        ("empty", vec![0x80]),
        ("trailing byte", [&bytes[..], &[0]].concat()),
        ("long count", [&[0x98, 1], &bytes[1..]].concat()),
        ("indefinite", [&[0x9f], &bytes[1..], &[0xff]].concat()),
        ("tagged", [&[0x81, 0xd2], &bytes[1..]].concat()),
        ("EdDSA", [&bytes[..5], &[0x27], &bytes[6..]].concat()),
        ("unprotected header", [&bytes[..6], &[0xa1, 4, 0x40], &bytes[7..]].concat()),
        ("huge payload", [&bytes[..7], &[0x5b], &[0xff; 8]].concat()),
    ];
    let cut_short = (0..bytes.len()).map(|length| ("cut short", bytes[..length].to_vec()));
    for (name, other) in framings.into_iter().chain(cut_short) {
        assert_eq!(refusal(Credential::from_bytes(&other)), Some(Code::Malformed), "{name}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(9052),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn decoding_inverts_encoding((draft, credential) in chain()) {
        prop_assert_eq!(&Credential::from_bytes(&credential.to_bytes())?, &credential);
        prop_assert_eq!(&credential.to_string().parse::<Credential>()?, &credential);
        prop_assert_eq!(cbor::decode::<Draft>(&cbor::encode(&draft))?, draft);
    }

    #[test]
    fn changed_bytes_that_decode_encode_to_themselves_and_are_not_whole(
        (_, credential) in chain(),
        place: Index,
        change in 1..=u8::MAX,
    ) {
        let mut bytes = credential.to_bytes();
        *place.get_mut(&mut bytes) ^= change;
        if let Ok(changed) = Credential::from_bytes(&bytes) {
            prop_assert_eq!(changed.to_bytes(), bytes);
            prop_assert!(changed.check_signatures().is_err());
        }
    }

    #[test]
    fn arbitrary_input_is_refused(bytes in vec(any::<u8>(), 0..200), text in ".{0,80}") {
        let opening = [0x81, 0x84, 0x43, 0xa1, 0x01, 0x32, 0xa0, 0x58, bytes.len() as u8];
        let framed = [&opening[..], &bytes, &[0x58, 64], &[1; 64]].concat();
        prop_assert!(Credential::from_bytes(&bytes).is_err());
        prop_assert!(Credential::from_bytes(&framed).is_err());
        let named = format!("procura.credential.{text}");
        prop_assert!(text.parse::<Credential>().is_err() && named.parse::<Credential>().is_err());
    }
}

/// A credential of one to four certificates, and the draft of its last.
fn chain() -> impl Strategy<Value = (Draft, Credential)> {
    ("(/[a-z]{1,8}){1,3}", any::<u64>(), any::<i64>(), vec(".{0,40}", 1..5)).prop_map(
        |(folder, calls, most, names)| {
            let terms = Terms::new().read(&folder).unwrap().max_calls(calls);
            let terms = terms.argument("refund", "amount", Rule::new().max(most)).unwrap();
            let links = (0..).zip(names).fold(None, |above: Option<(_, _)>, (at, name)| {
                let (holder, nonce) = (key(at + 1).public(), Nonce::from_bytes([at; 16]));
                let terms = terms.clone().name(name);
                let draft = match above {
                    Some((_, parent)) => Draft::delegate(&parent, holder, &terms, NOW, nonce),
                    None => Draft::issue(key(0).public(), holder, &terms.depth(3), NOW, nonce),
                };
                let draft = draft.unwrap();
                Some((draft.clone(), draft.prepare().unwrap().sign(&key(at)).unwrap()))
            });
            links.unwrap()
        },
    )
}

#[test]
fn a_relative_lends_only_the_certificates_that_are_the_same() {
    let parent = crate::issue(crate::search().depth(2));
    let [one, other] = [1, 2].map(|most| {
        let child = parent.delegate(crate::Terms::new().max_calls(most), crate::NOW).unwrap();
        child.credential().clone()
    });
    assert_eq!(one.parent().map(|it| it.id()), Some(parent.credential().id()));
    let stranger = crate::issue(crate::search()).credential().clone();
    for (credential, shared) in [(&one, 2), (&other, 1), (&stranger, 0)] {
        let read = Credential::from_bytes_beside(&credential.to_bytes(), |_| Some(one.clone()));
        let read = read.unwrap();
        assert_eq!(read.shared_with(&one), shared);
        let caveats = |it: &Credential| it.unverified_caveats().unwrap().effective().clone();
        assert_eq!(caveats(&read), caveats(credential));
    }
}
