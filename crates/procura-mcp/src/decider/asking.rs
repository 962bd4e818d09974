//! `--ask`: approvals that the user gives in the client, in answer to an elicitation from the
//! guard.

use std::fmt;

use super::{Attempt, ConnectionState, Decider, Prompt, Reply};
use crate::caveats::{Code, Dimension, Reason, Signer};
use crate::gate::{Approval, Verdict, Waiting};

/// A longer prompt is not shown. Shortening it would hide part of the call, and nobody would read
/// it all in a dialog.
const MAX_TEXT: usize = 64 << 10;

/// How many times the user is asked about one request, if its facts change after each approval.
const MAX_TIMES: u8 = 3;

const OPENING: &str = "Procura: approve this call? Accept lets it pass once, as it is shown here.";

const TURNED_DOWN: &str =
    "the user was asked, and turned this call down; do not send it again unless they say so";

type Show = Box<dyn Fn(&Waiting) -> Option<String> + Send + Sync>;

/// The key that signs the approvals which a user gives in the MCP client. See [`Decider::asking`].
pub struct Asker {
    key: Box<dyn Signer + Send + Sync>,
    name: String,
    show: Show,
}

impl Asker {
    /// `key` signs an approval when the user accepts. `name` is the key's name, for the
    /// `procura approve --key NAME` that a denial suggests. `show` renders a waiting call for the
    /// user, and must include everything that an approver needs, with invisible characters escaped.
    /// If it returns `None`, the user is not asked.
    pub fn new(
        key: impl Signer + Send + Sync + 'static,
        name: impl Into<String>,
        show: impl Fn(&Waiting) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { key: Box::new(key), name: name.into(), show: Box::new(show) }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }
}

impl Decider {
    /// Asks the user in the client, through MCP elicitation, about each call that `asker`'s key may
    /// approve. The approval counts only under rules that name that key. **This trusts the
    /// client:** whoever answers for it can approve.
    ///
    /// The server's own elicitations are then labelled as coming from the server. This has no
    /// effect on a decider that [requires proof](Self::requiring_proof), which does not trust its
    /// clients.
    #[must_use]
    pub fn asking(self, asker: Asker) -> Self {
        Self { asker: self.agent.is_some().then_some(asker), ..self }
    }

    pub(crate) fn asks(&self) -> bool {
        self.asker.is_some()
    }

    /// Records the user's reply in the ledger. An error denies the call.
    pub(super) fn take_reply(&self, attempt: &Attempt) -> Result<(), Reason> {
        let (ledger, Some(asker)) = (self.gate.ledger(), &self.asker) else { return Ok(()) };
        match &attempt.reply {
            Some(Reply::Accepted(shown)) => {
                let approval =
                    Approval::sign(&*asker.key, shown.presentation().call(), ledger.now());
                match ledger.approve_as_shown(shown, &approval.map_err(|error| error.reason())?) {
                    // A mismatch means that the call has changed, or was decided elsewhere. The
                    // gate's check will then report its state.
                    Err(reason) if reason.code() != Code::Mismatch => Err(reason),
                    _ => Ok(()),
                }
            }
            Some(Reply::Declined(shown)) => {
                ledger.dismiss(shown)?;
                Err(Reason::new(Code::NotGranted, TURNED_DOWN).on(Dimension::Approval))
            }
            Some(Reply::Missing(_)) | None => Ok(()),
        }
    }

    /// The prompt for a call that the asker's key may approve, or the reason why the user cannot be
    /// asked.
    pub(super) fn prompt(
        &self,
        attempt: &Attempt,
        known: &ConnectionState,
        verdict: &Verdict,
    ) -> Option<Result<Prompt, &'static str>> {
        let (asker, arguments) = self.asker.as_ref().zip(verdict.waiting_arguments_hash())?;
        let (credential, audience) = (self.credential()?.id(), self.gate.audience());
        let waiting =
            self.gate.ledger().waiting_call(&credential, audience, &attempt.parts.tool, &arguments);
        let shown = waiting.ok().flatten().filter(|it| it.wants(&asker.key.public()))?;
        let text = (asker.show)(&shown).filter(|text| text.len() <= MAX_TEXT);
        Some(Err(match (&attempt.reply, text) {
            (Some(Reply::Missing(cause)), _) => cause,
            _ if !attempt.can_elicit(known) => "this client cannot ask the user about it",
            _ if attempt.times_asked >= MAX_TIMES => "it changed each time that the user was asked",
            _ if known.too_many_prompts => "too many questions to the user are open",
            (_, None) => "it is too long to show to the user in the client",
            (_, Some(text)) => {
                return Some(Ok(Prompt { text: format!("{OPENING}\n\n{text}"), shown }));
            }
        }))
    }
}

impl fmt::Debug for Asker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Asker").field("key", &self.key.public()).finish_non_exhaustive()
    }
}
