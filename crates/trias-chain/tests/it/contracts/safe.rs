//! Safe 1.4.1, as published: an approver by ERC-1271, and an account with the Gate as its module.

use alloy::{
    primitives::{Address, Bytes, U256},
    sol,
    sol_types::{SolCall, SolStruct, SolValue, eip712_domain},
};
use trias_chain::{Role, Tx};
use trias_protocol::{Approval, Call};

use super::{
    artifacts::create,
    world::{FUNDS, Mission, World, address, simple, transaction},
};
use crate::rig::key;

const ARTIFACTS: &str = "../../node_modules/@safe-global/safe-contracts/build/artifacts/contracts";
const OWNERS: [&str; 3] = ["signer 0", "signer 1", "signer 2"];

sol! {
    #![sol(all_derives)]
    struct SafeMessage { bytes message; }
    struct SafeTx {
        address to; uint256 value; bytes data; uint8 operation; uint256 safeTxGas; uint256 baseGas;
        uint256 gasPrice; address gasToken; address refundReceiver; uint256 nonce;
    }
    function setup(
        address[] owners, uint256 threshold, address to, bytes data, address fallbackHandler,
        address paymentToken, uint256 payment, address paymentReceiver
    );
    function execTransaction(
        address to, uint256 value, bytes data, uint8 operation, uint256 safeTxGas, uint256 baseGas,
        uint256 gasPrice, address gasToken, address refundReceiver, bytes signatures
    );
    function enableModule(address module);
}

/// A Safe that needs two of `OWNERS`.
async fn new_safe(w: &World) -> Address {
    let sender = w.sender("stranger").await;
    let deploy = async |dir: &str, name: &str, arguments: &[u8]| {
        create(&sender, &format!("{ARTIFACTS}/{dir}/{name}.sol/{name}.json"), arguments).await
    };
    let singleton = deploy(".", "Safe", &[]).await;
    let handler = deploy("handler", "CompatibilityFallbackHandler", &[]).await;
    let safe = deploy("proxies", "SafeProxy", &singleton.abi_encode()).await;
    let setup = setupCall {
        owners: OWNERS.map(address).to_vec(),
        threshold: U256::from(2),
        fallbackHandler: handler,
        ..Default::default()
    };
    w.send("stranger", Tx::call(safe, setup.abi_encode())).await;
    safe
}

fn sign(w: &World, safe: Address, message: &impl SolStruct, owners: &[&str]) -> Bytes {
    let domain = eip712_domain! { chain_id: w.c.deployment().chain_id, verifying_contract: safe, };
    let mut keys: Vec<_> = owners.iter().map(|name| key(name)).collect();
    keys.sort_by_key(trias_protocol::Key::address);
    keys.iter().flat_map(|key| key.sign(&message.eip712_signing_hash(&domain)).as_bytes()).collect()
}

async fn transact(w: &World, safe: Address, nonce: u8, Call { to, data, .. }: Call) {
    let tx = SafeTx { to, data: data.clone(), nonce: U256::from(nonce), ..Default::default() };
    let signatures = sign(w, safe, &tx, &OWNERS[..2]);
    let call = execTransactionCall { to, data, signatures, ..Default::default() };
    w.send("stranger", Tx::call(safe, call.abi_encode())).await;
}

#[tokio::test]
async fn a_safe_approves_at_its_threshold_and_for_itself_alone() {
    let w = World::new().await;
    let (safe, twin) = (new_safe(&w).await, new_safe(&w).await);
    w.send("governor", w.c.grant(Role::Approver, safe)).await;
    let draft = async || w.draft(simple(&[0]), |terms| terms.parties.approver = safe).await;
    let (mission, other) = (draft().await, draft().await);
    let opening = |safe, signed: &Mission, owners: &[&str]| {
        let signature = sign(&w, safe, &SafeMessage { message: signed.id.0.into() }, owners);
        w.c.open(&mission.terms, &Approval { signatures: vec![signature] })
    };

    for refused in [
        opening(safe, &mission, &OWNERS[..1]),
        opening(safe, &mission, &["signer 0", "stranger"]),
        opening(safe, &other, &OWNERS[..2]),
        opening(twin, &mission, &OWNERS[..2]),
        w.c.open(&mission.terms, &Approval { signatures: vec![Bytes::new()] }),
    ] {
        assert_eq!(w.refusal("sponsor", refused).await, "BadSignature");
    }
    w.send("sponsor", opening(safe, &mission, &OWNERS[1..])).await;
}

#[tokio::test]
async fn a_transaction_task_runs_from_a_safe_while_the_mandate_stands() {
    let w = World::new().await;
    let (safe, sponsor) = (new_safe(&w).await, address("sponsor"));
    w.send("sponsor", w.c.mint(safe, FUNDS)).await;
    let enable =
        |module| Call { to: safe, value: U256::ZERO, data: enableModuleCall { module }.abi_encode().into() };
    transact(&w, safe, 0, enable(w.c.deployment().gate)).await;
    transact(&w, safe, 1, w.c.mandate_call(sponsor, true)).await;
    assert!(w.c.has_mandate(safe, sponsor).await.unwrap());

    let pay = |index| transaction(index, vec![w.c.transfer_call(address("vendor"), 40)]);
    let mission =
        w.open_from(safe, vec![pay(0), pay(1), transaction(2, vec![enable(address("node"))])]).await;
    w.send("node", w.execution(&mission, 0)).await;
    assert_eq!(w.refusal("node", w.execution(&mission, 2)).await, "ForbiddenTarget");
    transact(&w, safe, 2, w.c.mandate_call(sponsor, false)).await;
    assert_eq!(w.refusal("node", w.execution(&mission, 1)).await, "NoMandate");
    assert_eq!((w.balance("vendor").await, w.c.balance(safe).await.unwrap()), (40, FUNDS - 40));
}
