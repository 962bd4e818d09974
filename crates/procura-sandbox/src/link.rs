//! A Unix socket between two processes of a sandbox. It carries messages and file descriptors.

use std::io::{self, IoSlice, IoSliceMut, Read};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::Duration;

use rustix::io::retry_on_intr;
use rustix::net::{self, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

use crate::caveats::{Digest, Nonce, Value};

const MAX_BYTES: u32 = 8 << 20;
const MAX_FILES: usize = 4;

#[derive(Debug)]
pub(crate) struct Link(UnixStream);

pub(crate) struct Message {
    pub(crate) kind: String,
    pub(crate) body: Value,
    pub(crate) files: Vec<OwnedFd>,
}

impl Link {
    /// A new link, and its other end to use as a child's stdin.
    pub(crate) fn to_child() -> io::Result<(Self, Stdio)> {
        UnixStream::pair().map(|(ours, theirs)| (Self(ours), OwnedFd::from(theirs).into()))
    }

    pub(crate) fn to_parent() -> io::Result<Self> {
        io::stdin().as_fd().try_clone_to_owned().map(Self::from)
    }

    pub(crate) fn send(
        &self,
        kind: &str,
        body: impl Into<Value>,
        files: &[BorrowedFd<'_>],
    ) -> io::Result<()> {
        let json = Value::from_iter([kind.into(), body.into()]).to_string();
        let length = u32::try_from(json.len()).map_err(io::Error::other)?;
        let bytes = [&length.to_le_bytes(), json.as_bytes()].concat();
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if !files.is_empty() && !control.push(SendAncillaryMessage::ScmRights(files)) {
            return Err(io::Error::other("too many files for one message"));
        }
        let mut rest = bytes.as_slice();
        while !rest.is_empty() {
            let part = [IoSlice::new(rest)];
            let sent =
                retry_on_intr(|| net::sendmsg(&self.0, &part, &mut control, SendFlags::NOSIGNAL))?;
            rest = rest.get(sent..).unwrap_or_default();
            control.clear();
        }
        Ok(())
    }

    /// The next message, unless the link has ended or is broken.
    pub(crate) fn receive(&self) -> Option<Message> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
        let (mut control, mut length) = (RecvAncillaryBuffer::new(&mut space), [0; 4]);
        let flags = RecvFlags::CMSG_CLOEXEC | RecvFlags::WAITALL;
        let got = retry_on_intr(|| {
            net::recvmsg(&self.0, &mut [IoSliceMut::new(&mut length)], &mut control, flags)
        });
        let files = control.drain().flat_map(|each| match each {
            RecvAncillaryMessage::ScmRights(files) => files.collect(),
            _ => Vec::new(),
        });
        let (files, length) = (files.collect(), u32::from_le_bytes(length));
        got.ok().filter(|got| got.bytes == 4 && length <= MAX_BYTES)?;
        let mut json = String::new();
        (&self.0).take(length.into()).read_to_string(&mut json).ok()?;
        let Ok(Value::List(parts)) = json.parse() else { return None };
        let Ok([Value::Text(kind), body]) = <[Value; 2]>::try_from(parts) else { return None };
        Some(Message { kind, body, files })
    }

    /// Whether the process at the other end runs as this user.
    pub(crate) fn is_same_user(&self) -> bool {
        net::sockopt::socket_peercred(&self.0)
            .is_ok_and(|peer| peer.uid == rustix::process::geteuid())
    }

    /// Sets the timeouts for sending and receiving.
    pub(crate) fn set_timeouts(
        &self,
        sending: Option<Duration>,
        receiving: Option<Duration>,
    ) -> io::Result<()> {
        self.0.set_write_timeout(sending).and_then(|()| self.0.set_read_timeout(receiving))
    }

    /// Tells the other end that no more will come. What it sends can still be read.
    pub(crate) fn finish(&self) {
        let _ = self.0.shutdown(Shutdown::Write);
    }

    /// Ends the link, also for a thread that waits on it.
    pub(crate) fn close(&self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

impl Message {
    pub(crate) fn text(&self) -> &str {
        self.body.as_str().unwrap_or_default()
    }

    pub(crate) fn number<T: TryFrom<i128>>(&self) -> Option<T> {
        if let Value::Number(number) = self.body { number.to_integer() } else { None }
    }
}

impl<T: Into<UnixStream>> From<T> for Link {
    fn from(socket: T) -> Self {
        Self(socket.into())
    }
}

impl AsFd for Link {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// A random secret, in hexadecimal.
pub(crate) fn secret() -> String {
    Digest::of(Nonce::random().as_bytes()).to_string()
}

/// The abstract name of a socket that a stage or a supervisor connects to.
pub(crate) fn socket_name(id: &str) -> String {
    format!("procura-sandbox-{id}")
}

/// Compares hashes, so that timing reveals nothing about the secret.
pub(crate) fn is_same_secret(given: &str, wanted: &str) -> bool {
    Digest::of(given.as_bytes()) == Digest::of(wanted.as_bytes())
}
