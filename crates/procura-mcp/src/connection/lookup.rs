//! The guard's own `tools/list`, page by page, for the calls that are held until it ends.

use std::{sync::Arc, time::Duration};

use super::{Connection, Step};
use crate::caveats::Object;
use crate::json::Shallow;
use crate::method;
use crate::rpc::RequestId;
use crate::rpc::client::Request;
use crate::servers::KnownServer;
use crate::tools::Definitions;

const TIMEOUT: Duration = Duration::from_secs(30);
/// A launcher may have to download the server first.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(120);

pub(super) struct Lookup {
    /// The id is random, so the client can neither reuse nor cancel it.
    pub(super) id: RequestId,
    found: Definitions,
    meta: Option<Object>,
    waited: Duration,
}

impl Connection {
    pub(super) fn start_lookup(&mut self, meta: Option<Object>) {
        if self.lookup.is_none() {
            let (found, waited) = (Definitions::default(), Duration::ZERO);
            self.ask_for_page(Lookup { id: own_id(), found, meta, waited }, None);
        }
    }

    pub(super) fn looked_up(&mut self, mut lookup: Lookup, answer: &Shallow<'_>) {
        self.decider.learn_name(answer.object("result").as_ref(), false);
        match lookup.found.add_page(answer).map(|page| page.next) {
            Ok(Some(cursor)) => self.ask_for_page(Lookup { id: own_id(), ..lookup }, Some(cursor)),
            Ok(None) => {
                // A client can make a known server's list come without its name, by claiming a
                // revision that the server does not speak.
                let is_known = KnownServer::all_tools().any(|tool| lookup.found.lists(tool));
                self.decider.learn_name(None, lookup.meta.is_some() && !is_known);
                self.queue.release(Some(&Ok(Arc::new(lookup.found))));
            }
            Err(problem) => self.lookup_failed(problem),
        }
    }

    pub(super) fn age_lookup(&mut self, elapsed: Duration) {
        let Some(lookup) = &mut self.lookup else { return };
        lookup.waited = lookup.waited.saturating_add(elapsed);
        if lookup.waited > if self.server_has_spoken { TIMEOUT } else { STARTUP_TIMEOUT } {
            self.lookup_failed("it gave no answer in time");
        }
    }

    /// The timeout restarts at the server's first message.
    pub(super) fn server_spoke(&mut self) {
        if !std::mem::replace(&mut self.server_has_spoken, true) {
            self.lookup.iter_mut().for_each(|lookup| lookup.waited = Duration::ZERO);
        }
    }

    pub(super) fn lookup_failed(&mut self, problem: &'static str) {
        self.lookup = None;
        self.remark(format!("cannot list the server's tools: {problem}"));
        self.queue.release(Some(&Err(problem)));
    }

    fn ask_for_page(&mut self, lookup: Lookup, cursor: Option<String>) {
        let mut params = Object::new();
        cursor.into_iter().for_each(|cursor| params.insert("cursor", cursor));
        lookup.meta.iter().for_each(|meta| params.insert("_meta", meta.clone()));
        let request = Request::new(Some(lookup.id.clone()), method::LIST_TOOLS, params);
        self.steps.push(Step::ToServer(request.into_line()));
        self.lookup = Some(lookup);
    }
}

fn own_id() -> RequestId {
    RequestId::random("procura-")
}
