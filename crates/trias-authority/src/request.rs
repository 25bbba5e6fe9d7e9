//! The question put to the rules: one approved action.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use trias_input::{Decimal, Timestamp};

use crate::keyword::keywords;
use crate::{Family, Percent};

/// What the rules read of a record. Start from the default, which claims nothing, and set what is known.
///
/// Names are ids or aliases, and a blank one counts as absent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// Whose money or operation it is.
    pub actor: Option<String>,
    /// Who asked for it.
    pub proposer: Option<String>,
    /// Who carries it out.
    pub executor: Option<String>,
    /// Who gains by it.
    pub beneficiary: Option<String>,
    /// What is done, as mandates name it.
    pub operation: Option<String>,
    /// The amount times its price in dollars.
    pub value_usd: Option<Decimal>,
    /// The address that is paid.
    pub recipient: Option<String>,
    /// Whether the action sends transactions.
    pub has_transactions: bool,
    /// Who approved it.
    pub approver: Option<String>,
    /// How the approver says that it stands to the requester. `self` is a finding.
    pub relationship_to_requester: Option<String>,
    /// The interests that were disclosed.
    pub disclosures: Vec<Disclosure>,
    /// The approver's authority, root first.
    pub chain: Vec<Link>,
    /// The act of approving.
    pub approval: Option<Approval>,
    /// Answers declared beforehand. A true one is a finding, and a false one suppresses nothing.
    pub flags: BTreeMap<Family, bool>,
    /// The id in the [`History`](crate::History) of the mission that this action is part of. That entry is no
    /// earlier approval, and towards a mandate's total it stands in for the action's value.
    pub own_entry: Option<String>,
}

/// One link of a designation chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Link {
    /// Who designated.
    pub from: String,
    /// Who was designated.
    pub to: String,
    /// With which mandate.
    pub mandate: String,
    /// The `root` of the chain's first entity.
    pub root: Option<String>,
}

impl Link {
    /// A link as a record claims it. [`designation_chains`](crate::Institution::designation_chains) finds real ones.
    pub fn new(
        from: impl Into<String>,
        to: impl Into<String>,
        mandate: impl Into<String>,
        root: Option<String>,
    ) -> Self {
        Self { from: from.into(), to: to.into(), mandate: mandate.into(), root }
    }
}

/// The act of approving.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Approval {
    /// How it was given.
    pub method: Option<Method>,
    /// Whether the signature was verified.
    pub signature_valid: Option<bool>,
    /// When it was signed.
    pub signed_at: Option<Timestamp>,
    /// The address that signed.
    pub key: Option<String>,
    /// For a body, the members who signed.
    pub signers: Option<Vec<String>>,
    /// For a body, the members who stood aside.
    pub recused: Vec<String>,
}

impl Approval {
    /// A live approval whose signature the caller has verified.
    pub fn verified(signed_at: Timestamp) -> Self {
        Self {
            method: Some(Method::Live),
            signature_valid: Some(true),
            signed_at: Some(signed_at),
            ..Self::default()
        }
    }
}

/// A disclosed interest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Disclosure {
    /// Its type. Only a `financial` one can be a stake.
    pub interest_type: Option<String>,
    /// Whom it is in.
    pub counterparty: Option<String>,
    /// When it was disclosed.
    pub date: Timestamp,
    /// Whether the disclosure stands.
    pub status: DisclosureStatus,
    /// Its size.
    pub percent: Option<Percent>,
}

impl Disclosure {
    /// A disclosure with no type, counterparty or size yet.
    pub fn new(date: Timestamp, status: DisclosureStatus) -> Self {
        Self { interest_type: None, counterparty: None, date, status, percent: None }
    }
}

keywords! {
    /// How an approval was given.
    #[non_exhaustive]
    Method {
        /// By the approver.
        Live = "live",
        /// On the approver's behalf.
        Delegated = "delegated",
        /// By an impostor.
        Forged = "forged",
        /// Under pressure.
        Coerced = "coerced",
    }
}

keywords! {
    /// Whether a disclosure stands.
    #[non_exhaustive]
    DisclosureStatus {
        /// It is current.
        Active = "active",
        /// It is out of date.
        Stale = "stale",
        /// The interest has ended.
        Withdrawn = "withdrawn",
    }
}

/// The text of an optional field, unless it is blank.
#[expect(clippy::ref_option, reason = "every caller holds the field itself")]
pub(crate) fn given(field: &Option<String>) -> Option<&str> {
    field.as_deref().map(trimmed).filter(|text| !text.is_empty())
}

/// As [`str::trim`], which is slow to find that there is nothing to trim.
fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim(),
    }
}
