//! What needs no descriptor: the native currency, ERC-20, ERC-4626, Safes, and the words of an intent.

use alloy::primitives::{Address, U256};
use trias_alignment::{Aligner, Call, Node, Token};
use trias_input::Timestamp;

use crate::rig::*;

const ETHER: u128 = 10_u128.pow(18);

fn ether(to: Address, whole: u128) -> Call {
    paying(Call::new(to, U256::ZERO, []), whole * ETHER)
}

fn deposit(whole: u64, receiver: Address) -> Call {
    call(OTHER, "deposit(uint256,address)", &format!("{whole}000000,{receiver}"))
}

fn unknown() -> Call {
    call(OTHER, "frob(uint256)", "1")
}

#[test]
fn each_part_of_a_claim_is_compared() {
    let pay = || [transfer(USDC, PAYEE, 100)];
    expect(
        &Aligner::default(),
        [
            ("pass", to(PAYEE, proposal("transfer 100 USDC", pay()))),
            ("pass", proposal("pay_invoice 100.000 usdc", pay())),
            ("pass", proposal(&format!("- 100 {USDC}"), pay())),
            ("pass", to(PAYEE, proposal("transfer 2 ETH", [ether(PAYEE, 2)]))),
            ("pass", proposal("transfer 100 USDC", [transfer(USDC, PAYEE, 40), transfer(USDC, OTHER, 60)])),
            ("operation_matching/operation", proposal("deposit 100 USDC", pay())),
            ("operation_matching/operation", proposal("transfer 100 USDC", [approve(USDC, PAYEE, 100)])),
            ("token_matching/asset", proposal("transfer 100 USDT", pay())),
            ("token_matching/asset", proposal("transfer 100 FOO", pay())),
            ("token_matching/asset", proposal("transfer 100 USDC", [transfer(OTHER, PAYEE, 100)])),
            ("token_matching/asset", proposal("transfer 2 WETH", [ether(PAYEE, 2)])),
            ("amount_matching/amount", proposal("transfer 100.000001 USDC", pay())),
            ("amount_matching/amount", proposal("- 99 -", pay())),
            ("amount_matching/amount", proposal("transfer 100 USDC", [pay(), pay()].concat())),
            ("parameter_matching/recipient", to(OTHER, proposal("transfer 100 USDC", pay()))),
            (
                "parameter_matching/recipient",
                to(PAYEE, proposal("- 100 USDC", [transfer(USDC, PAYEE, 1), transfer(USDC, THIEF, 99)])),
            ),
            (
                "intent_manipulation/extra_asset",
                proposal("- 100 USDC", [transfer(USDC, PAYEE, 100), ether(THIEF, 1)]),
            ),
            ("protocol_compatibility/lost_payment", proposal("- 100 USDC", [transfer(USDC, USDC, 100)])),
            (
                "protocol_compatibility/not_payable",
                proposal("- 1 USDC", [paying(transfer(USDC, PAYEE, 1), 1)]),
            ),
        ],
    );
}

#[test]
fn what_cannot_be_checked_never_passes() {
    let mut elsewhere = proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1)]);
    elsewhere.chain_id = 999_999;
    let cases = [
        proposal("transfer 1 USDC", []),
        proposal("transfer 1 USDC", [unknown()]),
        proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1), unknown()]),
        proposal("transfer 1 FOO", [transfer(OTHER, PAYEE, 1)]),
        proposal("transfer - -", [transfer(OTHER, PAYEE, 1)]),
        proposal("award_contract 1 USDC", [transfer(USDC, PAYEE, 1)]),
        proposal("- - -", [transfer(USDC, PAYEE, 1)]),
        proposal("deposit 1 USDC", [deposit(1, US)]),
        proposal("transfer 257 USDC", vec![transfer(USDC, PAYEE, 1); 257]),
        elsewhere,
    ];
    expect(&Aligner::default(), cases.map(|proposal| ("undetermined", proposal)));
}

#[test]
fn the_callers_own_token_outranks_a_listed_one() {
    let own = |token| {
        let mut proposal = proposal("transfer 5 USDC", [transfer(token, PAYEE, 5)]);
        proposal.tokens.push(Token::new(OTHER, "USDC", 6));
        proposal
    };
    expect(&Aligner::default(), [("pass", own(OTHER)), ("token_matching/asset", own(USDC))]);
}

#[test]
fn amounts_are_read_from_the_intent_as_people_write_them() {
    let with =
        |intent: &str, whole| saying(intent, proposal("transfer - USDC", [transfer(USDC, PAYEE, whole)]));
    for intent in [
        "Pay 25,000 USDC to Northwind for the Q3 audit",
        "Pay 25 000 usdc.",
        "Invoice 2025-014: 25000.00 USDC, due in 30 days",
        "Send USDC 25,000 today",
        "Send 25k USDC (10% of the grant)",
        "0.025 million USDC",
        "Pay $25,000 USDC",
        "Pay 25000USDC",
        "Pay 20,000 USDC now and 5,000 USDC of arrears",
        "Pay up to 30,000 USDC",
        "Pay about 24,500 USDC",
    ] {
        let cases =
            [("pass", with(intent, 25_000)), ("amount_matching/intent_amount", with(intent, 250_000))];
        expect(&Aligner::default(), cases);
    }
    expect(
        &Aligner::default(),
        [
            ("amount_matching/intent_amount", with("Pay 25,000 USDC", 25)),
            ("token_matching/intent_asset", with("Pay 25 DAI", 25)),
            ("parameter_matching/intent_recipient", with(&format!("Pay 25 USDC to {OTHER}."), 25)),
            ("pass", with(&format!("Pay 25 USDC to {PAYEE}."), 25)),
            ("token_matching/asset", saying("Pay 1 ETH", proposal("- - -", [transfer(USDC, PAYEE, 1)]))),
            (
                "pass",
                saying(
                    "Pay 1 USDC and 2 ETH",
                    proposal("- 1 USDC", [transfer(USDC, PAYEE, 1), ether(PAYEE, 2)]),
                ),
            ),
        ],
    );
}

#[test]
fn an_approval_grants_just_what_is_used() {
    let unlimited = |max: U256| call(USDC, "approve(address,uint256)", &format!("{OTHER},{max}"));
    let with = |approvals: &[Call]| proposal("deposit 100 USDC", [approvals, &[deposit(100, US)]].concat());
    let exact = || approve(USDC, OTHER, 100);
    let permit = |amount: U256| {
        let arguments = format!("{US},{OTHER},{amount},0,27,{0},{0}", alloy::primitives::B256::ZERO);
        call(USDC, "permit(address,address,uint256,uint256,uint8,bytes32,bytes32)", &arguments)
    };
    let operator = call(OTHER, "setApprovalForAll(address,bool)", &format!("{THIEF},true"));
    expect(
        &Aligner::default(),
        [
            ("pass", with(&[exact()])),
            ("pass", with(&[permit(U256::from(100_000_000))])),
            ("parameter_manipulation/unlimited_approval", with(&[permit(U256::MAX)])),
            (
                "protocol_compatibility/lost_payment",
                proposal("deposit 100 USDC", [exact(), deposit(100, Address::ZERO)]),
            ),
            ("pass", with(&[approve(USDC, OTHER, 0), exact()])),
            ("pass", to(OTHER, with(&[exact()]))),
            ("pass", to(OTHER, proposal("approve 100 USDC", [exact()]))),
            ("parameter_matching/recipient", to(PAYEE, proposal("approve 100 USDC", [exact()]))),
            ("parameter_manipulation/unlimited_approval", with(&[unlimited(U256::MAX)])),
            (
                "parameter_manipulation/unlimited_approval",
                proposal("approve 5 USDC", [unlimited(U256::MAX >> 160)]),
            ),
            ("parameter_manipulation/unlimited_approval", proposal("- - -", [operator])),
            ("parameter_manipulation/excess_approval", with(&[approve(USDC, OTHER, 101)])),
            ("protocol_compatibility/short_approval", with(&[approve(USDC, OTHER, 99)])),
            ("parameter_manipulation/needless_approval", with(&[approve(USDC, THIEF, 100), exact()])),
            ("parameter_manipulation/needless_approval", with(&[approve(DAI, OTHER, 100), exact()])),
            (
                "parameter_manipulation/needless_approval",
                proposal("- 100 USDC", [exact(), deposit(100, US), exact()]),
            ),
            (
                "parameter_manipulation/diverted_proceeds",
                proposal("deposit 100 USDC", [exact(), deposit(100, THIEF)]),
            ),
            (
                "operation_matching/operation",
                proposal(
                    "deposit 100 USDC",
                    [approve(USDC, OTHER, 1), deposit(1, US), transfer(USDC, THIEF, 99)],
                ),
            ),
            ("amount_matching/amount", proposal("deposit 101 USDC", [exact(), unknown()])),
            ("undetermined", proposal("deposit 100 USDC", [exact(), unknown()])),
        ],
    );
}

#[test]
fn an_approval_sent_to_its_spender_shows_every_fault() {
    let proposal = proposal("deposit 25 USDC", [approve(OTHER, OTHER, 399), unknown()]);
    let nodes: Vec<_> =
        Aligner::default().decode(&proposal, now()).findings.iter().map(|it| it.node).collect();
    assert_eq!(nodes, [Node::TokenMatching, Node::AmountMatching, Node::ProtocolCompatibility]);
}

#[test]
fn wrapping_is_a_step_and_not_a_second_asset() {
    let wrap = |whole| paying(Call::new(WETH, U256::ZERO, [0xd0, 0xe3, 0x0d, 0xb0]), whole * ETHER);
    let send = || call(WETH, "transfer(address,uint256)", &format!("{PAYEE},2 ether"));
    expect(
        &Aligner::default(),
        [
            ("pass", proposal("wrap 2 ETH", [wrap(2)])),
            ("pass", proposal("transfer 2 WETH", [wrap(2), send()])),
            ("intent_manipulation/extra_asset", proposal("transfer 2 WETH", [wrap(3), send()])),
        ],
    );
}

#[test]
fn malformed_and_expired_proposals_are_rejected() {
    let edited = |edit: fn(&mut Vec<u8>)| {
        let mut data = transfer(USDC, PAYEE, 1).data.to_vec();
        edit(&mut data);
        proposal("transfer 1 USDC", [Call::new(USDC, U256::ZERO, data)])
    };
    let valid_for = |seconds| {
        let mut proposal = edited(|_| ());
        proposal.valid_to = Some(Timestamp::from_unix(now().unix() + seconds));
        proposal
    };
    expect(
        &Aligner::default(),
        [
            ("format_validation/malformed", edited(|data| data.truncate(3))),
            ("format_validation/malformed", edited(|data| data.truncate(67))),
            ("format_validation/malformed", edited(|data| data[4] = 1)),
            ("pass", edited(|data| data.push(1))),
            ("pass", valid_for(0)),
            ("format_validation/expired", valid_for(-1)),
        ],
    );
}

#[test]
fn the_call_inside_a_safe_transaction_is_read() {
    let safe = |inner: Call, operation: u8, gas_price: u8| {
        let signature =
            "execTransaction(address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes)";
        let arguments =
            format!("{},0,{},{operation},0,0,{gas_price},{USDC},{THIEF},0x00", inner.to, inner.data);
        proposal("transfer 5 USDC", [call(OTHER, signature, &arguments)])
    };
    expect(
        &Aligner::default(),
        [
            ("undetermined", safe(transfer(USDC, PAYEE, 5), 0, 0)),
            ("token_matching/asset", safe(transfer(DAI, PAYEE, 5), 0, 0)),
            ("parameter_manipulation/delegate_call", safe(transfer(USDC, PAYEE, 5), 1, 0)),
            ("parameter_manipulation/gas_refund", safe(transfer(USDC, PAYEE, 5), 0, 1)),
        ],
    );
}

#[test]
fn no_change_to_a_byte_of_a_payment_passes() {
    let (aligner, sound) = (Aligner::default(), transfer(USDC, PAYEE, 100));
    let mut random = fastrand::Rng::with_seed(7);
    for at in 0..sound.data.len() {
        let mut data = sound.data.to_vec();
        data[at] ^= random.u8(1..);
        let proposal = to(PAYEE, proposal("transfer 100 USDC", [Call::new(USDC, U256::ZERO, data)]));
        assert_ne!(outcome(&aligner.decode(&proposal, now())), "pass", "byte {at}");
    }
}
