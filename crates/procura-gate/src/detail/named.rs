//! Redacting values that a command or a message labels as secrets, as in `--token x`.

/// A flag, variable, header or JSON member is secret if its name ends in one of these, ignoring `-`
/// and `_`.
const NAMES: &str = "accesskey apikey authorization cookie passphrase passwd password privatekey secret secretkey token";

/// The value of these has spaces, as in `Bearer x`.
const HEADERS: [&str; 2] = ["authorization", "cookie"];

const QUOTES: [char; 2] = ['"', '\''];

/// Whether the word `value` is a secret, where it follows the word `flag`.
pub(super) fn is_secret_after(flag: &str, value: &str) -> bool {
    // Not a URL, a format, or the numbers of a user and a group.
    let is_login = |(user, rest): (&str, &str)| {
        user.chars().all(is_in_name) && !rest.starts_with('/') && rest.parse::<u32>().is_err()
    };
    match flag {
        "-u" | "--user" => value.trim_start_matches(QUOTES).split_once(':').is_some_and(is_login),
        _ if flag.starts_with("--no-") || value.starts_with('-') => false,
        _ => flag.starts_with('-') && flag.chars().all(is_in_name) && names_a_secret(flag),
    }
}

/// `text`, with `…` for the value in `--token x`, `API_KEY=x`, `Cookie: x` or `"password": "x"`.
pub(super) fn without_named_secrets(mut text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    while let Some(start) = text.find(is_in_name) {
        let (before, rest) = text.split_at(start);
        let (name, after) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()));
        kept.extend([before, name]);
        text = after;
        // The last part of a path or a host name, as in `/srv/secret`, labels no secret.
        if !before.ends_with(['/', '.'])
            && let Some((lead, rest)) = around_secret(name, after, !before.ends_with([' ', '"']))
        {
            kept.extend([lead, "…"]);
            text = rest;
        }
    }
    kept + text
}

/// If a secret follows `name`, the text between them and the text after the secret. For a flag that
/// `starts_a_word`, the value is the whole rest of that word.
fn around_secret<'a>(
    name: &str,
    after: &'a str,
    starts_a_word: bool,
) -> Option<(&'a str, &'a str)> {
    let spaced = |text: &'a str| text.trim_start_matches(' ');
    let member = after.strip_prefix(QUOTES).and_then(|it| it.strip_prefix(':')).map(spaced);
    let (value, has_spaces) = if let Some(value) = after.strip_prefix(' ') {
        let word = value.split(' ').next().unwrap_or_default();
        is_secret_after(name, word).then_some((value, false))?
    } else if !names_a_secret(name) {
        return None;
    } else if let Some(value) = after.strip_prefix('=') {
        (value, starts_a_word && name.starts_with("--"))
    } else if let Some(value) = after.strip_prefix(':').filter(|it| !it.starts_with([':', '/'])) {
        (spaced(value), HEADERS.iter().any(|it| name.to_ascii_lowercase().ends_with(it)))
    } else {
        (member.filter(|it| it.starts_with(QUOTES))?, false)
    };
    let quote = value.chars().next().filter(|c| QUOTES.contains(c));
    let value = value.strip_prefix(QUOTES).unwrap_or(value);
    let ends = |c: char| match quote {
        Some(quote) => c == quote,
        None => c == '\'' || c == '"' || c == '\n' || !has_spaces && c.is_whitespace(),
    };
    let (secret, rest) = value.split_at(value.find(ends).unwrap_or(value.len()));
    (!secret.is_empty()).then(|| (after.split_at(after.len() - value.len()).0, rest))
}

fn names_a_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase().replace(['-', '_'], "");
    NAMES.split(' ').any(|end| name.ends_with(end))
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '-' || c == '_'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_secret_is_taken_out_and_nothing_else() {
        for (text, kept) in [
            ("x -H 'Authorization: Bearer S' -v", "x -H 'Authorization: …' -v"),
            ("X-Api-Key:S y", "X-Api-Key:… y"),
            ("PGPASSWORD=S psql; A_TOKEN='S S' y", "PGPASSWORD=… psql; A_TOKEN='…' y"),
            ("x --token S -u me:S '--password=S S' y", "x --token … -u … '--password=…' y"),
            ("x --secret=S y", "x --secret=… y"),
            (r#"{"a": 1, "apiKey": "S S"}"#, r#"{"a": 1, "apiKey": "…"}"#),
        ] {
            assert_eq!(without_named_secrets(text), kept);
        }
        for text in [
            "x --max-tokens 9 --no-password db --token -v -u 1:1 -u origin -u +%H:%M -u ssh://a; gh auth token | é",
            "the argument \"token\": it is missing; /srv/secret: no such file; token::tests",
        ] {
            assert_eq!(without_named_secrets(text), text);
        }
    }
}
