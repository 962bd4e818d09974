#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use clap::{Command, CommandFactory, Parser};

use super::pages::{self, Page};
use crate::Cli;

/// Every command and subcommand, by the words that name it.
fn commands(parent: &Command, words: &str) -> Vec<(String, Command)> {
    let own = parent.get_subcommands().filter(|command| command.get_name() != "help");
    let each = own.flat_map(|command| {
        let name = format!("{words} {}", command.get_name()).trim_start().to_owned();
        let below = commands(command, &name);
        [(name, command.clone())].into_iter().chain(below)
    });
    each.collect()
}

fn all() -> Vec<(String, Command)> {
    let mut cli = Cli::command();
    cli.build();
    commands(&cli, "")
}

#[test]
fn help_has_one_page_for_each_command() {
    let mut names: Vec<_> = all().into_iter().map(|(name, _)| name).collect();
    let mut pages: Vec<_> = pages::ALL.iter().map(|page| page.command).collect();
    names.sort();
    pages.sort_unstable();
    assert_eq!(pages, names);
}

#[test]
fn help_has_examples_that_parse_as_their_own_command() {
    for Page { command, examples, .. } in pages::ALL.iter().chain([&pages::TOP]) {
        assert!(!examples.is_empty(), "`{command}` has no example");
        for (_, line) in *examples {
            assert!(line.starts_with(&format!("procura {command}")), "{line}");
            let words = shlex::split(line).unwrap().into_iter().take_while(|word| word != ">");
            assert_eq!(Cli::try_parse_from(words).err().map(|it| it.to_string()), None, "{line}");
        }
    }
}

#[test]
fn help_names_only_real_flags_as_everyday() {
    for (name, command) in all() {
        let page = pages::ALL.iter().find(|page| page.command == name).unwrap();
        for flag in page.everyday.split_whitespace() {
            let is_real = command.get_arguments().any(|arg| arg.get_long() == Some(flag));
            assert!(is_real, "`{name}` has no --{flag}");
        }
    }
}

#[test]
fn help_in_full_has_every_flag_with_its_description() {
    for (name, command) in all() {
        let words = shlex::split(&format!("procura {name} --help")).unwrap();
        let help = super::page(Cli::command(), &words);
        for arg in command.get_arguments().filter(|arg| !arg.is_hide_set()) {
            assert!(arg.get_help().is_some(), "`{name}` does not describe {arg}");
            assert!(help.contains(&format!(" {arg}")), "{arg} is not in:\n{help}");
        }
    }
}
