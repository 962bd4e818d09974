//! The advice in a denial. Each step must work with the terms that are in force.

use super::{Denial, Origin};
use crate::caveats::{CaveatChain, Code, Dimension, Effective, Escaped, Limit, Literal};
use crate::caveats::{Object, Reason, Source, Terms, Value};
use crate::words::{items, listed, table};

/// The terms that are lists, to which a flag adds, and those that are ceilings, which a flag
/// replaces.
const LISTS: [(Dimension, &[&str]); 7] = [
    (Dimension::Resources, &["read", "write", "exec", "net"]),
    (Dimension::Audiences, &["audience"]),
    (Dimension::Permissions, &["permission"]),
    (Dimension::DataClasses, &["data-class"]),
    (Dimension::Counterparties, &["counterparty"]),
    (Dimension::Jurisdictions, &["jurisdiction"]),
    (Dimension::Objectives, &["objective"]),
];
const CEILINGS: [(Dimension, &str); 3] = [
    (Dimension::Cost, "max-cost"),
    (Dimension::Risk, "max-risk"),
    (Dimension::Autonomy, "max-autonomy"),
];

impl Denial<'_> {
    pub(super) fn steps(&self) -> Vec<String> {
        let mut steps = Vec::new();
        let own = self.verdict.reasons().iter().filter_map(|reason| self.step(reason));
        for step in own.chain(self.grant()) {
            if !steps.contains(&step) {
                steps.push(step);
            }
        }
        if steps.is_empty() {
            steps.push("If you cannot fix this or do without it, tell the user.".into());
        }
        steps
    }

    /// The advice for a reason that adding a grant would not fix.
    fn step(&self, reason: &Reason) -> Option<String> {
        let (own, renew) = (self.origin == Origin::Terms, self.renew());
        Some(match (reason.code(), reason.dimension()) {
            (Code::NeedsApproval, _) => format!(
                "Ask the user to run `procura approve --key {}` in a terminal. Then repeat this \
                 call with the same arguments; it will pass once.",
                self.not_asked.map_or("KEY", |(_, key)| key)
            ),
            (Code::Undescribed, Some(Dimension::Resources | Dimension::Forbidden))
                if self.needs_grant_by_name =>
            {
                format!(
                    "The server has network access, so a tool with no profile must be granted by \
                     name. If you need this, ask the user {renew} with {} beside the --net, and a \
                     --tool for each other tool that is needed.",
                    flag("tool", self.action)?
                )
            }
            (Code::Undescribed, _) => format!(
                "Ask the user to describe it in a profile, for `procura guard --profile FILE`; \
                 `{}` drafts one. If it reaches no file, command or network \
                 and is safe to use, its entry is `[tool.{}]` with `harmless = true`.",
                self.draft_command,
                Value::from(self.action)
            ),
            (Code::LimitReached, Some(Dimension::Rate)) if self.waiting_helps() => {
                "Wait, then repeat this call: the limit is a rate.".into()
            }
            _ if reason.source() == Some(Source::Ceiling) => "This limit is set in the trust \
                store, as the root key's ceiling, so no credential can lift it. Tell the user."
                .into(),
            (Code::LimitReached, Some(Dimension::Rate)) if self.has_no_rate() => {
                format!("Waiting will not help. Ask the user {renew} with a higher --rate.")
            }
            (Code::LimitReached, Some(Dimension::Rate)) => return None,
            (Code::LimitReached, on) => {
                let flag = if on == Some(Dimension::Budget) { "--budget" } else { "--max-calls" };
                if self.is_pooled {
                    let pool = self.pool_name.unwrap_or("POOL");
                    return Some(format!(
                        "Waiting will not help. Ask the user to run `procura pool reset {pool}`, or \
                         {renew} with a higher {flag}."
                    ));
                }
                let how = if own { ", which starts the count again, or to do so" } else { "" };
                format!("Waiting will not help. Ask the user {renew}{how} with a higher {flag}.")
            }
            (Code::Expired, Some(Dimension::Validity)) if own => "No call will pass any more. Ask \
                the user to restart the guard, which starts its --ttl again; an --until must be \
                moved."
                .into(),
            (Code::Expired, Some(Dimension::Validity)) => {
                format!("No call will pass any more. Ask the user {renew}.")
            }
            (Code::Revoked, _) => "No call will pass any more. Stop, and tell the user.".into(),
            (Code::DefinitionChanged, _) => "The server has changed this tool since it was \
                pinned. Do without it, and tell the user."
                .into(),
            (Code::NotGranted, Some(Dimension::Tools)) if self.is_new() => "The server did not \
                list this tool when its tools were pinned: it is new, or is shown only to clients \
                with some capability. Do without it, and tell the user."
                .into(),
            (Code::ArgumentDenied, _) if self.may_be_about_resolved_path(reason) => "Change the \
                arguments to fit, or tell the user. A path is made absolute, with its symlinks \
                resolved, before a pattern is checked, so the pattern must match from the first `/`."
                .into(),
            (Code::ArgumentDenied, _) => "Change the arguments to fit, or tell the user.".into(),
            _ => return None,
        })
    }

    fn renew(&self) -> &'static str {
        match self.origin {
            Origin::Terms => "to restart the guard",
            Origin::Credential => "for a new credential",
        }
    }

    /// The flags to add. The verdict's suggestion is complete terms for this one call, and would
    /// deny everything else, so only its missing parts are named.
    fn grant(&self) -> Option<String> {
        let (wanted, held) = (self.verdict.suggestion()?.to_value(), self.chain?);
        let lacks = |on| {
            self.verdict.reasons().iter().any(|reason| {
                matches!(reason.code(), Code::NotGranted | Code::WrongAudience)
                    && reason.dimension() == Some(on)
            })
        };
        let (mut flags, mut notes) = (Vec::new(), String::new());
        for (on, keys) in LISTS.into_iter().filter(|(on, _)| lacks(*on)) {
            for key in keys {
                let missing = items(&wanted, key).into_iter();
                let missing = missing.filter(|item| !covers(held, on, key, item));
                flags.extend(missing.map(|item| flag(key, &item)));
            }
        }
        if lacks(Dimension::Resources) && names_by_relative_path(held, &wanted) {
            notes +=
                "\nAn --exec with a relative path does not match a file: give its absolute path.";
        }
        for (_, key) in CEILINGS.into_iter().filter(|(on, _)| lacks(*on)) {
            flags.extend(items(&wanted, key).iter().map(|item| flag(key, item)));
            notes += &format!("\nThat --{key} replaces any existing one.");
        }
        let touches_none = wanted.get("none").is_some();
        if lacks(Dimension::Resources) && touches_none {
            flags.push(flag("tool", self.action));
            notes += "\nOnce one tool is named, every other tool needs its own --tool too. If \
                      this one is safe, `harmless = true` in its profile allows it instead.";
        } else if lacks(Dimension::Tools) && !self.is_new() {
            flags.push(flag("tool", self.action));
        }
        let flags = flags.into_iter().collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())?;
        let (renew, flags) = (self.renew(), listed(&flags, " "));
        Some(format!("If you need this, ask the user {renew} with this added: {flags}{notes}"))
    }

    /// A profile resolves paths before a pattern sees them, so one can fail that seems to match.
    fn may_be_about_resolved_path(&self, reason: &Reason) -> bool {
        // A profile denies malformed arguments under the same code, but on no dimension.
        reason.dimension() == Some(Dimension::Tools)
            && self.chain.is_some_and(|chain| chain.has_pattern_rule(self.action))
            && self.profile.sketch(self.action).is_some_and(|action| action.is_described())
    }

    fn is_new(&self) -> bool {
        self.origin.left_unpinned(self.verdict.reasons())
    }

    fn waiting_helps(&self) -> bool {
        let is_rate = |reason: &Reason| reason.dimension() == Some(Dimension::Rate);
        self.verdict.reasons().iter().all(is_rate) && !self.has_no_rate()
    }

    fn has_no_rate(&self) -> bool {
        let mut limits = self.chain.into_iter().flat_map(CaveatChain::limits);
        limits.any(|each| matches!(each.limit, Limit::Rate(rate) if rate.calls() == 0))
    }
}

/// Whether `held` already grants `item`, or a resource that contains it.
fn covers(held: &CaveatChain, on: Dimension, key: &str, item: &str) -> bool {
    if on != Dimension::Resources {
        return items(&table(held.effective().caveats()), key).iter().any(|it| it == item);
    }
    Terms::from_value(&Object::new().with(key, item).into(), &Literal).is_ok_and(|alone| {
        !Effective::of(alone.caveats().clone()).beyond(held.effective()).contains(&on)
    })
}

/// Whether `held` seems to grant a wanted file or its folder, but by a relative path, which never
/// matches.
fn names_by_relative_path(held: &CaveatChain, wanted: &Value) -> bool {
    let programs = |terms: &Value| {
        let commands = items(terms, "exec").into_iter();
        Vec::from_iter(commands.filter_map(|it| shlex::split(&it)?.into_iter().next()))
    };
    let mut files = programs(wanted);
    files.retain(|file| file.starts_with('/'));
    programs(&table(held.effective().caveats())).iter().any(|granted| {
        let names = granted.split('/').filter(|name| !matches!(*name, "" | "." | ".." | "~"));
        let part = format!("/{}/", Vec::from_iter(names).join("/"));
        !granted.starts_with('/')
            && granted.contains(['.', '/'])
            && files.iter().any(|file| format!("{file}/").contains(&part))
    })
}

/// The flag, quoted for a shell. It is `None` if the value is too long or has invisible characters.
fn flag(key: &str, value: &str) -> Option<String> {
    let visible = value.len() <= 1024 && Escaped(value).to_string() == value;
    let quoted = shlex::try_quote(value).ok().filter(|_| visible)?;
    Some(format!("--{key}{}{quoted}", if value.starts_with('-') { '=' } else { ' ' }))
}
