//! What a repository's config file could make git do.
//!
//! Git and GitPython each have their own parser, and the caller may have written the file. So this
//! errs on the safe side of both: it ignores sections, and takes for a key whatever starts a line or
//! follows a `]`.

/// Keys that name a program, that have git fetch missing objects (through yet more programs), or
/// that have it read another file, such as more config.
const UNSAFE_KEYS: [&str; 14] = [
    "attributesfile",
    "clean",
    "command",
    "driver",
    "excludesfile",
    "external",
    "fsmonitor",
    "orderfile",
    "partialclone",
    "process",
    "program",
    "promisor",
    "smudge",
    "textconv",
];
const MAX_PATHS: usize = 8;
const MAX_VALUE: usize = 8192;

#[derive(Debug, Default)]
pub(super) struct Config {
    pub(super) worktrees: Vec<String>,
    pub(super) hook_folders: Vec<String>,
    /// The files that it may include, as far as their names are plain or only quoted.
    pub(super) includes: Vec<String>,
    /// Git and GitPython both take the repository to have no working tree.
    pub(super) is_bare: bool,
    /// One of them might.
    pub(super) may_be_bare: bool,
    pub(super) is_sha256: bool,
    /// The config may do more than the fields above say, so it needs an `exec` grant like a
    /// program.
    pub(super) is_program: bool,
    /// The first key that makes it so.
    key: Option<String>,
}

impl Config {
    pub(super) fn read(text: &str) -> Self {
        let mut config = Self::default();
        settings(text).for_each(|(key, rest)| {
            config.note(key, rest);
            if config.is_program {
                config.key.get_or_insert_with(|| key.into());
            }
        });
        config.is_bare = sole(text, "[core]", "bare") == Some("true");
        config.is_sha256 = sole(text, "[extensions]", "objectformat") == Some("sha256")
            && sole(text, "[core]", "repositoryformatversion") == Some("1");
        // The length of a hash decides where git finds the names in the index.
        config.is_program |= !config.is_sha256
            && settings(text).any(|(key, rest)| {
                key.eq_ignore_ascii_case("objectformat") && plain_value(rest) != Some("sha1")
            });
        config
    }

    /// Why the config needs an `exec` grant.
    pub(super) fn cause(&self) -> String {
        let key = self.key.as_deref().unwrap_or("objectFormat");
        format!(
            "it sets the git config key `{key}`, which can make git run a program or use other files"
        )
    }

    fn note(&mut self, key: &str, rest: &str) {
        let paths = match key.to_ascii_lowercase().as_str() {
            "bare" => return self.may_be_bare |= plain_value(rest) != Some("false"),
            "refstorage" => {
                return self.is_program |= !matches!(plain_value(rest), Some("files" | "reftable"));
            }
            "path" => {
                self.is_program = true;
                &mut self.includes
            }
            "worktree" => &mut self.worktrees,
            "hookspath" => &mut self.hook_folders,
            "fsmonitor" if matches!(plain_value(rest), Some("true" | "false")) => return,
            key => return self.is_program |= UNSAFE_KEYS.contains(&key),
        };
        self.is_program |= plain_value(rest).is_none() || paths.len() >= MAX_PATHS;
        // A guess at a working tree would have the call ask for a folder that it does not need.
        let may_guess = !key.eq_ignore_ascii_case("worktree");
        if paths.len() < MAX_PATHS && (may_guess || plain_value(rest).is_some()) {
            let start = rest.get(..rest.floor_char_boundary(MAX_VALUE)).unwrap_or_default();
            let unquoted = start.split(['#', ';']).next().unwrap_or_default().replace('"', "");
            paths.extend(plain_value(&unquoted).map(String::from));
        }
    }
}

/// All that could be a key, each with the rest of its line.
fn settings(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let lines = text.split('\n').filter(|line| !line.trim_start().starts_with(['#', ';']));
    let starts = lines.flat_map(|line| {
        line.match_indices(']').filter_map(|(at, _)| line.get(at + 1..)).chain([line])
    });
    starts.map(|setting| {
        let setting =
            setting.trim_start_matches(|c: char| c <= ' ' || c.is_whitespace() || c == '\u{feff}');
        let end = setting.find(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        setting.split_at(end.unwrap_or(setting.len()))
    })
}

/// The value of a key that is set once, under `header`, in the form that git itself writes.
fn sole<'a>(text: &'a str, header: &str, key: &str) -> Option<&'a str> {
    if settings(text).filter(|(name, _)| name.eq_ignore_ascii_case(key)).count() != 1 {
        return None;
    }
    let mut is_under = false;
    for line in text.lines().map(str::trim) {
        match line.strip_prefix(key) {
            _ if line.ends_with('\\') => return None,
            _ if line.contains('[') => is_under = line == header,
            Some(rest) if is_under => return plain_value(rest),
            _ => {}
        }
    }
    None
}

/// The value after a key, if nothing in it is quoted, continued, commented out or expanded.
fn plain_value(rest: &str) -> Option<&str> {
    if rest.len() > MAX_VALUE {
        return None;
    }
    let blank = [' ', '\t'];
    let value = rest.trim_start_matches(blank).strip_prefix('=')?;
    let value = value.strip_suffix('\r').unwrap_or(value).trim_matches(blank);
    let special = |c: char| c.is_control() || "\"\\#;%".contains(c);
    let is_plain = value == value.trim() && !value.starts_with(':') && !value.contains(special);
    (is_plain && !value.is_empty()).then_some(value)
}
