//! The events of governance and of registration. The contracts cannot list their roles, cases, payouts, agents
//! and services, and these can.

use std::{fs, time::Duration};

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};
use trias_chain::{ChainError, Change, Cursor, Deployment, Event, Follower, Log};

use super::Site;
use crate::{Result, files};

/// In its name, so that another release's copy is left alone.
const FILE: &str = "history.v1.json";
/// How many polls in a row may find the node behind what was read before.
const MAX_STALLS: u32 = 20;
const POLLS_PER_SAVE: u32 = 16;

/// What has been read so far. An L2 makes many blocks, so each is read only once.
#[derive(Serialize, Deserialize)]
struct Cache {
    management: Address,
    cursor: Cursor,
    /// Each with its block.
    events: Vec<(u64, Event)>,
}

impl Site {
    /// Every event up to the latest block, in order.
    pub(super) async fn history(&self) -> Result<Vec<Event>> {
        let (at, dir) = (self.contracts().deployment(), self.project().data_dir());
        files::private_dir(&dir)?;
        let path = dir.join(FILE);
        let stored = fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<Cache>(&bytes).ok());
        let mut cache = stored.filter(|cache| cache.management == at.management).unwrap_or_else(|| Cache {
            management: at.management,
            cursor: Cursor::starting_at(at.first_block),
            events: Vec::new(),
        });
        let (rpc, config) =
            (self.contracts().rpc().clone(), self.project().settings(self.is_local())?.follower);
        let sources = [at.management, at.guardian, at.treasury, at.agents, at.services];
        let mut follower = Follower::new(rpc, sources, cache.cursor.clone(), config);
        let (mut polls, mut stalls) = (0_u32, 0);
        while stalls < MAX_STALLS {
            let update = follower.poll().await?;
            cache.apply(update.change, update.cursor, at);
            polls += 1;
            if update.caught_up || polls.is_multiple_of(POLLS_PER_SAVE) {
                files::write_json(&path, &cache)?;
            }
            if update.caught_up {
                return Ok(cache.events.into_iter().map(|(_, event)| event).collect());
            }
            stalls = if update.progressed { 0 } else { stalls + 1 };
            if stalls > 0 {
                follower.wait(Duration::from_millis(500)).await;
            }
        }
        Err(ChainError::Unavailable("the RPC is behind blocks that it has served before".into()).into())
    }
}

impl Cache {
    fn apply(&mut self, change: Change, cursor: Cursor, at: &Deployment) {
        let logs = match change {
            Change::Extend(logs) => logs,
            Change::Rewind { from_block, logs } => {
                self.events.retain(|(block, _)| *block < from_block);
                logs
            }
        };
        // The registries' other events come with every mission, and nothing here reads them.
        let kept = |log: &Log| {
            let event = Event::decode(log)?;
            let is_name = matches!(event, Event::AgentRegistered { .. } | Event::ServiceRegistered { .. });
            (is_name || ![at.agents, at.services].contains(&log.inner.address))
                .then_some((log.block_number, event))
        };
        self.events.extend(logs.iter().filter_map(kept));
        self.cursor = cursor;
    }
}
