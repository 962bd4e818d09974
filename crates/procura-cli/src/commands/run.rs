//! Running any program in a sandbox.

use std::path::{Path, PathBuf};
use std::{process, thread};

use procura::sandbox::{ENDED, Granted, Kernel, Outer, Program};
use procura::{Authority, Lease, Procura, view};

use super::pool::warn_of_widening;
use crate::caveats::{Code, Command, Dimension, Object, Source, Terms, Value};
use crate::cert::Credential;
use crate::failure::{Failure, Result};
use crate::flags::{Details, Follow, SandboxArgs, TermsArgs, own_audience};
use crate::relay::remark;
use crate::report::Report;
use crate::session::Session;
use crate::store::{self, Home, read_object};

/// The sandbox's name as an audience, if `--audience` gives none.
const AUDIENCE: &str = "run";

/// Run any program in a sandbox, with only the files and hosts that you allow.
///
/// The Linux kernel confines the program and every process that it starts. Say what is allowed with
/// the flags under "Terms", or give a credential with --credential.
#[derive(Debug, clap::Args)]
#[command(
    mut_arg("ttl", |ttl| ttl.help("The lifetime, such as 15m [default: until the program ends]")),
    after_help = "It exits with the program's status, or with 125 if Procura refuses, fails or stops the program."
)]
pub(crate) struct Args {
    /// Enforce this credential, instead of terms given as flags
    #[arg(long, value_name = "FILE", requires = "key")]
    credential: Option<PathBuf>,
    /// The secret key of the credential's holder
    #[arg(long, value_name = "SECRET", requires = "credential")]
    key: Option<String>,
    /// End with the scope of the Python or Node program that holds this lease
    #[arg(long, value_name = "FOLDER", requires = "credential", hide = true)]
    lease: Option<PathBuf>,
    /// Save the credential, for `status`, `revoke` and `audit`
    #[arg(long, value_name = "FILE")]
    credential_out: Option<PathBuf>,
    /// Keep counting limits across runs, in this pool. All guards and runs in a pool share its
    /// --max-calls, --budget and --rate
    #[arg(long, value_name = "NAME", conflicts_with = "credential")]
    pool: Option<String>,
    /// Print what the sandbox would allow, and start nothing
    #[arg(long)]
    explain: bool,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND")]
    server: Vec<String>,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    sandbox: SandboxArgs,
    #[command(flatten)]
    follow: Follow,
    #[command(flatten)]
    details: Details,
}

impl Args {
    /// Standard output is the program's, and so is every exit status but one.
    pub(crate) fn run(self, session: &Session) -> Result {
        let failure = match self.start(session) {
            Ok(report) => return Ok(report),
            Err(Failure::Refused { reason, .. }) if reason.code() == Code::NeedsApproval => {
                Failure::Refused { reason, remedy: Some("procura approve --key KEY".into()) }
            }
            Err(failure) => failure,
        };
        let hint = self.missing_grant(&failure);
        failure.into_report().remarks(hint).print(session.json && self.explain);
        process::exit(ENDED.into())
    }

    /// The start is itself a call, of the tool `run`, which few users expect to have to grant.
    fn missing_grant(&self, failure: &Failure) -> Option<String> {
        let Failure::Refused { reason, .. } = failure else { return None };
        if reason.code() != Code::NotGranted || reason.source() == Some(Source::Ceiling) {
            return None;
        }
        let flag = match reason.dimension()? {
            Dimension::Tools => "--tool run".into(),
            Dimension::Resources => {
                let terms = Terms::new().exec_command(&Command::from_words(&self.server).ok()?);
                let table = terms.to_value();
                let pattern = table.get("exec")?.as_list()?.first().and_then(Value::as_str)?;
                format!("--exec '{}'", pattern.replace('\'', r"'\''"))
            }
            _ => return None,
        };
        let remedy = if self.credential.is_some() { "issue the credential with" } else { "add" };
        Some(format!("starting the program must be granted too; {remedy} {flag}"))
    }

    fn start(&self, session: &Session) -> Result {
        if let Some(outer) = Outer::find() {
            return self.start_inside(
                &outer,
                &self.terms.read_for_sandbox(session)?,
                &self.program()?,
            );
        }
        if let Some(folder) = &self.lease {
            Lease::watch(folder, || {
                remark("the scope that started this program has ended, so the program is ended");
                process::exit(ENDED.into())
            })?;
        }
        let kernel = thread::spawn(Kernel::probe);
        let (terms, program) = (self.terms.read_for_sandbox(session)?, self.program()?);
        let audience = own_audience(&terms, "sandbox", AUDIENCE)?;
        let procura = session
            .passphrase_file()
            .into_iter()
            .fold(self.details.usually(session)?, Procura::protect);
        let (procura, terms) = match &self.pool {
            None => (procura, terms),
            // Only a real start makes or changes a pool.
            Some(name) if self.explain => (procura.clone(), procura.pool(name)?.terms_for(&terms)?),
            Some(name) => {
                warn_of_widening(&procura, name, &terms, remark)?;
                (procura.with_pool(name)?, terms)
            }
        };
        let gate = procura.guard_gate(audience.clone())?;
        let (gate, _followed) =
            self.follow.start(session, gate, |trouble| remark(&Follow::news(trouble)))?;
        let authority = match self.credential.as_ref().zip(self.key.as_ref()) {
            None => Authority::issue_to_run(&procura, gate, terms, &self.server)?,
            Some((file, key))
                if [Terms::new(), Terms::new().audience(audience.as_str())?].contains(&terms) =>
            {
                Authority::from_credential(&procura, gate, read_object(file)?, key)?
            }
            Some(_) => {
                return Err(Failure::usage(
                    "the credential has its own terms, so give none but --audience; `procura delegate` \
                     narrows a credential",
                ));
            }
        };
        let credential = authority.pool_credential().unwrap_or(authority.credential()).clone();
        let kernel = kernel.join().map_err(|_| {
            Failure::usage("cannot find out which sandbox features the kernel has")
        })??;
        let sandbox = authority.sandbox(program, kernel)?.with_remarks(remark);
        if self.explain {
            return Ok(explanation(&sandbox.plan().to_string(), &sandbox.plan().to_object()));
        }
        self.write_out(&credential)?;
        if self.credential.is_none() && reaches_nothing(&credential) {
            remark(
                "no file or host was granted, so the program cannot reach your files or the \
                 network; add --read PATH, --write PATH or --net HOST",
            );
        }
        process::exit(sandbox.start()?.run()?.into())
    }

    fn start_inside(&self, outer: &Outer, terms: &Terms, program: &Program) -> Result {
        if self.credential.is_some() {
            return Err(Failure::usage(
                "inside a sandbox, give terms instead of --credential; they narrow the sandbox's \
                 own credential",
            ));
        }
        if self.pool.is_some() {
            return Err(Failure::usage(
                "inside a sandbox, leave out --pool: the program already shares the outer \
                 sandbox's limits",
            ));
        }
        let mut instead = None;
        let starts = |granted: &Granted| {
            instead = match self.explain {
                true => Some(Ok(explanation(&granted.explanation, &granted.plan))),
                false => self.write_out(&granted.credential).err().map(Err),
            };
            instead.is_none()
        };
        let status = outer.run(terms, program, starts, remark)?;
        instead.unwrap_or_else(|| process::exit(status.into()))
    }

    /// The next start reads the files of settings again, so the program must not change them.
    fn program(&self) -> Result<Program> {
        let settings = [self.terms.file(), self.credential.as_deref(), self.follow.ca()];
        let ways = settings
            .into_iter()
            .flatten()
            .filter(|file| file.is_file())
            .map(Home::path_and_symlinks);
        let ways = ways.collect::<std::result::Result<Vec<_>, _>>()?.concat();
        let program = self.sandbox.program(&self.server, &self.terms)?;
        Ok(ways.iter().fold(program, |program, path| program.freeze(Path::new(path.as_str()))))
    }

    fn write_out(&self, credential: &Credential) -> Result<()> {
        let text = format!("{credential}\n");
        Ok(self
            .credential_out
            .iter()
            .try_for_each(|file| store::write_file(file, text.as_bytes()))?)
    }
}

fn reaches_nothing(credential: &Credential) -> bool {
    credential.unverified_caveats().is_ok_and(|chain| {
        let table = view::table_of(chain.effective());
        chain.effective().caveats().readable_paths().is_some()
            && ["read", "write", "net"].iter().all(|kind| table.get(kind).is_none())
    })
}

fn explanation(text: &str, plan: &Object) -> Report {
    Report::done().lines(text.lines()).fields(plan)
}
