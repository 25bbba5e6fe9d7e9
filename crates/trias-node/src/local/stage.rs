//! A local chain on which gas and tokens are free, and every party's steps can be taken.

use std::{fmt, sync::Arc};

use alloy_primitives::{Address, U256, utils::Unit};
use tokio::sync::Mutex;
use trias_chain::{MemoryJournal, Network, Rpc, Sender};
use trias_protocol::Party;

use super::{Activity, Observer, sidecars::Sidecars};
use crate::{Keyring, NodeError, Project, Result, Site, Step, site::deployment};

/// Those of the token that a local deployment brings along.
const DEV_TOKEN_DECIMALS: u8 = 6;
/// What a sponsor is given whenever it cannot afford a mission, in tokens.
const SPONSOR_GRANT: u128 = 10_000;

pub(super) struct Stage {
    pub(super) site: Site,
    pub(super) sidecars: Sidecars,
    pub(super) observer: Observer,
    /// Held from planning steps to taking them, so that none is planned twice.
    turn: Mutex<()>,
}

/// Whether steps prepare the chain, or belong to a mission's own story.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Setup,
    Mission,
}

impl Stage {
    /// Connects, and deploys the contracts unless the project has them.
    pub(super) async fn open(project: Project, observer: Observer) -> Result<Self> {
        let (rpc, embedded) = project.connect()?;
        let (chain_id, local) = (rpc.chain_id().await?, Network::LOCAL.chain_id);
        if chain_id != local {
            let cause = format!("this is chain {chain_id}, and development keys play only on chain {local}");
            let fault = project.source().error_at("chain", cause);
            return Err(fault.with_help("give the URL of a local anvil, or remove `rpc_urls`").into());
        }
        let deployment = if let Some(known) = deployment::load(&project, &rpc).await? {
            known
        } else {
            // A project that was cloned has no keys, since git leaves them out.
            Keyring::create_seed(&project)?;
            let key = Keyring::open(&project, chain_id)?.dev_governor()?;
            let (governor, constitution) = (key.address(), project.constitution(DEV_TOKEN_DECIMALS)?);
            give_gas(&rpc, governor).await?;
            // Gas is free here, so a deployment that is cut short is simply made again.
            let journal = Arc::new(MemoryJournal::default());
            let sender = Sender::start(rpc.clone(), key, journal, project.settings(true)?.sender).await?;
            let deployed = trias_chain::deploy(&rpc, &sender, &constitution, governor, None).await?;
            deployment::save(&project, deployed)?;
            observer(Activity::Prepared { who: "the governor", action: "deploy the contracts" });
            deployed
        };
        let site = Site::new(project, rpc, embedded, deployment).await?;
        Ok(Self { site, sidecars: Sidecars::default(), observer, turn: Mutex::default() })
    }

    /// Brings the chain in line with the project, and starts its sidecars.
    pub(super) async fn align(&self) -> Result<()> {
        let site = &self.site;
        give_gas(site.contracts().rpc(), site.keyring().node()?.address()).await?;
        let endpoints = self.sidecars.serve(site).await?;
        self.take(Part::Setup, || site.governance_steps()).await?;
        self.take(Part::Setup, || site.registry_steps(&endpoints)).await?;
        self.take(Part::Setup, || site.institution_steps()).await
    }

    /// Takes the steps that `plan` gives, as far as their keys are at hand, and fails with the rest.
    pub(super) async fn take<F>(&self, part: Part, plan: impl Fn() -> F) -> Result<()>
    where
        F: Future<Output = Result<Vec<Step>>>,
    {
        let _turn = self.turn.lock().await;
        let first = plan().await?;
        if first.is_empty() {
            return Ok(());
        }
        for step in &first {
            give_gas(self.site.contracts().rpc(), step.signer.address).await?;
            self.site.flush(&step.signer).await?;
        }
        // A killed process may have signed some of them, and those are in a block now.
        let mut unsigned = Vec::new();
        for step in plan().await? {
            if self.site.keyring().key(&step.signer).is_none() {
                unsigned.push(step.to_string());
                continue;
            }
            self.provide(&step.signer, step.spends, 0).await?;
            self.site.send(&step).await?;
            let (who, action) = (step.signer.id.as_str(), step.action.as_str());
            (self.observer)(match part {
                Part::Setup => Activity::Prepared { who, action },
                Part::Mission => Activity::Acted { who, action },
            });
        }
        if unsigned.is_empty() { Ok(()) } else { Err(NodeError::Unsigned(unsigned)) }
    }

    /// Lets a sponsor afford `budget`, with enough to spare for its balance to tell a story.
    pub(super) async fn endow(&self, sponsor: &Party, budget: u128) -> Result<()> {
        let grant = SPONSOR_GRANT.saturating_mul(10_u128.saturating_pow(self.site.decimals().into()));
        self.provide(sponsor, budget, grant).await
    }

    /// Mints what a party lacks of `needed`, and then no less than `at_least`.
    async fn provide(&self, party: &Party, needed: u128, at_least: u128) -> Result<()> {
        let contracts = self.site.contracts();
        let short =
            if needed == 0 { 0 } else { needed.saturating_sub(contracts.balance(party.address).await?) };
        if short > 0 && self.site.keyring().key(party).is_some() {
            give_gas(contracts.rpc(), party.address).await?;
            let mint = contracts.mint(party.address, short.max(at_least));
            self.site.send(&Step::new(party, "mint development tokens", mint)).await?;
        }
        Ok(())
    }
}

async fn give_gas(rpc: &Rpc, account: Address) -> Result<()> {
    let ether = |count: u64| U256::from(count) * Unit::ETHER.wei();
    if rpc.balance(account).await? < ether(100) {
        rpc.set_balance(account, ether(10_000)).await?;
    }
    Ok(())
}

impl fmt::Debug for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage").field("site", &self.site).finish_non_exhaustive()
    }
}
