//! Moving old receipts to an export.

use std::path::Path;

use crate::Procura;
use crate::caveats::Timestamp;
use crate::error::{Error, Result};
use crate::gate::{Audit, AuditError, AuditReport, Mark, Prune, Receipt};
use crate::store::{ReceiptExport, read_export};
use crate::trust::TrustStore;

impl Procura {
    /// Moves the receipts that are older than `before` from the ledger to the new file `export`,
    /// and returns their audit report. If there are none, it writes no file. Gates can keep
    /// deciding calls meanwhile.
    ///
    /// It never overwrites a file. If an earlier prune wrote `export` and was interrupted, this
    /// finishes that prune.
    pub fn prune(&self, before: Timestamp, export: impl AsRef<Path>) -> Result<AuditReport> {
        let (path, trust) = (export.as_ref(), self.home().trust()?);
        if path == "-" {
            return Err(Error::unusable("an export must be on disk before a prune; name a file"));
        } else if path.symlink_metadata().is_ok() {
            return self.finish_prune(before, path, &trust);
        }
        let (ledger, mut export) = (self.existing_ledger()?, ReceiptExport::create(path)?);
        let prune = Prune::new(&ledger, &trust);
        let selected = prune.select(|it| it.time() < before, |it| export.add(it));
        let selected = selected.map_err(|error| self.failed_audit(&error))?;
        if selected.receipts > 0 {
            let cut = prune.sign(&selected, &self.home().receipt_key()?)?;
            export.after(&selected.marks).finish_new()?;
            prune.commit(&cut)?;
        }
        prune.sweep().map_err(|error| self.failed_audit(&error))?;
        Ok(selected)
    }

    fn finish_prune(
        &self,
        before: Timestamp,
        path: &Path,
        trust: &TrustStore,
    ) -> Result<AuditReport> {
        let taken = |what| {
            Error::unusable(format_args!("{} {what}; name a file that is new", path.display()))
        };
        // The file may be the ledger itself, which must not be opened twice, so it is read first.
        let written = audit_of(path, trust).ok_or_else(|| taken("exists"))?;
        let ledger = self.existing_ledger()?;
        let (prune, marks) = (Prune::new(&ledger, trust), ledger.marks()?);
        let is_marked = marks.iter().map(Mark::head).eq(written.heads.iter().copied());
        if !is_marked {
            let is_written = |receipt: &Receipt| {
                let own = receipt.head();
                written.heads.iter().any(|end| end.stream == own.stream && own.number <= end.number)
            };
            let selected = prune.select(|it| it.time() < before && is_written(it), |_| ());
            let selected = selected.map_err(|error| self.failed_audit(&error))?;
            if (&selected.heads, &selected.marks) != (&written.heads, &written.marks) {
                return Err(taken("exists, and holds different receipts from the ones to prune"));
            }
            ReceiptExport::sync(path)?;
            prune.commit(&prune.sign(&selected, &self.home().receipt_key()?)?)?;
        }
        match prune.sweep().map_err(|error| self.failed_audit(&error))? || !is_marked {
            true => Ok(written),
            false => Err(taken("exists, from a prune that has finished")),
        }
    }

    fn failed_audit(&self, error: &AuditError) -> Error {
        self.refusal(error.reason(), error.missing_pin(), Timestamp::now())
    }
}

/// The audit report of the file, if it is an export that passes its audit.
fn audit_of(path: &Path, trust: &TrustStore) -> Option<AuditReport> {
    let mut audit = Audit::new(trust, |_| ());
    for entry in path.is_file().then(|| read_export(path))?.ok()? {
        audit.push_exported(entry.ok()?).ok()?;
    }
    audit.finish().ok().filter(|report| report.receipts > 0)
}
