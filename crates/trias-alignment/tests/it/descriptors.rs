//! Contracts that are known through ERC-7730 descriptors.

use alloy::primitives::{Address, U256};
use trias_alignment::{Aligner, Call, Settings};
use trias_testkit::damaged;

use crate::rig::*;

fn aligner() -> Aligner {
    let mut settings = Settings::default();
    settings.descriptors = Some(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/descriptors").into());
    Aligner::load(&settings).unwrap()
}

fn sell(least: &str, to: Address) -> Call {
    call(
        OTHER,
        "sell((bytes,uint256,uint256,address))",
        &format!("({USDC:#x}000bb8{WETH:x},100000000,{least},{to})"),
    )
}

fn batch(calls: &[Call]) -> Call {
    let calls: Vec<_> = calls.iter().map(|call| call.data.to_string()).collect();
    call(OTHER, "batch(bytes[])", &format!("[{}]", calls.join(",")))
}

#[test]
fn a_trade_is_read_through_includes_groups_and_slices() {
    let trade = || [sell("2 ether", US)];
    expect(
        &aligner(),
        [
            ("pass", proposal("swap 100 USDC", trade())),
            ("pass", proposal("swap 100 USDC", [approve(USDC, OTHER, 100), sell("2 ether", Address::ZERO)])),
            ("pass", proposal("buy 2 WETH", trade())),
            ("token_matching/asset", proposal("swap 2 WETH", trade())),
            ("token_matching/asset", proposal("- 100 WETH", trade())),
            ("token_matching/asset", saying("Swap 2 WETH for USDC", proposal("- - -", trade()))),
            ("amount_matching/amount", proposal("swap 1000 USDC", trade())),
            (
                "intent_manipulation/extra_asset",
                saying("Buy 2 WETH with 10 USDC", proposal("buy 2 WETH", trade())),
            ),
            ("intent_manipulation/extra_asset", proposal("swap 100 USDC", [paying(sell("2 ether", US), 5)])),
            ("parameter_manipulation/diverted_proceeds", proposal("swap 100 USDC", [sell("2 ether", THIEF)])),
            ("mev_risky_parameters/no_slippage_bound", proposal("swap 100 USDC", [sell("0", US)])),
        ],
    );
}

#[test]
fn amounts_are_read_from_lists_units_and_bare_numbers() {
    let leave = |amounts| [call(OTHER, "leave(uint256[])", amounts)];
    let stake = |wei| [paying(call(OTHER, "stake(uint64)", "2000000000"), wei)];
    let lend = || [call(OTHER, "lend(address,address,uint256)", &format!("{USDC},{DAI},7000000"))];
    expect(
        &aligner(),
        [
            ("pass", proposal("withdraw 3 USDC", leave("[1000000,2000000]"))),
            ("pass", proposal("withdraw 3 USDC", [[approve(USDC, OTHER, 3)], leave("[3000000]")].concat())),
            ("amount_matching/amount", proposal("withdraw 1 USDC", leave("[1000000,2000000]"))),
            ("undetermined", proposal("withdraw 1 USDC", leave("[0xffffffffffffffff]"))),
            ("pass", proposal("stake 2 ETH", stake(2 * 10_u128.pow(18)))),
            ("amount_matching/amount", proposal("stake 2 ETH", stake(3 * 10_u128.pow(18)))),
            ("pass", proposal("deposit 7 USDC", lend())),
            ("token_matching/asset", proposal("deposit 7 DAI", lend())),
        ],
    );
}

#[test]
fn nothing_hides_in_a_batch_or_behind_a_descriptor_that_does_not_fit() {
    let (trade, manager) = (sell("2 ether", US), call(OTHER, "setManager(address)", &THIEF.to_string()));
    let nested = |depth| (0..depth).fold(trade.clone(), |inner, _| batch(&[inner]));
    let with_manager = || proposal("- 100 USDC", [batch(&[trade.clone(), manager.clone()])]);
    let mut other_chain = proposal("- 100 USDC", [trade.clone()]);
    other_chain.chain_id = 10;
    expect(
        &aligner(),
        [
            ("pass", proposal("swap 100 USDC", [nested(4)])),
            ("undetermined", proposal("swap 100 USDC", [nested(5)])),
            ("amount_matching/amount", proposal("swap 100 USDC", [batch(&[trade.clone(), trade.clone()])])),
            ("undetermined", with_manager()),
            ("pass", saying("Swap, then change manager", with_manager())),
            ("undetermined", proposal("deposit - -", [call(OTHER, "misdescribed(uint256)", "1")])),
            ("undetermined", other_chain),
        ],
    );
}

#[test]
fn what_a_descriptor_says_of_a_field_is_honoured_or_leaves_the_call_unread() {
    let claim = |to: Address, all| {
        proposal("claim 1 ETH", [call(OTHER, "claim(uint256,address,bool)", &format!("1 ether,{to},{all}"))])
    };
    let borrow =
        |to| proposal("borrow 1 ETH", [call(OTHER, "borrow(uint256,address)", &format!("1 ether,{to}"))]);
    let relayed = call(OTHER, "relay(address,bytes)", &format!("{USDC},{}", transfer(USDC, PAYEE, 1).data));
    expect(
        &aligner(),
        [
            ("pass", claim(Address::repeat_byte(0xff), false)),
            ("undetermined", claim(US, true)),
            ("pass", borrow(US)),
            ("parameter_manipulation/diverted_proceeds", borrow(THIEF)),
            ("undetermined", proposal("claim 1 ETH", [call(OTHER, "sealed(uint256)", "1 ether")])),
            ("undetermined", proposal("claim 1 USDC", [call(OTHER, "abroad(uint256)", "1000000")])),
            ("undetermined", proposal("transfer 1 USDC", [relayed])),
        ],
    );
}

#[test]
fn a_descriptor_of_a_later_version_is_not_read() {
    let dir = tempfile::tempdir().unwrap();
    let mut settings = Settings::default();
    settings.descriptors = Some(dir.path().into());
    for (version, is_read) in [(1, true), (2, true), (3, false)] {
        let descriptor = serde_json::json!({
            "$schema": format!("../../specs/erc7730-v{version}.schema.json"),
            "context": {"contract": {"deployments": [{"chainId": 1, "address": OTHER}]}},
        });
        std::fs::write(dir.path().join("calldata.json"), descriptor.to_string()).unwrap();
        assert_eq!(Aligner::load(&settings).is_ok(), is_read, "{version}");
    }
}

#[test]
fn calldata_cannot_grow_into_more_than_the_limits() {
    let leave = |count: usize| {
        let amounts = format!("[{}]", vec!["1000000"; count].join(","));
        proposal(&format!("withdraw {count} USDC"), [call(OTHER, "leave(uint256[])", &amounts)])
    };
    let wrong = aligner().decode(&proposal("withdraw 1 USDC", leave(20).calls), now());
    assert!(wrong.findings[0].evidence[1].contains("; and 4 more"), "{wrong:?}");
    // A list of 2,000 calls, all of which are the same 64,000 bytes.
    let words = [32, 2000]
        .into_iter()
        .chain([64_000; 2001])
        .flat_map(|word: u64| U256::from(word).to_be_bytes::<32>());
    let data: Vec<u8> = batch(&[]).data[..4].iter().copied().chain(words).chain(vec![0; 64_000]).collect();
    expect(
        &aligner(),
        [
            ("pass", leave(512)),
            ("undetermined", leave(513)),
            ("format_validation/malformed", proposal("swap - -", [Call::new(OTHER, U256::ZERO, data)])),
        ],
    );
}

#[test]
fn damaged_calldata_and_intents_always_get_an_answer() {
    let (aligner, sound) = (aligner(), batch(&[sell("2 ether", US), batch(&[sell("1 ether", US)])]));
    let intent = format!("Swap up to 1,200.5 USDC (about 2.5k DAI, ~40 000 USDT) for ETH 3, to {PAYEE}.");
    // Damage to the hex digits keeps the words in place more often than damage to the bytes.
    let hex = sound.data.to_string();
    let by_digit = damaged(hex.as_bytes(), 300).filter_map(|hex| alloy::hex::decode(hex).ok());
    for data in damaged(&sound.data, 300).chain(by_digit) {
        let proposal = proposal("swap 200 DAI", [Call::new(OTHER, U256::ZERO, data)]);
        assert_ne!(outcome(&aligner.decode(&proposal, now())), "pass");
    }
    for intent in damaged(intent.as_bytes(), 300) {
        let proposal = saying(&String::from_utf8_lossy(&intent), proposal("swap 201 USDC", [sound.clone()]));
        assert_ne!(outcome(&aligner.decode(&proposal, now())), "pass");
    }
}
