//! Parses the body of a POST, as far as is needed to route it.

use http::{HeaderMap, StatusCode};

use super::refusal::Refusal;
use crate::http::VERSION;
use crate::http::mcp_headers::{self, HEADER_MISMATCH, McpHeaders};
use crate::json::{self, Shallow};
use crate::line::Line;
use crate::method;
use crate::rpc::client::{self, Message, Request, Sent};
use crate::rpc::{Fault, INVALID_PARAMS, RequestId};

/// The first revision of all, and the first without sessions.
const FIRST: &str = "2024-11-05";
const STATELESS: &str = "2026-07-28";

pub(super) struct PostBody {
    pub(super) items: Vec<Item>,
    pub(super) is_batch: bool,
    pub(super) is_stateless: bool,
    /// The body is an unreadable response to one of the server's requests. The server must be told.
    pub(super) broken: Option<Fault>,
}

/// One message.
pub(super) struct Item {
    pub(super) line: Vec<u8>,
    /// Its id, if it is a request.
    pub(super) id: Option<RequestId>,
    pub(super) method: String,
    pub(super) cancels: Option<RequestId>,
}

impl PostBody {
    /// Returns the body, and those of its messages that are requests or notifications.
    pub(super) fn read(
        body: &[u8],
        headers: &HeaderMap,
        mcp_headers: &McpHeaders,
    ) -> Result<(Self, Vec<Request>), Refusal> {
        let bad = |fault| Refusal::of(StatusCode::BAD_REQUEST, fault);
        let body = json::without_mark_or_end(body);
        let (messages, texts, is_batch) = match client::read(&Line::Whole(body.into())) {
            Sent::Nothing => {
                return Err(Refusal::new(
                    StatusCode::BAD_REQUEST,
                    "the body is empty; send a message",
                ));
            }
            Sent::One(message) => (vec![message], vec![body], false),
            Sent::Batch(all) => {
                let texts = json::items(body).into_iter().flatten().map(|each| each.bytes());
                (all, texts.collect(), true)
            }
        };
        let mut post_body = Self { items: Vec::new(), is_batch, is_stateless: false, broken: None };
        let mut requests = Vec::new();
        for (message, text) in messages.into_iter().zip(texts) {
            let mut item =
                Item { line: text.into(), id: None, method: String::new(), cancels: None };
            json::keep_on_one_line(&mut item.line);
            match message {
                Message::Request(request) => {
                    let message = Shallow::start_of(text);
                    let mismatch = |it| bad(Fault::new(request.id.clone(), HEADER_MISMATCH, it));
                    mcp_headers.check(&message, headers).map_err(mismatch)?;
                    post_body.is_stateless |= mcp_headers::revision_of(&message).is_some();
                    (item.id, item.cancels) = (request.id.clone(), request.cancels());
                    item.method.clone_from(&request.method);
                    requests.push(request);
                }
                Message::Response(..) => {}
                Message::Refused(fault, Some(_)) if !is_batch => post_body.broken = Some(fault),
                Message::Refused(fault, _) => return Err(bad(fault)),
            }
            post_body.items.push(item);
        }
        post_body.check_revision(headers).map_err(|refusal| refusal.answering(post_body.id()))?;
        Ok((post_body, requests))
    }

    /// The id of its one request.
    pub(super) fn id(&self) -> Option<&RequestId> {
        self.items.first().filter(|_| !self.is_batch)?.id.as_ref()
    }

    /// Whether it opens a session.
    pub(super) fn is_initialize(&self) -> bool {
        let is_initialize = |item: &Item| item.method == method::INITIALIZE && item.id.is_some();
        !self.is_stateless && self.items.iter().any(is_initialize)
    }

    fn check_revision(&mut self, headers: &HeaderMap) -> Result<(), Refusal> {
        let named = headers.get(VERSION).map(|it| it.to_str().unwrap_or_default());
        let problem = match named {
            _ if self.is_batch && (self.is_stateless || self.is_initialize()) => {
                "a batch can hold neither `initialize` nor a stateless request; send each alone"
            }
            _ if self.is_stateless || self.is_initialize() => return Ok(()),
            None => return Ok(()),
            Some(named) if !is_date(named) || named < FIRST => {
                "MCP-Protocol-Version names no revision; send the one that `initialize` agreed on"
            }
            Some(named) if named < STATELESS => return Ok(()),
            // Only a request has to name its revision in the body.
            Some(_) if !self.is_batch && self.id().is_none() => {
                self.is_stateless = true;
                return Ok(());
            }
            Some(_) => {
                let problem =
                    format_args!("this revision needs _meta[\"{}\"]", method::VERSION_KEY);
                return Err(Refusal::of(
                    StatusCode::BAD_REQUEST,
                    Fault::new(None, INVALID_PARAMS, problem),
                ));
            }
        };
        Err(Refusal::new(StatusCode::BAD_REQUEST, problem))
    }
}

fn is_date(text: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit()).then_some(part.len());
    text.split('-').map(digits).eq([4, 2, 2].map(Some))
}
