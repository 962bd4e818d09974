//! `docs/vectors.json`: the crates give each vector its verdict, and the generator its bytes.

mod build;
mod credentials;
mod file;
mod matching;
mod memory;
mod messages;
mod records;

use std::collections::BTreeSet;
use std::time::{Duration, UNIX_EPOCH};
use std::{fs, path::Path};

use procura_gate::caveats::{Digest, Object, Reason, Timestamp, Value};
use procura_gate::cert::{Credential, text::TextForm};
use procura_gate::handshake::{
    Acceptance, Envelope, Issuer, Offer, Opener, Recipient, Request, Requested,
};
use procura_gate::trust::{
    Handover, NoRevocations, Pin, Purpose, Revocation, RevocationList, Rotation, TrustStore,
};
use procura_gate::{
    Approval, Audit, Call, Gate, LedgerHandle, Mark, Presentation, Profile, Receipt,
};

const NOW: u64 = 1_800_000_000;
const AUDIENCE: &str = "files";
const TOPIC: &str = "news";
/// The file's head describes the first two.
const TOOLS: [&str; 3] = ["fetch", "open", "read"];

// Each seed is 32 of one byte.
const ROOT: u8 = 1;
const AGENT: u8 = 2;
const DELEGATE: u8 = 3;
const APPROVER: u8 = 4;
const GATE: u8 = 5;
const SUCCESSOR: u8 = 6;
const STRANGER: u8 = 9;

#[test]
fn the_generator_gives_the_committed_bytes() {
    let (fresh, path) = (file::generate(), Path::new(env!("CARGO_TARGET_TMPDIR")));
    let path = path.join("vectors.json");
    fs::write(&path, &fresh).unwrap();
    assert!(fresh == committed(), "if the change is meant, copy {} to docs/", path.display());
}

#[test]
fn each_vector_gets_its_verdict_and_its_id() {
    let file: Value = committed().parse().unwrap();
    let vectors = file.get("vectors").unwrap().as_list().unwrap();
    let named = |name| vectors.iter().find(|each| text(each, "name") == Some(name)).unwrap();
    let (mut names, mut kinds, mut wrong) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    for vector in vectors {
        let [name, kind, stated, object] =
            ["name", "kind", "verdict", "text"].map(|key| text(vector, key).unwrap());
        let with = text(vector, "with").and_then(|name| text(named(name), "text"));
        let mut verifier = Verifier::new(&file, object, with);
        if let Some(earlier) = text(vector, "after").map(named) {
            verifier.text = text(earlier, "text").unwrap();
            verifier.judge(text(earlier, "kind").unwrap()).unwrap();
            verifier.text = object;
        }
        let found = verifier.judge(kind).err();
        if found.as_ref().map_or("valid", |reason| reason.code().as_str()) != stated {
            wrong.push(format!("{name}: not {stated}, but {found:?}"));
        } else if let Some(id) = text(vector, "id") {
            assert_eq!(verifier.id.unwrap().to_string(), id, "{name}");
        }
        assert!(names.insert(name), "{name} is there twice");
        kinds.insert((kind, stated == "valid"));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert_eq!(kinds.len(), 2 * 14, "each kind needs valid and invalid vectors");
}

/// The verifier that the file describes, with an empty ledger, before one vector.
struct Verifier<'a> {
    gate: Gate,
    topic: &'a str,
    text: &'a str,
    with: Option<&'a str>,
    id: Option<Digest>,
}

/// Turns any layer's error into its reason.
macro_rules! check {
    ($result:expr) => {
        $result.map_err(|error| error.reason())?
    };
}

impl<'a> Verifier<'a> {
    fn new(file: &'a Value, object: &'a str, with: Option<&'a str>) -> Self {
        let get = |key| text(file, key).unwrap();
        let trust = TrustStore::from_iter([
            Pin::issuer(get("pinned for issue").parse().unwrap()),
            Pin::new(get("pinned for receipts").parse().unwrap(), [Purpose::Receipts]),
        ]);
        let now = Duration::from_secs(file.get("now").unwrap().to_string().parse().unwrap());
        let ledger = LedgerHandle::memory().with_clock(move || UNIX_EPOCH + now);
        let profile = Object::new().with("tool", file.get("tools").unwrap().clone());
        let gate = Gate::new(get("audience").parse().unwrap(), trust, ledger)
            .with_profile(Profile::from_value(&profile.into()).unwrap());
        Self { gate, topic: get("topic"), text: object, with, id: None }
    }

    fn judge(&mut self, kind: &str) -> Result<(), Reason> {
        let mut trust = TrustStore::clone(&self.gate.trust().unwrap());
        let mut ledger = self.gate.ledger().clone();
        let now: Timestamp = ledger.now();
        match kind {
            "credential" => {
                let credential = self.read(Credential::id)?;
                check!(self.gate.verify(&credential));
                if let Some(offer) = self.with::<Offer>() {
                    check!(offer.check_grant(&credential));
                }
            }
            "request" => {
                let request = self.read(Request::id)?;
                check!(Issuer::new(request.issuer()).receive(&request, now));
            }
            "offer" => {
                let asked = Requested::resume(self.with().unwrap()).unwrap();
                check!(asked.review(self.read(Offer::id)?, now));
            }
            "acceptance" => {
                let acceptance = self.read(Acceptance::id)?;
                let issuer = Issuer::new(acceptance.offer().draft().issuer());
                check!(issuer.grant(&acceptance, now, &NoRevocations).map(drop));
            }
            "envelope" => {
                let envelope = self.read(Envelope::id)?;
                let opener = Opener::new(Recipient::Topic(self.topic.parse().unwrap()));
                check!(opener.open(&envelope, &trust, now, &mut ledger, self.gate.ledger()));
            }
            "call" => check!(self.read(Call::id)?.check_signature()),
            "presentation" => {
                let presentation = self.read(|each: &Presentation| each.call().id())?;
                self.decide(&presentation, &[])?;
            }
            "approval" => {
                let approval = self.read(Approval::id)?;
                self.decide(&self.with().unwrap(), &[approval])?;
            }
            "revocation" => _ = ledger.revoke(&self.read(Revocation::id)?, None, &trust)?,
            "revocations" => _ = ledger.import(&self.read(RevocationList::id)?, &trust)?,
            "handover" => check!(self.read(Handover::id)?.check_signature()),
            "rotation" => _ = check!(trust.rotate(&self.read(Rotation::id)?, now, &NoRevocations)),
            _ => {
                match kind {
                    "mark" => drop(self.read(Mark::id)?),
                    _ => drop(self.read(Receipt::id)?),
                }
                let mut audit = Audit::new(&trust, |_| ());
                for line in self.with.into_iter().chain([self.text]) {
                    check!(audit.push_exported(line.parse()));
                }
                check!(audit.finish());
            }
        }
        Ok(())
    }

    fn read<T: TextForm>(&mut self, id: impl FnOnce(&T) -> Digest) -> Result<T, Reason> {
        let object = check!(self.text.parse::<T>());
        assert_eq!(object.to_string(), self.text);
        self.id = Some(id(&object));
        Ok(object)
    }

    fn with<T: TextForm>(&self) -> Option<T> {
        self.with.map(|text| text.parse().unwrap())
    }

    fn decide(&self, presentation: &Presentation, approvals: &[Approval]) -> Result<(), Reason> {
        let verdict = self.gate.check(presentation).approvals(approvals).decide();
        if verdict.is_allowed() { Ok(()) } else { Err(verdict.reasons()[0].clone()) }
    }
}

fn committed() -> String {
    fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/vectors.json")).unwrap()
}

fn text<'a>(object: &'a Value, key: &str) -> Option<&'a str> {
    object.get(key)?.as_str()
}
