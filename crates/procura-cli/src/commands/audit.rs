use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use procura::view;

use crate::caveats::wording::counted;
use crate::caveats::{Code, Reason, Timestamp};
use crate::failure::{Failure, Result};
use crate::gate::{Audit, AuditError, Head, Receipt, ToolUse};
use crate::store::{ReceiptExport, read_export, read_object};
use crate::{report::Report, session::Session, standing};

/// Check that no receipt in the ledger was changed or removed.
///
/// A receipt is the signed record of one decision. The audit checks each receipt's signature and
/// its place in the chain. To detect that the newest receipts were removed, give --head.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Check this export, instead of the ledger
    file: Option<PathBuf>,
    /// The head that an earlier audit printed, to detect receipts cut from the end
    #[arg(long, value_name = "HEAD", value_delimiter = ',')]
    head: Vec<Head>,
    /// Also list the tools used, denied and never used under this credential
    #[arg(long, value_name = "FILE")]
    credential: Option<PathBuf>,
    /// If the audit passes, write the receipts to this file, one per line
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        self.audit(session).or_else(|failure| failure.into_answer("failed"))
    }

    fn audit(self, session: &Session) -> Result {
        let trust = session.home()?.trust()?;
        let credential = self.credential.as_ref().map(read_object).transpose()?;
        let mut tools = credential.as_ref().map(ToolUse::of).transpose()?;
        let to_output = self.export.as_ref().is_some_and(|file| file == "-");
        if to_output && session.json {
            return Err(Failure::usage(
                "--json and `--export -` both need standard output; name a file",
            ));
        }
        let mut export = self.export.as_ref().map(ReceiptExport::create).transpose()?;
        let mut progress = Progress { shown: io::stderr().is_terminal(), seen: 0 };

        let audit = Audit::new(&trust, |receipt: &Receipt| {
            tools.iter_mut().for_each(|tools| tools.add(receipt));
            export.iter_mut().for_each(|export| export.add(receipt));
            progress.step();
        });
        let mut audit = audit.expecting(self.head);
        let failed = |error: AuditError| {
            session.refusal(error.reason(), error.missing_pin(), Timestamp::now())
        };
        let ledger = session.ledger_to_read().map_err(Failure::into_error);
        let passed = match &self.file {
            Some(file) => {
                // An export is checked on machines that have no ledger, too.
                match ledger {
                    Ok(ledger) => audit = audit.with_revocations(&ledger).map_err(failed)?,
                    Err(failure) => standing::warn_unread(&failure),
                }
                read_export(file)?
                    .try_for_each(|entry| audit.push_exported(entry?).map_err(failed))?;
                audit.finish()
            }
            None => audit.run(&ledger?),
        };
        let passed = passed.map_err(failed)?;
        if self.file.is_some() && passed.receipts == 0 && passed.marks.is_empty() {
            return Err(Reason::new(
                Code::Malformed,
                "the file holds no receipts; export them again",
            )
            .into());
        }
        export.map(|export| export.after(&passed.marks).finish()).transpose()?;
        let view = view::audit(&passed, tools.as_ref());
        let report = Report::done().fields(view.json()).remarks(by_revoked(passed.by_revoked_keys));
        Ok(if to_output { report.remarks(view.lines()) } else { report.lines(view.lines()) })
    }
}

fn by_revoked(receipts: u64) -> Option<String> {
    (receipts > 0).then(|| {
        format!(
            "warning: a key that was revoked afterwards signed {}. If the key was stolen, its \
             receipts could be forged; check them with the --head of an earlier audit",
            counted(receipts, "receipt")
        )
    })
}

/// A count on the terminal, which is wiped at the end.
struct Progress {
    shown: bool,
    seen: u64,
}

impl Progress {
    const EVERY: u64 = 5000;

    fn step(&mut self) {
        self.seen += 1;
        if self.seen.is_multiple_of(Self::EVERY) {
            self.show(&format!("{} receipts checked", self.seen));
        }
    }

    fn show(&self, text: &str) {
        if self.shown && self.seen >= Self::EVERY {
            // Progress that cannot be shown is no reason to stop.
            let _ = write!(io::stderr(), "\r{text:40}\r");
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.show("");
    }
}
