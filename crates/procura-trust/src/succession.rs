//! Moving a pin from a key to its successor.

use alloc::boxed::Box;

use crate::caveats::{Code, PublicKey, Reason, Timestamp};
use crate::{Handover, Pin, Revocations, Rotation, Target, TrustStore, cert};

/// Why a rotation was not applied. The pins are as they were.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RotationError {
    /// One of the two signatures is bad.
    #[error(transparent)]
    Invalid(#[from] cert::Error),
    /// There is no pin to move.
    #[error(
        "{key} has no pin in force to move; apply any earlier rotation first, or pin the new key \
         yourself if you trust it"
    )]
    NotPinned {
        /// The key whose pin is missing or has ended.
        key: Box<PublicKey>,
    },
    /// One of the two keys is revoked.
    #[error(
        "{key} was revoked by {by} (or by a key that replaced it), so it cannot take part in a \
         rotation; pin a fresh key yourself"
    )]
    Revoked {
        /// The old key or the new.
        key: Box<PublicKey>,
        /// The key on whose authority it is revoked.
        by: Box<PublicKey>,
    },
    /// The old key has named two successors.
    #[error(
        "{key} was already rotated to {successor}, but this names {rival}; the old key may be \
         stolen, so ask its owner which successor is theirs"
    )]
    Rival {
        /// The old key.
        key: Box<PublicKey>,
        /// The successor that the pins know.
        successor: Box<PublicKey>,
        /// The successor that was refused.
        rival: Box<PublicKey>,
    },
    /// The new key has a pin of its own, which would be lost.
    #[error("the new key, {key}, is pinned already; remove that pin, or rotate to a fresh key")]
    AlreadyPinned {
        /// The new key.
        key: Box<PublicKey>,
    },
    /// The new key has itself been replaced.
    #[error("the new key, {key}, was itself rotated away earlier; rotate to a fresh key")]
    Retired {
        /// The new key.
        key: Box<PublicKey>,
    },
    /// The key that was to be displaced does not succeed the old key.
    #[error("{key} is not the old key's successor here; name the one that is")]
    NotTheSuccessor {
        /// The key that was named.
        key: Box<PublicKey>,
    },
    /// The revocations could not be looked up.
    #[error("{}", .0.message())]
    Unavailable(Reason),
}

impl RotationError {
    /// The error as a reason for a refusal.
    pub fn reason(&self) -> Reason {
        match self {
            Self::Invalid(error) => error.reason(),
            Self::NotPinned { .. } => Reason::new(Code::UntrustedIssuer, self),
            Self::Revoked { .. } => Reason::new(Code::Revoked, self),
            Self::Rival { .. }
            | Self::AlreadyPinned { .. }
            | Self::Retired { .. }
            | Self::NotTheSuccessor { .. } => Reason::new(Code::Mismatch, self),
            Self::Unavailable(reason) => reason.clone(),
        }
    }
}

impl TrustStore {
    /// Gives the new key a copy of the old key's pin, and ends the old pin with the grace. Says
    /// whether anything changed.
    ///
    /// A further rotation between the same two keys can only shorten the grace.
    pub fn rotate(
        &mut self,
        rotation: &Rotation,
        now: Timestamp,
        revocations: &(impl Revocations + ?Sized),
    ) -> Result<bool, RotationError> {
        let handover = authentic(rotation)?;
        let (old, new) = (handover.old_key(), handover.new_key());
        match self.successor_of(&old) {
            Some(successor) if successor == new => self.shorten_grace(handover, now, revocations),
            Some(successor) => Err(RotationError::Rival {
                key: old.into(),
                successor: successor.into(),
                rival: new.into(),
            }),
            None => {
                let pin = self.get(&old).filter(|pin| pin.lasts(now));
                let pin = pin.ok_or(RotationError::NotPinned { key: old.into() })?;
                let line = pin.predecessors().iter().copied().chain([old]);
                let heir = pin.moved_to(new, line.collect());
                self.check_keys(handover, revocations)?;
                self.insert(heir);
                Ok(self.retire(handover, now))
            }
        }
    }

    /// Settles a [rivalry](RotationError::Rival) in favour of `rotation`, on a person's word.
    ///
    /// The pin that went to `displaced` goes to the new key, also after the grace. `displaced` and
    /// its own successors are unpinned at once, and the old key's grace gets no longer.
    pub fn rotate_instead_of(
        &mut self,
        displaced: &PublicKey,
        rotation: &Rotation,
        now: Timestamp,
        revocations: &(impl Revocations + ?Sized),
    ) -> Result<bool, RotationError> {
        let handover = authentic(rotation)?;
        let (old, new) = (handover.old_key(), handover.new_key());
        match self.successor_of(&old) {
            Some(successor) if successor == new => {
                return self.shorten_grace(handover, now, revocations);
            }
            Some(successor) if successor == *displaced => {}
            _ => return Err(RotationError::NotTheSuccessor { key: (*displaced).into() }),
        }
        self.check_keys(handover, revocations)?;
        // A key that was pinned afresh after a rotation has an earlier line too, with another pin.
        let descends = |pin: &&Pin| pin.after(&old) == Some(*displaced);
        // Only the last of a line still has the expiry that the verifier chose.
        let last = self.pins().filter(descends).find(|pin| pin.successor().is_none());
        let last = last.filter(|pin| pin.lasts(now));
        let last = last.ok_or(RotationError::NotPinned { key: (*displaced).into() })?;
        let line = last.predecessors().iter().copied().take_while(|key| *key != old).chain([old]);
        let heir = last.moved_to(new, line.collect());
        *self = self.pins().filter(|pin| !descends(pin)).cloned().chain([heir]).collect();
        self.retire(handover, now);
        Ok(true)
    }

    /// Whether `later` has taken the place of `earlier`, directly or not.
    pub(crate) fn succeeds(&self, later: &PublicKey, earlier: &PublicKey) -> bool {
        self.get(later).is_some_and(|pin| pin.predecessors().contains(earlier))
            || self.get(earlier).and_then(Pin::successor) == Some(*later)
    }

    /// The key that `key` was rotated to. Once its pin is removed, those of its successors still know.
    pub fn successor_of(&self, key: &PublicKey) -> Option<PublicKey> {
        match self.get(key) {
            Some(pin) => pin.successor(),
            None => self.pins().find_map(|pin| pin.after(key)),
        }
    }

    /// Applies a further rotation between the same two keys. One that changes nothing is no error.
    fn shorten_grace(
        &mut self,
        handover: &Handover,
        now: Timestamp,
        revocations: &(impl Revocations + ?Sized),
    ) -> Result<bool, RotationError> {
        let mut shortened = self.clone();
        if !shortened.retire(handover, now) {
            return Ok(false);
        }
        check_unrevoked(handover, revocations)?;
        *self = shortened;
        Ok(true)
    }

    fn check_keys(
        &self,
        handover: &Handover,
        revocations: &(impl Revocations + ?Sized),
    ) -> Result<(), RotationError> {
        check_unrevoked(handover, revocations)?;
        let new = handover.new_key();
        if self.successor_of(&new).is_some() {
            Err(RotationError::Retired { key: new.into() })
        } else if self.get(&new).is_some() {
            Err(RotationError::AlreadyPinned { key: new.into() })
        } else {
            Ok(())
        }
    }

    /// Cuts the old key's pin, if it has one, and says whether that changed it.
    fn retire(&mut self, handover: &Handover, now: Timestamp) -> bool {
        let Some(pin) = self.get(&handover.old_key()) else { return false };
        // Never in the past: a rotation that is late or backdated would void honest receipts.
        let retired = pin.clone().retired(handover.new_key(), handover.grace_end().max(now));
        self.insert(retired.clone()) != Some(retired)
    }
}

fn authentic(rotation: &Rotation) -> Result<&Handover, cert::Error> {
    rotation.check_signature()?;
    rotation.handover().check_signature().map(|()| rotation.handover())
}

fn check_unrevoked(
    handover: &Handover,
    revocations: &(impl Revocations + ?Sized),
) -> Result<(), RotationError> {
    let (old, new) = (handover.old_key(), handover.new_key());
    let known = revocations.lookup(&[old, new].map(Target::Key));
    let known = known.map_err(RotationError::Unavailable)?;
    for key in [old, new] {
        if let Some(revoked) = known.iter().find(|each| each.bars(&key, &[])) {
            return Err(RotationError::Revoked { key: key.into(), by: revoked.by.into() });
        }
    }
    Ok(())
}
