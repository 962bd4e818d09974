//! Forbidden names where the caveats alone cannot see them: in a path as it was typed, and in a tree.

use std::fs::{self, ReadDir};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::caveats::{AbsolutePath, Action, CaveatChain, Code, Dimension, Reason};
use crate::{PathLocation, Resolver};

/// The steps that one search may take. Under a few names, that is about half a million entries.
const MAX_STEPS: usize = 1 << 31;
/// The cost of reading one entry, in steps. Comparing one byte is one step.
const ENTRY: usize = 4096;
/// The steps that the paths of one call may take.
const MAX_PATH_STEPS: usize = 1 << 27;

/// Walks trees on this machine for the names that a chain forbids. It follows no symbolic link, and
/// does not enter what it finds.
#[derive(Debug)]
#[doc(hidden)]
pub struct NameSearch<'a, S> {
    chain: &'a CaveatChain,
    /// Whether a folder is to be left out.
    skips: S,
    unvisited: Vec<PathBuf>,
    open: Option<(PathBuf, ReadDir)>,
    steps: usize,
}

/// What a search finds.
#[derive(Debug)]
#[doc(hidden)]
pub enum Find {
    /// An entry, and why it is forbidden.
    Name(PathBuf, Reason),
    /// A folder that may hold anything, since it cannot be listed.
    Unlisted(PathBuf, io::Error),
    /// The search has ended before it was done.
    TooLarge,
}

impl<'a, S: Fn(&Path) -> bool> NameSearch<'a, S> {
    /// A search of all that lies beneath `roots`.
    pub fn new(chain: &'a CaveatChain, roots: Vec<PathBuf>, skips: S) -> Self {
        Self { chain, skips, unvisited: roots, open: None, steps: MAX_STEPS }
    }

    fn open(&mut self, folder: PathBuf) -> Option<Find> {
        match fs::read_dir(&folder) {
            Ok(entries) => self.open = Some((folder, entries)),
            Err(it) if matches!(it.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
            Err(error) => return Some(Find::Unlisted(folder, error)),
        }
        None
    }

    fn look_at(&mut self, entry: &fs::DirEntry) -> Option<Find> {
        let name = entry.file_name();
        let name = name.to_string_lossy();
        let steps = self.chain.work_on_names(&name).saturating_add(ENTRY);
        let Some(left) = self.steps.checked_sub(steps) else {
            (self.unvisited, self.open) = (Vec::new(), None);
            return Some(Find::TooLarge);
        };
        self.steps = left;
        if let Err(reason) = self.chain.check_names(&name) {
            return Some(Find::Name(entry.path(), reason));
        } else if entry.file_type().ok().is_none_or(|kind| kind.is_dir()) {
            self.unvisited.push(entry.path());
        }
        None
    }
}

impl<S: Fn(&Path) -> bool> Iterator for NameSearch<'_, S> {
    type Item = Find;

    fn next(&mut self) -> Option<Find> {
        loop {
            let found = match self.open.as_mut().and_then(|(_, entries)| entries.next()) {
                Some(Ok(entry)) => self.look_at(&entry),
                Some(Err(error)) => {
                    self.open.take().map(|(folder, _)| Find::Unlisted(folder, error))
                }
                None => {
                    self.open = None;
                    let folder = self.unvisited.pop()?;
                    if (self.skips)(&folder) { None } else { self.open(folder) }
                }
            };
            if found.is_some() {
                return found;
            }
        }
    }
}

/// Denies an action on a tree that holds a forbidden name. Otherwise it records in the action that
/// the trees were searched.
///
/// It does not search if the action is denied anyway, since the denial would reveal what is there.
pub(crate) fn search_trees(
    chain: &CaveatChain,
    action: Action,
    resolver: &dyn Resolver,
) -> Result<Action, Reason> {
    if !chain.forbids_names()
        || action.trees().next().is_none()
        || resolver.location() != PathLocation::Local
    {
        return Ok(action);
    }
    if !chain.grants_tool(action.tool()) || !chain.grants_places(&action) {
        return Ok(action);
    }
    let mut roots: Vec<_> = action.trees().collect();
    roots.sort();
    roots.dedup_by(|later, earlier| earlier.contains(later));
    let mut steps = roots.iter().map(|root| chain.work_on_names(root.as_str()));
    if steps.try_fold(MAX_PATH_STEPS, usize::checked_sub).is_none() {
        return Err(too_many_paths());
    }
    roots.iter().try_for_each(|root| chain.check_names(root.as_str()))?;
    let roots = roots.into_iter().map(|path| path.as_str().into()).collect();
    let (problem, source) = match NameSearch::new(chain, roots, |_| false).next() {
        None => return Ok(chain.searched(action)),
        Some(Find::Name(path, reason)) => {
            let reason = chain.check_names(&path.to_string_lossy()).err().unwrap_or(reason);
            (format!("it would reach a whole tree, in which {}", reason.message()), reason.source())
        }
        Some(Find::Unlisted(path, error)) => {
            (format!("{} cannot be searched for forbidden names ({error})", path.display()), None)
        }
        Some(Find::TooLarge) => {
            ("the tree is too large to search for forbidden names".into(), None)
        }
    };
    let reason = Reason::new(Code::Forbidden, format_args!("{problem}; name a narrower folder"));
    Err(source.into_iter().fold(reason.on(Dimension::Forbidden), Reason::stated_in))
}

/// A resolver that records each path as it was typed, if resolving changed it.
pub(crate) struct RecordingResolver<'a> {
    resolver: &'a dyn Resolver,
    changed: Mutex<Vec<(String, AbsolutePath)>>,
}

impl<'a> RecordingResolver<'a> {
    pub(crate) fn new(resolver: &'a dyn Resolver) -> Self {
        Self { resolver, changed: Mutex::default() }
    }

    /// Denies `action` if it touches a path that was typed with a forbidden name in it. A profile
    /// may have resolved others as well, to learn the facts.
    pub(crate) fn check(self, chain: &CaveatChain, action: &Action) -> Result<(), Reason> {
        let places = action.places_read().chain(action.places_written()).map(|(path, _)| path);
        let places = std::collections::BTreeSet::from_iter(places);
        let changed = self.changed.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut steps = MAX_PATH_STEPS;
        changed.iter().filter(|(_, end)| places.contains(end)).try_for_each(|(typed, _)| {
            steps = steps.checked_sub(chain.work_on_names(typed)).ok_or_else(too_many_paths)?;
            chain.check_names(typed)
        })
    }
}

impl Resolver for RecordingResolver<'_> {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        self.resolver.resolve(path).inspect(|end| {
            let mut changed = self.changed.lock().unwrap_or_else(PoisonError::into_inner);
            changed.extend((end.as_str() != path).then(|| (path.into(), end.clone())));
        })
    }

    fn location(&self) -> PathLocation {
        self.resolver.location()
    }
}

fn too_many_paths() -> Reason {
    let message = "its paths are too many to check; send fewer at a time";
    Reason::new(Code::TooLarge, message).on(Dimension::Forbidden)
}
