//! What this home knows against a key: a rotation, or a revocation.
//!
//! It is advice. Verifiers decide for themselves, so what cannot be looked up stops no command.

use std::collections::BTreeSet;

use crate::caveats::PublicKey;
use crate::{cert::Credential, failure::Failure, report, session::Session};

/// A warning about a credential whose root has been rotated away.
pub(crate) fn rotated_root(session: &Session, credential: &Credential) -> Option<String> {
    session.procura().ok()?.rotation_warning(credential)
}

/// Those of `keys` that the ledger rules out in every chain.
pub(crate) fn revoked(
    session: &Session,
    keys: impl IntoIterator<Item = PublicKey>,
) -> BTreeSet<PublicKey> {
    let known = session.procura().and_then(|procura| Ok(procura.revoked_keys(keys)?));
    known.map_err(Failure::into_error).inspect_err(warn_unread).unwrap_or_default()
}

/// Says that the ledger could not be asked for its revocations.
pub(crate) fn warn_unread(failure: &Failure) {
    if let Failure::Usage(problem) = failure {
        report::print_remarks([format!("warning: revocations were not looked up: {problem}")]);
    }
}
