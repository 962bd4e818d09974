//! Reading server-sent events (the HTML Standard, §9.2.6), in pieces of any size.

use std::{mem, time::Duration};

use crate::json::Outline;
use crate::line::Line;

/// The most that is kept of a field's name, and of any value but data.
const MAX_FIELD: usize = 4096;

/// Turns the bytes of an event stream into [`Event`]s. It does no I/O, and how the bytes are cut
/// into pieces makes no difference.
///
/// ```
/// use procura_mcp::events::{Event, EventReader};
///
/// let mut reader = EventReader::new(1 << 20);
/// assert_eq!(reader.read(b": hello\r\ndata: {"), []);
/// assert_eq!(reader.read(b"}\r\n\r\n"), [Event::Message("{}".into())]);
/// ```
pub struct EventReader {
    /// The line so far: its field's name, and its value once a colon has come.
    name: Vec<u8>,
    value: Option<Vec<u8>>,
    /// A space here would be the one that follows the colon.
    after_colon: bool,
    after_return: bool,
    is_first_line: bool,
    data: Option<Gathered>,
    id: Option<Vec<u8>>,
    is_message: bool,
    limit: usize,
}

/// One item of an event stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The data of an event of the type `message`, unless that is empty.
    Message(Line),
    /// Where to resume the stream, now that all before has been given.
    Id(Vec<u8>),
    /// How long to wait before resuming it.
    Retry(Duration),
}

impl EventReader {
    /// A reader that keeps only the outline of data over `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self {
            name: Vec::new(),
            value: None,
            after_colon: false,
            after_return: false,
            is_first_line: true,
            data: None,
            id: None,
            is_message: true,
            limit,
        }
    }

    /// The events that these next bytes complete.
    pub fn read(&mut self, bytes: &[u8]) -> Vec<Event> {
        let mut events = Vec::new();
        for piece in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            if mem::replace(&mut self.after_return, piece.ends_with(b"\r")) && piece == b"\n" {
                continue;
            }
            match piece {
                [text @ .., b'\r' | b'\n'] => {
                    self.add(text);
                    self.end_line(&mut events);
                }
                text => self.add(text),
            }
        }
        events
    }

    fn add(&mut self, mut text: &[u8]) {
        if self.value.is_none() {
            let mut parts = text.splitn(2, |byte| *byte == b':');
            keep(&mut self.name, parts.next().unwrap_or_default());
            let Some(rest) = parts.next() else { return };
            self.end_name();
            text = rest;
        }
        if !text.is_empty() && mem::take(&mut self.after_colon) {
            text = text.strip_prefix(b" ").unwrap_or(text);
        }
        match (&mut self.data, &mut self.value) {
            (Some(data), _) if self.name == b"data" => data.add(text),
            (_, value) => keep(value.get_or_insert_default(), text),
        }
    }

    fn end_name(&mut self) {
        if mem::take(&mut self.is_first_line) && self.name.starts_with("\u{feff}".as_bytes()) {
            self.name.drain(..3);
        }
        match &mut self.data {
            _ if self.name != b"data" => {}
            Some(data) => data.add(b"\n"),
            None => self.data = Some(Gathered::new(self.limit)),
        }
        (self.value, self.after_colon) = (Some(Vec::new()), true);
    }

    fn end_line(&mut self, events: &mut Vec<Event>) {
        let has_colon = self.value.is_some();
        if !has_colon {
            self.end_name();
        }
        let value = self.value.take().unwrap_or_default();
        match self.name.as_slice() {
            b"" if !has_colon => {
                let is_message = mem::replace(&mut self.is_message, true);
                let data = self.data.take().map(Gathered::into_line);
                let data = data.filter(|data| is_message && *data != Line::from(""));
                events.extend(data.map(Event::Message));
                events.extend(self.id.take().map(Event::Id));
            }
            b"event" => self.is_message = value.is_empty() || value == b"message",
            b"id" if !value.contains(&0) && value.len() < MAX_FIELD => self.id = Some(value),
            b"retry" if value.iter().all(u8::is_ascii_digit) => {
                let millis = str::from_utf8(&value).ok().and_then(|digits| digits.parse().ok());
                events.extend(millis.map(Duration::from_millis).map(Event::Retry));
            }
            _ => {}
        }
        self.name.clear();
    }
}

impl std::fmt::Debug for EventReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("EventReader").field("limit", &self.limit).finish_non_exhaustive()
    }
}

/// A message that is being assembled from chunks.
pub(crate) enum Gathered {
    Whole { text: Vec<u8>, limit: usize },
    Oversized(Outline),
}

impl Gathered {
    pub(crate) fn new(limit: usize) -> Self {
        Self::Whole { text: Vec::new(), limit }
    }

    pub(crate) fn add(&mut self, more: &[u8]) {
        match self {
            Self::Whole { text, limit } if text.len() + more.len() <= *limit => text.extend(more),
            Self::Whole { text, .. } => {
                let mut outline = Outline::default();
                outline.add(text);
                outline.add(more);
                *self = Self::Oversized(outline);
            }
            Self::Oversized(outline) => outline.add(more),
        }
    }

    pub(crate) fn into_line(self) -> Line {
        match self {
            Self::Whole { text, .. } => Line::Whole(text),
            Self::Oversized(outline) => Line::Oversized(outline.into_bytes()),
        }
    }
}

fn keep(field: &mut Vec<u8>, more: &[u8]) {
    field.extend(more.iter().take(MAX_FIELD - field.len()));
}
