//! Compares a mission's log with the chain. A pure function: the runner fetches the one and acts on the other.

use std::fmt;

use serde::{Deserialize, Serialize};
use trias_chain::{MissionRecord, MissionStatus, Settlement};
use trias_protocol::{Anchor, Event, Lane, Mission, MissionId, TaskProgress};

use crate::log::State;

/// How many entries a restored backup may lack, for each task and beyond that. A stolen key can anchor any
/// size, and must not make the node write without end.
const MAX_LOST_PER_TASK: u64 = 64;
const MAX_LOST: u64 = 10_000;
/// How many differences a divergence lists.
const MAX_SHOWN: usize = 100;

/// One thing on which the node and the chain differ, with both versions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Difference {
    /// What differs.
    pub subject: String,
    /// The node's version.
    pub node: String,
    /// The chain's version.
    pub chain: String,
    /// What the node does about it.
    pub action: Action,
}

impl Difference {
    pub(crate) fn new(
        subject: impl Into<String>,
        node: impl Into<String>,
        chain: impl Into<String>,
        action: Action,
    ) -> Self {
        Self { subject: subject.into(), node: node.into(), chain: chain.into(), action }
    }
}

/// What [`Fabric::reconcile`](crate::Fabric::reconcile) found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reconciliation {
    /// The mission.
    pub mission: MissionId,
    /// The newest block that was read.
    pub block: u64,
    /// What differed. Empty if the node and the chain agreed.
    pub differences: Vec<Difference>,
}

impl Reconciliation {
    /// Whether the log contradicts the chain or itself, so that the mission is now frozen.
    pub fn contradicts(&self) -> bool {
        self.differences.iter().any(|difference| difference.action == Action::Freeze)
    }
}

/// What the node does about a [`Difference`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// The node is ahead, and sends its version.
    Send,
    /// Work waits until the two agree.
    Wait,
    /// The chain is ahead, and its version is taken.
    Adopt,
    /// A reorg removed something, which is undone in the log and sent again.
    Rewind,
    /// The two contradict each other. The mission is frozen, and nothing is repaired.
    Freeze,
}

/// A mission whose log contradicts the chain, or itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Divergence {
    /// The mission.
    pub mission: MissionId,
    /// The first hundred contradictions.
    pub differences: Vec<Difference>,
}

impl Divergence {
    pub(crate) fn of_entry(mission: MissionId, seq: u64, found: String) -> Self {
        let (subject, chain) =
            (format!("log entry {seq}"), "anchors only entries as they were written".into());
        Self {
            mission,
            differences: vec![Difference { subject, node: found, chain, action: Action::Freeze }],
        }
    }
}

impl fmt::Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "the log of mission {} contradicts the chain, so the mission is frozen", self.mission)?;
        for Difference { subject, node, chain, .. } in &self.differences {
            writeln!(f, "  {subject}\n    node:  {node}\n    chain: {chain}")?;
        }
        f.write_str("nothing was repaired; restore the database from a backup, then ask for a ruling")
    }
}

impl std::error::Error for Divergence {}

/// A mission as the chain has it at one block.
#[derive(Debug, Default)]
pub(crate) struct OnChain {
    pub(crate) record: Option<MissionRecord>,
    pub(crate) tasks: Vec<Settlement>,
}

/// What differs, and the entries that bring the log in line.
#[derive(Debug, Default)]
pub(crate) struct Comparison {
    pub(crate) differences: Vec<Difference>,
    /// How many [`Event::Lost`] go before `events`.
    pub(crate) lost: u64,
    pub(crate) events: Vec<Event>,
}

pub(crate) fn compare(mission: &Mission, log: &State, chain: &OnChain) -> Result<Comparison, Divergence> {
    let mut found = Comparison::default();
    if let Some(record) = &chain.record {
        found.anchor(mission, log, record.anchor);
        found.escrow(mission, log, record, &chain.tasks);
    }
    match (&chain.record, log.progress.funded) {
        (Some(record), false) => found.events.push(Event::Funded { fee_bps: record.fee_bps }),
        (None, true) => {
            found.note("the escrow", "funded", "not funded", Action::Rewind);
            found.events.push(Event::Unfunded);
        }
        _ => {}
    }
    found.tasks(mission, log, &chain.tasks);

    let contradictions = found.differences.iter().filter(|found| found.action == Action::Freeze);
    let differences: Vec<_> = contradictions.take(MAX_SHOWN).cloned().collect();
    if differences.is_empty() { Ok(found) } else { Err(Divergence { mission: mission.id(), differences }) }
}

impl Comparison {
    fn note(&mut self, subject: &str, node: &str, chain: &str, action: Action) {
        self.differences.push(Difference::new(subject, node, chain, action));
    }

    fn anchor(&mut self, mission: &Mission, log: &State, anchor: Anchor) {
        // What lies under an adopted anchor is lost, and cannot be hashed again.
        let adopted =
            log.progress.adopted.is_some_and(|adopted| anchor == adopted || anchor.size < adopted.size);
        let ours = log.tree.root_at(anchor.size);
        if anchor.size == 0 || adopted || ours == Some(anchor.root) {
            return;
        }
        let theirs = format!("{} entries with the root {}", anchor.size, anchor.root);
        if let Some(root) = ours {
            let ours = format!("{} entries with the root {root}", anchor.size);
            return self.note("the anchored log", &ours, &theirs, Action::Freeze);
        }
        let lost = anchor.size - log.tree.size();
        let credible = lost <= MAX_LOST + MAX_LOST_PER_TASK * u64::from(mission.terms().task_count);
        let action = if credible { Action::Adopt } else { Action::Freeze };
        self.note("the anchored log", &format!("{} entries", log.tree.size()), &theirs, action);
        self.lost = lost;
        self.events.push(Event::Adopted { anchor });
    }

    fn tasks(&mut self, mission: &Mission, log: &State, chain: &[Settlement]) {
        let log_is_short = self.lost > 0 || log.progress.adopted.is_some();
        let (mut settled, mut unsettled) = (Vec::new(), Vec::new());
        for (index, (task, progress)) in (0..).zip(mission.plan().tasks.iter().zip(&log.progress.tasks)) {
            let paid = chain.get(index as usize) == Some(&Settlement::Settled);
            let (node, chain, action) = match (progress.settled, paid) {
                (true, false) => ("paid", "not paid", Action::Rewind),
                (false, true) if progress.verified.is_some() => ("verified", "paid", Action::Adopt),
                (false, true)
                    if task.transaction.is_some() && progress.lanes.iter().any(Lane::may_have_run) =>
                {
                    ("sent", "made", Action::Adopt)
                }
                (false, true) if log_is_short => ("not verified", "paid", Action::Adopt),
                (false, true) => ("never verified", "paid", Action::Freeze),
                _ => continue,
            };
            self.note(&format!("task `{}`", task.id), node, chain, action);
            if paid { &mut settled } else { &mut unsettled }.push(index);
        }
        if !unsettled.is_empty() {
            self.events.push(Event::Unsettled { tasks: unsettled });
        }
        if !settled.is_empty() {
            self.events.push(Event::Settled { tasks: settled, checkpoint: None });
        }
    }

    fn escrow(&mut self, mission: &Mission, log: &State, record: &MissionRecord, chain: &[Settlement]) {
        let taken = (0..).zip(chain.iter().zip(&log.progress.tasks));
        let taken = taken.filter(|(_, (state, _))| **state != Settlement::Unsettled);
        let spent: u128 = taken.map(|(index, (_, task))| cost(mission, index, task)).sum();
        let left = mission.tree().budget().saturating_sub(spent);
        if record.status != MissionStatus::Closed && record.escrow < left {
            let [ours, theirs] = [left, record.escrow].map(|units| format!("{} left", mission.tokens(units)));
            self.note("the escrow", &ours, &theirs, Action::Freeze);
        }
    }
}

/// The most that settling a task takes from the escrow.
pub(crate) fn cost(mission: &Mission, index: u32, task: &TaskProgress) -> u128 {
    let price = |&candidate| mission.candidate(index, candidate).map_or(0, |(_, offer)| offer.price);
    match &task.verified {
        Some(verified) => verified.candidates.iter().map(price).sum(),
        None => mission.tree().tasks().get(index as usize).map_or(0, trias_protocol::TaskTerms::budget),
    }
}
