//! Authenticating callers over HTTP, where each holder has its own session or server.

use super::{Attempt, Decider, Decision};
use crate::caveats::{Code, Reason, Value};
use crate::cert::Credential;
use crate::gate::{Presentation, Verdict};
use crate::lock;

impl Decider {
    /// Declares that no two holders share a server process, so equal task ids need not mean the
    /// same task.
    pub(crate) fn keep_servers_apart(&self) {
        lock(&self.follow_ups).servers_are_apart = true;
    }

    /// The credential whose holder signed `attempt`. It may have expired, and may not allow the
    /// call.
    pub(crate) fn signer_of(&self, attempt: &Attempt) -> Result<Credential, Verdict> {
        let presentation = self.presentation(attempt)?;
        self.gate.screen(&presentation)?;
        Ok(presentation.credential()?)
    }

    /// The valid credential whose holder signed `proof`, as a call to `tool` with these arguments.
    /// Each proof can be used once.
    pub(crate) fn signer_of_header(
        &self,
        proof: &str,
        tool: &str,
        arguments: &Value,
    ) -> Result<Credential, Verdict> {
        let proof = proof.parse::<Presentation>().map_err(|error| error.reason())?;
        if proof.call().tool().as_str() != tool {
            let problem = format_args!("the header's call is not for {tool}; sign what you send");
            return Err(Reason::new(Code::Mismatch, problem).into());
        }
        let proof = proof.with_arguments(arguments);
        let credential = self.gate.identify(&proof)?.credential().clone();
        lock(&self.used_proofs).spend(proof.call(), self.gate.ledger().now())?;
        Ok(credential)
    }

    /// The answer to a request that is denied before it reaches a connection.
    pub(crate) fn deny_early(
        &self,
        attempt: &Attempt,
        verdict: &Verdict,
        remarks: &mut Vec<String>,
    ) -> Option<Vec<u8>> {
        match self.deny(attempt, verdict, None, remarks) {
            Decision::Deny(answer) => answer,
            _ => None,
        }
    }
}
