use std::path::PathBuf;

use super::rotate;
use crate::caveats::{Effective, Object, PublicKey, Terms, Timestamp, Value};
use crate::failure::{Failure, Result};
use crate::trust::{Pin, Purpose, TrustStore};
use crate::{flags::Paths, report::Report, session::Session, show, standing, store::Home};

/// Choose (pin) the root keys that this machine trusts
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    Add(Add),
    /// List the pinned keys
    List,
    Remove(Remove),
    Rotate(rotate::Apply),
}

/// Pin a key, or change the settings of its pin that you name
#[derive(Debug, clap::Args)]
struct Add {
    /// A public key, or an authorized_keys file to pin each Ed25519 key in it
    #[arg(value_name = "PUBLIC")]
    key: String,
    /// What to trust the key for: issue, revoke, receipts [default: issue]
    #[arg(long = "for", value_name = "PURPOSES", value_delimiter = ',', value_parser = purpose)]
    purposes: Vec<Purpose>,
    /// A terms file that limits every credential from this key
    #[arg(long, value_name = "FILE")]
    ceiling: Option<PathBuf>,
    /// Remove the pin's ceiling
    #[arg(long, conflicts_with = "ceiling")]
    no_ceiling: bool,
    /// When the pin expires
    #[arg(long, value_name = "TIME|never")]
    until: Option<String>,
    /// A label to recognise the pin by
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    #[command(flatten)]
    paths: Paths,
}

/// Stop trusting a key, entirely or for some purposes
#[derive(Debug, clap::Args)]
struct Remove {
    /// A public key, or the label of its pin
    #[arg(value_name = "PUBLIC|LABEL")]
    key: String,
    /// Remove only these purposes: issue, revoke, receipts
    #[arg(long = "for", value_name = "PURPOSES", value_delimiter = ',', value_parser = purpose)]
    purposes: Vec<Purpose>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        match self.action {
            Action::Add(add) => add.run(session),
            Action::Remove(remove) => remove.run(session),
            Action::Rotate(apply) => apply.run(session),
            Action::List => list(session),
        }
    }
}

fn list(session: &Session) -> Result {
    // This home asks for no passphrase, and a key that it cannot read goes without its name.
    let home = Home::from_env()?;
    let (trust, names) = (home.trust()?, home.key_names().unwrap_or_default());
    let stored = names.iter().filter_map(|name| Some((name, home.public(name).ok()?)));
    let stored: Vec<_> = stored.filter(|(_, key)| trust.get(key).is_some()).collect();
    let revoked = standing::revoked(session, trust.pins().map(Pin::key));
    let shown = trust.pins().flat_map(|pin| {
        let names = stored.iter().filter(|(_, key)| *key == pin.key());
        let names = names.map(|(name, _)| format!("  stored as {name}"));
        let mark = revoked.contains(&pin.key()).then(|| "  revoked".into());
        let mut lines = show::pin(pin).into_iter();
        lines.next().into_iter().chain(mark).chain(names).chain(lines)
    });
    let hint = "no key is pinned; pin one with `procura trust add PUBLIC`";
    Ok(Report::done()
        .lines(shown)
        .remarks((trust.pins().len() == 0).then_some(hint))
        .field("pins", Value::from_iter(trust.pins().map(Pin::to_value)))
        .field("stored", stored.iter().fold(Object::new(), |all, (name, key)| all.with(name, *key)))
        .field("revoked", Value::from_iter(revoked.iter().copied())))
}

impl Add {
    fn run(self, session: &Session) -> Result {
        let home = session.home()?;
        let list = home.public_keys(&self.key)?;
        let until = self.until.as_deref().map(expiry).transpose()?;
        let ceiling = self.ceiling.as_ref().map(|file| self.paths.read_terms(session, file));
        let ceiling = ceiling.transpose()?;
        let before = home.trust()?;
        let afresh =
            list.keys().filter(|(key, _)| before.get(key).is_none()).filter_map(|(key, _)| {
                let successor = before.successor_of(&key)?;
                Some(format!(
                    "warning: {key} was rotated to {successor}; this trusts it again, without its \
                 earlier ceiling and expiry"
                ))
            });
        let changes = home.update_trust(|trust| {
            // A key that is refused must leave those before it unpinned.
            let mut next = trust.clone();
            let changes = list.keys().map(|(key, comment)| {
                let old = next.get(&key).cloned();
                let parts = self.amended(old.as_ref(), comment, until, ceiling.as_ref())?;
                Ok((old, parts.store(key, &mut next)?))
            });
            Ok(changes.collect::<Result<Vec<_>>>().inspect(|_| *trust = next))
        })??;
        let pins = || changes.iter().map(|(_, pin)| pin);
        let replaced =
            changes.iter().filter_map(|(old, pin)| old.as_ref().filter(|old| *old != pin));
        let report = Report::done()
            .lines(pins().flat_map(show::pin))
            .remarks(replaced.flat_map(|old| show::section("it was:", show::pin(old))))
            .remarks(standing::revoked(session, pins().map(Pin::key)).iter().map(|key| {
                format!("warning: {key} is revoked in this ledger, and a pin does not undo that")
            }))
            .remarks(afresh)
            .remarks(list.skipped().map(|(line, what)| format!("skipped line {line}: {what}")))
            .field("pins", Value::from_iter(pins().map(Pin::to_value)))
            .field("skipped", Value::from_iter(list.skipped().map(|(line, _)| line as u64)));
        Ok(match changes.as_slice() {
            [(_, pin)] => report.field("pin", pin.to_value()),
            _ => report,
        })
    }

    /// What the flags make of a key's pin, or of its having none.
    fn amended(
        &self,
        old: Option<&Pin>,
        comment: Option<&str>,
        until: Option<Option<Timestamp>>,
        ceiling: Option<&Terms>,
    ) -> Result<Parts> {
        let mut parts = old.map(Parts::of).unwrap_or_default();
        // Giving a revoker's pin an expiry must not make it an issuer.
        let amends =
            until.is_some() || ceiling.is_some() || self.no_ceiling || self.label.is_some();
        let by_default = self.purposes.is_empty() && (parts.purposes.is_empty() || !amends);
        parts.purposes.extend(self.purposes.iter().chain(by_default.then_some(&Purpose::Issue)));
        parts.label = self.label.clone().or(parts.label).or(comment.map(Into::into));
        parts.until = until.unwrap_or(parts.until);
        parts.ceiling = ceiling.cloned().or(parts.ceiling.filter(|_| !self.no_ceiling));
        let grants = by_default || !self.purposes.is_empty();
        old.into_iter().try_for_each(|old| rotate::check_grace(old, parts.until, grants))?;
        Ok(parts)
    }
}

impl Remove {
    fn run(self, session: &Session) -> Result {
        let key = session.public(&self.key).or_else(|failure| self.labelled(session, failure))?;
        let left = session.home()?.update_trust(|trust| {
            let named =
                |purpose: Purpose| self.purposes.is_empty() || self.purposes.contains(&purpose);
            let Some(old) = trust.get(&key).filter(|old| old.purposes().any(named)) else {
                let problem = format!("{key} has no such pin; see `procura trust list`");
                return Ok(Err(Failure::Usage(problem)));
            };
            let mut parts = Parts::of(old);
            parts.purposes.retain(|purpose| !named(*purpose));
            if parts.purposes.is_empty() {
                trust.remove(&key);
                return Ok(Ok(None));
            }
            Ok(parts.store(key, trust).map(Some))
        })??;
        let shown =
            left.as_ref().map_or_else(|| vec![format!("{key} is no longer pinned")], show::pin);
        Ok(Report::done()
            .lines(shown)
            .field("key", key)
            .field("pin", left.as_ref().map(Pin::to_value)))
    }

    /// The key whose pin has this label. `no_key` says why the text names no key itself.
    fn labelled(&self, session: &Session, no_key: Failure) -> Result<PublicKey> {
        let trust = session.home()?.trust()?;
        let pins = trust.pins().filter(|pin| pin.label() == Some(&self.key));
        match pins.map(Pin::key).collect::<Vec<_>>().as_slice() {
            [] => Err(no_key),
            [key] => Ok(*key),
            keys => Err(Failure::usage(format_args!(
                "several pins have this label; name one of {}",
                show::joined(keys)
            ))),
        }
    }
}

/// A pin, taken apart to be changed.
#[derive(Default)]
struct Parts {
    purposes: Vec<Purpose>,
    label: Option<String>,
    until: Option<Timestamp>,
    ceiling: Option<Terms>,
}

impl Parts {
    fn of(pin: &Pin) -> Self {
        Self {
            purposes: pin.purposes().collect(),
            label: pin.label().map(Into::into),
            until: pin.expiry(),
            ceiling: pin.ceiling().map(Effective::caveats).cloned().map(Terms::from),
        }
    }

    /// Gives the pin as `trust` then has it, with what rotations have recorded.
    fn store(self, key: PublicKey, trust: &mut TrustStore) -> Result<Pin> {
        let pin = self.label.into_iter().fold(Pin::new(key, self.purposes), Pin::with_label);
        let pin = self.until.into_iter().fold(pin, Pin::with_expiry);
        let pin = self.ceiling.iter().try_fold(pin, Pin::with_ceiling).map_err(Failure::usage)?;
        trust.insert(pin.clone());
        Ok(trust.get(&key).cloned().unwrap_or(pin))
    }
}

fn purpose(text: &str) -> std::result::Result<Purpose, String> {
    text.parse().map_err(|reason: crate::caveats::Reason| reason.message().into())
}

fn expiry(text: &str) -> Result<Option<Timestamp>> {
    let time = (!text.trim().eq_ignore_ascii_case("never")).then(|| crate::flags::time(text));
    time.transpose().map_err(|error| Failure::usage(format_args!("--until: {error}")))
}
