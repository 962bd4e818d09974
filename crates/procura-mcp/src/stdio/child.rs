//! The server's process, and all that it starts.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};

use crate::caveats::wording::quoted_command_hint;

/// How long what is left of the group has between SIGTERM and SIGKILL, once its time is up.
const GRACE: Duration = Duration::from_secs(1);

/// The watchdog's stdin closes only when this process dies, even by SIGKILL. It then kills the
/// server's process group.
const WATCHDOG: &str = "read _; kill -s TERM -- -$0 && sleep 1 && kill -s KILL -- -$0";

/// A server in a process group of its own, so that a launcher such as `npx` takes its children
/// with it. Dropping this ends the group.
pub(super) struct Server {
    child: Child,
    watchdog: Option<Child>,
}

impl Server {
    pub(super) fn start(command: &mut Command) -> io::Result<(Self, ChildStdin, ChildStdout)> {
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).process_group(0).spawn();
        let mut child = started.map_err(|cause| {
            let program = command.get_program().to_string_lossy();
            let is_missing = cause.kind() == io::ErrorKind::NotFound;
            let hint = if is_missing { quoted_command_hint(&program) } else { "" };
            io::Error::new(cause.kind(), format!("cannot start {program}: {cause}{hint}"))
        })?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        // Without a shell, only a SIGKILL of this process is left uncovered.
        let watchdog = (Command::new("/bin/sh").args(["-c", WATCHDOG, &child.id().to_string()]))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn();
        let server = Self { child, watchdog: watchdog.ok() };
        let (input, output) = pipes.ok_or_else(|| io::Error::other("the server has no pipes"))?;
        Ok((server, input, output))
    }

    /// How it ended, if it has.
    pub(super) fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    /// Sends the group SIGTERM, and SIGKILL if it is still there after `grace` or once `cut_short`.
    pub(super) fn end(&mut self, grace: Duration, mut cut_short: impl FnMut() -> bool) {
        let group = Pid::from_child(&self.child);
        let mut is_gone = || self.status().is_some() && test_kill_process_group(group).is_err();
        // These fail only if nothing is left to end.
        let _ = kill_process_group(group, Signal::TERM);
        wait_until(grace, || is_gone() || cut_short());
        if !is_gone() {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.end(GRACE, || false);
        for process in self.watchdog.iter_mut().chain([&mut self.child]) {
            let _ = process.kill().and_then(|()| process.wait());
        }
    }
}

/// Whether `done` came true in time.
pub(crate) fn wait_until(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() >= limit {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}
