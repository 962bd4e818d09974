//! What a credential allows, in few words.

use super::Denial;
use crate::caveats::{CaveatChain, Value};
use crate::words::{items, listed, table};

/// The text uses up the model's context, so it is cut at this length. The JSON form is complete.
const MAX_BYTES: usize = 1500;

/// The terms that bear on a model's next call, most useful first, and the words for them.
const SHOWN: [(&str, &str); 20] = [
    ("read", "read"),
    ("write", "write"),
    ("exec", "run"),
    ("net", "contact"),
    ("none", "no"),
    ("except", "never reach"),
    ("except-name", "never reach a file or folder named"),
    ("tool", "only the tools"),
    ("forbid", "never the tools"),
    ("permission", "the permissions"),
    ("data-class", "the data classes"),
    ("counterparty", "the counterparties"),
    ("jurisdiction", "the jurisdictions"),
    ("objective", "the objectives"),
    ("max-autonomy", "autonomy up to"),
    ("max-risk", "risk up to"),
    ("max-cost", "a cost up to"),
    ("budget", "a budget of"),
    ("max-calls", "calls in all:"),
    ("rate", "a rate of"),
];

impl Denial<'_> {
    pub(super) fn allowed(&self) -> Option<String> {
        let chain = self.chain?;
        what_is_allowed(chain, &|name, entry| self.is_usable(chain, name, entry))
    }

    /// Pinning names every tool of the server, also those that the other terms rule out.
    fn is_usable(&self, chain: &CaveatChain, name: &str, entry: Option<&Value>) -> bool {
        let pinned = entry.and_then(|entry| items(entry, "definition").first()?.parse().ok());
        match name.ends_with('*') {
            true => entry.and_then(|entry| entry.get("grant")) != Some(&false.into()),
            false => chain.could_allow(name, pinned, self.profile.sketch(name), &self.context),
        }
    }
}

/// A one-line summary of `chain` for a model. It lists only the tools for which `is_usable` is
/// true.
#[doc(hidden)]
pub fn what_is_allowed(
    chain: &CaveatChain,
    is_usable: &dyn Fn(&str, Option<&Value>) -> bool,
) -> Option<String> {
    let terms = table(chain.effective().caveats());
    let parts = SHOWN.into_iter().filter_map(|(key, words)| {
        let mut items = items(&terms, key);
        if key == "tool" {
            let entry = |name: &str| terms.get(key)?.get(name);
            items.retain(|name| is_usable(name, entry(name)));
            // These need no list, since the rest of the terms say what they may do.
            if items == ["*"] {
                return None;
            }
        }
        let words = match items.as_slice() {
            [one] if !one.ends_with('*') => singular(words),
            _ => words,
        };
        (!items.is_empty()).then(|| format!("{words} {}", listed(&items, ", ")))
    });
    let mut text = Vec::from_iter(parts).join("; ");
    if text.len() > MAX_BYTES {
        text.truncate(text.floor_char_boundary(MAX_BYTES));
        text.push('…');
    }
    (!text.is_empty()).then(|| format!("What is allowed: {text}"))
}

fn singular(words: &'static str) -> &'static str {
    match words {
        "the data classes" => "the data class",
        "the counterparties" => "the counterparty",
        _ => words.strip_suffix('s').unwrap_or(words),
    }
}
