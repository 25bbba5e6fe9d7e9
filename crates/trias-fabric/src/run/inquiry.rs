//! A reconciliation that somebody asks for. It routes no task.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{sync::oneshot, time::timeout};
use trias_chain::{CaseStatus, ChainError};
use trias_protocol::{Mission, MissionId, Scope};
use trias_store::{Signal, StoreError};

use super::{Run, books::Books};
use crate::{
    Action, Difference, Fabric, FabricError, Freeze, Origin, Reconciliation, Result,
    admission::Recheck,
    chain::View,
    fabric::Core,
    log::Log,
    peers,
    reconcile::{OnChain, compare},
};

/// How often an asker looks whether the runner that it waits for is still there.
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// The view on which a log and the chain now agree, and what had differed.
pub(super) type Agreement = (View, Vec<Difference>);
type Asker = oneshot::Sender<Result<Agreement>>;

/// Those who wait for the books of running missions to reconcile.
#[derive(Debug, Default)]
pub(crate) struct Inquiries(Mutex<HashMap<MissionId, Vec<Asker>>>);

impl Inquiries {
    pub(super) fn take(&self, id: MissionId) -> Vec<Asker> {
        self.0.lock().remove(&id).unwrap_or_default()
    }
}

impl Fabric {
    /// Checks a mission's stored log against its hashes, compares it with the chain, and mends what can be
    /// mended. It also compares the freezes that bear on the mission, and the institution's digest.
    ///
    /// A contradiction is a result, and not an error: see [`Reconciliation::contradicts`].
    pub async fn reconcile(&self, id: MissionId) -> Result<Reconciliation> {
        let core = &self.0;
        let (mission, mut differences) = match agree(core, id).await {
            Ok((mission, differences)) => (Some(mission), differences),
            Err(FabricError::Diverged(divergence)) => {
                core.contain(&divergence).await?;
                (None, divergence.differences)
            }
            Err(error) => return Err(error),
        };
        let view = core.watch.catch_up().await?;
        if let Some(mission) = mission {
            differences.extend(freezes(core, &mission, &view).await?);
        }
        differences.extend(institution(core, &view));
        Ok(Reconciliation { mission: id, block: view.block, differences })
    }
}

async fn agree(core: &Arc<Core>, id: MissionId) -> Result<(Arc<Mission>, Vec<Difference>)> {
    loop {
        // Also where a runner has the log open, since it would never see an edit of the store.
        let log = Arc::new(core.load(id, Recheck::Text).await?);
        let (mission, number) = (log.mission.clone(), log.number);
        let outcome = if core.runners.log(id).is_some() {
            ask_runner(core, id).await
        } else if core.store.lease(number).await? {
            let outcome = alone(core, log).await;
            if core.runners.log(id).is_none() {
                core.store.release(number).await?;
                peers::claim(core).await?;
            }
            Some(outcome)
        } else {
            Some(from_afar(core, id).await)
        };
        match outcome {
            None | Some(Err(FabricError::Store(StoreError::Conflict))) => {}
            Some(outcome) => return outcome.map(|differences| (mission, differences)),
        }
    }
}

/// `None` if the runner ended without an answer.
async fn ask_runner(core: &Core, id: MissionId) -> Option<Result<Vec<Difference>>> {
    let (asker, mut answer) = oneshot::channel();
    core.inquiries.0.lock().entry(id).or_default().push(asker);
    core.bells.ring(id);
    loop {
        match timeout(LOOK_EVERY, &mut answer).await {
            Ok(answer) => return answer.ok().map(|outcome| outcome.map(|(_, differences)| differences)),
            Err(_) if core.runners.log(id).is_none() => drop(core.inquiries.take(id)),
            Err(_) => {}
        }
    }
}

/// For a mission that another node runs. That node mends, so this looks only for a contradiction.
async fn from_afar(core: &Core, id: MissionId) -> Result<Vec<Difference>> {
    // The chain first: a log that is read later has all that was anchored by then.
    let chain = core.contracts.at(core.watch.catch_up().await?.hash);
    let chain = OnChain { record: chain.mission(id).await?, tasks: chain.settlements(id).await? };
    let log = core.load(id, Recheck::Text).await?;
    log.read(|state| compare(&log.mission, state, &chain))?;
    core.store.signal(&Signal::Mission(id.to_string())).await;
    Ok(Vec::new())
}

/// Does what the books of a runner would, without a scheduler.
async fn alone(core: &Arc<Core>, log: Arc<Log>) -> Result<Vec<Difference>> {
    let run = Arc::new(Run::new(core.clone(), log));
    let mut books = Books::new(run.clone());
    let (_, mut differences) = books.agree().await?;
    let unpaid = run.log.read(|state| state.pending.clone());
    books.settle().await?;
    for index in unpaid {
        let subject = format!("task `{}`", run.task(index)?.id);
        if run.progress(index, |task| task.settled)? && differences.iter().all(|it| it.subject != subject) {
            differences.push(Difference::new(subject, "verified", "not paid", Action::Send));
        }
    }
    if !books.close().await? {
        run.summarize().await?;
    }
    Ok(differences)
}

/// Holds the mirror, which is built from events, against the contracts' own state.
async fn freezes(core: &Core, mission: &Mission, view: &View) -> Result<Vec<Difference>> {
    let payees = mission.tree().payees().iter();
    let scopes: HashSet<_> = [Scope::Everything, Scope::Mission(mission.id())]
        .into_iter()
        .chain(payees.flat_map(|payee| [Scope::Agent(payee.agent), Scope::Service(payee.service)]))
        .collect();
    let known = core.mirror.list(|freeze| {
        scopes.contains(&freeze.scope) || matches!(freeze.scope, Scope::Task(of, _) if of == mission.id())
    });
    let chain = core.contracts.at(view.hash);

    let mut differences = Vec::new();
    for freeze in known.iter().filter(|freeze| freeze.active) {
        let subject = format!("case {:#}", freeze.case);
        differences.extend(match chain.case(freeze.case).await?.map(|case| case.status) {
            None => Some(Difference::new(subject, "frozen", "no such case", Action::Send)),
            Some(CaseStatus::Lifted) => Some(Difference::new(
                subject,
                "frozen",
                "lifted, in a block not yet sure enough",
                Action::Wait,
            )),
            Some(CaseStatus::Open | CaseStatus::Upheld) => None,
        });
    }
    let held_then = |freeze: &Freeze| freeze.active || freeze.lifted.is_some_and(|block| block > view.block);
    for scope in scopes {
        if known.iter().any(|it| it.scope == scope && held_then(it)) || !chain.is_frozen(scope).await? {
            continue;
        }
        if core.watch.catch_up().await?.reorgs != view.reorgs {
            return Err(ChainError::Unavailable("the chain changed while it was being read".into()).into());
        }
        let freeze = core.mirror.freeze(scope, Origin::Reconciler, "the store had lost a case on it").await?;
        differences.push(Difference::new(freeze.explain(), "not frozen", "frozen", Action::Adopt));
    }
    Ok(differences)
}

fn institution(core: &Core, view: &View) -> Option<Difference> {
    let node = match core.edition(view).err()? {
        FabricError::InstitutionDiffers { node, .. } => node.to_string(),
        unreadable => unreadable.to_string(),
    };
    let chain = view.institution.map_or("none".into(), |digest| digest.to_string());
    Some(Difference::new("the institution's digest", node, chain, Action::Wait))
}
