//! The help pages.
//!
//! clap lays them out, from a copy of the parser that is adapted only when help is asked for. `-h`
//! has a command's everyday flags, with the first sentence about each. `--help` has everything.

mod pages;
#[cfg(test)]
mod tests;

use clap::{Arg, Command, builder::Resettable::Reset};

use self::pages::Page;
use crate::commands::GROUPS;

/// In `-h`, the headings that start with one of these words become one. Other flags get no heading.
const SHORT_HEADINGS: [(&str, &str); 2] =
    [("Terms", "Terms (what is allowed)"), ("Facts", "Facts (what the call would do)")];

const FOOTER: &str = "\
`procura COMMAND -h` shows a command's everyday flags and examples, and `--help` shows every flag.
Keys, trusted keys and the ledger are stored in $PROCURA_HOME. A FILE of `-` means stdin.
Exit status: 0 done or allowed, 1 denied or invalid, 2 usage or I/O error, 3 approval needed.";

#[derive(Clone, Copy, PartialEq)]
enum Length {
    Short,
    Long,
}

/// The help that the command line `words` asks for.
pub(crate) fn page(cli: Command, words: &[String]) -> String {
    let mut own = words.iter().take_while(|word| *word != "--");
    let is_long = own.any(|word| word == "--help" || word == "help");
    let cli = top_page(cli, if is_long { Length::Long } else { Length::Short });
    cli.try_get_matches_from(words).err().map(|help| help.to_string()).unwrap_or_default()
}

fn top_page(cli: Command, length: Length) -> Command {
    // clap counts a variable as an argument, and then shows no help for a bare `procura`.
    let cli = cli.mut_args(|arg| arg.env(Reset));
    let globals: Vec<_> = cli.get_arguments().cloned().collect();
    let (commands, examples) = (command_list(&cli), examples(&pages::TOP));
    cli.mut_subcommands(|command| command_page(command, "", &globals, length)).help_template(
        format!(
            "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{commands}Options:\n{{options}}\n\n\
             {examples}\n\n{FOOTER}"
        ),
    )
}

fn command_list(cli: &Command) -> String {
    let width = cli.get_subcommands().map(|it| it.get_name().len()).max().unwrap_or_default();
    let line = |variant: &&str| {
        let command = cli.find_subcommand(variant.to_lowercase())?;
        Some(format!("  {:width$}  {}\n", command.get_name(), command.get_about()?))
    };
    let groups = GROUPS.iter().map(|(heading, variants)| {
        format!("{heading}:\n{}\n", variants.iter().filter_map(line).collect::<String>())
    });
    groups.collect()
}

fn command_page(command: Command, parent: &str, globals: &[Arg], length: Length) -> Command {
    let name = format!("{parent} {}", command.get_name()).trim_start().to_owned();
    let Some(page) = pages::ALL.iter().find(|page| page.command == name) else { return command };
    // clap would add the global flags later, when they could no longer be hidden.
    let command = command.args(globals);
    let (command, more) = match length {
        Length::Short => (
            command.mut_args(|arg| shortened(arg, page)),
            format!("\n\nThese are the everyday flags. `procura {name} --help` has the rest."),
        ),
        Length::Long => {
            let about = command.get_long_about().or(command.get_about()).cloned();
            (command.about(about.unwrap_or_default()), String::new())
        }
    };
    // With a long text, clap would take three lines for each flag. The examples are in the template
    // because clap wraps all else, and a wrapped command cannot be pasted.
    (command.long_about(Reset))
        .help_template(format!(
            "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{{all-args}}{{after-help}}\n\n{}{more}",
            examples(page)
        ))
        .mut_subcommands(|below| command_page(below, &name, globals, length))
}

fn shortened(arg: Arg, page: &Page) -> Arg {
    let place = page.everyday.split(' ').position(|flag| arg.get_long() == Some(flag));
    if place.is_none() && !arg.is_positional() && !arg.is_required_set() {
        return arg.hide(true);
    }
    let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
    let first_sentence = help.split_once(". ").map_or(help.as_str(), |(first, _)| first);
    let heading = arg.get_help_heading().unwrap_or_default();
    let heading = SHORT_HEADINGS.iter().find(|(start, _)| heading.starts_with(start));
    let arg = arg.help(first_sentence.to_owned()).help_heading(heading.map(|(_, short)| *short));
    place.into_iter().fold(arg, |arg, place| arg.display_order(100 + place))
}

fn examples(page: &Page) -> String {
    let each = (page.examples.iter())
        .map(|(purpose, line)| format!("\n  # {purpose}\n  {}", line.replace('\n', " \\\n      ")));
    format!("Examples:{}", each.collect::<String>())
}
