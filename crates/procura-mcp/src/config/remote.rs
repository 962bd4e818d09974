//! An entry with a `url`, which becomes `procura guard FLAGS --url URL`.
//!
//! The entry's headers become environment variables of the guard. Their values stay in the config,
//! so the client still expands a `${TOKEN}`, and no secret appears on a command line.

use std::collections::BTreeMap;

use super::entry::{Edit, Entry, Reason, leading, quoted};
use super::tree::{Format, Member};

pub(super) const URL: &str = "--url";
const HEADER: &str = "--header-env";
const BEARER: &str = "--bearer-env";
/// Codex's names for a variable that holds a token, and for those that a server inherits.
const TOKEN_KEY: &str = "bearer_token_env_var";
const INHERITED_KEY: &str = "env_vars";
/// The key that saves a `type` other than `http` for `unwrap`. An entry with no `type` means stdio.
const FORMER_TYPE: &str = "wrappedType";

const SIGN_IN_KEYS: [&str; 5] = ["auth", "authProviderType", "oauth", "oauth_resource", "scopes"];
const UNWRITABLE_KEYS: [&str; 7] = [
    "args",
    "bearer_token",
    "env_http_headers",
    "headersHelper",
    "http_headers_helper",
    INHERITED_KEY,
    FORMER_TYPE,
];

pub(super) fn wrap(
    entry: Entry<'_>,
    url: &Member,
    program: &str,
    flags: &[String],
) -> Result<Vec<Edit>, Reason> {
    expect_reachable(entry, url.value.text().ok_or("its \"url\" is not a string")?)?;
    let (mut edits, mut own) = (Vec::from_iter(change_type(entry)?), Vec::new());
    if let Some(table) = entry.get(headers_key(entry)) {
        let mut variables = BTreeMap::new();
        for header in table.value.members() {
            let (name, variable) = (&header.name, variable_for(&header.name));
            if !is_header(name) || variables.insert(variable.clone(), ()).is_some() {
                return Err(format!(
                    "the header \"{name}\" cannot be given its own environment variable"
                ));
            }
            edits.push(entry.rename(header, &variable)?);
            own.extend([HEADER.into(), format!("{name}={variable}")]);
        }
        match (variables.is_empty(), entry.get("env")) {
            (false, None) => edits.push(entry.rename(table, "env")?),
            (false, Some(_)) => {
                return Err("it has both headers and \"env\"; remove \"env\"".into());
            }
            // Codex refuses the key in an entry with a command.
            (true, _) if entry.format == Format::Toml => {
                return Err(format!("its \"{}\" is empty; remove it", table.name));
            }
            (true, _) => {}
        }
    }
    if let Some(token) = entry.get(TOKEN_KEY) {
        let variable = token.value.text().ok_or(format!("its \"{TOKEN_KEY}\" is not a string"))?;
        let at = &token.value.at;
        edits.push(entry.rename(token, INHERITED_KEY)?);
        edits.push((at.clone(), format!("[{}]", entry.spelling(at))));
        own.extend([BEARER.into(), variable.into()]);
    }
    let words = ["guard"].into_iter().chain(flags.iter().chain(&own).map(String::as_str));
    let list = format!("[{}{}]", leading(words.chain([URL])), entry.spelling(&url.value.at));
    edits.extend([entry.rename(url, "command")?, (url.value.at.clone(), quoted(program))]);
    edits.push(entry.add_args(url, &list));
    Ok(edits)
}

/// `words` are those of `args`, and `url` is the place of the URL among them.
pub(super) fn unwrap(entry: Entry<'_>, words: &[&str], url: usize) -> Option<Vec<Edit>> {
    let (command, url) = (entry.get("command")?, entry.args().get(url)?);
    let mut edits = entry.remove(entry.get("args")?);
    edits.push(entry.rename(command, "url").ok()?);
    edits.push((command.value.at.clone(), entry.spelling(&url.at).into()));
    match (entry.get(FORMER_TYPE), entry.get("type")) {
        (Some(former), None) => edits.push(entry.rename(former, "type").ok()?),
        (_, Some(kind)) => edits.push(entry.respell(&kind.value.at, "stdio", "http").ok()?),
        (None, None) => {}
    }
    let headers =
        values_of(HEADER, words).map(|it| it.split_once('=').map(|(name, of)| (of, name)));
    let headers = headers.collect::<Option<BTreeMap<_, _>>>()?;
    if !headers.is_empty() {
        let env = entry.get("env").filter(|env| env.value.members().len() == headers.len())?;
        edits.push(entry.rename(env, headers_key(entry)).ok()?);
        for variable in env.value.members() {
            let name = headers.get(variable.name.as_str()).filter(|name| is_header(name))?;
            edits.push(entry.rename(variable, name).ok()?);
        }
    }
    if let Some(variable) = values_of(BEARER, words).next() {
        let inherited = entry.get(INHERITED_KEY)?;
        let [only] = inherited.value.items()? else { return None };
        edits.push(
            entry.rename(inherited, TOKEN_KEY).ok().filter(|_| only.text() == Some(variable))?,
        );
        edits.push((inherited.value.at.clone(), entry.spelling(&only.at).into()));
    }
    Some(edits)
}

/// The flags among `words`, without those that say how to reach the server.
pub(super) fn own_flags<'a>(words: &[&'a str]) -> Vec<&'a str> {
    let (mut flags, mut words) = (Vec::new(), words.iter().copied());
    while let Some(word) = words.next() {
        match word {
            URL | HEADER | BEARER => _ = words.next(),
            _ => flags.push(word),
        }
    }
    flags
}

/// The warnings about a remote server that has been wrapped.
pub(super) fn notes(entry: Entry<'_>, url: &str) -> Vec<String> {
    let has_token = !entry.members(headers_key(entry)).is_empty() || entry.get(TOKEN_KEY).is_some();
    let note = match (url.contains('?'), has_token) {
        (true, _) => {
            "its URL has a query, which other users of this machine can now see in the list \
            of processes; if that holds a secret, move it to a header"
        }
        (false, false) => {
            "it sends no token; if the client signs in to it with OAuth, which the \
            guard cannot do, unwrap it and go through mcp-remote"
        }
        (false, true) => return Vec::new(),
    };
    vec![note.into()]
}

/// The scheme and the host. Any other part of a URL may be a secret.
pub(super) fn origin(url: &str) -> String {
    let Some((scheme @ ("http" | "https"), rest)) = url.split_once("://") else {
        return "…".into();
    };
    let host = rest.split(['/', '?', '#', '\\']).next().filter(|_| !rest.contains('@'));
    format!("{scheme}://{}/…", host.unwrap_or("…"))
}

fn expect_reachable(entry: Entry<'_>, url: &str) -> Result<(), Reason> {
    let has = |keys: &[&'static str]| keys.iter().copied().find(|key| entry.get(key).is_some());
    let path = url.split(['?', '#']).next().unwrap_or_default();
    let kind = entry.get("type").or(entry.get("transport")).map(|kind| kind.value.text());
    let is_streamable = match kind {
        Some(kind) => kind.is_some_and(|kind| kind.to_ascii_lowercase().ends_with("http")),
        None => !path.trim_end_matches('/').ends_with("/sse"),
    };
    if !is_streamable || !(url.starts_with("http") || url.starts_with('$')) {
        Err("the guard speaks Streamable HTTP, and this server another transport; go through \
            mcp-remote"
            .into())
    } else if path.split('/').nth(2).is_some_and(|host| host.contains('@')) {
        Err("its URL contains a user name or password; move that to a header".into())
    } else if has(&SIGN_IN_KEYS).is_some() {
        Err("the client signs in to it with OAuth, which the guard cannot do; go through mcp-remote"
            .into())
    } else if let Some(key) = has(&UNWRITABLE_KEYS).or(has(&["transport"])) {
        Err(format!("\"{key}\" cannot be expressed in a wrapped entry; write that entry by hand"))
    } else {
        Ok(())
    }
}

fn change_type(entry: Entry<'_>) -> Result<Option<Edit>, Reason> {
    let change = |kind: &Member| match kind.value.text() {
        Some("http") => entry.respell(&kind.value.at, "http", "stdio"),
        _ => entry.rename(kind, FORMER_TYPE),
    };
    entry.get("type").map(change).transpose()
}

fn values_of<'a>(flag: &str, words: &[&'a str]) -> impl Iterator<Item = &'a str> {
    words.array_windows().filter(move |[word, _]| *word == flag).map(|[_, value]| *value)
}

fn headers_key(entry: Entry<'_>) -> &'static str {
    if entry.format == Format::Toml { "http_headers" } else { "headers" }
}

fn variable_for(header: &str) -> String {
    format!("MCP_HEADER_{}", header.to_ascii_uppercase().replace('-', "_"))
}

/// Such a name needs no quotes or escapes in either format.
fn is_header(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}
