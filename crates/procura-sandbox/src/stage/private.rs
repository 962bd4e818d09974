//! The sandbox's own home and temporary folder, and the variables that lead to them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::{env, io};

use crate::caveats::Value;
use crate::error::{Context, Result};
use crate::link;
use crate::plan::{Paths, Plan};
use crate::program::{GIT_IDENTITY, GIT_IGNORE, INSIDE};

/// Where the private folder is mounted. No grant can be mounted over `/dev`.
pub(super) const WITH_NAMESPACES: &str = "/dev/sandbox";
const PROXIES: [&str; 4] = ["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"];

pub(super) struct Private {
    outside: PathBuf,
    inside: PathBuf,
    trace: Option<File>,
}

impl Private {
    /// Fills `mounted`, or else a new folder in `/tmp`.
    pub(super) fn make(plan: &Plan, mounted: Option<PathBuf>) -> Result<Self> {
        let (outside, inside) = match mounted {
            Some(outside) => (outside, WITH_NAMESPACES.into()),
            None => {
                // The path of a socket in it must fit in 107 bytes.
                let name: String = link::secret().chars().take(16).collect();
                let folder = Path::new("/tmp").canonicalize().cannot("find /tmp")?;
                let folder = folder.join(format!("procura-{name}"));
                DirBuilder::new().mode(0o700).create(&folder).cannot("make a folder in /tmp")?;
                (folder.clone(), folder)
            }
        };
        let mut private = Self { outside, inside, trace: None };
        private.fill(plan).cannot("make the sandbox's home").map(|()| private)
    }

    pub(super) fn outside(&self) -> &Path {
        &self.outside
    }

    pub(super) fn inside(&self) -> &Path {
        &self.inside
    }

    pub(super) fn home(&self) -> String {
        self.path("home")
    }

    /// The file that `strace` writes to.
    pub(super) fn trace(&self) -> Option<&File> {
        self.trace.as_ref()
    }

    /// The command's environment, as a flat list: name, value, name, value.
    pub(super) fn environment(
        &self,
        plan: &Plan,
        proxy: Option<u16>,
        callback: Option<&str>,
    ) -> Value {
        let (program, mut own) = (&plan.program, BTreeMap::new());
        let granted_home = program.home.as_deref().filter(|home| plan.files.read.covers(home));
        own.insert("HOME", granted_home.map_or(self.home(), |home| home.display().to_string()));
        let has_tmp = plan.kernel.namespaces && plan.files.has_own_tmp();
        own.insert("TMPDIR", if has_tmp { "/tmp".into() } else { self.path("tmp") });
        own.insert("PWD", program.folder.display().to_string());
        if !plan.files.hidden.is_empty() || program.environment.contains_key(GIT_IGNORE) {
            own.insert("GIT_CONFIG_COUNT", "1".into());
            own.insert("GIT_CONFIG_KEY_0", "core.excludesFile".into());
            own.insert("GIT_CONFIG_VALUE_0", self.path("ignore"));
        }
        if let Some(port) = proxy {
            own.extend(PROXIES.map(|name| (name, format!("http://127.0.0.1:{port}"))));
            let direct = plan.network.direct_hosts();
            own.extend(["NO_PROXY", "no_proxy"].map(|name| (name, direct.into())));
        }
        let mut all: BTreeMap<_, _> =
            own.into_iter().map(|(name, value)| (name.into(), value)).collect();
        all.extend(program.environment.clone());
        all.retain(|name, _| name != GIT_IDENTITY && name != GIT_IGNORE);
        all.insert(INSIDE.into(), callback.unwrap_or("1").into());
        let path = all.entry("PATH".into()).or_insert("/usr/local/bin:/usr/bin:/bin".into());
        *path += &format!(":{}", self.path("bin"));
        all.into_iter().flat_map(<[String; 2]>::from).collect()
    }

    fn fill(&mut self, plan: &Plan) -> io::Result<()> {
        let path = |name| self.outside.join(name);
        ["home", "tmp", "bin"].into_iter().try_for_each(|name| fs::create_dir(path(name)))?;
        symlink(env::current_exe()?, path("bin/procura"))?;
        let ignored = plan.program.environment.get(GIT_IGNORE).map_or("", String::as_str);
        fs::write(path("ignore"), format!("{ignored}\n{}", ignored_by_git(plan)))?;
        // Granted paths in the user's home appear at the same place in the sandbox's home.
        for shown in Paths::from_iter(plan.files.shown()).iter() {
            let below = plan.program.home.as_ref().and_then(|home| shown.strip_prefix(home).ok());
            if let Some((below, folder)) = below.and_then(|below| Some((below, below.parent()?))) {
                fs::create_dir_all(path("home").join(folder))?;
                symlink(shown, path("home").join(below))?;
            }
        }
        let identity = plan.program.environment.get(GIT_IDENTITY).map_or("", String::as_str);
        if let Ok(mut config) = File::create_new(path("home/.gitconfig")) {
            io::Write::write_all(&mut config, identity.as_bytes())?;
        }
        self.trace = plan.program.traced.then(|| File::create_new(path("trace"))).transpose()?;
        Ok(())
    }

    fn path(&self, name: &str) -> String {
        self.inside.join(name).display().to_string()
    }
}

impl Drop for Private {
    fn drop(&mut self) {
        // A mounted folder disappears with its namespace.
        if self.outside == self.inside && fs::remove_dir_all(&self.outside).is_err() {
            make_removable(&self.outside);
            let _ = fs::remove_dir_all(&self.outside);
        }
    }
}

fn make_removable(top: &Path) {
    let mut folders = vec![top.to_owned()];
    while let Some(folder) = folders.pop() {
        let _ = fs::set_permissions(&folder, fs::Permissions::from_mode(0o700));
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        folders.extend(
            entries.filter(|it| it.file_type().is_ok_and(|it| it.is_dir())).map(|it| it.path()),
        );
    }
}

/// The lines of a git ignore file for the hidden paths, because `git add .` fails on a file that it
/// cannot read. Patterns are relative to a repository's root. So each path gets one for each
/// repository that contains it, and one for the working folder, where `git init` may run.
fn ignored_by_git(plan: &Plan) -> String {
    let mut lines = BTreeSet::new();
    for hidden in plan.files.hidden.iter() {
        let is_top =
            |folder: &&Path| *folder == plan.program.folder || folder.join(".git").exists();
        let below =
            hidden.ancestors().skip(1).filter(is_top).flat_map(|top| hidden.strip_prefix(top));
        let escaped = |c: char| {
            if r"\*?[ ".contains(c) { format!("\\{c}") } else { c.to_string().replace('\n', "?") }
        };
        lines.extend(below.map(|path| {
            format!("/{}\n", String::from_iter(path.to_string_lossy().chars().map(escaped)))
        }));
    }
    lines.into_iter().collect()
}
