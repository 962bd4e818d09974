//! Any bytes, read as terms, a profile, a trust file and arguments, in TOML, JSON and CBOR.

use std::fmt::Debug;

use procura_store::caveats::{Caveats, Literal, Terms, Value};
use procura_store::cert::cbor::{self, DecodeError, Wire};
use procura_store::gate::{Describe, LiteralPaths, Profile};
use procura_store::keys::Verifier;
use procura_store::trust::{Pin, TrustStore};
use procura_store::{Document, Input, to_toml};
use serde_json::Value as Json;

use crate::universe::PARTS;
use crate::world::{self, NOW, PROFILE, TRUST, key, table, with_keys};

pub(crate) const RICH: &str = "name = 'clerk'
    purpose = 'refunds'
    capability = ['search']
    label.team = 'billing'
    describe-tool.pay = 'Pays'
    ttl = '8h'
    depth = 1
    read = '/w'
    except = '/w/.env'
    except-name = ['.env', '*.pem']
    exec = 'git log *'
    net = ['*.w.test', '10.0.0.0/8']
    budget = '2.5 USD'
    rate = ['2/1m', '9/1h']
    approver = ['KEY5', 'KEY6']
    approve-above-risk = 500
    [tool.pay]
    closed = true
    args.amount = { min = 0.5, max = 1e3, nullable = true }
    args.items = { max_length = 3, each.args.kind = { one_of = ['a', 1, true], glob = 'a?*', regex = '[a-c]{1,2}|.' } }";

const ARGUMENTS: &str = r#"{"path": "/w/é\ud83e\udda6\n", "amount": 1.50e0,
    "paths": ["/a"], "to": {"id": "x", "all": [null, true, -1e-7, {}]}}"#;

pub fn run(data: &[u8]) {
    canonical::<Terms>(data).iter().for_each(read_back);
    canonical::<Caveats>(data).into_iter().for_each(|it| read_back(&it.into()));
    canonical::<Value>(data).iter().for_each(value_reads_back);

    let input = Input::new("input", data);
    let Ok(text) = input.text() else { return };
    if let Ok(value) = input.json() {
        same_json(&value, text.as_bytes());
        value_reads_back(&value);
    }
    let Ok(document) = Document::parse("input", text) else { return };
    if let Ok(terms) = document.get(|value| Terms::from_value(value, &Literal)) {
        read_back(&terms);
        assert!(!terms.warnings(None, &Literal).concat().contains(char::is_control));
        drop((terms.for_ceiling(), terms.for_root(NOW), terms.offered(&terms, None, NOW)));
    }
    if let Ok(trust) = document.get(TrustStore::from_value) {
        let forms = written(&trust.to_value());
        forms.iter().for_each(|it| assert_eq!(it.get(TrustStore::from_value).unwrap(), trust));
    }
    if let Ok(profile) = document.get(Profile::from_value) {
        for tool in profile.tools() {
            let action =
                profile.describe(tool.name(), &mut ARGUMENTS.parse().unwrap(), &LiteralPaths);
            action.iter().for_each(|it| assert!(it.is_described() && it.tool() == tool.name()));
        }
    }
}

/// Terms are the same after a trip through CBOR, TOML or JSON.
pub(crate) fn read_back(terms: &Terms) {
    match cbor::decode::<Terms>(&cbor::encode(terms)) {
        // The limits on lists and nesting apply when terms are signed.
        Err(DecodeError::TooLarge(_)) => return,
        again => assert_eq!(again.unwrap(), *terms),
    }
    // CBOR takes a key that is off the curve, under which no signature holds. A did:key does not.
    let mut approvers = terms.caveats().approval_rules().flat_map(|rule| rule.keys());
    if approvers.any(|key| Verifier::new(key).is_err()) {
        return;
    }
    for document in written(&terms.to_value()) {
        assert_eq!(document.get(|value| Terms::from_value(value, &Literal)).unwrap(), *terms);
    }
}

/// `serde_json` reads `json` as `value`, to the precision of its floats.
pub(crate) fn same_json(value: &Value, json: &[u8]) {
    fn same(ours: &Value, theirs: &Json) -> bool {
        match (ours, theirs) {
            (Value::Null, Json::Null) => true,
            (Value::Bool(a), Json::Bool(b)) => a == b,
            (Value::Text(a), Json::String(b)) => a == b,
            (Value::Number(a), Json::Number(b)) => {
                let (a, b) = (a.to_string().parse::<f64>().unwrap(), b.as_f64().unwrap());
                (a - b).abs() <= a.abs() * 1e-12
            }
            (Value::List(a), Json::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
            }
            (Value::Object(a), Json::Object(b)) => {
                a.iter().len() == b.len()
                    && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b)))
            }
            _ => false,
        }
    }
    let theirs = serde_json::from_slice(json).unwrap();
    assert!(same(value, &theirs), "{value} is {theirs} to serde_json");
}

fn canonical<T: Wire + Debug>(data: &[u8]) -> Option<T> {
    cbor::decode(data).ok().inspect(|value| assert_eq!(cbor::encode(value), data, "{value:?}"))
}

fn value_reads_back(value: &Value) {
    let (text, bytes) = (value.to_string(), cbor::encode(value));
    for again in [text.parse::<Value>().unwrap(), cbor::decode(&bytes).unwrap()] {
        assert_eq!((&again, again.digest()), (value, value.digest()));
    }
}

/// As JSON, and as TOML too unless it has a `null`, which TOML lacks.
fn written(table: &Value) -> Vec<Document> {
    let forms = [table.to_string()].into_iter().chain((!table.has_null()).then(|| to_toml(table)));
    forms.map(|text| Document::parse("written", &text).unwrap()).collect()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut trust = TRUST.clone();
    let ceiling = world::terms("read = '/w'\nmax-calls = 9");
    let pin = Pin::issuer(key(1).public()).with_label("ops").with_expiry(NOW);
    trust.insert(pin.with_ceiling(&ceiling).unwrap());
    let profile = "[tool.mail]\nread-tree = { argument = 'paths', default = '/' }
        counterparty = 'to.id'\npermission = ['mail']\nrisk = 9\nautonomy = 'draft'";

    let mut seeds = vec![ARGUMENTS.into(), with_keys(RICH).into()];
    seeds.push(cbor::encode(&ARGUMENTS.parse::<Value>().unwrap()));
    let tables = [table(RICH), table(PROFILE), table(profile), trust.to_value()];
    for table in tables.iter().chain(PARTS.iter().flatten()) {
        seeds.extend([to_toml(table).into(), table.to_string().into()]);
        if let Ok(terms) = Terms::from_value(table, &Literal) {
            seeds.extend([cbor::encode(&terms), cbor::encode(terms.caveats())]);
        }
    }
    seeds
}
