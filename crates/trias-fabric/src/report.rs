//! A mission as people and programs read it.

use std::collections::BTreeMap;

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};
use trias_check::Verdict;
use trias_input::Decimal;
use trias_protocol::{Awaiting, Lane, Mission, MissionId, MissionStatus, Progress, TaskProgress, TaskState};
use trias_store::MissionRow;

use crate::{FabricError, Result, error::to_json, reconcile::cost};

const BPS: u128 = 10_000;

/// Where a mission stands, and what it has paid. Amounts are in tokens.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// Its id on chain.
    pub id: MissionId,
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub status: MissionStatus,
    /// Whether it has ended, and its log was then found to agree with the chain.
    pub reconciled: bool,
    /// The token's symbol.
    pub token: String,
    /// The most that it can cost.
    pub budget: Decimal,
    /// The price of its settled tasks, fees included.
    pub paid: Decimal,
    /// The treasury's part of that.
    pub fees: Decimal,
    /// The budget less what was paid.
    pub unspent: Decimal,
    /// The gas used by the checkpoints that settled its tasks.
    pub gas: u64,
    /// How many attempts passed the pre-check.
    pub checks: u64,
    /// Who earned what.
    pub payments: Vec<Payment>,
    /// Its tasks, in the plan's order.
    pub tasks: Vec<TaskReport>,
}

/// What one agent earned its principal in a mission.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Payment {
    /// Who is credited.
    pub principal: String,
    /// Who did the work.
    pub agent: String,
    /// How many tasks.
    pub tasks: u32,
    /// After fees.
    pub amount: Decimal,
}

/// Where a task stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskReport {
    /// Its name in the mission.
    pub id: String,
    /// Its state.
    pub state: TaskState,
    /// The service that delivered, or else the one that is first in line.
    pub service: String,
    /// That service's agent.
    pub agent: String,
    /// What was paid for it, fees included.
    pub paid: Decimal,
    /// How many calls it has taken.
    pub attempts: u32,
    /// The hash of its output.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<B256>,
    /// Why it is held, or ended unpaid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// What it is held for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiting_for: Option<Awaiting>,
    /// The verdict that refused it, or one of its candidates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Box<Verdict>>,
}

/// A mission in a list. It is as of the last checkpoint or pause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Its id on chain.
    pub id: MissionId,
    /// Its place in the order of admission, from 0.
    pub number: u64,
    /// Its name.
    pub name: String,
    /// The hash of what a person wrote.
    pub fingerprint: String,
    /// Where it stands.
    pub status: MissionStatus,
    /// Whether the node has nothing left to do for it.
    pub closed: bool,
    /// How many tasks it has.
    pub tasks: u32,
    /// How many of them are paid.
    pub completed: u32,
    /// The most that it can cost.
    pub budget: Decimal,
    /// The price of its settled tasks.
    pub paid: Decimal,
}

/// The part of a [`Summary`] that has no column of its own.
#[derive(Serialize, Deserialize)]
struct Figures {
    status: MissionStatus,
    tasks: u32,
    completed: u32,
    budget: Decimal,
    paid: Decimal,
}

impl Summary {
    pub(crate) fn stored(mission: &Mission, progress: &Progress) -> String {
        let (completed, paid) = settled(progress)
            .fold((0, 0), |(count, paid), (index, task)| (count + 1, paid + cost(mission, index, task)));
        let (status, tasks) = (progress.status(mission), mission.terms().task_count);
        to_json(&Figures { status, tasks, completed, budget: mission.budget(), paid: mission.tokens(paid) })
    }

    pub(crate) fn from_row(row: MissionRow) -> Result<Self> {
        let MissionRow { id, number, name, fingerprint, summary, closed_at, .. } = row;
        let id = id.parse().map_err(|_| FabricError::Damaged(format!("mission {number} has no id")))?;
        let Figures { status, tasks, completed, budget, paid } =
            serde_json::from_str(&summary).map_err(FabricError::damaged("summary"))?;
        Ok(Self {
            id,
            number,
            name,
            fingerprint,
            status,
            closed: closed_at.is_some(),
            tasks,
            completed,
            budget,
            paid,
        })
    }
}

impl Report {
    pub(crate) fn new(mission: &Mission, progress: &Progress) -> Self {
        let (mut paid, mut fees) = (0, 0);
        let mut earned = BTreeMap::<_, (u32, u128)>::new();
        for (index, task) in settled(progress) {
            paid += cost(mission, index, task);
            // After a restore from backup the log may not say who was paid; with one candidate it need not.
            let sole: &[u8] = if task.lanes.len() == 1 { &[0] } else { &[] };
            let candidates = task.verified.as_ref().map_or(sole, |verified| &verified.candidates);
            for (provider, offer) in candidates.iter().filter_map(|&c| mission.candidate(index, c)) {
                let fee = fee(offer.price, progress.fee_bps);
                let (tasks, amount) = earned.entry((&provider.principal.id, &provider.agent)).or_default();
                (*tasks, *amount, fees) = (*tasks + 1, *amount + offer.price - fee, fees + fee);
            }
        }
        let payments = earned.into_iter().map(|((principal, agent), (tasks, amount))| Payment {
            principal: principal.clone(),
            agent: agent.clone(),
            tasks,
            amount: mission.tokens(amount),
        });
        let tasks = (0..).zip(progress.tasks.iter().zip(progress.states(mission)));
        Self {
            id: mission.id(),
            name: mission.header().name.clone(),
            status: progress.status(mission),
            reconciled: progress.ended && progress.reconciled,
            token: mission.header().token.symbol.clone(),
            budget: mission.budget(),
            paid: mission.tokens(paid),
            fees: mission.tokens(fees),
            unspent: mission.tokens(mission.tree().budget() - paid),
            gas: progress.gas,
            checks: progress.cleared,
            payments: payments.collect(),
            tasks: tasks.map(|(index, (task, state))| TaskReport::new(mission, index, task, state)).collect(),
        }
    }
}

impl TaskReport {
    fn new(mission: &Mission, index: u32, task: &TaskProgress, state: TaskState) -> Self {
        let verified = task.verified.as_ref().and_then(|verified| verified.candidates.first().copied());
        let candidate = verified
            .or_else(|| task.first_delivered().map(|(candidate, _)| candidate))
            .or_else(|| (0..).zip(&task.lanes).find_map(|(at, lane)| lane.out.is_none().then_some(at)))
            .unwrap_or_default();
        let provider = mission.candidate(index, candidate).map(|(provider, _)| provider);
        let hold = task.hold.as_ref().filter(|_| task.is_open());
        let stopped = task.stopped.as_deref().filter(|_| !task.settled).map(|(_, reason)| reason);
        let verdict = task.lanes.iter().find_map(|lane| lane.out.as_ref()?.verdict.as_ref());
        let calls = |lane: &Lane| lane.failures + u32::from(lane.in_flight || lane.delivered.is_some());
        Self {
            id: mission.task(index).map(|task| task.id.clone()).unwrap_or_default(),
            state,
            service: provider.map(|provider| provider.service.clone()).unwrap_or_default(),
            agent: provider.map(|provider| provider.agent.clone()).unwrap_or_default(),
            paid: mission.tokens(if task.settled { cost(mission, index, task) } else { 0 }),
            attempts: task.lanes.iter().map(calls).sum(),
            output: task.delivered(candidate).map(|delivered| delivered.output),
            reason: stopped.or(hold.map(|hold| &hold.reason)).cloned(),
            waiting_for: hold.map(|hold| hold.on),
            verdict: verdict.and_then(|verdict| serde_json::from_str(verdict.as_str()).ok()),
        }
    }
}

fn settled(progress: &Progress) -> impl Iterator<Item = (u32, &TaskProgress)> {
    (0..).zip(&progress.tasks).filter(|(_, task)| task.settled)
}

/// Rounded down for each price, as the contract does, and in two parts so that it cannot overflow.
fn fee(price: u128, bps: u16) -> u128 {
    price / BPS * u128::from(bps) + price % BPS * u128::from(bps) / BPS
}
