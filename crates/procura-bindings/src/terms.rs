use std::path::{Path, PathBuf};

use procura::PathChecker;

use crate::arguments::first_opaque;
use crate::caveats::{self, Effective, Value};
use crate::error::{Error, Result};
use crate::{read, store::Document};

/// The keys that grant resources, each with an example of its value.
pub(crate) const RESOURCES: [(&str, &str); 4] =
    [("read", "docs"), ("write", "out"), ("exec", "git log *"), ("net", "example.com")];

/// Terms that have been read, with their paths resolved and their keys looked up.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    pub(crate) terms: caveats::Terms,
    /// Where they were read. An agent that could write there would weaken the next start.
    pub(crate) file: Option<PathBuf>,
    warnings: Vec<String>,
}

impl Terms {
    /// What a person should be told of them, such as that a bound binds nothing.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Lays `table` over the terms in `file`, as the command lays flags.
    pub(crate) fn read(
        table: &Value,
        file: Option<&Path>,
        parent: Option<&Effective>,
        checker: PathChecker<'_>,
    ) -> Result<Self> {
        let lookup = &checker;
        let over = table.as_object().filter(|_| table.as_opaque().is_none());
        let over = over.ok_or_else(|| Error::value("terms", "give a table of keys and values"))?;
        if let Some((key, kind)) = first_opaque(table) {
            return Err(Error::value(
                key,
                format_args!("{kind} has no JSON form; give plain data"),
            ));
        }
        let is_flag = |key: &&str| matches!(table.get(key), Some(Value::Bool(_)));
        if let Some((key, example)) = RESOURCES.iter().find(|(key, _)| is_flag(key)) {
            let problem = format_args!("say which, such as \"{example}\", or give a list of them");
            return Err(Error::value(key, problem));
        }
        let base = file.map(Document::read).transpose().map_err(read::blaming("terms"))?;
        let terms = match base {
            None => caveats::Terms::from_value(table, lookup)?,
            Some(base) => {
                let under = base.value().as_object().cloned().unwrap_or_default();
                let merged = caveats::Terms::merge_tables(under, over).into();
                // A fault that the file has by itself is reported with its line.
                caveats::Terms::from_value(&merged, lookup).map_err(|error| {
                    match caveats::Terms::from_value(base.value(), lookup) {
                        Err(own) if own == error => read::blaming("terms")(base.error(&own)),
                        _ => error.into(),
                    }
                })?
            }
        };
        let file = file.and_then(|file| std::path::absolute(file).ok());
        let idle = terms.warnings(parent, lookup);
        Ok(Self { warnings: [checker.warnings(), idle].concat(), terms, file })
    }
}
