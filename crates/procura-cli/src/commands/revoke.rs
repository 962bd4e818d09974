//! Revoking, and passing revocations between ledgers.

use std::path::PathBuf;

use procura::http::ClientError;

use crate::caveats::wording::counted;
use crate::caveats::{Code, Signer, Timestamp};
use crate::failure::{Failure, Result};
use crate::trust::{Purpose, Revocation, RevocationList, Target};
use crate::{
    cert::Credential,
    flags::{self, Out},
    report::{self, Report},
    session::Session,
    store::{self, read_object},
};

/// Revoke a credential or a key, and everything delegated from it.
///
/// By default it revokes the last certificate of the credential, so the parent's credential stays
/// valid.
#[derive(Debug, clap::Args)]
pub(crate) struct RevokeArgs {
    /// The credential's file
    #[arg(required_unless_present = "public")]
    credential: Option<PathBuf>,
    /// The key that signs the revocation. It must belong to the holder, to an issuer at or above
    /// the certificate, or to a pinned revoker
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// Revoke the certificate at this position in the chain, where the root is 0
    #[arg(long, value_name = "N", conflicts_with_all = ["public", "holder"])]
    certificate: Option<usize>,
    /// Revoke the holder's key, instead of one certificate
    #[arg(long, conflicts_with = "public")]
    holder: bool,
    /// Revoke this key
    #[arg(long, value_name = "PUBLIC")]
    public: Option<String>,
    /// The reason, which is stored with the revocation
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Also send the revocation to this service, which publishes it
    #[arg(long, value_name = "URL")]
    send: Option<String>,
    /// For https, also trust the CAs in this PEM file
    #[arg(long, value_name = "FILE", requires = "send")]
    ca: Option<PathBuf>,
    /// Also write the revocation to this file, to import into other ledgers
    #[arg(long, short, value_name = "FILE", help_heading = None)]
    out: Option<PathBuf>,
}

/// List, export or import revocations
#[derive(Debug, clap::Args)]
pub(crate) struct ListArgs {
    #[command(subcommand)]
    command: ListCommand,
}

#[derive(Debug, clap::Subcommand)]
enum ListCommand {
    /// Write all revocations as a signed, numbered list
    Export {
        /// The key that signs the list
        #[arg(long, value_name = "SECRET")]
        key: String,
        #[command(flatten)]
        out: Out,
    },
    /// Add the revocations from a file. An import never removes any
    Import {
        /// A file from `revocations export` or `revoke --out`
        file: PathBuf,
    },
    /// Show each revocation, with its signer and reason
    List,
}

impl RevokeArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let trust = session.home()?.trust()?;
        let credential: Option<Credential> =
            self.credential.as_ref().map(read_object).transpose()?;
        let target = self.target(session, credential.as_ref())?;
        let service = self.send.as_ref().map(|url| flags::client(url, self.ca.as_deref()));
        let service = service.transpose()?;
        let (key, now) = (session.secret(&self.key)?, Timestamp::now());
        let revocation =
            Revocation::prepare(key.public(), target, self.reason.as_deref(), now)?.sign(&key)?;
        let new = session.ledger()?.revoke(&revocation, credential.as_ref(), &trust)?;
        if let Some(file) = self.out.as_ref().filter(|file| *file != "-") {
            store::write_file(file, format!("{revocation}\n").as_bytes())?;
        }
        let sent = service.map(|service| {
            let taken = service.revoke(&revocation, credential.as_ref()).inspect_err(|error| {
                report::print_remarks(["it is revoked in this ledger, but was not delivered"]);
                let no_right = matches!(error, ClientError::Refused(it) if it.has(Code::WrongKey));
                report::print_remarks((no_right && credential.is_none()).then_some(
                    "name a credential that the revoked key holds or issued, as in `procura revoke \
                     CREDENTIAL --public PUBLIC --key SECRET --send URL`",
                ));
            });
            taken.map(|new| (service, new))
        });
        let sent = sent.transpose()?;
        let effects = trust.admit(std::slice::from_ref(&revocation), now)?.concat();
        let partial =
            matches!(target, Target::Key(other) if !effects.iter().any(|it| it.bars(&other, &[])));
        let remedy = match trust.pin_for(&key.public(), Purpose::Revoke, now) {
            Ok(_) => {
                "revoke with that key itself or another revoker's, since your key was rotated to \
                 it"
            }
            Err(_) => "pin your key for \"revoke\" and revoke again",
        };
        let scope = format!(
            "this applies only to credentials in which the revoked key got its authority from \
             yours; to make it apply everywhere, {remedy}"
        );
        let said = format!("{} {target}", if new { "revoked" } else { "already revoked:" });
        let report = match self.out.is_some_and(|file| file == *"-") {
            true => Report::done().line(&revocation).remark(said),
            false => Report::done().line(said),
        };
        let report = sent.into_iter().fold(report, |report, (service, new)| {
            report.remark(format!("sent to {service}")).field("new_to_service", new)
        });
        Ok(report
            .remarks(partial.then_some(scope))
            .field("id", revocation.id())
            .field("revocation", revocation.to_string())
            .field("new", new))
    }

    fn target(&self, session: &Session, credential: Option<&Credential>) -> Result<Target> {
        if let Some(public) = &self.public {
            return Ok(Target::Key(session.public(public)?));
        }
        let all = credential.map(Credential::certificates).unwrap_or_default();
        let chosen =
            self.certificate.map_or(all.last(), |position| all.get(position)).ok_or_else(|| {
                Failure::usage(format_args!(
                    "the credential has {}, counted from 0; see `procura inspect`",
                    counted(all.len(), "certificate")
                ))
            })?;
        Ok(if self.holder {
            Target::Key(chosen.holder())
        } else {
            Target::Certificate(chosen.id())
        })
    }
}

impl ListArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        match self.command {
            ListCommand::List => {
                let all = session.ledger_to_read()?.revocations()?;
                Ok(Report::done().view(&procura::view::revocations(&all)))
            }
            ListCommand::Export { key, out } => {
                let list = session.ledger_to_read()?.export(&session.secret(&key)?)?;
                Ok(out.object(&list, list.id())?.field("number", list.number()))
            }
            ListCommand::Import { file } => {
                import(session, &store::Input::read_for::<RevocationList>(file)?)
            }
        }
    }
}

fn import(session: &Session, input: &store::Input) -> Result {
    let trust = session.home()?.trust()?;
    if let Ok(single) = input.object::<Revocation>() {
        let added = usize::from(session.ledger()?.revoke(&single, None, &trust)?);
        return Ok(Report::done().line(format!("added {added} of 1")).field("added", added));
    }
    let list: RevocationList = input.object()?;
    let imported = session.ledger()?.import(&list, &trust)?;
    let unvouched = match trust.pin_for(&list.signer(), Purpose::Revoke, Timestamp::now()) {
        Ok(_) => "its signer is revoked, or it is dated in the future".into(),
        Err(error) if error.missing_pin().is_none() => error.to_string(),
        Err(_) => format!(
            "if you trust its signer, run `procura trust add {} --for revoke`, and import it again",
            list.signer()
        ),
    };
    let unvouched = format!("the list does not count towards --max-list-age; {unvouched}");
    Ok(Report::done()
        .line(format!("added {} of {}", imported.added, list.revocations().len()))
        .remarks((!imported.vouched).then_some(unvouched))
        .remarks(flags::unpinned(imported.unpinned))
        .remarks((imported.ignored > 0).then(|| {
            format!(
                "warning: left out {} whose signer is revoked in this ledger; if a target should \
                 stay revoked, revoke it again with another key",
                counted(imported.ignored, "revocation")
            )
        }))
        .field("ignored", imported.ignored)
        .field("added", imported.added)
        .field("unpinned", imported.unpinned)
        .field("number", list.number())
        .field("vouched", imported.vouched))
}
