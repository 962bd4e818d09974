use std::collections::BTreeMap;

use crate::caveats::{Digest, Label, Object, Outcome, Value};
use crate::cert::{self, Credential};
use crate::{Event, Receipt};

/// Callers choose the tool names, so the number that are counted separately is bounded.
const MAX_TOOLS: usize = 10_000;

/// Which tools a credential and its delegates used, were denied, and never used.
#[derive(Clone, Debug)]
pub struct ToolUse {
    credential: Digest,
    unused: Vec<String>,
    used: BTreeMap<Label, u64>,
    denied: BTreeMap<Label, u64>,
    unlisted: u64,
}

impl ToolUse {
    /// Nothing used yet.
    pub fn of(credential: &Credential) -> Result<Self, cert::Error> {
        let unused =
            credential.unverified_caveats()?.effective().caveats().granted_tools().collect();
        let (used, denied) = Default::default();
        Ok(Self { credential: credential.id(), unused, used, denied, unlisted: 0 })
    }

    /// Counts `receipt`, if it records a decision under the credential.
    pub fn add(&mut self, receipt: &Receipt) {
        let (tool, outcome) = match receipt.event() {
            Event::Decided(outcome) => (receipt.tool(), outcome),
            Event::Observed => (receipt.tool(), Outcome::Allow),
            Event::Settled => return,
        };
        if !receipt.chain().contains(&self.credential) {
            return;
        }
        let counts = if outcome == Outcome::Allow { &mut self.used } else { &mut self.denied };
        if outcome == Outcome::Allow && !counts.contains_key(tool) {
            let name = tool.as_str();
            self.unused.retain(|granted| {
                !granted
                    .strip_suffix('*')
                    .map_or(granted == name, |prefix| name.starts_with(prefix))
            });
        }
        match counts.len() < MAX_TOOLS || counts.contains_key(tool) {
            true => *counts.entry(tool.clone()).or_default() += 1,
            false => self.unlisted += 1,
        }
    }

    /// Each tool that was allowed or observed, and how often.
    pub fn used(&self) -> impl Iterator<Item = (&Label, u64)> {
        self.used.iter().map(|(tool, count)| (tool, *count))
    }

    /// Each tool that was denied or left waiting for approval, and how often.
    pub fn denied(&self) -> impl Iterator<Item = (&Label, u64)> {
        self.denied.iter().map(|(tool, count)| (tool, *count))
    }

    /// The granted names and `prefix*` patterns that no allowed call matched.
    pub fn unused(&self) -> &[String] {
        &self.unused
    }

    /// The decisions on tools beyond the first 10,000 names, which are not listed.
    pub fn unlisted(&self) -> u64 {
        self.unlisted
    }

    /// The machine form: `used` and `denied`, from names to counts, then `unused` and `unlisted`.
    pub fn to_object(&self) -> Object {
        let table = |counts: &BTreeMap<Label, u64>| {
            let members = counts.iter().map(|(tool, count)| (tool.to_string(), (*count).into()));
            Object::from_members(members.collect()).unwrap_or_default()
        };
        let unused: Value = self.unused.iter().map(String::as_str).collect();
        let object =
            Object::new().with("used", table(&self.used)).with("denied", table(&self.denied));
        object.with("unused", unused).with("unlisted", self.unlisted)
    }
}
