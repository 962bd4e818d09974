//! Edits an MCP client's config so that its servers start behind `procura guard`, and undoes that.
//! This is the library behind `procura wrap` and `procura unwrap`. It works on text, and touches no
//! file.
//!
//! A config is JSON, with or without comments, or TOML. Comments and layout are preserved. No
//! backup is needed, since a wrapped entry contains everything that [`unwrap`] needs.
//!
//! ```
//! use procura_mcp::config::{self, Wrapper};
//!
//! let before = r#"{"mcpServers": {"web": {"command": "uvx", "args": ["mcp-server-fetch"]}}}"#;
//! let wrapped = Wrapper::new("/bin/procura", ["--net", "docs.rs"]).wrap(before, &[])?;
//! assert!(wrapped.text.contains(r#"["guard", "--net", "docs.rs", "--", "uvx", "mcp-server-fetch"]"#));
//! assert_eq!(config::unwrap(&wrapped.text, &[])?.text, before);
//! # Ok::<_, config::Error>(())
//! ```

mod entry;
mod local;
mod remote;
mod server;
mod tree;

use std::fmt;

use self::entry::{Edit, Entry, Reason};
use self::server::Server;
use self::tree::{Format, Member, Node};
use crate::caveats::Escaped;
use crate::words::listed;

/// Where clients keep their servers: most clients, VS Code, its settings, Claude Code for each
/// project, and Codex.
const TABLES: [&[&str]; 5] = [
    &["mcpServers"],
    &["servers"],
    &["mcp", "servers"],
    &["projects", "*", "mcpServers"],
    &["mcp_servers"],
];
const MAX_SERVERS: usize = 1000;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// The guard to put in front of a config's servers.
#[derive(Clone, Debug)]
#[must_use]
pub struct Wrapper {
    program: String,
    flags: Vec<String>,
    replaces: bool,
}

/// The result of an edit: the new config, and a report on each selected server.
#[derive(Clone)]
#[non_exhaustive]
pub struct Edited {
    /// The whole new config. It contains any secrets that the old one did, so do not log it.
    pub text: String,
    /// One entry for each selected server.
    pub servers: Vec<Change>,
}

/// What happened to one server. It is safe to show: it has none of the server's arguments,
/// environment variables or headers, and only the scheme and host of a URL.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The server's name in the config.
    pub name: String,
    /// What was done.
    pub outcome: Outcome,
    /// The server's command line or URL before the edit. `…` stands for the parts that are left
    /// out.
    pub before: Vec<String>,
    /// The same, after the edit.
    pub after: Vec<String>,
    /// Warnings to show to the user.
    pub notes: Vec<String>,
}

/// What was done to a server's entry.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The entry was edited.
    Changed,
    /// The entry needed no edit.
    Unchanged,
    /// The entry was left as it is, for this reason, so the request was not carried out for it.
    /// After a `wrap`, such a server may have no guard.
    Left(String),
}

/// Why a config cannot be edited at all. The message quotes no value from the config.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Wrapper {
    /// `program` is the path of the `procura` binary, and `flags` are the arguments between `guard`
    /// and `--`. The flags are not validated. Join a value that starts with `-` to its flag with
    /// `=`.
    ///
    /// With `--sandbox`, each server also gets an `--env` for each environment variable that its
    /// entry sets. A remote server gets no sandbox.
    pub fn new(program: &str, flags: impl IntoIterator<Item: Into<String>>) -> Self {
        let flags = flags.into_iter().map(Into::into).collect();
        Self { program: program.into(), flags, replaces: false }
    }

    /// Also replaces an existing guard that has different flags. By default such an entry is left
    /// alone, since its terms may have been written for that server.
    pub fn replacing(self) -> Self {
        Self { replaces: true, ..self }
    }

    /// Wraps the servers called `names` in the config `text`. If `names` is empty, it wraps all
    /// servers.
    ///
    /// An entry that cannot be wrapped is not an error, so check [`Edited::servers`] for
    /// [`Outcome::Left`].
    pub fn wrap(&self, text: &str, names: &[&str]) -> Result<Edited, Error> {
        let (bare, mut changes) = edit(text, names, |_, server| self.prepare(server))?;
        let (wrapped, _) = edit(&bare, names, |at, server| {
            let Some(change) = changes.get_mut(at).filter(|it| it.outcome == Outcome::Changed)
            else {
                return Ok(None);
            };
            let (flags, note) = server.flags(&self.flags);
            let edits = server.wrap(&self.program, &flags);
            change.notes.extend(server.notes(&flags).into_iter().chain(note.map(String::from)));
            edits.map(Some)
        })?;
        // Accept the edits only if unwrapping undoes them, and wrapping again would change nothing.
        let is_done = |(new, old): (&Change, &Change)| {
            old.outcome != Outcome::Changed || new.outcome == Outcome::Unchanged
        };
        let again =
            edit(&wrapped, names, |_, server| self.prepare(server)).map_err(|_| unsafe_edit())?.1;
        let [undone, expected] = [&wrapped, text].map(|it| unwrap(it, names).map(|it| it.text));
        if undone.is_err() || undone != expected || !again.iter().zip(&changes).all(is_done) {
            return Err(unsafe_edit());
        }
        changes.iter_mut().zip(again).for_each(|(change, again)| change.after = again.before);
        Ok(Edited { text: wrapped, servers: changes })
    }

    /// The edits that remove an old guard, or `None` if `server` already has the wanted one.
    fn prepare(&self, server: &Server<'_>) -> Result<Option<Vec<Edit>>, Reason> {
        let (wanted, _) = server.flags(&self.flags);
        match server.guard() {
            None => server.wrap(&self.program, &wanted).map(|_| Some(Vec::new())),
            Some((program, flags)) if flags == wanted && program == self.program => Ok(None),
            Some((_, flags)) if flags == wanted || self.replaces => server.unwrap().map(Some),
            Some(_) => Err("it is guarded already, under other flags; to change those, give \
                --replace, or name it with --server"
                .into()),
        }
    }
}

/// Removes the guard from the servers called `names` in the config `text`. If `names` is empty, it
/// unwraps all servers. Whatever [`Wrapper::wrap`] changed is restored byte for byte.
pub fn unwrap(text: &str, names: &[&str]) -> Result<Edited, Error> {
    let (bare, mut changes) =
        edit(text, names, |_, server| server.guard().map(|_| server.unwrap()).transpose())?;
    let (_, after) = edit(&bare, names, |_, _| Ok(None)).map_err(|_| unsafe_edit())?;
    changes.iter_mut().zip(after).for_each(|(change, after)| change.after = after.before);
    Ok(Edited { text: bare, servers: changes })
}

/// Applies the edits that `plan` returns for each selected server. `plan` also gets the server's
/// index.
fn edit(
    whole: &str,
    names: &[&str],
    mut plan: impl FnMut(usize, &Server<'_>) -> Result<Option<Vec<Edit>>, Reason>,
) -> Result<(String, Vec<Change>), Error> {
    let source = whole.trim_start_matches(BYTE_ORDER_MARK);
    let (format, top) = tree::parse(source)?;
    let (mut edits, mut changes) = (Vec::new(), Vec::new());
    for (at, entry) in chosen(source, format, &top, names)?.into_iter().enumerate() {
        let server = Server::of(entry);
        let before = server.as_ref().map(Server::shown).unwrap_or_default();
        let outcome = match server.and_then(|server| plan(at, &server)) {
            Ok(Some(own)) => {
                edits.extend(own);
                Outcome::Changed
            }
            Ok(None) => Outcome::Unchanged,
            Err(reason) => Outcome::Left(reason),
        };
        let (name, after, notes) = (entry.name.into(), Vec::new(), Vec::new());
        changes.push(Change { name, outcome, before, after, notes });
    }
    let mark = whole.strip_suffix(source).unwrap_or_default();
    Ok((mark.to_owned() + &entry::apply(source, edits).ok_or_else(unsafe_edit)?, changes))
}

fn chosen<'a>(
    source: &'a str,
    format: Format,
    top: &'a Node,
    names: &[&str],
) -> Result<Vec<Entry<'a>>, Error> {
    let below = |tables: Vec<&'a Node>, key: &&str| {
        let members = tables.into_iter().flat_map(Node::members);
        members.filter(|it| *key == "*" || it.name == *key).map(|it| &it.value).collect()
    };
    let tables = TABLES.iter().flat_map(|path| path.iter().fold(vec![top], below));
    let all: Vec<&Member> = tables.flat_map(Node::members).collect();
    if all.is_empty() {
        let problem = "it lists no servers under \"mcpServers\", \"servers\" or \"mcp_servers\"";
        return Err(Error(problem.into()));
    } else if all.len() > MAX_SERVERS {
        return Err(Error(format!("it lists over {MAX_SERVERS} servers; split it")));
    } else if let Some(name) = names.iter().find(|name| all.iter().all(|it| it.name != **name)) {
        let known = listed(&Vec::from_iter(all.iter().map(|it| it.name.clone())), ", ");
        return Err(Error(format!("it has no server called \"{name}\"; it has: {known}")));
    }
    let chosen = all.into_iter().filter(|it| names.is_empty() || names.contains(&it.name.as_str()));
    Ok(chosen.map(|it| Entry { source, format, name: &it.name, table: &it.value }).collect())
}

fn unsafe_edit() -> Error {
    Error(
        "an entry is laid out so that an edit could not be undone; write each server as a plain \
         table, or edit it by hand"
            .into(),
    )
}

impl fmt::Debug for Edited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Edited").field("servers", &self.servers).finish_non_exhaustive()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(&self.0).fmt(f)
    }
}

impl std::error::Error for Error {}
