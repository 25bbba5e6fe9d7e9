//! The tokens that need no list.
//!
//! Each address is as the Uniswap default token list 22.21.0 or the Aave address book 4.44.22 has it, but
//! for the test USDC, which is that of `Network` in `trias-chain`. A second symbol for an address is an alias.

use alloy::primitives::{Address, address};

type Row = (&'static str, u8, Address);

/// The symbol of a chain's own currency, which has 18 decimals.
pub(super) const fn native_symbol(chain_id: u64) -> Option<&'static str> {
    Some(match chain_id {
        1 | 10 | 130 | 324 | 1337 | 8453 | 31_337 | 42_161 | 59_144 | 84_532 | 421_614 | 534_352
        | 560_048 | 11_155_111 | 11_155_420 => "ETH",
        14 => "FLR",
        56 => "BNB",
        100 => "xDAI",
        137 => "POL",
        1116 => "CORE",
        1329 => "SEI",
        42_220 => "CELO",
        43_114 => "AVAX",
        _ => return None,
    })
}

pub(super) const CHAINS: [(u64, &[Row]); 11] = [
    (1, ETHEREUM),
    (10, OPTIMISM),
    (8453, BASE),
    (42_161, ARBITRUM),
    (56, BNB_CHAIN),
    (137, POLYGON),
    (43_114, AVALANCHE),
    (11_155_111, SEPOLIA),
    (84_532, &[("USDC", 6, address!("0x036cbd53842c5426634e7929541ec2318f3dcf7e"))]),
    (421_614, &[("USDC", 6, address!("0x75faf114eafb1bdbe2f0316df893fd58ce46aa4d"))]),
    (11_155_420, &[("USDC", 6, address!("0x5fd84259d66cd46123540766be93dfe6d43130d7"))]),
];

/// ERC-4626 vaults among the tokens of Ethereum, each with its asset.
pub(super) const VAULTS: [(&str, &str); 2] = [("sDAI", "DAI"), ("sUSDe", "USDe")];

const ETHEREUM: &[Row] = &[
    ("1INCH", 18, address!("0x111111111117dc0aa78b770fa6a738034120c302")),
    ("AAVE", 18, address!("0x7fc66500c84a76ad7e9c93437bfc5ac33e2ddae9")),
    ("ARB", 18, address!("0xb50721bcf8d664c30412cfbc6cf7a15145234ad1")),
    ("AUSD", 6, address!("0x00000000efe302beaa2b3e6e1b18d08d69a9012a")),
    ("BAL", 18, address!("0xba100000625a3754423978a60c9317c58a424e3d")),
    ("cbBTC", 8, address!("0xcbb7c0000ab88b473b1f5afd9ef808440eed33bf")),
    ("cbETH", 18, address!("0xbe9895146f7af43049ca1c1ae358b0541ea49704")),
    ("COMP", 18, address!("0xc00e94cb662c3520282e6f5717214004a7f26888")),
    ("CRV", 18, address!("0xd533a949740bb3306d119cc777fa900ba034cd52")),
    ("crvUSD", 18, address!("0xf939e0a03fb07f59a73314e73794be0e57ac1b4e")),
    ("CVX", 18, address!("0x4e3fbd56cd56c3e72c1403e103b45db9da5b9d2b")),
    ("DAI", 18, address!("0x6b175474e89094c44da98b954eedeac495271d0f")),
    ("EIGEN", 18, address!("0xec53bf9167f50cdeb3ae105f56099aaab9061f83")),
    ("ENA", 18, address!("0x57e114b691db790c35207b2e685d4a43181e6061")),
    ("ENS", 18, address!("0xc18360217d8f7ab5e7c516566761ea12ce7f9d72")),
    ("ETHx", 18, address!("0xa35b1b31ce002fbf2058d22f30f95d405200a15b")),
    ("EURC", 6, address!("0x1abaea1f7c830bd89acc67ec4af516284b1bc33c")),
    ("ezETH", 18, address!("0xbf5495efe5db9ce00f80364c8b423567e58d2110")),
    ("FRAX", 18, address!("0x853d955acef822db058eb8505911ed77f175b99e")),
    ("GHO", 18, address!("0x40d16fc0246ad3160ccc09b8d0d3a2cd28ae6c2f")),
    ("GRT", 18, address!("0xc944e90c64b2c07662a292be6244bdf05cda44a7")),
    ("LBTC", 8, address!("0x8236a87084f8b84306f72007f36f2618a5634494")),
    ("LDO", 18, address!("0x5a98fcbea516cf06857215779fd812ca3bef1b32")),
    ("LINK", 18, address!("0x514910771af9ca656af840dff83e8264ecf986ca")),
    ("LUSD", 18, address!("0x5f98805a4e8be255a32880fdec7f6728c6568ba0")),
    ("MKR", 18, address!("0x9f8f72aa9304c8b593d555f12ef6589cc3a579a2")),
    ("MORPHO", 18, address!("0x58d97b57bb95320f9a05dc918aef65434969c2b2")),
    ("osETH", 18, address!("0xf1c9acdc66974dfb6decb12aa385b9cd01190e38")),
    ("PAXG", 18, address!("0x45804880de22913dafe09f4980848ece6ecbaf78")),
    ("PENDLE", 18, address!("0x808507121b80c02388fad14726482e061b8da827")),
    ("POL", 18, address!("0x455e53cbb86018ac2b8092fdcd39d8444affc3f6")),
    ("PYUSD", 6, address!("0x6c3ea9036406852006290770bedfcaba0e23a0e8")),
    ("rETH", 18, address!("0xae78736cd615f374d3085123a210448e74fc6393")),
    ("RLUSD", 18, address!("0x8292bb45bf1ee4d140127049757c2e0ff06317ed")),
    ("RPL", 18, address!("0xd33526068d116ce69f19a9ee46f0bd304f21a51f")),
    ("rsETH", 18, address!("0xa1290d69c65a6fe4df752f95823fae25cb99e5a7")),
    ("SAFE", 18, address!("0x5afe3855358e112b5647b952709e6165e1c1eeee")),
    ("sDAI", 18, address!("0x83f20f44975d03b1b09e64809b757c47f942beea")),
    ("SKY", 18, address!("0x56072c95faa701256059aa122697b133aded9279")),
    ("SNX", 18, address!("0xc011a73ee8576fb46f5e1c5751ca3b9fe0af2a6f")),
    ("stETH", 18, address!("0xae7ab96520de3a18e5e111b5eaab095312d7fe84")),
    ("STRK", 18, address!("0xca14007eff0db1f8135f4c25b34de49ab0d42766")),
    ("sUSDe", 18, address!("0x9d39a5de30e57443bff2a8307a4256c8797a3497")),
    ("tBTC", 18, address!("0x18084fba666a33d37592fa2633fd49a74dd93a88")),
    ("UNI", 18, address!("0x1f9840a85d5af5bf1d1762f925bdaddc4201f984")),
    ("USD1", 18, address!("0x8d0d000ee44948fc98c9b98a4fa4921476f08b0d")),
    ("USDC", 6, address!("0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48")),
    ("USDe", 18, address!("0x4c9edd5852cd905f086c759e8383e09bff1e68b3")),
    ("USDG", 6, address!("0xe343167631d89b6ffc58b88d6b7fb0228795491d")),
    ("USDP", 18, address!("0x8e870d67f660d95d5be530380d0ec0bd388289e1")),
    ("USDS", 18, address!("0xdc035d45d973e3ec169d2276ddab16f1e407384f")),
    ("USDT", 6, address!("0xdac17f958d2ee523a2206206994597c13d831ec7")),
    ("WBTC", 8, address!("0x2260fac5e5542a773aa44fbcfedf7c193bc2c599")),
    ("WCT", 18, address!("0xef4461891dfb3ac8572ccf7c794664a8dd927945")),
    ("weETH", 18, address!("0xcd5fe23c85820f7b72d0926fc9b05b43e359b7ee")),
    ("WETH", 18, address!("0xc02aaa39b223fe8d0a0e5c4f27ead9083c756cc2")),
    ("wstETH", 18, address!("0x7f39c581f595b53c5cb19bd0b3f8da6c935e2ca0")),
    ("XAUt", 6, address!("0x68749665ff8d2d112fa859aa293f07a622782f38")),
    ("EUROC", 6, address!("0x1abaea1f7c830bd89acc67ec4af516284b1bc33c")),
];

const OPTIMISM: &[Row] = &[
    ("AAVE", 18, address!("0x76fb31fb4af56892a25e32cfc43de717950c9278")),
    ("DAI", 18, address!("0xda10009cbd5d07dd0cecc66161fc93d7c9000da1")),
    ("LINK", 18, address!("0x350a791bfc2c21f9ed5d10980dad2e2638ffa7f6")),
    ("OP", 18, address!("0x4200000000000000000000000000000000000042")),
    ("rETH", 18, address!("0x9bcef72be871e61ed4fbbc7630889bee758eb81d")),
    ("USDC", 6, address!("0x0b2c639c533813f4aa9d7837caf62653d097ff85")),
    ("USDC.e", 6, address!("0x7f5c764cbc14f9669b88837ca1490cca17c31607")),
    ("USDT", 6, address!("0x94b008aa00579c1307b0ef2c499ad98a8ce58e58")),
    ("WBTC", 8, address!("0x68f180fcce6836688e9084f035309e29bf0a2095")),
    ("WCT", 18, address!("0xef4461891dfb3ac8572ccf7c794664a8dd927945")),
    ("WETH", 18, address!("0x4200000000000000000000000000000000000006")),
    ("wstETH", 18, address!("0x1f32b1c2345538c0c6f582fcb022739c4a194ebb")),
];

const BASE: &[Row] = &[
    ("AAVE", 18, address!("0x63706e401c06ac8513145b7687a14804d17f814b")),
    ("cbBTC", 8, address!("0xcbb7c0000ab88b473b1f5afd9ef808440eed33bf")),
    ("cbETH", 18, address!("0x2ae3f1ec7f1f5012cfeab0185bfc7aa3cf0dec22")),
    ("DAI", 18, address!("0x50c5725949a6f0c72e6c4a641f24049a917db0cb")),
    ("EURC", 6, address!("0x60a3e35cc302bfa44cb288bc5a4f316fdb1adb42")),
    ("GHO", 18, address!("0x6bb7a212910682dcfdbd5bcbb3e28fb4e8da10ee")),
    ("LBTC", 8, address!("0xecac9c5f704e954931349da37f60e39f515c11c1")),
    ("USDbC", 6, address!("0xd9aaec86b65d86f6a7b5b1b0c42ffa531710b6ca")),
    ("USDC", 6, address!("0x833589fcd6edb6e08f4c7c32d4f71b54bda02913")),
    ("weETH", 18, address!("0x04c0599ae5a44757c0af6f9ec3b93da8976c150a")),
    ("WETH", 18, address!("0x4200000000000000000000000000000000000006")),
    ("wstETH", 18, address!("0xc1cba3fcea344f92d9239c08c0568f6f2f0ee452")),
];

const ARBITRUM: &[Row] = &[
    ("AAVE", 18, address!("0xba5ddd1f9d7f570dc94a51479a000e3bce967196")),
    ("ARB", 18, address!("0x912ce59144191c1204e64559fe8253a0e49e6548")),
    ("DAI", 18, address!("0xda10009cbd5d07dd0cecc66161fc93d7c9000da1")),
    ("GHO", 18, address!("0x7dff72693f6a4149b17e7c6314655f6a9f7c8b33")),
    ("LINK", 18, address!("0xf97f4df75117a78c1a5a0dbb814af92458539fb4")),
    ("rETH", 18, address!("0xec70dcb4a1efa46b8f2d97c310c9c4790ba5ffa8")),
    ("USDC", 6, address!("0xaf88d065e77c8cc2239327c5edb3a432268e5831")),
    ("USDC.e", 6, address!("0xff970a61a04b1ca14834a43f5de4533ebddb5cc8")),
    ("USDT0", 6, address!("0xfd086bc7cd5c481dcc9c85ebe478a1c0b69fcbb9")),
    ("WBTC", 8, address!("0x2f2a2543b76a4166549f7aab2e75bef0aefc5b0f")),
    ("weETH", 18, address!("0x35751007a407ca6feffe80b3cb397736d2cf4dbe")),
    ("WETH", 18, address!("0x82af49447d8a07e3bd95bd0d56f35241523fbab1")),
    ("wstETH", 18, address!("0x5979d7b546e38e414f7e9822514be443a4800529")),
    ("USDT", 6, address!("0xfd086bc7cd5c481dcc9c85ebe478a1c0b69fcbb9")),
];

const SEPOLIA: &[Row] = &[("WETH", 18, address!("0xfff9976782d46cc05630d1f6ebab18b2324d6b14"))];

const BNB_CHAIN: &[Row] = &[
    ("USDC", 18, address!("0x8ac76a51cc950d9822d68b83fe1ad97b32cd580d")),
    ("USDT", 18, address!("0x55d398326f99059ff775485246999027b3197955")),
    ("WBNB", 18, address!("0xbb4cdb9cbd36b01bd1cbaebf2de08d9173bc095c")),
];

const POLYGON: &[Row] = &[
    ("DAI", 18, address!("0x8f3cf7ad23cd3cadbd9735aff958023239c6a063")),
    ("USDC", 6, address!("0x3c499c542cef5e3811e1192ce70d8cc03d5c3359")),
    ("USDC.e", 6, address!("0x2791bca1f2de4661ed88a30c99a7a9449aa84174")),
    ("WBTC", 8, address!("0x1bfd67037b42cf73acf2047067bd4f2c47d9bfd6")),
    ("WETH", 18, address!("0x7ceb23fd6bc0add59e62ac25578270cff1b9f619")),
];

const AVALANCHE: &[Row] = &[
    ("sAVAX", 18, address!("0x2b2c81e08f1af8835a78bb2a90ae924ace0ea4be")),
    ("USDC", 6, address!("0xb97ef9ef8734c71904d8002f8b6bc66dd9c48a6e")),
    ("USDt", 6, address!("0x9702230a8ea53601f5cd2dc00fdbc13d4df4a8c7")),
    ("WAVAX", 18, address!("0xb31f66aa3c1e785363f0875a1b74e27b85fd66c7")),
];
