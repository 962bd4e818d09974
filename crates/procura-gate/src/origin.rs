//! A call's id and signed form, whether it arrived signed or on the local path.

use std::borrow::Cow;

use crate::call::check_size;
use crate::call_id::CallId;
use crate::caveats::{Digest, Label, Nonce, Object, Reason, Timestamp, Value};
use crate::cert::{Credential, cbor};
use crate::receipt::CallSummary;
use crate::{Admitted, Call, Presentation};

pub(crate) enum Origin<'a> {
    Signed(&'a Presentation),
    Local(Local<'a>),
}

/// A call by an admitted agent.
pub(crate) struct Local<'a> {
    agent: &'a Admitted,
    tool: Cow<'a, Label>,
    id: CallId,
    /// The hash of the arguments as they were sent, if the ledger is to keep it.
    hash: Option<Digest>,
    /// The arguments as they were sent, if an approver may have to see them.
    sent: Option<Value>,
    /// The call as approvers get it, once it is known to need them.
    shown: Option<Box<Presentation>>,
}

impl<'a> Origin<'a> {
    /// Copies what is needed of `arguments` now, since describing the call will rewrite them.
    pub(crate) fn local(
        agent: &'a Admitted,
        tool: Cow<'a, Label>,
        arguments: &Value,
        is_recorded: bool,
        may_need_approval: bool,
    ) -> Result<Self, Reason> {
        // Only what could have been signed is decided, so that both paths have the same limits.
        if rough_size(arguments, SHALLOW).is_none_or(|size| size > Value::MAX_BYTES) {
            let bytes = cbor::encode(arguments);
            check_size(&bytes)
                .and_then(|()| cbor::decode::<Value>(&bytes))
                .map_err(|error| error.reason())?;
        }
        Ok(Self::Local(Local {
            agent,
            tool,
            id: CallId::default(),
            hash: is_recorded.then(|| arguments.digest()),
            sent: may_need_approval.then(|| arguments.clone()),
            shown: None,
        }))
    }

    /// Signs a local call that needs approval, so that an approver elsewhere can check who is
    /// asking.
    pub(crate) fn sign_for_approvers(
        &mut self,
        audience: &Label,
        checked: &Value,
        now: Timestamp,
    ) -> Result<(), Reason> {
        let Self::Local(Local { agent, tool, id, sent, shown, .. }) = self else { return Ok(()) };
        let arguments = without_dropped(sent.as_ref().unwrap_or(checked), checked);
        let (credential, nonce) = (agent.credential(), Nonce::random());
        let signed = Presentation::prepare(credential, audience, tool, &arguments, now, nonce)
            .and_then(|call| call.sign(*agent))
            .map_err(|error| error.reason())?;
        *id = signed.call().id().into();
        *shown = Some(signed.into());
        Ok(())
    }

    /// The call whose nonce has to be spent.
    pub(crate) fn signed(&self) -> Option<&Call> {
        match self {
            Self::Signed(presentation) => Some(presentation.call()),
            Self::Local(_) => None,
        }
    }

    /// What approvers are shown.
    pub(crate) fn presentation(&self) -> Option<&Presentation> {
        match self {
            Self::Signed(presentation) => Some(presentation),
            Self::Local(local) => local.shown.as_deref(),
        }
    }

    /// What a receipt or a reservation says of the call.
    pub(crate) fn summary(&self, credential: &Credential, audience: &Label) -> Option<CallSummary> {
        Some(match self {
            Self::Signed(presentation) => CallSummary::of(presentation.call(), credential),
            Self::Local(Local { tool, id, hash, .. }) => {
                CallSummary::new(id.get(), credential, audience, tool, (*hash)?)
            }
        })
    }

    pub(crate) fn into_id(self) -> CallId {
        match self {
            Self::Signed(presentation) => presentation.call().id().into(),
            Self::Local(local) => local.id,
        }
    }
}

/// A depth of nesting that is well below the CBOR reader's limit.
const SHALLOW: usize = 8;

/// An upper bound on the size of `value` as CBOR, or `None` if it nests deeper than `depth`.
fn rough_size(value: &Value, depth: usize) -> Option<usize> {
    let inner = |sum: usize, (name, value): (&str, &Value)| {
        sum.checked_add(name.len())?.checked_add(rough_size(value, depth.checked_sub(1)?)?)
    };
    // Enough for the longest number, or for the CBOR headers of a value and of its member's name.
    let head = 64;
    match value {
        Value::Text(text) => text.len().checked_add(head),
        Value::List(items) => items.iter().map(|item| ("", item)).try_fold(head, inner),
        Value::Object(object) => object.iter().try_fold(head, inner),
        _ => Some(head),
    }
}

/// The arguments that were `sent`, without the members that the profile has dropped.
fn without_dropped(sent: &Value, checked: &Value) -> Value {
    match (sent, checked) {
        (Value::Object(object), Value::Object(checked)) => {
            let checked: std::collections::BTreeMap<_, _> = checked.iter().collect();
            let kept = object.iter().filter_map(|(name, value)| {
                Some((name.to_owned(), without_dropped(value, checked.get(name)?)))
            });
            Object::from_members(kept.collect()).map_or_else(|_| sent.clone(), Value::from)
        }
        (Value::List(items), Value::List(checked)) if items.len() == checked.len() => items
            .iter()
            .zip(checked)
            .map(|(item, checked)| without_dropped(item, checked))
            .collect(),
        _ => sent.clone(),
    }
}
