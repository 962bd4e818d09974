//! Fair eviction from a full table that several holders share.
//!
//! Credentials form a tree, and are compared one certificate at a time from the root. Everything
//! delegated from a certificate counts towards that certificate. So delegating gains nobody a
//! larger share, and the agents below one certificate still get a share each.

use std::collections::BTreeMap;

use crate::caveats::Digest;
use crate::cert::{Certificate, Credential};

/// Some of a table's items, each with its owner.
type Held<'a, T> = Vec<(&'a Credential, T)>;

/// The items of the credential that has the most, in the branch that has the most, in their order.
pub(crate) fn largest<T>(held: Held<'_, T>) -> Vec<T> {
    largest_from(0, held)
}

/// The items from which to evict one for `newcomer`. There are none unless the other branch would
/// still have at least as many as the newcomer's afterwards. That keeps two holders from evicting
/// each other in turn.
#[cfg(feature = "http")]
pub(crate) fn eviction_candidates<T>(newcomer: &Credential, mut held: Held<'_, T>) -> Vec<T> {
    for depth in 0..=newcomer.certificates().len() {
        let mut others = branches(depth, held);
        held = others.remove(&branch(newcomer, depth)).unwrap_or_default();
        let most = others.into_values().max_by_key(Vec::len);
        if let Some(most) = most.filter(|most| most.len() > held.len() + 1) {
            return largest_from(depth + 1, most);
        }
    }
    Vec::new()
}

fn largest_from<T>(mut depth: usize, mut held: Held<'_, T>) -> Vec<T> {
    while held.iter().any(|(owner, _)| owner.certificates().len() > depth) {
        held = branches(depth, held).into_values().max_by_key(Vec::len).unwrap_or_default();
        depth += 1;
    }
    held.into_iter().map(|(_, item)| item).collect()
}

fn branches<T>(depth: usize, held: Held<'_, T>) -> BTreeMap<Option<Digest>, Held<'_, T>> {
    let mut branches = BTreeMap::<_, Vec<_>>::new();
    for (owner, item) in held {
        branches.entry(branch(owner, depth)).or_default().push((owner, item));
    }
    branches
}

fn branch(owner: &Credential, depth: usize) -> Option<Digest> {
    owner.certificates().get(depth).map(Certificate::id)
}
