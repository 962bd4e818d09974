//! Turns a credential's caveats into what a sandbox enforces. It does no I/O.

mod explain;
mod files;
mod network;
#[cfg(test)]
mod tests;
mod wire;

use std::path::{Path, PathBuf};

pub(crate) use files::{Files, Paths};
pub(crate) use network::Network;

use crate::caveats::{AbsolutePath, CaveatChain, Effective, Url};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::program::Program;
use crate::trust::Verified;

pub(crate) const NO_LANDLOCK: &str = "the sandbox needs Linux with Landlock (5.13 or later, with `landlock` in \
    its `lsm=` list), and this system has none. Run Procura in a Linux container or virtual machine";
pub(crate) const ALLOW_NAMESPACES: &str = "this system does not let an ordinary user make namespaces. \
    Allow that: on Ubuntu with an AppArmor profile that gives procura `userns`, and in a container \
    with a seccomp profile that allows `unshare` and `mount`";

/// What a sandbox would let a program reach. It displays as `procura run --explain` prints it.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) kernel: Kernel,
    pub(crate) program: Program,
    pub(crate) files: Files,
    pub(crate) network: Network,
    /// A program inside may ask for a sandbox of its own.
    pub(crate) delegates: bool,
    /// The bounds that the plan was made from. They are not sent to the stages.
    pub(crate) bounds: Option<Effective>,
}

impl Plan {
    /// The plan for running `program` under a credential and its pin's ceiling, unless `kernel`
    /// cannot hold a program to it. Only the plan of a [`Sandbox`](crate::Sandbox), which searches the
    /// disk, also hides the paths with forbidden names.
    #[doc(hidden)]
    pub fn new(verified: &Verified, program: Program, kernel: Kernel) -> Result<Self> {
        let bounds = bounds(verified.chain());
        let caveats = bounds.caveats();
        let granted = |paths: Option<Vec<&AbsolutePath>>| match paths {
            Some(paths) => paths.into_iter().map(AbsolutePath::as_str).collect(),
            None => Paths::from_iter(["/"]),
        };
        let mut files = Files {
            read: granted(caveats.readable_paths().map(Iterator::collect)),
            write: granted(caveats.writable_paths().map(Iterator::collect)),
            runtime: program.runtime.iter().collect(),
            ..Files::default()
        };
        let excepted = caveats.excepted_paths().map(|path| PathBuf::from(path.as_str()));
        files.hidden =
            excepted.chain(program.hidden.clone()).filter(|it| files.touches(it)).collect();
        let is_written =
            |path: &&PathBuf| files.write.covers(path) || files.write.beneath(path).count() > 0;
        files.frozen = program.frozen.iter().filter(is_written).collect();

        let network = Network::new(caveats.network_entries().map(Iterator::collect));
        let delegates = verified.effective().caveats().depth().is_none_or(|depth| depth > 0);
        let plan =
            Self { kernel, program, files, network, delegates, bounds: Some(bounds.clone()) };
        plan.check_kernel().map(|()| plan)
    }

    /// Whether the program can read `path`, which must be absolute and contain no symlink.
    pub fn can_read(&self, path: &Path) -> bool {
        self.files.can_read(path)
    }

    /// Whether the program can write `path`, which must be absolute and contain no symlink.
    pub fn can_write(&self, path: &Path) -> bool {
        self.files.can_write(path)
    }

    /// Whether the program can make a request to this URL.
    pub fn can_contact(&self, url: &Url) -> bool {
        self.network.allows(url)
    }

    /// Whether the program has any network access.
    pub fn has_network(&self) -> bool {
        !self.network.is_closed()
    }

    /// Warnings for the user, about where the sandbox enforces more or less than the terms say.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.network.entries.is_none() {
            warnings.push(
                "the terms bound no resource, so the sandbox opens every file and every public \
                           host; give --read, --write and --net"
                    .into(),
            );
        }
        warnings.extend(self.network.hidden_prefixes().map(|url| {
            format!(
                "the sandbox does not decrypt TLS, so it limits the program to {}, and not to {url}",
                url.origin()
            )
        }));
        if self.kernel.namespaces {
            return warnings;
        }
        let enclosed = |path: &&Path| {
            path.parent().is_some_and(|parent| self.files.shown().any(|it| parent.starts_with(it)))
        };
        warnings.extend(self.files.hidden.iter().filter(enclosed).map(|path| {
            format!(
                "without user namespaces, hiding {} also shuts out new files in the folders above it and, \
                 if it is a folder, listing those",
                path.display()
            )
        }));
        warnings.extend(self.files.frozen.iter().map(|path| {
            format!(
                "without user namespaces, the program can change {}; keep it outside --write",
                path.display()
            )
        }));
        warnings
    }

    fn check_kernel(&self) -> Result {
        let problem = match self.kernel {
            Kernel { landlock: 0, .. } => NO_LANDLOCK.into(),
            Kernel { namespaces: true, .. } => return Ok(()),
            Kernel { landlock: ..3, .. } => format!(
                "before Linux 6.2, Landlock alone cannot keep files from being emptied, and {ALLOW_NAMESPACES}"
            ),
            _ if self.has_network() => format!(
                "the network cannot be held to its granted hosts: {ALLOW_NAMESPACES}. Or give terms with \
                 --read and --write, and no --net"
            ),
            _ => return Ok(()),
        };
        Err(Error::Unenforceable(problem))
    }
}

/// What every certificate and the ceiling allow.
pub(crate) fn bounds(chain: &CaveatChain) -> Effective {
    let each = chain.stated().map(|(_, caveats)| Effective::of(caveats.clone()));
    each.fold(chain.effective().clone(), |all, each| all.meet(&each))
}
