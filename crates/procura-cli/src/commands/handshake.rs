use std::path::PathBuf;

use crate::caveats::{Caveats, Dimension, Effective, Nonce, Terms, Timestamp, Value};
use crate::flags::{Out, Paths, TermsArgs};
use crate::handshake::{Acceptance, Issuer, Request, Requested};
use crate::{
    cert, failure::Result, report::Report, session::Session, show, standing, store::read_object,
};

/// Step 1, requester: ask an issuer for a credential
#[derive(Debug, clap::Args)]
pub(crate) struct RequestArgs {
    /// The requester's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The issuer's key
    #[arg(long, value_name = "PUBLIC")]
    to: String,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    out: Out,
}

/// Step 2, issuer: answer a request with the terms that you will grant
#[derive(Debug, clap::Args)]
pub(crate) struct OfferArgs {
    /// The file that `procura request` wrote
    request: PathBuf,
    /// The issuer's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The issuer's own credential, if its key is not a root key
    #[arg(long, value_name = "FILE")]
    credential: Option<PathBuf>,
    /// A terms file with the most that may be offered. By default an offer has depth 0, lasts at
    /// most an hour, and never has --all
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    out: Out,
}

/// Step 3, requester: check an offer, and accept it
#[derive(Debug, clap::Args)]
pub(crate) struct AcceptArgs {
    /// The file that `procura offer` wrote
    offer: PathBuf,
    /// The requester's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The request that the offer answers
    #[arg(long, value_name = "FILE")]
    request: PathBuf,
    #[command(flatten)]
    out: Out,
}

/// Step 4, issuer: sign the credential that was offered and accepted
#[derive(Debug, clap::Args)]
pub(crate) struct GrantArgs {
    /// The file that `procura accept` wrote
    acceptance: PathBuf,
    /// The issuer's key
    #[arg(long, value_name = "SECRET")]
    key: String,
    #[command(flatten)]
    out: Out,
}

impl RequestArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let (issuer, terms) = (session.public(&self.to)?, self.terms.read(session)?);
        let key = session.secret(&self.key)?;
        let unsigned =
            Requested::prepare(key.public(), issuer, terms, Timestamp::now(), Nonce::random())?;
        let requested = unsigned.sign(&*key)?;
        self.out.object(requested.request(), requested.request().id())
    }
}

impl OfferArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let policy = self.policy.map(|file| self.paths.read_terms(session, &file)).transpose()?;
        let request: Request = read_object(&self.request)?;
        let credential = self.credential.map(read_object).transpose()?;
        let key = session.secret(&self.key)?;
        let issuer = match credential {
            Some(credential) => Issuer::delegating(credential)?,
            None => Issuer::new(key.public()),
        };
        cert::Error::expect_key(issuer.key(), key.public())?;

        let ledger = session.ledger()?;
        let received = issuer.receive(&request, Timestamp::now())?;
        let offer = received.offer(
            &policy.unwrap_or_default(),
            Nonce::random(),
            &mut ledger.clone(),
            &ledger,
        )?;
        let offer = offer.sign(&*key)?;

        let effective = show::table_of(offer.draft().unverified_caveats()?.effective());
        let heading = format!("offered to {}:", request.requester());
        Ok((self.out.object(&offer, offer.id())?)
            .remarks(show::section(heading, show::terms(&effective)))
            .field("holder", request.requester())
            .field("deadline", offer.deadline())
            .field("effective", effective))
    }
}

impl AcceptArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let (request, offer): (Request, _) =
            (read_object(&self.request)?, read_object(&self.offer)?);
        let key = session.secret(&self.key)?;
        let (wanted, now) = (request.terms().clone(), Timestamp::now());
        let offered = Requested::resume(request)?.review(offer, now)?;
        let (cut, effective) = (offered.cut().to_vec(), offered.effective().clone());
        let accepted = offered.accept(now)?.sign(&*key)?;

        let report = self.out.object(accepted.acceptance(), accepted.acceptance().id())?;
        Ok(with_cut(report, &wanted, &cut, &effective))
    }
}

impl GrantArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let acceptance: Acceptance = read_object(&self.acceptance)?;
        let (revocations, key) = (session.ledger_to_read()?, session.secret(&self.key)?);
        let grant = Issuer::new(key.public()).grant(&acceptance, Timestamp::now(), &revocations)?;
        let credential = grant.sign(&*key)?;
        Ok(self.out.credential(&credential)?.remarks(standing::rotated_root(session, &credential)))
    }
}

/// Tells a requester what it gets, and where that is less than it asked for.
pub(super) fn with_cut(
    report: Report,
    wanted: &Terms,
    cut: &[Dimension],
    effective: &Effective,
) -> Report {
    let (less, added): (Vec<Dimension>, _) = cut.iter().partition(|each| states(wanted, **each));
    let gives = match (less.is_empty(), added.is_empty()) {
        (true, true) => "all that was asked".into(),
        (true, false) => "what was asked".into(),
        (false, _) => format!("less than was asked on {}", show::joined(less)),
    };
    let heading = match added.is_empty() {
        true => format!("the offer gives {gives}:"),
        false => {
            format!("the offer gives {gives}, and sets its own bounds on {}:", show::joined(added))
        }
    };
    let effective = show::table_of(effective);
    (report.remarks(show::section(heading, show::terms(&effective))))
        .field("cut", Value::from_iter(cut.iter().map(|each| each.as_str())))
        .field("effective", effective)
}

/// Whether `wanted` says anything on `dimension`, be it a bound or "everything".
fn states(wanted: &Terms, dimension: Dimension) -> bool {
    let table = wanted.to_value();
    let unbounded = table.get("unbounded").and_then(Value::as_list).unwrap_or_default();
    let bounded =
        Effective::of(Caveats::default()).beyond(&Effective::of(wanted.caveats().clone()));
    bounded.contains(&dimension)
        || unbounded.contains(&dimension.as_str().into())
        || match dimension {
            Dimension::Validity => table.get("ttl").or(table.get("until")).is_some(),
            Dimension::Tools => wanted.caveats().granted_tools().next().is_some(),
            _ => false,
        }
}
