//! The tools of a service that the gate finds by name.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use crate::caveats::{AbsolutePath, Action, Object, Reason, Value};
use crate::error::{Error, Result};
use crate::gate::{Describe, Profile, Reach, Resolver};
use crate::{home::Home, tool::Tool};

/// A profile that can grow while its gate runs. No call reaches the home's own files.
#[derive(Clone, Debug)]
pub(crate) struct Catalogue {
    entries: Arc<RwLock<BTreeMap<String, Arc<Entry>>>>,
    private: Arc<[AbsolutePath]>,
}

#[derive(Debug, Default)]
struct Entry {
    profile: Arc<Profile>,
    defaults: Object,
}

impl Catalogue {
    pub(crate) fn new(home: &Home, tools: &[Tool]) -> Result<Self> {
        let private = home.procura.private_paths(None)?.into();
        let catalogue = Self { entries: Arc::default(), private };
        match tools.iter().find(|tool| !catalogue.insert(tool, Object::new())) {
            Some(tool) => Err(Error::value(
                "tools",
                format_args!("two are named {}; rename one", tool.name()),
            )),
            None => Ok(catalogue),
        }
    }

    /// Says whether the name is new. A call gets each of the `defaults` that it leaves out.
    pub(crate) fn insert(&self, tool: &Tool, defaults: Object) -> bool {
        let entry = Arc::new(Entry { profile: tool.profile.clone(), defaults });
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        entries.insert(tool.name().into(), entry).is_none()
    }

    fn entry(&self, tool: &str) -> Arc<Entry> {
        let entries = self.entries.read().unwrap_or_else(PoisonError::into_inner);
        entries.get(tool).cloned().unwrap_or_default()
    }
}

impl Describe for Catalogue {
    fn describe(
        &self,
        tool: &str,
        arguments: &mut Value,
        resolver: &dyn Resolver,
    ) -> std::result::Result<Action, Reason> {
        let entry = self.entry(tool);
        if let Value::Object(given) = arguments {
            for (name, default) in entry.defaults.iter() {
                if given.get(name).is_none() {
                    given.insert(name, default.clone());
                }
            }
        }
        let mut reach = Reach::default();
        reach.protected = &self.private;
        reach.check_protected(entry.profile.describe(tool, arguments, resolver)?)
    }

    fn sketch(&self, tool: &str) -> Option<Action> {
        self.entry(tool).profile.sketch(tool)
    }
}
