//! Running a program in a sandbox that keeps it from Procura's own files.

use std::{fs, path::Path};

use crate::caveats::{AbsolutePath, Command, Terms};
use crate::error::{Error, Result};
use crate::gate::Gate;
use crate::pool::grants_nothing;
use crate::sandbox::{Kernel, Program, Sandbox};
use crate::store::Home;
use crate::{Authority, Procura, packages};

impl Authority {
    /// Like [`Authority::issue`], and also grants running `command` (feature `sandbox`). It adds no
    /// grant if the terms list commands themselves, or already allow every command.
    pub fn issue_to_run(
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        command: &[String],
    ) -> Result<Self> {
        Self::issue_finished(procura, gate, terms, command, |terms| {
            let is_empty = grants_nothing(&terms);
            let names_commands = terms.to_value().get("exec").is_some();
            Ok(match is_empty || terms.caveats().readable_paths().is_some() && !names_commands {
                true => terms.exec_command(&Command::from_words(command)?),
                false => terms,
            })
        })
    }

    /// A sandbox that confines `program` to this credential, and hides the [private
    /// paths](Self::private_paths) from it (feature `sandbox`).
    pub fn sandbox(self, program: Program, kernel: Kernel) -> Result<Sandbox> {
        let program = self.hide_from(program);
        let (gate, agent) = self.into_parts();
        let agent = gate.admit(agent).map_err(crate::sandbox::Error::from)?;
        Ok(Sandbox::new(gate, agent, program, kernel)?)
    }

    /// Hides the private paths, and makes the package cache read-only, because other servers run
    /// those packages under other terms.
    pub(crate) fn hide_from(&self, program: Program) -> Program {
        let program = hide(self.private_paths(), program);
        let Some(cache) = packages::cache_folder() else { return program };
        // Only a path that exists can be made read-only. If this process cannot create it, the
        // program cannot either.
        let chain = self.credential().unverified_caveats();
        let is_written = |way: &AbsolutePath| chain.as_ref().is_ok_and(|it| it.may_write(way));
        if Home::path_and_symlinks(&cache).is_ok_and(|way| way.iter().any(is_written)) {
            let _ = fs::create_dir_all(&cache);
        }
        freeze_way(program, &cache)
    }
}

/// Hides each path. A symlink that leads to one is only frozen, because hiding it would also hide
/// everything else behind it.
pub(crate) fn hide(private: &[AbsolutePath], program: Program) -> Program {
    private.iter().map(|path| Path::new(path.as_str())).fold(program, |program, path| {
        if path.is_symlink() { program.freeze(path) } else { program.hide(path) }
    })
}

/// Makes `path` read-only, along with its target and the symlinks that lead there.
pub(crate) fn freeze_way(program: Program, path: &Path) -> Program {
    let way = Home::path_and_symlinks(path).unwrap_or_default();
    way.iter().fold(program.freeze(path), |program, it| program.freeze(Path::new(it.as_str())))
}

impl From<crate::sandbox::Error> for Error {
    fn from(error: crate::sandbox::Error) -> Self {
        let first = match &error {
            crate::sandbox::Error::Denied(verdict) => verdict.reasons().first().cloned(),
            _ => None,
        };
        first.map_or_else(|| Self::unusable(error), Self::from)
    }
}
