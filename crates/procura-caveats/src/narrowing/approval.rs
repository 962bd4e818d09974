use core::fmt;

use crate::cbor::{DecodeError, Reader, Wire, Writer};
use crate::narrowing::tools::matches_any;
use crate::scalar::ToolPattern;
use crate::set::{Member, Set};
use crate::wording::counted;
use crate::{Amount, Code, ParseError, PublicKey, Risk, wire_map};

/// M of these N keys must approve a call: any call, or one that meets at least one trigger.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[must_use]
pub struct ApprovalRule(pub(crate) Parts);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Parts {
    needed: u64,
    keys: Set<PublicKey>,
    pub(crate) tools: Set<ToolPattern>,
    pub(crate) above_risk: Option<Risk>,
    pub(crate) above_cost: Option<Amount>,
}

wire_map!(Parts as "an approval rule" {
    1 => needed, 2 => keys, 3 => tools, 4 => above_risk, 5 => above_cost,
});

impl ApprovalRule {
    /// Every call needs the approval of `needed` distinct keys out of `keys`.
    pub fn new(needed: u64, keys: impl IntoIterator<Item = PublicKey>) -> Result<Self, ParseError> {
        Self::checked(Parts { needed, keys: keys.into_iter().collect(), ..Parts::default() })
    }

    /// Adds a trigger: a tool of this name, or of this `prefix*`.
    pub fn for_tool(mut self, pattern: &str) -> Result<Self, ParseError> {
        self.0.tools.insert(pattern.parse()?);
        Ok(self)
    }

    /// Adds a trigger: a risk higher than this.
    pub fn above_risk(mut self, risk: Risk) -> Self {
        self.0.above_risk = Some(risk);
        self
    }

    /// Adds a trigger: a cost higher than this.
    pub fn above_cost(mut self, cost: Amount) -> Self {
        self.0.above_cost = Some(cost);
        self
    }

    /// How many distinct keys must approve.
    pub fn needed(&self) -> u64 {
        self.0.needed
    }

    /// The keys that may approve.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &PublicKey> {
        self.0.keys.iter()
    }

    /// The names and `prefix*` patterns of the tools that trigger it.
    pub fn tools(&self) -> impl Iterator<Item = alloc::string::String> {
        self.0.tools.iter().map(alloc::string::ToString::to_string)
    }

    /// Whether a call to `tool` with this risk and cost needs the approval.
    #[doc(hidden)]
    pub fn is_triggered_by(&self, tool: &str, risk: Option<&Risk>, cost: Option<&Amount>) -> bool {
        let Parts { tools, above_risk, above_cost, .. } = &self.0;
        matches_any(tools, tool)
            || risk.zip(above_risk.as_ref()).is_some_and(|(risk, most)| risk > most)
            || cost.zip(above_cost.as_ref()).is_some_and(|(cost, most)| !cost.is_within(most))
            || tools.is_empty() && above_risk.is_none() && above_cost.is_none()
    }

    fn checked(parts: Parts) -> Result<Self, ParseError> {
        let (needed, known) = (parts.needed, parts.keys.iter().len() as u64);
        if !(1..=known).contains(&needed) {
            let (needed, known) =
                (counted(needed, "approval"), counted(known, "distinct approver"));
            let message = format_args!(
                "{needed} of {known}: name at least one approver, \
                 and ask for one approval or more but no more than there are approvers"
            );
            return Err(ParseError::plain(Code::Malformed, message));
        }
        Ok(Self(parts))
    }
}

impl fmt::Display for ApprovalRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.needed(), crate::set::Listed(&self.0.keys))
    }
}

impl Member for ApprovalRule {}

impl Wire for ApprovalRule {
    fn encode(&self, writer: &mut Writer) {
        self.0.encode(writer);
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Self::checked(Parts::decode(reader)?)
            .map_err(|_| DecodeError::Malformed("an approval rule needs no keys, or too many"))
    }
}
