//! The variables that a sandboxed program gets.

use std::collections::BTreeMap;
use std::{env, fs, path::PathBuf};

use crate::error::{Error, Result};

/// This variable is set in every sandbox. If the credential can be delegated, its value says how to
/// request an inner sandbox.
pub(crate) const INSIDE: &str = "PROCURA_SANDBOX";
/// It carries the user's name and address to the sandbox's own git config, and is then removed.
pub(crate) const GIT_IDENTITY: &str = "PROCURA_GIT_IDENTITY";
/// Likewise for the user's global ignore file, without which `git add` would take what it lists.
pub(crate) const GIT_IGNORE: &str = "PROCURA_GIT_IGNORE";

/// The variables that a program inherits, along with each that starts with `LC_`.
const USUAL: &str = "PATH TERM COLORTERM NO_COLOR LANG LANGUAGE TZ USER LOGNAME SHELL VIRTUAL_ENV
    RUSTUP_TOOLCHAIN PYENV_VERSION SSL_CERT_FILE SSL_CERT_DIR CURL_CA_BUNDLE GIT_SSL_CAINFO
    NODE_EXTRA_CA_CERTS PIP_CERT REQUESTS_CA_BUNDLE";

pub(super) fn usual() -> BTreeMap<String, String> {
    let all = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let is_usual =
        |name: &str| name.starts_with("LC_") || USUAL.split_whitespace().any(|it| it == name);
    all.filter(|(name, _)| is_usual(name)).chain(git_settings()).collect()
}

pub(super) fn named(name: &str) -> Result<Option<(String, String)>> {
    let problem = match env::var(name) {
        // The value may be a secret, so it is not shown.
        _ if name.is_empty() || name.contains(['=', '\0']) => {
            "--env takes a variable's name alone; set its value before the command".into()
        }
        _ if name.starts_with("PROCURA_") => format!("{name} is Procura's own; leave it out"),
        Ok(value) => return Ok(Some((name.into(), value))),
        Err(env::VarError::NotPresent) => return Ok(None),
        Err(env::VarError::NotUnicode(_)) => format!("the value of {name} is not UTF-8"),
    };
    Err(Error::Failed(problem))
}

/// What a commit needs of the user's git config. The rest can hold tokens.
fn git_settings() -> Vec<(String, String)> {
    let Some(home) = env::home_dir() else { return Vec::new() };
    let read = |file: PathBuf| file.is_file().then(|| fs::read_to_string(file).ok())?;
    let (mut identity, mut ignore) = (String::new(), home.join(".config/git/ignore"));
    for text in
        [".config/git/config", ".gitconfig"].into_iter().filter_map(|it| read(home.join(it)))
    {
        let mut section = String::new();
        for line in text.lines().map(str::trim).filter(|line| !line.ends_with('\\')) {
            let (key, value) = line.split_once('=').unwrap_or((line, ""));
            match (&*section, &*key.trim().to_ascii_lowercase()) {
                (_, key) if key.starts_with('[') => section = key.into(),
                ("[user]", "name" | "email") => identity += &format!("[user]\n{line}\n"),
                ("[core]", "excludesfile") => {
                    ignore = home.join(value.trim().trim_matches('"').trim_start_matches("~/"));
                }
                _ => {}
            }
        }
    }
    let settings = [(GIT_IDENTITY, Some(identity)), (GIT_IGNORE, read(ignore))];
    settings.into_iter().filter_map(|(name, text)| Some((name.into(), text?))).collect()
}
