//! Questions about paths alone, for a profile that looks at the disk before a call is decided.

use crate::matching::action::Place;
use crate::narrowing::resources::Resources;
use crate::set::Set;
use crate::{AbsolutePath, Action, CaveatChain};

impl Action {
    /// Each path that it is known to read, and whether it reads all beneath it too.
    #[doc(hidden)]
    pub fn places_read(&self) -> impl Iterator<Item = (&AbsolutePath, bool)> {
        self.known_facts().into_iter().flat_map(|facts| &facts.reads).map(pair)
    }

    /// Each path that it is known to write, and whether it writes all beneath it too.
    #[doc(hidden)]
    pub fn places_written(&self) -> impl Iterator<Item = (&AbsolutePath, bool)> {
        self.known_facts().into_iter().flat_map(|facts| &facts.writes).map(pair)
    }
}

impl CaveatChain {
    /// Whether the bounds on paths, in every link and the ceiling, let an action read `path`.
    #[doc(hidden)]
    pub fn may_read(&self, path: &AbsolutePath) -> bool {
        self.grants(path, |resources| &resources.read)
    }

    /// Whether the bounds on paths, in every link and the ceiling, let an action write `path`.
    #[doc(hidden)]
    pub fn may_write(&self, path: &AbsolutePath) -> bool {
        self.grants(path, |resources| &resources.write)
    }

    /// Whether the granted paths, in every link and the ceiling, cover all that `action` touches.
    #[doc(hidden)]
    pub fn grants_places(&self, action: &Action) -> bool {
        self.stated().all(|(_, caveats)| {
            let is_barred = |(path, _)| caveats.forbidden.paths.0.covers(path);
            !action.places().any(is_barred)
                && caveats.resources.only().is_none_or(|granted| {
                    action.places_read().all(|(path, _)| granted.read.covers(path))
                        && action.places_written().all(|(path, _)| granted.write.covers(path))
                })
        })
    }

    /// Whether the bounds on commands, in every link and the ceiling, let an action run `command`.
    #[doc(hidden)]
    pub fn may_run(&self, command: &crate::Command) -> bool {
        self.stated().all(|(_, caveats)| {
            caveats.resources.only().is_none_or(|granted| granted.exec.covers(&command.into()))
        })
    }

    fn grants(&self, path: &AbsolutePath, kind: fn(&Resources) -> &Set<AbsolutePath>) -> bool {
        self.stated().all(|(_, caveats)| {
            caveats.resources.only().is_none_or(|granted| kind(granted).covers(path))
                && !caveats.forbidden.paths.0.covers(path)
                && matches!(caveats.forbidden.names.0.forbidding(path.as_str()), Ok(None))
        })
    }
}

fn pair(place: &Place) -> (&AbsolutePath, bool) {
    (&place.path, place.tree)
}
