//! The side of a sandbox that stays outside, with the key, the ledger and the network.

mod hints;
mod inner;
mod session;
mod sockets;

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::{SignalsInfo, exfiltrator::WithRawSiginfo};

pub(crate) use inner::run_inner;
use session::Session;

use crate::ENDED;
use crate::error::{Context, Result};
use crate::kernel::Kernel;
use crate::link::{self, Link};
use crate::sandbox::Sandbox;
use crate::stage;

const FORWARDED: [i32; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];

/// Runs a sandbox from the outside: it keeps checking the credential, and serves the network proxy.
/// When it is dropped, or its process exits in any way, every process in the sandbox is killed.
pub struct Supervisor {
    sandbox: Arc<Sandbox>,
    listener: UnixListener,
    /// The listener's id, and the secret that a keeper must give.
    address: String,
    session: Arc<Mutex<Option<Arc<Session>>>>,
    thread: Option<JoinHandle<()>>,
}

impl Supervisor {
    /// The command that starts the program in its sandbox. Set its standard streams as you like,
    /// and spawn it once. Change nothing else: the arguments, variables and folder come from the
    /// [`Program`](crate::Program).
    ///
    /// The child forwards signals to the program, and exits with the program's status: 128 + N
    /// after signal N, or [`ENDED`] if Procura stopped it. Keep the supervisor until then.
    pub fn command(&self) -> Command {
        let mut command = stage::command("keeper");
        command.env(stage::SUPERVISOR, &self.address);
        command
    }

    /// Runs the program on this process's standard streams, and returns its exit status. If the
    /// program fails, the [remarks](Sandbox::with_remarks) say what it may have lacked.
    ///
    /// To forward SIGINT, SIGTERM and similar signals, it installs handlers that are never removed.
    /// So exit soon after it returns, or use [`command`](Self::command) instead.
    pub fn run(self) -> Result<u8> {
        let signals = SignalsInfo::<WithRawSiginfo>::new(FORWARDED.iter().chain(&[SIGCHLD]));
        let mut signals = signals.cannot("take signals")?;
        let mut keeper = self.command().spawn().cannot("start the sandbox")?;
        loop {
            if let Some(status) = keeper.try_wait().cannot("wait for the sandbox")? {
                return Ok(self.finish(status));
            }
            // A signal from the terminal has already reached the program, except for a hangup.
            let passed =
                signals.wait().filter(|it| it.si_code <= libc::SI_USER || it.si_signo == SIGHUP);
            for signal in passed.filter_map(|it| Signal::from_named_raw(it.si_signo)) {
                let _ = kill_process(Pid::from_child(&keeper), signal);
            }
        }
    }

    pub(crate) fn start(sandbox: Sandbox) -> Result<Self> {
        let (sandbox, id, secret) = (Arc::new(sandbox), link::secret(), link::secret());
        let (listener, address) = (listen(&id).cannot("make a socket")?, format!("{id} {secret}"));
        let session = Arc::new(Mutex::new(None));
        let (listening, slot, shared) =
            (listener.try_clone().cannot("make a socket")?, session.clone(), sandbox.clone());
        let supervise = move || {
            let mut callers = listening.incoming().map_while(io::Result::ok).map(Link::from);
            let Some(keeper) = callers.find(|caller| is_keeper(caller, &secret)) else { return };
            // A second keeper must fail, and not wait.
            let _ = rustix::net::shutdown(&listening, rustix::net::Shutdown::Both);
            let session = Arc::new(Session::new(shared, keeper));
            *lock(&slot) = Some(session.clone());
            session.serve();
        };
        let thread = thread::Builder::new().spawn(supervise).cannot("start a thread")?;
        Ok(Self { sandbox, listener, address, session, thread: Some(thread) })
    }

    /// Ends the sandbox after its [`command`](Self::command) has exited with `status`. It returns
    /// the same status and makes the same remarks as [`run`](Self::run).
    pub fn finish(mut self, status: ExitStatus) -> u8 {
        let code = stage::exit_code(status.code(), status.signal());
        let Some(session) = self.end() else { return code };
        if session.was_ended() {
            return ENDED;
        }
        let hints = hints::after(&self.sandbox, code, session.take_trace());
        hints.iter().for_each(|hint| (self.sandbox.remark)(hint));
        code
    }

    /// Returns once the process tree has ended and all of the warden's messages have been read.
    fn end(&mut self) -> Option<Arc<Session>> {
        let _ = rustix::net::shutdown(&self.listener, rustix::net::Shutdown::Both);
        let thread = self.thread.take()?;
        // A keeper may be connecting at this moment.
        while !thread.is_finished() && lock(&self.session).as_ref().map(|it| it.end()).is_none() {
            thread::yield_now();
        }
        let _ = thread.join();
        lock(&self.session).take()
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.end();
    }
}

impl std::fmt::Debug for Supervisor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Supervisor").field("sandbox", &self.sandbox).finish_non_exhaustive()
    }
}

pub(crate) fn probe() -> Result<Kernel> {
    stage::probe()
}

/// Makes a folder or an empty file, and the folders above it, without following a link.
pub(crate) fn make_path(path: &Path, is_file: bool) -> io::Result<()> {
    let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let mut folder = rustix::fs::open("/", flags, Mode::empty())?;
    for name in path.parent().filter(|_| is_file).unwrap_or(path).iter().skip(1) {
        folder = rustix::fs::openat(&folder, name, flags, Mode::empty()).or_else(|_| {
            rustix::fs::mkdirat(&folder, name, Mode::from(0o777))?;
            rustix::fs::openat(&folder, name, flags, Mode::empty())
        })?;
    }
    let Some(name) = path.file_name().filter(|_| is_file) else { return Ok(()) };
    let flags = OFlags::CREATE | OFlags::EXCL | OFlags::WRONLY | OFlags::CLOEXEC;
    Ok(rustix::fs::openat(&folder, name, flags, Mode::from(0o666)).map(drop)?)
}

fn listen(id: &str) -> io::Result<UnixListener> {
    UnixListener::bind_addr(&SocketAddr::from_abstract_name(link::socket_name(id))?)
}

/// Anybody can connect to an abstract socket.
fn is_keeper(caller: &Link, secret: &str) -> bool {
    caller.is_same_user()
        && caller.set_timeouts(None, Some(Duration::from_secs(10))).is_ok()
        && caller.receive().is_some_and(|hello| link::is_same_secret(hello.text(), secret))
        && caller.set_timeouts(None, None).is_ok()
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
