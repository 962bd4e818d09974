use std::time::Duration;

use procura_gate::caveats::{Action, Command, Fact, Object, Rule, Terms};
use procura_gate::cert::cbor;

use crate::world::key;
use crate::*;

const DAY: Duration = Duration::from_secs(86_400);

/// The detail of `action`, under terms that allow only reading in `/srv`.
fn detail_of(action: Action) -> Detail {
    detail_under(Terms::new().read("/srv").unwrap(), action)
}

fn detail_under(terms: Terms, action: Action) -> Detail {
    let (world, gate) = start();
    let gate = gate.with_details(DAY);
    let agent = gate.admit(cert::Agent::issue(&world.root, terms, world.now()).unwrap()).unwrap();
    drop(gate.check_action(&agent, action).decide());
    let log = Log::new(gate.ledger().clone(), world.trust());
    log.recent(&Filter::new(), 1).unwrap().0[0].detail().unwrap().clone()
}

#[test]
fn the_ledger_in_memory_keeps_details_and_prunes() {
    for check in
        [conformance::details_last_until_they_are_due, conformance::a_prune_drops_only_receipts]
    {
        let ledger = memory();
        check(&move || ledger.clone());
    }
}

#[test]
fn every_kind_of_fact_comes_back_as_it_was() {
    let all = || -> Result<_, caveats::ParseError> {
        let paths = Action::described("t").reads("/a b")?.reads_tree("/b")?.writes("/\u{e9}")?;
        let labels =
            paths.writes_tree("/d")?.permission("p")?.data_class("c")?.counterparty("x")?;
        let places =
            labels.contacts("https://b\u{fc}cher.test:8/a%20b/\u{e9}")?.jurisdiction("EU")?;
        let action = places.objective("o")?.risk("50".parse()?).autonomy("draft".parse()?);
        Ok(action.runs_command(Command::from_words(["cd", "a 'b'", ""])?))
    };
    let detail = detail_of(all().unwrap());
    assert_eq!((detail.facts(), detail.facts().len()), (&*all().unwrap().facts(), 13));
    assert!(detail.is_whole() && detail.is_described() && detail.observed().is_none());
    assert_eq!(detail.reasons()[0].code(), "not_granted");
    assert!(!detail_of(Action::undescribed("t")).is_described());
}

#[test]
fn no_argument_query_or_password_is_kept() {
    let action = Action::described("t").contacts("https://a.test/x?key=SECRET#SECRET").unwrap();
    let action = action.runs("curl 'https://me:SECRET@a.test/y?q=SECRET SECRET'").unwrap();
    let detail = detail_of(action.with_arguments(Object::new().with("text", "SECRET")));
    assert!(!format!("{detail:?}").contains("SECRET"), "{detail:?}");
    let facts: Vec<_> = detail.facts().iter().map(Fact::to_string).collect();
    assert_eq!(facts, ["curl 'https://…@a.test/y?…'", "https://a.test/x"]);
    assert!(!detail.is_whole() && detail.reasons().len() == 2);
}

#[test]
fn an_argument_that_breaks_its_rule_is_not_quoted() {
    let rules = [Rule::new().under("/srv"), Rule::new().net("a.test"), Rule::new().exec("ls")];
    for rule in rules.into_iter().chain([Rule::new().one_of(["a"]), Rule::new().glob("a*")]) {
        let terms = Terms::new().all().argument("t", "text", rule.unwrap()).unwrap();
        let arguments = Object::new().with("text", "SECRET; \0");
        let detail = detail_under(terms, Action::described("t").with_arguments(arguments));
        assert_eq!(detail.reasons()[0].code(), "argument_denied");
        assert!(!format!("{detail:?}").contains("SECRET"), "{detail:?}");
    }
}

#[test]
fn a_secret_that_a_command_names_is_not_kept() {
    let line =
        "env A_TOKEN=SECRET curl -u me:SECRET --password 'SECRET SECRET' -H 'Cookie: a SECRET' x";
    let detail = detail_of(Action::described("t").runs(line).unwrap());
    assert!(!format!("{detail:?}").contains("SECRET") && !detail.is_whole(), "{detail:?}");
    let Fact::Command(kept) = &detail.facts()[0] else { panic!("{detail:?}") };
    assert_eq!(kept.words().join(" "), "env A_TOKEN=… curl -u … --password … -H Cookie: … x");
    assert!(detail_of(Action::described("t").runs("llm --max-tokens 9").unwrap()).is_whole());

    // The message quotes 200 bytes, which end before the `@`.
    let line = format!("git clone https://{}@a.test/x", "SECRET".repeat(40));
    let detail = detail_of(Action::described("t").runs(&line).unwrap());
    assert!(!format!("{detail:?}").contains("SECRET"), "{detail:?}");
}

#[test]
fn a_detail_is_bounded() {
    let path = |number| format!("/etc/{}/{number}", "\u{e9}".repeat(100));
    let many = (0..500).fold(Action::described("t"), |it, at| it.reads(&path(at)).unwrap());
    let long = Command::from_words(["sh", "-c", &"x".repeat(100_000)]).unwrap();
    let wide = Command::from_words(["ls"].into_iter().chain(vec![""; 50_000])).unwrap();
    let runs = |command| Action::described("t").runs_command(command);
    for detail in [many, runs(long), runs(wide)].map(detail_of) {
        assert!(cbor::encode(&detail).len() < 16 << 10);
        assert!(!detail.is_whole() && !detail.facts().is_empty());
    }
}

#[test]
fn a_cursor_passes_each_entry_once_across_pages() {
    let (world, gate) = start();
    let (parent, log) = (world.agent(Terms::new()), Log::new(gate.ledger().clone(), world.trust()));
    let (child, parent) = (gate.admit(world.child(&parent)).unwrap(), gate.admit(parent).unwrap());
    let tool = "t".parse().unwrap();
    let agents = (0..600).map(|at| if at % 2 == 0 { &parent } else { &child });
    gate.decide_many(agents.map(|agent| gate.check_local(agent, &tool, Object::new().into())));
    let (filter, mut cursor) = (Filter::new().under(child.credential().id()), Cursor::default());
    let mut seen = Vec::new();
    for _ in 0..4 {
        let mut entries = log.entries_after(&cursor, &filter).unwrap();
        seen.extend(entries.by_ref().take(90).map(|it| it.unwrap().receipt().head().number));
        cursor = entries.cursor().to_string().parse().unwrap();
    }
    assert_eq!(seen, Vec::from_iter((2..=600).step_by(2)));
    let latest = log.recent(&filter, 290).unwrap().0;
    assert!(latest.iter().map(|it| it.receipt().head().number).eq(seen[10..].iter().copied()));
    assert!("1-2".parse::<Cursor>().is_err());
}

#[test]
fn only_a_key_that_an_audit_takes_may_sign_a_mark() {
    let (world, gate) = start();
    world::allows(gate.decide(&world.pay(&world.agent(Terms::new()), 1)));
    let trust = world.trust();
    let prune = Prune::new(gate.ledger(), &trust);
    let selected = prune.select(|_| true, |_| ()).unwrap();
    assert_eq!(refusal(prune.sign(&selected, &key(7))), Some(Code::UntrustedIssuer));
    let cut = prune.sign(&selected, &key(255)).unwrap();

    // A thief of the key, who signs after its revocation.
    let target = trust::Target::Key(key(255).public());
    world.pass(-10);
    gate.ledger().revoke(&world.revocation(&key(255), target), None, &trust).unwrap();
    assert_eq!(refusal(prune.sign(&selected, &key(255))), Some(Code::Unavailable));
    prune.commit(&cut).unwrap();
    assert_eq!(prune.sweep().unwrap_err().reason().code(), Code::Revoked);
    let audit = Audit::new(&trust, |_| ()).run(gate.ledger());
    assert_eq!(audit.unwrap_err().reason().code(), Code::Revoked);
}
