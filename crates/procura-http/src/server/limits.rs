//! What clients can make the service hold, and for how long.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use axum::body::Bytes;

/// Bounds on the service's clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The bytes in one request's body. By default 1 MiB; JSON is never read past 16 MiB.
    pub body: usize,
    /// The bytes that all bodies and unsent answers may take together, before a body of more than
    /// 16 KiB is refused. By default 64 MiB.
    pub in_flight: usize,
    /// Open connections. By default 512.
    pub connections: usize,
    /// How long a client may take over a request's head, over its body, or to start reading an
    /// answer; also how long a connection may be idle. By default 10 seconds.
    pub timeout: Duration,
    /// How long requests in flight may go on after the service is told to stop. By default 10
    /// seconds.
    pub grace: Duration,
    /// Whether to finish and log a request after its client has shut down its half of the
    /// connection. By default it is true. If it is false, the server treats that as a disconnect,
    /// and drops the request.
    pub half_close: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body: 1 << 20,
            in_flight: 64 << 20,
            connections: 512,
            timeout: Duration::from_secs(10),
            grace: Duration::from_secs(10),
            half_close: true,
        }
    }
}

/// Counts the bytes in flight.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory(Arc<AtomicUsize>);

/// Some of them, until this is dropped.
#[derive(Debug)]
pub(super) struct Share {
    memory: Memory,
    bytes: usize,
}

/// An answer counts until the last client has read it, or is gone.
struct Counted {
    text: String,
    _share: Share,
}

impl Memory {
    pub(super) fn used(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub(super) fn share(&self) -> Share {
        Share { memory: self.clone(), bytes: 0 }
    }

    /// Counts an answer whether or not there is room: its call may have been charged.
    pub(super) fn hold(&self, text: String) -> Bytes {
        let mut share = self.share();
        share.grow(text.capacity(), usize::MAX);
        Bytes::from_owner(Counted { text, _share: share })
    }
}

impl Share {
    /// Takes `more`, unless the total would then be above `most`.
    pub(super) fn grow(&mut self, more: usize, most: usize) -> bool {
        let within = |used: usize| used.checked_add(more).filter(|total| *total <= most);
        let taken = self.memory.0.try_update(Relaxed, Relaxed, within).is_ok();
        self.bytes += if taken { more } else { 0 };
        taken
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.memory.0.fetch_sub(self.bytes, Relaxed);
    }
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}
