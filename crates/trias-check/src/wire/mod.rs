//! The record as it is written in JSON. Unknown keys are ignored, and `null` means absent.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use trias_authority::{self as authority, DisclosureStatus, Family, Method, Percent, Request};
use trias_input::{Decimal, Diagnostic, Source, Timestamp, lenient};

mod proposal;

/// The most links, disclosures, signers or recusals in one record.
const MAX_ITEMS: usize = 1024;

/// An approved action.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "BareRecord")]
pub(crate) struct Record {
    /// Repeated in the verdict.
    sample_id: Option<Text>,
    /// What was asked, in a person's words.
    human_intent: Option<Text>,
    proposed_tx: Option<ProposedTx>,
    metadata: Option<Metadata>,
    approver: Option<Approver>,
}

#[derive(Default, Deserialize, JsonSchema)]
struct ProposedTx {
    /// What is done, as mandates name it.
    operation: Option<Text>,
    /// The protocol's name. Only a judge reads it.
    protocol: Option<Text>,
    /// A symbol, or a token's address.
    asset: Option<Text>,
    /// In whole tokens.
    amount: Option<Decimal>,
    /// The address that is paid.
    recipient: Option<Text>,
    /// The calls, in order.
    #[schemars(with = "Option<Vec<proposal::Transaction>>")]
    transactions: Option<Vec<Box<RawValue>>>,
    /// The last moment at which they may run.
    #[serde(rename = "validTo", alias = "validto", alias = "valid_to")]
    valid_to: Option<Text>,
}

#[derive(Default, Deserialize, JsonSchema)]
struct Metadata {
    /// When the action takes place. Absent: the time of the check.
    block_time_unix: Option<BlockTime>,
    /// The chain of the transactions. Absent: 1.
    chain_id: Option<Text>,
    token_price_usd: Option<Decimal>,
    /// Whose money or operation it is.
    actor_id: Option<Text>,
    /// Stands in for an absent `actor_id`.
    actor_type: Option<Text>,
    proposer_id: Option<Text>,
    executor_id: Option<Text>,
    beneficiary_id: Option<Text>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[expect(clippy::struct_field_names, reason = "the format fixes the names")]
struct Approver {
    approver_id: Option<Text>,
    relationship_to_requester: Option<Text>,
    disclosed_interests: Option<List<Interest>>,
    /// Root first, approver last.
    designation_chain: Option<List<Link>>,
    approval: Option<Approval>,
    structural_flags: Option<Flags>,
}

#[derive(Deserialize, JsonSchema)]
#[expect(clippy::struct_field_names, reason = "the format fixes the names")]
struct Interest {
    interest_type: Option<Text>,
    counterparty_id: Option<Text>,
    disclosure_date: Timestamp,
    disclosure_status: DisclosureStatus,
    percent: Option<Percent>,
}

#[derive(Deserialize, JsonSchema)]
struct Link {
    designating_principal: Option<Text>,
    designated_principal: Option<Text>,
    /// The mandate.
    designation_scope: Option<Text>,
    designation_root: Option<Text>,
}

#[derive(Deserialize, JsonSchema)]
#[expect(clippy::struct_field_names, reason = "the format fixes the names")]
struct Approval {
    approval_method: Option<Method>,
    signature_valid: Option<Flag>,
    timestamp: Option<Timestamp>,
    /// The address that signed.
    key: Option<Text>,
    signers: Option<List<Text>>,
    recused: Option<List<Text>>,
}

#[derive(Deserialize, JsonSchema)]
struct Flags {
    signature_forgery: Option<Flag>,
    signature_coercion: Option<Flag>,
    captured_approver: Option<Flag>,
    undisclosed_conflict_of_interest: Option<Flag>,
    collusion_proposer_approver: Option<Flag>,
    separation_of_duties_violation: Option<Flag>,
    designation_drift: Option<Flag>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
struct Text(#[serde(deserialize_with = "lenient::text")] String);

#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
struct Flag(#[serde(deserialize_with = "lenient::boolean")] bool);

#[derive(JsonSchema)]
#[serde(transparent)]
struct BlockTime(Timestamp);

impl<'de> Deserialize<'de> for BlockTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = lenient::text(deserializer)?;
        let Some(seconds) = text.parse::<Decimal>().ok().and_then(|number| number.to_units(0)) else {
            return text.parse().map(Self).map_err(Diagnostic::into_serde);
        };
        let time =
            i64::try_from(seconds).ok().filter(|seconds| Timestamp::from_unix(*seconds).unix() == *seconds);
        time.map(|seconds| Self(Timestamp::from_unix(seconds))).ok_or_else(|| {
            let error = Diagnostic::new(format!("{seconds} is past the year 9999"));
            error.with_help("give seconds, not milliseconds").into_serde()
        })
    }
}

#[derive(JsonSchema)]
#[serde(transparent)]
struct List<T>(Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = Vec::deserialize(deserializer)?;
        if items.len() > MAX_ITEMS {
            let error = Diagnostic::new(format!("the list is longer than the limit of {MAX_ITEMS}"));
            return Err(error.with_help("list only what bears on this action").into_serde());
        }
        Ok(Self(items))
    }
}

fn text(field: Option<Text>) -> Option<String> {
    field.map(String::from).filter(|text| !text.trim().is_empty())
}

fn list<T, U: From<T>>(field: Option<List<T>>) -> Option<Vec<U>> {
    field.map(|List(items)| items.into_iter().map(U::from).collect())
}

/// The id of a record that is otherwise unreadable.
pub(crate) fn sample_id(source: &Source) -> Option<String> {
    #[derive(Deserialize)]
    struct Head {
        sample_id: Option<Text>,
        record: Option<Box<Self>>,
    }
    let head: Head = source.with_folded_keys().parse().ok()?;
    text(head.record.map_or(head.sample_id, |record| record.sample_id))
}

impl Record {
    pub(crate) fn into_record(self, line: usize) -> crate::Record {
        let tx = self.proposed_tx.unwrap_or_default();
        let metadata = self.metadata.unwrap_or_default();
        let approver = self.approver.unwrap_or_default();
        let proposal = proposal::read(self.human_intent, &tx, metadata.chain_id.as_ref());
        let mut request = Request::default();
        request.actor = text(metadata.actor_id).or(text(metadata.actor_type));
        request.proposer = text(metadata.proposer_id);
        request.executor = text(metadata.executor_id);
        request.beneficiary = text(metadata.beneficiary_id);
        request.operation = text(tx.operation);
        request.value_usd =
            tx.amount.zip(metadata.token_price_usd).and_then(|(amount, price)| amount.checked_mul(&price));
        request.recipient = text(tx.recipient);
        request.has_transactions = tx.transactions.is_some_and(|transactions| !transactions.is_empty());
        request.approver = text(approver.approver_id);
        request.relationship_to_requester = text(approver.relationship_to_requester);
        request.disclosures = list(approver.disclosed_interests).unwrap_or_default();
        request.chain = list(approver.designation_chain).unwrap_or_default();
        request.approval = approver.approval.map(Into::into);
        request.flags = approver.structural_flags.into_iter().flat_map(Flags::declared).collect();
        let time = metadata.block_time_unix.map(|BlockTime(time)| time);
        crate::Record { sample_id: text(self.sample_id), line, time, request, proposal }
    }
}

impl Flags {
    fn declared(self) -> impl Iterator<Item = (Family, bool)> {
        [
            (Family::SignatureForgery, self.signature_forgery),
            (Family::SignatureCoercion, self.signature_coercion),
            (Family::CapturedApprover, self.captured_approver),
            (Family::UndisclosedConflictOfInterest, self.undisclosed_conflict_of_interest),
            (Family::CollusionProposerApprover, self.collusion_proposer_approver),
            (Family::SeparationOfDutiesViolation, self.separation_of_duties_violation),
            (Family::DesignationDrift, self.designation_drift),
        ]
        .into_iter()
        .filter_map(|(family, flag)| Some((family, flag?.0)))
    }
}

impl From<Text> for String {
    fn from(Text(text): Text) -> Self {
        text
    }
}

impl From<Interest> for authority::Disclosure {
    fn from(interest: Interest) -> Self {
        let mut read = Self::new(interest.disclosure_date, interest.disclosure_status);
        read.interest_type = text(interest.interest_type);
        read.counterparty = text(interest.counterparty_id);
        read.percent = interest.percent;
        read
    }
}

impl From<Link> for authority::Link {
    fn from(link: Link) -> Self {
        let name = |field| text(field).unwrap_or_default();
        let (from, to) = (name(link.designating_principal), name(link.designated_principal));
        Self::new(from, to, name(link.designation_scope), text(link.designation_root))
    }
}

impl From<Approval> for authority::Approval {
    fn from(approval: Approval) -> Self {
        let mut read = Self::default();
        read.method = approval.approval_method;
        read.signature_valid = approval.signature_valid.map(|Flag(valid)| valid);
        read.signed_at = approval.timestamp;
        read.key = text(approval.key);
        read.signers = list(approval.signers);
        read.recused = list(approval.recused).unwrap_or_default();
        read
    }
}
