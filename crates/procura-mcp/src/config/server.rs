//! The server that a config entry describes, and the edits that wrap or unwrap it.

use super::entry::{Edit, Entry, Reason};
use super::{local, remote};

/// The flags that only a server on this machine can have, and whether each takes a value.
const SANDBOX_FLAGS: [(&str, bool); 4] =
    [("--sandbox", false), ("--trace", false), ("--runtime", true), ("--env", true)];

/// Other flags that take no value, and that a guard written by hand may well end with.
const SWITCHES: [&str; 3] = ["--all", "--read-only", "--pin-tools"];

pub(super) struct Server<'a> {
    pub(super) entry: Entry<'a>,
    /// The command or the URL.
    target: &'a str,
    is_remote: bool,
    guard: Option<Guard<'a>>,
}

/// A guard that stands in front of the server already.
struct Guard<'a> {
    program: &'a str,
    /// Those of `args`, up to the server's command.
    words: Vec<&'a str>,
    /// The place in `args` of the `--` or the `--url`.
    mark: usize,
}

impl<'a> Server<'a> {
    pub(super) fn of(entry: Entry<'a>) -> Result<Self, Reason> {
        entry.expect_no_duplicate_keys()?;
        let bare = |key, is_remote| {
            Ok(Self { entry, target: entry.text(key).unwrap_or_default(), is_remote, guard: None })
        };
        let program = match (entry.get("command"), entry.get("url")) {
            (Some(command), None) => command.value.text().unwrap_or_default(),
            (None, Some(_)) => return bare("url", true),
            (Some(_), Some(_)) => {
                return Err("it has both \"command\" and \"url\"; remove one".into());
            }
            (None, None) => return Err("it has neither \"command\" nor \"url\"".into()),
        };
        let mut words = Vec::from_iter(entry.args().iter().map_while(|item| item.text()));
        let name = program.rsplit('/').next().unwrap_or_default();
        let is_guard = name.contains("procura") && words.first() == Some(&"guard");
        if !is_guard && name != "procura" {
            return bare("command", false);
        }
        let place = |mark| words.iter().position(|word| *word == mark);
        let (dashes, url) = (place("--"), place(remote::URL));
        let found = dashes.or(url).and_then(|mark| Some((mark, *words.get(mark + 1)?)));
        words.truncate(dashes.unwrap_or(words.len()));
        let (mark, target) = (found.filter(|_| is_guard && are_all_flags(&words)))
            .ok_or("it runs procura already, but not in the form that `wrap` writes")?;
        Ok(Self {
            entry,
            target,
            is_remote: dashes.is_none(),
            guard: Some(Guard { program, words, mark }),
        })
    }

    /// The program and the flags of the guard that it has.
    pub(super) fn guard(&self) -> Option<(&'a str, Vec<&'a str>)> {
        let guard = self.guard.as_ref()?;
        Some((guard.program, remote::own_flags(guard.words.get(1..)?)))
    }

    /// This server's version of the `common` flags, with a note for the user if one is needed.
    pub(super) fn flags(&self, common: &[String]) -> (Vec<String>, Option<&'static str>) {
        if !common.iter().any(|flag| flag == "--sandbox") {
            return (common.to_vec(), None);
        } else if self.is_remote {
            return (without_sandbox(common), Some("it is remote, so it has no sandbox"));
        }
        // A sandbox passes on only the variables that are named.
        let set = self.entry.members("env").iter().map(|member| member.name.as_str());
        let inherited = self.entry.get("env_vars").and_then(|list| list.value.items());
        let names = set.chain(inherited.into_iter().flatten().filter_map(|item| item.text()));
        let names = names.filter(|name| !name.starts_with("PROCURA_") && !name.starts_with('-'));
        let added = names.flat_map(|name| ["--env", name]).map(String::from);
        let note =
            "the sandbox does not pass on the variables in its envFile; name each with --env";
        (common.iter().cloned().chain(added).collect(), self.entry.get("envFile").map(|_| note))
    }

    /// The edits that wrap a server that has no guard yet.
    pub(super) fn wrap(&self, program: &str, flags: &[String]) -> Result<Vec<Edit>, Reason> {
        match (self.entry.get("command"), self.entry.get("url")) {
            (Some(command), _) => local::wrap(self.entry, command, program, flags),
            (_, Some(url)) => remote::wrap(self.entry, url, program, flags),
            _ => Ok(Vec::new()),
        }
    }

    pub(super) fn unwrap(&self) -> Result<Vec<Edit>, Reason> {
        let Some(Guard { words, mark, .. }) = &self.guard else { return Ok(Vec::new()) };
        let edits = match self.is_remote {
            true => remote::unwrap(self.entry, words, mark + 1),
            false => local::unwrap(self.entry, *mark),
        };
        let reason =
            "it has environment variables other than those for its headers; edit it by hand";
        edits.ok_or(reason.into())
    }

    pub(super) fn notes(&self, flags: &[String]) -> Vec<String> {
        if !self.is_remote {
            return Vec::new();
        }
        let has = |names: &[&str]| flags.iter().any(|flag| names.contains(&flag.as_str()));
        let bounds_resources =
            has(&["--read", "--write", "--exec", "--net", "--except", "--except-name"]);
        let hidden = "these terms hide each tool that no profile describes; wrap it alone, with \
            --server and --tool or --profile";
        let hidden = (bounds_resources && !has(&["--profile"])).then(|| hidden.into());
        remote::notes(self.entry, self.target).into_iter().chain(hidden).collect()
    }

    /// The command line to show, without the server's arguments, and with only the origin of a URL.
    pub(super) fn shown(&self) -> Vec<String> {
        let mut words = Vec::new();
        if let Some(guard) = &self.guard {
            words.push(guard.program.into());
            let is_url = |at| self.is_remote && at == guard.mark + 1;
            let each = guard.words.iter().enumerate();
            words.extend(
                each.map(|(at, it)| if is_url(at) { remote::origin(it) } else { (*it).into() }),
            );
            words.extend((!self.is_remote).then(|| "--".into()));
        }
        let own_arguments =
            self.entry.args().len() - self.guard.as_ref().map_or(0, |it| it.mark + 2);
        let mut parts = self.target.split_whitespace();
        match (self.is_remote, &self.guard) {
            (true, Some(_)) => {}
            (true, None) => words.push(remote::origin(self.target)),
            (false, _) => {
                // A command line may start with a variable and its value.
                let program = parts.next().filter(|first| !first.contains('='));
                words.extend(program.map(String::from));
                let has_more = own_arguments > 0 || program != Some(self.target);
                words.extend(has_more.then(|| "…".into()));
            }
        }
        words
    }
}

/// Whether only flags and their values follow `guard`. Any other word starts the server's command, to
/// which a later `--` or `--url` belongs.
fn are_all_flags(words: &[&str]) -> bool {
    let takes_value = |word: &str| {
        let is_switch = SWITCHES.contains(&word) || SANDBOX_FLAGS.contains(&(word, false));
        word.starts_with("--") && !word.contains('=') && !is_switch
    };
    words.array_windows().all(|[before, word]| word.starts_with("--") || takes_value(before))
}

fn without_sandbox(flags: &[String]) -> Vec<String> {
    let (mut kept, mut flags) = (Vec::new(), flags.iter());
    while let Some(flag) = flags.next() {
        match SANDBOX_FLAGS.iter().find(|(name, _)| name == flag) {
            Some((_, true)) => _ = flags.next(),
            Some((_, false)) => {}
            None => kept.push(flag.clone()),
        }
    }
    kept
}
