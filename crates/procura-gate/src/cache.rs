use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use crate::account::Account;
use crate::caveats::Digest;

/// Credentials whose signatures and narrowing have been checked.
///
/// When the newer of its two generations is full, the older is dropped. A hit in the newer one
/// changes nothing, so threads do not wait for each other.
#[derive(Debug)]
pub(crate) struct Cache {
    /// The most bytes of credentials in one generation.
    capacity: usize,
    generations: RwLock<Generations>,
}

#[derive(Debug, Default)]
struct Generations {
    newer: Generation,
    older: Generation,
    used: usize,
}

#[derive(Debug, Default)]
struct Generation {
    entries: HashMap<Digest, Entry>,
    /// One cached child of each parent. The parent may never make a call, and so never be cached.
    children: HashMap<Digest, Arc<Account>>,
}

type Entry = (Box<[u8]>, Arc<Account>);

impl Cache {
    pub(crate) fn new(bytes: usize) -> Self {
        Self { capacity: bytes / 2, generations: RwLock::default() }
    }

    /// An empty cache with as much room.
    pub(crate) fn emptied(&self) -> Self {
        Self::new(self.capacity * 2)
    }

    /// An id does not cover signatures, so only identical bytes are a hit.
    pub(crate) fn get(&self, id: &Digest, bytes: &[u8]) -> Option<Arc<Account>> {
        let find = |generation: &Generation| {
            generation
                .entries
                .get(id)
                .filter(|(known, _)| **known == *bytes)
                .map(|(_, account)| account.clone())
        };
        let generations = self.generations.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(account) = find(&generations.newer) {
            return Some(account);
        }
        let account = find(&generations.older)?;
        drop(generations);
        self.insert(*id, bytes, &account);
        Some(account)
    }

    /// The account of the credential whose certificates have these ids, or of its nearest relative.
    pub(crate) fn nearest(&self, ids: &[Digest]) -> Option<Arc<Account>> {
        let generations = self.generations.read().unwrap_or_else(PoisonError::into_inner);
        let Generations { newer, older, .. } = &*generations;
        for &id in ids.iter().rev() {
            if let Some((_, account)) = newer.entries.get(&id) {
                return Some(account.clone());
            } else if let Some((bytes, account)) = older.entries.get(&id).cloned() {
                drop(generations);
                self.insert(id, &bytes, &account);
                return Some(account);
            } else if let Some(child) = newer.children.get(&id).or(older.children.get(&id)) {
                return Some(child.clone());
            }
        }
        None
    }

    pub(crate) fn insert(&self, id: Digest, bytes: &[u8], account: &Arc<Account>) {
        if bytes.len() > self.capacity {
            return;
        }
        // Declared first, so that it is freed after the lock is released.
        let _dropped;
        let all = &mut *self.generations.write().unwrap_or_else(PoisonError::into_inner);
        if all.used + bytes.len() > self.capacity {
            _dropped = std::mem::replace(&mut all.older, std::mem::take(&mut all.newer));
            all.used = 0;
        }
        all.used += bytes.len();
        all.newer.entries.insert(id, (bytes.into(), account.clone()));
        if let [.., parent, _] = account.links.as_slice() {
            all.newer.children.insert(parent.id, account.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::caveats::{SecretKey, Signer, Terms, Timestamp};
    use crate::cert::Agent;
    use crate::trust::{Pin, TrustStore};

    #[test]
    fn keeps_what_is_in_use_and_no_more_than_it_has_room_for()
    -> Result<(), Box<dyn std::error::Error>> {
        let (root, now) = (SecretKey::generate(), Timestamp::now());
        let agent = Agent::issue(&root, Terms::new().read("/w")?, now)?;
        let trust = TrustStore::from_iter([Pin::issuer(Signer::public(&root))]);
        let account = Arc::new(Account::new(trust.authenticate(agent.credential(), now)?, None));
        let (cache, id) = (Cache::new(60), |n: u8| Digest::of(&[n]));
        for n in 0..100 {
            cache.insert(id(n), &[n; 10], &account);
            assert!(cache.get(&id(0), &[0; 10]).is_some());
            assert!(Arc::strong_count(&account) <= 1 + 6);
        }
        assert!(cache.get(&id(1), &[1; 10]).is_none());
        assert!(cache.get(&id(0), &[1; 10]).is_none());
        Ok(())
    }
}
