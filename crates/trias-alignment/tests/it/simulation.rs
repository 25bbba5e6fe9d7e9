//! Simulation, on the embedded chain and on anvil.

use std::{fs, process::Command, sync::LazyLock};

use alloy::{
    consensus::{SignableTransaction, TxEnvelope, TxLegacy},
    eips::Encodable2718,
    network::TxSignerSync,
    primitives::{Address, Bytes, TxKind, U256},
    providers::Provider,
    signers::local::PrivateKeySigner,
    transports::{TransportErrorKind, TransportFut},
};
use trias_alignment::{Aligner, Call, Chain, Proposal, Token};
use trias_chain::{EmbeddedChain, Rpc, RpcConfig};
use trias_testkit::{Anvil, eventually};

use crate::rig::*;

/// The creation code of `Token` and of `Router`.
static FIXTURES: LazyLock<[Bytes; 2]> = LazyLock::new(|| {
    let (root, out) = (env!("CARGO_MANIFEST_DIR"), tempfile::tempdir().unwrap());
    let mut solc = Command::new(format!("{root}/../../node_modules/.bin/solcjs"));
    solc.current_dir(format!("{root}/tests/fixtures")).args(["--bin", "Fixtures.sol", "-o"]).arg(out.path());
    assert!(solc.status().unwrap().success());
    let code = |name| fs::read_to_string(out.path().join(format!("Fixtures_sol_{name}.bin"))).unwrap();
    ["Token", "Router"].map(|name| code(name).parse().unwrap())
});

struct World {
    rpc: Rpc,
    account: Address,
    gold: Address,
    silver: Address,
    router: Address,
}

impl World {
    async fn new(rpc: Rpc) -> Self {
        let key = PrivateKeySigner::from_slice(&[9; 32]).unwrap();
        let account = key.address();
        rpc.set_balance(account, U256::from(10_u128.pow(20))).await.unwrap();
        for (code, nonce) in [&FIXTURES[0], &FIXTURES[0], &FIXTURES[1]].into_iter().zip(0..) {
            let mut tx = TxLegacy {
                chain_id: Some(31_337),
                nonce,
                gas_price: 10_u128.pow(10),
                gas_limit: 3_000_000,
                to: TxKind::Create,
                input: [&code[..], &account.create(0).into_word()[..]].concat().into(),
                ..TxLegacy::default()
            };
            let signature = key.sign_transaction_sync(&mut tx).unwrap();
            let raw = TxEnvelope::from(tx.into_signed(signature)).encoded_2718();
            let _ = rpc.provider().send_raw_transaction(&raw).await.unwrap();
            let code = async || rpc.provider().get_code_at(account.create(nonce)).await.unwrap();
            eventually("the contract is deployed", async || !code().await.is_empty()).await;
        }
        let [gold, silver, router] = [0, 1, 2].map(|nonce| account.create(nonce));
        Self { rpc, account, gold, silver, router }
    }

    fn propose(&self, claim: &str, calls: impl Into<Vec<Call>>) -> Proposal {
        let mut proposal = to(PAYEE, proposal(claim, calls));
        (proposal.chain_id, proposal.account) = (31_337, Some(self.account));
        proposal.tokens.push(Token::new(self.gold, "GOLD", 6));
        proposal
    }

    /// Approves the router and has it pay.
    fn routed(&self, token: Address, to: Address, whole: u64) -> Vec<Call> {
        let forward =
            call(self.router, "forward(address,address,uint256)", &format!("{token},{to},{whole}000000"));
        vec![approve(token, self.router, whole), forward]
    }

    async fn check(&self, chain: &Chain) {
        let (gold, silver) = (self.gold, self.silver);
        let pay = |calls: Vec<Call>| self.propose("transfer 10 GOLD", calls);
        let and = |call: Call| pay([self.routed(gold, PAYEE, 10), vec![call]].concat());
        let mut nobody = pay(vec![transfer(gold, PAYEE, 10)]);
        let mut other_chain = nobody.clone();
        (nobody.account, other_chain.chain_id) = (None, 1);
        let ether = |whole: u128| Call::new(PAYEE, U256::from(whole * 10_u128.pow(18)), []);
        let withdraw =
            call(self.router, "withdraw(uint256,address,address)", &format!("10000000,{PAYEE},{US}"));
        let through_safe = call(
            OTHER,
            "execTransaction(address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes)",
            &format!("{gold},0,{},0,0,0,0,{US},{US},0x00", transfer(gold, PAYEE, 10).data),
        );
        let cases = [
            (
                "amount_matching/simulated_amount",
                self.propose("withdraw 10 GOLD", [approve(gold, self.router, 10), withdraw]),
            ),
            ("pass", pay(vec![transfer(gold, PAYEE, 10)])),
            ("pass", pay(self.routed(gold, PAYEE, 10))),
            ("pass", self.propose("transfer 1 ETH", [ether(1)])),
            ("pass", self.propose("approve 10 GOLD", [approve(gold, PAYEE, 10)])),
            ("pass", self.propose(&format!("transfer 10 {silver}"), [transfer(silver, PAYEE, 10)])),
            ("amount_matching/amount", pay(self.routed(gold, PAYEE, 11))),
            (
                "amount_matching/simulated_amount",
                self.propose("transfer 2000 GOLD", [transfer(gold, PAYEE, 2000)]),
            ),
            ("token_matching/simulated_asset", pay(self.routed(silver, PAYEE, 10))),
            (
                "operation_matching/simulated_operation",
                self.propose("borrow 10 GOLD", self.routed(gold, PAYEE, 10)),
            ),
            ("parameter_matching/simulated_recipient", pay(self.routed(gold, THIEF, 10))),
            (
                "parameter_matching/simulated_recipient",
                pay([self.routed(gold, PAYEE, 1), self.routed(gold, THIEF, 9)].concat()),
            ),
            ("intent_manipulation/simulated_loss", and(call(silver, "shrink(uint256)", "1"))),
            ("intent_manipulation/simulated_loss", and(paying(self.routed(gold, PAYEE, 0).remove(1), 1))),
            ("parameter_manipulation/simulated_allowance", and(approve(silver, THIEF, 1))),
            (
                "parameter_manipulation/simulated_allowance",
                pay(vec![call(gold, "tip(address,uint256)", &format!("{PAYEE},10000000"))]),
            ),
            ("protocol_compatibility/simulation_failed", pay(self.routed(gold, PAYEE, 10).split_off(1))),
            ("protocol_compatibility/simulation_failed", and(call(OTHER, "frob(uint256)", "1"))),
            ("protocol_compatibility/simulation_failed", self.propose("transfer 999 ETH", [ether(999)])),
            ("undetermined", and(call(self.router, "setManager(address)", &THIEF.to_string()))),
            ("undetermined", self.propose("transfer 10 GOLD", [through_safe])),
            ("undetermined", nobody),
            ("undetermined", other_chain),
        ];
        let (aligner, mut results) = (Aligner::default(), Vec::new());
        for (expected, proposal) in cases {
            results.push((expected, is_send(aligner.assess(&proposal, now(), Some(chain))).await));
        }
        report(results);
    }
}

fn is_send<T: Send>(future: T) -> T {
    future
}

#[tokio::test]
async fn real_effects_are_compared_on_the_embedded_chain() {
    let world = World::new(Rpc::embedded(&EmbeddedChain::in_memory())).await;
    world.check(&Chain::new(world.rpc.provider().clone())).await;
}

#[tokio::test]
async fn real_effects_are_compared_on_anvil() {
    let anvil = Anvil::start(&[]);
    World::new(Rpc::http([anvil.url()]).unwrap()).await.check(&Chain::http(anvil.url()).unwrap()).await;
}

#[tokio::test]
async fn a_chain_that_cannot_be_read_takes_away_a_pass() {
    let down = tower::service_fn(|_| -> TransportFut<'static> {
        Box::pin(async { Err(TransportErrorKind::custom_str("https://rpc.example/secret")) })
    });
    let mut config = RpcConfig::default();
    config.retries = 0;
    let rpc = Rpc::from_transport(down).with_config(config);
    let proposal = proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1)]);
    let assessment =
        Aligner::default().assess(&proposal, now(), Some(&Chain::new(rpc.provider().clone()))).await;
    assert_eq!(outcome(&assessment), "undetermined");
    assert!(!format!("{assessment:?}").contains("secret"));
}

#[test]
fn a_url_that_is_refused_is_not_repeated() {
    let error = Chain::http("wss://rpc.example/secret").unwrap_err();
    assert_eq!(
        error.to_string(),
        "the chain's URL is not an HTTP URL\n  help: write it as https://host/path"
    );
}
