//! The program to run, and the files and variables that it needs.

mod environment;
mod installation;
mod system;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::{env, fs, path};

pub(crate) use environment::INSIDE;
#[cfg(target_os = "linux")]
pub(crate) use environment::{GIT_IDENTITY, GIT_IGNORE};

use crate::caveats::wording::quoted_command_hint;
use crate::error::{Context, Error, Result};

/// A command to confine, with the files and environment variables that it needs in order to run.
/// Get one from [`Program::find`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Program {
    pub(crate) command: Vec<String>,
    /// The file that the command's first word names.
    pub(crate) executable: PathBuf,
    pub(crate) folder: PathBuf,
    pub(crate) environment: BTreeMap<String, String>,
    pub(crate) home: Option<PathBuf>,
    /// The paths that are always readable, whatever the credential grants. None contains a symlink.
    pub(crate) runtime: BTreeSet<PathBuf>,
    /// The runtime paths that the user named.
    pub(crate) named: BTreeSet<PathBuf>,
    /// The symlinks that lead to the runtime paths, each with its target.
    pub(crate) links: BTreeMap<PathBuf, PathBuf>,
    pub(crate) hidden: BTreeSet<PathBuf>,
    pub(crate) frozen: BTreeSet<PathBuf>,
    pub(crate) traced: bool,
}

impl Program {
    /// Finds `command`, a program and its arguments, on `PATH` as a shell would. It also finds the
    /// program's installation, such as a venv or `node_modules`, and the system's libraries. The
    /// sandbox makes those readable.
    ///
    /// The program will run in the current folder. It inherits only a few environment variables,
    /// such as `PATH`, `TERM` and `LANG`: add others with [`inherit_env`](Self::inherit_env).
    pub fn find(command: &[impl AsRef<str>]) -> Result<Self> {
        let command = Vec::from_iter(command.iter().map(|word| word.as_ref().to_owned()));
        let name = command.first().ok_or_else(|| Error::Failed("name a command".into()))?;
        let executable = installation::search(name).ok_or_else(|| {
            Error::Failed(format!(
                "cannot start {name}: there is no such program, or it is not executable{}",
                quoted_command_hint(name)
            ))
        })?;
        let mut program = Self {
            command: command.clone(),
            folder: env::current_dir().cannot("tell the working folder")?,
            environment: environment::usual(),
            home: env::home_dir().and_then(|home| home.canonicalize().ok()),
            executable,
            ..Self::default()
        };
        let installed = installation::find(&program.executable, &command, program.home.as_deref());
        program.environment.extend(installed.variables);
        let needed = system::paths().into_iter().chain(installed.paths).chain(env::current_exe());
        needed.for_each(|path| _ = program.add_runtime(&path));
        Ok(program)
    }

    /// Lets the program read and execute `path` too, for an installation that [`find`](Self::find)
    /// missed.
    pub fn with_runtime(mut self, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let found = path::absolute(path).ok().and_then(|path| self.add_runtime(&path));
        let end = found
            .ok_or("there is no such file or folder")
            .cannot(format_args!("use {}", path.display()))?;
        self.named.insert(end);
        Ok(self)
    }

    /// Recreates in the sandbox the symlinks that lead to `path`. Terms hold resolved paths, so use
    /// this when the program reaches a granted path through a symlink. It grants nothing.
    pub fn with_links_to(mut self, path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let at_home = path.strip_prefix("~").ok().zip(env::home_dir());
        let path = at_home.map_or_else(|| self.folder.join(path), |(below, home)| home.join(below));
        self.links.extend(resolve(&path).1);
        self
    }

    /// Passes this process's environment variable `name` to the program, if it is set. A name that
    /// starts with `PROCURA_` is an error.
    pub fn inherit_env(mut self, name: &str) -> Result<Self> {
        self.environment.extend(environment::named(name)?);
        Ok(self)
    }

    /// Stops the program from reading or writing `path`, whatever is granted. A relative path
    /// starts at the program's working folder, and symlinks are followed.
    pub fn hide(mut self, path: impl AsRef<Path>) -> Self {
        self.hidden.insert(resolve(&self.folder.join(path)).0);
        self
    }

    /// Stops the program from changing `path`, if it exists, whatever is granted. A relative path
    /// starts at the program's working folder. For a symlink, this protects the link and not its
    /// target.
    ///
    /// It needs [namespaces](crate::Kernel::has_namespaces). Without them, the plan only has a
    /// [warning](crate::Plan::warnings).
    pub fn freeze(mut self, path: impl AsRef<Path>) -> Self {
        let path = self.folder.join(path);
        let place =
            path.parent().zip(path.file_name()).map(|(folder, name)| resolve(folder).0.join(name));
        // `/` and a path that ends in `..` have no file name, and are no symlinks.
        let place = place.unwrap_or_else(|| resolve(&path).0);
        self.frozen.extend(Some(place).filter(|place| place.symlink_metadata().is_ok()));
        self
    }

    /// Runs the program under `strace`. When it exits, the [remarks](crate::Sandbox::with_remarks)
    /// name the paths that it could not reach.
    pub fn traced(mut self) -> Result<Self> {
        let problem = "tracing needs the program strace; install it";
        let strace = installation::search("strace").ok_or_else(|| Error::Failed(problem.into()))?;
        self.traced = true;
        self.with_runtime(strace)
    }

    fn add_runtime(&mut self, path: &Path) -> Option<PathBuf> {
        let (end, links) = resolve(path);
        end.exists().then_some(())?;
        self.runtime.insert(end.clone());
        self.links.extend(links);
        Some(end)
    }
}

/// Resolves an absolute path as far as it exists, and lists the symlinks on the way.
pub(crate) fn resolve(path: &Path) -> (PathBuf, Vec<(PathBuf, PathBuf)>) {
    /// As many as Linux follows.
    const MAX_LINKS: usize = 40;
    let (mut end, mut links, mut rest) = (PathBuf::from("/"), Vec::new(), path.to_owned());
    loop {
        let mut parts = rest.components();
        let mut ahead = PathBuf::new();
        match parts.next() {
            None => return (end, links),
            Some(Component::RootDir) => end = "/".into(),
            Some(Component::ParentDir) => drop(end.pop()),
            Some(Component::Normal(name)) => {
                end.push(name);
                if let Some(target) = fs::read_link(&end).ok().filter(|_| links.len() < MAX_LINKS) {
                    links.push((end.clone(), target.clone()));
                    end.pop();
                    ahead = target;
                }
            }
            Some(_) => {}
        }
        ahead.extend(parts);
        rest = ahead;
    }
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use super::*;

    #[test]
    fn relative_paths_are_hidden_and_frozen_in_the_working_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        let folder = top.join("project");
        fs::create_dir_all(folder.join("config")).unwrap();
        let program = Program { folder: folder.clone(), ..Program::default() };
        let program = program.hide(".env").hide(top.join("keys")).freeze("config").freeze("..");
        assert_eq!(program.hidden, [folder.join(".env"), top.join("keys")].into());
        assert_eq!(program.frozen, [folder.join("config"), top].into());
    }
}
