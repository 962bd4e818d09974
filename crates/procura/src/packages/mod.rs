//! Fetching a server's package before its sandbox starts.
//!
//! `npx` and `uvx` fetch and run in one process tree, so in a sandbox they would need the network and
//! a cache to write to, and the server would have both. Here the package is installed first, with
//! none of its code run, and the sandbox then starts its program.

mod cache;
mod launcher;
mod npm;
mod uv;

use std::fs::File;
use std::path::PathBuf;

use crate::error::Error;
pub(crate) use cache::folder as cache_folder;
use launcher::{Kind, Launcher};

/// A server's command, with an installed program in place of `npx` or `uvx` (feature
/// `sandbox`). Keep it while that program runs, or a later start may remove the installation.
#[derive(Debug)]
pub struct Installed {
    command: Vec<String>,
    _in_use: Option<File>,
}

impl Installed {
    /// If `words` is an `npx`, `uvx` or `uv tool run` command, installs its packages under
    /// `procura/packages` in the user's cache, unless they are there already. Any other command is
    /// left unchanged. `remark` is told about each installation, and nothing is written to stdout.
    pub fn new(words: &[String], remark: impl Fn(&str)) -> Result<Self, Error> {
        let Some(launcher) = Launcher::parse(words).map_err(Error::unusable)? else {
            return Ok(Self { command: words.into(), _in_use: None });
        };
        let (program, _in_use) = find(&launcher, &remark).map_err(Error::unusable)?;
        let program = program.into_os_string().into_string().map_err(|path| {
            Error::unusable(format_args!("{} is not UTF-8; rename it", path.display()))
        })?;
        Ok(Self { command: [vec![program], launcher.arguments].concat(), _in_use })
    }

    /// The command that starts the server.
    pub fn command(&self) -> &[String] {
        &self.command
    }
}

fn find(launcher: &Launcher, remark: &dyn Fn(&str)) -> Result<(PathBuf, Option<File>), String> {
    let (install, program): (cache::Install, fn(&_, &_) -> _) = match launcher.kind {
        Kind::Npm => match npm::in_project(launcher) {
            Some(program) => return Ok((program, None)),
            None => (npm::install, npm::program),
        },
        Kind::Uv => (uv::install, uv::program),
    };
    let is_complete = |folder: &_| program(launcher, folder).is_ok();
    let (folder, in_use) = cache::installation(launcher, install, &is_complete, remark)?;
    Ok((program(launcher, &folder)?, Some(in_use)))
}
