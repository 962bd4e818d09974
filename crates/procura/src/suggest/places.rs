//! The paths that are too broad or too sensitive to grant on a guess.

use std::{collections::VecDeque, iter::successors};

use crate::caveats::AbsolutePath;

/// Everything under these folders belongs to the system.
const SYSTEM: &str = "/bin /boot /dev /etc /lib /lib32 /lib64 /nix /proc /run /sbin /snap /sys /usr \
    /var/db /var/lib /var/log /var/mail /var/run /var/spool /Applications /Library /System \
    /private/etc /private/var/db";

/// These hold many people's or programs' folders.
const SHARED: &str = "/media /mnt /opt /srv /tmp /usr/local /usr/share /usr/src /var/folders \
    /var/tmp /var/www /Volumes /private/tmp /private/var/folders";

/// Each subfolder of these is a user's home. The last is where WSL shows Windows homes.
const HOMES: &str =
    "/home /export/home /usr/home /var/home /Users /System/Volumes/Data/Users /mnt/c/Users";

/// Work is often kept beneath these, although they lie among the system's folders.
const FOR_WORK: &str = "/usr/src /usr/local/src";

/// Folders of secrets, wherever they are.
const SECRET_FOLDERS: &str = ".aws .azure .docker .gnupg .kube .password-store .procura .secrets \
    .ssh gcloud keychains keyrings secrets";

/// Folders in which many programs keep their tokens, by their path or its end.
const SECRET_PLACES: &str = "/.config /.local /.local/share";

/// Everything under these folders is treated as a secret, such as a browser's cookies.
const SECRET_TREES: &str = "/.config/chromium /.config/gh /.config/google-chrome /.config/procura \
    /.mozilla /.thunderbird /etc/ssh /etc/ssl/private";

const SECRET_FILES: &str = ".env .envrc .git-credentials .htpasswd .netrc .npmrc .pgpass .pypirc \
    .vault-token .credentials.json credentials credentials.json credentials.toml environ id_dsa \
    id_ecdsa id_ed25519 id_rsa secrets.json secrets.toml secrets.yaml secrets.yml shadow";
const SECRET_ENDINGS: &str = ".env .jks .kdbx .key .keystore .p12 .pem .pfx .tfstate .tfvars";
const SAMPLE_ENDINGS: &str = ".dist .example .sample .template";

/// Folders of third-party files. They are large, and any keys in them are test keys.
const NOT_SEARCHED: &str = ".git .venv node_modules target venv";
const MAX_SEARCHED: usize = 1000;
const MAX_FOUND: usize = 20;

/// The file system, as far as a suggestion needs it.
pub trait Files {
    /// The names in `folder`, or `None` if it is not a folder. A symlink does not count as a
    /// folder.
    fn list(&self, folder: &AbsolutePath) -> Option<Vec<String>>;

    /// Whether `path` now resolves to another path, for example through a symlink.
    fn leads_elsewhere(&self, path: &AbsolutePath) -> bool;
}

/// The machine that terms are suggested for.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    /// The user's home folder.
    pub home: Option<&'a AbsolutePath>,
    /// Procura's [own files](crate::Procura::private_paths).
    pub private: &'a [AbsolutePath],
    /// Its files.
    pub files: &'a dyn Files,
}

/// The paths under a folder that are named like secrets, shallowest first.
pub(super) struct Secrets {
    pub(super) found: Vec<AbsolutePath>,
    /// The search was complete.
    pub(super) is_all: bool,
}

impl Surroundings<'_> {
    /// If `path` is too broad to grant, even when a call named it, the reason.
    pub(super) fn too_wide(&self, path: &AbsolutePath) -> Option<&'static str> {
        let holds = |list: &str| paths(list).any(|each| path.contains(&each));
        let ends = |list: &str| list.split_whitespace().any(|end| path.as_str().ends_with(end));
        let is_folder = || self.files.list(path).is_some();
        if path.as_str() == "/" {
            Some("it is the root folder")
        } else if is_a_home(path)
            || holds(HOMES)
            || self.home.is_some_and(|home| path.contains(home))
        {
            Some("it is or holds a home folder")
        } else if holds(SYSTEM) || holds(SHARED) {
            Some("it is a system folder")
        } else if among(SECRET_FOLDERS, &name(path).to_lowercase())
            || ends(SECRET_PLACES)
            || ends(SECRET_TREES)
            || matches!(self.in_home(path), Some("Library" | "AppData"))
            || is_secret(path) && is_folder()
        {
            Some("it is a folder of secrets")
        } else {
            None
        }
    }

    /// If `folder` must not be granted in place of the paths in it, the reason.
    pub(super) fn bars_grouping(&self, folder: &AbsolutePath) -> Option<String> {
        if let Some(cause) = self.too_wide(folder).or_else(|| self.sensitive(folder)) {
            return Some(cause.into());
        }
        let Secrets { found, is_all } = self.secrets_in(folder);
        let unsearched = (!is_all).then(|| "it is too large to search for secrets".into());
        found.first().map(|secret| format!("it holds {secret}")).or(unsearched)
    }

    /// If `folder` is granted only when a call named it, whatever it contains, the reason.
    pub(super) fn sensitive(&self, folder: &AbsolutePath) -> Option<&'static str> {
        let within = |list: &str| paths(list).any(|each| each.contains(folder));
        let is_settings = |rest: &str| {
            rest.starts_with('.') || rest.starts_with("Library/") || rest.starts_with("AppData/")
        };
        if within(SYSTEM) && !within(FOR_WORK) {
            Some("it is a system folder")
        } else if is_secret(folder) || self.in_home(folder).is_some_and(is_settings) {
            Some("it may hold secrets")
        } else if self.private.iter().any(|own| folder.contains(own)) {
            Some("it holds Procura's own files")
        } else {
            None
        }
    }

    pub(super) fn secrets_in(&self, folder: &AbsolutePath) -> Secrets {
        let (mut ahead, mut found, mut searched) = (VecDeque::from([folder.clone()]), vec![], 0);
        while let Some(folder) = ahead.pop_front() {
            let Some(mut names) = self.files.list(&folder) else { continue };
            if searched == MAX_SEARCHED {
                return Secrets { found, is_all: false };
            }
            names.retain(|name| !among(NOT_SEARCHED, name));
            names.sort();
            for path in names.iter().filter_map(|name| format!("{folder}/{name}").parse().ok()) {
                match is_secret_name(name(&path)) {
                    true if found.len() == MAX_FOUND => return Secrets { found, is_all: false },
                    true => found.push(path),
                    false => ahead.push_back(path),
                }
            }
            searched += 1;
        }
        Secrets { found, is_all: true }
    }

    /// The rest of `path` after this user's home, or after anybody's.
    fn in_home<'p>(&self, path: &'p AbsolutePath) -> Option<&'p str> {
        let is_home = |it: &AbsolutePath| Some(it) == self.home || is_a_home(it);
        let home = successors(parent(path), parent).find(is_home)?;
        path.as_str().strip_prefix(home.as_str())?.strip_prefix('/')
    }
}

impl std::fmt::Debug for Surroundings<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Surroundings").field("home", &self.home).finish_non_exhaustive()
    }
}

/// Whether it is named like a secret, or lies in a folder that is.
pub(super) fn is_secret(path: &AbsolutePath) -> bool {
    let in_place = |end: &str| path.as_str().contains(&format!("{end}/"));
    let mut folders = path.as_str().rsplit('/').skip(1);
    is_secret_name(name(path))
        || folders.any(|name| among(SECRET_FOLDERS, &name.to_lowercase()))
        || SECRET_TREES.split_whitespace().any(in_place)
}

pub(super) fn parent(path: &AbsolutePath) -> Option<AbsolutePath> {
    let (folder, name) = path.as_str().rsplit_once('/')?;
    (!name.is_empty()).then(|| format!("{folder}/").parse().ok())?
}

fn is_a_home(path: &AbsolutePath) -> bool {
    path.as_str() == "/root" || parent(path).is_some_and(|it| among(HOMES, it.as_str()))
}

fn is_secret_name(name: &str) -> bool {
    let name = name.to_lowercase();
    let ends = |list: &str| list.split_whitespace().any(|end| name.ends_with(end));
    among(SECRET_FOLDERS, &name)
        || among(SECRET_FILES, &name)
        || ends(SECRET_ENDINGS)
        || name.starts_with(".env.") && !ends(SAMPLE_ENDINGS)
}

fn name(path: &AbsolutePath) -> &str {
    path.as_str().rsplit('/').next().unwrap_or_default()
}

fn among(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|each| each == name)
}

fn paths(list: &str) -> impl Iterator<Item = AbsolutePath> {
    list.split_whitespace().filter_map(|path| path.parse().ok())
}
