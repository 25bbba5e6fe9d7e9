//! A mission's audit log, held open: its durable entries, their Merkle tree, and their fold.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use alloy_primitives::B256;
use parking_lot::Mutex;
use trias_protocol::{
    Anchor, Approval, Delivered, Entry, Event, Json, LogTree, Mission, MissionId, Progress,
};
use trias_store::{Appended, EntryRow, MissionRow, Store};

use crate::{
    Divergence, FabricError, Notice, Result,
    admission::{Admission, Recheck},
    clock,
    error::to_json,
    fabric::Core,
    freeze::Mirror,
    notice::Notices,
};

const PAGE: u32 = 1024;

#[derive(Debug)]
pub(crate) struct Log {
    pub(crate) number: u64,
    pub(crate) mission: Arc<Mission>,
    pub(crate) approval: Approval,
    pub(crate) by_contract: bool,
    store: Store,
    mirror: Mirror,
    notices: Notices,
    state: Mutex<State>,
    /// Entries that have their place and are not yet known to be durable.
    unannounced: Mutex<VecDeque<Arc<Entry>>>,
}

/// All that a log says, including entries on their way to the store.
#[derive(Debug)]
pub(crate) struct State {
    pub(crate) progress: Progress,
    pub(crate) tree: LogTree,
    /// The tasks that are verified and wait for a checkpoint.
    pub(crate) pending: BTreeSet<u32>,
}

/// Entries that are in the fold. They are durable once this, or any later append, has been awaited.
#[derive(Debug)]
pub(crate) struct Written {
    log: Arc<Log>,
    size: u64,
    appended: Result<Appended>,
}

impl Written {
    /// After a failure the fold is ahead of the store, and the log must be loaded again.
    pub(crate) async fn durable(self) -> Result<()> {
        let durable = self.appended?.durable().await?;
        // A freeze that any node had acknowledged by then is known here before the caller acts.
        self.log.mirror.level_with(durable.freezes).await?;
        let mut unannounced = self.log.unannounced.lock();
        while let Some(entry) = unannounced.pop_front_if(|entry| entry.seq < self.size) {
            self.log.notices.send(Notice::Entry { mission: self.log.mission.clone(), entry });
        }
        Ok(())
    }
}

impl State {
    pub(crate) fn new(mission: &Mission) -> Self {
        Self { progress: Progress::new(mission), tree: LogTree::default(), pending: BTreeSet::new() }
    }

    /// Makes `event` the next entry.
    pub(crate) fn extend(&mut self, mission: MissionId, event: Event) -> Result<(Entry, EntryRow)> {
        let entry = Entry { seq: self.tree.size(), at_ms: clock::now_ms(), event };
        let body = to_json(&entry);
        let hash = Entry::hash(self.tree.last().unwrap_or(mission.0), &body);
        self.take_in(&entry, hash).map_err(FabricError::Invalid)?;
        let row = EntryRow { seq: entry.seq, hash: hash.to_string(), body };
        Ok((entry, row))
    }

    fn take_in(&mut self, entry: &Entry, hash: B256) -> std::result::Result<(), String> {
        self.progress.apply(entry).map_err(|error| error.to_string())?;
        self.tree.push(hash);
        let touched = match &entry.event {
            Event::Verified { task, .. } | Event::Stopped { task, .. } => std::slice::from_ref(task),
            Event::Settled { tasks, .. } | Event::Unsettled { tasks } => tasks,
            _ => &[],
        };
        for &index in touched {
            if self.progress.task(index).is_some_and(|task| task.is_open() && task.verified.is_some()) {
                self.pending.insert(index);
            } else {
                self.pending.remove(&index);
            }
        }
        Ok(())
    }
}

impl Log {
    /// Reads a log back and checks each entry's hash, the first as `recheck` says. A mismatch is a
    /// [`Divergence`].
    pub(crate) async fn load(core: &Core, row: &MissionRow, recheck: Recheck) -> Result<Self> {
        let (store, mirror, notices) = (core.store.clone(), core.mirror.clone(), core.notices.clone());
        let Admission { mission, approval, by_contract, hash, .. } = core.admission(row, recheck).await?;
        let id = mission.id();
        let broken = |seq, found: String| FabricError::from(Divergence::of_entry(id, seq, found));

        let mut state = State::new(&mission);
        state.tree.push(hash);
        while state.tree.size() < row.entries {
            let mut page = store.entries(row.number, state.tree.size(), PAGE).await?.into_iter();
            for seq in (state.tree.size()..row.entries).take(PAGE as usize) {
                decode(page.next(), seq, state.tree.last().unwrap_or(id.0))
                    .and_then(|(entry, hash)| state.take_in(&entry, hash))
                    .map_err(|found| broken(seq, found))?;
            }
        }
        let (state, unannounced) = (Mutex::new(state), Mutex::default());
        Ok(Self {
            number: row.number,
            mission,
            approval,
            by_contract,
            store,
            mirror,
            notices,
            state,
            unannounced,
        })
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&State) -> T) -> T {
        read(&self.state.lock())
    }

    pub(crate) fn append(self: &Arc<Self>, events: impl IntoIterator<Item = Event>) -> Written {
        let mut state = self.state.lock();
        let expected = state.tree.size();
        let rows = events.into_iter().map(|event| {
            let (entry, row) = state.extend(self.mission.id(), event)?;
            self.unannounced.lock().push_back(Arc::new(entry));
            Ok(row)
        });
        let rows: Result<Vec<_>> = rows.collect();
        // Queued under the lock, so that the store sees appends in the order of the log.
        let appended = rows.map(|rows| self.store.append(self.number, expected, rows));
        Written { log: self.clone(), size: state.tree.size(), appended }
    }

    /// The root of the log so far, once all of that is durable. The chain must never get ahead of the disk.
    pub(crate) async fn anchor(self: &Arc<Self>) -> Result<Anchor> {
        let anchor = self.read(|state| state.tree.anchor());
        self.append([]).durable().await?;
        Ok(anchor)
    }

    /// The output of a delivery.
    pub(crate) async fn output(self: &Arc<Self>, delivered: &Delivered) -> Result<Json> {
        if self.unannounced.lock().front().is_some_and(|first| first.seq <= delivered.seq) {
            self.append([]).durable().await?;
        }
        let row = self.store.entries(self.number, delivered.seq, 1).await?.pop();
        match row.and_then(|row| Entry::parse(&row.body).ok()).map(|entry| entry.event) {
            Some(Event::Delivered { output, .. }) if output.hash() == delivered.output => Ok(output),
            _ => {
                let found = "it no longer holds the output that was delivered".into();
                Err(Divergence::of_entry(self.mission.id(), delivered.seq, found).into())
            }
        }
    }
}

/// The text of a row that is in its place and unedited, and its hash.
pub(crate) fn checked(
    row: Option<EntryRow>,
    seq: u64,
    previous: B256,
) -> std::result::Result<(String, B256), String> {
    let row = row.filter(|row| row.seq == seq).ok_or("it is missing")?;
    let hash = Entry::hash(previous, &row.body);
    if row.hash.parse() != Ok(hash) {
        return Err(format!("its text has the hash {hash}, and it was written as {}", row.hash));
    }
    Ok((row.body, hash))
}

fn decode(row: Option<EntryRow>, seq: u64, previous: B256) -> std::result::Result<(Entry, B256), String> {
    let (body, hash) = checked(row, seq, previous)?;
    let entry = Entry::parse(&body).map_err(|error| format!("it is unreadable: {error}"))?;
    if entry.seq != seq {
        return Err(format!("it says that it is entry {}", entry.seq));
    }
    Ok((entry, hash))
}
