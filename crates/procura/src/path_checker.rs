//! Finds likely mistakes in the paths of terms. A typo in `except` would leave a file unprotected.

use std::{cell::RefCell, collections::BTreeSet, fmt, path::Path};

use crate::caveats::{AbsolutePath, Escaped, Lookup, PublicKey};

const MISSING: &str = "does not exist; check its spelling";

/// A lookup that rejects glob patterns, and warns about paths that do not exist. Every front end
/// reads user-written terms through one.
pub struct PathChecker<'a> {
    inner: &'a dyn Lookup,
    local: bool,
    warnings: RefCell<BTreeSet<String>>,
}

impl<'a> PathChecker<'a> {
    /// Wraps `inner`. Unless `local` is set, the paths are on another machine, and are not looked
    /// for on disk.
    pub fn new(inner: &'a dyn Lookup, local: bool) -> Self {
        Self { inner, local, warnings: RefCell::default() }
    }

    /// The warnings about the paths so far. Each is one escaped line.
    pub fn warnings(self) -> Vec<String> {
        Vec::from_iter(self.warnings.into_inner())
    }

    /// Takes back the warning that `path` does not exist, since a sandbox is going to create it
    /// and the folders above it.
    pub fn will_create(&self, path: &str) {
        let mut warnings = self.warnings.borrow_mut();
        for made in Path::new(path).ancestors() {
            warnings.remove(&warning(made.display(), MISSING));
        }
    }

    fn warn(&self, path: &AbsolutePath, problem: &str) {
        self.warnings.borrow_mut().insert(warning(path, problem));
    }
}

impl fmt::Debug for PathChecker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathChecker").field("local", &self.local).finish_non_exhaustive()
    }
}

impl Lookup for PathChecker<'_> {
    fn path(&self, text: &str) -> Result<AbsolutePath, String> {
        let path = self.inner.path(text)?;
        if !self.local {
            if is_pattern(path.as_str()) {
                self.warn(&path, "is taken literally, since paths are not patterns");
            }
            return Ok(path);
        }
        let parts = Path::new(path.as_str()).ancestors();
        let missing = parts.take_while(|part| matches!(part.try_exists(), Ok(false)));
        let missing: Vec<_> = missing.filter_map(|part| part.file_name()?.to_str()).collect();
        if missing.iter().any(|name| is_pattern(name)) {
            return Err(format!(
                "{path} does not exist, and paths are not patterns; name each file, or a folder \
                 for all beneath it. To forbid a name in every folder, give except-name the name \
                 alone, such as \"*.pem\" or \".env\". If that is its real name, create it first"
            ));
        }
        if missing.iter().any(|name| name.contains(',')) {
            self.warn(&path, "does not exist, and is one path, not a list; give each separately");
        } else if !missing.is_empty() {
            self.warn(&path, MISSING);
        }
        Ok(path)
    }

    fn unresolved_path(&self, text: &str) -> Option<AbsolutePath> {
        self.inner.unresolved_path(text)
    }

    fn key(&self, text: &str) -> Result<PublicKey, String> {
        self.inner.key(text)
    }
}

fn warning(path: impl fmt::Display, problem: &str) -> String {
    format!("{} {problem}", Escaped(path))
}

fn is_pattern(text: &str) -> bool {
    let encloses =
        |open, close| text.split_once(open).is_some_and(|(_, rest)| rest.contains(close));
    text.contains(['*', '?']) || encloses('[', ']') || encloses('{', '}')
}
