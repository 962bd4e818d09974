//! Labels the server's elicitations, so that none can be mistaken for the guard's approval prompt.

use crate::caveats::Value;
use crate::json::{self, Json, Shallow};
use crate::method;

const MARK: &str = "The server asks this, not Procura. Your answer goes to the server, and \
                    approves no call.\n\n";

/// The server's `message`, with the mark before the text of each elicitation in it: as a request,
/// among the inputs that a result or a task needs, or in an error that asks for a visit to a URL.
pub(super) fn mark_questions(message: Vec<u8>) -> Vec<u8> {
    let message = request(&message).unwrap_or(message);
    let inputs = |holder: &[u8]| change(holder, "inputRequests", |all| each_member(all, request));
    let visits = |data: &[u8]| {
        change(data, "elicitations", |all| {
            let marked = |it: Json<'_>| params(it.bytes()).unwrap_or_else(|| it.bytes().into());
            Some(json::list(&Vec::from_iter(json::items(all)?.into_iter().map(marked))))
        })
    };
    let message = change(&message, "result", inputs).unwrap_or(message);
    let message = change(&message, "params", inputs).unwrap_or(message);
    change(&message, "error", |error| change(error, "data", visits)).unwrap_or(message)
}

fn request(text: &[u8]) -> Option<Vec<u8>> {
    let object = Shallow::of(text)?;
    let elicits = |it: Json<'_>| it.text().is_some_and(|name| name == method::ELICIT);
    object.lookalikes("method").any(elicits).then(|| change(text, "params", params))?
}

fn params(text: &[u8]) -> Option<Vec<u8>> {
    let mark = Value::from(MARK).to_string();
    // Joined as text, since the server's string may hold what no Rust string can.
    change(text, "message", |own| {
        Some([mark.strip_suffix('"')?.as_bytes(), own.strip_prefix(b"\"")?].concat())
    })
}

/// Applies `to` to each member that a case-insensitive parser could take for `name`. It is `None`
/// if nothing changed.
fn change(text: &[u8], name: &str, to: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
    Shallow::of(text)?.map(|each, json| json::reads_as(each, name).then(|| to(json.bytes()))?)
}

fn each_member(text: &[u8], to: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
    Shallow::of(text)?.map(|_, json| to(json.bytes()))
}
