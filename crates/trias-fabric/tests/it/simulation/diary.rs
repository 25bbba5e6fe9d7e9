//! What the people around the node saw and were told. Times are the wall clock's, in milliseconds.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    ops::Range,
    sync::Arc,
    time::SystemTime,
};

use alloy_primitives::B256;
use trias_protocol::{Entry, Mission, MissionId, Scope};

/// How often each thing happened, which shows that a run was not empty.
pub(super) type Tally = BTreeMap<&'static str, usize>;

pub(super) fn millis(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_millis().try_into().unwrap()
}

pub(super) fn now() -> u64 {
    millis(SystemTime::now())
}

#[derive(Debug, Default)]
pub(super) struct Diary {
    /// The missions whose admission was acknowledged, by their place in the scenario.
    pub(super) admitted: BTreeMap<usize, Arc<Mission>>,
    pub(super) freezes: Vec<Acknowledged>,
    /// When the node's file showed a conflict of interest with each agent's vendor.
    pub(super) conflicts: Vec<(usize, Range<u64>)>,
    /// When each of the node's processes was started.
    pub(super) starts: Vec<u64>,
    /// The entries that the node announced as durable.
    pub(super) entries: Vec<(MissionId, Arc<Entry>)>,
    /// The reviews that the node took. Nobody hands one in twice.
    pub(super) reviews: HashSet<(MissionId, u32)>,
    /// When the node took each cancellation.
    pub(super) cancelled: HashMap<MissionId, u64>,
    pub(super) tally: Tally,
    story: Vec<String>,
}

/// A freeze that the node has acknowledged.
#[derive(Debug)]
pub(super) struct Acknowledged {
    pub(super) case: B256,
    pub(super) scope: Scope,
    pub(super) at: u64,
    /// The last time at which no ruling can have lifted it with the finality that the node asks for.
    pub(super) unlifted_at: u64,
    pub(super) may_be_lifted: bool,
}

impl Diary {
    pub(super) fn note(&mut self, what: &'static str, detail: impl std::fmt::Display) {
        *self.tally.entry(what).or_default() += 1;
        self.story.push(format!("{} {what}: {detail}", now()));
    }
}

impl Drop for Diary {
    #[expect(clippy::print_stderr, reason = "a failed seed tells what led to it")]
    fn drop(&mut self) {
        if std::thread::panicking() {
            let entries = self.entries.iter().map(|(mission, entry)| {
                let event = serde_json::to_string(&entry.event).unwrap();
                format!("{} {mission:#} {} {event:.150}", entry.at_ms, entry.seq)
            });
            self.story.extend(entries);
            self.story.sort();
            eprintln!("the story of {}:\n{}", std::thread::current().name().unwrap(), self.story.join("\n"));
        }
    }
}
