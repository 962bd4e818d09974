//! Running a [`Relay`] between this process's standard streams and a server that it starts.

mod child;
mod dispatcher;
mod lines;
mod list_tools;
mod server_io;
mod write_queue;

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
use dispatcher::{Dispatcher, Event, Reader, poll_state};
use lines::{CLIENT_LIMIT, lines};
pub use list_tools::{definitions, tools};
pub(crate) use server_io::ServerIo;
pub(crate) use write_queue::WriteQueue;
#[cfg(feature = "http")]
pub(crate) use {
    dispatcher::log_remark,
    lines::SERVER_LIMIT,
    list_tools::{list_tools, tools_of},
    server_io::{Running, ServerLine},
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
    run_boxed(Box::new(relay), || ServerIo::start(server), Box::new(remark))
}

/// `start` is called after the signal handlers are installed.
pub(crate) fn run_boxed(
    relay: Box<dyn Relay>,
    start: impl FnOnce() -> io::Result<ServerIo>,
    remark: Box<dyn Fn(&str) + Send + Sync>,
) -> io::Result<Option<ExitStatus>> {
    let (mut signals, mut count) = (Signals::new([SIGTERM, SIGINT, SIGHUP])?, 0);
    let mut signalled = || {
        count += signals.pending().count();
        count
    };
    // The standard handle would search each line for its end.
    let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let ServerIo { mut server, input, output } = start()?;
    let dispatcher = Arc::new(Dispatcher {
        relay: Mutex::new(relay),
        stepped: Condvar::new(),
        client_waits: false.into(),
        to_client: WriteQueue::new(stdout),
        to_server: WriteQueue::new(input),
        remark,
    });
    dispatcher.take(Event::ServerStarted, Reader::Neither);
    let client_writer = spawn(&dispatcher, |dispatcher| dispatcher.to_client.serve())?;
    spawn(&dispatcher, |dispatcher| dispatcher.to_server.serve())?;
    let client_reader = spawn(&dispatcher, |dispatcher| {
        let lines = lines(io::stdin(), CLIENT_LIMIT);
        lines.for_each(|line| dispatcher.take(Event::ClientSent(line), Reader::Client));
    })?;
    let server_reader = spawn(&dispatcher, |dispatcher| {
        output.for_each(|(line, _)| dispatcher.take(Event::ServerSent(line), Reader::Server));
    })?;

    let (mut ending, mut tick) = (None::<Instant>, Instant::now());
    while server.status().is_none() && signalled() == 0 {
        let elapsed = mem::replace(&mut tick, Instant::now()).elapsed();
        dispatcher.take(Event::TimePassed(elapsed), Reader::Neither);
        let (output_closed, gone) = (server_reader.is_finished(), client_is_gone());
        if !output_closed && !gone && !client_reader.is_finished() {
            thread::park_timeout(TICK);
            continue;
        }
        let relay = lock(&dispatcher.relay);
        let keeps_waiting =
            output_closed && !gone && (relay.awaits_answers() || !client_reader.is_finished());
        if output_closed || gone || !relay.holds_requests() {
            dispatcher.to_server.close();
        }
        drop(relay);
        let timeout = if keeps_waiting { AFTER_OUTPUT } else { AFTER_INPUT };
        if ending.get_or_insert_with(Instant::now).elapsed() > timeout {
            break;
        }
        thread::sleep(Duration::from_millis(5));
    }
    let status = server.status();
    if signalled() > 0 {
        dispatcher.to_server.close();
        server.end(AFTER_SIGNAL, &mut || signalled() > 1);
    }
    drop(server);

    // The server's last output may still be in its pipe, or waiting for the client to read it.
    let mut abandoned = || signalled() > 0 || client_is_gone();
    wait_until(AFTER_INPUT, || server_reader.is_finished() || abandoned());
    dispatcher.take(Event::ServerEnded, Reader::Neither);
    dispatcher.to_client.close();
    wait_until(AFTER_INPUT, || client_writer.is_finished() || abandoned());
    Ok(status)
}

/// Starts a thread that wakes this one when it ends.
fn spawn(
    dispatcher: &Arc<Dispatcher>,
    work: impl FnOnce(&Dispatcher) + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    let (dispatcher, main) = (dispatcher.clone(), thread::current());
    thread::Builder::new().spawn(move || {
        work(&dispatcher);
        main.unpark();
    })
}

/// Whether the client has closed its end of stdout. The thread that reads stdin may be blocked on
/// the server, and so never see the end of the input.
fn client_is_gone() -> bool {
    poll_state(io::stdout()).intersects(PollFlags::ERR | PollFlags::HUP)
}
