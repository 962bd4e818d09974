//! One-time warnings for the operator: names in the terms that match no tool, and tools that are
//! hidden.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use super::{Decider, read_only};
use crate::caveats::{Action, CaveatChain, Code, Digest, Label, Source, Value};
use crate::gate::Describe;
use crate::words::{items, listed, table};
use crate::{lock, method, tools};

const MAX_TOOLS: usize = 10_000;
const MAX_WARNINGS: usize = 32;

const UNDESCRIBED: &str = "no profile describes it, so nothing keeps it away from Procura's home \
    and keys; `procura profile` drafts one. This is not repeated for other such tools";

#[derive(Default)]
pub(super) struct Notices {
    /// The tools of the first list so far, and the hashes of their definitions.
    tools: BTreeMap<String, Option<Digest>>,
    hidden: BTreeSet<String>,
    /// The tools that are hidden only because of `--read-only`.
    changing: BTreeSet<String>,
    listed: bool,
    misspelt: BTreeSet<String>,
    warned_of_undescribed: bool,
}

impl Decider {
    pub(crate) fn announce(&self) -> Vec<String> {
        let mut remarks = Vec::from_iter(
            [self.observing_remark(), self.read_only_remark()]
                .into_iter()
                .flatten()
                .map(String::from),
        );
        let Some(credential) = self.credential() else { return remarks };
        remarks.insert(0, format!("guarding under the credential {}", credential.id()));
        // A profile file may omit tools, so with one the names are checked only against the
        // server's list.
        let known = Vec::from_iter(self.profile.0.built_in_tools().map(String::from));
        if !known.is_empty() {
            remarks.extend(lock(&self.notices).check_names(self, &known));
        }
        remarks
    }

    fn why_hidden(&self, chain: &CaveatChain, name: &str, hash: Option<Digest>) -> String {
        let action = self.profile.sketch(name);
        let is_sketched = action.is_some();
        let action = action.unwrap_or_else(|| Action::undescribed(name));
        let action = hash.into_iter().fold(action, Action::with_definition);
        let decision = chain.check(&action, &self.context());
        let has = |code| decision.reasons().iter().any(|reason| reason.code() == code);
        let why = if !tools::is_callable(name) {
            "their names are too long, hold a hidden character or are like MCP's own methods"
        } else if has(Code::DefinitionChanged) {
            "their definitions differ from the pinned ones; a server may vary them with the \
             client's capabilities"
        } else if self.origin().left_unpinned(decision.reasons()) {
            "the server did not list them when --pin-tools asked; it may show them only to clients \
             with some capability, such as sampling"
        } else if chain.grants_tool(name)
            && has(Code::Undescribed)
            && self.needs_grant_by_name(name)
        {
            "no profile says what they do and the server has network access (name each with --tool, \
             or describe them in a --profile FILE)"
        } else if is_sketched && chain.grants_tool(name) && has(Code::Undescribed) {
            return format!(
                "no profile says what they do (draft one with `{} > FILE`, and add --profile FILE)",
                self.draft_command()
            );
        } else {
            "the credential allows no call to them"
        };
        why.into()
    }
}

impl Notices {
    pub(super) fn note(&mut self, tool: &str, hash: Option<Digest>, shown: bool) {
        if !self.listed && self.tools.len() < MAX_TOOLS {
            self.tools.insert(tool.into(), hash);
            self.hidden.extend((!shown).then(|| tool.into()));
        }
    }

    pub(super) fn note_changing(&mut self, tool: &str) {
        if !self.listed && self.changing.len() < MAX_TOOLS {
            self.changing.insert(tool.into());
        }
    }

    pub(super) fn undescribed(&mut self, tool: &Label, is_sandboxed: bool) -> Option<String> {
        let is_first = !mem::replace(&mut self.warned_of_undescribed, true);
        is_first.then(|| match is_sandboxed {
            true => format!("no profile describes {tool}, so the sandbox bounds it. This is not repeated for other such tools"),
            false => format!("warning: {tool} is allowed, but {UNDESCRIBED}"),
        })
    }

    /// Returns the warnings after the last page of the first `tools/list`, which was filtered for
    /// `chain`.
    pub(super) fn list_ended(&mut self, decider: &Decider, chain: &CaveatChain) -> Vec<String> {
        if mem::replace(&mut self.listed, true) {
            return Vec::new();
        }
        let (tools, mut causes) = (mem::take(&mut self.tools), BTreeMap::<_, Vec<_>>::new());
        for name in mem::take(&mut self.hidden) {
            let cause = decider.why_hidden(chain, &name, tools.get(&name).copied().flatten());
            causes.entry(cause).or_default().push(name);
        }
        for name in mem::take(&mut self.changing) {
            causes.entry(read_only::WHY_HIDDEN.into()).or_default().push(name);
        }
        let hidden = causes.iter();
        let hidden =
            hidden.map(|(why, all)| format!("tools hidden since {why}: {}", listed(all, ", ")));
        hidden.chain(self.check_names(decider, &Vec::from_iter(tools.into_keys()))).collect()
    }

    /// A restriction on a misspelt name restricts nothing, and nothing else would show that.
    fn check_names(&mut self, decider: &Decider, tools: &[String]) -> Vec<String> {
        let chain = decider.agent.as_ref().and_then(|agent| agent.chain.as_ref());
        let known = || tools.iter().map(String::as_str).chain(method::ACTIONS);
        let mut warnings = Vec::new();
        for (flag, name) in chain.into_iter().flat_map(named_tools) {
            let matches = |tool: &str| match name.strip_suffix('*') {
                Some(start) => tool.starts_with(start),
                None => tool == name,
            };
            if known().any(matches)
                || decider.profile.sketch(&name).is_some_and(|action| action.is_described())
                || self.misspelt.len() >= MAX_WARNINGS
                || !self.misspelt.insert(format!("{flag} {name}"))
            {
                continue;
            }
            let effect = match flag {
                "tool" => "grants nothing",
                "forbid" => "forbids nothing",
                _ => "makes no call wait for approval",
            };
            let hint = nearest(name.trim_end_matches('*'), known())
                .map_or("check its spelling".into(), |near| format!("did you mean {near}?"));
            warnings.push(format!(
                "warning: --{flag} {name} matches no known tool of this server, so it {effect}; \
                 {hint}"
            ));
        }
        warnings
    }
}

/// Each tool name or pattern in the terms, with the flag that states it.
fn named_tools(chain: &CaveatChain) -> Vec<(&'static str, String)> {
    let mut named = Vec::new();
    for (source, caveats) in chain.stated() {
        let terms = table(caveats);
        let rules = terms.get("approval").and_then(Value::as_list).unwrap_or_default();
        let places = [(&terms, "tool"), (&terms, "forbid")].into_iter();
        for (place, flag) in places.chain(rules.iter().map(|rule| (rule, "approve-tool"))) {
            // Names that `--pin-tools` added were copied from the server's list, so they cannot be
            // misspelt.
            let copied = |name: &String| {
                flag == "tool" && source != Source::Certificate(0) && chain.pins_definition(name)
            };
            named.extend(
                items(place, flag).into_iter().filter(|it| !copied(it)).map(|it| (flag, it)),
            );
        }
    }
    named
}

fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let distances = known.map(|each| (strsim::osa_distance(&name, &each.to_lowercase()), each));
    distances.min().filter(|(distance, _)| *distance <= name.len().div_ceil(3)).map(|(_, it)| it)
}
