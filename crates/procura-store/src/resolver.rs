use std::path::{Path, PathBuf};
use std::{env, fs, io};

use unicode_normalization::UnicodeNormalization;

use crate::Error;
use crate::caveats::{AbsolutePath, Escaped};
use crate::gate::{PathLocation, Resolver};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const MAX_LENGTH: usize = 4096;

/// Asks the file system where a path leads.
///
/// Symbolic links are followed as the kernel would, dangling ones too, since writing through one
/// makes its target. The end of a path need not exist. The links in `/proc`, which lead elsewhere
/// for each process, are refused. A link that is swapped between this check and the use of the path
/// is not caught.
#[derive(Clone, Debug)]
pub struct FileResolver {
    base: PathBuf,
    user_home: Option<PathBuf>,
}

impl FileResolver {
    /// A resolver for which a relative path starts at `base`, and `~` is the user's home folder.
    pub fn new(base: impl AsRef<Path>) -> Result<Self, Error> {
        let base = base.as_ref();
        let base = std::path::absolute(base).map_err(Error::io("find the folder", base))?;
        Ok(Self { base, user_home: env::home_dir() })
    }

    /// Makes `~` mean this folder.
    #[must_use]
    pub fn with_user_home(self, folder: impl Into<PathBuf>) -> Self {
        Self { user_home: Some(folder.into()), ..self }
    }

    fn absolute(&self, path: &str) -> io::Result<PathBuf> {
        match path.strip_prefix('~') {
            None if path.is_empty() => Err(refuse("it is empty; write . for the current folder")),
            None => Ok(self.base.join(path)),
            Some(rest) if rest.is_empty() || rest.starts_with('/') => match &self.user_home {
                Some(home) => Ok(self.base.join(home).join(rest.trim_start_matches('/'))),
                None => Err(refuse("this user has no home folder; write the absolute path")),
            },
            // Some programs expand `~name`, and others take it for a file's name.
            Some(_) => Err(refuse("`~name` is ambiguous; write the absolute path, or ./~name")),
        }
    }
}

impl Resolver for FileResolver {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        if path.len() > MAX_LENGTH {
            return Err("a path is longer than 4,096 bytes".into());
        }
        (self.absolute(path).and_then(|absolute| walk(&absolute)))
            .and_then(|end| utf8(&end)?.parse().map_err(io::Error::other))
            .map_err(|cause| format!("cannot resolve the path \"{}\": {cause}", Escaped(path)))
    }

    fn location(&self) -> PathLocation {
        PathLocation::Local
    }
}

fn walk(path: &Path) -> io::Result<PathBuf> {
    // `at` exists and holds no link. The next name to take is the last of `ahead`.
    let (mut at, mut ahead, mut links) = (PathBuf::from("/"), Vec::new(), 0);
    if is_direct(path) {
        return Ok(path.components().collect());
    }
    push_names(&mut ahead, path)?;
    while let Some(name) = ahead.pop() {
        if name == ".." {
            // The kernel refuses `file/..`, and so must this.
            at.join("..").symlink_metadata()?;
            at.pop();
            continue;
        }
        let Some((entry, metadata)) = find(&at, &name)? else {
            ahead.push(name);
            break;
        };
        if !metadata.is_symlink() {
            at = entry;
            continue;
        }
        // `/proc/self/cwd` is one folder here, and another in the service that uses the path.
        if entry.starts_with("/proc") {
            return Err(refuse("a link in /proc depends on who follows it; write where it leads"));
        }
        links += 1;
        if links > MAX_LINKS {
            return Err(refuse("it leads through more than 40 symbolic links, or a loop of them"));
        }
        let target = fs::read_link(&entry)?;
        if target.is_absolute() {
            at = "/".into();
        }
        push_names(&mut ahead, &target)?;
    }
    if ahead.iter().any(|name| name == "..") {
        return Err(refuse("`..` follows a name that does not exist; write the path without it"));
    }
    // Where the file system ignores case, this gives the spelling that is on the disk.
    let mut end = if cfg!(target_os = "linux") { at } else { at.canonicalize()? };
    end.extend(ahead.iter().rev());
    Ok(end)
}

/// Whether `path` exists and has neither a link nor `..` in it, which Linux can say in one step.
///
/// `O_PATH` does not open the file itself, so closing it drops no lock that this process has on it.
#[cfg(target_os = "linux")]
fn is_direct(path: &Path) -> bool {
    use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, openat2};

    let flags = OFlags::PATH | OFlags::CLOEXEC;
    !path.components().any(|name| name == std::path::Component::ParentDir)
        && openat2(CWD, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn is_direct(_: &Path) -> bool {
    false
}

fn push_names(ahead: &mut Vec<String>, path: &Path) -> io::Result<()> {
    let names = utf8(path)?.rsplit('/').filter(|name| !matches!(*name, "" | "."));
    ahead.extend(names.map(String::from));
    Ok(())
}

/// The entry of this name or else, since some services fall back to it, of the same NFC form.
fn find(folder: &Path, name: &str) -> io::Result<Option<(PathBuf, fs::Metadata)>> {
    let exact = folder.join(name);
    match exact.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        found => return found.map(|metadata| Some((exact, metadata))),
    }
    // Only these three ASCII characters are the NFC form of another, such as the Kelvin sign.
    if name.is_ascii() && !name.contains(['K', ';', '`']) {
        return Ok(None);
    }
    let mut found = None;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let same = entry.file_name().to_str().is_some_and(|other| other.nfc().eq(name.nfc()));
        if same && found.replace((entry.path(), entry.metadata()?)).is_some() {
            return Err(refuse("two files have that name in other Unicode forms; rename one"));
        }
    }
    Ok(found)
}

fn utf8(path: &Path) -> io::Result<&str> {
    path.to_str().ok_or_else(|| refuse("it leads through a name that is not UTF-8; rename that"))
}

fn refuse(problem: &'static str) -> io::Error {
    io::Error::other(problem)
}
