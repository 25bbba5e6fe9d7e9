//! Taking steps: those whose keys are at hand are sent, and the rest are listed for their signers.

use std::{collections::HashSet, fmt, future::ready, sync::Arc};

use alloy_primitives::{Address, B256, Bytes, U256, utils::Unit};
use serde::Serialize;
use trias_chain::{ChainError, Receipt, Rpc, Sender};
use trias_protocol::Party;

use super::{Site, Step};
use crate::{NodeError, Result};

/// What was sent, and what is left.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// The steps that are in a block now.
    pub taken: Vec<Taken>,
    /// The steps that need another's key, or a later time.
    pub waiting: Vec<Awaited>,
}

/// A step that succeeded.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Taken {
    /// Who sent it.
    pub signer: Party,
    /// What it did.
    pub action: String,
    /// Its hash.
    pub transaction: B256,
    /// Its block.
    pub block: u64,
}

/// Something that a party has yet to do.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Awaited {
    /// Who must do it.
    pub signer: Party,
    /// What, in words that follow "must".
    pub action: String,
    /// The contract to call, for a wallet or a Safe, if it is a transaction that can be sent now.
    pub to: Option<Address>,
    /// The calldata of that call.
    pub data: Option<Bytes>,
}

impl Progress {
    /// Adds what came of further steps.
    pub fn extend(&mut self, more: Self) {
        self.taken.extend(more.taken);
        self.waiting.extend(more.waiting);
    }

    /// Fails with [`NodeError::Unsigned`] if anything waits.
    pub fn complete(&self) -> Result<()> {
        if self.waiting.is_empty() { Ok(()) } else { Err(unsigned(&self.waiting)) }
    }
}

pub(crate) fn unsigned(waiting: &[Awaited]) -> NodeError {
    NodeError::Unsigned(waiting.iter().map(ToString::to_string).collect())
}

impl Awaited {
    pub(crate) fn new(signer: &Party, action: impl Into<String>) -> Self {
        Self { signer: signer.clone(), action: action.into(), to: None, data: None }
    }
}

impl From<Step> for Awaited {
    fn from(Step { signer, action, tx, .. }: Step) -> Self {
        Self { signer, action, to: tx.target(), data: Some(tx.calldata().clone()) }
    }
}

impl fmt::Display for Awaited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}) must {}", self.signer.id, self.signer.address, self.action)
    }
}

impl Site {
    /// Takes the steps that `plan` gives, as far as their keys are at hand, and asks it again until it gives
    /// no new one. `report` hears of each as it succeeds.
    pub async fn take<F>(&self, plan: impl Fn() -> F, report: impl Fn(&Taken)) -> Result<Progress>
    where
        F: Future<Output = Result<Vec<Step>>>,
    {
        let (mut taken, mut flushed) = (Vec::<Taken>::new(), HashSet::new());
        loop {
            // A node that lags may show a step as open that has just been taken.
            let is_new = |step: &Step| {
                !taken
                    .iter()
                    .any(|old| old.signer.address == step.signer.address && old.action == step.action)
            };
            let (own, others): (Vec<_>, Vec<_>) =
                plan().await?.into_iter().filter(is_new).partition(|step| self.keyring().holds(&step.signer));
            if own.is_empty() {
                return Ok(Progress { taken, waiting: others.into_iter().map(Awaited::from).collect() });
            }
            let unflushed: Vec<_> = own.iter().filter(|step| flushed.insert(step.signer.address)).collect();
            if !unflushed.is_empty() {
                // A killed process may have signed some of them, so plan again once those are in a block.
                for step in unflushed {
                    self.flush(&step.signer).await?;
                }
                continue;
            }
            for step in own {
                let Receipt { hash: transaction, block_number: block, .. } = self.send(&step).await?;
                let done = Taken { signer: step.signer, action: step.action, transaction, block };
                report(&done);
                taken.push(done);
            }
        }
    }

    /// Takes one step, or lists it as waiting.
    pub async fn perform(&self, step: Step) -> Result<Progress> {
        self.take(|| ready(Ok(vec![step.clone()])), |_| ()).await
    }

    /// Takes a step, or fails with [`NodeError::Unsigned`] if its signer's key is not at hand. With
    /// development keys, the gas and the tokens that it needs are free.
    pub async fn send(&self, step: &Step) -> Result<Receipt> {
        let sender = self.sender(&step.signer).await?;
        let sender = sender.ok_or_else(|| unsigned(&[step.clone().into()]))?;
        self.provide(&step.signer, step.spends, 0).await?;
        sender.send(step.tx.clone()).await.map_err(|error| failure(&step.signer, &step.action, &error))
    }

    /// Waits for what an earlier process signed for a party, so that steps are planned on all of it.
    pub async fn flush(&self, party: &Party) -> Result<()> {
        self.sender(party).await.map(drop)
    }

    /// Fails if a party at hand lacks `needed` tokens. With development keys it mints them instead, and then
    /// no less than `at_least`.
    pub(crate) async fn provide(&self, party: &Party, needed: u128, at_least: u128) -> Result<()> {
        if needed == 0 || !self.keyring().holds(party) {
            return Ok(());
        }
        let short = needed.saturating_sub(self.contracts().balance(party.address).await?);
        if short > 0 && self.keyring().dev_seed().is_none() {
            let (action, short) = (format!("pay {}", self.amount(needed)), self.amount(short));
            let cause = format!("it lacks {short}; send that to {}", party.address);
            return Err(NodeError::Step { signer: party.id.clone(), action, cause });
        }
        if short > 0
            && let Some(sender) = self.sender(party).await?
        {
            let minted = sender.send(self.contracts().mint(party.address, short.max(at_least))).await;
            minted.map_err(|error| failure(party, "mint the tokens that it lacks", &error))?;
        }
        Ok(())
    }

    async fn sender(&self, party: &Party) -> Result<Option<Arc<Sender>>> {
        let Some(key) = self.keyring().unlock(party)? else { return Ok(None) };
        if self.keyring().dev_seed().is_some() {
            give_gas(self.contracts().rpc(), party.address).await?;
        }
        Ok(Some(self.0.wallet.sender(key).await?))
    }
}

/// A failed transaction, with the contracts' refusal in words.
pub(crate) fn failure(signer: &Party, action: &str, error: &ChainError) -> NodeError {
    let cause = error.refusal().map_or_else(|| error.to_string(), |refusal| refusal.to_string());
    NodeError::Step { signer: signer.id.clone(), action: action.to_owned(), cause }
}

/// Only a local chain allows it.
pub(crate) async fn give_gas(rpc: &Rpc, account: Address) -> Result<()> {
    let ether = |count: u64| U256::from(count) * Unit::ETHER.wei();
    if rpc.balance(account).await? < ether(100) {
        rpc.set_balance(account, ether(10_000)).await?;
    }
    Ok(())
}
