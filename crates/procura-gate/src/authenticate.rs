//! Finding a credential's account. Signatures that the cache has seen are not checked again.

use std::sync::Arc;

use crate::account::Account;
use crate::caveats::{Reason, Timestamp};
use crate::cert::{Credential, cose::Proof};
use crate::trust::{self, Authentic, Claim, TrustStore};
use crate::{Gate, Presentation, Verdict};

/// A presented credential, and the cached account that shares the most certificates with it.
struct Presented {
    credential: Credential,
    nearest: Option<Arc<Account>>,
}

impl Gate {
    /// Checks the pin, and the signatures of the credential and of the call.
    pub(crate) fn authenticate(
        &self,
        presentation: &Presentation,
        now: Timestamp,
    ) -> Result<Arc<Account>, Verdict> {
        let (call, bytes, trust) = (presentation.call(), &presentation.credential.0, self.trust()?);
        let cached = self.cache.get(&call.credential(), bytes);
        if let Some(account) = cached.filter(|known| self.is_current(known, &trust, now)) {
            account.authentic.check_holder(call.proof())?;
            return Ok(account);
        }
        let presented = self.read(presentation)?;
        let authentic = trust.authenticate_claim(presented.claim(Some(call.proof())), now)?;
        Ok(self.remember(authentic, bytes))
    }

    /// Like [`authenticate`](Self::authenticate) for each of `all`, with one batch of signatures.
    pub(crate) fn authenticate_all(
        &self,
        all: &[&Presentation],
        now: Timestamp,
    ) -> Vec<Result<Arc<Account>, Verdict>> {
        let trust = match self.trust() {
            Ok(trust) => trust,
            Err(reason) => return all.iter().map(|_| Err(reason.clone().into())).collect(),
        };
        let read = |each: &&Presentation| match self
            .cache
            .get(&each.call().credential(), &each.credential.0)
        {
            Some(known) => Ok(Presented {
                credential: known.authentic.credential().clone(),
                nearest: Some(known),
            }),
            None => self.read(each),
        };
        let presented: Vec<_> = all.iter().map(read).collect();
        let claims = presented.iter().zip(all).filter_map(|(presented, each)| {
            Some(presented.as_ref().ok()?.claim(Some(each.call().proof())))
        });
        let mut verdicts = trust.authenticate_claims(&Vec::from_iter(claims), now).into_iter();
        let finish = |(presented, each): (Result<Presented, _>, &&Presentation)| {
            let presented: Presented = presented?;
            let authentic = verdicts.next().unwrap_or(Err(trust::Error::NotTheHolder))?;
            let known = presented.exact_match().filter(|known| self.is_current(known, &trust, now));
            Ok(known.cloned().unwrap_or_else(|| self.remember(authentic, &each.credential.0)))
        };
        presented.into_iter().zip(all).map(finish).collect()
    }

    /// Checks the pin and the signatures of a parsed credential, and the holder's signature if
    /// given.
    pub(crate) fn account_of(
        &self,
        trust: &TrustStore,
        credential: &Credential,
        by_holder: Option<Proof<'_>>,
        now: Timestamp,
    ) -> Result<Arc<Account>, trust::Error> {
        let nearest = self.cache.nearest(&Vec::from_iter(credential.links().map(|link| link.id)));
        let presented = Presented { credential: credential.clone(), nearest };
        if let Some(known) =
            presented.exact_match().filter(|known| self.is_current(known, trust, now))
        {
            by_holder.map_or(Ok(()), |proof| known.authentic.check_holder(proof))?;
            return Ok(known.clone());
        }
        let authentic = trust.authenticate_claim(presented.claim(by_holder), now)?;
        Ok(self.remember(authentic, &credential.to_bytes()))
    }

    /// Whether `account` is still valid for this gate: its pin and its continuity are unchanged.
    pub(crate) fn is_current(&self, account: &Account, trust: &TrustStore, now: Timestamp) -> bool {
        trust.still_pins(&account.authentic, now) && account.continuity == self.continuity
    }

    fn read(&self, presentation: &Presentation) -> Result<Presented, Reason> {
        let mut nearest = None;
        let credential = presentation.credential_reusing(|ids| {
            nearest = self.cache.nearest(ids);
            nearest.as_ref().map(|account| account.authentic.credential().clone())
        })?;
        Ok(Presented { credential, nearest })
    }

    fn remember(&self, authentic: Authentic, bytes: &[u8]) -> Arc<Account> {
        let account = Arc::new(Account::new(authentic, self.continuity.clone()));
        self.cache.insert(account.authentic.credential().id(), bytes, &account);
        account
    }
}

impl Presented {
    fn claim<'a>(&'a self, by_holder: Option<Proof<'a>>) -> Claim<'a> {
        let known = self.nearest.as_ref().map(|account| &account.authentic);
        Claim { credential: &self.credential, known, by_holder, is_kept: true }
    }

    /// The cached account, if it is for exactly this credential, signatures included.
    fn exact_match(&self) -> Option<&Arc<Account>> {
        self.nearest.as_ref().filter(|known| *known.authentic.credential() == self.credential)
    }
}
