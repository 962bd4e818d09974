//! The second stage. It runs as long as the command does, and kills every remaining process in the
//! sandbox before it exits.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use nix::sys::signalfd::SignalFd;
use rustix::process::{self, DumpableBehavior, Pid, Signal, WaitOptions};

use super::callback::Callback;
use super::loopback;
use super::private::Private;
use super::tree::Tree;
use super::view::View;
use crate::ENDED;
use crate::caveats::{Object, Value};
use crate::error::{Context, Error, Result};
use crate::link::{Link, Message};
use crate::plan::Plan;

/// How long the process tree may run without a heartbeat from the supervisor, before it is paused.
/// A supervisor that is stopped, or is waiting for its ledger, must not let the tree run past a
/// revocation.
const HEARTBEAT_TIMEOUT: Duration = Duration::from_millis(1500);
/// A signal to a whole process group arrives by several routes. Repeats within this time are
/// dropped.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(100);
const FORWARDED: [Signal; 7] = [
    Signal::HUP,
    Signal::INT,
    Signal::QUIT,
    Signal::TERM,
    Signal::USR1,
    Signal::USR2,
    Signal::WINCH,
];

struct Warden<'a> {
    keeper: &'a Link,
    supervisor: &'a Link,
    tree: Tree,
    command: Pid,
    view: Option<View<'a>>,
    callback: Option<Callback>,
    renewed: Instant,
    paused: bool,
    forwarded: Option<(Signal, Instant)>,
}

pub(super) fn run() -> u8 {
    let Ok(keeper) = Link::to_parent() else { return ENDED };
    let Ok((plan, message, [input, supervisor])) = super::receive_plan(&keeper) else {
        return ENDED;
    };
    let supervisor = Link::from(supervisor);
    let mut private = None;
    let status = Tree::become_root(plan.kernel).and_then(|tree| {
        let links = (&keeper, &supervisor);
        let watched = Warden::start(&plan, message, input, links, tree, &mut private);
        let status = watched.and_then(|(mut warden, signals)| warden.watch(&signals));
        tree.end();
        status
    });
    drop(private);
    status.unwrap_or_else(|error| {
        let _ = supervisor.send("ended", error.to_string(), &[]);
        ENDED
    })
}

impl<'a> Warden<'a> {
    fn start(
        plan: &'a Plan,
        message: Message,
        input: OwnedFd,
        (keeper, supervisor): (&'a Link, &'a Link),
        tree: Tree,
        private: &mut Option<Private>,
    ) -> Result<(Self, SignalFd)> {
        let signals = super::block_signals()?;
        let (entry, stdin) = Link::to_child().cannot("make a socket")?;
        let command = super::command("entry").stdin(stdin).spawn();
        let command = Pid::from_child(&command.cannot("start the sandbox's entry")?);
        // Killing the command's process group must not kill what ends the rest of the tree.
        process::setpgid(None, None).cannot("leave the process group")?;
        supervisor.set_timeouts(Some(HEARTBEAT_TIMEOUT / 3), None).cannot("set a time limit")?;

        let mut view = plan.kernel.namespaces.then(|| View::build(plan)).transpose()?;
        let private = private.insert(Private::make(plan, view.as_ref().map(View::private_folder))?);
        let callback = plan.delegates.then(|| Callback::open(private)).transpose()?;
        let proxy = plan.kernel.namespaces.then(|| loopback::open(plan, supervisor)).transpose()?;
        if let Some(trace) = private.trace() {
            supervisor
                .send("trace", private.home(), &[trace.as_fd()])
                .cannot("reach the supervisor")?;
        }
        // The first heartbeat lists the sockets to hide.
        let first = supervisor.receive().ok_or("it has ended").cannot("reach the supervisor")?;
        view.iter_mut().try_for_each(|view| view.hide_sockets(&first.body))?;

        let environment =
            private.environment(plan, proxy, callback.as_ref().map(Callback::address));
        let setting = Object::new()
            .with("environment", environment)
            .with("private", private.inside().to_str())
            .with("foreground", message.kind == "foreground");
        let root = Vec::from_iter(view.as_ref().map(View::root));
        (entry.send("plan", message.body, &[input.as_fd()]))
            .and_then(|()| entry.send("setting", setting, &root))
            .and_then(|()| super::release_streams())
            .and_then(|()| {
                process::set_dumpable_behavior(DumpableBehavior::NotDumpable)
                    .map_err(io::Error::from)
            })
            .cannot("instruct the sandbox's entry")?;
        drop(input);
        // The link closes by itself when the entry becomes the command.
        if let Some(failure) = entry.receive() {
            return Err(Error::Failed(failure.text().into()));
        }
        let (renewed, paused, forwarded) = (Instant::now(), false, None);
        Ok((
            Self { keeper, supervisor, tree, command, view, callback, renewed, paused, forwarded },
            signals,
        ))
    }

    /// Returns the command's exit status, or the reason to kill the tree.
    fn watch(&mut self, signals: &SignalFd) -> Result<u8> {
        loop {
            while let Ok(Some(_)) = signals.read_signal() {}
            // Reap a bounded number, so that a fork bomb cannot keep the warden from its other
            // work.
            let ended = std::iter::from_fn(|| process::wait(WaitOptions::NOHANG).ok()?).take(256);
            if let Some((_, status)) = { ended }.find(|(child, _)| *child == self.command) {
                // The command may have created a forbidden path just before it exited.
                self.tree.end();
                self.view.iter_mut().try_for_each(|view| view.protect_paths().map(drop))?;
                return Ok(super::exit_code(status.exit_status(), status.terminating_signal()));
            }
            let [_, changed, keeper, supervisor, requested] = super::wait_for([
                Some(signals.as_fd()),
                self.view.as_ref().and_then(View::changes),
                Some(self.keeper.as_fd()),
                Some(self.supervisor.as_fd()),
                self.callback.as_ref().map(AsFd::as_fd),
            ]);
            if changed {
                self.follow_changes()?;
            }
            if keeper && self.keeper.receive().map(|signal| self.forward(&signal)).is_none() {
                return Ok(ENDED);
            }
            if supervisor {
                let Some(heartbeat) = self.supervisor.receive() else { return Ok(ENDED) };
                self.renew(&heartbeat.body)?;
            }
            for caller in self.callback.iter_mut().filter(|_| requested).flat_map(Callback::callers)
            {
                self.supervisor
                    .send("inner", Value::Null, &[caller.as_fd()])
                    .cannot("reach the supervisor")?;
            }
            // A timer can continue a stopped process, so it is stopped again and again.
            if self.renewed.elapsed() > HEARTBEAT_TIMEOUT {
                self.paused = true;
                self.tree.signal(Signal::STOP);
            }
        }
    }

    fn follow_changes(&mut self) -> Result {
        for remark in self.view.as_mut().map_or(Ok(Vec::new()), View::follow_changes)? {
            self.supervisor.send("remark", remark, &[]).cannot("reach the supervisor")?;
        }
        Ok(())
    }

    fn renew(&mut self, sockets: &Value) -> Result {
        self.view.iter_mut().try_for_each(|view| view.hide_sockets(sockets))?;
        self.renewed = Instant::now();
        if std::mem::take(&mut self.paused) {
            self.tree.signal(Signal::CONT);
        }
        Ok(())
    }

    fn forward(&mut self, message: &Message) {
        let Some(signal) = FORWARDED.into_iter().find(|it| Some(it.as_raw()) == message.number())
        else {
            return;
        };
        if !self
            .forwarded
            .is_some_and(|(last, at)| last == signal && at.elapsed() < DUPLICATE_WINDOW)
        {
            self.forwarded = Some((signal, Instant::now()));
            let _ = process::kill_process(self.command, signal);
        }
    }
}
