//! What is known about an action, and about the service that is asked to do it.
//!
//! Facts stay text until they are checked: one that cannot be read is a denial, not wrong usage.

use std::path::{Path, PathBuf};

use procura::mcp::servers::{KnownServer, ProfileFile};

use crate::caveats::{
    Action, Amount, Code, Conditions, Dimension, Label, Object, ParseError, Reason, Value,
};
use crate::failure::{Failure, Result};
use crate::gate::{Describe, Profile, Resolver};
use crate::store::{Document, Input};

/// `--profile NAME|FILE` or `FACTS`.
#[derive(Debug, clap::Args)]
pub(crate) struct Description {
    /// Derive the facts from the arguments, with this profile: a file, or a built-in one such as
    /// filesystem
    #[arg(long, value_name = "NAME|FILE", conflicts_with = "Facts")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    facts: Facts,
}

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Facts: everything that the call would do")]
struct Facts {
    /// It reads this path
    #[arg(long, value_name = "PATH")]
    read: Vec<String>,
    /// It reads this path and everything under it, as a search does
    #[arg(long, value_name = "PATH")]
    read_tree: Vec<String>,
    /// It writes this path
    #[arg(long, value_name = "PATH")]
    write: Vec<String>,
    /// It changes this path and everything under it, as a move does
    #[arg(long, value_name = "PATH")]
    write_tree: Vec<String>,
    /// It runs this shell command
    #[arg(long, value_name = "COMMAND")]
    exec: Vec<String>,
    /// It makes a request to this URL
    #[arg(long, value_name = "URL")]
    net: Vec<String>,
    /// It costs this much, such as "1.50 USD"
    #[arg(long, value_name = "AMOUNT", allow_hyphen_values = true)]
    cost: Option<String>,
    /// It uses this permission
    #[arg(long, value_name = "LABEL")]
    permission: Vec<String>,
    /// It handles data of this class
    #[arg(long, value_name = "LABEL")]
    data_class: Vec<String>,
    /// It deals with this counterparty
    #[arg(long, value_name = "LABEL")]
    counterparty: Vec<String>,
    /// It takes place in this jurisdiction
    #[arg(long, value_name = "LABEL")]
    jurisdiction: Option<String>,
    /// It serves this objective
    #[arg(long, value_name = "LABEL")]
    objective: Option<String>,
    /// It carries this risk, from 0 to 10000 basis points
    #[arg(long, value_name = "POINTS", allow_negative_numbers = true)]
    risk: Option<String>,
    /// It acts at this level of autonomy, such as draft or execute
    #[arg(long, value_name = "LEVEL")]
    autonomy: Option<String>,
    /// It touches no file, command or host, like get_time, and should pass under terms such as
    /// --read
    #[arg(long)]
    harmless: bool,
    /// It has no effects except those listed here. Any other flag in this group implies this
    #[arg(long)]
    described: bool,
}

/// What is in force at the service.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Conditions: everything that is in force at the service")]
pub(crate) struct Circumstances {
    /// The service's current generation number
    #[arg(long, value_name = "N")]
    generation: Option<u64>,
    /// A consent or policy that is in force
    #[arg(long, value_name = "LABEL")]
    in_force: Vec<Label>,
    /// An emergency stop that is in force
    #[arg(long, value_name = "LABEL")]
    stopped: Vec<Label>,
    /// No emergency stop is in force
    #[arg(long, conflicts_with = "stopped")]
    none_stopped: bool,
}

impl Description {
    pub(crate) fn read(&self) -> Result<Box<dyn Describe>> {
        Ok(match &self.profile {
            Some(file) => {
                if let Some(server) = built_in_profile(file)? {
                    return Ok(server.describe());
                }
                let file = Document::read(file)?;
                match file.value().get("extends") {
                    Some(_) => Box::new(file.get(ProfileFile::from_value)?),
                    None => Box::new(file.get(Profile::from_value)?),
                }
            }
            None => Box::new(self.facts.clone()),
        })
    }
}

/// The built-in profile that `--profile` names. A file of that name wins, and a folder does not.
pub(crate) fn built_in_profile(name: &Path) -> Result<Option<KnownServer>> {
    let is_word = |name: &&str| !name.is_empty() && name.chars().all(|it| it.is_ascii_alphabetic());
    let is_file = name.exists() && !name.is_dir();
    let word = name.to_str().filter(is_word).filter(|_| !is_file);
    word.map(str::parse).transpose().map_err(|unknown| {
        Failure::usage(format_args!("{unknown}; there is no file of that name either"))
    })
}

impl Describe for Facts {
    fn describe(
        &self,
        tool: &str,
        _: &mut Value,
        resolver: &dyn Resolver,
    ) -> std::result::Result<Action, Reason> {
        type Add = fn(Action, &str) -> std::result::Result<Action, ParseError>;

        if *self == Self::default() {
            return Ok(Action::undescribed(tool));
        }
        let paths: [(&[String], Add); 4] = [
            (&self.read, Action::reads),
            (&self.read_tree, Action::reads_tree),
            (&self.write, Action::writes),
            (&self.write_tree, Action::writes_tree),
        ];
        let others: [(&[String], Dimension, Add); 10] = [
            (&self.exec, Dimension::Resources, Action::runs),
            (&self.net, Dimension::Resources, Action::contacts),
            (&self.permission, Dimension::Permissions, Action::permission),
            (&self.data_class, Dimension::DataClasses, Action::data_class),
            (&self.counterparty, Dimension::Counterparties, Action::counterparty),
            (self.jurisdiction.as_slice(), Dimension::Jurisdictions, Action::jurisdiction),
            (self.objective.as_slice(), Dimension::Objectives, Action::objective),
            (self.cost.as_slice(), Dimension::Cost, |it, text| {
                Ok(it.costs(Amount::parse_rounded_up(text)?))
            }),
            (self.risk.as_slice(), Dimension::Risk, |it, text| Ok(it.risk(text.parse()?))),
            (self.autonomy.as_slice(), Dimension::Autonomy, |it, text| {
                Ok(it.autonomy(text.parse()?))
            }),
        ];

        let mut action = Action::described(tool);
        for (texts, add) in paths {
            for text in texts {
                let path =
                    resolver.resolve(text).map_err(|problem| Reason::new(Code::Malformed, problem));
                let added = path
                    .and_then(|path| add(action, path.as_str()).map_err(|error| error.reason()));
                action = added.map_err(|reason| reason.on(Dimension::Resources))?;
            }
        }
        for (texts, dimension, add) in others {
            let added = texts.iter().try_fold(action, |action, text| add(action, text));
            action = added.map_err(|error| error.reason().on(dimension))?;
        }
        Ok(if self.harmless { action.harmless() } else { action })
    }
}

impl Circumstances {
    /// The conditions, unless none is stated: then a bound on any of them denies.
    pub(crate) fn conditions(&self) -> Option<Conditions> {
        let mut conditions = Conditions::default();
        conditions.generation = self.generation;
        conditions.requirements.extend(self.in_force.iter().cloned());
        conditions.stops.extend(self.stopped.iter().cloned());
        (self.none_stopped || conditions != Conditions::default()).then_some(conditions)
    }
}

/// The value of `--args`: JSON, `@FILE` or `-`.
pub(crate) fn arguments(flag: Option<&str>) -> Result<Value> {
    let Some(text) = flag else { return Ok(Object::new().into()) };
    let Some(file) = text.strip_prefix('@').or((text == "-").then_some(text)) else {
        // A shell's `"$(cat FILE)"` keeps the file's byte-order mark.
        return Ok(text.trim_start_matches('\u{feff}').parse()?);
    };
    Ok(Input::read(file, Value::MAX_BYTES)?.json()?)
}
