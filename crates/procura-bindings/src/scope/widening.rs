//! Messages that tell a program's author why a scope cannot delegate, and what to add to `issue`.

use std::fmt::Display;

use super::Scope;
use crate::caveats::{Code, Command, Dimension, Literal, Nonce, Object, Reason, Source};
use crate::caveats::{Terms, Value};
use crate::cert::Draft;
use crate::error::{Error, Result};
use crate::terms::RESOURCES;

const NO_DEPTH: &str = "this scope has depth 0 and may not delegate; give `issue` a `depth` of 1 \
                        for sub-agents and sandboxes, or of 2 if those delegate in turn";

impl Scope {
    /// The refusal to delegate `terms`, naming what this scope lacks.
    pub(crate) fn explain(&self, error: Error, terms: &Terms) -> Error {
        let depth = self.chain().ok().and_then(|chain| chain.effective().caveats().depth());
        if error.widens(Dimension::Depth) && depth == Some(0) {
            return self.widening(Dimension::Depth, NO_DEPTH);
        }
        let lacking = error.widens(Dimension::Resources).then(|| self.first_lacking(terms));
        lacking.flatten().map_or(error, |(kind, item)| {
            let problem = format_args!(
                "this scope cannot delegate `{kind}` of {item}, which it does not have; delegate \
                 less, or add it to this scope's own terms"
            );
            self.widening(Dimension::Resources, problem)
        })
    }

    /// A sandbox's program is itself a command that has to be granted.
    pub(crate) fn expect_to_run(&self, command: &Command) -> Result<()> {
        if self.chain()?.may_run(command) {
            return Ok(());
        }
        let words = Value::from(command.to_string());
        let problem = format_args!(
            "this scope may not run {words}, so neither may its sandbox; add the command to `exec` in \
             the terms of `issue`, with the program spelled as it is here"
        );
        Err(self.widening(Dimension::Resources, problem))
    }

    /// The first resource that could not be delegated by itself.
    fn first_lacking(&self, terms: &Terms) -> Option<(&'static str, Value)> {
        let (table, parent) = (terms.to_value(), self.inner().credential());
        let is_lacking = |kind: &str, item: &Value| {
            let alone = Terms::from_value(&Object::new().with(kind, item.clone()).into(), &Literal);
            alone.is_ok_and(|alone| {
                Draft::delegate(parent, parent.holder(), &alone, self.home.now(), Nonce::random())
                    .is_err_and(|error| error.reason().dimension() == Some(Dimension::Resources))
            })
        };
        RESOURCES.into_iter().find_map(|(kind, _)| {
            let item = table.get(kind)?.as_list()?.iter().find(|item| is_lacking(kind, item))?;
            Some((kind, item.clone()))
        })
    }

    fn widening(&self, dimension: Dimension, problem: impl Display) -> Error {
        let next = Source::Certificate(self.inner().credential().certificates().len());
        Reason::new(Code::Widens, problem).on(dimension).stated_in(next).into()
    }
}
