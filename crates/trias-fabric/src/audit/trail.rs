//! Whether a log is the one that was written and anchored: its order, its hashes and its roots.

use std::collections::BTreeSet;

use alloy_primitives::B256;
use serde::Deserialize;
use trias_protocol::{Anchor, Entry, Event, LogTree, MissionId};

use super::{
    MissionAudit,
    Severity::{Fault, Gap, Note},
    findings::Findings,
};

#[derive(Debug)]
pub(super) struct Trail {
    mission: MissionId,
    /// The length that the file gives for the log.
    length: u64,
    /// The hashes that the file gives, up to the first entry that is out of place.
    tree: LogTree,
    /// That entry and all after it.
    displaced: Vec<u64>,
    lost: BTreeSet<u64>,
    intact: bool,
}

impl Trail {
    pub(super) fn new(mission: MissionId, length: u64) -> Self {
        Self {
            mission,
            length,
            tree: LogTree::default(),
            displaced: Vec::new(),
            lost: BTreeSet::new(),
            intact: true,
        }
    }

    /// Takes in the next entry, and gives it if it and all before it are intact.
    pub(super) fn push(&mut self, hash: &str, text: &str, findings: &mut Findings) -> Option<Entry> {
        #[derive(Deserialize)]
        struct Placed {
            seq: u64,
        }
        let position = self.count();
        let entry = Entry::parse(text);
        let seq = match &entry {
            Ok(entry) => entry.seq,
            Err(_) => serde_json::from_str(text).map_or(position, |Placed { seq }| seq),
        };
        if seq != position || !self.displaced.is_empty() {
            self.displaced.push(seq);
            self.intact = false;
            return None;
        }
        let computed = Entry::hash(self.previous(), text);
        // Going on from the given hash keeps one change from tainting the entries after it.
        let given = hash.parse().ok();
        self.tree.push(given.unwrap_or(computed));
        let fault = match entry {
            _ if given != Some(computed) => "changed; its text does not have its hash".into(),
            Err(error) => format!("unreadable: {error}"),
            Ok(entry) => {
                self.lost.extend(matches!(entry.event, Event::Lost).then_some(seq));
                return self.intact.then_some(entry);
            }
        };
        findings.fault(seq, &fault);
        self.intact = false;
        None
    }

    pub(super) fn count(&self) -> u64 {
        self.tree.size() + self.displaced.len() as u64
    }

    /// The hash that the next entry is chained to.
    pub(super) fn previous(&self) -> B256 {
        self.tree.last().unwrap_or(self.mission.0)
    }

    pub(super) fn tree(&self) -> &LogTree {
        &self.tree
    }

    /// Whether the file has every entry, in its place and with its hash.
    pub(super) fn is_whole(&self) -> bool {
        self.intact && self.count() == self.length
    }

    pub(super) fn has_lost(&self) -> bool {
        !self.lost.is_empty()
    }

    pub(super) fn finish(
        &self,
        anchors: &[(Anchor, u64)],
        audit: &mut MissionAudit,
        findings: &mut Findings,
    ) {
        audit.entries = self.count();
        self.check_order(findings);
        for (first, last) in runs(self.lost.iter().copied()) {
            let cause =
                "lost when the node was restored from a backup, so the roots over them cannot be recomputed";
            findings.entries(Gap, first..=last, cause);
        }
        for &(Anchor { size, root }, block) in anchors {
            // A root that ends among lost entries is of the log that was lost.
            if self.lost.contains(&size.saturating_sub(1)) {
                continue;
            }
            let Some(ours) = self.tree.root_at(size) else { break };
            if ours != root {
                let cause = format!(
                    "not as anchored in block {block}; at least one was changed, dropped or moved, and the hashes \
                     made again (root {ours} in the file, {root} on chain)"
                );
                return findings.entries(Fault, audit.anchored..=size.saturating_sub(1), &cause);
            }
            (audit.anchored, audit.roots) = (size, audit.roots + 1);
        }
        if !self.is_whole() {
            return;
        }
        match anchors.last() {
            Some(&(Anchor { size, .. }, block)) if size > self.length => {
                let cause = format!(
                    "anchored by block {block}, and not in the file; it was cut off, or exported before that block"
                );
                findings.entries(Gap, self.length..=size - 1, &cause);
            }
            _ if audit.anchored < self.length => {
                let cause = "not anchored, so only the node's word";
                findings.entries(Note, audit.anchored..=self.length - 1, cause);
            }
            _ => {}
        }
    }

    fn check_order(&self, findings: &mut Findings) {
        let (mut seen, mut previous) = (BTreeSet::new(), None);
        for &seq in &self.displaced {
            if seq < self.tree.size() || !seen.insert(seq) {
                findings.fault(seq, "in the file twice");
            } else if let Some(before) = previous.replace(seq).filter(|before| *before > seq) {
                findings.fault(seq, &format!("out of order; it comes after entry {before}"));
            }
        }
        let mut next = self.tree.size();
        for &seq in &seen {
            if seq > next {
                findings.entries(Fault, next..=seq - 1, "dropped");
            }
            next = seq.saturating_add(1);
        }
        if next < self.length {
            findings.entries(Fault, next..=self.length - 1, "cut off");
        } else if next > self.length {
            findings.entries(Fault, self.length..=next - 1, "added; the log is not that long");
        }
    }
}

/// The first and last of each stretch of consecutive numbers.
fn runs(ascending: impl Iterator<Item = u64>) -> Vec<(u64, u64)> {
    let mut runs = Vec::new();
    for number in ascending {
        match runs.last_mut() {
            Some((_, last)) if *last + 1 == number => *last = number,
            _ => runs.push((number, number)),
        }
    }
    runs
}
