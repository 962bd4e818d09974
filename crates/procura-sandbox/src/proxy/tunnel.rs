//! Relays bytes between a client and the server that it was allowed to reach.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

use rustix::io::retry_on_intr;
use rustix::pipe::{self, PipeFlags, SpliceFlags};

use super::body::Body;
use super::http;

const PIPE_SIZE: usize = 256 << 10;
/// How long a server may be silent once its client has ended.
const ABANDONED: Duration = Duration::from_secs(20);

type Client<'a> = BufReader<&'a TcpStream>;

/// Relays everything, in both directions.
pub(super) fn join(client: &mut Client<'_>, server: &TcpStream) {
    carry(client, server, |client| send_all(client, server), |_| Ok(()));
}

/// Relays one request's body and the response. It relays more only if the server agrees to an
/// upgrade.
pub(super) fn exchange(client: &mut Client<'_>, server: &TcpStream, body: Body, upgrades: bool) {
    let (switch, switched) = channel();
    let upload = move |client: &mut Client<'_>| {
        body.send(client, &mut &*server)?;
        match client.fill_buf()?.is_empty() {
            false if upgrades && switched.recv() == Ok(true) => send_all(client, server),
            _ => Ok(()),
        }
    };
    let heads = move |mut client: &TcpStream| {
        let mut answers = BufReader::new(server);
        let status = http::relay_heads(&mut answers, &mut client)?;
        let _ = switch.send(status == Some(101));
        client.write_all(answers.buffer())
    };
    carry(client, server, upload, heads);
}

/// Reads what the client still sends. Closing a socket with unread bytes would reset it, and the
/// client would lose the response.
pub(super) fn drain(client: &TcpStream) {
    let _ = client
        .shutdown(Shutdown::Write)
        .and_then(|()| client.set_read_timeout(Some(Duration::from_secs(1))));
    let _ = io::copy(&mut client.take(64 << 20), &mut io::sink());
}

/// Relays in both directions, and calls `first` before the download. The download continues after a
/// failed upload, because the server may have sent the reason.
fn carry(
    client: &mut Client<'_>,
    server: &TcpStream,
    upload: impl FnOnce(&mut Client<'_>) -> io::Result<()>,
    first: impl FnOnce(&TcpStream) -> io::Result<()> + Send,
) {
    let (to_client, moved, (running, ended)) =
        (*client.get_ref(), &AtomicBool::new(true), channel::<()>());
    let _ = to_client.set_read_timeout(None);
    thread::scope(|scope| {
        let download = move || {
            let _ = first(to_client).and_then(|()| copy(server, to_client, moved));
            let _ = to_client.shutdown(Shutdown::Write);
            drop(running);
        };
        if thread::Builder::new().spawn_scoped(scope, download).is_ok() {
            let _ = (upload(client), server.shutdown(Shutdown::Write));
            while moved.swap(false, Relaxed)
                && ended.recv_timeout(ABANDONED) == Err(RecvTimeoutError::Timeout)
            {}
        }
        let _ = server.shutdown(Shutdown::Both);
    });
    drain(to_client);
}

fn send_all(client: &mut Client<'_>, mut server: &TcpStream) -> io::Result<()> {
    server
        .write_all(client.buffer())
        .and_then(|()| copy(client.get_ref(), server, &AtomicBool::new(false)))
}

/// Uses `splice` through a pipe, so that the kernel moves pages and copies nothing.
fn copy(from: &TcpStream, to: &TcpStream, moved: &AtomicBool) -> io::Result<()> {
    let (out_of, into) = pipe::pipe_with(PipeFlags::CLOEXEC)?;
    // A smaller pipe is only slower.
    let _ = pipe::fcntl_setpipe_size(&into, PIPE_SIZE);
    loop {
        let mut left =
            retry_on_intr(|| pipe::splice(from, None, &into, None, PIPE_SIZE, SpliceFlags::MOVE))?;
        if left == 0 {
            return Ok(());
        }
        moved.store(true, Relaxed);
        while left > 0 {
            left -=
                retry_on_intr(|| pipe::splice(&out_of, None, to, None, left, SpliceFlags::MOVE))?;
        }
    }
}
