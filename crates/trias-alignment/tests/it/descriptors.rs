//! Contracts that are known through ERC-7730 descriptors.

use alloy::primitives::{Address, U256};
use trias_alignment::{Aligner, Call, Settings};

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
fn damaged_calldata_always_gets_an_answer() {
    let (aligner, sound) = (aligner(), batch(&[sell("2 ether", US), sell("1 ether", US)]));
    let mut random = fastrand::Rng::with_seed(11);
    for _ in 0..500 {
        let mut data = sound.data.to_vec();
        for _ in 0..3 {
            data[random.usize(4..sound.data.len())] = random.u8(..);
        }
        let proposal = proposal("swap 200 DAI", [Call::new(OTHER, U256::ZERO, data)]);
        assert_ne!(outcome(&aligner.decode(&proposal, now())), "pass");
    }
}
