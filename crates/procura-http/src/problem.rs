//! A refusal, as HTTP carries it.

use std::fmt;
use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};

use crate::gate::Verdict;
use crate::gate::caveats::config::Node;
use crate::gate::caveats::{Code, Escaped, Literal, Object, Outcome, Reason, Terms, Value};

const MEDIA_TYPE: &str = "application/problem+json";

/// A refusal as an RFC 9457 problem document, with the members `decision` and `reasons`, and
/// `retry_after`, `suggestion` and `receipt` where there are any.
///
/// One is made from a [`Verdict`] or from [`Reason`]s, which choose the status. It displays as its
/// reasons on one line, with hidden characters escaped.
#[derive(Clone, Debug)]
pub struct Problem {
    status: StatusCode,
    outcome: Outcome,
    // Values, and not `Reason`s: a later service may send a code that this version lacks.
    reasons: Vec<Value>,
    suggestion: Option<Box<Terms>>,
    receipt: Option<String>,
}

impl Problem {
    /// A refusal for these reasons. The cause of an `unavailable` is left out, because it may name
    /// the service's files or its database: log it first.
    pub fn new(reasons: &[Reason]) -> Self {
        let public = |reason: &Reason| match reason.code() {
            Code::Unavailable => {
                Reason::new(Code::Unavailable, "the service cannot decide now; try again later")
                    .to_value()
            }
            _ => reason.to_value(),
        };
        let gravest = reasons.iter().map(Class::of).min().unwrap_or(Class::Forbidden);
        Self {
            status: gravest.status(),
            outcome: match Outcome::of(reasons) {
                Outcome::NeedsApproval => Outcome::NeedsApproval,
                _ => Outcome::Deny,
            },
            reasons: reasons.iter().map(public).collect(),
            suggestion: None,
            receipt: None,
        }
    }

    /// Answers with another status than the reasons chose, such as 408 for a slow request.
    #[must_use]
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Reads a response. There is none unless it is a refusal in this form.
    pub fn from_response(response: &Response<impl AsRef<[u8]>>) -> Option<Self> {
        let status = response.status();
        let (media_type, text) = (response.headers().get(CONTENT_TYPE)?, response.body().as_ref());
        let media_type = media_type.to_str().ok()?.split(';').next()?.trim();
        if status.as_u16() < 400 || !media_type.eq_ignore_ascii_case(MEDIA_TYPE) {
            return None;
        }
        let document: Value = std::str::from_utf8(text).ok()?.parse().ok()?;
        let suggestion = document.get("suggestion");
        Some(Self {
            status,
            outcome: match document.get("decision")?.as_str()? {
                "needs_approval" => Outcome::NeedsApproval,
                _ => Outcome::Deny,
            },
            reasons: document.get("reasons")?.as_list()?.to_vec(),
            suggestion: suggestion
                .and_then(|terms| Terms::from_value(terms, &Literal).ok().map(Box::new)),
            receipt: document.get("receipt").and_then(Value::as_str).map(str::to_owned),
        })
    }

    /// The HTTP status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// Deny, or needs approval.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// Whether one of the reasons has this code.
    pub fn has(&self, code: Code) -> bool {
        self.reasons.iter().any(|reason| text(reason, "code") == Some(code.as_str()))
    }

    /// How long to wait before a retry, if the call was denied only by rate limits. The response
    /// also has it in `Retry-After`.
    pub fn retry_after(&self) -> Option<Duration> {
        let seconds = |reason| Node::new(Value::get(reason, "retry_after")?).count().ok();
        let waits: Option<Vec<_>> = self.reasons.iter().map(seconds).collect();
        waits?.into_iter().max().map(Duration::from_secs)
    }

    /// The smallest terms that would have sufficed, where more authority would help.
    pub fn suggestion(&self) -> Option<&Terms> {
        self.suggestion.as_deref()
    }

    /// The document.
    pub fn to_object(&self) -> Object {
        let mut object = Object::new()
            .with("title", self.status.canonical_reason().unwrap_or("Refused"))
            .with("status", usize::from(self.status.as_u16()))
            .with("detail", self.reasons.first().and_then(|reason| text(reason, "message")))
            .with("decision", self.outcome.as_str())
            .with("reasons", self.reasons.clone());
        if let Some(wait) = self.retry_after() {
            object.insert("retry_after", wait.as_secs());
        }
        if let Some(terms) = &self.suggestion {
            object.insert("suggestion", terms.to_value());
        }
        if let Some(receipt) = &self.receipt {
            object.insert("receipt", receipt.as_str());
        }
        object
    }

    /// The response, with any type of body that a string can become.
    pub fn to_response<B: From<String>>(&self) -> Response<B> {
        let mut response = Response::new(format!("{}\n", Value::from(self.to_object())).into());
        *response.status_mut() = self.status;
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if let Some(wait) = self.retry_after() {
            headers.insert(RETRY_AFTER, wait.as_secs().into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Procura"));
        }
        response
    }
}

impl From<Reason> for Problem {
    fn from(reason: Reason) -> Self {
        Self::new(&[reason])
    }
}

/// A problem never allows: a verdict that does becomes a denial with no reasons.
impl From<&Verdict> for Problem {
    fn from(verdict: &Verdict) -> Self {
        Self {
            suggestion: verdict.suggestion().cloned().map(Box::new),
            receipt: verdict.receipt().map(ToString::to_string),
            ..Self::new(verdict.reasons())
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.reasons.is_empty() {
            return write!(f, "{}", self.status);
        }
        self.reasons.iter().enumerate().try_for_each(|(position, reason)| {
            let [message, code] =
                ["message", "code"].map(|key| Escaped(text(reason, key).unwrap_or("?")));
            write!(f, "{}{message} [{code}", if position == 0 { "" } else { "; " })?;
            text(reason, "dimension").iter().try_for_each(|on| write!(f, ", {}", Escaped(on)))?;
            f.write_str("]")
        })
    }
}

impl std::error::Error for Problem {}

/// The kinds of refusal. Of several, the first sets the status: waiting would not mend the others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    TooLarge,
    Malformed,
    Unauthenticated,
    Forbidden,
    Unavailable,
    Limited,
    Unapproved,
}

impl Class {
    fn of(reason: &Reason) -> Self {
        match reason.code() {
            Code::TooLarge => Self::TooLarge,
            Code::Malformed | Code::UnsupportedVersion => Self::Malformed,
            // A certificate that leaves this audience out is good proof, of too little.
            Code::WrongAudience if reason.source().is_some() => Self::Forbidden,
            Code::NoTrustConfigured
            | Code::UntrustedIssuer
            | Code::BadSignature
            | Code::Widens
            | Code::Expired
            | Code::NotYetValid
            | Code::Revoked
            | Code::Replayed
            | Code::WrongAudience
            | Code::Mismatch => Self::Unauthenticated,
            Code::Unavailable | Code::StaleRevocations => Self::Unavailable,
            Code::LimitReached | Code::QuotaExceeded => Self::Limited,
            Code::NeedsApproval => Self::Unapproved,
            _ => Self::Forbidden,
        }
    }

    fn status(self) -> StatusCode {
        match self {
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Malformed => StatusCode::BAD_REQUEST,
            Self::Unauthenticated => StatusCode::UNAUTHORIZED,
            Self::Forbidden | Self::Unapproved => StatusCode::FORBIDDEN,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::Limited => StatusCode::TOO_MANY_REQUESTS,
        }
    }
}

fn text<'a>(reason: &'a Value, key: &str) -> Option<&'a str> {
    reason.get(key)?.as_str()
}
