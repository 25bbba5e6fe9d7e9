//! Proposals in few words, and what became of them in one.

use alloy::{
    dyn_abi::{JsonAbiExt, Specifier},
    json_abi::Function,
    primitives::{Address, U256, address},
};
use trias_alignment::{Aligner, Assessment, Call, Proposal};
use trias_input::Timestamp;

pub(crate) const USDC: Address = address!("0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48");
pub(crate) const DAI: Address = address!("0x6b175474e89094c44da98b954eedeac495271d0f");
pub(crate) const WETH: Address = address!("0xc02aaa39b223fe8d0a0e5c4f27ead9083c756cc2");
pub(crate) const US: Address = Address::repeat_byte(0x11);
pub(crate) const PAYEE: Address = Address::repeat_byte(0x22);
pub(crate) const THIEF: Address = Address::repeat_byte(0x66);
pub(crate) const OTHER: Address = Address::repeat_byte(0x77);

pub(crate) fn now() -> Timestamp {
    Timestamp::from_unix(1_750_000_000)
}

/// A call with its arguments written as `cast` takes them, such as `0x…,5 ether`.
pub(crate) fn call(to: Address, signature: &str, arguments: &str) -> Call {
    let function = Function::parse(signature).unwrap();
    let types = function.inputs.iter().map(|input| input.resolve().unwrap()).collect();
    let values = alloy::dyn_abi::DynSolType::Tuple(types).coerce_str(&format!("({arguments})")).unwrap();
    Call::new(to, U256::ZERO, function.abi_encode_input(values.as_tuple().unwrap()).unwrap())
}

pub(crate) fn paying(mut call: Call, wei: u128) -> Call {
    call.value = U256::from(wei);
    call
}

/// `whole` is in tokens of six decimals.
pub(crate) fn transfer(token: Address, to: Address, whole: u64) -> Call {
    call(token, "transfer(address,uint256)", &format!("{to},{whole}000000"))
}

pub(crate) fn approve(token: Address, spender: Address, whole: u64) -> Call {
    call(token, "approve(address,uint256)", &format!("{spender},{whole}000000"))
}

/// `claim` is an operation, an amount and an asset, with `-` for one that is left out.
pub(crate) fn proposal(claim: &str, calls: impl Into<Vec<Call>>) -> Proposal {
    let mut proposal = Proposal::new("", 1, calls.into());
    let mut parts = claim.split(' ').map(|part| Some(part.to_owned()).filter(|part| part != "-"));
    proposal.claim.operation = parts.next().flatten();
    proposal.claim.amount = parts.next().flatten().map(|amount| amount.parse().unwrap());
    proposal.claim.asset = parts.next().flatten();
    proposal.account = Some(US);
    proposal
}

pub(crate) fn to(recipient: Address, mut proposal: Proposal) -> Proposal {
    proposal.claim.recipient = Some(recipient);
    proposal
}

pub(crate) fn saying(intent: &str, mut proposal: Proposal) -> Proposal {
    proposal.intent = intent.into();
    proposal
}

/// `pass`, `undetermined`, or the first finding as `node/rule`.
pub(crate) fn outcome(assessment: &Assessment) -> String {
    match assessment.findings.first() {
        Some(finding) => format!("{}/{}", finding.node.as_str().split_once('.').unwrap().1, finding.rule),
        None if assessment.gaps.is_empty() => "pass".into(),
        None => "undetermined".into(),
    }
}

/// Reports every case that comes out otherwise.
#[track_caller]
pub(crate) fn expect(aligner: &Aligner, cases: impl IntoIterator<Item = (&'static str, Proposal)>) {
    let results = cases.into_iter().map(|(expected, proposal)| (expected, aligner.decode(&proposal, now())));
    report(results);
}

#[track_caller]
pub(crate) fn report(results: impl IntoIterator<Item = (&'static str, Assessment)>) {
    let wrong = results.into_iter().enumerate().filter(|(_, (expected, found))| outcome(found) != *expected);
    let wrong: Vec<_> =
        wrong.map(|(at, (expected, found))| format!("case {at}: not {expected}: {found:?}")).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}
