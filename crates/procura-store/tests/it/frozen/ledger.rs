//! A frozen ledger must still know all that it knew. The interop tests include this file by its
//! path, for PostgreSQL.

use std::{any::Any, time::Duration};

use procura_store::caveats::{Code, Label, Terms};
use procura_store::gate::{Approval, Audit, Call, Filter, Gate, LedgerHandle, Log, Prune, Receipt};
use procura_store::handshake::{Envelope, Issuer, Opener, Recipient, Request};
use procura_store::keys::Nonce;
use procura_store::trust::NoRevocations;
use procura_store::{Home, read_object, read_receipts};

use super::v1::*;
use crate::key;

/// A ledger with the history that `fixtures/README.md` lists. Paths start at `fixtures/v1`.
pub(super) struct Frozen {
    /// Opens a fresh copy, which lasts as long as the first value is kept.
    pub(super) open: fn(&Home) -> (Box<dyn Any>, LedgerHandle),
    pub(super) head: &'static str,
    /// The export of its receipts.
    pub(super) receipts: &'static str,
    /// The call whose reservation is open.
    pub(super) reserved: &'static str,
}

/// Makes a test of each public function here, in a module beside this one.
macro_rules! frozen_ledger_tests {
    ($ledger:expr $(, #[$attribute:meta])?) => {
        frozen_ledger_tests!(@each ledger, $ledger, [$($attribute)?],
            it_refuses_the_replays
            it_counts_what_was_spent
            it_denies_the_revoked_and_knows_the_age_of_its_list
            the_waiting_call_needs_only_its_second_approval
            the_open_reservation_settles_once
            it_keeps_its_conditions
            its_receipts_show_without_details_and_can_be_pruned
            it_audits_as_its_export_does_and_its_stream_goes_on
        );
    };
    (@each $module:ident, $ledger:expr, [$($attribute:meta)?], $name:ident $($rest:ident)*) => {
        #[test]
        $(#[$attribute])?
        fn $name() {
            super::$module::$name(&$ledger);
        }
        frozen_ledger_tests!(@each $module, $ledger, [$($attribute)?], $($rest)*);
    };
    (@each $module:ident, $ledger:expr, [$($attribute:meta)?],) => {};
}

impl Frozen {
    fn reopen(&self, later: u64) -> (impl Any, Gate) {
        let (scratch, home) = thaw();
        let (copy, ledger) = (self.open)(&home);
        ((scratch, copy), gate_on(&home, ledger, later))
    }
}

fn refund(gate: &Gate, dollars: u8) -> Vec<Code> {
    codes(&call(gate, (AGENT, "credential"), "refund", &format!(r#"{{"amount": {dollars}}}"#)))
}

/// The ceiling's calls; then the credential's budget in millionths, calls and rate.
fn spent(gate: &Gate) -> Vec<u64> {
    let authentic = gate.trust().unwrap().authenticate(&object("credential"), WRITTEN);
    let status = gate.ledger().status(&authentic.unwrap()).unwrap();
    status.limits.iter().map(|usage| usage.spent()).collect()
}

pub(super) fn it_refuses_the_replays(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert_eq!(codes(&gate.decide(&object("presentation"))), [Code::Replayed]);
    assert_eq!(refund(&gate, 10), []);

    let (mut guard, trust) = (gate.ledger().clone(), gate.trust().unwrap());
    let (envelope, request): (Envelope, Request) = (object("envelope"), object("request"));
    let opener = Opener::new(Recipient::Key(key(GATE).public()));
    let opened = opener.open(&envelope, &trust, WRITTEN, &mut guard, &NoRevocations);
    assert_eq!(opened.unwrap_err().reason().code(), Code::Replayed);

    let issuer = Issuer::new(key(SUCCESSOR).public());
    let (received, policy) = (issuer.receive(&request, WRITTEN), Terms::new().tool("refund"));
    let offer =
        received.unwrap().offer(&policy.unwrap(), Nonce::random(), &mut guard, &NoRevocations);
    assert_eq!(offer.unwrap_err().reason().code(), Code::Replayed);
}

pub(super) fn it_counts_what_was_spent(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert_eq!(spent(&gate), [3, 42_000_000, 3, 3]);
    assert_eq!(refund(&gate, 1), []);
    assert_eq!(refund(&gate, 1), [Code::LimitReached], "the rate is four an hour");

    let (_scratch, gate) = ledger.reopen(7200);
    assert_eq!(spent(&gate), [3, 42_000_000, 3, 0]);
    assert_eq!(refund(&gate, 50), []);
    assert_eq!(refund(&gate, 9), [Code::LimitReached], "8 USD are left");
    assert_eq!(refund(&gate, 8), []);
}

pub(super) fn it_denies_the_revoked_and_knows_the_age_of_its_list(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let verdict = call(&gate, (DELEGATE, "revoked.credential"), "refund", r#"{"amount": 1}"#);
    assert_eq!(codes(&verdict), [Code::Revoked]);
    assert_eq!(gate.ledger().revocations().unwrap(), [object("revocation")]);

    let gate = gate.with_max_list_age(Duration::from_secs(9));
    assert_eq!(refund(&gate, 1), [Code::StaleRevocations]);
    assert_eq!(refund(&gate.with_max_list_age(Duration::from_secs(10)), 1), []);
}

pub(super) fn the_waiting_call_needs_only_its_second_approval(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let [waiting] = gate.ledger().waiting().unwrap().try_into().unwrap();
    assert_eq!((waiting.since(), waiting.cost()), (WRITTEN, Some(&"55 USD".parse().unwrap())));
    assert!(waiting.approvers().eq([&key(APPROVERS[0]).public()]));
    assert_eq!(refund(&gate, 55), [Code::NeedsApproval]);

    let second = Approval::sign(&key(APPROVERS[1]), waiting.presentation().call(), WRITTEN);
    assert_eq!(gate.ledger().approve(&second.unwrap()), Ok(true));
    assert_eq!(refund(&gate, 55), []);
}

pub(super) fn the_open_reservation_settles_once(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let (call, cost) =
        (read_object::<Call>(frozen(ledger.reserved)).unwrap().id(), "20 USD".parse().unwrap());
    assert_eq!(gate.settle(&call, &cost).unwrap().unwrap().call(), call);
    assert_eq!(spent(&gate), [3, 32_000_000, 3, 3]);
    assert_eq!(gate.settle(&call, &cost).unwrap_err().code(), Code::Mismatch);
}

pub(super) fn it_keeps_its_conditions(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let conditions = gate.ledger().conditions().unwrap();
    assert_eq!(conditions.generation, Some(7));
    assert!(conditions.requirements.iter().map(Label::as_str).eq(["consent-42"]));
    assert!(conditions.stops.iter().map(Label::as_str).eq(["other-freeze"]));
}

pub(super) fn it_audits_as_its_export_does_and_its_stream_goes_on(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let (trust, head) = (gate.trust().unwrap(), ledger.head.parse().unwrap());
    let mut stored = Vec::<Receipt>::new();
    let report = Audit::new(&trust, |each| stored.push(each.clone())).run(gate.ledger()).unwrap();
    assert_eq!((report.receipts, report.heads), (6, vec![head]));
    let exported = read_receipts(frozen(ledger.receipts)).unwrap();
    assert_eq!(stored, exported.map(|entry| entry.unwrap().unwrap()).collect::<Vec<_>>());

    assert_eq!(refund(&gate, 1), []);
    let report = Audit::new(&trust, |_| ()).expecting([head]).run(gate.ledger()).unwrap();
    assert_eq!((report.receipts, report.heads.len()), (7, 1));
}

pub(super) fn its_receipts_show_without_details_and_can_be_pruned(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert!(gate.ledger().was_migrated());
    let (trust, gate) = (gate.trust().unwrap(), gate.with_details(Duration::from_secs(60)));
    assert_eq!(refund(&gate, 1), []);
    let detailed = || -> Vec<_> {
        let entries = Log::new(gate.ledger().clone(), (*trust).clone()).entries(&Filter::new());
        let signed = entries.unwrap().map(Result::unwrap).filter(|entry| entry.is_signed());
        signed.map(|entry| entry.detail().is_some()).collect()
    };
    assert_eq!(detailed(), [false, false, false, false, false, false, true]);

    let prune = Prune::new(gate.ledger(), &trust);
    let selected = prune.select(|receipt| receipt.head().number <= 6, |_| ()).unwrap();
    prune.commit(&prune.sign(&selected, &key(GATE)).unwrap()).unwrap();
    assert_eq!((prune.sweep(), detailed()), (Ok(true), vec![true]));
    let audit = Audit::new(&trust, |_| ()).expecting([ledger.head.parse().unwrap()]);
    assert_eq!(audit.run(gate.ledger()).unwrap().receipts, 1);
}
