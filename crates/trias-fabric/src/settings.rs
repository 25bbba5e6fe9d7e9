//! What an operator can tune.

use std::{sync::Arc, time::Duration};

use trias_alignment::Aligner;

use trias_chain::{Finality, FollowerConfig, SenderConfig};
use trias_input::Decimal;

use crate::dispatch::EgressPolicy;

/// How a [`Fabric`](crate::Fabric) behaves. The defaults are for a real network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The most calls that one service has in flight, over all missions.
    pub calls_per_service: usize,
    /// The most results in one checkpoint.
    pub batch: usize,
    /// The longest that a verified result waits for others to share its checkpoint.
    pub checkpoint_every: Duration,
    /// How often the chain is read.
    pub poll_every: Duration,
    /// How often an open mission is reconciled when nothing calls for it.
    pub reconcile_every: Duration,
    /// How long the chain may go unread, or take no transaction, before that is an outage.
    pub stale_after: Duration,
    /// How long tasks are still routed in an outage.
    pub max_outage: Duration,
    /// In an outage, the most tokens' worth of work that may be begun and not settled.
    pub max_unanchored: Decimal,
    /// How sure a block must be before a ruling in it lifts a freeze, or a transaction task builds on it.
    pub finality: Finality,
    /// How many tasks in a row a service may fail before the Guardian freezes it.
    pub max_failures: u32,
    /// Checks that the calls of a transaction task do what it says.
    pub aligner: Arc<Aligner>,
    /// Where sidecars may be.
    pub egress: EgressPolicy,
    /// How the node's transactions are sent.
    pub sender: SenderConfig,
    /// How the chain is read.
    pub follower: FollowerConfig,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            calls_per_service: 16,
            batch: 256,
            checkpoint_every: Duration::from_secs(10),
            poll_every: Duration::from_secs(2),
            reconcile_every: Duration::from_mins(1),
            stale_after: Duration::from_secs(30),
            max_outage: Duration::from_mins(10),
            max_unanchored: Decimal::from(1_000),
            finality: Finality::Safe,
            max_failures: 20,
            aligner: Arc::default(),
            egress: EgressPolicy::default(),
            sender: SenderConfig::default(),
            follower: FollowerConfig::default(),
        }
    }
}

impl Settings {
    /// For a development chain, whose sidecars are on this machine and whose blocks come on demand.
    pub fn local() -> Self {
        Self {
            checkpoint_every: Duration::from_secs(2),
            poll_every: Duration::from_millis(250),
            finality: Finality::Included,
            egress: EgressPolicy::local(),
            ..Self::default()
        }
    }
}
