//! The `procura` command. It parses, calls the library crates and prints.

mod commands;
mod failure;
mod flags;
mod help;
mod invisible;
mod listing;
mod output;
mod passphrase;
mod passwords;
mod quotes;
mod relay;
mod report;
mod session;
mod show;
mod signals;
mod standing;

use std::{env, path::PathBuf, process::ExitCode};

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, error::ErrorKind};
use procura::{caveats, cert, gate, handshake, store, trust};

use crate::report::{Report, Status};
use crate::{commands::Command, failure::Failure, output::Output, session::Session};

/// Procura limits what AI agents can do, with signed credentials. To learn it, run `procura tour`
#[derive(Debug, Parser)]
#[command(name = "procura", version, max_term_width = 100)]
struct Cli {
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = GLOBAL)]
    json: bool,
    /// The database of calls, limits and revocations: a SQLite file, a postgres:// URL or `memory`
    /// [default: $PROCURA_LEDGER, or $PROCURA_HOME/ledger.db]
    #[arg(long, global = true, value_name = "PATH|URL", help_heading = GLOBAL)]
    #[arg(env = "PROCURA_LEDGER", hide_env_values = true)]
    ledger: Option<String>,
    /// Read an encrypted key's passphrase from this file
    #[arg(long, global = true, value_name = "FILE", help_heading = GLOBAL)]
    passphrase_file: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

const GLOBAL: &str = "Options of every command";

fn main() -> ExitCode {
    procura::sandbox::init();
    let mut cli = Cli::command();
    let parsed = cli.try_get_matches_from_mut(env::args_os());
    let parsed = parsed.or_else(|error| without_dashes().ok_or(error)).and_then(|matches| {
        let parsed = Cli::from_arg_matches(&matches).map_err(|error| error.format(&mut cli))?;
        Ok((parsed, matches))
    });
    match parsed {
        Ok((Cli { json, ledger, passphrase_file, command }, matches)) => passwords::check_places()
            .and_then(|()| Output::checked(&cli, &matches).map_err(Failure::Usage))
            .and_then(|output| command.run(&Session::new(json, ledger, passphrase_file, output)))
            .unwrap_or_else(Failure::into_report)
            .print(json),
        Err(error) => usage(&error),
    }
}

/// Wrappers such as the MCP Inspector swallow the `--`. The first word that is no flag or value then
/// starts the server's command. Where a `--` follows, such a word is a mistake, and is not run.
fn without_dashes() -> Option<ArgMatches> {
    let relaxed = |command: clap::Command| {
        command.mut_arg("server", |server| server.last(false).trailing_var_arg(true))
    };
    let cli = Cli::command().mut_subcommand("guard", relaxed).mut_subcommand("present", relaxed);
    let cli = cli.mut_subcommand("run", relaxed);
    env::args_os().all(|word| word != "--").then(|| cli.try_get_matches().ok())?
}

/// clap would print the words that it rejects as they are, be they escape codes or a secret.
fn usage(error: &clap::Error) -> ExitCode {
    let words: Vec<_> = env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let help = || help::page(Cli::command(), &words);
    match error.kind() {
        ErrorKind::DisplayHelp => return Report::text(&help()).print(false),
        ErrorKind::DisplayVersion => return Report::text(&error.to_string()).print(false),
        _ => {}
    }
    let lacks_command = matches!(
        error.kind(),
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand | ErrorKind::MissingSubcommand
    );
    let message: String = match withheld(error, &words) {
        Some(problem) => format!("error: {problem}"),
        None if lacks_command => help(),
        // Only by parsing again can a line break in a word be told from one of the message's own.
        None => match Cli::try_parse_from(words.iter().map(passwords::shown)) {
            Err(again) if again.kind() == error.kind() => again.to_string(),
            _ => (invisible::cause(error))
                .unwrap_or_else(|| format!("error: {}; see `procura --help`", error.kind())),
        },
    };
    let tip = missing_dashes(error, &words).or(unquoted_key(&words)).map(String::from);
    let message =
        message + &tip.or(quotes::tip(&Cli::command(), error, &words)).unwrap_or_default();
    let hidden = invisible::tip(&words).filter(|_| withheld(error, &words).is_none());
    let message = message + &hidden.unwrap_or_default();
    let json = words.iter().take_while(|word| *word != "--").any(|word| word == "--json");
    let report = Report::new(Status::Usage).field("error", message.trim_end());
    let status = report.remarks(message.lines()).print(json);
    // Under `run`, 2 could be the program's own status.
    let command = words.iter().skip(1).find(|word| Cli::command().find_subcommand(word).is_some());
    if command.is_some_and(|word| word == "run") { procura::sandbox::ENDED.into() } else { status }
}

/// What to say in place of clap, if the words may hold a secret.
fn withheld(error: &clap::Error, words: &[String]) -> Option<&'static str> {
    let is_passphrase = |word: &String| word.split('=').next() == Some("--passphrase");
    let is_extra = matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::TooManyValues);
    // A key that is pasted without quotes comes as many words.
    if store::has_secret_key(&words.join(" ")) {
        Some(
            "a secret key was pasted on the command line; keep it in a file, and give the file's \
             name",
        )
    } else {
        (is_extra && words.iter().any(is_passphrase)).then_some(
            "unexpected argument, not shown as it may be a passphrase. No flag takes a \
             passphrase: type it when asked, or give --passphrase-file FILE",
        )
    }
}

fn unquoted_key(words: &[String]) -> Option<&'static str> {
    (words.iter().any(|word| word.ends_with("ssh-ed25519")))
        .then_some("\ntip: put the whole ssh-ed25519 line in quotes, or name its file")
}

/// Without `--`, a server's command is read as Procura's own words, and the error is about those.
fn missing_dashes(error: &clap::Error, words: &[String]) -> Option<&'static str> {
    use ErrorKind::{MissingRequiredArgument, UnknownArgument, ValueValidation};
    let cli = Cli::command();
    let command = words.iter().skip(1).find_map(|word| cli.find_subcommand(word))?;
    let is_stray_url =
        |[before, word]: &[String; 2]| !before.starts_with("--") && flags::is_url(word);
    if command.get_name() == "profile" && words.array_windows().any(is_stray_url) {
        return Some("\ntip: give a remote server as --url URL");
    }
    (command.get_arguments().any(clap::Arg::is_last_set)
        && matches!(error.kind(), UnknownArgument | MissingRequiredArgument | ValueValidation)
        && !words.iter().any(|word| word == "--"))
    .then_some(
        "\ntip: put `--` before the command that starts the server, as in `-- npx -y SERVER`",
    )
}
