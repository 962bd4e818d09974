//! The `Procura-Proof` header. It authenticates an HTTP request whose body carries no proof, such
//! as `initialize`, a response to the server, or a GET.

use http::{HeaderMap, Method};

use super::SESSION;
use crate::caveats::{Digest, Label, Object, Reason, Signer, Timestamp, Value};
use crate::cert::{Agent, Credential};
use crate::decider::Decider;
use crate::gate::{Presentation, Verdict};

/// The HTTP header that authenticates a request. Its value is a [`Presentation`] as text, without
/// the arguments.
///
/// The signed call names the tool `server/session`. It has three arguments: `method` is the HTTP
/// method, `session` is the session id or an empty string, and `body` is the BLAKE3 hash of the
/// body, in hex.
pub const PROOF_HEADER: &str = "procura-proof";

/// The guard reserves names that start with `server/`, so no real tool can have this one.
pub(super) const TOOL: &str = "server/session";

pub(super) fn sign<S: Signer>(
    agent: &Agent<S>,
    audience: &Label,
    (method, headers, body): (&Method, &HeaderMap, &[u8]),
) -> Result<String, Reason> {
    let tool = TOOL.parse().map_err(|it| Reason::new(crate::caveats::Code::Malformed, it))?;
    let arguments = arguments(method, headers, body);
    let proof = Presentation::sign(agent, audience, &tool, &arguments, Timestamp::now());
    Ok(proof.map_err(|error| error.reason())?.without_arguments().to_string())
}

/// The credential of whoever signed the request, if it has the header.
pub(super) fn signer_of(
    decider: &Decider,
    (method, headers, body): (&Method, &HeaderMap, &[u8]),
) -> Result<Option<Credential>, Verdict> {
    let proof = headers.get(PROOF_HEADER).map(|proof| proof.to_str().unwrap_or_default());
    proof
        .map(|proof| decider.signer_of_header(proof, TOOL, &arguments(method, headers, body)))
        .transpose()
}

fn arguments(method: &Method, headers: &HeaderMap, body: &[u8]) -> Value {
    let session = headers.get(SESSION).and_then(|id| id.to_str().ok()).unwrap_or_default();
    let request = Object::new().with("method", method.as_str()).with("session", session);
    request.with("body", Digest::of(body).to_string()).into()
}
