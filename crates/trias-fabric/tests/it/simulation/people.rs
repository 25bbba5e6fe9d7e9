//! The sponsor, the governor, the adjudicator and a second guardian. They reach the chain without faults,
//! but its reorgs undo their work too, so each looks at the chain and does again what is missing.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use alloy_primitives::B256;
use trias_chain::{
    CaseStatus, Change, Cursor, Decision, Event, Follower, FollowerConfig, MemoryJournal, Role, Ruling,
    Sender, SenderConfig, Tx,
};
use trias_protocol::{Approval, Mission};

use crate::rig::{World, key};

/// More than any scenario spends.
pub(super) const PURSE: u128 = 1_000_000_000;

pub(super) struct People {
    world: Arc<World>,
    follower: Follower,
    /// Every event of the chain as it is now, with its block.
    pub(super) events: Vec<(u64, Event)>,
    /// What the adjudicator will decide, and from which tick. Any other case is lifted at once.
    pub(super) verdicts: BTreeMap<B256, (u32, Decision)>,
}

impl People {
    pub(super) async fn new(world: Arc<World>) -> Self {
        let contracts = &world.contracts;
        world.send("governor", contracts.grant(Role::Guardian, key("guardian").address())).await;
        world.send("treasury", contracts.mint(key("treasury").address(), PURSE)).await;
        world.send("treasury", contracts.approve_escrow(PURSE)).await;
        for name in ["judge", "guardian"] {
            world.send(name, contracts.mint(key(name).address(), 1)).await;
        }
        let (at, rpc) = (contracts.deployment(), contracts.rpc().clone());
        let start = Cursor::starting_at(at.first_block);
        let follower = Follower::new(rpc, at.addresses(), start, FollowerConfig::default());
        Self { world, follower, events: Vec::new(), verdicts: BTreeMap::new() }
    }

    /// Reads up to the head, and gives the number of reorgs on the way.
    pub(super) async fn look(&mut self) -> usize {
        let mut reorgs = 0;
        loop {
            // It fails only when a reorg comes in mid-poll.
            let Ok(update) = self.follower.poll().await else { continue };
            let logs = match update.change {
                Change::Extend(logs) => logs,
                Change::Rewind { from_block, logs } => {
                    self.events.retain(|(block, _)| *block < from_block);
                    reorgs += 1;
                    logs
                }
            };
            self.events.extend(logs.iter().map(|log| (log.block_number, Event::decode(log).unwrap())));
            if update.caught_up {
                return reorgs;
            }
        }
    }

    /// Whether it went through. Even so, a reorg may take it back.
    pub(super) async fn send(&self, from: &str, tx: Tx) -> bool {
        let mut config = SenderConfig::default();
        (config.timeout, config.poll_interval) = (Duration::from_secs(2), Duration::from_millis(20));
        config.resend_after = config.poll_interval;
        let (rpc, journal) = (self.world.contracts.rpc().clone(), Arc::new(MemoryJournal::default()));
        Sender::start(rpc, key(from), journal, config).await.unwrap().send(tx).await.is_ok()
    }

    pub(super) fn is_funded(&self, mission: &Mission) -> bool {
        self.events
            .iter()
            .any(|(_, event)| matches!(event, Event::Opened { mission: id, .. } if *id == mission.id()))
    }

    pub(super) async fn fund(&self, mission: &Mission) {
        let approval = Approval::from_iter([key("approver").sign(&mission.id().0)]);
        self.send("treasury", self.world.contracts.open(mission.terms(), &approval)).await;
    }

    pub(super) async fn publish(&self, digest: B256) {
        let published = self.events.iter().rev().find_map(|(_, event)| match event {
            Event::InstitutionChanged { digest, version } => Some((*digest, *version)),
            _ => None,
        });
        let (current, version) = published.unwrap();
        if current != digest {
            self.send("governor", self.world.contracts.set_institution(digest, version + 1)).await;
        }
    }

    /// Each case, with its status and the block that gave it that.
    pub(super) fn cases(&self) -> BTreeMap<B256, (CaseStatus, u64)> {
        let marks = self.events.iter().filter_map(|(block, event)| match event {
            Event::Frozen { case, .. } => Some((*case, (CaseStatus::Open, *block))),
            Event::Ruled { case, status, .. } => Some((*case, (*status, *block))),
            _ => None,
        });
        marks.collect()
    }

    /// The rulings that are due at `tick`, and not on chain.
    pub(super) fn due(&self, tick: u32) -> Vec<Ruling> {
        let open = self.cases().into_iter().filter(|(_, (status, _))| *status == CaseStatus::Open);
        let due = open.filter_map(|(case, _)| {
            let (from, decision) = self.verdicts.get(&case).copied().unwrap_or((0, Decision::Lift));
            (from <= tick).then_some(Ruling { case, decision })
        });
        due.collect()
    }
}
