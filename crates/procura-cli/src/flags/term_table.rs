//! One flag for each key of a terms file. The values stay text: the file's reader parses them.

use clap::{Arg, ArgAction, ArgMatches, Command, error::ErrorKind};

use crate::caveats::{Object, Terms, Value};
use crate::store::Document;

/// The table that the flags come to.
#[derive(Debug)]
pub(super) struct TermTable(pub(super) Object);

const ESCAPES: &str = "\n  In double quotes a backslash starts an escape; double it, or use single \
                       quotes: {regex='.*\\.md'}";

/// A flag's name, its shape, the name of its value, and its help.
type Flag = (&'static str, Shape, &'static str, &'static str);

#[derive(Clone, Copy)]
enum Shape {
    Switch,
    One,
    Many,
    /// Each use is a table of terms of its own, if it is written as the flag's help says.
    Table(fn(&str) -> Option<Object>),
}

use Shape::{Many, One, Switch, Table};

pub(super) const GRANTED: &str = "Terms: what is allowed";

#[rustfmt::skip]
const FLAGS: &[(&str, &[Flag])] = &[
    (GRANTED, &[
        ("all", Switch, "", "Allow every tool. Only the other terms then limit the calls"),
        ("tool", Many, "NAME", "Allow a tool, or all tools that match `prefix*`"),
        ("arg", Table(argument), "TOOL:NAME={RULE}",
         "Allow a tool, with a rule on one of its arguments: 'refund:amount={max=100}'"),
        ("closed", Table(closed), "TOOL", "Allow a tool, with only the arguments that have rules"),
        ("definition", Table(definition), "TOOL=HASH",
         "Allow a tool for as long as its definition has this hash"),
        ("read", Many, "PATH",
         "Allow reading this file or folder. Once you give any of --read, --write, --exec and \
          --net, the other three allow only what you list"),
        ("write", Many, "PATH", "Allow writing (but not reading) this file or folder"),
        ("exec", Many, "COMMAND", "Allow this command, where a final `*` allows any arguments"),
        ("net", Many, "ENTRY", "Allow a host, `*.domain`, URL prefix, CIDR block or `public`"),
        ("audience", Many, "NAME", "Make the credential valid only at the services named"),
        ("permission", Many, "LABEL", "Allow this permission, and none that is not listed"),
        ("data-class", Many, "LABEL", "Allow this class of data, and none that is not listed"),
        ("counterparty", Many, "LABEL", "Allow this counterparty, and none that is not listed"),
        ("jurisdiction", Many, "LABEL", "Allow this jurisdiction, and none that is not listed"),
        ("objective", Many, "LABEL", "Allow this objective, and none that is not listed"),
        ("generation", Many, "N",
         "Make the credential valid only in the generations named; see `procura conditions`"),
        ("none", Many, "DIMENSION", "Allow nothing on a dimension, such as resources"),
        ("unbounded", Many, "DIMENSION", "Set no limit on a dimension, such as budget"),
    ]),
    ("Terms: limits", &[
        ("ttl", One, "DURATION",
         "The lifetime, such as 15m [default: 1h, or the parent's]. It never outlasts the parent \
          credential"),
        ("until", One, "TIME|never", "When the credential expires"),
        ("not-before", One, "TIME", "When the credential becomes valid [default: now]"),
        ("depth", One, "N",
         "How many levels of delegation may follow. The default is 0 for a root, and otherwise \
          one fewer than the parent has"),
        ("max-calls", One, "N", "Limit the total number of calls"),
        ("rate", Many, "N/PERIOD", "Limit the calls in any period, such as 10/1m"),
        ("budget", Many, "AMOUNT", "Limit the total cost, such as \"25 USD\""),
        ("max-cost", Many, "AMOUNT", "Limit the cost of each call"),
        ("max-risk", One, "POINTS", "Limit the risk of each call, from 0 to 10000 basis points"),
        ("max-autonomy", One, "LEVEL",
         "Limit autonomy to observe, recommend, draft, execute-with-approval, execute or \
          delegate"),
        ("except", Many, "PATH", "Forbid this file or folder, even inside an allowed one"),
        ("except-name", Many, "GLOB", "Forbid this file or folder name everywhere: .env, '*.pem'"),
        ("forbid", Many, "TOOL", "Forbid a tool, or all tools that match `prefix*`"),
        ("forbid-objective", Many, "LABEL", "Forbid an objective"),
        ("require", Many, "LABEL", "Deny calls unless this consent or policy is in force"),
        ("stop", Many, "LABEL", "Deny calls while this emergency stop is on"),
        ("confine", Many, "HOW",
         "Deny calls that touch no resource (to-resources), have a cost (no-cost) or have a \
          counterparty (no-counterparty)"),
    ]),
    ("Terms: approval", &[
        ("approver", Many, "PUBLIC",
         "A key that may approve calls. Every call then needs approval, unless an --approve flag \
          selects some"),
        ("approvals", One, "M", "How many of the approvers must agree [default: 1]"),
        ("approve-tool", Many, "NAME", "Require approval for calls to this tool"),
        ("approve-above-risk", One, "POINTS", "Require approval above this risk"),
        ("approve-above-cost", One, "AMOUNT", "Require approval above this cost"),
        ("approval", Table(approval), "{RULE}",
         "A separate approval rule: '{approver=\"cfo\", approve-tool=\"pay\"}'"),
    ]),
    ("Terms: information about the agent, which is signed but allows nothing", &[
        ("name", One, "TEXT", "The agent's name"),
        ("purpose", One, "TEXT", "What the credential is for"),
        ("principal", One, "TEXT", "Who the agent acts for. A delegation cannot change this"),
        ("intent-id", One, "TEXT", "The task's id in another system"),
        ("issuer-name", One, "TEXT", "The issuer's name"),
        ("kind", One, "TEXT", "What kind of agent it is"),
        ("role", One, "TEXT", "The agent's role"),
        ("host", One, "TEXT", "Where the agent runs"),
        ("model", One, "TEXT", "The model that the agent uses"),
        ("agent-version", One, "TEXT", "The agent's version"),
        ("description", One, "TEXT", "What the agent does"),
        ("capability", Many, "TEXT", "A capability that the agent advertises"),
        ("describe-tool", Table(|text| named("describe-tool", text)), "TOOL=TEXT",
         "A description of one of the agent's tools"),
        ("label", Table(|text| named("label", text)), "NAME=TEXT", "Any other information"),
    ]),
];

impl clap::Args for TermTable {
    fn augment_args(command: Command) -> Command {
        command.args(flags().map(|(heading, &(name, shape, value, help))| {
            let arg = Arg::new(name).long(name).help(help).help_heading(heading);
            match shape {
                Switch => arg.action(ArgAction::SetTrue),
                One => arg.value_name(value),
                Many | Table(_) => arg.value_name(value).action(ArgAction::Append),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for TermTable {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut table = Object::new();
        for (_, &(name, shape, value, help)) in flags() {
            let texts =
                || matches.get_many::<String>(name).into_iter().flatten().map(String::as_str);
            match shape {
                Switch if matches.get_flag(name) => table.insert(name, true),
                One => texts().for_each(|text| table.insert(name, text)),
                Many if matches.contains_id(name) => table.insert(name, Value::from_iter(texts())),
                Switch | Many => {}
                Table(read) => {
                    for text in texts() {
                        let part = read(text).ok_or_else(|| {
                            let hint = if text.contains('\\') { ESCAPES } else { "" };
                            let problem = format!(
                                "cannot read {text:?}; write --{name} {value}\n  {help}{hint}"
                            );
                            clap::Error::raw(ErrorKind::InvalidValue, problem)
                        })?;
                        table = Terms::merge_tables(table, &part);
                    }
                }
            }
        }
        Ok(Self(table))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

fn flags() -> impl Iterator<Item = (&'static str, &'static Flag)> {
    FLAGS.iter().flat_map(|(heading, flags)| flags.iter().map(|flag| (*heading, flag)))
}

fn argument(text: &str) -> Option<Object> {
    let (target, rule) = text.split_once('=')?;
    let (name, argument) = target.rsplit_once(':')?;
    Some(tool(name, "args", Object::new().with(argument.trim(), inline(rule)?)))
}

fn closed(name: &str) -> Option<Object> {
    Some(tool(name, "closed", true))
}

fn definition(text: &str) -> Option<Object> {
    text.rsplit_once('=').map(|(name, hash)| tool(name, "definition", hash))
}

fn approval(text: &str) -> Option<Object> {
    Some(Object::new().with("approval", inline(text)?))
}

fn named(key: &str, text: &str) -> Option<Object> {
    text.split_once('=').map(|(name, text)| Object::new().with(key, Object::new().with(name, text)))
}

fn tool(name: &str, key: &str, value: impl Into<Value>) -> Object {
    Object::new().with("tool", Object::new().with(name, Object::new().with(key, value)))
}

/// One table, in JSON or as TOML writes it inline.
fn inline(text: &str) -> Option<Value> {
    let toml = || {
        let document = Document::parse("", &format!("table = {text}")).ok()?;
        let top = document.value().as_object().filter(|top| top.iter().len() == 1)?;
        top.get("table").cloned()
    };
    text.parse().ok().or_else(toml).filter(|value| value.as_object().is_some())
}
