//! Redacting URLs and arguments in a command or a message.

use std::borrow::Cow;

use crate::caveats::{Code, Dimension, Reason};

/// The reason's message, without the argument that it quotes when a rule cannot parse that argument
/// as a path, URL or command. Details hold only facts, and any holder can put such a rule on any
/// argument.
pub(super) fn without_argument(reason: &Reason) -> Cow<'_, str> {
    let message = reason.message();
    let is_ruled =
        (reason.code(), reason.dimension()) == (Code::ArgumentDenied, Some(Dimension::Tools));
    let quoted = ["is refused: ", " path \""].iter().filter_map(|it| message.find(it)).min();
    match quoted.filter(|_| is_ruled) {
        Some(_) if reason.source().is_none() => {
            "an argument is no path that can be resolved".into()
        }
        Some(at) => format!("{}cannot be read as its rule requires", message.split_at(at).0).into(),
        None => message.into(),
    }
}

/// At most `bytes` of `text`, with `…` in place of the rest.
pub(super) fn shortened(text: &str, bytes: usize) -> Cow<'_, str> {
    match text.split_at(text.floor_char_boundary(bytes)) {
        (all, "") => all.into(),
        (start, _) => format!("{start}…").into(),
    }
}

/// A command's word may be one URL with spaces in it, or a whole script.
pub(super) fn word_without_secrets(word: &str) -> String {
    let first = word.split(char::is_whitespace).next().unwrap_or_default();
    if first.contains("://") { redact_url(word).into() } else { without_secrets(word) }
}

/// `text`, with `…` for the user, the password, the query and the fragment of each URL. One that
/// follows a quotation mark reaches to the next, spaces and all.
pub(super) fn without_secrets(mut text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    while !text.is_empty() {
        let (token, _) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let quoted = token.split_once("://").and_then(|(before, _)| {
            let (at, mark) = before.match_indices(['"', '\'']).next_back()?;
            let inside = text.get(at + 1..)?;
            // A message that was cut has `…` in place of the closing mark.
            Some(at + 1 + inside.find(mark).or_else(|| Some(inside.find('…')? + '…'.len_utf8()))?)
        });
        let end = quoted.unwrap_or(0).max(token.len());
        let (token, rest) = text.split_at(end);
        let inner = token.trim_end_matches(['"', '\'', ':', ';', ',', ')']);
        kept.extend([&*redact_url(inner), token.split_at(inner.len()).1]);
        text = rest.trim_start();
        kept.push_str(rest.split_at(rest.len() - text.len()).0);
    }
    kept
}

/// `token` without its user, password, query and fragment, if it is a URL. Text with no scheme
/// counts as a URL only if it has a query.
fn redact_url(token: &str) -> Cow<'_, str> {
    let Some((scheme, rest)) = token.split_once("://") else {
        return match token.split_once('?') {
            Some((place, query)) if place.contains(['/', '.']) && query.contains('=') => {
                format!("{place}?…").into()
            }
            _ => token.into(),
        };
    };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let port = authority.rsplit(']').next().and_then(|it| it.split_once(':')).map(|(_, it)| it);
    // A password may hold any character, and a message may have been cut before the `@`.
    let has_password = port.is_some_and(|port| {
        !port.bytes().all(|byte| byte.is_ascii_digit()) && !authority.contains('@')
    });
    let (user, rest) = match (authority.rfind('@'), has_password) {
        (Some(at), _) => ("…@", rest.split_at(at + 1).1),
        // The text was cut here, so what looks like a host may be the start of an access token.
        (None, _) if authority.ends_with('…') => ("…", ""),
        (None, true) => rest.rsplit_once('@').map_or(("…", ""), |(_, rest)| ("…@", rest)),
        (None, false) => ("", rest),
    };
    let (place, query) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
    let query = query.chars().next().map(|mark| format!("{mark}…")).unwrap_or_default();
    // A second URL may follow the first, as in a proxy's path.
    let place = match place.split_once("://") {
        Some((before, after)) if after.contains('@') => format!("{before}://…").into(),
        _ => Cow::from(place),
    };
    let scheme =
        scheme.split_once('?').map_or(Cow::from(scheme), |(it, _)| format!("{it}?…").into());
    if scheme.ends_with("?…") {
        scheme
    } else {
        format!("{scheme}://{user}{place}{query}").into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_loses_its_secrets_and_nothing_else_changes() {
        for (text, kept) in [
            ("curl https://a.test/x?key=S -v", "curl https://a.test/x?… -v"),
            ("git://me:S@a.test:8/x#S", "git://…@a.test:8/x#…"),
            ("postgres://me:S/S?S@a.test/db", "postgres://…@a.test/db"),
            ("would run \"curl https://me:SS…\"; it", "would run \"curl https://…\"; it"),
            ("run \"curl 'https://a.test/?q=S S'\"; it", "run \"curl 'https://a.test/?…'\"; it"),
            ("would run \"git clone https://SS…\"; it", "would run \"git clone https://…\"; it"),
            ("run \"curl 'https://a.test/?q=S S…\"; it", "run \"curl 'https://a.test/?…\"; it"),
            ("curl a.test/x?key=S", "curl a.test/x?…"),
            ("a.test/x?key=S&to=https://b.test", "a.test/x?…"),
            ("https://a.test/https://me:S@b.test", "https://a.test/https://…"),
        ] {
            assert_eq!(without_secrets(text), kept);
        }
        for text in ["https://[::1]:80/@scope/x", "grep  a?b=  /x/y?.rs\n", "is \"http://a:1\";"] {
            assert_eq!(without_secrets(text), text);
        }
        assert_eq!(word_without_secrets("--url=http://a.test?q=S S"), "--url=http://a.test?…");
    }
}
