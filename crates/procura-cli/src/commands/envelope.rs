//! Sealing a file for another agent, and opening one.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64ct::{Base64, Encoding};

use crate::caveats::{Escaped, Label, Object, Outcome, Timestamp, Value, parse_duration};
use crate::failure::{Failure, Result};
use crate::handshake::{self, Envelope, Opened, Opener, Recipient};
use crate::store::{self, read_object};
use crate::{cert::Agent, flags::Out, report::Report, session::Session, standing};

/// Sign a file as a message to an agent or a topic (it is not encrypted)
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("recipient").required(true))]
#[command(
    override_usage = "procura seal [OPTIONS] <FILE> --key <SECRET> --credential <FILE>\n            \
                            (--to <PUBLIC> | --topic <NAME>)"
)]
pub(crate) struct SealArgs {
    /// The payload: any bytes, up to 16 MiB
    file: PathBuf,
    /// The sender's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The sender's credential
    #[arg(long, value_name = "FILE")]
    credential: PathBuf,
    /// The recipient's public key
    #[arg(long, value_name = "PUBLIC", group = "recipient")]
    to: Option<String>,
    /// The topic to send it to, instead of one recipient
    #[arg(long, value_name = "NAME", group = "recipient")]
    topic: Option<Label>,
    /// A number by which the recipient can order your messages
    #[arg(long, value_name = "N", default_value_t = 0)]
    sequence: u64,
    #[command(flatten)]
    out: Out,
}

/// Verify a sealed message, and print its content.
///
/// Each recipient can open a message only once, so that nobody can replay it.
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("recipient").required(true))]
pub(crate) struct OpenArgs {
    /// The file that `procura seal` wrote
    file: PathBuf,
    /// The key that the message must be addressed to
    #[arg(long = "as", value_name = "PUBLIC", group = "recipient")]
    key: Option<String>,
    /// The topic that the message must be addressed to
    #[arg(long, value_name = "NAME", group = "recipient")]
    topic: Option<Label>,
    /// This subscriber's name. Each subscriber that shares the ledger can open a topic's message
    /// once
    #[arg(long, value_name = "NAME", conflicts_with = "key")]
    subscriber: Option<Label>,
    /// Refuse a message older than this, at most 30d [default: 1d]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    max_age: Option<Duration>,
    /// Write the content to this file, instead of stdout
    #[arg(long, short, value_name = "FILE", help_heading = None)]
    out: Option<PathBuf>,
}

impl SealArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let recipient = recipient(session, self.to.as_deref(), self.topic)?;
        let credential = read_object(&self.credential)?;
        let payload = store::read_bytes(&self.file, Envelope::MAX_PAYLOAD)?;
        let agent = Agent::new(session.secret(&self.key)?, credential)?;
        let exposed = holds_secret(&payload).then_some(
            "warning: the payload holds a secret key, and an envelope is not encrypted; whoever \
             has it can read the key",
        );
        let envelope = Envelope::seal(&agent, recipient, self.sequence, payload, Timestamp::now())?;
        let end = agent.credential().unverified_caveats()?.effective().caveats().expiry();
        let report = self.out.object(&envelope, envelope.id())?;
        Ok(report.remark(deadline(envelope.time(), end)).remarks(exposed))
    }
}

impl OpenArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let (opener, envelope) = (self.opener(session)?, read_object::<Envelope>(&self.file)?);
        let (trust, ledger, now) = (session.home()?.trust()?, session.ledger()?, Timestamp::now());
        let opened = opener.open(&envelope, &trust, now, &mut ledger.clone(), &ledger);
        let opened = opened.map_err(|error| match error {
            handshake::Error::Trust(error) => {
                session.refusal(error.reason(), error.missing_pin(), now)
            }
            other => other.into(),
        })?;
        let grace = standing::rotated_root(session, opened.verified().credential());
        self.deliver(&opened, summary(&envelope, &opened).remarks(grace), session.json).map_err(
            |problem| {
                Failure::usage(match opened.put_back(&mut ledger.clone()) {
                    Ok(()) => format!("{problem} (the envelope can still be opened)"),
                    Err(error) => format!("{problem} (ask the sender to seal it again: {error})"),
                })
            },
        )
    }

    fn opener(&self, session: &Session) -> Result<Opener> {
        let opener = match self.topic.clone().zip(self.subscriber.clone()) {
            Some((topic, name)) => Opener::subscriber(topic, name),
            None => Opener::new(recipient(session, self.key.as_deref(), self.topic.clone())?),
        };
        let limited = opener.with_max_age(self.max_age.unwrap_or(Opener::DEFAULT_AGE));
        limited.map_err(|error| Failure::usage(format_args!("--max-age: {error}")))
    }

    /// Hands over the whole payload, or says why it could not.
    fn deliver(
        &self,
        opened: &Opened<'_>,
        report: Report,
        json: bool,
    ) -> std::result::Result<Report, String> {
        let payload = opened.payload();
        let printed = match self.out.as_deref().filter(|path| *path != "-") {
            Some(path) if is_terminal(path) => {
                return Err("--out names a terminal; name a file".into());
            }
            Some(path) => {
                store::write_file(path, payload).map_err(|error| error.to_string())?;
                return Ok(report.remark(format!("wrote the payload to {}", path.display())));
            }
            None if json => report.field("payload", Base64::encode_string(payload)).send(json),
            None if io::stdout().is_terminal() => {
                let text = plain_text(payload).ok_or(
                    "a terminal cannot show this payload as it is; add --out FILE, or redirect it",
                )?;
                let end = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
                print(format!("{text}{end}").as_bytes()).map(|()| report)
            }
            None => print(payload).map(|()| report),
        };
        printed.map_err(|cause| format!("cannot write the payload: {cause}"))
    }
}

/// What `inspect` and `open` say of a recipient in JSON.
fn address(recipient: &Recipient) -> (&'static str, Value) {
    match recipient {
        Recipient::Key(key) => ("to", (*key).into()),
        Recipient::Topic(topic) => ("topic", topic.as_str().into()),
        other => ("recipient", other.to_string().into()),
    }
}

fn recipient(session: &Session, key: Option<&str>, topic: Option<Label>) -> Result<Recipient> {
    match topic {
        Some(topic) => Ok(Recipient::Topic(topic)),
        None => session.public(key.unwrap_or_default()).map(Recipient::Key),
    }
}

fn summary(envelope: &Envelope, opened: &Opened<'_>) -> Report {
    let (sender, sequence, time) = (opened.sender(), opened.sequence(), opened.time());
    let (credential, (kind, to)) = (opened.verified().credential(), address(envelope.recipient()));
    let fields = Object::new()
        .with("decision", Outcome::Allow.as_str())
        .with("reasons", Value::List(Vec::new()))
        .with("id", envelope.id().to_string())
        .with("sender", sender)
        .with("root", credential.root())
        .with("credential", credential.id().to_string())
        .with(kind, to)
        .with("sequence", sequence)
        .with("time", time)
        .with("bytes", opened.payload().len());
    Report::done()
        .remark(format!("from {sender}, sequence {sequence}, sealed at {time}"))
        .fields(&fields)
}

/// By when an envelope has to be opened, if its credential lasts until `end`.
fn deadline(sealed: Timestamp, end: Option<Timestamp>) -> String {
    let (usual, most) = (sealed.plus(Opener::DEFAULT_AGE), sealed.plus(Opener::MAX_AGE));
    let later = match end {
        Some(end) if end <= sealed => {
            return format!("warning: nobody can open it, since the credential expired at {end}");
        }
        Some(end) if end <= usual => {
            return format!("it must be opened before the credential expires, at {end}");
        }
        Some(end) if end <= most => format!("before the credential expires, at {end}"),
        _ => format!("by {most}"),
    };
    format!("it must be opened by {usual}, or with `open --max-age` {later}")
}

fn holds_secret(payload: &[u8]) -> bool {
    store::has_secret_key(&String::from_utf8_lossy(payload))
        || store::Input::new("", payload).text().is_ok_and(store::has_secret_key)
}

/// The payload, if it is text that needs no escapes. With them, it would not be the payload. A
/// carriage return counts only before a line feed, since alone it lets text hide other text.
fn plain_text(payload: &[u8]) -> Option<&str> {
    let text = str::from_utf8(payload).ok()?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let mut parts = text.lines().flat_map(|line| line.split('\t'));
    parts.all(|part| Escaped(part).to_string() == part).then_some(text)
}

fn print(bytes: &[u8]) -> io::Result<()> {
    io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())
}

fn is_terminal(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| found.file_type().is_char_device())
        && File::options().write(true).open(path).is_ok_and(|device| device.is_terminal())
}
