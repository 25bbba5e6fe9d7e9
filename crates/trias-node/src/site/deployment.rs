//! The manifest: where a project's contracts are, and what an explorer needs to verify their source.

use std::path::PathBuf;

use alloy_primitives::{Address, Bytes};
use serde::{Deserialize, Serialize};
use trias_chain::{Deployer, Deployment, Network, Rpc, SOLC_VERSION, STANDARD_JSON_INPUT, Step};
use trias_input::{Diagnostic, Source, Version};

use crate::{Project, Result, files};

const VERSION: u32 = 1;
const FILE: &str = "deployment.json";
const INPUT_FILE: &str = "deployment.input.json";

#[derive(Serialize)]
struct Manifest {
    version: u32,
    network: &'static str,
    deployer: Address,
    contracts: Deployment,
    compiler: &'static str,
    /// The file beside this one that holds the compiler's standard JSON input.
    input: &'static str,
    sources: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    /// Its full name in the compiler's input.
    contract: Option<String>,
    address: Address,
    constructor_arguments: Option<Bytes>,
    explorer: Option<String>,
}

/// All that Trias reads back.
#[derive(Deserialize)]
struct Addresses {
    #[serde(rename = "version")]
    _version: Option<Version<VERSION>>,
    contracts: Deployment,
}

/// Every party needs the manifest of a real chain, so that lies beside `trias.toml`, to be committed.
pub(super) fn path(project: &Project, chain_id: u64) -> PathBuf {
    let is_local = chain_id == Network::LOCAL.chain_id;
    let usual = if is_local { project.data_dir().join(FILE) } else { project.dir().join(FILE) };
    existing(project).unwrap_or(usual)
}

/// A local deployment comes first: while it is there, so are a node's records of it.
fn existing(project: &Project) -> Option<PathBuf> {
    [project.data_dir().join(FILE), project.dir().join(FILE)].into_iter().find(|path| path.exists())
}

/// The project's deployment, if it has one. One that this chain does not hold is an error: the node's
/// records would be of another chain.
pub(crate) async fn load(project: &Project, rpc: &Rpc) -> Result<Option<Deployment>> {
    let Some(path) = existing(project) else { return Ok(None) };
    let source = Source::read(&path)?;
    let contracts = files::parse::<Addresses, VERSION>(&source)?.contracts;
    let head = rpc.head().await?.number;
    if contracts.chain_id != rpc.chain_id().await?
        || rpc.code(contracts.collaboration, head.into()).await?.is_empty()
    {
        let network = Network::from_chain_id(contracts.chain_id);
        let mend = if network.is_local() {
            format!(
                "connect to the chain that has them; if that was a local one and is gone, remove {} to start afresh",
                project.data_dir().display()
            )
        } else {
            format!("set `rpc_urls` in trias.toml to an RPC of {network}")
        };
        let fault = Diagnostic::new("this chain does not have the project's contracts");
        return Err(fault.in_file(source.name()).with_help(mend).into());
    }
    Ok(Some(contracts))
}

pub(crate) fn missing() -> Diagnostic {
    Diagnostic::new("the project's contracts are not deployed yet")
        .with_help("run `trias deploy`, or get deployment.json from whoever did")
}

pub(super) fn save(
    project: &Project,
    contracts: Deployment,
    steps: &Deployer,
    deployer: Address,
) -> Result<()> {
    let network = Network::from_chain_id(contracts.chain_id);
    let entry = |(step, address): (Step, Address)| Entry {
        contract: step.source(),
        address,
        constructor_arguments: steps.arguments(step),
        explorer: network.address_link(address),
    };
    let manifest = Manifest {
        version: VERSION,
        network: network.name,
        deployer,
        contracts,
        compiler: SOLC_VERSION,
        input: INPUT_FILE,
        sources: contracts.contracts().map(entry).into(),
    };
    let path = path(project, contracts.chain_id);
    let input = path.with_file_name(INPUT_FILE);
    files::write(&input, STANDARD_JSON_INPUT.as_bytes())?;
    files::write_json(&path, &manifest)?;
    [input, path].iter().try_for_each(|path| files::share(path))
}

/// What the manifest says, without asking the chain.
pub(crate) fn read(project: &Project) -> Result<Deployment, Diagnostic> {
    let source = Source::read(&existing(project).ok_or_else(missing)?)?;
    Ok(files::parse::<Addresses, VERSION>(&source)?.contracts)
}
