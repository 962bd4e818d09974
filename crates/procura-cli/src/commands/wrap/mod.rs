//! Putting the guard into a client's config, and taking it out.

mod flags;

use std::{env, path::PathBuf};

use procura::mcp::config::{self, Change, Edited, Outcome, Wrapper};

use self::flags::GuardFlags;
use crate::caveats::wording::counted;
use crate::caveats::{Object, Value};
use crate::failure::{Failure, Result};
use crate::report::{Report, Status};
use crate::store::EditedFile;
use crate::{passwords, session::Session};

/// Add the guard to the servers in an MCP client's config file
#[derive(Debug, clap::Args)]
#[command(override_usage = "procura wrap <CONFIG> [OPTIONS] [GUARD FLAGS]")]
#[command(
    after_help = "GUARD FLAGS are the flags of `procura guard`, such as --read PATH or --read-only."
)]
pub(crate) struct WrapArgs {
    #[command(flatten)]
    config: Config,
    /// Replace the flags of servers that already have a guard. --server implies this
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    guard: GuardFlags,
}

/// Remove the guard from the servers in an MCP client's config file
#[derive(Debug, clap::Args)]
pub(crate) struct UnwrapArgs {
    #[command(flatten)]
    config: Config,
}

#[derive(Debug, clap::Args)]
struct Config {
    /// The client's config file: JSON (comments are allowed) or TOML
    #[arg(value_name = "CONFIG")]
    file: PathBuf,
    /// Change only the server with this name [default: all]
    #[arg(long = "server", value_name = "NAME")]
    names: Vec<String>,
    /// Show the change, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl WrapArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let file = EditedFile::read(&self.config.file)?;
        let flags = self.guard.words(file.path(), session)?;
        let wrapper = Wrapper::new(&own_path()?, flags);
        let names = &self.config.names();
        let wrapper = if self.replace || !names.is_empty() { wrapper.replacing() } else { wrapper };
        let edited = wrapper.wrap(file.text(), names);
        let report = self.config.finish(file, edited, ["wrapped", "already has these flags"])?;
        Ok(report.remarks(env::var_os("PROCURA_HOME").map(|_| {
            "PROCURA_HOME is set here; the guards will use it only if the client's environment \
             sets it too"
        })))
    }
}

impl UnwrapArgs {
    pub(crate) fn run(self, _: &Session) -> Result {
        let file = EditedFile::read(&self.config.file)?;
        let edited = config::unwrap(file.text(), &self.config.names());
        self.config.finish(file, edited, ["unwrapped", "has no guard"])
    }
}

impl Config {
    fn names(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }

    /// Writes the file and shows the change, with `words` for a changed and an unchanged server.
    fn finish(
        &self,
        file: EditedFile,
        edited: std::result::Result<Edited, config::Error>,
        words: [&str; 2],
    ) -> Result {
        let name = self.file.display();
        let Edited { text, servers, .. } = edited
            .map_err(|cause| Failure::usage(format_args!("{name} is left as it is: {cause}")))?;
        let left = servers.iter().filter(|it| matches!(it.outcome, Outcome::Left(_))).count();
        let fails = left == servers.len() || left > 0 && !self.names.is_empty();
        let changes = !fails && text != file.text();
        if changes && !self.dry_run {
            file.replace(&text)?;
        }
        let shown = servers.iter().filter(|it| !fails || matches!(it.outcome, Outcome::Left(_)));
        let report = Report::new(if fails { Status::Usage } else { Status::Done })
            .lines(shown.clone().flat_map(|server| lines(server, words)))
            .field("servers", Value::from_iter(shown.map(to_json)))
            .field("written", changes && !self.dry_run);
        let warning = (left > 0 && !fails).then(|| {
            format!("warning: left {left} of {} unchanged", counted(servers.len(), "server"))
        });
        Ok(match (fails, changes, self.dry_run) {
            (true, ..) => {
                let problem = format!(
                    "{name} is left as it is, since its servers cannot all be {} as asked",
                    words[0]
                );
                report.remark(format!("error: {problem}")).field("error", problem)
            }
            (_, false, _) => report.remark(format!("{name} needs no change")),
            (_, true, true) => {
                report.remark(format!("this is a dry run, so {name} is not written"))
            }
            (_, true, false) => report.remark(format!("wrote {name}; restart the client")),
        }
        .remarks(warning))
    }
}

/// The one on `PATH` if that is this program, since a package manager's link outlasts an upgrade.
fn own_path() -> Result<String> {
    let own = env::current_exe().and_then(|path| path.canonicalize());
    let own =
        own.map_err(|cause| Failure::usage(format_args!("cannot find this program: {cause}")))?;
    let folders = env::var_os("PATH").unwrap_or_default();
    let linked = (env::split_paths(&folders).map(|folder| folder.join("procura")))
        .find(|path| path.is_absolute() && path.canonicalize().is_ok_and(|real| real == own));
    let path = linked.unwrap_or(own);
    let is_named = path.file_name().is_some_and(|name| name.to_string_lossy().contains("procura"));
    (path.to_str().filter(|_| is_named).map(String::from)).ok_or_else(|| {
        Failure::usage(
            "this program's file name does not contain \"procura\", so unwrap would not \
             recognise it; install it as `procura`",
        )
    })
}

fn lines(server: &Change, [changed, unchanged]: [&str; 2]) -> Vec<String> {
    let name = &server.name;
    let mut lines = match &server.outcome {
        Outcome::Changed => vec![
            format!("{name}: {changed}"),
            format!("  - {}", command_line(&server.before)),
            format!("  + {}", command_line(&server.after)),
        ],
        Outcome::Left(reason) => vec![format!("{name}: left unchanged, since {reason}")],
        _ => vec![format!("{name}: {unchanged}")],
    };
    lines.extend(server.notes.iter().map(|note| format!("  note: {note}")));
    lines
}

fn to_json(server: &Change) -> Object {
    let (outcome, reason) = match &server.outcome {
        Outcome::Changed => ("changed", None),
        Outcome::Left(reason) => ("left", Some(reason.as_str())),
        _ => ("unchanged", None),
    };
    Object::new()
        .with("name", server.name.as_str())
        .with("outcome", outcome)
        .with("reason", reason)
        .with("before", Value::from_iter(server.before.iter().map(passwords::shown)))
        .with("after", Value::from_iter(server.after.iter().map(passwords::shown)))
        .with("notes", Value::from_iter(server.notes.iter().map(String::as_str)))
}

fn command_line(words: &[String]) -> String {
    let quoted = words.iter().map(passwords::shown).map(|word| match word.contains(' ') {
        true => format!("'{word}'"),
        false => word,
    });
    Vec::from_iter(quoted).join(" ")
}
