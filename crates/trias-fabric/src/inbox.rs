//! What people have said about a mission. It waits in the store until the mission's runner acts on it.

use alloy_primitives::Signature;
use serde::{Deserialize, Serialize};
use trias_protocol::{Awaiting, Mission, MissionId, Review, TaskProgress, Tier, recover};
use trias_store::{Kind, Store};

use crate::{FabricError, Result, error::to_json, log::Log};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "word", rename_all = "snake_case")]
pub(crate) enum Word {
    /// End the mission.
    Cancel,
    /// Try a task again. `failures` ties the word to one doubt, so that it cannot release the next.
    Retry { failures: u32 },
    /// The reviewer's signature, of an acceptance or of a rejection.
    Review { signature: Signature },
}

/// What a reviewer's signature says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opinion {
    Accepts,
    Rejects,
}

fn key(mission: MissionId, task: Option<u32>) -> String {
    task.map_or_else(|| format!("{mission}/"), |task| format!("{mission}/{task}"))
}

pub(crate) async fn put(store: &Store, mission: MissionId, task: Option<u32>, word: &Word) -> Result<()> {
    Ok(store.put(Kind::Inbox, &key(mission, task), &to_json(word)).await?)
}

pub(crate) async fn get(store: &Store, mission: MissionId, task: Option<u32>) -> Result<Option<Word>> {
    let body = store.get(Kind::Inbox, &key(mission, task)).await?;
    body.map(|body| serde_json::from_str(&body).map_err(FabricError::damaged("decision"))).transpose()
}

pub(crate) async fn clear(store: &Store, mission: MissionId) -> Result<()> {
    for (key, _) in store.list(Kind::Inbox, &key(mission, None)).await? {
        store.remove(Kind::Inbox, &key).await?;
    }
    Ok(())
}

pub(crate) fn failures(task: &TaskProgress) -> u32 {
    task.lanes.iter().map(|lane| lane.failures).sum()
}

/// What `signature` says of `review`, if it is the reviewer's.
pub(crate) fn opinion(mission: &Mission, review: Review, signature: &Signature) -> Option<Opinion> {
    let Tier::Reviewed { reviewer } = mission.task(review.task)?.tier else { return None };
    let domain = mission.domain();
    [(review.digest(domain), Opinion::Accepts), (review.rejection(domain), Opinion::Rejects)]
        .into_iter()
        .find_map(|(digest, opinion)| (recover(&digest, signature) == Some(reviewer)).then_some(opinion))
}

/// A task's progress, provided that it waits for `what`.
pub(crate) fn waiting(log: &Log, task: u32, what: Awaiting) -> Result<TaskProgress> {
    let progress = log.read(|state| state.progress.task(task).cloned());
    let waits =
        |task: &TaskProgress| task.is_open() && task.hold.as_ref().is_some_and(|hold| hold.on == what);
    progress.filter(waits).ok_or_else(|| {
        let name = log.mission.task(task).map_or_else(|| task.to_string(), |task| task.id.clone());
        let what = if what == Awaiting::Review { "a review" } else { "a decision" };
        FabricError::Invalid(format!("task `{name}` is not waiting for {what}"))
    })
}
