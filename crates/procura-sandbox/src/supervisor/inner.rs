//! Inner sandboxes. A sandboxed program sends a request, and the supervisor starts a second sandbox
//! beside the first, on the requester's standard streams. It ends when the requester does.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};
use signal_hook::consts::SIGWINCH;
use signal_hook::iterator::Signals;

use super::{FORWARDED, lock};
use crate::caveats::{Literal, Object, Terms, Value};
use crate::error::{Context, Error, Result};
use crate::link::{self, Link};
use crate::program::Program;
use crate::sandbox::{Granted, Sandbox};

const MAX_RUNNING: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(30);

static RUNNING: AtomicUsize = AtomicUsize::new(0);

/// The requester's side.
pub(crate) fn run_inner(
    (secret, callback): (&str, &str),
    terms: &Terms,
    program: &Program,
    starts: impl FnOnce(&Granted) -> bool,
    remark: impl Fn(&str),
) -> Result<u8> {
    if program.traced {
        return Err(Error::Failed(
            "a trace would tell what exists outside; give --trace to the outermost sandbox".into(),
        ));
    }
    let outer = Arc::new(request_callback(secret, callback).cannot("reach the outer sandbox")?);
    let program =
        program.encode().ok_or("a path is not UTF-8; rename it").cannot("start the sandbox")?;
    let request = Object::new().with("terms", terms.to_value()).with("program", program);
    let streams = [rustix::stdio::stdin(), rustix::stdio::stdout(), rustix::stdio::stderr()];
    // If the supervisor has already refused, its reason is still there to be read.
    let _ = outer.send("request", request, &streams);
    let mut starts = Some(starts);
    loop {
        let message = outer.receive().ok_or("it has ended").cannot("reach the outer sandbox")?;
        match message.kind.as_str() {
            "remark" => remark(message.text()),
            "granted" => {
                let granted = granted(&message.body)
                    .ok_or("it is another version")
                    .cannot("understand the outer sandbox")?;
                if !starts.take().is_some_and(|starts| starts(&granted)) {
                    return Ok(0);
                }
                outer.send("start", Value::Null, &[]).cannot("reach the outer sandbox")?;
                forward_signals(outer.clone()).cannot("take signals")?;
            }
            "exit" => return message.number().ok_or("it gave none").cannot("get the exit status"),
            _ => return Err(Error::Failed(message.text().into())),
        }
    }
}

/// The supervisor's side. The request comes from inside the sandbox, so nothing in it is trusted.
pub(super) fn serve(outer: Arc<Sandbox>, requester: Link) {
    let (requester, counted) =
        (Arc::new(Requester { link: requester, sending: Mutex::new(()) }), Counted::new());
    if counted.0 >= MAX_RUNNING {
        return requester.send("refused", "64 inner sandboxes are running; wait for one to end");
    }
    // Without a thread, the requester finds its link closed.
    let _ = thread::Builder::new().spawn(move || {
        match run(&outer, &requester) {
            Ok(status) => requester.send("exit", u32::from(status)),
            Err(error) => requester.send("refused", error.to_string()),
        }
        requester.link.close();
        drop(counted);
    });
}

struct Requester {
    link: Link,
    sending: Mutex<()>,
}

/// Counts one running inner sandbox. It holds how many were already running.
struct Counted(usize);

fn run(outer: &Sandbox, requester: &Arc<Requester>) -> Result<u8> {
    requester
        .link
        .set_timeouts(Some(Duration::from_secs(1)), Some(TIMEOUT))
        .cannot("set a time limit")?;
    let mut request = requester.link.receive().ok_or("none came").cannot("read the request")?;
    let streams = <[OwnedFd; 3]>::try_from(std::mem::take(&mut request.files)).ok();
    let program = request.body.get("program").and_then(Program::decode);
    let (([input, output, errors], program), terms) = streams
        .zip(program)
        .zip(request.body.get("terms"))
        .ok_or("it is incomplete")
        .cannot("read the request")?;
    let authority =
        outer.authority.delegate(&Terms::from_value(terms, &Literal).cannot("read the terms")?)?;
    let listener = requester.clone();
    let sandbox = Sandbox::of(authority, within(outer, program), outer.plan.kernel)?;
    let sandbox = Sandbox { resolver: outer.resolver.clone(), ..sandbox }
        .with_remarks(move |text| listener.send("remark", text));
    let granted = Object::new()
        .with("credential", sandbox.authority.credential.to_string())
        .with("explanation", sandbox.plan.to_string())
        .with("plan", sandbox.plan.to_object());
    requester.send("granted", granted);
    requester.link.receive().ok_or("it was not asked for").cannot("start the sandbox")?;
    requester.link.set_timeouts(Some(Duration::from_secs(1)), None).cannot("set a time limit")?;

    let supervisor = sandbox.start()?;
    let keeper = supervisor.command().stdin(input).stdout(output).stderr(errors).spawn();
    let mut keeper = keeper.cannot("start the sandbox")?;
    // Use a pidfd, because the PID could be reused before a signal arrives.
    let process =
        pidfd_open(Pid::from_child(&keeper), PidfdFlags::empty()).cannot("watch the sandbox")?;
    let requester = requester.clone();
    let forward = move || {
        let asked =
            std::iter::from_fn(|| requester.link.receive()).filter_map(|message| message.number());
        let signals = asked
            .filter(|it| FORWARDED.contains(it) || *it == SIGWINCH)
            .filter_map(Signal::from_named_raw);
        signals.chain([Signal::KILL]).for_each(|signal| _ = pidfd_send_signal(&process, signal));
    };
    thread::Builder::new().spawn(forward).cannot("start a thread")?;
    Ok(supervisor.finish(keeper.wait().cannot("wait for the sandbox")?))
}

/// Removes from `program` whatever the outer sandbox cannot reach.
fn within(outer: &Sandbox, mut program: Program) -> Program {
    let (files, own) = (&outer.plan.files, &outer.plan.program);
    let is_plain = |path: &Path| {
        path.to_str().is_some_and(|it| it.parse::<crate::caveats::AbsolutePath>().is_ok())
    };
    program.runtime.retain(|path| is_plain(path) && files.can_read(path));
    program.links.retain(|link, _| is_plain(link));
    program.frozen.retain(|path| is_plain(path) && files.can_write(path));
    program.frozen.extend(own.frozen.clone());
    program.folder =
        Some(program.folder).filter(|it| is_plain(it)).unwrap_or_else(|| own.folder.clone());
    // A trace would tell which paths exist outside.
    Program { hidden: own.hidden.clone(), home: own.home.clone(), traced: false, ..program }
}

fn request_callback(secret: &str, callback: &str) -> io::Result<Link> {
    let id = link::secret();
    let listener = super::listen(&id)?;
    File::options().write(true).open(callback)?.write_all(format!("{secret} {id}\n").as_bytes())?;
    rustix::net::sockopt::set_socket_timeout(
        listener.as_fd(),
        rustix::net::sockopt::Timeout::Recv,
        Some(TIMEOUT),
    )?;
    loop {
        let caller = Link::from(listener.accept()?.0);
        if caller.is_same_user() {
            return caller.set_timeouts(None, None).map(|()| caller);
        }
    }
}

fn granted(body: &Value) -> Option<Granted> {
    Some(Granted {
        credential: body.get("credential")?.as_str()?.parse().ok()?,
        explanation: body.get("explanation")?.as_str()?.into(),
        plan: body.get("plan")?.as_object()?.clone(),
    })
}

/// The inner sandbox has a session of its own, so even the terminal's signals are passed on.
fn forward_signals(outer: Arc<Link>) -> io::Result<()> {
    let mut signals = Signals::new(FORWARDED.iter().chain(&[SIGWINCH]))?;
    let forward =
        move || signals.forever().try_for_each(|signal| outer.send("signal", signal, &[]));
    thread::Builder::new().spawn(forward).map(drop)
}

impl Requester {
    /// If the requester is not reading, its link is closed, which ends its sandbox.
    fn send(&self, kind: &str, body: impl Into<Value>) {
        let _sending = lock(&self.sending);
        if self.link.send(kind, body, &[]).is_err() {
            self.link.close();
        }
    }
}

impl Counted {
    fn new() -> Self {
        Self(RUNNING.fetch_add(1, SeqCst))
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, SeqCst);
    }
}
