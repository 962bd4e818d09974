//! An entry whose server the client starts: `COMMAND ARGS` becomes
//! `procura guard FLAGS -- COMMAND ARGS`. The command moves as it is spelt.

use super::entry::{Edit, Entry, Reason, leading, quoted};
use super::tree::Member;

pub(super) fn wrap(
    entry: Entry<'_>,
    command: &Member,
    program: &str,
    flags: &[String],
) -> Result<Vec<Edit>, Reason> {
    let name = command.value.text().filter(|name| !name.is_empty());
    if is_command_line(name.ok_or("its \"command\" is not the name of a program")?) {
        return Err("its \"command\" holds arguments too; move those to \"args\"".into());
    }
    let words = ["guard"].into_iter().chain(flags.iter().map(String::as_str)).chain(["--"]);
    let words = leading(words) + entry.spelling(&command.value.at);
    let added = match entry.get("args").map(|args| (args.value.at.start, args.value.items())) {
        // The spaces inside the brackets tell `unwrap` that the entry had no `args`, rather than an
        // empty list.
        None => entry.add_args(command, &format!("[ {words} ]")),
        Some((start, Some([]))) => (start + 1..start + 1, words),
        Some((_, Some([first, ..]))) => {
            let start = first.at.start;
            (start..start, format!("{words},{}", entry.gap_before(start)))
        }
        Some((_, None)) => return Err("its \"args\" is not a list".into()),
    };
    Ok(vec![(command.value.at.clone(), quoted(program)), added])
}

/// `dashes` is the place of the `--` in `args`.
pub(super) fn unwrap(entry: Entry<'_>, dashes: usize) -> Option<Vec<Edit>> {
    let (command, args, items) = (entry.get("command")?, entry.get("args")?, entry.args());
    let (first, server) = (items.first()?, items.get(dashes + 1)?);
    let ends = [args.value.at.start..first.at.start, server.at.end..args.value.at.end];
    let mut edits = match ends.map(|end| entry.spelling(&end)) {
        ["[ ", " ]"] => entry.remove(args),
        _ => entry.remove_with_comma(first.at.start..server.at.end),
    };
    edits.push((command.value.at.clone(), entry.spelling(&server.at).into()));
    Some(edits)
}

/// Some clients split a command at its spaces, and the guard does not. A path may hold spaces too.
fn is_command_line(command: &str) -> bool {
    let Some((first, rest)) = command.split_once(char::is_whitespace) else { return false };
    !first.contains('/') || rest.split_whitespace().any(|word| word.starts_with(['-', '/', '@']))
}
