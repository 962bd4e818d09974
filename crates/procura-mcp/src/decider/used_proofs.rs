//! Replay protection for requests that count against no limit, and so leave no nonce in the ledger.

use std::collections::HashMap;

use crate::caveats::{Code, Digest, Reason, Timestamp};
use crate::gate::Call;

/// The limit per credential, so that a busy holder cannot fill the table.
const MAX_EACH: usize = 1024;
const MAX_IN_ALL: usize = 128 * MAX_EACH;

/// The id and time of each used call, by credential. A call is kept until it is too old to be
/// accepted.
#[derive(Default)]
pub(super) struct UsedProofs {
    calls: HashMap<Digest, HashMap<Digest, Timestamp>>,
    count: usize,
    swept: Option<Timestamp>,
}

impl UsedProofs {
    pub(super) fn spend(&mut self, call: &Call, now: Timestamp) -> Result<(), Reason> {
        if self.swept.replace(now) != Some(now) {
            self.calls.retain(|_, own| {
                own.retain(|_, time| now.since(*time) <= Call::WINDOW);
                !own.is_empty()
            });
            self.count = self.calls.values().map(HashMap::len).sum();
        }
        let own = self.calls.entry(call.credential()).or_default();
        if own.contains_key(&call.id()) {
            return Err(Reason::new(Code::Replayed, "this call was used before; sign a new one"));
        }
        let problem = if own.len() >= MAX_EACH {
            "this credential made 1,024 list, task or session requests in the last minutes; wait"
        } else if self.count >= MAX_IN_ALL {
            "the guard has had too many requests in the last minutes; wait"
        } else {
            own.insert(call.id(), call.time());
            self.count += 1;
            return Ok(());
        };
        Err(Reason::new(Code::Unavailable, problem))
    }
}
