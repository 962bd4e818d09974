//! What a ledger of version 0.1.1 must still know. The interop tests include this file by its path,
//! for PostgreSQL.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use procura_store::caveats::{Code, Digest, Terms, Timestamp};
use procura_store::cert::{Agent, Credential};
use procura_store::gate::{Approval, Audit, AuditReport, Event, Filter, Gate, LedgerHandle, Log};
use procura_store::gate::{LogEntry, Presentation, Profile};
use procura_store::{Document, Home, read_export, read_object};

use super::copy::copy_privately;
use super::v1::{AGENT, APPROVERS, GATE, codes};
use crate::key;

pub(super) const WRITTEN: Timestamp = Timestamp::from_unix(1_760_000_000);
const EARLIER_GATE: u8 = 2;
const GUARD: u8 = 8;
const DAY: u64 = 86_400;

/// A ledger with the history that `fixtures/README.md` lists for `v2`.
pub(super) struct Frozen {
    /// Opens a fresh copy, which lasts as long as the first value is kept.
    pub(super) open: fn(&Home) -> (Box<dyn Any>, LedgerHandle),
    /// The folder with its credentials and exports.
    pub(super) folder: &'static str,
}

/// Makes a test of each public function here that takes a ledger, in a module beside this one.
macro_rules! frozen_v2_tests {
    ($ledger:expr $(, #[$attribute:meta])?) => {
        frozen_ledger_tests!(@each v2, $ledger, [$($attribute)?],
            its_details_show_until_their_time_is_over
            it_knows_its_agents_and_their_activity
            the_pool_keeps_what_it_spent_since_its_reset
            a_ceiling_and_a_guard_keep_their_rates
            the_waiting_call_keeps_its_facts_and_its_approval
            it_audits_from_its_mark_as_its_exports_do
            its_revoked_gate_key_signs_no_more
        );
    };
}

/// A file of `fixtures/`.
pub(super) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub(super) fn thaw() -> (impl Any, Home) {
    let scratch = tempfile::tempdir().unwrap();
    let home = scratch.path().join("home");
    copy_privately(&fixture("v2/home"), &home);
    (scratch, Home::at(home))
}

/// The gate of the frozen home and profile, so many seconds after they were written.
pub(super) fn gate_on(home: &Home, ledger: LedgerHandle, later: u64) -> Gate {
    let now = UNIX_EPOCH + Duration::from_secs(WRITTEN.unix() + later);
    let profile = Document::read(fixture("v2/profile.toml")).unwrap().get(Profile::from_value);
    Gate::new("billing".parse().unwrap(), home.trust().unwrap(), ledger.with_clock(move || now))
        .with_profile(profile.unwrap())
        .with_receipts(key(GATE))
}

pub(super) fn call(gate: &Gate, credential: Credential, tool: &str, arguments: &str) -> Vec<Code> {
    let agent = Agent::new(key(AGENT), credential).unwrap();
    let (tool, arguments) = (tool.parse().unwrap(), arguments.parse().unwrap());
    let call = Presentation::sign(&agent, gate.audience(), &tool, &arguments, gate.ledger().now());
    codes(&gate.decide(&call.unwrap()))
}

impl Frozen {
    fn reopen(&self, later: u64) -> (impl Any, Gate) {
        let (scratch, home) = thaw();
        let (copy, ledger) = (self.open)(&home);
        ((scratch, copy), gate_on(&home, ledger, later))
    }

    fn credential(&self, name: &str) -> Credential {
        read_object(fixture(self.folder).join(name)).unwrap()
    }

    /// What is spent of each limit: the ceiling's first, and a budget in millionths.
    fn spent(&self, gate: &Gate, name: &str) -> Vec<u64> {
        let authentic = gate.trust().unwrap().authenticate(&self.credential(name), WRITTEN);
        let status = gate.ledger().status(&authentic.unwrap()).unwrap();
        status.limits.iter().map(|usage| usage.spent()).collect()
    }

    fn audit_of(&self, gate: &Gate, exports: &[&str]) -> AuditReport {
        let trust = gate.trust().unwrap();
        let mut audit = Audit::new(&trust, |_| ());
        for name in exports {
            for entry in read_export(fixture(self.folder).join(name)).unwrap() {
                audit.push_exported(entry.unwrap()).unwrap();
            }
        }
        audit.finish().unwrap()
    }
}

fn log(gate: &Gate) -> Log {
    Log::new(gate.ledger().clone(), (*gate.trust().unwrap()).clone())
}

fn entries(gate: &Gate) -> Vec<LogEntry> {
    log(gate).entries(&Filter::new()).unwrap().map(Result::unwrap).collect()
}

pub(super) fn its_details_show_until_their_time_is_over(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let all = entries(&gate);
    let shown = all.iter().map(|entry| {
        let detail = entry.detail().unwrap();
        let facts = detail.facts().iter().map(|fact| format!("{} {fact}", fact.kind()));
        let who = detail.name().into_iter().chain(detail.pool()).map(String::from);
        let causes = detail.reasons().iter().chain(detail.observed().unwrap_or_default());
        Vec::from_iter(who.chain(facts).chain(causes.map(|it| it.code().into()))).join(", ")
    });
    let refund = "write /srv/out/refunds, counterparty acme, risk 1500";
    let expected = [
        "clerk, read /srv/app/a.md".into(),
        "clerk, read /srv/app/.env, forbidden".into(),
        "clerk, command git log -1, url https://api.test/v1".into(),
        format!("clerk, {refund}, needs_approval"),
        format!("first, day, {refund}"),
        format!("second, day, {refund}"),
        format!("second, day, {refund}"),
        "scout, read /srv/other/b.md, not_granted".into(),
        "sh".into(),
    ];
    assert_eq!(Vec::from_iter(shown), expected);
    let observed = Vec::from_iter(all.iter().filter(|it| it.receipt().event() == Event::Observed));
    let [observed] = observed.try_into().unwrap();
    assert_eq!(observed.receipt().codes(), ["not_granted".parse().unwrap()]);
    assert_eq!(observed.detail().unwrap().observed().map(<[_]>::len), Some(1));

    let (_scratch, gate) = ledger.reopen(32 * DAY);
    assert_eq!(entries(&gate).iter().filter(|entry| entry.detail().is_none()).count(), 9);
}

pub(super) fn it_knows_its_agents_and_their_activity(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    let since = Timestamp::from_unix(WRITTEN.unix() - 60);
    let [(_, all)] =
        log(&gate).activity(since, Duration::from_secs(DAY)).unwrap().try_into().unwrap();
    assert_eq!((all.allowed, all.denied, all.waiting), (6, 1, 1));
    assert_eq!(all.spent(), ["15 USD".parse().unwrap()]);

    let agents = log(&gate).agents(since, 99).unwrap();
    let found = |name| agents.iter().find(|it| it.name() == Some(name)).unwrap();
    assert_eq!(found("clerk").credential, ledger.credential("credential"));
    assert_eq!([found("clerk").observed, found("scout").observed], [false, true]);
    assert_eq!((found("second").pool.as_deref(), found("second").total.allowed), (Some("day"), 2));
}

pub(super) fn the_pool_keeps_what_it_spent_since_its_reset(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert_eq!(ledger.spent(&gate, "pooled.credential"), [6_000_000, 2, 2]);

    // A new credential finds the costs, and the times of the calls for a period that is new.
    let terms = Terms::new().tool("refund").unwrap().budget("10 USD".parse().unwrap());
    let terms = terms.rate("4/1d".parse().unwrap());
    let new = Credential::issue(&key(GUARD), key(AGENT).public(), &terms, WRITTEN).unwrap();
    let gate = gate.with_pool(&new, Digest::of(b"another start"), "day").unwrap();
    let refund = |usd| call(&gate, new.clone(), "refund", &format!(r#"{{"amount": {usd}}}"#));
    assert_eq!(refund(5), [Code::LimitReached], "4 USD are left");
    assert_eq!([refund(4), refund(0)], [[], []]);
    assert_eq!(refund(0), [Code::LimitReached], "the rate is four a day");
}

pub(super) fn a_ceiling_and_a_guard_keep_their_rates(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert_eq!(ledger.spent(&gate, "credential"), [4, 4_000_000]);
    assert_eq!(ledger.spent(&gate, "lasting.credential"), [1]);
    let (_scratch, gate) = ledger.reopen(2 * DAY);
    assert_eq!(ledger.spent(&gate, "credential"), [0, 4_000_000]);
}

pub(super) fn the_waiting_call_keeps_its_facts_and_its_approval(ledger: &Frozen) {
    let arguments = r#"{"amount": 55, "ticket": "AB-2", "note": null}"#;
    let refund = |gate: &Gate| call(gate, ledger.credential("credential"), "refund", arguments);
    let approved = || {
        let (scratch, gate) = ledger.reopen(10);
        let [waiting] = gate.ledger().waiting().unwrap().try_into().unwrap();
        let facts = [("write", "/srv/out/refunds"), ("counterparty", "acme"), ("risk", "1500")];
        assert_eq!(Vec::from_iter(waiting.facts()), facts);
        assert_eq!((waiting.since(), waiting.cost()), (WRITTEN, Some(&"55 USD".parse().unwrap())));
        assert!(waiting.approvers().eq([&key(APPROVERS[0]).public()]));
        assert_eq!(refund(&gate), [Code::NeedsApproval]);
        let second = Approval::sign(&key(APPROVERS[1]), waiting.presentation().call(), WRITTEN);
        assert_eq!(gate.ledger().approve_as_shown(&waiting, &second.unwrap()), Ok(true));
        (scratch, gate)
    };
    let (_scratch, gate) = approved();
    assert_eq!(refund(&gate), []);

    let (_scratch, gate) = approved();
    let text = std::fs::read_to_string(fixture("v2/profile.toml")).unwrap();
    let other = Document::parse("profile", &text.replace("acme", "other")).unwrap();
    let gate = gate.with_profile(other.get(Profile::from_value).unwrap());
    assert_eq!(refund(&gate), [Code::NeedsApproval], "the approvals are for other facts");
    assert_eq!(gate.ledger().waiting().unwrap()[0].approvers().count(), 0);
}

pub(super) fn it_audits_from_its_mark_as_its_exports_do(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert!(!gate.ledger().was_migrated());
    let (trust, pruned) = (gate.trust().unwrap(), ledger.audit_of(&gate, &["pruned.txt"]));
    let stored = Audit::new(&trust, |_| ()).run(gate.ledger()).unwrap();
    let [mark] = stored.marks.clone().try_into().unwrap();
    assert_eq!((pruned.receipts, pruned.heads), (2, vec![mark.head()]));
    assert_eq!((mark.gate(), mark.time()), (key(GATE).public(), WRITTEN));
    assert_eq!((stored.receipts, stored.heads[0].number, stored.by_revoked_keys), (9, 11, 1));

    let exported = ledger.audit_of(&gate, &["receipts.txt"]);
    assert_eq!((&exported.heads, &exported.marks), (&stored.heads, &stored.marks));
    assert_eq!(ledger.audit_of(&gate, &["pruned.txt", "receipts.txt"]).receipts, 11);

    assert_eq!(call(&gate, ledger.credential("credential"), "open", r#"{"path": "/srv/app"}"#), []);
    let after = Audit::new(&trust, |_| ()).expecting(stored.heads).run(gate.ledger()).unwrap();
    assert_eq!((after.receipts, after.heads.len()), (10, 1));
}

pub(super) fn its_revoked_gate_key_signs_no_more(ledger: &Frozen) {
    let (_scratch, gate) = ledger.reopen(10);
    assert_eq!(gate.ping(), Ok(()));
    assert_eq!(gate.with_receipts(key(EARLIER_GATE)).ping().unwrap_err().code(), Code::Unavailable);
}
