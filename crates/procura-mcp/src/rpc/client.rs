//! The client's messages, read strictly: nothing in them may mean one thing here and another to
//! the server.

use std::fmt::Display;

use super::fault::{Fault, INVALID_REQUEST, PARSE_ERROR};
use super::id::RequestId;
use crate::caveats::{Object, ParseError, Value};
use crate::json::{self, Outline, Shallow};
use crate::line::Line;
use crate::method::{self, Class};

const MAX_BATCH: usize = 256;

/// What one line holds.
pub(crate) enum Sent {
    Nothing,
    One(Message),
    Batch(Vec<Message>),
}

pub(crate) enum Message {
    Request(Request),
    /// An answer to one of the server's requests, as a line.
    Response(Option<RequestId>, Vec<u8>),
    /// It cannot be passed on. If it was meant as an answer, the id is that of the server's request.
    Refused(Fault, Option<RequestId>),
}

/// A request or, without an id, a notification.
#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) id: Option<RequestId>,
    pub(crate) method: String,
    pub(crate) params: Object,
    blank: Blank,
    /// The text that it was read from.
    sent: String,
}

/// How a member that holds an object is written while that is empty: as it was sent. Clients leave
/// it out, or write `null`, `{}` or, from PHP, `[]`.
#[derive(Clone, Debug)]
pub(crate) struct Blank(Option<Value>);

pub(crate) fn read(line: &Line) -> Sent {
    let refused = |bytes, code, problem| Sent::One(Message::refused(bytes, code, problem));
    let bytes = match line {
        Line::Whole(bytes) => json::without_mark_or_end(bytes),
        Line::Oversized(outline) => {
            let problem = "the message is over 16 MiB; send less at a time";
            return refused(outline, INVALID_REQUEST, problem);
        }
    };
    match json::items(bytes) {
        None if bytes.trim_ascii().is_empty() => Sent::Nothing,
        None => Sent::One(Message::read(bytes)),
        Some(batch) if (1..=MAX_BATCH).contains(&batch.len()) => {
            Sent::Batch(batch.iter().map(|each| Message::read(each.bytes())).collect())
        }
        Some(_) => refused(bytes, INVALID_REQUEST, "a batch holds 1 to 256 messages"),
    }
}

impl Message {
    fn read(bytes: &[u8]) -> Self {
        let Ok(text) = str::from_utf8(bytes) else {
            return Self::refused(bytes, PARSE_ERROR, "the line is not UTF-8");
        };
        match json::strict(text).map(|value| Self::of(value, text)) {
            Ok(Ok(message)) => message,
            Ok(Err(problem)) => Self::refused(bytes, INVALID_REQUEST, problem),
            Err(error) => Self::refused(bytes, PARSE_ERROR, error),
        }
    }

    /// Members that JSON-RPC does not have are left behind.
    fn of(value: Value, sent: &str) -> Result<Self, String> {
        let Value::Object(mut object) = value else {
            return Err("a message must be a JSON object".into());
        };
        let mut member = |name| take(&mut object, name).map_err(|error| error.to_string());
        if member("jsonrpc")?.as_ref().and_then(Value::as_str) != Some("2.0") {
            return Err("a message must say \"jsonrpc\": \"2.0\"".into());
        }
        let (id, params) = (member("id")?, member("params")?);
        let (name, body) = match (member("method")?, member("result")?, member("error")?) {
            (Some(Value::Text(method)), None | Some(Value::Null), None | Some(Value::Null)) => {
                let (params, blank) = Blank::split(params).ok_or("params must be an object")?;
                let id = id.as_ref().map(request_id).transpose()?;
                return Ok(Self::Request(Request { id, method, params, blank, sent: sent.into() }));
            }
            (None | Some(Value::Null), Some(result), None | Some(Value::Null)) => {
                ("result", result)
            }
            (None | Some(Value::Null), None | Some(Value::Null), Some(error)) => ("error", error),
            _ => return Err("a message has one of a method's name, a result and an error".into()),
        };
        let answered = id.as_ref().and_then(RequestId::from_value);
        let response = Object::new().with("jsonrpc", "2.0").with("id", id).with(name, body);
        Ok(Self::Response(answered, json::rewrite(sent, &response.into())))
    }

    /// With its id, the side that waits fails the request at once.
    fn refused(bytes: &[u8], code: i64, problem: impl Display) -> Self {
        let outline = Outline::of(bytes);
        let message = Shallow::start_of(&outline);
        let id = RequestId::of(&message);
        match message.has("result") || message.has("error") {
            true if !message.has("method") => Self::Refused(Fault::new(None, code, problem), id),
            _ => {
                let id = id.filter(|id| request_id(&id.to_value()).is_ok());
                Self::Refused(Fault::new(id, code, problem), None)
            }
        }
    }
}

impl Request {
    /// A message of the relay's own.
    pub(crate) fn new(id: Option<RequestId>, method: &str, params: Object) -> Self {
        let blank = Blank(Some(Object::new().into()));
        Self { id, method: method.into(), params, blank, sent: String::new() }
    }

    /// The notification that cancels the request `id`.
    pub(crate) fn cancellation(id: &RequestId) -> Self {
        Self::new(None, method::CANCELLED, Object::new().with("requestId", id.to_value()))
    }

    pub(crate) fn class(&self) -> Class {
        Class::of(&self.method, self.id.is_some(), &self.params)
    }

    /// The request that this one cancels.
    pub(crate) fn cancels(&self) -> Option<RequestId> {
        let id = self.params.get("requestId").filter(|_| self.method == method::CANCELLED)?;
        RequestId::from_value(id)
    }

    /// How many bytes the client sent.
    pub(crate) fn size(&self) -> usize {
        self.sent.len()
    }

    /// The request as it now is, in the client's own spelling.
    pub(crate) fn into_line(self) -> Vec<u8> {
        let mut object = Object::new().with("jsonrpc", "2.0");
        self.id.iter().for_each(|id| object.insert("id", id.to_value()));
        object.insert("method", self.method);
        self.blank.join(self.params).into_iter().for_each(|it| object.insert("params", it));
        json::rewrite(&self.sent, &object.into())
    }
}

impl Blank {
    /// The object that `member` stands for, if it stands for one.
    pub(crate) fn split(member: Option<Value>) -> Option<(Object, Self)> {
        match member {
            Some(value) if value.as_opaque().is_some() => None,
            Some(Value::Object(object)) => Some((object, Self(Some(Object::new().into())))),
            Some(Value::List(ref items)) if items.is_empty() => Some((Object::new(), Self(member))),
            Some(Value::Null) | None => Some((Object::new(), Self(member))),
            Some(_) => None,
        }
    }

    pub(crate) fn join(self, object: Object) -> Option<Value> {
        if object.is_empty() { self.0 } else { Some(object.into()) }
    }
}

/// Takes a member out, unless a server that ignores case could read another in its place.
pub(crate) fn take(object: &mut Object, name: &str) -> Result<Option<Value>, ParseError> {
    object.get_unambiguous(name)?;
    Ok(object.remove(name))
}

/// MCP takes no fraction for an id, and no null.
fn request_id(id: &Value) -> Result<RequestId, &'static str> {
    let is_fraction = matches!(id, Value::Number(number) if number.to_integer::<i128>().is_none());
    (RequestId::from_value(id).filter(|_| !is_fraction))
        .ok_or("an id must be an integer, or a string of at most 1 KiB")
}
