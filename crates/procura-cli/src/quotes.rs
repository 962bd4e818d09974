//! Noticing a value of several words that was typed without its quotes, or several values that were
//! given to one flag.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgAction, Command};

/// A tip, if that is what `error` comes from.
pub(crate) fn tip(cli: &Command, error: &clap::Error, words: &[String]) -> Option<String> {
    let blames = |kind, word: &String| error.get(kind) == Some(&ContextValue::String(word.clone()));
    words.chunk_by(|_, next| !next.starts_with('-')).find_map(|run| {
        let (flag, rest) = run.split_first()?;
        let (flag, first, more) = match flag.split_once('=') {
            Some((flag, first)) => (flag, first, rest),
            None => rest.split_first().map(|(first, more)| (&**flag, &**first, more))?,
        };
        let is_split = match error.kind() {
            ErrorKind::UnknownArgument => more.iter().any(|it| blames(ContextKind::InvalidArg, it)),
            ErrorKind::ValueValidation => {
                let is_number = first.parse::<f64>().is_ok();
                is_number && !more.is_empty() && blames(ContextKind::InvalidValue, &first.into())
            }
            _ => false,
        };
        let name = flag.strip_prefix("--").filter(|_| is_split)?;
        Some(match example(cli, name) {
            Some(example) => {
                format!("\ntip: put a value of several words in quotes, as in {flag} '{example}'")
            }
            None => {
                let value = repeatable_value(cli, words, name)?;
                format!(
                    "\ntip: repeat the flag for each value, as in {flag} {value} {flag} {value}. \
                     If it is one value with spaces, put it in quotes"
                )
            }
        })
    })
}

/// The name of the value of `flag`, if the command that `words` choose takes that flag many times.
fn repeatable_value<'a>(cli: &'a Command, words: &[String], flag: &str) -> Option<&'a str> {
    let chosen = words.iter().fold(cli, |above, word| above.find_subcommand(word).unwrap_or(above));
    let arg = chosen.get_arguments().find(|arg| arg.get_long() == Some(flag))?;
    let value = arg.get_value_names()?.first()?;
    matches!(arg.get_action(), ArgAction::Append).then(|| value.as_str())
}

fn example(command: &Command, flag: &str) -> Option<&'static str> {
    let Some(arg) = command.get_arguments().find(|arg| arg.get_long() == Some(flag)) else {
        return command.get_subcommands().find_map(|command| example(command, flag));
    };
    Some(match arg.get_value_names()?.first()?.as_str() {
        "AMOUNT" => "25 USD",
        "DURATION" => "2 hours",
        "TIME" | "TIME|never" => "2027-04-03 12:00 UTC",
        "N/PERIOD" => "10/2 hours",
        "COMMAND" => "git log *",
        "JSON" => r#"{"n": 1}"#,
        "TEXT" => "two words",
        _ => return None,
    })
}
