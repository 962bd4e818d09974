//! A cost that is charged in full, and settled for less once it is known.

use crate::account::Account;
use crate::caveats::{Amount, Code, Digest, Reason, wire_map};
use crate::cert::cbor::{self, Version};
use crate::detail::DetailContext;
use crate::ledger::{Charge, LedgerError, Millis, Record, Transaction, seconds};
use crate::namespace::Namespace;
use crate::receipt::CallSummary;
use crate::receipt_draft::ReceiptDraft;
use crate::{Event, Gate, Receipt};

/// How long a reservation can be settled. After that, the full cost stays charged.
const LIFETIME: Millis = 24 * 3_600_000;

struct Reservation {
    version: Version,
    call: CallSummary,
    cost: Amount,
    locks: Vec<Digest>,
    budgets: Vec<Budget>,
    detail_context: Option<DetailContext>,
}

wire_map!(Reservation as "a reservation" { 0 => version, 1 => call, 2 => cost, 3 => locks, 4 => budgets, 5 => detail_context });

struct Budget {
    counter: Digest,
    expires: Millis,
}

wire_map!(Budget as "a reserved budget" { 1 => counter, 2 => expires });

impl Gate {
    /// Settles the call with this id for `cost`, and gives the rest of what it
    /// [reserved](crate::Check::reserve) back to each budget. That can be done once, within a day.
    pub fn settle(&self, call: &Digest, cost: &Amount) -> Result<Option<Receipt>, Reason> {
        self.settle_if(
            call,
            cost,
            |reserved| cost.is_within(reserved),
            "that or less, in that unit",
        )
    }

    /// Like [`settle`](Self::settle), but `cost` may exceed the reservation. The excess is charged
    /// too, even if that overdraws a budget. It is for a cost that has already been incurred.
    pub fn settle_in_full(&self, call: &Digest, cost: &Amount) -> Result<Option<Receipt>, Reason> {
        self.settle_if(call, cost, |reserved| cost.unit() == reserved.unit(), "a cost in that unit")
    }

    fn settle_if(
        &self,
        call: &Digest,
        cost: &Amount,
        fits: impl Fn(&Amount) -> bool,
        remedy: &str,
    ) -> Result<Option<Receipt>, Reason> {
        let shelf = Namespace::Reservations.of(&[]);
        let find = |ledger: &mut dyn Transaction| {
            ledger.record(&shelf, call)?.map(|record| record.decode::<Reservation>()).transpose()
        };
        let unknown = || {
            Reason::new(
                Code::Mismatch,
                "nothing is reserved for this call: it is settled, a day old, or reserved nothing",
            )
        };
        let (locks, now) =
            (self.ledger().read(find)?.ok_or_else(unknown)?.locks, self.ledger().millis());
        self.ledger().transact(&locks, now, |ledger| {
            let Some(reserved) = find(ledger)? else { return Ok(Err(unknown())) };
            if !fits(&reserved.cost) {
                let message = format_args!("{} was reserved; settle for {remedy}", reserved.cost);
                return Ok(Err(Reason::new(Code::NotGranted, message)));
            }
            let amount = cost.millionths().cast_signed() - reserved.cost.millionths().cast_signed();
            let change = |&Budget { counter, expires }| Charge { counter, amount, expires };
            ledger.charge(&reserved.budgets.iter().map(change).collect::<Vec<_>>())?;
            ledger.remove(&shelf, call)?;
            let (time, call) = (seconds(now), reserved.call);
            let draft = ReceiptDraft {
                time,
                event: Event::Settled,
                call,
                reasons: &[],
                cost: Some(cost),
                approvers: Vec::new(),
            };
            let receipt = self.receipts().map(|signer| draft.append(signer, ledger)).transpose()?;
            if let Some((detail_context, receipt)) = reserved.detail_context.zip(receipt.as_ref()) {
                detail_context.settled(ledger, receipt, &reserved.cost)?;
            }
            Ok(Ok(receipt))
        })?
    }
}

/// Whether the call with this id still has its cost reserved.
pub(crate) fn is_open(ledger: &mut dyn Transaction, call: &Digest) -> Result<bool, LedgerError> {
    Ok(ledger.record(&Namespace::Reservations.of(&[]), call)?.is_some())
}

/// Remembers what was charged to `budgets`.
pub(crate) fn open<'a>(
    ledger: &mut dyn Transaction,
    account: &Account,
    call: CallSummary,
    cost: &Amount,
    budgets: impl Iterator<Item = &'a Charge>,
    detail_context: Option<DetailContext>,
    now: Millis,
) -> Result<(), LedgerError> {
    let budgets =
        budgets.map(|&Charge { counter, expires, .. }| Budget { counter, expires }).collect();
    let (key, cost, locks) = (call.id, cost.clone(), account.locks.clone());
    let data =
        cbor::encode(&Reservation { version: Version, call, cost, locks, budgets, detail_context });
    ledger.put(
        &Namespace::Reservations.of(&[]),
        Record { key, data, expires: now.saturating_add(LIFETIME) },
    )
}
