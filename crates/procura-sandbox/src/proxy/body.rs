//! The body of one HTTP/1 request. What a client sends after it has not been checked.

use std::io::{self, BufRead, Read, Write};

const MAX_LINE: u64 = 4096;

/// Where a body ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Body {
    Bytes(u64),
    Chunks,
}

impl Body {
    pub(crate) fn send(self, client: &mut impl BufRead, server: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Bytes(length) => send_bytes(client, server, length),
            Self::Chunks => send_chunks(client, server),
        }
    }
}

fn send_bytes(client: &mut impl BufRead, server: &mut impl Write, length: u64) -> io::Result<()> {
    let is_whole = io::copy(&mut client.take(length), server)? == length;
    is_whole.then_some(()).ok_or(io::ErrorKind::UnexpectedEof.into())
}

/// Each chunk's framing is rewritten, and trailers are dropped.
fn send_chunks(client: &mut impl BufRead, server: &mut impl Write) -> io::Result<()> {
    loop {
        let length = chunk_size(&line(client)?).ok_or(io::ErrorKind::InvalidData)?;
        server.write_all(format!("{length:x}\r\n").as_bytes())?;
        send_bytes(client, server, length)?;
        while line(client)? != b"\r\n" {
            if length > 0 {
                return Err(io::ErrorKind::InvalidData.into());
            }
        }
        server.write_all(b"\r\n")?;
        if length == 0 {
            return Ok(());
        }
    }
}

/// `httparse` reads a line without digits as 0, which would make a broken body look complete.
fn chunk_size(line: &[u8]) -> Option<u64> {
    let has_digits = line.first().is_some_and(u8::is_ascii_hexdigit);
    match httparse::parse_chunk_size(line) {
        Ok(httparse::Status::Complete((_, length))) if has_digits => Some(length),
        _ => None,
    }
}

fn line(client: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    client.take(MAX_LINE).read_until(b'\n', &mut line)?;
    line.ends_with(b"\n").then_some(line).ok_or(io::ErrorKind::InvalidData.into())
}
