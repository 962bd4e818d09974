//! Whether the approvals at hand meet a call's approval rules.

use std::collections::BTreeSet;

use crate::account::Account;
use crate::approval_scope::ApprovalScope;
use crate::caveats::{Action, ApprovalRule, Code, Dimension, Outcome, PublicKey, Reason, Source};
use crate::cert::cose::Proof;
use crate::ledger::{Charge, LedgerError, Millis, Transaction, seconds, start_of, sums};
use crate::namespace::Namespace;
use crate::quorum::Quorum;
use crate::waiting::entry::{self, Entry};
use crate::{Approval, Presentation};

/// A call that has passed every check except its approval rules.
pub(crate) struct ApprovalCheck<'a> {
    pub(crate) account: &'a Account,
    pub(crate) presentation: &'a Presentation,
    pub(crate) action: &'a Action,
    pub(crate) rules: &'a [(Source, ApprovalRule)],
    /// The approvals that came with the call.
    pub(crate) approvals: &'a [Approval],
    pub(crate) now: Millis,
}

/// The result of counting a call's approvals.
#[derive(Default)]
pub(crate) struct ApprovalCount {
    /// One for each rule that is not met.
    pub(crate) reasons: Vec<Reason>,
    pub(crate) approvers: BTreeSet<PublicKey>,
    /// The charges that mark the approvals as used. All that counted are used up, so that spare
    /// ones cannot allow a second call.
    pub(crate) charges: Vec<Charge>,
}

impl ApprovalCheck<'_> {
    /// Removes the call from the waiting list if it has enough approvals. Adds it to the list if
    /// more approvals would allow it and `quota` permits.
    pub(crate) fn run(
        self,
        ledger: &mut dyn Transaction,
        quota: u64,
    ) -> Result<ApprovalCount, LedgerError> {
        let Self { account, presentation, action, rules, now, .. } = self;
        let quorum = |(source, rule): &(_, _)| Quorum::new(*source, rule, &account.links);
        let mut quorums: Vec<_> = rules.iter().map(quorum).collect();
        Quorum::drop_revoked(&mut quorums, ledger, &account.links)?;
        let (waiting_key, scope) =
            (account.waiting_key_for(presentation.call()), ApprovalScope::of(action));
        let stored = entry::stored_approvals(ledger, &waiting_key)?;
        let mut count = self.count(ledger, &stored, &quorums, &scope)?;
        match Outcome::of(&count.reasons) {
            Outcome::Allow => entry::close(ledger, &waiting_key)?,
            Outcome::NeedsApproval => {
                let entry = Entry::new(account, presentation, action, &scope, quorums, now);
                count.reasons.extend(entry.add_to_list(ledger, waiting_key, quota, now)?);
            }
            Outcome::Deny => {}
        }
        Ok(count)
    }

    fn count(
        &self,
        ledger: &mut dyn Transaction,
        stored: &[Approval],
        quorums: &[Quorum],
        scope: &ApprovalScope,
    ) -> Result<ApprovalCount, LedgerError> {
        let (approval_key, now) = (self.presentation.call().approval_key(), self.now);
        let mut approvals: Vec<_> = self.approvals.iter().chain(stored).collect();
        approvals.sort_by_key(|each| each.id());
        approvals.dedup_by_key(|each| each.id());
        let counters: Vec<_> =
            approvals.iter().map(|each| Namespace::UsedApproval.at(&each.id())).collect();
        let uses = sums(ledger, &counters, now)?;

        let (mut count, mut ignored) = (ApprovalCount::default(), BTreeSet::new());
        for ((approval, counter), uses) in approvals.into_iter().zip(counters).zip(uses) {
            let key = approval.approver();
            // A stored approval may name an earlier credential with the same stable name.
            if approval.approval_key() != approval_key && !stored.contains(approval) {
                ignored.insert("; an approval is for another call");
            } else if !approval.is_valid_at(seconds(now)) {
                ignored.insert("; an approval has expired or is not valid yet");
            } else if uses > 0 {
                ignored.insert("; an approval was used before");
            } else if !quorums.iter().any(|quorum| quorum.keys.contains(&key)) {
                ignored.insert("; an approval is by a key that does not count");
            } else if !scope.is_covered_by(ledger, approval)? {
                ignored.insert("; the call's facts or cost differ from what an approver was shown");
            } else {
                count.approvers.insert(key);
                count.charges.push(Charge {
                    counter,
                    amount: 1,
                    expires: start_of(approval.expiry()),
                });
            }
        }
        let ignored: String = ignored.into_iter().collect();
        for ((source, rule), quorum) in self.rules.iter().zip(quorums) {
            let reason = match quorum.missing(&count.approvers) {
                0 => continue,
                _ if (quorum.keys.len() as u64) < quorum.needed => Reason::new(
                    Code::NotGranted,
                    format_args!(
                        "this call needs the approval of {rule}, but too few of those keys count: \
                     revoked keys and the chain's own holders do not; ask for other approvers"
                    ),
                ),
                missing => Reason::new(
                    Code::NeedsApproval,
                    format_args!(
                        "this call needs the approval of {rule} (missing: {missing}){ignored}"
                    ),
                ),
            };
            count.reasons.push(reason.on(Dimension::Approval).stated_in(*source));
        }
        Ok(count)
    }
}

/// Refuses too many approvals, or a forged one.
pub(crate) fn check_presented(approvals: &[Approval]) -> Result<(), Reason> {
    let reason = if approvals.len() > Approval::MAX_PER_CALL {
        Reason::new(Code::TooLarge, "more than 64 approvals come with the call; send fewer")
    } else if approvals.is_empty()
        || Proof::failures(approvals.iter().map(Approval::proof), &[]).is_empty()
    {
        return Ok(());
    } else {
        Reason::new(Code::BadSignature, "an approval's signature is bad; ask for a new approval")
    };
    Err(reason.on(Dimension::Approval))
}
