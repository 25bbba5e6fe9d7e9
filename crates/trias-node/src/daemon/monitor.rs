//! Keeps the event stream and the alerts up to date. The fabric's notices only say when to look.

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::B256;
use tokio::{
    sync::{
        broadcast::{Receiver, error::TryRecvError},
        watch,
    },
    time::{Instant, sleep, timeout},
};
use trias_fabric::{Freeze, Notice};

use super::{Answer, Desk, now_ms};
use crate::api::{Attention, Repair};

/// The longest that another node's work goes unseen.
const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A busy fabric is looked at no more often than this.
const REST: Duration = Duration::from_millis(150);
/// After a crash, this much of the logs is read again for the last day's figures.
const SAVE_EVERY: Duration = Duration::from_mins(1);
const MAX_REPAIRS: usize = 100;
const MAX_DIFFERENCES: usize = 100;

pub(super) async fn monitor(
    desk: Arc<Desk>,
    mut notices: Receiver<Notice>,
    attention: watch::Sender<Option<Vec<Attention>>>,
) {
    let mut cases = desk.fabric().cases().into_iter().map(|freeze| (freeze.case, freeze)).collect();
    let (mut failing, mut saved) = (false, None::<Instant>);
    loop {
        let looked = look(&desk, &mut cases, &attention).await;
        if let (Err(problem), false) = (&looked, failing) {
            tracing::warn!("cannot watch the missions: {problem}");
        }
        failing = looked.is_err();
        if saved.is_none_or(|at| at.elapsed() >= SAVE_EVERY) {
            desk.save_board().await;
            saved = Some(Instant::now());
        }
        sleep(REST).await;
        if let Ok(Ok(notice)) = timeout(LOOK_EVERY, notices.recv()).await {
            keep(&desk, notice);
        }
        loop {
            match notices.try_recv() {
                Ok(notice) => keep(&desk, notice),
                Err(TryRecvError::Lagged(_)) => {}
                Err(_) => break,
            }
        }
    }
}

async fn look(
    desk: &Desk,
    cases: &mut HashMap<B256, Freeze>,
    attention: &watch::Sender<Option<Vec<Attention>>>,
) -> Answer<()> {
    let mut changed = desk.fabric().cases();
    changed.retain(|freeze| cases.get(&freeze.case) != Some(freeze));
    if !changed.is_empty() {
        for case in desk.directory().cases(changed.clone()).await? {
            desk.feed.publish("case", case);
        }
        cases.extend(changed.into_iter().map(|freeze| (freeze.case, freeze)));
    }
    let now = desk.attention().await?;
    let same = |known: &Vec<Attention>| {
        known.iter().map(|it| &it.title).eq(now.iter().map(|it| &it.title))
            && known.iter().map(|it| &it.key).eq(now.iter().map(|it| &it.key))
    };
    if !attention.borrow().as_ref().is_some_and(same) {
        desk.feed.publish("attention", serde_json::json!({ "total": now.len() }));
        attention.send_replace(Some(now));
    }
    Ok(())
}

/// A repair leaves its entries in the log, but only its notice has both versions.
fn keep(desk: &Desk, notice: Notice) {
    if let Notice::Reconciled { mission, differences } = notice {
        let differences = differences.iter().take(MAX_DIFFERENCES).cloned().collect();
        let repair = Repair { mission, at_ms: now_ms(), differences };
        desk.feed.publish("repair", &repair);
        let mut repairs = desk.repairs.lock();
        repairs.push_front(repair);
        repairs.truncate(MAX_REPAIRS);
    }
}
