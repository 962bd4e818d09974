//! What a sandboxed program needs beside its terms.

use std::path::PathBuf;

use procura::sandbox::Program;

use super::terms::TermsArgs;
use crate::failure::Result;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Sandbox")]
pub(crate) struct SandboxArgs {
    /// Add a read-only path that the program needs in order to run
    #[arg(long, value_name = "PATH")]
    runtime: Vec<PathBuf>,
    /// Pass this environment variable to the program
    #[arg(long, value_name = "NAME")]
    env: Vec<String>,
    /// Afterwards, list the paths that were blocked (needs strace). Each comes with the flag that
    /// would allow it
    #[arg(long)]
    trace: bool,
}

impl SandboxArgs {
    pub(crate) fn program(&self, command: &[String], terms: &TermsArgs) -> Result<Program> {
        let paths = terms.paths_as_written();
        let program = paths.iter().fold(Program::find(command)?, |it, path| it.with_links_to(path));
        let program =
            self.runtime.iter().try_fold(program, |program, path| program.with_runtime(path))?;
        let program =
            self.env.iter().try_fold(program, |program, name| program.inherit_env(name))?;
        Ok(if self.trace { program.traced()? } else { program })
    }
}
