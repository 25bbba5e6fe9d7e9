//! What an operator can see of the fabric itself, and what it relays for others.

use std::time::Duration;

use alloy_primitives::{Address, Signature};
use trias_chain::{Receipt, Ruling, SenderStatus};
use trias_store::Kind;

use crate::{Divergence, Fabric, FabricError, Freeze, Result, Settings};

/// The state of one node's link to the chain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Health {
    /// The account that the node sends from.
    pub account: Address,
    /// The newest block that it has read, and how long ago it knew that to be the newest.
    pub view: Option<(u64, Duration)>,
    /// Why its institution cannot be used, if it cannot.
    pub institution: Option<FabricError>,
    /// Its transactions that are not yet in a block.
    pub sender: SenderStatus,
    /// The value of the work that it has begun and the chain has not settled, in the token's smallest unit.
    pub unanchored: u128,
}

impl Fabric {
    /// Its settings.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// It asks the chain nothing, so it answers in an outage.
    pub fn health(&self) -> Health {
        let core = &self.0;
        let view = core.watch.view();
        Health {
            account: core.key.address(),
            view: view.map(|view| (view.block, view.seen.elapsed())),
            institution: view.and_then(|view| core.edition(&view).err()),
            sender: core.sender.status(),
            unanchored: core.exposure.total(),
        }
    }

    /// Reads the chain up to its newest block, without waiting for the next poll.
    pub async fn read_chain(&self) -> Result<()> {
        self.0.watch.catch_up().await.map(drop)
    }

    /// Every freeze that the node has made or seen, oldest first. Lifted ones are among them.
    pub fn cases(&self) -> Vec<Freeze> {
        self.0.mirror.list(|_| true)
    }

    /// The latest contradiction found in each mission that has had one.
    pub async fn divergences(&self) -> Result<Vec<Divergence>> {
        let records = self.0.store.list(Kind::Divergence, "").await?;
        let read = |body: &str| serde_json::from_str(body).map_err(FabricError::damaged("divergence"));
        records.iter().map(|(_, body)| read(body)).collect()
    }

    /// Carries adjudicators' signatures to the chain. The node pays the gas, and has no say.
    pub async fn relay_ruling(&self, ruling: &Ruling, signatures: &[Signature]) -> Result<Receipt> {
        let receipt = self.0.sender.send(self.0.contracts.rule(ruling, signatures)).await?;
        // The ruling stands whether or not this read succeeds.
        let _ = self.read_chain().await;
        Ok(receipt)
    }
}
