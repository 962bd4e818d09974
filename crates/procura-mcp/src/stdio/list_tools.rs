//! Starting a server only to ask what its tools are.

use std::io::{self, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::child::wait_until;
use super::server_io::ServerIo;
use crate::caveats::{Object, Value};
use crate::json::{Json, Shallow};
use crate::line::Line;
use crate::method;
use crate::rpc::client::Request;
use crate::rpc::server::{self, Message};
use crate::rpc::{Fault, METHOD_NOT_FOUND, RequestId, Revision, reply};
use crate::tools::Definitions;

/// For the first answer. A launcher may have to download the server first.
const TIMEOUT: Duration = Duration::from_secs(120);
/// For all the rest.
const LIST_TIMEOUT: Duration = Duration::from_secs(30);
/// How long the server then has to end by itself.
const GRACE: Duration = Duration::from_secs(5);

/// Starts the server, reads every page of its tools, and ends it.
pub fn definitions(command: &mut Command) -> io::Result<Definitions> {
    list_tools(ServerIo::start(command)?, |_| {})
}

/// Like [`definitions`], but returns the full entries. For an entry that is not strict JSON, it
/// returns only the name.
pub fn tools(command: &mut Command) -> io::Result<Vec<Value>> {
    tools_of(ServerIo::start(command)?)
}

pub(crate) fn tools_of(server_io: ServerIo) -> io::Result<Vec<Value>> {
    let mut tools = Vec::new();
    list_tools(server_io, |entry| {
        let named = || Some(Object::new().with("name", entry.object()?.text("name")?).into());
        tools.extend(entry.value().or_else(named));
    })?;
    Ok(tools)
}

pub(crate) fn list_tools(
    server_io: ServerIo,
    each_tool: impl FnMut(Json<'_>),
) -> io::Result<Definitions> {
    let ServerIo { mut server, mut input, mut output } = server_io;
    let (sender, answers) = mpsc::sync_channel(0);
    thread::spawn(move || output.try_for_each(|(line, _)| sender.send(line)));
    // A server that does not read its input must not block this past the timeout.
    let (requests, to_write) = mpsc::sync_channel::<Vec<u8>>(64);
    thread::spawn(move || to_write.iter().try_for_each(|line| input.write_all(&line)));
    let found = ToolLister { requests, answers, start: Instant::now(), sent: 0 }.run(each_tool);
    wait_until(GRACE, || server.status().is_some());
    found.map_err(|cause| io::Error::other(format!("cannot list the server's tools: {cause}")))
}

struct ToolLister {
    requests: SyncSender<Vec<u8>>,
    answers: Receiver<Line>,
    start: Instant,
    sent: usize,
}

impl ToolLister {
    fn run(mut self, mut each_tool: impl FnMut(Json<'_>)) -> Result<Definitions, &'static str> {
        let client =
            Object::new().with("name", "procura").with("version", env!("CARGO_PKG_VERSION"));
        let initialize = Object::new()
            .with("protocolVersion", "2025-11-25")
            .with("capabilities", Object::new())
            .with("clientInfo", client);
        let (mut params, initialized) = (Object::new(), self.ask(method::INITIALIZE, initialize)?);
        self.start = Instant::now();
        if Shallow::start_of(&initialized).has("result") {
            self.send(Request::new(None, method::INITIALIZED, Object::new()).into_line())?;
        } else {
            let meta = Object::new().with(method::VERSION_KEY, "2026-07-28");
            params.insert("_meta", meta.with(method::CAPABILITIES_KEY, Object::new()));
        }
        let mut found = Definitions::default();
        loop {
            let answer = self.ask(method::LIST_TOOLS, params.clone())?;
            let page = found.add_page(&Shallow::start_of(&answer))?;
            page.entries.into_iter().for_each(&mut each_tool);
            match page.next {
                Some(cursor) => params.insert("cursor", Value::from(cursor)),
                None => return Ok(found),
            }
        }
    }

    fn ask(&mut self, method: &str, params: Object) -> Result<Vec<u8>, &'static str> {
        self.sent += 1;
        let own = RequestId::named(&format!("procura-{}", self.sent));
        self.send(Request::new(Some(own.clone()), method, params).into_line())?;
        let (timeout, silent, ended) = match method {
            method::LIST_TOOLS => (
                LIST_TIMEOUT,
                "it answered `initialize`, but did not finish `tools/list` in 30 seconds",
                "it ended before it answered `tools/list`",
            ),
            _ => (
                TIMEOUT,
                "it did not answer `initialize` in two minutes",
                "it ended before it answered `initialize`",
            ),
        };
        loop {
            let left = timeout.checked_sub(self.start.elapsed()).ok_or(silent)?;
            let line = self.answers.recv_timeout(left).map_err(|cause| match cause {
                RecvTimeoutError::Timeout => silent,
                RecvTimeoutError::Disconnected => ended,
            })?;
            for text in server::split(line) {
                match text.read() {
                    Message::Answer(Some(id), _) if id == own => return Ok(text.bytes),
                    Message::BrokenAnswer(fault) if fault.id.as_ref() == Some(&own) => {
                        return Err("its answer is too long, or is not JSON");
                    }
                    Message::Request(id) => self.send(answer(id, &text.bytes))?,
                    _ => {}
                }
            }
        }
    }

    fn send(&mut self, mut line: Vec<u8>) -> Result<(), &'static str> {
        line.push(b'\n');
        self.requests.try_send(line).map_err(|_| "it ended, or does not read its input")
    }
}

/// A server may wait for the answer to a request of its own before it goes on.
fn answer(id: RequestId, request: &[u8]) -> Vec<u8> {
    match Shallow::start_of(request).text("method").as_deref() {
        Some("ping") => reply(&id, "result", Object::new()),
        _ => Fault::new(Some(id), METHOD_NOT_FOUND, "it only lists the server's tools")
            .to_line(Revision::default()),
    }
}
