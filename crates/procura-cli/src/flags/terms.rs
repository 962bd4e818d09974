use std::convert::identity;
use std::path::{Path, PathBuf};

use procura::PathChecker;

use super::term_table::{GRANTED, TermTable};
use super::{dates, slips::Sparing, warn};
use crate::caveats::config::{ConfigError, Step};
use crate::caveats::{
    self, Code, Effective, Label, Literal, Lookup, Object, Terms, Timestamp, Value,
};
use crate::failure::{Failure, Result};
use crate::{gate::LiteralPaths, report, session::Session, store::Document};

/// `TERMS`: flags, a file, or both.
#[derive(Debug, clap::Args)]
pub(crate) struct TermsArgs {
    /// Read terms from a TOML or JSON file. Flags add to its lists and replace its other values
    #[arg(long, value_name = "FILE", help_heading = GRANTED)]
    terms: Option<PathBuf>,
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    flags: TermTable,
}

/// Which machine the paths in terms are meant for.
#[derive(Debug, clap::Args)]
pub(crate) struct Paths {
    /// Do not resolve paths on this machine, because they are meant for another one
    #[arg(long, help_heading = None)]
    literal_paths: bool,
    /// The terms are for a sandbox, which creates each path to write that is missing.
    #[arg(skip)]
    for_sandbox: bool,
}

impl TermsArgs {
    pub(crate) fn file(&self) -> Option<&Path> {
        self.terms.as_deref()
    }

    /// A guard's terms, whose table `finish` may add to. For a server that `is_remote`, paths are
    /// taken as they are written.
    pub(crate) fn read_for_guard(
        &self,
        session: &Session,
        is_remote: bool,
        for_sandbox: bool,
        finish: impl FnOnce(Object) -> Object,
    ) -> Result<Terms> {
        let (flags, literal_paths) =
            (TermTable(self.flags.0.clone()), is_remote || self.paths.literal_paths);
        let file = self.terms.as_ref().map(Document::read).transpose()?;
        Self { terms: None, paths: Paths { literal_paths, for_sandbox }, flags }
            .lay_over(file, None, session, finish)
    }

    pub(crate) fn read_for_sandbox(&self, session: &Session) -> Result<Terms> {
        self.read_for_guard(session, false, true, identity)
    }

    pub(crate) fn read(&self, session: &Session) -> Result<Terms> {
        self.read_below(None, session)
    }

    /// Terms that will narrow `parent`, against which their bounds are judged for warnings.
    pub(crate) fn read_below(
        &self,
        parent: Option<&Effective>,
        session: &Session,
    ) -> Result<Terms> {
        self.lay_over(
            self.terms.as_ref().map(Document::read).transpose()?,
            parent,
            session,
            identity,
        )
    }

    /// The paths to read and to write, as they were written, with their links still in them.
    pub(crate) fn paths_as_written(&self) -> Vec<PathBuf> {
        let file = self.terms.as_ref().filter(|file| file.is_file());
        let file = file.and_then(|file| Document::read(file).ok());
        let base = file.as_ref().and_then(|file| file.value().as_object()).cloned();
        let merged = Terms::merge_tables(base.unwrap_or_default(), &self.flags.0);
        let stated = ["read", "write"].into_iter().filter_map(|key| merged.get(key));
        let each = stated.flat_map(|it| it.as_list().unwrap_or(std::slice::from_ref(it)));
        each.filter_map(Value::as_str).map(PathBuf::from).collect()
    }

    /// Terms to ask for. The file may be a denial, which stands for the terms that it suggests;
    /// those are then given too, without the flags.
    pub(crate) fn read_wanted(&self, session: &Session) -> Result<(Terms, Option<Terms>)> {
        let file = self.terms.as_ref().map(Document::read).transpose()?;
        let Some(denial) = file.as_ref().filter(|file| file.value().get("decision").is_some())
        else {
            return Ok((self.lay_over(file, None, session, identity)?, None));
        };
        let suggestion = denial.value().get("suggestion").ok_or_else(|| unsuggested(denial))?;
        // A service wrote this: its paths are resolved there, and it names no key or file of ours.
        let suggested = denial.get(|_| Terms::from_value(suggestion, &Literal))?;
        let base = suggested.to_value().as_object().cloned().unwrap_or_default();
        let merged = Terms::merge_tables(base, &self.flags.0).into();
        let wanted =
            Paths { literal_paths: true, for_sandbox: false }.terms(session, None, |lookup| {
                Terms::from_value(&merged, lookup).map_err(|error| in_flag(&error, &merged))
            });
        Ok((wanted?, Some(suggested)))
    }

    fn lay_over(
        &self,
        file: Option<Document>,
        parent: Option<&Effective>,
        session: &Session,
        finish: impl FnOnce(Object) -> Object,
    ) -> Result<Terms> {
        let base = file.as_ref().and_then(|file| file.value().as_object()).cloned();
        let merged = finish(Terms::merge_tables(base.unwrap_or_default(), &self.flags.0)).into();
        dates::explain(&merged);
        self.paths.terms(session, parent, |lookup| {
            Terms::from_value(&merged, lookup).map_err(|error| {
                let in_file = |file: &&Document| {
                    !self.sets_key_of(&error)
                        || Terms::from_value(file.value(), lookup).is_err_and(|own| own == error)
                };
                file.as_ref()
                    .filter(in_file)
                    .map_or_else(|| in_flag(&error, &merged), |file| file.error(&error).into())
            })
        })
    }

    fn sets_key_of(&self, error: &ConfigError) -> bool {
        matches!(error.path(), [Step::Key(key), ..] if self.flags.0.get(&key.replace('_', "-")).is_some())
    }
}

impl Paths {
    /// Reads a file of terms on its own, such as a policy or a ceiling.
    pub(crate) fn read_terms(&self, session: &Session, file: &Path) -> Result<Terms> {
        let file = Document::read(file)?;
        dates::explain(file.value());
        self.terms(session, None, |lookup| Ok(file.get(|table| Terms::from_value(table, lookup))?))
    }

    fn terms(
        &self,
        session: &Session,
        parent: Option<&Effective>,
        read: impl FnOnce(&dyn Lookup) -> Result<Terms>,
    ) -> Result<Terms> {
        self.with_checker(session, |lookup, checker| {
            let terms = read(lookup)?;
            warn(terms.warnings(parent, lookup));
            if self.for_sandbox {
                let table = terms.to_value();
                let written = table.get("write").and_then(Value::as_list).unwrap_or_default();
                written.iter().filter_map(Value::as_str).for_each(|path| checker.will_create(path));
            }
            Ok(terms)
        })
    }

    pub(crate) fn are_literal(&self) -> bool {
        self.literal_paths
    }

    pub(crate) fn with_lookup<T>(
        &self,
        session: &Session,
        read: impl FnOnce(&dyn Lookup) -> Result<T>,
    ) -> Result<T> {
        self.with_checker(session, |lookup, _| read(lookup))
    }

    fn with_checker<T>(
        &self,
        session: &Session,
        read: impl FnOnce(&dyn Lookup, &PathChecker<'_>) -> Result<T>,
    ) -> Result<T> {
        let home = session.home()?;
        let warily = |lookup: &dyn Lookup| {
            let checker = PathChecker::new(lookup, !self.literal_paths);
            read(&Sparing(&checker, &session.output), &checker).inspect(|_| {
                report::print_remarks(checker.warnings().iter().map(|it| format!("warning: {it}")));
            })
        };
        match self.literal_paths {
            true => warily(&home.lookup(&LiteralPaths)),
            false => warily(&home.lookup(&session.resolver()?)),
        }
    }
}

/// A root has nothing to inherit, so limits alone are wrong usage.
pub(crate) fn expect_grant(terms: &Terms) -> Result<()> {
    match terms.for_root(Timestamp::now()) {
        Err(caveats::Error::RootGrantsNothing) => Err(Failure::usage(
            "the terms grant nothing; add --tool NAME, a resource such as --read PATH, or --all",
        )),
        _ => Ok(()),
    }
}

/// The name of a guard or a sandbox (its `kind`) as an audience: the one in `terms`, or `default`.
pub(crate) fn own_audience(terms: &Terms, kind: &str, default: &str) -> Result<Label> {
    match terms.to_value().get("audience").and_then(Value::as_list) {
        None => Ok(default.parse()?),
        Some([Value::Text(name)]) => Ok(name.parse()?),
        Some(_) => {
            Err(Failure::usage(format_args!("--audience is the {kind}'s own name; give one")))
        }
    }
}

/// What to do about a decision that suggests no terms.
fn unsuggested(decision: &Document) -> Failure {
    let reasons = decision.value().get("reasons").and_then(Value::as_list).unwrap_or_default();
    let is_spent = |reason: &Value| {
        reason.get("code").and_then(Value::as_str) == Some(Code::LimitReached.as_str())
    };
    let remedy = match reasons.iter().any(is_spent) {
        true => {
            "a limit is used up. If it is your credential's own limit, ask again with flags such \
             as --tool and --budget. If it is the issuer's limit, all its grants share it, and \
             only its operator can help"
        }
        false => {
            "see its reasons, and if other terms would allow the call, ask for those with flags"
        }
    };
    Failure::usage(format_args!("--terms: this decision suggests no terms; {remedy}"))
}

/// Says which flag is wrong, in the words that the user typed.
fn in_flag(error: &ConfigError, terms: &Value) -> Failure {
    let keys = error.path().iter().filter_map(|step| match step {
        Step::Key(key) => Some(key.as_str()),
        Step::Index(_) => None,
    });
    let flag = match keys.collect::<Vec<_>>().as_slice() {
        ["tool", tool, "args", name, ..] => format!("arg {tool}:{name}"),
        ["tool", tool, flag] => format!("{flag} {tool}"),
        keys => keys.join(" "),
    };
    let hint = hint(&flag, error.path(), terms);
    Failure::usage(format_args!("--{flag}: {}{hint}", error.problem()))
}

/// More of a remedy than the library can give, which knows no flags. `path` leads to the bad value.
fn hint(flag: &str, path: &[Step], terms: &Value) -> &'static str {
    let value = path.iter().try_fold(terms, |value, step| match step {
        Step::Key(key) => value.get(key),
        Step::Index(at) => value.as_list()?.get(*at),
    });
    match flag {
        "approvals" | "approve-tool" | "approve-above-risk" | "approve-above-cost"
            if terms.get("approver").is_none() =>
        {
            ", with --approver or, for a guard, --ask"
        }
        "except-name" if value.and_then(Value::as_str).is_some_and(|name| name.contains('/')) => {
            ", or the name alone: .env for **/.env, and node_modules for node_modules/"
        }
        _ => "",
    }
}
