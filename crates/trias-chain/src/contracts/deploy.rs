//! Puts the contracts on a chain, one recorded step at a time.

use std::{collections::BTreeMap, fmt};

use alloy::{
    eips::BlockId,
    primitives::{Address, Bytes},
    sol_types::{SolCall, SolConstructor},
};
use serde::{Deserialize, Serialize};
use trias_protocol::Domain;

use super::{
    Constitution,
    abi::{Agents, Collaboration, DevToken, Gate, Guardian, Management, Services, Treasury},
};
use crate::{ChainError, Receipt, Rpc, Sender, Tx};

/// The compiler input that explorers need to verify the contracts' source.
pub const STANDARD_JSON_INPUT: &str = include_str!("../../artifacts/input.json");
/// The compiler's version, as explorers spell it.
pub const SOLC_VERSION: &str = include_str!("../../artifacts/solc-version.txt").trim_ascii();

/// Where one set of the contracts lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deployment {
    /// The chain.
    pub chain_id: u64,
    /// No event of the deployment is older.
    pub first_block: u64,
    /// The ERC-20 that pays for everything.
    pub token: Address,
    /// The constitution, roles and the institution's digest.
    pub management: Address,
    /// Agents and their stake.
    pub agents: Address,
    /// Services and their versions.
    pub services: Address,
    /// Freezes and rulings.
    pub guardian: Address,
    /// Fees and slashed stake.
    pub treasury: Address,
    /// The Safe module for transaction tasks.
    pub gate: Address,
    /// Missions, escrow and credits.
    pub collaboration: Address,
}

impl Deployment {
    /// What missions, results and checkpoints are signed for.
    pub const fn domain(&self) -> Domain {
        Domain { chain_id: self.chain_id, collaboration: self.collaboration }
    }

    /// The contracts whose events to follow. The token is not one of them.
    pub fn addresses(&self) -> Vec<Address> {
        self.contracts().map(|(_, address)| address).to_vec()
    }

    /// Each contract, with the step that created it.
    pub const fn contracts(&self) -> [(Step, Address); 7] {
        [
            (Step::Management, self.management),
            (Step::Agents, self.agents),
            (Step::Services, self.services),
            (Step::Guardian, self.guardian),
            (Step::Treasury, self.treasury),
            (Step::Gate, self.gate),
            (Step::Collaboration, self.collaboration),
        ]
    }

    /// Checks that each address holds the code of this release, apart from the addresses built into it, and
    /// that Management names the others. It catches mistakes, not a dishonest deployer.
    pub async fn confirm_code(&self, rpc: &Rpc, block: BlockId) -> Result<(), ChainError> {
        for (step, address) in self.contracts() {
            let code = rpc.code(address, block).await?;
            if !step.artifact().is_some_and(|artifact| artifact.is_code(&code)) {
                return Err(ChainError::Config(format!(
                    "{address} does not hold the {step} contract of this release; check the chain, or deploy again"
                )));
            }
        }
        let Self { agents, services, guardian, treasury, gate, collaboration, .. } = *self;
        let suite = Management::Suite { agents, services, guardian, treasury, gate, collaboration };
        let named = rpc.call(self.management, Management::suiteCall {}.abi_encode(), block).await?;
        if *named != Management::suiteCall::abi_encode_returns(&suite) {
            return Err(ChainError::Config(format!(
                "the addresses are not of one deployment: Management at {} names others; correct them",
                self.management
            )));
        }
        Ok(())
    }
}

/// One transaction of a deployment, in order. All but the last create the contract that they are named for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Step {
    /// Only when no token is given.
    DevToken,
    Management,
    Agents,
    Services,
    Guardian,
    Treasury,
    Gate,
    Collaboration,
    /// Tells Management the other addresses, which is the deployer's only power.
    Wire,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Artifact {
    source: String,
    bytecode: Bytes,
    deployed_bytecode: Bytes,
    /// Where the constructor writes a word into the code.
    immutables: Vec<usize>,
}

impl Artifact {
    fn is_code(&self, code: &[u8]) -> bool {
        let mut code = code.to_vec();
        for &start in &self.immutables {
            code.iter_mut().skip(start).take(32).for_each(|byte| *byte = 0);
        }
        *self.deployed_bytecode == code
    }
}

impl Step {
    const ALL: [Self; 9] = [
        Self::DevToken,
        Self::Management,
        Self::Agents,
        Self::Services,
        Self::Guardian,
        Self::Treasury,
        Self::Gate,
        Self::Collaboration,
        Self::Wire,
    ];

    /// An upper bound on its calldata, for a step that cannot be estimated until the earlier ones are done.
    pub fn max_bytes(self) -> usize {
        self.artifact().map_or(0, |artifact| artifact.bytecode.len()) + 320
    }

    /// An upper bound on its gas: 220 for each byte to be sent and stored, and the rest for storage.
    pub fn max_gas(self) -> u64 {
        220 * self.max_bytes() as u64 + 100_000
    }

    /// The contract's full name in [`STANDARD_JSON_INPUT`].
    pub fn source(self) -> Option<String> {
        self.artifact().map(|artifact| format!("{}:{self}", artifact.source))
    }

    fn artifact(self) -> Option<Artifact> {
        let json = match self {
            Self::DevToken => include_str!("../../artifacts/DevToken.json"),
            Self::Management => include_str!("../../artifacts/Management.json"),
            Self::Agents => include_str!("../../artifacts/Agents.json"),
            Self::Services => include_str!("../../artifacts/Services.json"),
            Self::Guardian => include_str!("../../artifacts/Guardian.json"),
            Self::Treasury => include_str!("../../artifacts/Treasury.json"),
            Self::Gate => include_str!("../../artifacts/Gate.json"),
            Self::Collaboration => include_str!("../../artifacts/Collaboration.json"),
            Self::Wire => return None,
        };
        serde_json::from_str(json).ok()
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}

/// A deployment in progress. Store it after each [`record`](Self::record) to be able to resume, and send
/// every step from one key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deployer {
    constitution: Constitution,
    governor: Address,
    token: Option<Address>,
    /// The contract that each finished step created.
    pub(super) done: BTreeMap<Step, Option<Address>>,
    pub(super) first_block: Option<u64>,
}

impl Deployer {
    /// Without a token, it deploys one that anyone can mint.
    pub const fn new(constitution: &Constitution, governor: Address, token: Option<Address>) -> Self {
        Self { constitution: *constitution, governor, token, done: BTreeMap::new(), first_block: None }
    }

    /// The steps still to take, in order.
    pub fn remaining(&self) -> Vec<Step> {
        let needed = |step: &Step| *step != Step::DevToken || self.token.is_none();
        Step::ALL.into_iter().filter(needed).filter(|step| !self.done.contains_key(step)).collect()
    }

    /// The next step and its transaction, or `None` when all are done.
    pub fn next_step(&self) -> Option<(Step, Tx)> {
        let step = *self.remaining().first()?;
        let arguments = self.arguments(step)?;
        let tx = match step.artifact() {
            Some(artifact) => Tx::create([artifact.bytecode, arguments].concat()),
            None => Tx::call(self.address(Step::Management)?, arguments),
        };
        Some((step, tx))
    }

    /// Notes that a step has succeeded.
    pub fn record(&mut self, step: Step, receipt: &Receipt) {
        self.first_block.get_or_insert(receipt.block_number);
        self.done.insert(step, receipt.contract_address);
    }

    /// A step's constructor arguments, which explorers ask for, or the calldata of [`Step::Wire`]. `None`
    /// until the steps that it builds on are done.
    pub fn arguments(&self, step: Step) -> Option<Bytes> {
        let (management, token) = (self.address(Step::Management), self.token());
        let (agents, services) = (self.address(Step::Agents), self.address(Step::Services));
        let (guardian, treasury) = (self.address(Step::Guardian), self.address(Step::Treasury));
        let gate = self.address(Step::Gate);
        let encoded = match step {
            Step::DevToken => DevToken::constructorCall {}.abi_encode(),
            Step::Management => Management::constructorCall {
                firstGovernor: self.governor,
                first: self.constitution.to_abi(),
            }
            .abi_encode(),
            Step::Agents => Agents::constructorCall { management: management?, token: token? }.abi_encode(),
            Step::Services => Services::constructorCall { agents: agents? }.abi_encode(),
            Step::Guardian => {
                Guardian::constructorCall { management: management?, agents: agents?, services: services? }
                    .abi_encode()
            }
            Step::Treasury => {
                Treasury::constructorCall { management: management?, token: token? }.abi_encode()
            }
            Step::Gate => Gate::constructorCall { management: management? }.abi_encode(),
            Step::Collaboration => {
                let peers = Collaboration::Peers {
                    token: token?,
                    management: management?,
                    agents: agents?,
                    services: services?,
                    guardian: guardian?,
                    gate: gate?,
                    treasury: treasury?,
                };
                Collaboration::constructorCall { peers }.abi_encode()
            }
            Step::Wire => {
                let contracts = Management::Suite {
                    agents: agents?,
                    services: services?,
                    guardian: guardian?,
                    treasury: treasury?,
                    gate: gate?,
                    collaboration: self.address(Step::Collaboration)?,
                };
                Management::wireCall { contracts }.abi_encode()
            }
        };
        Some(encoded.into())
    }

    /// The result, once every step is done.
    pub fn deployment(&self, chain_id: u64) -> Option<Deployment> {
        self.done.get(&Step::Wire)?;
        Some(Deployment {
            chain_id,
            first_block: self.first_block?,
            token: self.token()?,
            management: self.address(Step::Management)?,
            agents: self.address(Step::Agents)?,
            services: self.address(Step::Services)?,
            guardian: self.address(Step::Guardian)?,
            treasury: self.address(Step::Treasury)?,
            gate: self.address(Step::Gate)?,
            collaboration: self.address(Step::Collaboration)?,
        })
    }

    fn address(&self, step: Step) -> Option<Address> {
        *self.done.get(&step)?
    }

    fn token(&self) -> Option<Address> {
        self.token.or_else(|| self.address(Step::DevToken))
    }
}

/// Takes every step of a [`Deployer`] in one go. The sender keeps no power, unless it is the governor.
pub async fn deploy(
    rpc: &Rpc,
    sender: &Sender,
    constitution: &Constitution,
    governor: Address,
    token: Option<Address>,
) -> Result<Deployment, ChainError> {
    let chain_id = rpc.chain_id().await?;
    if let Some(token) = token
        && rpc.code(token, BlockId::latest()).await?.is_empty()
    {
        return Err(ChainError::Config(format!(
            "there is no token at {token} on chain {chain_id}; correct its address"
        )));
    }
    let mut deployer = Deployer::new(constitution, governor, token);
    while let Some((step, tx)) = deployer.next_step() {
        deployer.record(step, &sender.send(tx).await?);
    }
    deployer.deployment(chain_id).ok_or_else(|| ChainError::unavailable("a receipt named no new contract"))
}
