//! The processes that set a sandbox up. Each is a new run of this binary, with one thread and no
//! secret key, so none needs `fork`.
//!
//! ```text
//! supervisor     holds the key, the ledger and the proxy
//! └ keeper       makes the namespaces; stands for the command, to whoever started it
//!   └ warden     builds the view of the files, keeps it right, and ends the tree; PID 1, if there are namespaces
//!     └ entry    gives up all privilege, applies Landlock and seccomp, and becomes the command
//! ```

mod callback;
mod entry;
mod filter;
mod keeper;
mod loopback;
mod mounts;
mod private;
mod rules;
mod tree;
mod view;
mod warden;

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::{self, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{env, io};

use nix::sys::signal::SigSet;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::BorrowedFd;

use crate::ENDED;
use crate::error::{Context, Error, Result};
use crate::kernel::Kernel;
use crate::link::{Link, Message};
use crate::plan::Plan;

const FLAG: &str = "--procura-sandbox-stage";
/// The variable that tells the keeper where its supervisor listens, and the secret to give it.
pub(crate) const SUPERVISOR: &str = "PROCURA_SUPERVISOR";
const THIS_PROGRAM: &str = "/proc/self/exe";

/// Whether `main` has called [`init`](crate::init). If it has not, a stage would run the rest of
/// `main`, and would start another stage in turn, without end.
static INITIALIZED: AtomicBool = AtomicBool::new(false);

pub(crate) fn init() {
    INITIALIZED.store(true, Relaxed);
    let mut words = env::args_os().skip(1);
    if words.next().is_none_or(|word| word != FLAG) {
        return;
    }
    let status = match words.next().unwrap_or_default().to_str() {
        Some("probe") => keeper::probe(),
        Some("keeper") => keeper::run(),
        Some("warden") => warden::run(),
        Some("entry") => entry::run(),
        _ => ENDED,
    };
    process::exit(status.into());
}

/// The command that starts a stage. Its environment is empty, so no variable of the sandboxed
/// program can affect it.
pub(crate) fn command(stage: &str) -> Command {
    let mut command = Command::new(THIS_PROGRAM);
    command.arg0("procura-sandbox").args([FLAG, stage]).env_clear();
    command
}

/// Ubuntu lets `unshare` succeed and then withholds the capabilities, so the only reliable test is
/// to try a mount.
pub(crate) fn probe() -> Result<Kernel> {
    if !INITIALIZED.load(Relaxed) {
        return Err(Error::Failed("call procura_sandbox::init() at the start of `main`".into()));
    }
    let mut probe = command("probe");
    let status = probe.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
    let namespaces = match status.cannot("look at what the kernel offers")?.code().map(u8::try_from)
    {
        Some(Ok(keeper::HAS_NAMESPACES)) => true,
        // Some containers answer `unshare` with a signal.
        Some(Ok(keeper::LACKS_NAMESPACES)) | None => false,
        _ => {
            let problem = "a new process of this program exited before it reached \
                           procura_sandbox::init(); make that call the first line of `main`";
            return Err(Error::Failed(problem.into()));
        }
    };
    Ok(Kernel::new(rules::landlock_version(), namespaces))
}

/// Receives a plan, and the file descriptors that come with it.
fn receive_plan<const N: usize>(link: &Link) -> Result<(Plan, Message, [std::os::fd::OwnedFd; N])> {
    let whole = |mut message: Message| {
        let files = std::mem::take(&mut message.files).try_into().ok()?;
        Some((Plan::decode(&message.body)?, message, files))
    };
    link.receive()
        .and_then(whole)
        .ok_or("the supervisor has ended")
        .cannot("get the sandbox's plan")
}

/// Blocks all signals, and returns a descriptor to read them from. Children inherit the mask until
/// the entry stage clears it.
fn block_signals() -> Result<SignalFd> {
    SigSet::all().thread_block().cannot("block signals")?;
    SignalFd::with_flags(&SigSet::all(), SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)
        .cannot("read signals")
}

/// Replaces this stage's standard streams with `/dev/null`, so that a reader sees end-of-file when
/// the command closes them.
fn release_streams() -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    rustix::stdio::dup2_stdin(&null)?;
    rustix::stdio::dup2_stdout(&null)?;
    Ok(rustix::stdio::dup2_stderr(&null)?)
}

/// Waits up to 200 ms for any of `files` to be readable, and returns which ones are.
fn wait_for<const N: usize>(files: [Option<BorrowedFd<'_>>; N]) -> [bool; N] {
    let mut polled =
        Vec::from_iter(files.iter().flatten().map(|file| PollFd::new(file, PollFlags::IN)));
    let _ = poll(&mut polled, Some(&Timespec { tv_sec: 0, tv_nsec: 200_000_000 }));
    let mut ready = polled.iter().map(|file| !file.revents().is_empty());
    files.map(|file| file.is_some() && ready.next() == Some(true))
}

/// The exit status as a shell reports it: 128 + N after signal N.
pub(crate) fn exit_code(code: Option<i32>, signal: Option<i32>) -> u8 {
    let code = code.or(signal.map(|signal| 128 + signal));
    code.and_then(|code| code.try_into().ok()).unwrap_or(ENDED)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_program_that_did_not_call_init_is_told_so_and_is_not_started_again() {
        let error = super::probe().err().map(|error| error.to_string());
        assert_eq!(error.as_deref(), Some("call procura_sandbox::init() at the start of `main`"));
    }
}
