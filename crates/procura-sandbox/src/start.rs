//! Starting a sandbox, from outside or from inside another.

use std::{env, fmt, fs};

use crate::caveats::Terms;
use crate::error::{Context, Result};
use crate::kernel::Kernel;
use crate::program::{INSIDE, Program};
use crate::sandbox::{Granted, Sandbox};
use crate::supervisor::{self, Supervisor};

/// The sandbox that this process runs in.
#[derive(Clone)]
pub struct Outer(String);

impl Kernel {
    /// Finds out which features this system has, by trying them in a helper process. On Linux, it
    /// fails unless `main` has called [`init`](crate::init).
    pub fn probe() -> Result<Self> {
        supervisor::probe()
    }
}

impl Sandbox {
    /// Asks the gate to allow the start, and begins to supervise. The program runs only once you
    /// call [`Supervisor::run`] or spawn [`Supervisor::command`].
    ///
    /// The kernel can grant only paths that exist, so this creates each missing writable path: as
    /// an empty file if its name has an extension, and otherwise as a folder.
    pub fn start(self) -> Result<Supervisor> {
        self.authority.start(&self.plan.program)?;
        self.plan
            .warnings()
            .iter()
            .for_each(|warning| (self.remark)(&format!("warning: {warning}")));
        self.make_written_paths()?;
        Supervisor::start(self)
    }

    /// Creates the writable paths that are missing. A name such as `report.txt` is taken to be a
    /// file.
    fn make_written_paths(&self) -> Result {
        let files = &self.plan.files;
        for path in
            files.write.iter().filter(|it| files.can_write(it) && fs::symlink_metadata(it).is_err())
        {
            let (is_file, shown) = (path.extension().is_some(), path.display());
            supervisor::make_path(path, is_file)
                .cannot(format_args!("make {shown}, which is granted"))?;
            let kind = if is_file { "an empty file" } else { "a folder" };
            (self.remark)(&format!(
                "made {shown} as {kind}, since the sandbox can grant only what exists"
            ));
        }
        Ok(())
    }
}

impl Outer {
    /// The sandbox that this process runs in, if it runs in one.
    pub fn find() -> Option<Self> {
        env::var(INSIDE).ok().map(Self)
    }

    /// Asks the outer sandbox to delegate `terms`, and to run `program` under them on this
    /// process's standard streams. The key stays outside. `starts` is called with what was granted,
    /// and returns whether to go ahead.
    ///
    /// It returns the same status as [`Supervisor::run`], and takes over the same signals.
    pub fn run(
        &self,
        terms: &Terms,
        program: &Program,
        starts: impl FnOnce(&Granted) -> bool,
        remark: impl Fn(&str),
    ) -> Result<u8> {
        let problem = "this sandbox's credential allows no delegation; start it with --depth 1";
        let callback =
            self.0.split_once(' ').ok_or(problem).cannot("start a sandbox in a sandbox")?;
        supervisor::run_inner(callback, terms, program, starts, remark)
    }
}

impl fmt::Debug for Outer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outer").finish_non_exhaustive()
    }
}
