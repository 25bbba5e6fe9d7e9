//! The parties around a node, played as far as their keys are at hand.

use std::fmt;

use tokio::sync::Mutex;
use trias_chain::{Network, Role};
use trias_protocol::Party;

use super::{Activity, Observer, sidecars::Sidecars};
use crate::{
    Awaited, Keyring, Progress, Project, Result, Rollout, Site, Step, Taken,
    site::{deployment, give_gas, unsigned},
};

/// What a sponsor is given whenever it cannot afford a mission, in development tokens.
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
    /// Connects. On a local chain it deploys the contracts, unless the project has them.
    pub(super) async fn open(project: Project, observer: Observer) -> Result<Self> {
        let (rpc, embedded) = project.connect()?;
        let chain_id = rpc.chain_id().await?;
        Keyring::open(&project, chain_id)?;
        let deployment = match deployment::load(&project, &rpc).await? {
            Some(known) => known,
            None if chain_id == Network::LOCAL.chain_id => {
                let rollout = Rollout::on(&project, rpc.clone()).await?;
                let quote = rollout.quote(None, None).await?;
                let deployed = rollout.run(&quote, |_| ()).await?;
                observer(Activity::Prepared { who: &quote.deployer.id, action: "deploy the contracts" });
                deployed
            }
            None => return Err(deployment::missing().into()),
        };
        let site = Site::new(project, rpc, embedded, deployment).await?;
        Ok(Self { site, sidecars: Sidecars::default(), observer, turn: Mutex::default() })
    }

    /// Starts the project's sidecars, and brings the chain in line with it as far as the keys at hand allow.
    /// It gives what others must still do, and fails with that if no mission can run meanwhile.
    pub(super) async fn align(&self) -> Result<Vec<Awaited>> {
        let (site, contracts) = (&self.site, self.site.contracts());
        let node = Party { id: "the node".into(), address: site.keyring().node()?.address() };
        if site.keyring().dev_seed().is_some() {
            give_gas(contracts.rpc(), node.address).await?;
        }
        let endpoints = self.sidecars.serve(site).await?;
        let mut waiting = self.take(Part::Setup, || site.governance_steps()).await?.waiting;
        waiting.extend(self.take(Part::Setup, || site.registry_steps(&endpoints)).await?.waiting);
        waiting.extend(site.obstacles().await?);

        let mut vital = self.take(Part::Setup, || site.institution_steps()).await?.waiting;
        let roles = contracts.roles(node.address).await?;
        if !Role::NODE.iter().all(|role| roles.contains(role)) {
            let action =
                format!("list the node {} under `nodes` in trias.toml, and run `trias sync`", node.address);
            vital.push(Awaited::new(&site.governor().await?, action));
        }
        if contracts.rpc().balance(node.address).await?.is_zero() {
            vital.push(Awaited::new(&node, "be sent ether for its gas"));
        }
        if vital.is_empty() { Ok(waiting) } else { Err(unsigned(&[vital, waiting].concat())) }
    }

    /// Takes the steps that `plan` gives, as far as their keys are at hand.
    pub(super) async fn take<F>(&self, part: Part, plan: impl Fn() -> F) -> Result<Progress>
    where
        F: Future<Output = Result<Vec<Step>>>,
    {
        let _turn = self.turn.lock().await;
        let report = |taken: &Taken| {
            let (who, action) = (taken.signer.id.as_str(), taken.action.as_str());
            (self.observer)(match part {
                Part::Setup => Activity::Prepared { who, action },
                Part::Mission => Activity::Acted { who, action },
            });
        };
        self.site.take(plan, report).await
    }

    /// With development keys, lets a sponsor afford `budget`, with enough to spare for its balance to tell
    /// a story.
    pub(super) async fn endow(&self, sponsor: &Party, budget: u128) -> Result<()> {
        let grant = SPONSOR_GRANT.saturating_mul(10_u128.saturating_pow(self.site.decimals().into()));
        self.site.provide(sponsor, budget, grant).await
    }
}

impl fmt::Debug for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage").field("site", &self.site).finish_non_exhaustive()
    }
}
