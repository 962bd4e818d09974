//! Forbidden paths that lead through symbolic links.

use crate::text::Quoted;
use crate::{AbsolutePath, Action, CaveatChain, Code, Dimension, Reason};

impl CaveatChain {
    /// Denies an action that reaches the place to which a forbidden path leads at present.
    ///
    /// An action's paths are resolved, so none of them equals a forbidden path that has a link in
    /// it. Whoever stands next to the file system does this beside [`CaveatChain::check`]. `resolve`
    /// gives nothing for a path that leads nowhere, by which no call can reach anything either.
    #[doc(hidden)]
    pub fn check_exceptions(
        &self,
        action: &Action,
        mut resolve: impl FnMut(&AbsolutePath) -> Option<AbsolutePath>,
    ) -> Result<(), Reason> {
        if !action.is_described() || action.places().next().is_none() {
            return Ok(());
        }
        for (source, caveats) in self.stated() {
            for forbidden in caveats.forbidden.paths.0.iter() {
                let Some(end) = resolve(forbidden).filter(|end| end != forbidden) else { continue };
                for (path, tree) in action.places() {
                    let (problem, remedy) = if end.contains(path) {
                        ("is forbidden", "")
                    } else if tree && path.contains(&end) {
                        ("holds a forbidden path", "; name a narrower folder")
                    } else {
                        continue;
                    };
                    let (path, link) = (Quoted(path.as_str()), Quoted(forbidden.as_str()));
                    let message =
                        format_args!("{path} {problem}, since {link} leads there{remedy}");
                    let reason = Reason::new(Code::Forbidden, message);
                    return Err(reason.on(Dimension::Forbidden).stated_in(source));
                }
            }
        }
        Ok(())
    }
}
