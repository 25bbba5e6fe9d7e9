//! The committed artifacts, and others' that the tests deploy.

use std::{fs, path::Path};

use alloy::{
    eips::BlockId,
    json_abi::JsonAbi,
    primitives::{Address, Bytes},
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use trias_chain::{Constitution, Deployer, EmbeddedChain, Rpc, STANDARD_JSON_INPUT, Sender, Tx, deploy};

use super::world::address;
use crate::rig::funded;

pub(super) const DEPLOYED: [&str; 7] =
    ["Agents", "Collaboration", "Gate", "Guardian", "Management", "Services", "Treasury"];

/// A file, by its path from this crate.
fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn field<T: DeserializeOwned>(path: &str, name: &str) -> T {
    serde_json::from_value(serde_json::from_str::<Value>(&read(path)).unwrap()[name].take()).unwrap()
}

pub(super) fn abi(contract: &str) -> JsonAbi {
    field(&format!("artifacts/{contract}.json"), "abi")
}

/// Deploys the artifact at `path`.
pub(super) async fn create(sender: &Sender, path: &str, arguments: &[u8]) -> Address {
    let code = [&field::<Bytes>(path, "bytecode"), arguments].concat();
    sender.send(Tx::create(code)).await.unwrap().contract_address.unwrap()
}

/// `scripts/contracts --check` compares the bytecode too, but needs the compiler.
#[test]
fn the_artifacts_were_compiled_from_the_present_sources() {
    let input: Value = serde_json::from_str(STANDARD_JSON_INPUT).unwrap();
    let sources = input["sources"].as_object().unwrap();
    assert!(sources.contains_key("contracts/src/Collaboration.sol"));
    for (path, source) in sources {
        assert!(source["content"] == read(&format!("../../{path}")), "{path} changed; run scripts/contracts");
    }
}

#[tokio::test]
async fn a_deployment_resumes_at_every_step_and_stays_within_its_bounds() {
    let rpc = Rpc::embedded(&EmbeddedChain::in_memory());
    let sender = funded(&rpc, "deployer").await;
    let mut deployer = Deployer::new(&Constitution::default(), address("governor"), None);
    while let Some((step, tx)) = deployer.next_step() {
        assert_eq!(deployer.deployment(31_337), None);
        let receipt = sender.send(tx).await.unwrap();
        assert!(receipt.gas_used <= step.max_gas(), "{step} used {}", receipt.gas_used);
        deployer.record(step, &receipt);
        deployer = serde_json::from_str(&serde_json::to_string(&deployer).unwrap()).unwrap();
    }
    let deployment = deployer.deployment(31_337).unwrap();
    deployment.confirm_code(&rpc, BlockId::latest()).await.unwrap();
    for (step, address) in deployment.contracts() {
        let size = rpc.code(address, BlockId::latest()).await.unwrap().len();
        println!("{step}: {size} bytes");
        assert!(size < 24_576, "{step}");
    }
}

#[tokio::test]
async fn addresses_that_are_not_one_deployment_are_refused() {
    let rpc = Rpc::embedded(&EmbeddedChain::in_memory());
    let (sender, constitution) = (funded(&rpc, "deployer").await, Constitution::default());
    let deployed = async |token| deploy(&rpc, &sender, &constitution, address("governor"), token).await;
    let (first, second) = (deployed(None).await.unwrap(), deployed(None).await.unwrap());

    let (mut swapped, mut mixed) = (first, first);
    swapped.gate = first.treasury;
    mixed.guardian = second.guardian;
    for (wrong, complaint) in [(swapped, "does not hold the Gate contract"), (mixed, "not of one deployment")]
    {
        let error = wrong.confirm_code(&rpc, BlockId::latest()).await.unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
    assert!(deployed(Some(address("stranger"))).await.unwrap_err().to_string().contains("there is no token"));
}
