use std::sync::Arc;

use crate::arguments::first_opaque;
use crate::caveats::config::Step;
use crate::caveats::{Label, Object, Value};
use crate::error::{Error, Result};
use crate::{gate::Profile, read, terms::RESOURCES};

/// A function's name, and how its arguments become facts. Each call brings its own tool, so two
/// functions of one name never lend each other their facts.
#[derive(Clone, Debug)]
pub struct Tool {
    pub(crate) name: Label,
    pub(crate) profile: Arc<Profile>,
    pub(crate) facts: Arc<Value>,
}

impl Tool {
    /// `facts` has the keys of a profile's entry. With none, the tool is undescribed, and so is
    /// denied under any bound on what it does.
    pub fn new(name: &str, facts: &Value) -> Result<Self> {
        let name: Label = read::parsed("name", name)?;
        if let Some((key, kind)) = first_opaque(facts) {
            return Err(Error::value(
                key,
                format_args!("{kind} has no JSON form; give plain data"),
            ));
        } else if *facts == Value::Null || facts.as_object().is_some_and(Object::is_empty) {
            return Ok(Self { name, profile: Arc::default(), facts: Arc::default() });
        }
        let table = Object::new().with("tool", Object::new().with(name.as_str(), facts.clone()));
        let profile = Profile::from_value(&table.into()).map_err(|error| match error.path() {
            [_, _, Step::Key(key), ..] => {
                Error::value(key, with_remedy(error.problem(), key, facts))
            }
            _ => Error::value("facts", error.problem()),
        })?;
        Ok(Self { name, profile: Arc::new(profile), facts: Arc::new(facts.clone()) })
    }

    /// The name that terms grant.
    pub fn name(&self) -> &str {
        self.name.as_str()
    }

    /// The names of the arguments in which its facts are found.
    pub fn arguments(&self) -> Vec<String> {
        let paths = self.profile.tools().flat_map(|tool| tool.arguments());
        paths.filter_map(|path| path.names().next().map(Into::into)).collect()
    }
}

/// Explains two common mistakes: `read=True` for `read="path"`, and `cost="amount"` for a table.
fn with_remedy(problem: &str, key: &str, facts: &Value) -> String {
    let names_argument = RESOURCES.iter().any(|(kind, _)| key == *kind)
        || ["read-tree", "write-tree"].contains(&key.replace('_', "-").as_str());
    match facts.get(key) {
        Some(Value::Bool(_)) if names_argument => {
            "give the name of the argument that holds it, such as \"path\"".into()
        }
        Some(name @ Value::Text(text))
            if key == "cost" && text.starts_with(char::is_alphabetic) =>
        {
            format!(
                "give a fixed cost such as \"0.01 USD\", or the argument that holds it, as in \
                 {{\"argument\": {name}, \"unit\": \"USD\"}}"
            )
        }
        _ => problem.into(),
    }
}
