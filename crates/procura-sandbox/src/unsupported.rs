//! Replaces the supervisor on systems other than Linux, where every plan is refused.

use std::{convert::Infallible, io, path::Path, process::Command};

use crate::caveats::Terms;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::plan::NO_LANDLOCK;
use crate::program::Program;
use crate::sandbox::{Granted, Sandbox};

/// What supervises a sandbox. This system has none.
#[derive(Debug)]
pub struct Supervisor(Infallible);

impl Supervisor {
    /// The command that starts the program in its sandbox.
    pub fn command(&self) -> Command {
        match self.0 {}
    }

    /// Runs the program, and gives its exit status.
    pub fn run(self) -> Result<u8> {
        match self.0 {}
    }

    /// Takes the status of its command, and gives the program's.
    pub fn finish(self, _: std::process::ExitStatus) -> u8 {
        match self.0 {}
    }

    pub(crate) fn start(_: Sandbox) -> Result<Self> {
        Err(Error::Unenforceable(NO_LANDLOCK.into()))
    }
}

pub(crate) fn probe() -> Result<Kernel> {
    Ok(Kernel::new(0, false))
}

pub(crate) fn make_path(_: &Path, _: bool) -> io::Result<()> {
    Err(io::Error::other(NO_LANDLOCK))
}

pub(crate) fn run_inner(
    _: (&str, &str),
    _: &Terms,
    _: &Program,
    _: impl FnOnce(&Granted) -> bool,
    _: impl Fn(&str),
) -> Result<u8> {
    Err(Error::Unenforceable(NO_LANDLOCK.into()))
}
