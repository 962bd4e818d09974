//! Names that were probably meant as something else.

use alloc::{format, string::String, vec::Vec};

use crate::config::distance;
use crate::scalar::ToolPattern;
use crate::text::{Quoted, is_hidden};

const SEPARATORS: [char; 3] = [',', ';', '|'];

/// What is odd about a tool's name or prefix, as the end of a sentence that starts with it.
pub(super) fn of_tool(pattern: &ToolPattern) -> Option<String> {
    let (stem, star) = (&*pattern.stem, if pattern.exact { "" } else { "*" });
    let text = format!("{stem}{star}");
    // `files.*` is a good prefix where tools have dotted names; `delete_.*` is not.
    let stray_dot = stem.strip_suffix('.').is_some_and(|it| !it.ends_with(char::is_alphanumeric));
    // The tool of an HTTP request is its method and its route, as in `GET /orders/{id}`.
    let method = text.split_once(' ').filter(|(_, path)| path.starts_with(['/', '*']));
    let method = method.map(|(method, _)| method);
    if let Some(problem) =
        of_text(&text, |c| SEPARATORS.contains(&c) || c == ' ' && method.is_none())
    {
        Some(problem)
    } else if let Some(method) = method.filter(|_| !stray_dot) {
        let meant = text.replacen(method, &method.to_ascii_uppercase(), 1);
        (meant != text)
            .then(|| format!("has a method in lower case; did you mean {}?", Quoted(&meant)))
    } else if stray_dot || stem.contains(['^', '$', '?', '+', '%', '\\', '[', '(', '{']) {
        Some(not_a_regex(&text))
    } else if pattern.exact && stem.ends_with(['_', '-', '.', ':', '/']) {
        Some(format!("is a whole name, not a prefix; did you mean {}?", Quoted(&(text + "*"))))
    } else {
        None
    }
}

/// The same for a pattern that is taken to be a regular expression.
pub(super) fn not_a_regex(text: &str) -> String {
    let body = text.trim_start_matches('^').trim_end_matches('$');
    let stem = body.split(['^', '$', '?', '+', '%', '\\', '[', '(', '{', '*']).next().unwrap_or("");
    let meant = if stem == body { body.into() } else { format!("{}*", stem.trim_end_matches('.')) };
    format!("is taken literally, apart from a final `*`; did you mean {}?", Quoted(&meant))
}

/// The same for a label or a listed value, in which a comma and a space may be `prose`.
pub(super) fn of_label(text: &str, prose: bool) -> Option<String> {
    let is_prose = prose && text.contains(", ");
    of_text(text, |c| !is_prose && SEPARATORS.contains(&c)).or_else(|| {
        text.contains('*').then(|| "is not a pattern: `*` is taken literally; name each one".into())
    })
}

/// The same for a forbidden name, in which `*` and `?` are wildcards.
pub(super) fn of_file_name(text: &str) -> Option<String> {
    if text.contains(['[', '{', '\\']) || text.starts_with(['^', '!']) {
        return Some("has only `*` and `?` as wildcards; give each name separately".into());
    }
    of_text(text, |c| SEPARATORS.contains(&c))
}

/// The same for an argument's address.
pub(super) fn of_argument(text: &str) -> Option<String> {
    let indexed = text
        .split_once('[')
        .is_some_and(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit() || c == '*'));
    if indexed {
        return Some("is one name; for a list's items, give the list a rule with `each`".into());
    }
    of_label(text, false)
}

fn of_text(text: &str, separates: impl Fn(char) -> bool) -> Option<String> {
    const WRAPPERS: [char; 4] = ['"', '\'', '`', ' '];
    let is_wrapper = |c| WRAPPERS.contains(&c) || "[]()".contains(c);
    if text.contains(&separates) {
        let parts = text.split(&separates).map(|part| part.trim_matches(is_wrapper));
        let parts = parts.filter(|part| !part.is_empty()).map(|part| format!("{}", Quoted(part)));
        let parts = Vec::from_iter(parts).join(" and ");
        Some(format!("is one name, not a list; did you mean {parts}? Give each separately"))
    } else if text.contains(is_hidden) {
        let visible = text.replace(is_hidden, "");
        Some(format!("holds an invisible character; did you mean {}?", Quoted(&visible)))
    } else if text.starts_with(WRAPPERS) {
        let bare = text.trim_matches(WRAPPERS);
        Some(format!("has quotes in its name; did you mean {}?", Quoted(bare)))
    } else {
        None
    }
}

/// A name without its case and punctuation.
pub(super) fn folded(name: &str) -> Vec<char> {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// What follows `stem` in `name`, if that starts so but for case and for `-` in place of `_`.
pub(super) fn after_stem<'a>(name: &'a str, stem: &str) -> Option<&'a str> {
    let (start, rest) = name.split_at_checked(stem.len()).filter(|_| !stem.is_empty())?;
    start.replace('-', "_").eq_ignore_ascii_case(&stem.replace('-', "_")).then_some(rest)
}

/// Whether two folded names are the same but for a dropped letter or two swapped ones. A changed
/// letter is no slip: `get_user` and `set_user` are two tools.
pub(super) fn is_slip(a: &[char], b: &[char]) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    match (a.split_at(same).1, b.split_at(same).1) {
        ([], []) => !a.is_empty(),
        _ if a.len().min(b.len()) < 4 => false,
        ([_, long @ ..], short) | (short, [_, long @ ..]) if long == short => true,
        ([a1, a2, a @ ..], [b1, b2, b @ ..]) => (a1, a2, a) == (b2, b1, b),
        _ => false,
    }
}

/// The remedy for `name`, which matches none of `known`.
pub(super) fn nearest(name: &str, known: &[String]) -> String {
    let own = folded(name);
    let close = |other: &&String| {
        name.len().abs_diff(other.len()) <= 2 && distance(name, other) <= name.len().min(6) / 3
    };
    let slip = known.iter().find(|other| is_slip(&own, &folded(other)));
    let as_prefix = || known.iter().any(|it| it.starts_with(name)).then(|| format!("{name}*"));
    let mut stems = known.iter().filter_map(|other| other.strip_suffix('*'));
    let in_prefix = || stems.find_map(|stem| Some(format!("{stem}{}", after_stem(name, stem)?)));
    let meant = slip.cloned().or_else(in_prefix).or_else(|| known.iter().find(close).cloned());
    match meant.or_else(as_prefix) {
        Some(meant) => format!("did you mean {}?", Quoted(&meant)),
        None => "check its spelling".into(),
    }
}
