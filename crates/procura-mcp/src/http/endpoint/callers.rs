//! Authenticates an HTTP request, when the guard requires proof.

use http::{HeaderMap, Method, StatusCode};

use super::{refusal::Refusal, session::Signed, sessions::Sessions};
use crate::cert::Credential;
use crate::decider::Attempt;
use crate::gate::Verdict;
use crate::http::proof_header;
use crate::method::Class;
use crate::rpc::client::Request;

#[derive(Default)]
pub(super) struct Caller {
    /// The credential of whoever signed any part of the request.
    pub(super) credential: Option<Credential>,
    /// The header or every message of the request is signed.
    pub(super) is_proved: bool,
    /// The last message with a proof of its own.
    attempt: Option<Attempt>,
    /// The request is a single message. In a batch, answering with the denial of one message would
    /// leave the others unanswered.
    is_alone: bool,
}

impl Caller {
    /// The body has `count` messages. `requests` are those that are not responses.
    pub(super) fn of(
        sessions: &Sessions,
        request: (&Method, &HeaderMap, &[u8]),
        (requests, count): (Vec<Request>, usize),
    ) -> Result<Self, Refusal> {
        if !sessions.requires_proof() {
            return Ok(Self { is_proved: true, ..Self::default() });
        }
        let mut caller = Self { is_alone: count == 1, ..Self::default() };
        let signer = proof_header::signer_of(&sessions.decider, request);
        caller.credential = signer.map_err(|verdict| caller.denial(sessions, &verdict))?;
        let has_header_proof = caller.credential.is_some();
        let mut signed = 0;
        for request in requests {
            let class = request.class();
            if matches!(class, Class::Control | Class::Initialize) {
                continue;
            }
            let attempt = Attempt::new(request, class);
            let attempt = attempt.map_err(|fault| Refusal::of(StatusCode::BAD_REQUEST, fault))?;
            let signer = sessions.decider.signer_of(&attempt);
            caller.attempt = Some(attempt);
            let signer = signer.map_err(|verdict| caller.denial(sessions, &verdict))?;
            if caller.credential.get_or_insert_with(|| signer.clone()).id() != signer.id() {
                let problem = "it is signed under two credentials; send one request for each";
                return Err(Refusal::new(StatusCode::FORBIDDEN, problem));
            }
            signed += 1;
        }
        caller.is_proved = has_header_proof || count > 0 && signed == count;
        Ok(caller)
    }

    pub(super) fn signed(&self) -> Signed {
        Signed { wholly: self.is_proved, in_messages: self.attempt.is_some() }
    }

    /// Checks that the credential is valid here, before a session is allocated for it.
    pub(super) fn expect_valid(&self, sessions: &Sessions) -> Result<(), Refusal> {
        let Some(attempt) = &self.attempt else { return Ok(()) };
        let holds =
            sessions.decider.identify(attempt).and_then(|it| sessions.decider.still_holds(&it));
        holds.map_err(|verdict| self.denial(sessions, &verdict))
    }

    /// A call is denied as it is on stdio, so that the model reads why.
    fn denial(&self, sessions: &Sessions, verdict: &Verdict) -> Refusal {
        let mut remarks = Vec::new();
        let answer = self.attempt.as_ref().filter(|_| self.is_alone);
        let answer = answer.and_then(|it| sessions.decider.deny_early(it, verdict, &mut remarks));
        let denial = sessions.decider.denial(proof_header::TOOL, verdict, None);
        (sessions.remark)(&remarks.pop().unwrap_or_else(|| denial.remark()));
        match answer {
            Some(line) => Refusal::answer(StatusCode::OK, line),
            None => Refusal::new(StatusCode::FORBIDDEN, denial.reasons()),
        }
    }
}
