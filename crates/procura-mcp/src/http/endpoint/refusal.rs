//! The error responses that an endpoint gives before a request reaches a session.

use std::fmt::Display;

use axum::response::{IntoResponse, Response};
use http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderValue, StatusCode};

use crate::http::JSON;
use crate::rpc::{Fault, INTERNAL_ERROR, INVALID_REQUEST, RequestId, Revision};

pub(super) struct Refusal {
    status: StatusCode,
    body: Body,
}

enum Body {
    Fault(Fault),
    Answer(Vec<u8>),
}

impl Refusal {
    pub(super) fn new(status: StatusCode, problem: impl Display) -> Self {
        let code = if status.is_server_error() { INTERNAL_ERROR } else { INVALID_REQUEST };
        Self::of(status, Fault::new(None, code, problem))
    }

    pub(super) fn of(status: StatusCode, fault: Fault) -> Self {
        Self { status, body: Body::Fault(fault) }
    }

    /// A refusal whose body is already written, such as a denial.
    pub(super) fn answer(status: StatusCode, line: Vec<u8>) -> Self {
        Self { status, body: Body::Answer(line) }
    }

    /// Sets the JSON-RPC id of the error, unless it has one.
    pub(super) fn answering(mut self, id: Option<&RequestId>) -> Self {
        if let Body::Fault(fault) = &mut self.body {
            fault.id = fault.id.take().or(id.cloned());
        }
        self
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let line = match self.body {
            Body::Fault(fault) => fault.to_line(Revision::default()),
            Body::Answer(line) => line,
        };
        let mut response = (self.status, [(CONTENT_TYPE, JSON)], line).into_response();
        let extra = match self.status {
            StatusCode::METHOD_NOT_ALLOWED => Some((ALLOW, "POST")),
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            _ => None,
        };
        response.headers_mut().extend(extra.map(|(name, it)| (name, HeaderValue::from_static(it))));
        response
    }
}
