//! Getting paid without the node, from the checkpoints that the agent's sidecar has kept.

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use serde::Serialize;
use trias_chain::{Event, MissionStatus, Obstacle, Settlement};
use trias_input::Decimal;
use trias_protocol::{Checkpoint, MissionId, Party};

use super::Agent;
use crate::{NodeError, Result, Step, Taken};

const PAGE: u32 = 64;

/// What came of an agent's claims.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Claimed {
    /// How many of its tasks were settled now.
    pub settled: usize,
    /// What went to its principal's account: all that the contracts owed, if that key is at hand.
    pub withdrawn: Decimal,
    /// What the contracts still owe its principal.
    pub credit: Decimal,
    /// Its tasks that the contract did not pay.
    pub unpaid: Vec<Unpaid>,
}

/// A verified task that is not paid.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Unpaid {
    /// Its mission.
    pub mission: MissionId,
    /// Its index in the plan.
    pub task: u32,
    /// Why not.
    pub reason: String,
    /// Whether a later claim may succeed.
    pub waits: bool,
}

/// One mission's checkpoints that could still settle something.
struct Dues {
    /// The mission's tasks that the contract would still look at.
    open: BTreeSet<u32>,
    checkpoints: Vec<Checkpoint>,
    /// The agent's own among the open tasks.
    own: BTreeSet<u32>,
}

impl Agent {
    /// Relays every kept checkpoint that could still pay it, and withdraws the pay. The principal's key
    /// pays for the gas if it is at hand, and else the agent's.
    pub async fn claim(&self, report: impl Fn(&Taken)) -> Result<Claimed> {
        let (site, mut claimed) = (&self.site, Claimed::default());
        self.record().await?;
        let has_principal = site.keyring().holds(&self.principal);
        let payer = if has_principal { self.principal.clone() } else { self.owner().await?.agent };
        site.flush(&payer).await?;
        for (mission, dues) in self.dues().await? {
            self.relay(mission, dues, &payer, &mut claimed, &report).await?;
        }
        if has_principal {
            claimed.withdrawn = site.withdraw(&self.principal, &self.principal).await?.0;
        } else {
            claimed.credit = site.tokens(site.contracts().credit(self.principal.address).await?);
        }
        Ok(claimed)
    }

    /// How many of its tasks have a kept checkpoint, and could still be paid.
    pub(super) async fn unclaimed(&self) -> Result<usize> {
        Ok(self.dues().await?.values().map(|dues| dues.own.len()).sum())
    }

    /// The results that its sidecar has delivered, or `None` if no sidecar of it has run in this project.
    pub(super) async fn deliveries(&self) -> Result<Option<Vec<(MissionId, u32)>>> {
        match trias_agent::deliveries(&self.site.sidecar_dir(self.id())).await {
            Err(trias_agent::Error::NoJournal(_)) => Ok(None),
            other => Ok(Some(other?)),
        }
    }

    /// A mission that may yet pay for one of these deliveries, with or without a claim.
    pub(super) async fn awaited_mission(&self, deliveries: &[(MissionId, u32)]) -> Result<Option<MissionId>> {
        for of_one in deliveries.chunk_by(|a, b| a.0 == b.0) {
            let Some(&(mission, _)) = of_one.first() else { continue };
            // A node finishes a mission only once it has presented all that it has verified.
            let record = self.site.contracts().mission(mission).await?;
            if record.is_none_or(|it| matches!(it.status, MissionStatus::Finished | MissionStatus::Closed)) {
                continue;
            }
            let open = self.open_tasks(mission).await?;
            if of_one.iter().any(|(_, task)| open.contains(task)) {
                return Ok(Some(mission));
            }
        }
        Ok(None)
    }

    async fn dues(&self) -> Result<BTreeMap<MissionId, Dues>> {
        let (dir, mut after, mut missions) = (self.site.sidecar_dir(self.id()), 0, BTreeMap::new());
        loop {
            let page = match trias_agent::claims(&dir, after, PAGE).await {
                Err(trias_agent::Error::NoJournal(_)) => Vec::new(),
                page => page?,
            };
            let Some(last) = page.last() else { return Ok(missions) };
            after = last.number;
            for checkpoint in page.into_iter().map(|claim| claim.checkpoint) {
                let dues = match missions.entry(checkpoint.mission()) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        let open = self.open_tasks(*new.key()).await?;
                        new.insert(Dues { open, checkpoints: Vec::new(), own: BTreeSet::new() })
                    }
                };
                if checkpoint.tasks().iter().any(|task| dues.open.contains(task)) {
                    dues.own.extend(
                        checkpoint.tasks_of(self.id()).into_iter().filter(|task| dues.open.contains(task)),
                    );
                    dues.checkpoints.push(checkpoint);
                }
            }
        }
    }

    /// Once a mission takes no more claims, only pay that was set aside can still be had.
    async fn open_tasks(&self, mission: MissionId) -> Result<BTreeSet<u32>> {
        let contracts = self.site.contracts();
        let (record, states, time) = (
            contracts.mission(mission).await?,
            contracts.settlements(mission).await?,
            self.site.time().await?,
        );
        let in_time = record.is_some_and(|it| it.status != MissionStatus::Closed && time < it.claims_until);
        let is_open = |state| state == Settlement::Held || (in_time && state == Settlement::Unsettled);
        Ok((0..).zip(states).filter_map(|(task, state)| is_open(state).then_some(task)).collect())
    }

    async fn relay(
        &self,
        mission: MissionId,
        Dues { mut open, mut checkpoints, mut own }: Dues,
        payer: &Party,
        claimed: &mut Claimed,
        report: impl Fn(&Taken),
    ) -> Result<()> {
        // Checkpoints arrive in any order. A node signs them in the order of its log, and at one length of
        // it in the order of the tasks, which both put a task after its predecessors.
        checkpoints.sort_by_cached_key(|checkpoint| (checkpoint.anchor().size, checkpoint.tasks()));
        let (contracts, mut reasons, owed) = (self.site.contracts(), BTreeMap::new(), own.len());
        for checkpoint in checkpoints {
            let tasks: Vec<u32> = checkpoint.tasks().into_iter().filter(|task| open.contains(task)).collect();
            if own.is_empty() || tasks.is_empty() {
                continue;
            }
            let action = format!("relay a checkpoint of mission {mission:#}");
            let receipt =
                match self.site.send(&Step::new(payer, &action, contracts.checkpoint(&checkpoint))).await {
                    Ok(receipt) => receipt,
                    // One that the contract refuses must not hold up the rest.
                    Err(NodeError::Step { cause, .. }) => {
                        reasons.extend(tasks.into_iter().map(|task| (task, (cause.clone(), false))));
                        continue;
                    }
                    Err(other) => return Err(other),
                };
            report(&Taken {
                signer: payer.clone(),
                action,
                transaction: receipt.hash,
                block: receipt.block_number,
            });
            for (task, obstacle) in contracts.events(&receipt).into_iter().flat_map(outcomes) {
                if let Some(obstacle) = obstacle {
                    let waits = matches!(obstacle, Obstacle::Frozen | Obstacle::PredecessorUnsettled);
                    reasons.insert(task, (obstacle.to_string(), waits));
                } else {
                    open.remove(&task);
                    own.remove(&task);
                }
            }
        }
        claimed.settled += owed - own.len();
        claimed.unpaid.extend(own.into_iter().map(|task| {
            let (reason, waits) =
                reasons.remove(&task).unwrap_or_else(|| ("its pay is set aside".into(), true));
            Unpaid { mission, task, reason, waits }
        }));
        Ok(())
    }
}

/// The tasks that an event speaks of, each with what kept it from being settled.
fn outcomes(event: Event) -> Vec<(u32, Option<Obstacle>)> {
    match event {
        Event::Settled { tasks, .. } => tasks.into_iter().map(|(task, _)| (task, None)).collect(),
        Event::Skipped { task, obstacle: Obstacle::AlreadySettled, .. } => vec![(task, None)],
        Event::Skipped { task, obstacle, .. } => vec![(task, Some(obstacle))],
        Event::Held { task, .. } => vec![(task, Some(Obstacle::Frozen))],
        _ => Vec::new(),
    }
}
