//! Deciding many calls at once.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::caveats::{Code, Digest, Reason};
use crate::ledger::{LedgerError, Millis, Transaction, seconds};
use crate::plan::{Plan, Recorded};
use crate::{Check, Gate, Verdict, spending};

/// How many calls share one batch of signatures and one transaction. If one signature is bad, all
/// in its batch are checked again one by one.
const BATCH: usize = 64;

impl Gate {
    /// Gives each call the verdict of [`Check::decide`], as if they came one after another at one
    /// moment. An allow has been charged and committed when this returns.
    ///
    /// Up to 64 calls have their signatures checked together and share one transaction, which takes
    /// the locks of them all. A bad signature fails only its own call, and so does a panic, which is
    /// caught. If the commit fails, all who share it are denied.
    pub fn decide_many<'a>(&self, checks: impl IntoIterator<Item = Check<'a>>) -> Vec<Verdict> {
        let verdicts = self.decide_batches(checks, true).into_iter();
        verdicts.map(|verdict| verdict.unwrap_or_else(|| panicked().into())).collect()
    }

    /// Like [`decide_many`](Self::decide_many), for the calls of unrelated clients. If another gate
    /// holds a lock that one call needs, every call in that batch gets `None`, and nothing is
    /// recorded for them. Decide those one at a time: then only the call that needs the lock waits.
    pub fn try_decide_many<'a>(
        &self,
        checks: impl IntoIterator<Item = Check<'a>>,
    ) -> Vec<Option<Verdict>> {
        self.decide_batches(checks, false)
    }

    fn decide_batches<'a>(
        &self,
        checks: impl IntoIterator<Item = Check<'a>>,
        wait: bool,
    ) -> Vec<Option<Verdict>> {
        let (mut checks, mut verdicts) = (checks.into_iter().fuse(), Vec::new());
        loop {
            let batch: Vec<_> = checks.by_ref().take(BATCH).collect();
            if batch.is_empty() {
                return verdicts;
            }
            verdicts.extend(self.decide_batch(batch, wait));
        }
    }

    fn decide_batch(&self, checks: Vec<Check<'_>>, wait: bool) -> Vec<Option<Verdict>> {
        let now = self.ledger().millis();
        let signed: Vec<_> = checks.iter().filter_map(|each| each.signed_call_for(self)).collect();
        let accounts = catch_panic(|| self.authenticate_all(&signed, seconds(now)));
        let mut accounts = accounts.unwrap_or_default().into_iter();
        let plans = checks.into_iter().map(|check| {
            let account = check.signed_call_for(self).and_then(|_| accounts.next());
            let plan = || match check.belongs_to(self) {
                true => {
                    let account = account.unwrap_or_else(|| check.authenticate(now))?;
                    check.plan(account, now, |_| Ok(()))
                }
                // A check that another gate started is decided by that gate, with its pins and
                // ledger.
                false => Err(check.decide()),
            };
            catch_panic(plan).unwrap_or_else(|| Err(panicked().into()))
        });
        let plans: Vec<_> = plans.collect();
        let mut recorded =
            self.record_all(&Vec::from_iter(plans.iter().flatten()), now, wait).into_iter();
        let mut into_verdict = |plan: Plan<'_>| {
            Some(plan.into_verdict(recorded.next().unwrap_or_else(|| Some(Err(panicked())))?))
        };
        plans.into_iter().map(|plan| plan.map_or_else(Some, &mut into_verdict)).collect()
    }

    /// Runs `plans` in one transaction. One that fails rolls it back, and the rest run without it.
    fn record_all(
        &self,
        plans: &[&Plan<'_>],
        now: Millis,
        wait: bool,
    ) -> Vec<Option<Result<Recorded, Reason>>> {
        let mut failures: Vec<Option<Reason>> = vec![None; plans.len()];
        let mut outcome = loop {
            let left = plans.iter().zip(&mut failures).filter(|(_, failure)| failure.is_none());
            let mut left: Vec<_> = left.collect();
            let locks = distinct(left.iter().flat_map(|(plan, _)| plan.locks()).copied());
            let counters = distinct(
                left.iter()
                    .flat_map(|(plan, _)| spending::counters(&plan.account, plan.origin.signed())),
            );
            if left.is_empty() {
                break Ok(None);
            }
            let mut one_failed = false;
            let result = catch_panic(|| {
                let mut work = |ledger: &mut dyn Transaction| {
                    let mut all = Vec::with_capacity(left.len());
                    for (plan, failure) in &mut left {
                        let result = catch_panic(|| plan.run(ledger));
                        let result = result.unwrap_or_else(|| Err(LedgerError::new(PANICKED)));
                        all.push(result.inspect_err(|error| {
                            (**failure, one_failed) = (Some(error.reason()), true);
                        })?);
                    }
                    Ok(all)
                };
                match self.ledger().try_transact(&locks, &counters, now, &mut work)? {
                    None if wait => self.ledger().transact(&locks, now, work).map(Some),
                    all => Ok(all),
                }
            });
            match result {
                Some(Ok(all)) => break Ok(all.map(Vec::into_iter)),
                // Retry without the failed call, but only if the ledger still answers. Otherwise
                // every call would wait for its own timeout.
                Some(Err(_))
                    if one_failed && catch_panic(|| self.ledger().ping()) == Some(Ok(())) => {}
                Some(Err(error)) => break Err(error.reason()),
                None => break Err(panicked()),
            }
        };
        let result_of = |failure: Option<Reason>| match (failure, &mut outcome) {
            (Some(reason), _) => Some(Err(reason)),
            (None, Ok(recorded)) => Some(recorded.as_mut()?.next().ok_or_else(panicked)),
            (None, Err(reason)) => Some(Err(reason.clone())),
        };
        failures.into_iter().map(result_of).collect()
    }
}

const PANICKED: &str = "deciding this call panicked; see the service's log";

fn panicked() -> Reason {
    Reason::new(Code::Unavailable, PANICKED)
}

fn distinct(names: impl Iterator<Item = Digest>) -> Vec<Digest> {
    let mut names = Vec::from_iter(names);
    names.sort_unstable();
    names.dedup();
    names
}

/// Catching is safe: a call's unfinished work is dropped with it, or rolled back.
fn catch_panic<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}
