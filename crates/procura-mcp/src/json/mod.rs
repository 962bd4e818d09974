//! JSON as text. A relay looks at little of what passes it, and must not respell the rest.

mod outline;
mod rewrite;
mod scanner;
mod strict;

use std::{borrow::Borrow, ops::Range};

pub(crate) use outline::Outline;
pub(crate) use rewrite::rewrite;
use scanner::Scanner;
pub(crate) use strict::{holds_opaque, strict};

use crate::caveats::Value;

/// The text of one value, of any size and depth. It may hold `NaN` and `Infinity`, as Python's does.
#[derive(Clone, Copy)]
pub(crate) struct Json<'a>(&'a [u8]);

/// An object whose members are still text. Of two with one name, the last counts.
pub(crate) struct Shallow<'a> {
    text: &'a [u8],
    members: Vec<(String, Range<usize>)>,
}

impl<'a> Json<'a> {
    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn object(self) -> Option<Shallow<'a>> {
        Shallow::of(self.0)
    }

    pub(crate) fn items(self) -> Option<Vec<Self>> {
        items(self.0)
    }

    pub(crate) fn value(self) -> Option<Value> {
        strict(str::from_utf8(self.0).ok()?).ok()
    }

    pub(crate) fn text(self) -> Option<String> {
        scanner::decode(self.0).map(Into::into)
    }
}

impl<'a> Shallow<'a> {
    pub(crate) fn of(text: &'a [u8]) -> Option<Self> {
        let mut object = Self { text, members: Vec::new() };
        object.read().map(|()| object)
    }

    /// The members that stand before the first fault in `text`.
    pub(crate) fn start_of(text: &'a [u8]) -> Self {
        let mut object = Self { text, members: Vec::new() };
        object.read();
        object
    }

    /// The member called `name`, unless it is null.
    pub(crate) fn get(&self, name: &str) -> Option<Json<'a>> {
        self.get_or_null(name).filter(|json| json.0 != b"null")
    }

    pub(crate) fn get_or_null(&self, name: &str) -> Option<Json<'a>> {
        let (_, place) = self.members.iter().rfind(|(each, _)| each == name)?;
        self.text.get(place.clone()).map(Json)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(crate) fn object(&self, name: &str) -> Option<Self> {
        self.get(name)?.object()
    }

    pub(crate) fn list(&self, name: &str) -> Option<Vec<Json<'a>>> {
        self.get(name)?.items()
    }

    pub(crate) fn value(&self, name: &str) -> Option<Value> {
        self.get(name)?.value()
    }

    pub(crate) fn text(&self, name: &str) -> Option<String> {
        self.get(name)?.text()
    }

    /// The object's text with `json` for its member `name`, and for each that a reader could take
    /// for that one. It is added at the end if there is none.
    pub(crate) fn with(&self, name: &str, json: &[u8]) -> Vec<u8> {
        let (mut changed, mut copied) = (Vec::with_capacity(self.text.len()), 0);
        let mut splice = |place: Range<usize>, parts: &[&[u8]]| {
            changed.extend(self.text.get(copied..place.start).unwrap_or_default());
            parts.iter().for_each(|part| changed.extend(*part));
            copied = place.end;
        };
        let lookalikes = self.members.iter().filter(|(each, _)| each.eq_ignore_ascii_case(name));
        lookalikes.for_each(|(_, place)| splice(place.clone(), &[json]));
        if self.get_or_null(name).is_none() {
            let end = self.text.trim_ascii_end().len().saturating_sub(1);
            let comma = if self.members.is_empty() { "" } else { "," };
            splice(end..end, &[format!("{comma}{}:", Value::from(name)).as_bytes(), json]);
        }
        splice(self.text.len()..self.text.len(), &[]);
        changed
    }

    /// Each member that [some reader](reads_as) could take for `name`.
    pub(crate) fn lookalikes(&self, name: &str) -> impl Iterator<Item = Json<'a>> {
        let lookalikes = self.members.iter().filter(move |(each, _)| reads_as(each, name));
        lookalikes.filter_map(|(_, place)| self.text.get(place.clone()).map(Json))
    }

    /// The object's text with what `change` makes of each member, if it makes anything of any.
    pub(crate) fn map(
        &self,
        change: impl Fn(&str, Json<'a>) -> Option<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        let (mut changed, mut copied) = (Vec::new(), 0);
        for (name, place) in &self.members {
            if let Some(json) = change(name, Json(self.text.get(place.clone())?)) {
                changed.extend(self.text.get(copied..place.start)?);
                changed.extend(json);
                copied = place.end;
            }
        }
        (copied > 0).then(|| [&changed, self.text.get(copied..).unwrap_or_default()].concat())
    }

    fn read(&mut self) -> Option<()> {
        let mut scanner = Scanner::new(self.text);
        scanner.each(b'{', |scanner| {
            let name = scanner.key()?.unwrap_or_default().into();
            self.members.push((name, scanner.value()?));
            Some(())
        })?;
        scanner.end()
    }
}

/// Whether a reader that ignores case could take the key `written` for `name`. Go's does, and also
/// takes `ſ` for `s`.
pub(crate) fn reads_as(written: &str, name: &str) -> bool {
    written.chars().flat_map(char::to_uppercase).eq(name.chars().flat_map(char::to_uppercase))
}

/// The items of `text`, if it is a list.
pub(crate) fn items(text: &[u8]) -> Option<Vec<Json<'_>>> {
    let (mut scanner, mut items) = (Scanner::new(text), Vec::new());
    scanner.each(b'[', |scanner| {
        items.push(Json(text.get(scanner.value()?)?));
        Some(())
    })?;
    scanner.end().map(|()| items)
}

/// A list of these items.
pub(crate) fn list(items: &[impl Borrow<[u8]>]) -> Vec<u8> {
    [b"[", items.join(&b',').as_slice(), b"]"].concat()
}

/// Makes `json` one line for every reader. JSON allows line breaks only between its tokens, and a
/// reader that ends its lines at a carriage return could find a message that nobody checked there.
pub(crate) fn keep_on_one_line(json: &mut [u8]) {
    if json.contains(&b'\r') || json.contains(&b'\n') {
        json.iter_mut().filter(|byte| matches!(byte, b'\r' | b'\n')).for_each(|byte| *byte = b' ');
    }
}

/// RFC 8259 §8.1 lets a parser ignore the byte order mark that some writers start a stream with.
pub(crate) fn without_mark_or_end(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}
