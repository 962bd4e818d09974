//! A server as lines in and lines out, whether it is a process or is reached over HTTP.

use std::io::{self, Write};
use std::process::{Command, ExitStatus};
use std::time::Duration;

use super::child::Server;
use super::lines::{SERVER_LIMIT, lines};
use crate::line::Line;
use crate::rpc::RequestId;

pub(crate) struct ServerIo {
    pub(crate) server: Box<dyn Running>,
    /// Each write is one whole line. Dropping it ends the server's input.
    pub(crate) input: Box<dyn Write + Send>,
    pub(crate) output: Box<dyn Iterator<Item = ServerLine> + Send>,
}

/// A line from the server, and the request on whose HTTP stream it arrived, if any.
pub(crate) type ServerLine = (Line, Option<RequestId>);

/// A running server. Dropping this ends it.
pub(crate) trait Running: Send {
    /// How it ended, if it has.
    fn status(&mut self) -> Option<ExitStatus>;

    /// Asks the server to end, and waits until it has, `grace` is over or `cut_short` returns true.
    fn end(&mut self, grace: Duration, cut_short: &mut dyn FnMut() -> bool);
}

impl ServerIo {
    pub(crate) fn start(command: &mut Command) -> io::Result<Self> {
        let (server, input, output) = Server::start(command)?;
        let output = Box::new(lines(output, SERVER_LIMIT).map(|line| (line, None)));
        Ok(Self { server: Box::new(server), input: Box::new(input), output })
    }
}

impl Running for Server {
    fn status(&mut self) -> Option<ExitStatus> {
        self.status()
    }

    fn end(&mut self, grace: Duration, cut_short: &mut dyn FnMut() -> bool) {
        self.end(grace, cut_short);
    }
}
