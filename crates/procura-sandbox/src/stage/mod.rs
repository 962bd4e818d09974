//! The processes that set a sandbox up. Each is a new run of this binary, with one thread and no
//! secret key, so none needs `fork`.
//!
//! ```text
//! supervisor     holds the key, the ledger and the proxy
//! └ keeper       makes the namespaces; stands for the command, to whoever started it
//!   └ warden     builds the view of the files, keeps it right, and ends the tree; PID 1, if there are namespaces
//!     └ entry    gives up all privilege, applies Landlock and seccomp, and becomes the command
//! ```

mod door;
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

/// The command that starts a stage. Nothing of a sandboxed program's environment reaches one.
pub(crate) fn command(stage: &str) -> Command {
    let mut command = Command::new(THIS_PROGRAM);
    command.arg0("procura-sandbox").args([FLAG, stage]).env_clear();
    command
}

/// Ubuntu lets `unshare` succeed and then withholds its privileges, so only trying tells.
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

/// Takes a plan, and the files that come with it.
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

/// Has every signal wait to be read. A child inherits that, until the entry undoes it.
fn take_signals() -> Result<SignalFd> {
    SigSet::all().thread_block().cannot("block signals")?;
    SignalFd::with_flags(&SigSet::all(), SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)
        .cannot("read signals")
}

/// The command's streams must end when it closes them, so no stage keeps them open.
fn let_go_of_streams() -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    rustix::stdio::dup2_stdin(&null)?;
    rustix::stdio::dup2_stdout(&null)?;
    Ok(rustix::stdio::dup2_stderr(&null)?)
}

/// Which of `files` can be read, once one can or a fifth of a second has passed.
fn wait_for<const N: usize>(files: [Option<BorrowedFd<'_>>; N]) -> [bool; N] {
    let mut polled =
        Vec::from_iter(files.iter().flatten().map(|file| PollFd::new(file, PollFlags::IN)));
    let _ = poll(&mut polled, Some(&Timespec { tv_sec: 0, tv_nsec: 200_000_000 }));
    let mut ready = polled.iter().map(|file| !file.revents().is_empty());
    files.map(|file| file.is_some() && ready.next() == Some(true))
}

/// A status as a shell gives it.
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
