//! A chain and a ceiling over files and hosts, and the sandbox's plan for them. Nothing is started.

use std::net::SocketAddr;
use std::path::Path;

use procura_sandbox::{Kernel, Plan, Program, fuzzing};
use procura_store::caveats::{Action, CaveatChain, Context, Dimension, Literal, Object};
use procura_store::caveats::{Terms, Url, Value};
use procura_store::trust::{Pin, TrustStore, Verified};

use crate::chains::append;
use crate::dice::Dice;
use crate::world::{NOW, ROOT, TRUST, key, mint};

/// Some start with another, and some sort between a folder and what it holds.
const NAMES: [&str; 6] = ["a", "b", "ab", "a.b", "a b", "é"];
const ENTRIES: &str = "public *.w.com *.x.w.com x.w.com w.test *.w.test https://x.w.com/v1 \
    https://x.w.com:8443 http://x.w.com http://x.w.com/v1 http://x.w.com/v1/a 10.0.0.0/8 10.1.0.0/16 \
    0.0.0.0/0 8.0.0.0/7 fd00::/8 http://10.1.0.1/v1 https://10.1.0.1 https://8.8.8.8/v1 http://127.0.0.1:8443";
const HOSTS: [&str; 6] = ["x.w.com", "y.x.w.com", "w.com", "xw.com", "w.test", "x.w.test"];
/// Only the first is public.
const ADDRESSES: [&str; 6] =
    ["8.8.8.8", "10.1.0.1", "10.2.0.1", "127.0.0.1", "[fd00::1]", "[::ffff:10.1.0.1]"];

pub fn run(data: &[u8]) {
    let dice = &mut Dice(data);
    let mut paths = Vec::new();
    let Some(verified) = verified(dice, &mut paths) else { return };
    let chain = verified.chain();
    let plan = Plan::new(&verified, Program::default(), Kernel::new(6, true)).unwrap();
    let received = fuzzing::as_received(&plan).unwrap();
    assert_eq!(received.to_object(), plan.to_object(), "the plan changes on its way");

    let shown = Value::from(plan.to_object());
    paths.extend(["read", "write", "hidden"].iter().flat_map(|key| texts(&shown, key)));
    let urls = Vec::from_iter((0..12).map(|_| url(dice)).chain(urls_in(&shown)));
    for plan in [&plan, &received] {
        paths.iter().flat_map(|path| around(path)).for_each(|path| files(plan, chain, &path));
        for (_, caveats) in chain.stated() {
            for path in caveats.excepted_paths().map(|path| Path::new(path.as_str())) {
                assert!(!plan.can_read(path) && !plan.can_write(path), "{path:?} is not hidden");
            }
        }
        urls.iter().for_each(|url| network(plan, chain, &shown, url));
    }
    urls.iter().take(3).for_each(|url| addresses(&plan, &shown, url));

    let (landlock, namespaces) = (dice.below(8) as u8, dice.one_in(2));
    let is_enough = landlock >= 1 && (namespaces || landlock >= 3 && !plan.has_network());
    let other = Plan::new(&verified, Program::default(), Kernel::new(landlock, namespaces));
    assert_eq!(other.is_ok(), is_enough);
    if let Ok(other) = other {
        assert_eq!(fuzzing::as_received(&other).unwrap().to_object(), other.to_object());
    }
}

/// Up to four certificates, and perhaps a ceiling. A child may be one that minting would refuse.
fn verified(dice: &mut Dice<'_>, paths: &mut Vec<String>) -> Option<Verified> {
    let mut credential = mint(None, 1, &terms(dice, paths, None).depth(3))?;
    for issuer in 1..=dice.below(4) {
        let above = TRUST.verify(&credential, NOW).unwrap();
        let terms = terms(dice, paths, Some(above.chain()));
        credential = append(&credential, &terms.for_child(above.effective(), NOW).unwrap(), issuer);
    }
    let mut pin = Pin::issuer(key(ROOT).public());
    if dice.one_in(2) {
        pin = pin.with_ceiling(&terms(dice, paths, None)).ok()?;
    }
    Some(TrustStore::from_iter([pin]).verify(&credential, NOW).unwrap())
}

/// It has only the grants that a verifier takes below `above`. Its paths are added to `paths`.
fn terms(dice: &mut Dice<'_>, paths: &mut Vec<String>, above: Option<&CaveatChain>) -> Terms {
    let read = |table: Object| Terms::from_value(&table.into(), &Literal).unwrap();
    let is_narrower = |key: &str, entry: &str| {
        let alone = read(Object::new().with(key, entry)).caveats().clone();
        above.is_none_or(|above| above.clone().push_signed(alone).is_ok())
    };
    let (mut table, keys) = match dice.one_in(8) {
        true => (Object::new().with("all", true), &["except"][..]),
        false => (Object::new(), &["read", "write", "except", "net"][..]),
    };
    let entries = Vec::from_iter(ENTRIES.split_whitespace());
    for &key in keys {
        let mut chosen = Vec::new();
        for _ in 0..dice.below(if key == "except" { 3 } else { 5 }) {
            let entry = if key == "net" { dice.pick(&entries).into() } else { path(dice, paths) };
            paths.extend((key != "net").then(|| entry.clone()));
            chosen.extend(is_narrower(key, &entry).then_some(entry));
        }
        table = table.with(key, Value::from_iter(chosen));
    }
    read(table)
}

/// It often lies in an earlier one, so that children narrow and exceptions matter.
fn path(dice: &mut Dice<'_>, earlier: &[String]) -> String {
    let start = if earlier.is_empty() || dice.one_in(4) { "/".into() } else { dice.pick(earlier) };
    (0..dice.below(3)).fold(start, |path, _| inside(&path, dice.pick(&NAMES)))
}

fn inside(folder: &str, name: &str) -> String {
    format!("{}/{name}", folder.trim_end_matches('/'))
}

/// The path, its folder, something in it and a neighbour whose name starts alike.
fn around(path: &str) -> [String; 4] {
    let folder = Path::new(path).parent().and_then(Path::to_str).unwrap_or("/");
    [path.into(), folder.into(), inside(path, "a"), format!("{path}b")]
}

fn url(dice: &mut Dice<'_>) -> Url {
    let (scheme, host) = (dice.pick(&["https", "http"]), dice.pick(&[HOSTS, ADDRESSES].concat()));
    let (port, path) = (dice.pick(&["", "", ":8443"]), dice.pick(&["", "/v1", "/v1/a", "/v10"]));
    format!("{scheme}://{host}{port}{path}").parse().unwrap()
}

/// The plan reads and writes exactly what the chain allows.
fn files(plan: &Plan, chain: &CaveatChain, path: &str) {
    let action = Action::described("run");
    let allowed =
        [action.clone().reads(path), action.writes(path)].map(|it| allows(chain, &it.unwrap()));
    assert_eq!([plan.can_read(path.as_ref()), plan.can_write(path.as_ref())], allowed, "{path}");
}

/// The plan reaches exactly what the chain allows, but for the paths behind TLS. There it must warn.
fn network(plan: &Plan, chain: &CaveatChain, shown: &Value, url: &Url) {
    let contacts = |url: &Url| {
        allows(chain, &Action::described("connect").contacts(&url.to_string()).unwrap())
    };
    if plan.can_contact(url) == contacts(url) {
        return;
    }
    assert!(url.is_https() && plan.can_contact(url), "the plan misjudges {url}");
    let prefix = urls_in(shown).find(|it| it.origin() == url.origin() && contacts(it));
    let prefix = prefix.unwrap_or_else(|| panic!("the plan grants {url}")).to_string();
    assert!(plan.warnings().iter().any(|warning| warning.ends_with(&prefix)));
}

/// A name leads to an address that is not public only if an entry grants that address.
fn addresses(plan: &Plan, shown: &Value, url: &Url) {
    let text = url.to_string();
    let path = text.strip_prefix(&url.origin().to_string()).unwrap();
    for address in ADDRESSES {
        let plain = address.replace("[::ffff:10.1.0.1]", "10.1.0.1");
        let forms = [
            format!("https://{plain}:{}", url.port()),
            format!("http://{plain}:{}{path}", url.port()),
        ];
        let is_named = shown.get("net") != Some(&Value::Null)
            && forms.iter().any(|url| plan.can_contact(&url.parse().unwrap()));
        let found: SocketAddr = format!("{address}:{}", url.port()).parse().unwrap();
        let expected = address == ADDRESSES[0] || is_named;
        assert_eq!(fuzzing::admits(plan, url, found), expected, "{url} at {address}");
    }
}

/// Whether each certificate and the ceiling grant the action's paths and hosts, and forbid none.
fn allows(chain: &CaveatChain, action: &Action) -> bool {
    let decision = chain.check(action, &Context::at(NOW));
    let mut dimensions = decision.reasons().iter().filter_map(|reason| reason.dimension());
    !dimensions.any(|it| matches!(it, Dimension::Resources | Dimension::Forbidden))
}

fn urls_in(shown: &Value) -> impl Iterator<Item = Url> {
    texts(shown, "net").into_iter().filter_map(|entry| entry.parse().ok())
}

fn texts(shown: &Value, key: &str) -> Vec<String> {
    let list = shown.get(key).and_then(Value::as_list).unwrap_or_default();
    list.iter().map(|text| text.as_str().unwrap().into()).collect()
}
