//! A project on its chain: what can be read there, and what its keys can send.

mod account;
mod agent;
mod align;
mod cases;
pub(crate) mod deployment;
mod escrow;
mod history;
mod money;
mod names;
mod parties;
mod powers;
mod registry;
mod rollout;
mod steps;
mod sync;
mod wallet;

use std::sync::Arc;

use trias_authority::Institution;
use trias_chain::{Contracts, Deployment, EmbeddedChain, Network, Rpc, Tx};
use trias_fabric::InstitutionFile;
use trias_input::Decimal;
use trias_protocol::Party;

use self::wallet::Wallet;
pub use self::{
    agent::{Agent, AgentListing, Claimed, ServiceListing, Serving, Unpaid},
    cases::{Docket, Tally, Verdict, Vote},
    powers::{Order, Powers, Seat},
    rollout::{Quote, Rollout},
    steps::{Awaited, Progress, Taken},
};
pub(crate) use self::{
    names::{Names, Owner, abbreviates},
    parties::parse_address,
    steps::{failure, give_gas, unsigned},
};
use crate::{Keyring, Project, Result, now};

/// A project, its deployed contracts, its institution and the keys at hand. Clones share it.
///
/// Its `…_steps` methods compare the chain with what should be, and send nothing. Once their steps are
/// taken they give none, so whatever was interrupted is finished by asking again.
#[derive(Clone, Debug)]
pub struct Site(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    project: Project,
    keyring: Keyring,
    contracts: Contracts,
    embedded: Option<EmbeddedChain>,
    institution: InstitutionFile,
    wallet: Wallet,
    symbol: String,
    decimals: u8,
}

/// A transaction that one party must send.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// Who must send it.
    pub signer: Party,
    /// What it does, in words that follow "must", such as `register the agent ledger_agent`.
    pub action: String,
    /// The transaction.
    pub tx: Tx,
    /// The tokens that it takes from the signer, in their smallest unit.
    pub spends: u128,
    /// If it forfeits unpaid work: the command that takes it only when there is none.
    guard: Option<String>,
}

impl Step {
    /// A step that takes no tokens.
    pub fn new(signer: &Party, action: impl Into<String>, tx: Tx) -> Self {
        Self { signer: signer.clone(), action: action.into(), tx, spends: 0, guard: None }
    }

    fn spending(self, spends: u128) -> Self {
        Self { spends, ..self }
    }

    fn guarded_by(self, command: String) -> Self {
        Self { guard: Some(command), ..self }
    }
}

impl Site {
    /// Connects to a project whose contracts are deployed.
    pub async fn open(project: Project) -> Result<Self> {
        let (rpc, embedded) = project.connect()?;
        let deployment = deployment::load(&project, &rpc).await?.ok_or_else(deployment::missing)?;
        Self::new(project, rpc, embedded, deployment).await
    }

    pub(crate) async fn new(
        project: Project,
        rpc: Rpc,
        embedded: Option<EmbeddedChain>,
        deployment: Deployment,
    ) -> Result<Self> {
        let keyring = Keyring::open(&project, deployment.chain_id)?;
        let institution = InstitutionFile::new(project.institution_path(), keyring.dev_seed());
        let sending = project.settings(deployment.chain_id == Network::LOCAL.chain_id)?.sender;
        let wallet = Wallet::new(rpc.clone(), project.data_dir().join("transactions"), sending);
        let contracts = Contracts::new(rpc, deployment);
        let (symbol, decimals) = futures::try_join!(contracts.symbol(), contracts.decimals())?;
        Ok(Self(Arc::new(Inner {
            project,
            keyring,
            contracts,
            embedded,
            institution,
            wallet,
            symbol,
            decimals,
        })))
    }

    /// The project.
    pub fn project(&self) -> &Project {
        &self.0.project
    }

    /// The keys at hand.
    pub fn keyring(&self) -> &Keyring {
        &self.0.keyring
    }

    /// The contracts.
    pub fn contracts(&self) -> &Contracts {
        &self.0.contracts
    }

    /// The chain, if it runs in this process.
    pub fn embedded(&self) -> Option<&EmbeddedChain> {
        self.0.embedded.as_ref()
    }

    /// The institution's file.
    pub fn institution(&self) -> &InstitutionFile {
        &self.0.institution
    }

    /// Whether the chain is one for development.
    pub fn is_local(&self) -> bool {
        self.contracts().deployment().chain_id == Network::LOCAL.chain_id
    }

    /// The token's symbol, which is the token's own text.
    pub fn symbol(&self) -> &str {
        &self.0.symbol
    }

    /// The token's decimal places.
    pub fn decimals(&self) -> u8 {
        self.0.decimals
    }

    /// An amount in the token's smallest unit, as people write it.
    pub fn tokens(&self, units: u128) -> Decimal {
        Decimal::from_units(units, self.decimals())
    }

    /// Resolves the names in `trias.toml`.
    pub(crate) fn names<'a>(&'a self, institution: &'a Institution) -> Names<'a> {
        Names { institution, keyring: self.keyring(), source: self.project().source(), at: now() }
    }

    fn amount(&self, units: u128) -> String {
        format!("{} {}", self.tokens(units), self.symbol())
    }
}
