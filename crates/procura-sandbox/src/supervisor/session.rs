//! One running tree, as its supervisor sees it.

use std::fs::File;
use std::net::{TcpListener, UdpSocket};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::{inner, lock, sockets};
use crate::error::{Context, Result};
use crate::link::{Link, Message};
use crate::proxy::{Entrance, Proxy};
use crate::sandbox::Sandbox;

/// How often the credential is checked. Each check that passes sends the warden a heartbeat.
const HEARTBEAT: Duration = Duration::from_millis(400);

pub(super) struct Session {
    sandbox: Arc<Sandbox>,
    warden: Link,
    /// Procura ended the tree, or failed to start it.
    ended: AtomicBool,
    closing: AtomicBool,
    /// Locked while the reason for ending the tree is being reported.
    reporting: Mutex<()>,
    /// What `strace` wrote, and the home that the program had.
    trace: Mutex<Option<(File, PathBuf)>>,
}

impl Session {
    pub(super) fn new(sandbox: Arc<Sandbox>, warden: Link) -> Self {
        Self {
            sandbox,
            warden,
            ended: false.into(),
            closing: false.into(),
            reporting: Mutex::default(),
            trace: Mutex::default(),
        }
    }

    /// Returns when the tree has ended.
    pub(super) fn serve(self: &Arc<Self>) {
        let (running, stopped) = mpsc::channel::<()>();
        let proxy = Proxy::new(self.sandbox.clone());
        let session = self.clone();
        let watch = move || {
            while session.renew().map_err(|error| session.fail(error)).is_ok()
                && stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout)
            {}
        };
        let started = self
            .send_plan()
            .and_then(|()| thread::Builder::new().spawn(watch).cannot("start a thread"));
        started.err().into_iter().for_each(|error| self.fail(error));
        while let Some(message) = self.warden.receive() {
            self.take(message, &proxy).err().into_iter().for_each(|error| self.fail(error));
        }
        drop(running);
        proxy.close();
    }

    /// Tells the warden to kill the tree.
    pub(super) fn end(&self) {
        self.closing.store(true, SeqCst);
        self.warden.finish();
    }

    pub(super) fn was_ended(&self) -> bool {
        let _reported = lock(&self.reporting);
        self.ended.load(SeqCst)
    }

    pub(super) fn take_trace(&self) -> Option<(File, PathBuf)> {
        lock(&self.trace).take()
    }

    fn send_plan(&self) -> Result {
        let plan = self
            .sandbox
            .plan
            .encode()
            .ok_or("a path is not UTF-8; rename it")
            .cannot("start the sandbox")?;
        let kind = if self.sandbox.authority.is_inner { "inner plan" } else { "plan" };
        self.warden.send(kind, plan, &[]).cannot("start the sandbox")
    }

    fn renew(&self) -> Result {
        let Sandbox { authority, plan, .. } = &*self.sandbox;
        authority.still_allows(plan)?;
        // It fails only once the warden has gone, which the reader of its messages finds out.
        let _ = self.warden.send("renew", sockets::outside(plan), &[]);
        Ok(())
    }

    fn take(&self, mut message: Message, proxy: &Arc<Proxy>) -> Result {
        let file: Option<OwnedFd> = message.files.pop();
        match (message.kind.as_str(), file) {
            ("remark", _) => (self.sandbox.remark)(message.text()),
            ("ended", _) => {
                self.ended.store(true, SeqCst);
                (self.sandbox.remark)(message.text());
            }
            ("proxy", Some(file)) => proxy.accept(TcpListener::from(file), Entrance::Proxy)?,
            ("port", Some(file)) => proxy.accept(TcpListener::from(file), Entrance::Direct)?,
            ("resets", Some(file)) => proxy.name_resets(file)?,
            ("names", Some(file)) => proxy.answer_names(UdpSocket::from(file))?,
            ("trace", Some(file)) => {
                *lock(&self.trace) = Some((file.into(), message.text().into()))
            }
            ("inner", Some(file)) => inner::serve(self.sandbox.clone(), Link::from(file)),
            (kind, _) => {
                return Err(format_args!("it sent {kind}")).cannot("understand the warden");
            }
        }
        Ok(())
    }

    /// Kills the tree before it reports why, because a remark can block until somebody reads it.
    fn fail(&self, why: crate::Error) {
        if !self.closing.load(SeqCst) {
            let _reporting = lock(&self.reporting);
            self.ended.store(true, SeqCst);
            self.end();
            (self.sandbox.remark)(&format!("ended the program: {why}"));
        }
    }
}
