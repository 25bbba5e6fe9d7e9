//! The Trias contracts as a typed client, so that no other crate sees an ABI.
//!
//! [`deploy`] gives a [`Deployment`]. [`Contracts`] reads it, and builds a [`Tx`](crate::Tx) for each
//! write. [`Event`] and [`Refusal`] decode what the contracts say back.

mod abi;
mod deploy;
mod event;
mod read;
mod refusal;
mod resume;
mod signed;
mod types;
mod write;

use alloy::eips::BlockId;
pub use deploy::{Deployer, Deployment, SOLC_VERSION, STANDARD_JSON_INPUT, Step, deploy};
pub use event::Event;
pub use refusal::Refusal;
pub use signed::{Decision, KeyConsent, Ruling};
use trias_protocol::Domain;
pub use types::{
    AgentRecord, AgentStatus, Amendment, Body, Case, CaseStatus, Constitution, Hold, Identity,
    InstitutionDigest, MissionRecord, MissionStatus, Obstacle, Pool, Release, Role, ServiceRecord,
    Settlement,
};

use crate::{Receipt, Rpc};

/// One deployment on one chain. Amounts are in the token's smallest unit, and times in Unix seconds.
#[derive(Clone, Debug)]
pub struct Contracts {
    rpc: Rpc,
    deployment: Deployment,
    block: BlockId,
}

impl Contracts {
    /// Reads from the latest block. Making one does no I/O.
    pub const fn new(rpc: Rpc, deployment: Deployment) -> Self {
        Self { rpc, deployment, block: BlockId::latest() }
    }

    /// The same contracts as they were at a block, given by number, hash or tag. Pin a block to get reads
    /// that agree with each other, or that are sure to see a receipt's work.
    #[must_use]
    pub fn at(&self, block: impl Into<BlockId>) -> Self {
        Self { block: block.into(), ..self.clone() }
    }

    /// The chain.
    pub const fn rpc(&self) -> &Rpc {
        &self.rpc
    }

    /// The addresses.
    pub const fn deployment(&self) -> &Deployment {
        &self.deployment
    }

    /// What missions, results and checkpoints are signed for.
    pub const fn domain(&self) -> Domain {
        self.deployment.domain()
    }

    /// The events in a receipt that this deployment emitted. A transaction task's calls can emit
    /// look-alikes, which this leaves out.
    pub fn events(&self, receipt: &Receipt) -> Vec<Event> {
        let ours = self.deployment.addresses();
        receipt.logs.iter().filter(|log| ours.contains(&log.address())).filter_map(Event::decode).collect()
    }
}
