use crate::caveats::{AbsolutePath, Literal, Lookup};

/// Says where a path leads. `procura-store` has the one that asks the file system.
pub trait Resolver: Send + Sync {
    /// The absolute path, free of symbolic links, that `path` leads to. An error says the cause and
    /// the remedy, and denies.
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String>;

    /// Which machine its paths are on. By default that is unknown.
    fn location(&self) -> PathLocation {
        PathLocation::Unknown
    }
}

/// Which machine a [`Resolver`]'s paths are on.
///
/// A gate searches a tree for forbidden names only if its paths are local. With any other location,
/// terms that forbid a name deny every action on a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathLocation {
    /// This machine.
    Local,
    /// Another machine, so a profile never looks for the paths on this one.
    Remote,
    /// The resolver does not say. A profile may look at this machine's disk, but only to deny more.
    Unknown,
}

/// Takes absolute paths as they are written, and refuses others. It suits names that only look like
/// paths, and is not safe next to a file system that has symbolic links.
#[derive(Clone, Copy, Debug)]
pub struct LiteralPaths;

impl Resolver for LiteralPaths {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        Literal.path(path)
    }
}
