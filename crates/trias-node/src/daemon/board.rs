//! Every open mission and the last day's payments, folded from the store.
//!
//! It is read from the logs and not from the fabric's notices, so it also shows what other nodes do. It is
//! only for showing: nothing is routed or paid on it. Its figures are saved, so that a start does not read
//! the logs of finished missions again.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use serde_json::json;
use trias_fabric::{Fabric, FabricError};
use trias_protocol::{Entry, Event, Mission, MissionStatus, Progress, TaskTerms};
use trias_store::{Kind, MissionFilter, MissionRow, Store, StoreError};

use super::{feed::Feed, now_ms};
use crate::{
    Node,
    api::{Attention, Concern},
};

pub(super) const MINUTE_MS: i64 = 60_000;
const DAY_MS: i64 = 24 * 60 * MINUTE_MS;
const MISSIONS_PER_READ: u32 = 256;
/// An entry can hold an output of megabytes.
pub(crate) const ENTRIES_PER_READ: u32 = 128;
/// How many missions that closed unseen are looked at for the last day's figures at the start.
const MAX_BACKFILL: u64 = 1000;
const MAX_SETBACKS: usize = 1000;
/// It ends with the version of the format, so that another release's record is left alone.
const SAVED: &str = "board/1";

#[derive(Debug, Default)]
pub(crate) struct Board {
    /// By their numbers.
    open: BTreeMap<u64, Followed>,
    /// How many missions have been seen, or `None` before the first look.
    pub(super) total: Option<u64>,
    pub(super) tally: Tally,
    /// How many missions had been seen when the board was last saved, or `None` until that is read.
    saved_total: Option<u64>,
    unsaved: bool,
}

/// One record beside the logs that it sums up, so any node can go on from it, also after a restore.
#[derive(Default, Serialize, Deserialize)]
struct Saved {
    total: u64,
    open: Vec<u64>,
    tally: Tally,
}

/// What outlasts a mission.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The tasks paid and their price, by the minute since 1970.
    pub(super) paid: BTreeMap<i64, (u64, u128)>,
    /// Recent refusals and failures, oldest first.
    pub(super) setbacks: Vec<Attention>,
    /// How much was counted of each log that may be read again, after a start or a reorg.
    counted: BTreeMap<u64, u64>,
    /// The entries of each kind that were written since the first look.
    #[serde(skip)]
    pub(super) events: HashMap<&'static str, u64>,
    #[serde(skip)]
    since_ms: i64,
}

#[derive(Debug, Default)]
struct Followed {
    read: u64,
    /// `None` until its first entry is read, and once an entry has made no sense. The fabric reports that
    /// as a divergence.
    fold: Option<Fold>,
    /// What the stream was last told: the length of the log, and whether it was closed.
    told: Option<(u64, bool)>,
}

#[derive(Debug)]
pub(crate) struct Fold {
    pub(crate) mission: Arc<Mission>,
    pub(crate) progress: Progress,
    pub(crate) admitted_ms: i64,
    /// The minute and the price of each payment.
    payments: HashMap<u32, (i64, u128)>,
}

impl Board {
    /// The open missions, oldest first.
    pub(crate) fn open(&self) -> impl Iterator<Item = &Fold> {
        self.numbered().map(|(_, fold)| fold)
    }

    pub(crate) fn numbered(&self) -> impl Iterator<Item = (u64, &Fold)> {
        self.open.iter().filter_map(|(number, followed)| Some((*number, followed.fold.as_ref()?)))
    }

    pub(crate) fn fold(&self, number: u64) -> Option<&Fold> {
        self.open.get(&number)?.fold.as_ref()
    }

    /// Catches up with the store. It may be dropped at any await.
    pub(super) async fn refresh(&mut self, node: &Node, feed: &Feed) -> Result<(), StoreError> {
        let store = node.store();
        let first = self.total.is_none();
        if self.saved_total.is_none() {
            let saved = store.get(Kind::Node, SAVED).await?.and_then(|it| serde_json::from_str(&it).ok());
            let Saved { total, open, tally } = saved.unwrap_or_default();
            self.open.extend(open.into_iter().map(|number| (number, Followed::default())));
            (self.saved_total, self.tally) = (Some(total), Tally { since_ms: now_ms(), ..tally });
        }
        let (rows, total) = self.rows(store).await?;
        for row in rows.into_values() {
            let followed = self.open.entry(row.number).or_default();
            if followed.read == 0 {
                (followed.fold, followed.read) = (Fold::begin(node.fabric(), &row).await?, 1);
            }
            while followed.read < row.entries {
                let page = store.entries(row.number, followed.read, ENTRIES_PER_READ).await?;
                if page.is_empty() {
                    (followed.read, followed.fold) = (row.entries, None);
                }
                for stored in page {
                    let is_new = self.tally.counted.get(&row.number).is_none_or(|len| stored.seq >= *len);
                    let tally = is_new.then_some(&mut self.tally);
                    followed.fold = followed.fold.take().and_then(|fold| fold.then(&stored.body, tally));
                    followed.read = stored.seq + 1;
                    self.unsaved |= is_new;
                }
            }
            let now = (followed.read, row.closed_at.is_some());
            if followed.told.replace(now) != Some(now) && !first {
                let status = followed.fold.as_ref().map(Fold::status);
                let (id, name, (entries, closed)) = (row.id, row.name, now);
                let change =
                    json!({ "id": id, "name": name, "status": status, "entries": entries, "closed": closed });
                feed.publish("mission", change);
                if closed {
                    tracing::info!(mission = id, status = status.map(super::keyword), "closed");
                }
            }
            if now.1 {
                self.open.remove(&row.number);
                self.tally.counted.insert(row.number, now.0);
            }
        }
        self.total = Some(total);
        self.tally.forget_before(now_ms() - DAY_MS);
        Ok(())
    }

    /// Stores the figures, if they have changed.
    pub(super) async fn save(&mut self, store: &Store) -> Result<(), StoreError> {
        let Some(total) = self.total.filter(|total| self.unsaved || Some(*total) != self.saved_total) else {
            return Ok(());
        };
        let mut saved = Saved { total, open: self.open.keys().copied().collect(), tally: self.tally.clone() };
        for (number, followed) in &self.open {
            let counted = saved.tally.counted.entry(*number).or_default();
            *counted = followed.read.max(*counted);
        }
        // Not `json!`, which has no room for an amount of 128 bits.
        store.put(Kind::Node, SAVED, &serde_json::to_string(&saved).unwrap_or_default()).await?;
        (self.saved_total, self.unsaved) = (Some(total), false);
        Ok(())
    }

    /// The missions that are open, were open, or are new; and how many there are in all.
    async fn rows(&self, store: &Store) -> Result<(BTreeMap<u64, MissionRow>, u64), StoreError> {
        let newest = store.missions(MissionFilter::All, None, 1).await?;
        let total = newest.first().map_or(0, |row| row.number + 1);
        let mut rows = BTreeMap::new();
        let mut before = total;
        loop {
            let page = store.missions(MissionFilter::Open, Some(before), MISSIONS_PER_READ).await?;
            let more = page.last().filter(|_| page.len() == MISSIONS_PER_READ as usize).map(|row| row.number);
            rows.extend(page.into_iter().map(|row| (row.number, row)));
            let Some(number) = more else { break };
            before = number;
        }
        let resumed = self.saved_total.unwrap_or_default().max(total.saturating_sub(MAX_BACKFILL));
        let unseen = self.total.unwrap_or(resumed)..total;
        for number in self.open.keys().copied().chain(unseen) {
            if !rows.contains_key(&number)
                && let Some(row) = store.missions(MissionFilter::All, Some(number + 1), 1).await?.pop()
                && (self.total.is_some() || self.open.contains_key(&number) || is_recent(store, &row).await?)
            {
                rows.insert(row.number, row);
            }
        }
        Ok((rows, total))
    }
}

async fn is_recent(store: &Store, row: &MissionRow) -> Result<bool, StoreError> {
    let last = store.entries(row.number, row.entries.saturating_sub(1), 1).await?.pop();
    let last = last.and_then(|last| Entry::parse(&last.body).ok());
    Ok(last.is_some_and(|entry| entry.at_ms > now_ms() - DAY_MS))
}

impl Fold {
    async fn begin(fabric: &Fabric, row: &MissionRow) -> Result<Option<Self>, StoreError> {
        let (mission, admitted_ms) = match fabric.admitted(row).await {
            Ok(admitted) => admitted,
            Err(FabricError::Store(error)) => return Err(error),
            Err(_) => return Ok(None),
        };
        Ok(Some(Self { progress: Progress::new(&mission), mission, admitted_ms, payments: HashMap::new() }))
    }

    fn then(mut self, entry: &str, tally: Option<&mut Tally>) -> Option<Self> {
        let entry = Entry::parse(entry).ok()?;
        self.progress.apply(&entry).ok()?;
        self.count(&entry, tally.unwrap_or(&mut Tally::default()));
        Some(self)
    }

    pub(crate) fn status(&self) -> MissionStatus {
        self.progress.status(&self.mission)
    }

    pub(crate) fn paid(&self) -> u128 {
        self.payments.values().map(|(_, price)| price).sum()
    }

    fn price(&self, task: u32) -> u128 {
        let price = |&candidate| self.mission.candidate(task, candidate).map_or(0, |(_, offer)| offer.price);
        match self.progress.task(task).and_then(|task| task.verified.as_ref()) {
            Some(verified) => verified.candidates.iter().map(price).sum(),
            None => self.mission.tree().tasks().get(task as usize).map_or(0, TaskTerms::budget),
        }
    }

    fn count(&mut self, entry: &Entry, tally: &mut Tally) {
        let (kind, count) = match &entry.event {
            Event::Settled { tasks, .. } => {
                for &task in tasks {
                    let (minute, price) = (entry.at_ms / MINUTE_MS, self.price(task));
                    if self.payments.insert(task, (minute, price)).is_none() {
                        let (tasks, paid) = tally.paid.entry(minute).or_default();
                        (*tasks, *paid) = (*tasks + 1, paid.saturating_add(price));
                    }
                }
                ("settled", tasks.len())
            }
            Event::Unsettled { tasks } => {
                for (minute, price) in tasks.iter().filter_map(|task| self.payments.remove(task)) {
                    let (tasks, paid) = tally.paid.entry(minute).or_default();
                    (*tasks, *paid) = (tasks.saturating_sub(1), paid.saturating_sub(price));
                }
                ("unsettled", tasks.len())
            }
            Event::Refused { task, reason, .. } => {
                tally.note(self.setback(Concern::Refusal, "The pre-check refused", *task, reason, entry));
                ("refused", 1)
            }
            Event::Stopped { task, end: trias_protocol::End::Failed, reason } => {
                tally.note(self.setback(Concern::Failure, "No verified result for", *task, reason, entry));
                ("failed", 1)
            }
            Event::Cleared { .. } => ("cleared", 1),
            Event::AttemptFailed { .. } => ("attempt_failed", 1),
            Event::Verified { .. } => ("verified", 1),
            _ => return,
        };
        if entry.at_ms >= tally.since_ms {
            *tally.events.entry(kind).or_default() += count as u64;
        }
    }

    fn setback(&self, kind: Concern, what: &str, task: u32, reason: &str, entry: &Entry) -> Attention {
        let (id, task) = (self.mission.id(), self.mission.task(task).map(|task| task.id.clone()));
        let title =
            format!("{what} {} of {}", task.as_deref().unwrap_or_default(), self.mission.header().name);
        let attention = Attention::new(kind, id, title, reason.to_owned());
        Attention { since_ms: Some(entry.at_ms), mission: Some(id), task, ..attention }
    }
}

impl Tally {
    /// Only a mission's first of each kind, since one cause can stop a thousand tasks.
    fn note(&mut self, setback: Attention) {
        if self.setbacks.iter().all(|known| known.key != setback.key) {
            self.setbacks.push(setback);
        }
    }

    fn forget_before(&mut self, ms: i64) {
        self.paid.retain(|minute, _| *minute >= ms / MINUTE_MS);
        self.setbacks.retain(|setback| setback.since_ms >= Some(ms));
        self.setbacks.drain(..self.setbacks.len().saturating_sub(MAX_SETBACKS));
        while self.counted.len() as u64 > MAX_BACKFILL {
            self.counted.pop_first();
        }
    }
}
