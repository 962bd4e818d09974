//! The table of sessions. It limits their number, and ends those that are idle or whose credential
//! is no longer valid.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::session::{Session, Setup, Slot};
use super::{Settings, Upstream, refusal::Refusal};
use crate::caveats::{Code, Digest, Nonce};
use crate::cert::Credential;
use crate::decider::Decider;
use crate::http::{Remark, mcp_headers::McpHeaders};
use crate::stdio::wait_until;
use crate::{fair_share, lock};

const TICK: Duration = Duration::from_millis(100);

/// How long an anonymous session lasts, that is, one in which no credential has been used. The
/// credentials of the other sessions are rechecked at the same interval.
const ANONYMOUS_LIFETIME: Duration = Duration::from_secs(60);

/// At most one in this many sessions may be anonymous.
const ANONYMOUS_SHARE: usize = 8;

pub(super) struct Sessions {
    pub(super) decider: Arc<Decider>,
    pub(super) settings: Settings,
    pub(super) mcp_headers: Arc<McpHeaders>,
    pub(super) remark: Remark,
    upstream: Upstream,
    table: Mutex<HashMap<Key, Arc<Session>>>,
    slots: Arc<Semaphore>,
    anonymous_slots: Arc<Semaphore>,
    /// Held while a shared session is opened, so that no credential gets two.
    opening: Mutex<()>,
    closed: AtomicBool,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    /// The hash of the session id, so that the timing of a lookup leaks nothing about the id.
    Session(Digest),
    /// The session that stateless requests share, by the id of their credential, if they carry one.
    Shared(Option<Digest>),
}

impl Sessions {
    pub(super) fn start(
        decider: Arc<Decider>,
        upstream: Upstream,
        mut settings: Settings,
        remark: Remark,
    ) -> io::Result<Arc<Self>> {
        settings.max_sessions = settings.max_sessions.min(Semaphore::MAX_PERMITS);
        let sessions = Arc::new(Self {
            slots: Arc::new(Semaphore::new(settings.max_sessions)),
            anonymous_slots: Arc::new(Semaphore::new(
                settings.max_sessions.div_ceil(ANONYMOUS_SHARE),
            )),
            decider,
            settings,
            mcp_headers: Arc::default(),
            remark,
            upstream,
            table: Mutex::default(),
            opening: Mutex::default(),
            closed: false.into(),
        });
        let watched = Arc::downgrade(&sessions);
        thread::Builder::new().spawn(move || watch(&watched))?;
        Ok(sessions)
    }

    pub(super) fn requires_proof(&self) -> bool {
        self.decider.credential().is_none()
    }

    pub(super) fn by_id(&self, id: &[u8]) -> Option<Arc<Session>> {
        self.find(&Key::Session(Digest::of(id)))
    }

    pub(super) fn shared_by(&self, holder: Option<&Credential>) -> Option<Arc<Session>> {
        self.find(&Key::Shared(holder.map(Credential::id)))
    }

    /// A new session, and its id.
    pub(super) fn open_session(
        &self,
        owner: Option<&Credential>,
    ) -> Result<(Arc<Session>, String), Refusal> {
        let id = Digest::of(Nonce::random().as_bytes()).to_string();
        Ok((self.open(Key::Session(Digest::of(id.as_bytes())), owner)?, id))
    }

    pub(super) fn open_shared(&self, holder: Option<&Credential>) -> Result<Arc<Session>, Refusal> {
        let _alone = lock(&self.opening);
        let key = Key::Shared(holder.map(Credential::id));
        self.find(&key).map_or_else(|| self.open(key, holder), Ok)
    }

    /// Ends all sessions, and waits for their servers to exit.
    pub(super) fn close(&self) {
        self.closed.store(true, Relaxed);
        wait_until(Duration::from_secs(15), || {
            mem::take(&mut *lock(&self.table)).into_values().for_each(end_in_background);
            self.slots.available_permits() == self.settings.max_sessions
        });
    }

    fn find(&self, key: &Key) -> Option<Arc<Session>> {
        lock(&self.table).get(key).filter(|session| !session.has_ended()).cloned()
    }

    fn open(&self, key: Key, owner: Option<&Credential>) -> Result<Arc<Session>, Refusal> {
        let unavailable = |problem: &str| {
            (self.remark)(&format!("refused a session: {problem}"));
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, problem)
        };
        if self.closed.load(Relaxed) {
            return Err(unavailable("the guard is stopping"));
        }
        self.wait_for_closing_sessions();
        let take = |slots: &Arc<Semaphore>| slots.clone().try_acquire_owned().ok();
        let full = "as many sessions are open as --max-sessions allows; try again";
        let unproved = "too many sessions have shown no credential yet; try again, or connect \
                        through `procura present`";
        let is_anonymous = self.requires_proof() && owner.is_none();
        let slot = Slot {
            anonymous: is_anonymous
                .then(|| take(&self.anonymous_slots).ok_or_else(|| unavailable(unproved)))
                .transpose()?,
            own: take(&self.slots)
                .or_else(|| self.evict_for(owner?))
                .ok_or_else(|| unavailable(full))?,
        };
        let setup = Setup {
            decider: self.decider.clone(),
            mcp_headers: self.mcp_headers.clone(),
            remark: self.remark.clone(),
            owner: owner.cloned(),
            is_shared: matches!(key, Key::Shared(_)),
        };
        let session = self
            .upstream
            .open(&self.remark)
            .and_then(|server_io| Session::start(server_io, slot, setup));
        let session = session.map_err(|cause| {
            (self.remark)(&cause.to_string());
            Refusal::new(
                StatusCode::BAD_GATEWAY,
                "the server cannot be started; the guard's log says why",
            )
        })?;
        // The new session may replace a shared one whose server has just ended.
        let earlier = lock(&self.table).insert(key, session.clone());
        earlier.into_iter().for_each(end_in_background);
        Ok(session)
    }

    /// Evicts a session of a holder who has more than a fair share. Its slot goes straight to the
    /// newcomer, so the evicted holder cannot take it back.
    fn evict_for(&self, newcomer: &Credential) -> Option<OwnedSemaphorePermit> {
        let sessions = Vec::from_iter(lock(&self.table).values().cloned());
        let held =
            sessions.iter().filter_map(|session| Some((session.owner()?, session))).collect();
        let mut candidates = fair_share::eviction_candidates(newcomer, held);
        candidates.sort_by_cached_key(|session| session.activity());
        // Another newcomer may have taken the first.
        let session = candidates.into_iter().find(|session| {
            lock(&self.table).extract_if(|_, other| Arc::ptr_eq(other, session)).count() > 0
        })?;
        (self.remark)(&format!(
            "ended a session of the credential {}, which has the most, to make room for another \
             holder; the --max-sessions limit is reached",
            session.owner()?.id()
        ));
        session.end_and_take_slot().map(|slot| slot.own)
    }

    /// If all slots are taken but some sessions are closing, waits briefly for their servers to
    /// exit.
    fn wait_for_closing_sessions(&self) {
        wait_until(Duration::from_secs(10), || {
            let is_final = || {
                let sessions = Vec::from_iter(lock(&self.table).values().cloned());
                sessions.iter().filter(|session| !session.is_closing()).count()
                    >= self.settings.max_sessions
            };
            self.slots.available_permits() > 0 || is_final()
        });
    }

    fn sweep(&self, elapsed: Duration, checks_owners: bool) {
        let sessions = Vec::from_iter(lock(&self.table).values().cloned());
        for session in sessions {
            let is_over = match session.owner() {
                None => self.requires_proof() && session.opened.elapsed() > ANONYMOUS_LIFETIME,
                Some(owner) => checks_owners && self.has_ended(owner),
            };
            if !session.tick(elapsed, self.settings.idle_timeout) || is_over {
                lock(&self.table).retain(|_, other| !Arc::ptr_eq(other, &session));
                end_in_background(session);
            }
        }
    }

    /// Whether the credential is no longer valid. An unreachable ledger denies calls, but does not
    /// end sessions.
    fn has_ended(&self, credential: &Credential) -> bool {
        let verdict = self.decider.still_holds(credential).err();
        verdict.is_some_and(|it| it.reasons().iter().any(|it| it.code() != Code::Unavailable))
    }
}

/// Dropping an endpoint ends all its servers.
impl Drop for Sessions {
    fn drop(&mut self) {
        mem::take(&mut *lock(&self.table)).into_values().for_each(end_in_background);
    }
}

fn watch(sessions: &Weak<Sessions>) {
    let (mut tick, mut checked) = (Instant::now(), Instant::now());
    loop {
        thread::sleep(TICK);
        let Some(sessions) = sessions.upgrade() else { return };
        let checks_owners = checked.elapsed() > ANONYMOUS_LIFETIME;
        if checks_owners {
            checked = Instant::now();
        }
        sessions.sweep(mem::replace(&mut tick, Instant::now()).elapsed(), checks_owners);
    }
}

/// A server may be slow to exit, and other sessions must not wait for that.
fn end_in_background(session: Arc<Session>) {
    let own = session.clone();
    if thread::Builder::new().spawn(move || own.end()).is_err() {
        session.end();
    }
}
