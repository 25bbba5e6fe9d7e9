//! The part of a record that the alignment layer reads.
//!
//! A malformed call is what is being judged, so it makes a finding and not a bad record.

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use trias_alignment::{Address, Bytes, Call, Defect, Proposal, U256};
use trias_input::{Decimal, Timestamp, normalize};

use super::{ProposedTx, Text, text};

/// One call.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Transaction {
    /// The account that makes it, which is the same for all.
    from: Option<Text>,
    to: Option<Text>,
    /// In wei, in decimal or hex.
    value: Option<Text>,
    /// The calldata, in hex.
    #[serde(alias = "input", alias = "calldata")]
    data: Option<Text>,
    /// As in a Safe: 0 is a call and 1 a delegate call.
    operation: Option<Text>,
    /// A remark, unless it is `delegatecall`.
    r#type: Option<Text>,
    /// If it is given, it must be the record's `metadata.chain_id`.
    #[serde(rename = "chainId", alias = "chainid", alias = "chain_id")]
    chain_id: Option<Text>,
    /// Safe's Transaction Builder exports a function and its arguments in place of the calldata.
    #[serde(rename = "contractmethod")]
    #[schemars(skip)]
    contract_method: Option<IgnoredAny>,
}

/// One is enough to reject, so reading stops once there are this many.
const MAX_DEFECTS: usize = 32;

pub(super) fn read(intent: Option<Text>, tx: &ProposedTx, chain_id: Option<&Text>) -> Proposal {
    let mut fields = Fields(Vec::new());
    let chain_id = fields.parse("metadata.chain_id", chain_id, "a chain id", |it| whole(it)?.try_into().ok());
    let mut proposal = Proposal::new(text(intent).unwrap_or_default(), chain_id.unwrap_or(1), Vec::new());
    let owned = |field: &Option<Text>| given(field.as_ref()).map(str::to_owned);
    proposal.claim.protocol = owned(&tx.protocol);
    proposal.claim.operation = owned(&tx.operation);
    proposal.claim.asset = owned(&tx.asset);
    proposal.claim.amount.clone_from(&tx.amount);
    // Without calls, the recipient may be a bank account.
    if let Some(transactions) = tx.transactions.as_ref().filter(|all| !all.is_empty()) {
        proposal.claim.recipient =
            fields.parse("proposed_tx.recipient", tx.recipient.as_ref(), ADDRESS, address);
        proposal.valid_to = fields.parse("proposed_tx.validTo", tx.valid_to.as_ref(), "a time", time);
        for (index, transaction) in transactions.iter().enumerate() {
            fields.transaction(&format!("proposed_tx.transactions[{index}]"), transaction, &mut proposal);
            if fields.0.len() >= MAX_DEFECTS {
                break;
            }
        }
    }
    proposal.defects = fields.0;
    proposal
}

const ADDRESS: &str = "an address of 40 hex digits";

/// Reads fields, and keeps the defects.
struct Fields(Vec<Defect>);

impl Fields {
    fn parse<T>(
        &mut self,
        field: &str,
        text: Option<&Text>,
        expected: &str,
        parse: fn(&str) -> Option<T>,
    ) -> Option<T> {
        let value = parse(&normalize(given(text)?));
        if value.is_none() {
            self.0.push(Defect::new(field, format!("this is not {expected}")));
        }
        value
    }

    fn transaction(&mut self, place: &str, raw: &RawValue, proposal: &mut Proposal) {
        let call = serde_json::from_str::<Transaction>(raw.get()).ok().filter(|_| raw.get().starts_with('{'));
        let Some(call) = call.filter(|call| given(call.to.as_ref()).is_some()) else {
            return self.0.push(Defect::new(place, "this is not a call with one `to`, `value` and `data`"));
        };
        let field = |name| format!("{place}.{name}");
        let from = self.parse(&field("from"), call.from.as_ref(), ADDRESS, address);
        if from.zip(proposal.account).is_some_and(|(from, first)| from != first) {
            self.0.push(Defect::new(field("from"), "the calls are not all from one account"));
        }
        proposal.account = proposal.account.or(from);
        let chain_id = self.parse(&field("chainId"), call.chain_id.as_ref(), "a chain id", whole);
        if let Some(other) = chain_id.filter(|id| *id != U256::from(proposal.chain_id)) {
            let cause =
                format!("the call is for chain {other}, and `metadata.chain_id` for {}", proposal.chain_id);
            self.0.push(Defect::new(field("chainId"), cause));
        }
        if call.contract_method.is_some() && given(call.data.as_ref()).is_none() {
            self.0.push(Defect::new(
                field("data"),
                "the call names a `contractMethod`, and needs it encoded as calldata",
            ));
        }
        let operation = self.parse(&field("operation"), call.operation.as_ref(), "0 or 1", is_delegate);
        let value = self.parse(&field("value"), call.value.as_ref(), "a whole number of wei", whole);
        let data = self
            .parse(&field("data"), call.data.as_ref(), "whole bytes in hex", |it| it.parse::<Bytes>().ok());
        let Some(to) = self.parse(&field("to"), call.to.as_ref(), ADDRESS, address) else { return };
        let mut read = Call::new(to, value.unwrap_or_default(), data.unwrap_or_default());
        read.delegate = operation == Some(true) || given(call.r#type.as_ref()).is_some_and(says_delegate);
        proposal.calls.push(read);
    }
}

fn given(text: Option<&Text>) -> Option<&str> {
    text.map(|Text(text)| text.trim()).filter(|text| !text.is_empty())
}

/// A number is a Safe's, which has only these two. Words are a remark.
fn is_delegate(operation: &str) -> Option<bool> {
    match whole(operation) {
        Some(number) => (number <= U256::ONE).then_some(number == U256::ONE),
        None => Some(says_delegate(operation)),
    }
}

fn says_delegate(text: &str) -> bool {
    normalize(text).replace(['_', ' ', '-'], "") == "delegatecall"
}

fn address(text: &str) -> Option<Address> {
    text.parse().ok()
}

fn whole(text: &str) -> Option<U256> {
    match text.strip_prefix("0x") {
        Some(digits) => U256::from_str_radix(digits, 16).ok(),
        None => text.parse::<Decimal>().ok()?.to_string().parse().ok(),
    }
}

fn time(text: &str) -> Option<Timestamp> {
    let Some(seconds) = whole(text) else { return text.to_uppercase().parse().ok() };
    // Milliseconds would put the end so far off that nothing ever expired.
    i64::try_from(seconds)
        .ok()
        .map(Timestamp::from_unix)
        .filter(|time| U256::try_from(time.unix()) == Ok(seconds))
}
