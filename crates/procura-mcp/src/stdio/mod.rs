//! Running a [`Relay`] between this process's standard streams and a server that it starts.

mod child;
mod hub;
mod lines;
mod link;
mod outlet;
mod survey;

use std::fs::File;
use std::os::fd::AsFd;
use std::process::{Command, ExitStatus};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use rustix::event::PollFlags;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::lock;
use crate::relay::Relay;
pub(crate) use child::wait_until;
use hub::{Event, Hub, Reader, state_of};
use lines::{CLIENT_LIMIT, lines};
pub(crate) use link::Link;
pub(crate) use outlet::Outlet;
pub use survey::{definitions, tools};
#[cfg(feature = "http")]
pub(crate) use {
    hub::tell,
    lines::SERVER_LIMIT,
    link::{Running, Said},
    survey::{survey, tools_of},
};

/// How long the server has to end by itself, once its input has ended.
const AFTER_INPUT: Duration = Duration::from_secs(30);
/// The same, once it has closed its output while the client still waits for an answer.
const AFTER_OUTPUT: Duration = Duration::from_secs(1);
/// How long it has after a SIGTERM that this process passed on.
const AFTER_SIGNAL: Duration = Duration::from_secs(10);
/// How often the main loop polls, if no thread wakes it.
const TICK: Duration = Duration::from_millis(100);

/// Starts `server` and relays until it ends, the client does, or SIGTERM, SIGINT or SIGHUP comes.
/// Nothing that the server started in its process group outlives this call.
///
/// After its input is closed, the server has 30 seconds to exit. A signal is passed on as SIGTERM,
/// and the server then has 10 seconds. A second signal kills it at once.
///
/// Returns the server's exit status, or `None` if the server had to be stopped. This takes over
/// those signals, stdin and stdout for the rest of the process, so call it last. The server shares
/// this process's stderr.
pub fn run(
    relay: impl Relay + 'static,
    server: &mut Command,
    remark: impl Fn(&str) + Send + Sync + 'static,
) -> io::Result<Option<ExitStatus>> {
    run_boxed(Box::new(relay), || Link::start(server), Box::new(remark))
}

/// `start` is called after the signal handlers are installed.
pub(crate) fn run_boxed(
    relay: Box<dyn Relay>,
    start: impl FnOnce() -> io::Result<Link>,
    remark: Box<dyn Fn(&str) + Send + Sync>,
) -> io::Result<Option<ExitStatus>> {
    let (mut signals, mut count) = (Signals::new([SIGTERM, SIGINT, SIGHUP])?, 0);
    let mut signalled = || {
        count += signals.pending().count();
        count
    };
    // The standard handle would search each line for its end.
    let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let Link { mut server, input, output } = start()?;
    let hub = Arc::new(Hub {
        relay: Mutex::new(relay),
        stepped: Condvar::new(),
        client_waits: false.into(),
        to_client: Outlet::new(stdout),
        to_server: Outlet::new(input),
        remark,
    });
    hub.take(Event::ServerStarted, Reader::Neither);
    let client_writer = spawn(&hub, |hub| hub.to_client.serve())?;
    spawn(&hub, |hub| hub.to_server.serve())?;
    let client_reader = spawn(&hub, |hub| {
        let lines = lines(io::stdin(), CLIENT_LIMIT);
        lines.for_each(|line| hub.take(Event::ClientSent(line), Reader::Client));
    })?;
    let server_reader = spawn(&hub, |hub| {
        output.for_each(|(line, _)| hub.take(Event::ServerSent(line), Reader::Server));
    })?;

    let (mut ending, mut tick) = (None::<Instant>, Instant::now());
    while server.status().is_none() && signalled() == 0 {
        let elapsed = mem::replace(&mut tick, Instant::now()).elapsed();
        hub.take(Event::TimePassed(elapsed), Reader::Neither);
        let (mute, gone) = (server_reader.is_finished(), client_is_gone());
        if !mute && !gone && !client_reader.is_finished() {
            thread::park_timeout(TICK);
            continue;
        }
        let relay = lock(&hub.relay);
        let keeps_waiting =
            mute && !gone && (relay.awaits_answers() || !client_reader.is_finished());
        if mute || gone || !relay.holds_requests() {
            hub.to_server.close();
        }
        drop(relay);
        let patience = if keeps_waiting { AFTER_OUTPUT } else { AFTER_INPUT };
        if ending.get_or_insert_with(Instant::now).elapsed() > patience {
            break;
        }
        thread::sleep(Duration::from_millis(5));
    }
    let status = server.status();
    if signalled() > 0 {
        hub.to_server.close();
        server.end(AFTER_SIGNAL, &mut || signalled() > 1);
    }
    drop(server);

    // The server's last output may still be in its pipe, or waiting for the client to read it.
    let mut abandoned = || signalled() > 0 || client_is_gone();
    wait_until(AFTER_INPUT, || server_reader.is_finished() || abandoned());
    hub.take(Event::ServerEnded, Reader::Neither);
    hub.to_client.close();
    wait_until(AFTER_INPUT, || client_writer.is_finished() || abandoned());
    Ok(status)
}

/// Starts a thread that wakes this one when it ends.
fn spawn(hub: &Arc<Hub>, work: impl FnOnce(&Hub) + Send + 'static) -> io::Result<JoinHandle<()>> {
    let (hub, main) = (hub.clone(), thread::current());
    thread::Builder::new().spawn(move || {
        work(&hub);
        main.unpark();
    })
}

/// Whether the client has closed its end of stdout. The thread that reads stdin may be blocked on
/// the server, and so never see the end of the input.
fn client_is_gone() -> bool {
    state_of(io::stdout()).intersects(PollFlags::ERR | PollFlags::HUP)
}
