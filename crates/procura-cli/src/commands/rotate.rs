//! Replacing a pinned key: its owner's half, and each verifier's.

use std::{path::PathBuf, time::Duration};

use crate::caveats::{Code, ParseError, Reason, Signer, Timestamp, parse_duration};
use crate::failure::{Failure, Result};
use crate::trust::{Handover, Pin, Rotation, RotationError};
use crate::{flags::Out, report::Report, session::Session, show, standing, store::read_object};

/// Sign a statement that a new key replaces an old one. Verifiers apply it with `procura trust
/// rotate`
#[derive(Debug, clap::Args)]
pub(super) struct Sign {
    /// The old key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The new key, which also signs. Create it with `procura key new NAME`
    #[arg(long, value_name = "SECRET")]
    to: String,
    /// How long the old key stays valid, or 0 to end it at once
    #[arg(long, value_name = "DURATION", default_value = "1d", value_parser = grace)]
    grace: Duration,
    #[command(flatten)]
    out: Out,
}

/// Move a pin from an old key to the key that replaces it
#[derive(Debug, clap::Args)]
pub(super) struct Apply {
    /// The file that `procura key rotate` wrote
    file: PathBuf,
    /// If the old key was already rotated to this other key, unpin that one and move its pin to the
    /// file's new key
    #[arg(long, value_name = "PUBLIC")]
    instead_of: Option<String>,
}

impl Sign {
    pub(super) fn run(self, session: &Session) -> Result {
        let (old, new) = (session.secret(&self.key)?, session.secret(&self.to)?);
        if old.public() == new.public() {
            return Err(Failure::usage(
                "--key and --to are the same key; make a new one with `procura key new NAME`",
            ));
        }
        if let Some(key) = standing::revoked(session, [old.public(), new.public()]).first() {
            let problem = format!(
                "{key} is revoked in this ledger, so it cannot be part of a rotation; pin a \
                 fresh key with `procura trust add`"
            );
            return Err(Reason::new(Code::Revoked, problem).into());
        }
        let pins = session.home()?.trust().unwrap_or_default();
        let rival = pins.successor_of(&old.public()).filter(|key| *key != new.public());
        let rival = rival.map(|key| {
            format!(
                "warning: the old key was already rotated to {key}; where that rotation was \
                 applied, `trust rotate` refuses this one unless given --instead-of {key}"
            )
        });
        let handover = Handover::prepare(old.public(), new.public(), self.grace, Timestamp::now())?;
        let rotation = Rotation::prepare(handover.sign(&old)?)?.sign(&new)?;
        let end = rotation.handover().grace_end();
        let report = self.out.object(&rotation, rotation.id())?;
        Ok(described(report, rotation.handover())
            .remark(format!("the old key's grace period ends at {end}"))
            .remark(
                "no pin has moved yet; run `procura trust rotate FILE` wherever the old key is \
                 pinned",
            )
            .remarks(rival)
            .field("grace_end", end))
    }
}

impl Apply {
    pub(super) fn run(self, session: &Session) -> Result {
        let rotation: Rotation = read_object(&self.file)?;
        let displaced = self.instead_of.map(|key| session.public(&key)).transpose()?;
        let (ledger, handover) = (session.ledger_to_read()?, rotation.handover());
        let (changed, trust) = session.home()?.update_trust(|trust| {
            let changed = match &displaced {
                Some(key) => trust.rotate_instead_of(key, &rotation, Timestamp::now(), &ledger),
                None => trust.rotate(&rotation, Timestamp::now(), &ledger),
            };
            Ok((changed, trust.clone()))
        })?;
        let changed = changed.map_err(refusal)?;
        let pins = [handover.new_key(), handover.old_key()].map(|key| trust.get(&key));
        let [new, old] = pins.map(|pin| pin.map(Pin::to_value));
        let unpinned = displaced.filter(|key| changed && trust.get(key).is_none());
        Ok(described(Report::done(), handover)
            .lines(pins.into_iter().flatten().flat_map(show::pin))
            .lines(unpinned.map(|key| format!("{key} is no longer pinned")))
            .remarks((!changed).then_some("this rotation was applied before; nothing changed"))
            .remarks(new.is_none().then_some("the new key's pin has been removed since"))
            .field("changed", changed)
            .field("pin", new)
            .field("old_pin", old))
    }
}

/// Refuses a `trust add` that could work only by outlasting the grace of the pin that it changes.
/// `until` is what the pin's expiry would become.
pub(super) fn check_grace(pin: &Pin, until: Option<Timestamp>, grants: bool) -> Result<()> {
    let (Some(successor), Some(end)) = (pin.successor(), pin.expiry()) else { return Ok(()) };
    if until.is_some_and(|until| until <= end) && !(grants && end <= Timestamp::now()) {
        return Ok(());
    }
    Err(Failure::usage(format_args!(
        "{key} was rotated to {successor}, so its pin cannot last beyond {end}; to trust it \
         again anyway, first run `procura trust remove {key}`",
        key = pin.key()
    )))
}

fn described(report: Report, handover: &Handover) -> Report {
    report.field("old", handover.old_key()).field("new", handover.new_key())
}

/// Choosing between rivals is for a person, so it is no `remedy`, which a script might run.
fn refusal(error: RotationError) -> Failure {
    let RotationError::Rival { successor, .. } = &error else { return error.reason().into() };
    let choice =
        format!("if it is the second, run the command again with --instead-of {successor}");
    Reason::new(error.reason().code(), format_args!("{error}; {choice}")).into()
}

fn grace(text: &str) -> std::result::Result<Duration, ParseError> {
    match text.trim() {
        "0" | "0s" | "0m" | "0h" | "0d" => Ok(Duration::ZERO),
        _ => parse_duration(text),
    }
}
