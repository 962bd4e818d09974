//! Terms as people write them.

use std::time::Duration;

use procura_caveats::{AbsolutePath, ApprovalRule, Autonomy, Literal, Lookup, PublicKey, Risk};
use procura_caveats::{Rate, Rule, Terms, Timestamp};

use crate::support::*;

const EVERY_KEY: &str = "
    name = 'n' ;; kind = 'k' ;; role = 'r' ;; host = 'h' ;; model = 'm' ;; agent-version = '1'
    description = 'd' ;; capability = ['c'] ;; describe-tool.t = 'x' ;; label.team = 'y'
    intent-id = 'i' ;; purpose = 'p' ;; principal = 'me' ;; issuer-name = 'us'
    ttl = '1h30m' ;; not-before = 2030-01-01 ;; until = 'never' ;; depth = 2
    read = '/r' ;; write = '/w' ;; exec = ['git log *', 'ls \"a b\"'] ;; net = ['*.a.test', '::1']
    audience = 'a' ;; permission = 'p' ;; data-class = 'd' ;; generation = [1, 2]
    none = 'counterparties' ;; unbounded = 'objectives' ;; jurisdiction = 'eu' ;; confine = 'no-cost'
    max-autonomy = 'draft' ;; max-risk = 5 ;; max-cost = '0.5 USD' ;; budget = '9 tokens'
    max-calls = 3 ;; rate = ['1/1s', '9/1d'] ;; require = 'r' ;; stop = 's'
    forbid = 'rm*' ;; forbid-objective = 'ads' ;; except = '/r/.env'
    approver = ['KEY1', 'KEY2'] ;; approvals = 2 ;; approve-tool = 't'
    approval = [{ approver = 'KEY1', approve-above-risk = 1, approve-above-cost = '1 USD' }]
    tool.'u*' = { grant = false, closed = ['a.b'] }
    [tool.t] ;; closed = true
    args.a = { optional = true, one_of = [1.5, 'x', true], none_of = 2, min = 0, max = 9 }
    args.b = { glob = '*.md', max_length = 9, under = '/r', net = 'public', exec = 'ls' }
    args.c.each.args.d = {}
";

#[test]
fn every_key_survives_toml_and_json() {
    let written = terms(EVERY_KEY);
    assert_eq!(toml::from_str::<Terms>(&toml::to_string(&written).unwrap()).unwrap(), written);
    let text = serde_json::to_string(&written).unwrap();
    assert_eq!(serde_json::from_str::<Terms>(&text).unwrap(), written);
}

#[test]
fn the_builder_and_the_form_agree() -> Result<(), Box<dyn std::error::Error>> {
    let built = (Terms::new().name("n").purpose("p").ttl(Duration::from_secs(90)).depth(1))
        .until("2031-01-01".parse::<Timestamp>()?)
        .not_before(NOW)
        .generation(1)
        .max_autonomy(Autonomy::Draft)
        .max_risk(Risk::new(5).unwrap())
        .max_cost("1 USD".parse()?)
        .budget("2 USD".parse()?)
        .max_calls(3)
        .rate("4/1m".parse()?)
        .approval(ApprovalRule::new(1, [key(1)])?.for_tool("t")?);
    let built = built.read("/r")?.write("/w")?.exec("ls")?.net("a.test")?.except("/r/x")?;
    let built = built.audience("a")?.permission("p")?.data_class("d")?.counterparty("c")?;
    let built = built.jurisdiction("j")?.objective("o")?.forbid("f")?.forbid_objective("g")?;
    let rule = Rule::new().optional().glob("a*")?.none_of(["b"])?.max_length(2).under("/u")?;
    let built = built.require("r")?.stop("s")?.argument("t", "x", rule)?.closed("t")?;
    let written = "name = 'n' ;; purpose = 'p' ;; ttl = '90s' ;; depth = 1 ;; until = 2031-01-01
        not-before = 2030-01-01 ;; generation = 1 ;; max-autonomy = 'draft' ;; max-risk = 5
        max-cost = '1 USD' ;; budget = '2 USD' ;; max-calls = 3 ;; rate = '4/1m'
        approver = 'KEY1' ;; approve-tool = 't' ;; read = '/r' ;; write = '/w' ;; exec = 'ls'
        net = 'a.test' ;; except = '/r/x' ;; audience = 'a' ;; permission = 'p' ;; data-class = 'd'
        counterparty = 'c' ;; jurisdiction = 'j' ;; objective = 'o' ;; forbid = 'f'
        forbid-objective = 'g' ;; require = 'r' ;; stop = 's' ;; tool.t.closed = true
        tool.t.args.x = { optional = true, glob = 'a*', none_of = 'b', max_length = 2, under = '/u' }";
    assert_eq!(built, terms(written));
    Ok(())
}

#[test]
fn other_spellings_mean_the_same() {
    for (usual, other) in [
        ("max-calls = 1", "max_calls = '1'"),
        ("read = ['/w']", "read = '/w/'"),
        ("tool = '*'", "all = true"),
        ("budget = '1.5 USD'", "budget = 'usd 1.50'"),
        ("ttl = '90m'", "ttl = '1 hour 30 minutes'"),
        ("until = 2030-01-02", "until = '2030-01-02 02:00:00+02:00'"),
        ("audience = []", "none = 'audiences'"),
    ] {
        assert_eq!(terms(usual), terms(other));
    }
}

#[test]
fn an_error_names_the_key_the_cause_and_the_remedy() {
    for (text, message) in [
        ("budgte = '1 USD'", r#"budgte: unknown key "budgte"; did you mean "budget"?"#),
        (
            "tool.t.x.max = 1",
            r#"tool.t.x: unknown key; the rules for a tool's arguments go in a table under "args""#,
        ),
        ("tool.t.args.x.mx = 1", r#"tool.t.args.x.mx: unknown key "mx"; did you mean "max"?"#),
        ("max-calls = 1 ;; max_calls = 2", "is written twice; keep one"),
        ("read = ['/a', 'b']", r#"read[1]: bad path "b": it is relative; write the absolute"#),
        ("depth = -1", "depth: write a whole number, 0 or more"),
        ("all = 'yes'", "all: write true or false"),
        ("ttl = 15", "it has no unit; add s, m, h or d"),
        ("ttl = '1 month'", "write days"),
        ("until = 2030-01-01T12:00:00", "it names no time zone"),
        ("until = '01/02/2030'", "either way round"),
        ("budget = 25", "write a number and a unit"),
        ("budget = '1,000 USD'", "a comma can mean thousands or decimals"),
        ("budget = '0.0000001 USD'", "at most six decimal places"),
        ("budget = '1e13 USD'", "at most 9.2e12"),
        ("budget = []", "the list is empty"),
        ("rate = '10'", "such as 10/1m"),
        ("max-risk = 10001", "from 0 to 10000"),
        ("max-autonomy = 'full'", "use observe, recommend"),
        ("tool = 'a*b'", "`*` may only stand at the end"),
        (r#"audience = "a\u202e""#, r#""a\u{202e}": remove its control or invisible"#),
        ("net = '10.0.0.1/8'", "write the block's first address"),
        ("net = 'a.test/*'", "a URL covers all beneath it"),
        ("approvals = 1", "name an approver as well"),
        ("approver = ['KEY1', 'KEY1'] ;; approvals = 2", "2 approvals of 1 distinct approver:"),
        ("approver = 'KEY1' ;; approvals = 0", "0 approvals of 1"),
        ("max-calls = 1 ;; unbounded = 'calls'", "stated twice; keep one"),
        ("none = 'budget'", "name one of tools, resources"),
        ("tool.t.args.x.one_of = [[1]]", "list only strings, numbers"),
    ] {
        says(refusal(text), message);
    }
}

#[test]
fn flags_add_to_a_files_lists_and_replace_its_other_values() {
    let file = table("read = '/a' ;; max_calls = 1 ;; tool.t.args.x.max = 1");
    let flags = table("read = ['/b'] ;; max-calls = 2 ;; tool = ['t', 'u']");
    let merged = Terms::merge_tables(file.as_object().unwrap().clone(), flags.as_object().unwrap());
    let both = "read = ['/a', '/b'] ;; max-calls = 2 ;; tool = { t.args.x.max = 1, u = {} }";
    assert_eq!(Terms::from_value(&merged.into(), &Literal), Ok(terms(both)));
}

#[test]
fn every_path_and_key_goes_through_the_lookup() {
    struct Home;
    impl Lookup for Home {
        fn path(&self, text: &str) -> Result<AbsolutePath, String> {
            Literal.path(&format!("/home/{text}"))
        }
        fn key(&self, _: &str) -> Result<PublicKey, String> {
            Ok(key(1))
        }
    }
    let text = "read = '@a' ;; write = '@b' ;; except = '@c' ;; tool.t.args.x.each.under = '@d'";
    let short = table(&(text.replace('@', "") + ";; approver = 'me'"));
    let long = terms(&(text.replace('@', "/home/") + ";; approver = 'KEY1'"));
    assert_eq!(Terms::from_value(&short, &Home), Ok(long));
}

#[test]
fn a_fraction_of_a_second_never_loosens_a_bound() {
    let period = |millis| Rate::new(1, Duration::from_millis(millis)).period().as_secs();
    assert_eq!([0, 1000, 1001, 1900, 2000].map(period), [1, 1, 2, 2, 2]);
    let lifetime = Terms::new().ttl(Duration::from_millis(1900)).lifetime();
    assert_eq!(lifetime, Some(Duration::from_secs(1)));
}
