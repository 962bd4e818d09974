//! The guard's flags, as `wrap` takes them to write into a config.

use std::path::{self, Path};
use std::{env, sync::LazyLock};

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use procura::mcp::servers::KnownServer;

use crate::caveats::{Digest, Value};
use crate::commands::guard::GuardArgs;
use crate::failure::{Failure, Result};
use crate::store::{Document, Home};
use crate::{passwords, session::Session};

static GUARD: LazyLock<Command> =
    LazyLock::new(|| GuardArgs::augment_args(Command::new("procura guard").no_binary_name(true)));

/// The guard's flags that no entry of a client's can have, or that come from the entry.
const NOT_FOR_ENTRIES: [&str; 5] = ["require-proof", "listen", "url", "header-env", "bearer-env"];

/// In the order that they were given.
#[derive(Debug)]
pub(super) struct GuardFlags(Vec<Flag>);

#[derive(Clone, Debug)]
struct Flag {
    name: &'static str,
    value: Option<String>,
    /// What the help calls its value, if it takes one.
    kind: &'static str,
}

impl GuardFlags {
    /// All that each guard gets, once it is known that a guard would take it.
    pub(super) fn words(self, config: &Path, session: &Session) -> Result<Vec<String>> {
        let mut flags = self.0;
        if let Some(flag) = flags.iter().find(|flag| NOT_FOR_ENTRIES.contains(&flag.name)) {
            let problem = format!(
                "wrap takes no --{}, since the config already says how the client reaches each \
                 server",
                flag.name
            );
            return Err(Failure::usage(problem));
        }
        let home = session.home()?;
        flags = flags.into_iter().map(|flag| flag.absolute(&home)).collect::<Result<_>>()?;
        let value_of = |name| flags.iter().find(|flag| flag.name == name)?.value.as_deref();
        value_of("terms").map(expect_absolute_paths).transpose()?;
        let has_own_count = value_of("pool").or(value_of("credential")).is_some();

        let words =
            flags.iter().map(|flag| Ok(flag.filled_in()?.words())).collect::<Result<Vec<_>>>()?;
        let words = words.into_iter().flatten().chain(["--", "sh"].map(String::from));
        let guard = GUARD
            .clone()
            .try_get_matches_from(words)
            .and_then(|it| GuardArgs::from_arg_matches(&it));
        let implies_all = guard.map_err(|error| refusal(&error))?.rehearse(session)?;
        if !has_own_count && !session.procura()?.ledger_is_in_memory() {
            // In a pool, a guard with no grant of its own would take another's.
            flags.extend(implies_all.then(|| Flag::new("all", "", None)));
            let place = Digest::of(config.as_os_str().as_encoded_bytes()).to_string();
            let pool = format!("mcp-{}", place.get(..8).unwrap_or_default());
            flags.push(Flag::new("pool", "NAME", Some(&pool)));
        }

        if session.ledger_named().is_some_and(passwords::may_hold_one) {
            return Err(Failure::usage(
                "the ledger's URL may hold a password, which must not be written into a config; \
                 run wrap without a ledger, and set PROCURA_LEDGER in the client's environment",
            ));
        }
        let passphrase = session.passphrase_file().map(|file| file.to_string_lossy());
        let global = [
            ("ledger", "PATH|URL", session.ledger_named()),
            ("passphrase-file", "FILE", passphrase.as_deref()),
        ];
        for (name, kind, value) in global.into_iter().filter(|(.., value)| value.is_some()) {
            flags.push(Flag::new(name, kind, value).absolute(&home)?);
        }
        Ok(flags.iter().flat_map(Flag::words).collect())
    }
}

impl Flag {
    fn new(name: &'static str, kind: &'static str, value: Option<&str>) -> Self {
        Self { name, value: value.map(Into::into), kind }
    }

    /// With any path in it made absolute, since a client chooses the guard's working folder.
    fn absolute(self, home: &Home) -> Result<Self> {
        let Some(value) = self.value.as_deref().filter(|_| !self.has_variable()) else {
            return Ok(self);
        };
        let (prefix, path) = value.split_at(if value.starts_with("ssh-agent:") { 10 } else { 0 });
        let is_path = match self.kind {
            "PATH" | "FILE" => true,
            "PATH|URL" => value != "memory" && !value.contains("://"),
            "NAME|FILE" => value.parse::<KnownServer>().is_err(),
            // A stored key's name wins over a file of that name.
            "SECRET" | "PUBLIC" => {
                !home.key_path(path).is_ok_and(|key| key.exists()) && Path::new(path).exists()
            }
            _ => false,
        };
        // The guard has its own words for these.
        if !is_path || ["", "-"].contains(&path) {
            return Ok(self);
        }
        Ok(Self { value: Some(prefix.to_owned() + &absolute(path)?), ..self })
    }

    /// Whether the client fills in a part of it, such as `${workspaceFolder}`.
    fn has_variable(&self) -> bool {
        self.value.as_ref().is_some_and(|value| value.contains("${"))
    }

    /// As the guard might get it from a client, so that it can be checked here.
    fn filled_in(&self) -> Result<Self> {
        let stand_in =
            (self.kind == "PATH" && self.has_variable()).then(|| absolute(".")).transpose()?;
        Ok(Self { value: stand_in.or(self.value.clone()), ..self.clone() })
    }

    fn words(&self) -> Vec<String> {
        match &self.value {
            Some(value) if value.starts_with('-') => vec![format!("--{}={value}", self.name)],
            value => [format!("--{}", self.name)].into_iter().chain(value.clone()).collect(),
        }
    }
}

/// They come without their rules, which the guard's own parser applies, and its help describes them.
impl Args for GuardFlags {
    fn augment_args(command: Command) -> Command {
        command.args(known().map(|flag| {
            let arg = Arg::new(flag.name).long(flag.name).hide(true);
            match flag.kind {
                "" => arg.action(ArgAction::SetTrue),
                _ => arg.value_name(flag.kind).action(ArgAction::Append),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for GuardFlags {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let mut given = Vec::new();
        for flag in known() {
            let places = matches.indices_of(flag.name).into_iter().flatten();
            if !flag.kind.is_empty() {
                let values = matches.get_many::<String>(flag.name).into_iter().flatten();
                let each = values.map(|value| Flag { value: Some(value.clone()), ..flag.clone() });
                given.extend(places.zip(each));
            } else if matches.get_flag(flag.name) {
                given.extend(places.zip([flag]));
            }
        }
        given.sort_by_key(|(place, _)| *place);
        Ok(Self(given.into_iter().map(|(_, flag)| flag).collect()))
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

fn known() -> impl Iterator<Item = Flag> {
    GUARD.get_arguments().filter_map(|arg| {
        let named = arg.get_value_names().and_then(<[_]>::first).map_or("VALUE", |it| it.as_str());
        let kind = if arg.get_action().takes_values() { named } else { "" };
        Some(Flag::new(arg.get_long()?, kind, None))
    })
}

/// Links stay as they are, so that the guard follows each where it then leads.
fn absolute(path: &str) -> Result<String> {
    let made = match (path.strip_prefix('~'), env::home_dir()) {
        (Some(""), Some(home)) => Ok(home),
        (Some(rest), Some(home)) if rest.starts_with('/') => {
            Ok(home.join(rest.trim_start_matches('/')))
        }
        (Some(_), _) => return Ok(path.into()),
        (None, _) => path::absolute(path),
    };
    let made = made.ok().and_then(|made| made.into_os_string().into_string().ok());
    made.ok_or_else(|| {
        Failure::usage(format_args!("cannot make {path} absolute; write it in full"))
    })
}

/// What clap says is wrong, without the guard's usage.
fn refusal(error: &clap::Error) -> Failure {
    let text = error.to_string();
    let problem = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    let words = problem.split_whitespace().map(passwords::shown);
    Failure::usage(Vec::from_iter(words).join(" "))
}

/// The guard would start a relative path at whatever folder the client chooses.
fn expect_absolute_paths(file: &str) -> Result<()> {
    // The guard has its own words for a stream.
    let Some(terms) = (file != "-").then(|| Document::read(file)).transpose()? else {
        return Ok(());
    };
    let stated = ["read", "write", "except"].into_iter().filter_map(|key| terms.value().get(key));
    let paths = stated.flat_map(|it| it.as_list().unwrap_or(std::slice::from_ref(it)));
    match paths.filter_map(Value::as_str).find(|path| !path.starts_with(['/', '~'])) {
        Some(path) => Err(Failure::usage(format_args!(
            "{file} has the relative path {path}, and a client chooses the guard's working folder; \
             write the path in full"
        ))),
        None => Ok(()),
    }
}
