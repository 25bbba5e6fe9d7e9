//! Follows the contracts' events, keeps the mirror in step with them, and says how fresh the view is.

use std::{collections::HashSet, time::Duration};

use alloy_primitives::B256;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use tokio::{sync::Mutex, time::Instant};
use trias_chain::{ChainError, Change, Contracts, Cursor, Deployment, Event, Follower, Update};
use trias_protocol::MissionId;
use trias_store::{Kind, Store};

use crate::{
    FabricError, Freeze, Origin, Result, Settings, bells::Bells, error::to_json, freeze::Mirror,
    notice::Notices,
};

const PLACE_KEY: &str = "follower";
/// Blocks without events are cheap to read again, so passing them is seldom worth a write.
const SAVE_EVERY: Duration = Duration::from_mins(5);

/// The chain as of one block, all of whose events have been taken in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub(crate) block: u64,
    pub(crate) hash: B256,
    /// The newest block that has the configured finality.
    pub(crate) confirmed: Option<u64>,
    /// When `block` was known to be the newest.
    pub(crate) seen: Instant,
    pub(crate) institution: Option<B256>,
    /// Grows with each reorg.
    pub(crate) reorgs: u64,
    /// Grows whenever the registries or the institution may have changed.
    pub(crate) registry: u64,
}

#[derive(Debug)]
pub(crate) struct Watch {
    contracts: Contracts,
    store: Store,
    mirror: Mirror,
    bells: Bells,
    settings: Settings,
    reader: Mutex<Reader>,
    view: RwLock<Option<View>>,
}

/// How far the chain has been read, and what it had said by then. It is one record, so the two always
/// agree, and any node can resume from what any other has stored.
#[derive(Debug, Serialize, Deserialize)]
struct Place {
    deployment: Deployment,
    cursor: Cursor,
    cases: Vec<Freeze>,
}

/// Every field stays valid if a catch-up is dropped at any await.
#[derive(Debug)]
struct Reader {
    follower: Follower,
    /// The follower's cursor after the last update that was wholly applied.
    applied: Cursor,
    /// When the cursor was last stored, and its next block at that time.
    saved: (Instant, u64),
    reorgs: u64,
    registry: u64,
    touched: HashSet<MissionId>,
}

impl Watch {
    /// Resumes where the store says, with the mirror as it was there.
    pub(crate) async fn load(
        contracts: Contracts,
        store: Store,
        bells: Bells,
        notices: Notices,
        settings: Settings,
    ) -> Result<(Self, Mirror)> {
        let deployment = contracts.deployment();
        let (applied, cases) = match store.get(Kind::Node, PLACE_KEY).await? {
            None => (Cursor::starting_at(deployment.first_block), Vec::new()),
            Some(body) => {
                let place: Place = serde_json::from_str(&body).map_err(FabricError::damaged("cursor"))?;
                if place.deployment.domain() != deployment.domain() {
                    return Err(FabricError::Invalid(format!(
                        "the database belongs to the contracts at {} on chain {}; use those, or a new database",
                        place.deployment.collaboration, place.deployment.chain_id
                    )));
                }
                (place.cursor, place.cases)
            }
        };
        // Another node may have closed a mission beyond this place, where no reorg would be noticed.
        store.reopen_after(applied.next_block().saturating_sub(1)).await?;
        let mirror = Mirror::load(store.clone(), cases, bells.clone(), notices).await?;
        let follower = follower(&contracts, &applied, &settings);
        let reader = Reader {
            follower,
            saved: (Instant::now(), applied.next_block()),
            applied,
            reorgs: 0,
            registry: 0,
            touched: HashSet::new(),
        };
        let (reader, view) = (reader.into(), RwLock::default());
        Ok((Self { contracts, store, mirror: mirror.clone(), bells, settings, reader, view }, mirror))
    }

    /// `None` until the first catch-up.
    pub(crate) fn view(&self) -> Option<View> {
        *self.view.read()
    }

    /// Reads up to a block that was the newest at some time after this call.
    pub(crate) async fn catch_up(&self) -> Result<View> {
        let asked = Instant::now();
        let reader = &mut *self.reader.lock().await;
        if let Some(view) = self.view().filter(|view| view.seen > asked) {
            return Ok(view);
        }
        loop {
            if *reader.follower.cursor() != reader.applied {
                // The last update was cut short, and the chain may no longer say what it did.
                self.mirror.rewind(reader.applied.next_block());
                reader.follower = follower(&self.contracts, &reader.applied, &self.settings);
            }
            let seen = Instant::now();
            let update = reader.follower.poll().await?;
            self.apply(reader, &update).await?;
            if update.caught_up {
                return self.publish(reader, &update, seen).await;
            }
            if !update.progressed {
                return Err(ChainError::Unavailable("the RPC is behind what was already read".into()).into());
            }
        }
    }

    /// Notes that `view` shows all of a mission, unless there has been a reorg since. A later reorg opens
    /// the mission again, also after a restart.
    pub(crate) async fn close_mission(&self, number: u64, view: &View) -> Result<bool> {
        let reader = &mut *self.reader.lock().await;
        if reader.reorgs != view.reorgs {
            return Ok(false);
        }
        if reader.saved.1 <= view.block {
            reader.saved = self.store_cursor(&reader.applied).await?;
        }
        self.store.close_mission(number, view.block).await?;
        Ok(true)
    }

    async fn store_cursor(&self, cursor: &Cursor) -> Result<(Instant, u64)> {
        let cases = self.mirror.list(|freeze| freeze.opened.is_some() || freeze.origin == Origin::Chain);
        let place = Place { deployment: *self.contracts.deployment(), cursor: cursor.clone(), cases };
        self.store.put(Kind::Node, PLACE_KEY, &to_json(&place)).await?;
        Ok((Instant::now(), cursor.next_block()))
    }

    async fn apply(&self, reader: &mut Reader, update: &Update) -> Result<()> {
        let mut must_save = reader.saved.0.elapsed() > SAVE_EVERY;
        let logs = match &update.change {
            Change::Extend(logs) => logs,
            Change::Rewind { from_block, logs } => {
                tracing::warn!(from_block, "the chain was reorganized");
                self.mirror.rewind(*from_block);
                self.store.reopen_after(from_block.saturating_sub(1)).await?;
                reader.reorgs += 1;
                reader.registry += 1;
                must_save = true;
                logs
            }
        };
        for (event, block) in logs.iter().filter_map(|log| Some((Event::decode(log)?, log.block_number))) {
            self.mirror.observe(&event, block);
            must_save |= matches!(event, Event::Frozen { .. } | Event::Ruled { .. });
            reader.touched.extend(event.mission());
            reader.registry += u64::from(changes_registry(&event));
        }
        if let Some(confirmed) = update.confirmed(self.settings.finality) {
            self.mirror.confirm(confirmed);
        }

        if must_save {
            reader.saved = self.store_cursor(&update.cursor).await?;
        }
        reader.applied = update.cursor.clone();
        Ok(())
    }

    async fn publish(&self, reader: &mut Reader, update: &Update, seen: Instant) -> Result<View> {
        let head = &update.heads.latest;
        let unchanged = self.view().filter(|last| last.registry == reader.registry);
        let institution = match unchanged {
            Some(last) => last.institution,
            None => self.contracts.at(head.hash).institution().await?.map(|known| known.digest),
        };
        let Reader { reorgs, registry, .. } = *reader;
        let confirmed = update.confirmed(self.settings.finality);
        let view =
            View { block: head.number, hash: head.hash, confirmed, seen, institution, reorgs, registry };
        *self.view.write() = Some(view);

        if unchanged.is_none_or(|last| last.seen.elapsed() > self.settings.stale_after) {
            self.bells.ring_all();
        }
        reader.touched.drain().for_each(|mission| self.bells.ring(mission));
        Ok(view)
    }
}

fn follower(contracts: &Contracts, cursor: &Cursor, settings: &Settings) -> Follower {
    let addresses = contracts.deployment().addresses();
    Follower::new(contracts.rpc().clone(), addresses, cursor.clone(), settings.follower.clone())
}

fn changes_registry(event: &Event) -> bool {
    matches!(
        event,
        Event::KeyChanged { .. }
            | Event::SuspensionChanged { .. }
            | Event::Published { .. }
            | Event::EndpointChanged { .. }
            | Event::InstitutionChanged { .. }
    )
}
