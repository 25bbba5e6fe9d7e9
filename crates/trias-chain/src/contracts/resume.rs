//! What lets a deployment go on after its process died between a step's block and its receipt.

use alloy::{primitives::Address, providers::Provider, sol_types::SolCall};

use super::{Deployer, Step, abi::Management};
use crate::{ChainError, Rpc};

impl Deployer {
    /// The nonce that the next step will take, if `sender` sends nothing else after `block`. Store it before
    /// the step is sent.
    pub async fn next_nonce(rpc: &Rpc, sender: Address, block: u64) -> Result<u64, ChainError> {
        Ok(rpc.provider().get_transaction_count(sender).number(block).await?)
    }

    /// Records the next step if it has already succeeded under `nonce`, in a block after `since`.
    pub async fn recover(
        &mut self,
        rpc: &Rpc,
        sender: Address,
        nonce: u64,
        since: u64,
    ) -> Result<(), ChainError> {
        let Some((step, tx)) = self.next_step() else { return Ok(()) };
        let (head, created) = (rpc.head().await?.number.into(), sender.create(nonce));
        let succeeded = match tx.target() {
            Some(management) => {
                let wired = rpc.call(management, Management::collaborationCall {}.abi_encode(), head).await?;
                wired.iter().any(|byte| *byte != 0)
            }
            None => !rpc.code(created, head).await?.is_empty(),
        };
        if succeeded {
            self.first_block.get_or_insert(since);
            self.done.insert(step, (step != Step::Wire).then_some(created));
        }
        Ok(())
    }
}
