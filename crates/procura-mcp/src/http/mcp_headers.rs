//! The `Mcp-*` headers. They repeat parts of a stateless request's body, so that a proxy can route
//! the request without parsing it.

use std::collections::BTreeMap;
use std::sync::Mutex;

use base64ct::{Base64, Encoding};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::VERSION;
use crate::caveats::Value;
use crate::json::{Json, Shallow};
use crate::{lock, method};

/// The JSON-RPC error code for a header that is missing or disagrees with the body.
pub(super) const HEADER_MISMATCH: i64 = -32020;

const MAX_TOOLS: usize = 10_000;
const MAX_HEADERS: usize = 64;
const MAX_DEPTH: usize = 16;

/// For each tool, the arguments that its schema marks with `x-mcp-header`. They are learned from
/// the `tools/list` responses that pass through.
#[derive(Default)]
pub(super) struct McpHeaders(Mutex<BTreeMap<String, Marked>>);

/// Each header, with the path to its argument.
type Marked = Vec<(HeaderName, Vec<String>)>;

/// The MCP revision in a request's `_meta`. Only stateless requests have one.
pub(super) fn revision_of(request: &Shallow<'_>) -> Option<String> {
    request.object("params")?.object("_meta")?.text(method::VERSION_KEY)
}

impl McpHeaders {
    /// Records the marked arguments in a `tools/list` response.
    pub(super) fn learn(&self, answer: &[u8]) {
        let tools = Shallow::of(answer).and_then(|it| it.object("result")?.list("tools"));
        for tool in tools.into_iter().flatten().filter_map(Json::object) {
            let (Some(name), mut marked) = (tool.text("name"), Marked::new()) else { continue };
            find_marked(&tool.value("inputSchema").unwrap_or_default(), &[], &mut marked);
            let mut known = lock(&self.0);
            if marked.is_empty() {
                known.remove(&name);
            } else if known.len() < MAX_TOOLS || known.contains_key(&name) {
                known.insert(name, marked);
            }
        }
    }

    /// The headers that go with `request`.
    pub(super) fn headers(&self, request: &Shallow<'_>) -> HeaderMap {
        let valued = self.expected(request).into_iter();
        valued.filter_map(|(name, value)| Some((name, encode(&value?)?))).collect()
    }

    /// Checks that a client's headers agree with its request. They are optional in a session.
    pub(super) fn check(&self, request: &Shallow<'_>, headers: &HeaderMap) -> Result<(), String> {
        let is_stateless = revision_of(request).is_some();
        // Not every client names a task in a header.
        let of_task = request.text("method").is_some_and(|method| method.starts_with("tasks/"));
        for (name, value) in self.expected(request) {
            let mut sent = headers.get_all(&name).iter().map(decode);
            let is_due = is_stateless && value.is_some() && !(of_task && name == "mcp-name");
            let problem = match (sent.next(), sent.next(), &value) {
                (None, ..) if !is_due => continue,
                (None, ..) => "is missing",
                (Some(Some(sent)), None, Some(value)) if says(&sent, value) => continue,
                _ => "does not match the body",
            };
            return Err(format!("the header {name} {problem}; set it to the value in the body"));
        }
        Ok(())
    }

    /// Each header that applies to `request`, with the value from the body, if the body has one.
    fn expected(&self, request: &Shallow<'_>) -> Vec<(HeaderName, Option<Value>)> {
        let (method, params) = (request.text("method"), request.object("params"));
        let key = match method.as_deref().unwrap_or_default() {
            method::CALL_TOOL | "prompts/get" => Some("name"),
            "resources/read" => Some("uri"),
            other => other.starts_with("tasks/").then_some("taskId"),
        };
        let name = key.and_then(|key| params.as_ref()?.text(key));
        let mut all = Vec::new();
        if let Some(tool) = name.as_ref().filter(|_| method.as_deref() == Some(method::CALL_TOOL)) {
            let marked = lock(&self.0).get(tool).cloned().unwrap_or_default();
            for (header, path) in marked {
                let arguments = params.as_ref().and_then(|params| params.get("arguments"));
                let found = path.iter().fold(arguments, |json, name| json?.object()?.get(name));
                all.push((header, found.and_then(Json::value).filter(|it| text_of(it).is_some())));
            }
        }
        let mut add = |name, text: Option<String>| {
            all.push((HeaderName::from_static(name), text.map(Value::from)));
        };
        revision_of(request).into_iter().for_each(|revision| add(VERSION, Some(revision)));
        add("mcp-method", method);
        key.into_iter().for_each(|_| add("mcp-name", name.clone()));
        all
    }
}

fn find_marked(schema: &Value, path: &[String], marked: &mut Marked) {
    let properties = schema.get("properties").and_then(Value::as_object);
    for (name, property) in properties.iter().flat_map(|all| all.iter()) {
        if marked.len() >= MAX_HEADERS || path.len() >= MAX_DEPTH {
            return;
        }
        let path = [path, &[name.into()]].concat();
        let mark = property.get("x-mcp-header").and_then(Value::as_str).filter(|it| !it.is_empty());
        let header = mark.and_then(|mark| format!("mcp-param-{mark}").parse().ok());
        let header = header.filter(|header| marked.iter().all(|(other, _)| other != header));
        marked.extend(header.map(|header| (header, path.clone())));
        find_marked(property, &path, marked);
    }
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::Text(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

/// Numbers are compared as numbers.
fn says(header: &str, value: &Value) -> bool {
    match value {
        Value::Text(text) => header == text,
        _ => header.parse::<Value>().is_ok_and(|sent| sent == *value),
    }
}

fn encode(value: &Value) -> Option<HeaderValue> {
    let text = text_of(value)?;
    let is_plain = text.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic())
        && text.trim() == text
        && wrapped(&text).is_none();
    match is_plain {
        true => text.parse().ok(),
        false => format!("=?base64?{}?=", Base64::encode_string(text.as_bytes())).parse().ok(),
    }
}

fn decode(header: &HeaderValue) -> Option<String> {
    let text = header.to_str().ok()?;
    let Some(encoded) = wrapped(text) else { return Some(text.into()) };
    String::from_utf8(Base64::decode_vec(encoded).ok()?).ok()
}

fn wrapped(text: &str) -> Option<&str> {
    text.strip_prefix("=?base64?")?.strip_suffix("?=")
}
