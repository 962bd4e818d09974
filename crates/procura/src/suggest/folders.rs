//! Grouping the paths that were read, or those that were written, into grants.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use super::places::{Secrets, Surroundings, is_secret, parent};
use super::writer::{Item, Writer};
use crate::caveats::AbsolutePath;
use crate::caveats::wording::counted;

/// With more grants than this, folders are grouped too. Nobody would review more, and a credential
/// has a size limit.
const MAX_GRANTS: usize = 100;

/// The granted paths, each with the number of touched paths that it covers. No grant lies under
/// another.
struct Grants(BTreeMap<AbsolutePath, u64>);

/// Writes the grants that cover the `touched` paths, under `key`. It returns the granted folders
/// that a call named.
pub(super) fn grant<'a>(
    key: &'static str,
    touched: impl Iterator<Item = &'a AbsolutePath>,
    around: &Surroundings<'_>,
    writer: &mut Writer,
) -> BTreeSet<AbsolutePath> {
    let (mut grants, mut named) = (Grants(BTreeMap::new()), BTreeSet::new());
    for path in touched {
        let moved = || around.files.leads_elsewhere(path).then_some("it now leads elsewhere");
        if let Some(cause) = around.too_wide(path).or_else(moved) {
            writer.warn(format!("left out: {key} {path}, since {cause}"));
            continue;
        }
        if is_secret(path) {
            writer.warn(format!("a secret was touched, and is granted: {key} {path}"));
        }
        if grants.add(path) && around.files.list(path).is_some() {
            named.insert(path.clone());
        }
    }

    let files = grants.0.keys().filter(|path| around.files.list(path).is_none());
    let mut barred = BTreeMap::new();
    for folder in shared(files.filter_map(parent)) {
        if grants.beneath(&folder).count() > 1 {
            barred.extend(grants.group(&folder, around).map(|cause| (folder, cause)));
        }
    }
    let mut above = shared(grants.0.keys().flat_map(|path| successors(parent(path), parent)));
    above.sort_by_key(|folder| Reverse(folder.as_str().matches('/').count()));
    for folder in above {
        if grants.0.len() > MAX_GRANTS && grants.beneath(&folder).count() > 1 {
            grants.group(&folder, around);
        }
    }

    for (path, _) in grants.0.iter().filter(|(_, count)| **count > 1) {
        if around.files.list(path).is_none() {
            writer.warn(format!("{key} {path} is not on this machine, and may hold secrets"));
        }
    }

    let items = grants.0.iter().map(|(path, count)| {
        let apart = parent(path).and_then(|folder| barred.remove(&folder));
        let note = match (is_secret(path), apart) {
            (true, _) => "A SECRET: remove it unless the work needs it".into(),
            (_, Some(cause)) => format!("its folder is not granted, since {cause}"),
            _ if *count > 1 => format!("for {}", counted(*count, "path")),
            _ => String::new(),
        };
        Item { value: path.to_string(), note }
    });
    writer.list(key, "", items.collect());
    named
}

/// Keeps the secrets in the `named` folders out of reach, since a call that lists a folder gets a
/// grant of all beneath it. One that the work `needs` is only flagged.
pub(super) fn except_secrets(
    named: &BTreeSet<AbsolutePath>,
    needs: impl Fn(&AbsolutePath) -> bool,
    around: &Surroundings<'_>,
    writer: &mut Writer,
) {
    let mut unused = BTreeSet::new();
    for folder in named {
        let Secrets { found, is_all } = around.secrets_in(folder);
        // Skip symlinks: one grants nothing, and forbidding it would forbid its target.
        let found = found.into_iter().filter(|secret| !around.files.leads_elsewhere(secret));
        let (open, closed): (Vec<_>, Vec<_>) = found.partition(&needs);
        unused.extend(closed);
        let doubts = [
            open.first().map(|secret| format!("it holds {secret}; see except-name")),
            around.sensitive(folder).map(Into::into),
            (!is_all).then(|| "the search for secrets in it stopped at its limit".into()),
        ];
        for doubt in doubts.into_iter().flatten() {
            writer.warn(format!(
                "{folder} was used as a whole folder, and is granted, though {doubt}"
            ));
        }
    }
    let items = unused.iter().map(|path| Item { value: path.to_string(), note: String::new() });
    let about = "These look like secrets, and the work did not touch them.\n\
                 A search of a folder that holds one is denied too.";
    writer.list("except", about, items.collect());
}

impl Grants {
    /// Adds a path, and returns whether it needs a grant of its own. Paths must be added in sorted
    /// order.
    fn add(&mut self, path: &AbsolutePath) -> bool {
        match self.0.last_entry().filter(|last| last.key().contains(path)) {
            Some(mut last) => {
                *last.get_mut() += 1;
                false
            }
            None => self.0.insert(path.clone(), 1).is_none(),
        }
    }

    fn beneath(&self, folder: &AbsolutePath) -> impl Iterator<Item = &AbsolutePath> {
        self.0.range(folder..).map(|(path, _)| path).take_while(|path| folder.contains(path))
    }

    /// Puts `folder` in place of all beneath it, or says why not.
    fn group(&mut self, folder: &AbsolutePath, around: &Surroundings<'_>) -> Option<String> {
        let secret =
            self.beneath(folder).find(|path| is_secret(path)).map(|it| format!("it holds {it}"));
        let cause = around.bars_grouping(folder).or(secret);
        if cause.is_none() {
            let inner = Vec::from_iter(self.beneath(folder).cloned());
            let count = inner.iter().filter_map(|path| self.0.remove(path)).sum();
            self.0.insert(folder.clone(), count);
        }
        cause
    }
}

/// The folders that occur more than once, parents first.
fn shared(folders: impl Iterator<Item = AbsolutePath>) -> Vec<AbsolutePath> {
    let mut repeated = BTreeMap::new();
    folders
        .for_each(|folder| _ = repeated.entry(folder).and_modify(|it| *it = true).or_insert(false));
    repeated.into_iter().filter_map(|(folder, is_repeated)| is_repeated.then_some(folder)).collect()
}
