//! The queue of lines to be written to one pipe.
//!
//! The thread that reads one side writes to the other side itself. That is fastest, and gives the
//! sender natural backpressure. Lines that go back to the side it reads are written by the queue's
//! own thread, since blocking on a peer that is waiting to be read would deadlock.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::lock;

/// A side that has left this much unread is not read until it catches up.
const BACKLOG: usize = 8 << 20;

pub(crate) struct WriteQueue {
    queue: Mutex<Queue>,
    changed: Condvar,
    /// It is gone once it is closed or broken, and lines are then dropped.
    pipe: Mutex<Option<Box<dyn Write + Send>>>,
}

#[derive(Default)]
struct Queue {
    lines: VecDeque<Vec<u8>>,
    bytes: usize,
    /// The queue's thread has been asked to flush.
    flush_requested: bool,
    closing: bool,
    /// A reader waits for the backlog to shrink.
    stalled: bool,
}

impl WriteQueue {
    pub(crate) fn new(pipe: impl Write + Send + 'static) -> Self {
        let pipe = Mutex::new(Some(Box::new(pipe) as _));
        Self { queue: Mutex::default(), changed: Condvar::new(), pipe }
    }

    /// Queues a line. It never waits.
    pub(crate) fn push(&self, mut line: Vec<u8>) {
        line.reserve_exact(1);
        line.push(b'\n');
        let mut queue = lock(&self.queue);
        queue.bytes += line.len();
        queue.lines.push_back(line);
    }

    /// Writes all that is queued.
    pub(crate) fn flush(&self) {
        let mut pipe = lock(&self.pipe);
        while let Some(line) = self.pop() {
            pipe.take_if(|pipe| pipe.write_all(&line).is_err());
        }
    }

    /// Asks the queue's thread to write everything that is queued.
    pub(crate) fn flush_later(&self) {
        lock(&self.queue).flush_requested = true;
        self.changed.notify_all();
    }

    #[cfg(feature = "http")]
    pub(crate) fn is_full(&self) -> bool {
        lock(&self.queue).bytes > BACKLOG
    }

    pub(crate) fn wait_for_room(&self) {
        let waited = self.changed.wait_while(lock(&self.queue), |queue| {
            queue.stalled = queue.bytes > BACKLOG;
            queue.stalled
        });
        drop(waited);
    }

    /// Asks the queue's thread to write everything that is queued, and then to close the pipe.
    pub(crate) fn close(&self) {
        lock(&self.queue).closing = true;
        self.flush_later();
    }

    /// The main loop of the queue's thread.
    pub(crate) fn serve(&self) {
        loop {
            let queue = self.changed.wait_while(lock(&self.queue), |queue| !queue.flush_requested);
            let mut queue = queue.unwrap_or_else(PoisonError::into_inner);
            queue.flush_requested = false;
            let closing = queue.closing;
            drop(queue);
            self.flush();
            if closing {
                return *lock(&self.pipe) = None;
            }
        }
    }

    fn pop(&self) -> Option<Vec<u8>> {
        let mut queue = lock(&self.queue);
        let line = queue.lines.pop_front()?;
        queue.bytes -= line.len();
        if queue.stalled {
            self.changed.notify_all();
        }
        Some(line)
    }
}
