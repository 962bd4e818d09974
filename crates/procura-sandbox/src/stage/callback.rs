//! How a sandboxed program reaches the supervisor, to request an inner sandbox.
//!
//! Without namespaces the program cannot connect to any socket, and shells and Python close
//! inherited file descriptors. So the program listens on a socket, writes the socket's name to a
//! FIFO, and the warden connects back.

use std::fs::File;
use std::io::Read;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{CWD, FileType, Mode, OFlags};
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use super::private::Private;
use crate::error::{Context, Result};
use crate::link;

pub(super) struct Callback {
    fifo: File,
    /// Each request must carry this, because another sandbox may be granted the FIFO's folder.
    secret: String,
    address: String,
}

impl Callback {
    pub(super) fn open(private: &Private) -> Result<Self> {
        let (path, secret) = (private.outside().join("callback"), link::secret());
        let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let fifo = rustix::fs::mknodat(CWD, &path, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0)
            .and_then(|()| rustix::fs::open(&path, flags, Mode::empty()))
            .cannot("make the sandbox's FIFO")?;
        let address = format!("{secret} {}", private.inside().join("callback").display());
        Ok(Self { fifo: fifo.into(), secret, address })
    }

    /// The secret and the FIFO's path, as the program gets them.
    pub(super) fn address(&self) -> &str {
        &self.address
    }

    /// Connects back to each program that has written a request.
    pub(super) fn callers(&mut self) -> Vec<OwnedFd> {
        // The buffer holds whole requests. Each is two words of 64 characters, a space and a
        // newline.
        let mut requests = [0; 130 * 16];
        let count = self.fifo.read(&mut requests).unwrap_or(0);
        let requests = String::from_utf8_lossy(requests.get(..count).unwrap_or_default());
        let requests = requests.lines().filter_map(|request| request.split_once(' '));
        requests
            .filter(|(secret, _)| link::is_same_secret(secret, &self.secret))
            .flat_map(|(_, id)| call(id))
            .collect()
    }
}

impl AsFd for Callback {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fifo.as_fd()
    }
}

fn call(id: &str) -> rustix::io::Result<OwnedFd> {
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    net::connect(&socket, &SocketAddrUnix::new_abstract_name(link::socket_name(id).as_bytes())?)?;
    rustix::io::ioctl_fionbio(&socket, false).map(|()| socket)
}
