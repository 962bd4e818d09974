use crate::caveats::{Action, Code, Context};
use crate::trust::Verified;
use crate::{Gate, Presentation, Verdict};

impl Gate {
    /// Says whether a call's arguments are worth receiving: it checks the pin, the signatures, and
    /// the call's time and audience. It allows nothing, and does not touch the ledger.
    pub fn screen(&self, presentation: &Presentation) -> Result<(), Verdict> {
        let now = self.ledger().now();
        self.authenticate(presentation, now)?;
        presentation
            .call()
            .audience_and_time_errors(self.audience(), now)
            .next()
            .map_or(Ok(()), |fault| Err(fault.into()))
    }

    /// Authenticates a request that is not an action, such as one for the list of tools. The holder
    /// of a valid credential must have signed it recently, for this audience.
    ///
    /// It allows nothing and records nothing, so the same call passes again within its window.
    pub fn identify(&self, presentation: &Presentation) -> Result<Verified, Verdict> {
        let now = self.ledger().now();
        let account = self.authenticate(presentation, now)?;
        presentation.arguments()?;
        let verified = self.verify(account.authentic.credential())?;
        let action = Action::undescribed(presentation.call().tool().as_str());
        let decision = verified.check_in(&action, &Context::at(now).audience(self.audience()));
        let elsewhere = decision.reasons().iter().find(|it| it.code() == Code::WrongAudience);
        match presentation
            .call()
            .audience_and_time_errors(self.audience(), now)
            .next()
            .or(elsewhere.cloned())
        {
            Some(fault) => Err(fault.into()),
            None => Ok(verified),
        }
    }
}
