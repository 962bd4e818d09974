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
        lock(&self.rights).servers_are_apart = true;
    }

    /// The credential whose holder signed `attempt`. It may have expired, and may not allow the
    /// call.
    pub(crate) fn signer_of(&self, attempt: &Attempt) -> Result<Credential, Verdict> {
        let presentation = self.presentation(attempt)?;
        self.gate.screen(&presentation)?;
        Ok(presentation.credential()?)
    }

    /// The valid credential whose holder signed `pass`, as a call to `tool` with these arguments.
    /// Each proof can be used once.
    pub(crate) fn bearer_of(
        &self,
        pass: &str,
        tool: &str,
        arguments: &Value,
    ) -> Result<Credential, Verdict> {
        let pass = pass.parse::<Presentation>().map_err(|error| error.reason())?;
        if pass.call().tool().as_str() != tool {
            let problem = format_args!("the header's call is not for {tool}; sign what you send");
            return Err(Reason::new(Code::Mismatch, problem).into());
        }
        let pass = pass.with_arguments(arguments);
        let credential = self.gate.identify(&pass)?.credential().clone();
        lock(&self.spent).spend(pass.call(), self.gate.ledger().now())?;
        Ok(credential)
    }

    /// The answer to a request that is denied before it reaches a connection.
    pub(crate) fn turn_away(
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
