//! The layer's steps, apart from waiting for the body. The bindings take them for other servers.

use axum::body::Bytes;
use axum::extract::OriginalUri;
use http::{Request, request::Parts};

use super::{checked, proof::Proof, refusal::Refusal};
use crate::Routes;
use crate::gate::{Gate, caveats::Value};
use crate::request::Head;

/// A request whose head has been read, and whose proof is for its tool.
pub struct Incoming {
    parts: Parts,
    proof: Proof,
    head: Head,
}

impl Incoming {
    /// Reads the head. Nothing is verified yet.
    pub fn read(routes: &Routes, parts: Parts) -> Result<Self, Refusal> {
        let proof = Proof::read(&parts.headers)?;
        // A nested router strips its prefix, and `/admin/users` must not pass for `/users`.
        let whole = parts.extensions.get::<OriginalUri>().map_or(&parts.uri, |uri| &uri.0);
        let head = Head::read(routes, &parts.method, whole.path(), &parts.uri, &parts.headers)?;
        proof.check_tool(&head.tool)?;
        Ok(Self { parts, proof, head })
    }

    /// Rejects an unknown caller or a replayed proof, before the body is read.
    pub fn screen(self, gate: &Gate) -> Result<Self, Refusal> {
        gate.screen(self.proof.presentation())?;
        Ok(self)
    }

    /// The request as it was checked, with an [`Allowed`](crate::gate::Allowed) among its extensions.
    pub fn decide(self, gate: &Gate, mut body: Bytes) -> Result<Request<Bytes>, Refusal> {
        let Self { mut parts, proof, head } = self;
        let sent = head.arguments(&body)?;
        let rewrite = |it: &Value| checked::rewrite(&mut parts, &mut body, &head, &sent, it);
        let allowed = proof.decide(gate, &sent, rewrite).into_allowed()?;
        parts.extensions.insert(allowed);
        Ok(Request::from_parts(parts, body))
    }
}

impl std::fmt::Debug for Incoming {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Incoming").field("tool", &self.head.tool).finish_non_exhaustive()
    }
}
