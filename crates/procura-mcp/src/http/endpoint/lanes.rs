//! The table of sessions. It limits their number, and ends those that are idle or whose credential
//! is no longer valid.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::lane::{Lane, Seat, Setup};
use super::{Settings, Upstream, refusal::Refusal};
use crate::caveats::{Code, Digest, Nonce};
use crate::cert::Credential;
use crate::decider::Decider;
use crate::http::{Remark, mirror::Mirror};
use crate::stdio::wait_until;
use crate::{lock, shares};

const TICK: Duration = Duration::from_millis(100);

/// How long an anonymous session lasts, that is, one in which no credential has been used. The
/// credentials of the other sessions are rechecked at the same interval.
const UNPROVED_TIME: Duration = Duration::from_secs(60);

/// At most one in this many sessions may be anonymous.
const STRANGERS_SHARE: usize = 8;

pub(super) struct Lanes {
    pub(super) decider: Arc<Decider>,
    pub(super) settings: Settings,
    pub(super) mirror: Arc<Mirror>,
    pub(super) remark: Remark,
    upstream: Upstream,
    table: Mutex<HashMap<Key, Arc<Lane>>>,
    seats: Arc<Semaphore>,
    strangers_seats: Arc<Semaphore>,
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

impl Lanes {
    pub(super) fn start(
        decider: Arc<Decider>,
        upstream: Upstream,
        mut settings: Settings,
        remark: Remark,
    ) -> io::Result<Arc<Self>> {
        settings.max_sessions = settings.max_sessions.min(Semaphore::MAX_PERMITS);
        let lanes = Arc::new(Self {
            seats: Arc::new(Semaphore::new(settings.max_sessions)),
            strangers_seats: Arc::new(Semaphore::new(settings.max_sessions.div_ceil(STRANGERS_SHARE))),
            decider,
            settings,
            mirror: Arc::default(),
            remark,
            upstream,
            table: Mutex::default(),
            opening: Mutex::default(),
            closed: false.into(),
        });
        let watched = Arc::downgrade(&lanes);
        thread::Builder::new().spawn(move || watch(&watched))?;
        Ok(lanes)
    }

    pub(super) fn requires_proof(&self) -> bool {
        self.decider.credential().is_none()
    }

    pub(super) fn session(&self, id: &[u8]) -> Option<Arc<Lane>> {
        self.find(&Key::Session(Digest::of(id)))
    }

    pub(super) fn shared_by(&self, holder: Option<&Credential>) -> Option<Arc<Lane>> {
        self.find(&Key::Shared(holder.map(Credential::id)))
    }

    /// A new session, and its id.
    pub(super) fn open_session(
        &self,
        owner: Option<&Credential>,
    ) -> Result<(Arc<Lane>, String), Refusal> {
        let id = Digest::of(Nonce::random().as_bytes()).to_string();
        Ok((self.open(Key::Session(Digest::of(id.as_bytes())), owner)?, id))
    }

    pub(super) fn open_shared(&self, holder: Option<&Credential>) -> Result<Arc<Lane>, Refusal> {
        let _alone = lock(&self.opening);
        let key = Key::Shared(holder.map(Credential::id));
        self.find(&key).map_or_else(|| self.open(key, holder), Ok)
    }

    /// Ends all sessions, and waits for their servers to exit.
    pub(super) fn close(&self) {
        self.closed.store(true, Relaxed);
        wait_until(Duration::from_secs(15), || {
            mem::take(&mut *lock(&self.table)).into_values().for_each(end_aside);
            self.seats.available_permits() == self.settings.max_sessions
        });
    }

    fn find(&self, key: &Key) -> Option<Arc<Lane>> {
        lock(&self.table).get(key).filter(|lane| !lane.has_ended()).cloned()
    }

    fn open(&self, key: Key, owner: Option<&Credential>) -> Result<Arc<Lane>, Refusal> {
        let unavailable = |problem: &str| {
            (self.remark)(&format!("refused a session: {problem}"));
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, problem)
        };
        if self.closed.load(Relaxed) {
            return Err(unavailable("the guard is stopping"));
        }
        self.await_leavers();
        let take = |seats: &Arc<Semaphore>| seats.clone().try_acquire_owned().ok();
        let full = "as many sessions are open as --max-sessions allows; try again";
        let unproved = "too many sessions have shown no credential yet; try again, or connect \
                        through `procura present`";
        let is_stranger = self.requires_proof() && owner.is_none();
        let seat = Seat {
            strangers: is_stranger
                .then(|| take(&self.strangers_seats).ok_or_else(|| unavailable(unproved)))
                .transpose()?,
            own: take(&self.seats)
                .or_else(|| self.make_room(owner?))
                .ok_or_else(|| unavailable(full))?,
        };
        let setup = Setup {
            decider: self.decider.clone(),
            mirror: self.mirror.clone(),
            remark: self.remark.clone(),
            owner: owner.cloned(),
            is_shared: matches!(key, Key::Shared(_)),
        };
        let lane = self.upstream.open(&self.remark).and_then(|link| Lane::start(link, seat, setup));
        let lane = lane.map_err(|cause| {
            (self.remark)(&cause.to_string());
            Refusal::new(
                StatusCode::BAD_GATEWAY,
                "the server cannot be started; the guard's log says why",
            )
        })?;
        // The new session may replace a shared one whose server has just ended.
        let earlier = lock(&self.table).insert(key, lane.clone());
        earlier.into_iter().for_each(end_aside);
        Ok(lane)
    }

    /// Evicts a session of a holder who has more than a fair share. Its slot goes straight to the
    /// newcomer, so the evicted holder cannot take it back.
    fn make_room(&self, newcomer: &Credential) -> Option<OwnedSemaphorePermit> {
        let lanes = Vec::from_iter(lock(&self.table).values().cloned());
        let held = lanes.iter().filter_map(|lane| Some((lane.owner()?, lane))).collect();
        let mut yielding = shares::yielding_to(newcomer, held);
        yielding.sort_by_cached_key(|lane| lane.activity());
        // Another newcomer may have taken the first.
        let lane = yielding.into_iter().find(|lane| {
            lock(&self.table).extract_if(|_, other| Arc::ptr_eq(other, lane)).count() > 0
        })?;
        (self.remark)(&format!(
            "ended a session of the credential {}, which has the most, to make room for another \
             holder; the --max-sessions limit is reached",
            lane.owner()?.id()
        ));
        lane.vacate().map(|seat| seat.own)
    }

    /// If all slots are taken but some sessions are closing, waits briefly for their servers to
    /// exit.
    fn await_leavers(&self) {
        wait_until(Duration::from_secs(10), || {
            let is_final = || {
                let lanes = Vec::from_iter(lock(&self.table).values().cloned());
                lanes.iter().filter(|lane| !lane.is_leaving()).count() >= self.settings.max_sessions
            };
            self.seats.available_permits() > 0 || is_final()
        });
    }

    fn sweep(&self, elapsed: Duration, checks_owners: bool) {
        let lanes = Vec::from_iter(lock(&self.table).values().cloned());
        for lane in lanes {
            let is_over = match lane.owner() {
                None => self.requires_proof() && lane.opened.elapsed() > UNPROVED_TIME,
                Some(owner) => checks_owners && self.has_ended(owner),
            };
            if !lane.tick(elapsed, self.settings.idle_timeout) || is_over {
                lock(&self.table).retain(|_, other| !Arc::ptr_eq(other, &lane));
                end_aside(lane);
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
impl Drop for Lanes {
    fn drop(&mut self) {
        mem::take(&mut *lock(&self.table)).into_values().for_each(end_aside);
    }
}

fn watch(lanes: &Weak<Lanes>) {
    let (mut tick, mut checked) = (Instant::now(), Instant::now());
    loop {
        thread::sleep(TICK);
        let Some(lanes) = lanes.upgrade() else { return };
        let checks_owners = checked.elapsed() > UNPROVED_TIME;
        if checks_owners {
            checked = Instant::now();
        }
        lanes.sweep(mem::replace(&mut tick, Instant::now()).elapsed(), checks_owners);
    }
}

/// A server may be slow to exit, and other sessions must not wait for that.
fn end_aside(lane: Arc<Lane>) {
    let own = lane.clone();
    if thread::Builder::new().spawn(move || own.end()).is_err() {
        lane.end();
    }
}
