//! The layout of `docs/vectors.json`.

use procura_gate::caveats::Value;

use super::build::{Cbor, Object, Signed, secret, uint};
use super::{
    AUDIENCE, GATE, NOW, ROOT, STRANGER, TOPIC, credentials, matching, memory, messages, records,
};

/// The vectors so far. Each verdict is written down with its vector; none is computed.
#[derive(Default)]
pub(super) struct Vectors(Vec<Vector>);

pub(super) struct Vector {
    name: String,
    verdict: &'static str,
    rule: &'static str,
    with: Option<String>,
    after: Option<String>,
    object: Object,
}

pub(super) fn generate() -> String {
    let mut all = Vectors::default();
    credentials::add(&mut all);
    messages::add(&mut all);
    records::add(&mut all);
    matching::add(&mut all);
    memory::add(&mut all);
    let vectors: Vec<_> = all.0.iter().map(Vector::to_json).collect();
    format!(
        r#"{{
  "about": "Test vectors for Procura's format, version 1. format.md says how to read them.",
  "now": {NOW},
  "pinned for issue": "{}",
  "pinned for receipts": "{}",
  "audience": "{AUDIENCE}",
  "topic": "{TOPIC}",
  "tools": {{"fetch": {{"net": "url"}}, "open": {{"read": "path"}}}},
  "vectors": [
{}
  ]
}}
"#,
        secret(ROOT).public(),
        secret(GATE).public(),
        vectors.join(",\n")
    )
}

impl Vectors {
    /// `judgement` is the verdict and the kind of rule that decides it.
    pub(super) fn add(
        &mut self,
        judgement: (&'static str, &'static str),
        about: &str,
        object: Object,
    ) -> &mut Vector {
        let (verdict, rule) = judgement;
        let name = format!("{}: {about}", object.kind);
        self.0.push_mut(Vector { name, verdict, rule, with: None, after: None, object })
    }

    /// A valid object, and the faults that any kind can have. `wrap` makes the whole object.
    pub(super) fn add_kind(&mut self, good: &Signed, wrap: impl Fn(&Signed) -> Object) {
        let mut other = good.clone();
        other.kind = if good.kind == "call" { "approval" } else { "call" };
        let long_one: Cbor = vec![0x18, 1];
        for (judgement, about, each) in [
            (VALID, "plain", good.clone()),
            (FORGED, "a bit of the signature is changed", good.damaged()),
            (FORGED, "signed by a stranger", good.by(STRANGER)),
            (FORGED, "signed as another kind", good.with_signature(other.signature())),
            (MALFORMED, "the version takes two bytes", good.with(0, long_one)),
            (LATER, "version 2", good.with(0, uint(2))),
            (LATER, "an unknown field", good.with(11, uint(0))),
        ] {
            self.add(judgement, about, wrap(&each));
        }
    }

    /// Has the vectors of `kind` so far judged together with the vector `name`.
    pub(super) fn all_with(&mut self, kind: &str, name: &str) {
        self.0.iter_mut().filter(|each| each.object.kind == kind).for_each(|each| each.with(name));
    }
}

impl Vector {
    pub(super) fn with(&mut self, name: &str) {
        self.with = Some(name.into());
    }

    /// Has the verifier take the vector `name` first, and remember it.
    pub(super) fn after(&mut self, name: &str) {
        self.after = Some(name.into());
    }

    fn to_json(&self) -> String {
        let Self { name, verdict, rule, with, after, object: Object { kind, id, text } } = self;
        let undecodable = ["malformed", "unsupported_version", "too_large"].contains(verdict);
        let id = if undecodable { "null".into() } else { format!(r#""{id}""#) };
        let [with, after] = [("with", with), ("after", after)].map(|(member, name)| {
            name.as_ref().map_or(String::new(), |name| format!(r#", "{member}": "{name}""#))
        });
        let name = Value::from(name.as_str());
        format!(
            r#"    {{"name": {name},
     "kind": "{kind}", "verdict": "{verdict}", "rule": "{rule}"{with}{after},
     "id": {id},
     "text": "{text}"}}"#
        )
    }
}

pub(super) const VALID: (&str, &str) = ("valid", "none");
pub(super) const MALFORMED: (&str, &str) = ("malformed", "encoding");
pub(super) const LATER: (&str, &str) = ("unsupported_version", "encoding");
pub(super) const FORGED: (&str, &str) = ("bad_signature", "signature");
pub(super) const MISMATCH: (&str, &str) = ("mismatch", "linkage");
pub(super) const WIDENS: (&str, &str) = ("widens", "narrowing");
pub(super) const EXPIRED: (&str, &str) = ("expired", "time");
pub(super) const EARLY: (&str, &str) = ("not_yet_valid", "time");
pub(super) const UNPINNED: (&str, &str) = ("untrusted_issuer", "pins");
