//! How the server of a new session is started.

use std::process::{Command, ExitStatus};
use std::{fmt, io, sync::Mutex, time::Duration};

use crate::http::{Remark, remote::Remote};
use crate::lock;
use crate::stdio::{Running, ServerIo};

/// The MCP server behind an [`Endpoint`](super::Endpoint). Convert a [`Command`] or a [`Remote`]
/// into one with `into()`.
pub struct Upstream(Kind);

enum Kind {
    Command(Box<dyn Fn() -> io::Result<ServerIo> + Send + Sync>),
    Remote(Remote),
}

/// A running server, with a value that must be dropped after it.
struct KeepAlive<T>(Box<dyn Running>, T);

impl Upstream {
    /// A stdio server whose command is built anew for each session. `command` returns the command
    /// and any value that must live as long as the process, such as a sandbox's supervisor. That
    /// value is dropped after the process has ended.
    pub fn command<T: Send + 'static>(
        command: impl Fn() -> io::Result<(Command, T)> + Send + Sync + 'static,
    ) -> Self {
        Self(Kind::Command(Box::new(move || {
            let (mut command, kept) = command()?;
            let server_io = ServerIo::start(&mut command)?;
            Ok(ServerIo { server: Box::new(KeepAlive(server_io.server, kept)), ..server_io })
        })))
    }

    pub(super) fn is_command(&self) -> bool {
        matches!(self.0, Kind::Command(_))
    }

    pub(super) fn open(&self, remark: &Remark) -> io::Result<ServerIo> {
        match &self.0 {
            Kind::Command(start) => start(),
            Kind::Remote(remote) => Ok(remote.clone().with_remark(remark.clone()).open()),
        }
    }
}

/// The command is spawned once for each session, with pipes for its stdin and stdout.
impl From<Command> for Upstream {
    fn from(command: Command) -> Self {
        let command = Mutex::new(command);
        Self(Kind::Command(Box::new(move || ServerIo::start(&mut lock(&command)))))
    }
}

impl From<Remote> for Upstream {
    fn from(remote: Remote) -> Self {
        Self(Kind::Remote(remote))
    }
}

impl<T: Send> Running for KeepAlive<T> {
    fn status(&mut self) -> Option<ExitStatus> {
        self.0.status()
    }

    fn end(&mut self, grace: Duration, cut_short: &mut dyn FnMut() -> bool) {
        self.0.end(grace, cut_short);
    }
}

impl fmt::Debug for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upstream").finish_non_exhaustive()
    }
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::line::Line;

    #[test]
    fn a_cleared_environment_stays_cleared_in_every_session() {
        let mut command = Command::new("/usr/bin/env");
        command.env_clear().env("ONLY", "this");
        let (upstream, remark): (_, Remark) = (Upstream::from(command), Arc::new(|_| ()));
        for _ in 0..2 {
            let mut started = upstream.open(&remark).unwrap();
            let lines = Vec::from_iter(started.output.by_ref().map(|(line, _)| line));
            assert_eq!(lines, [Line::from("ONLY=this")]);
        }
    }
}
