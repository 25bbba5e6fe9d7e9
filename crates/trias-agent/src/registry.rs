//! What the sidecar asks of the chain, and a short memory of the answers.

use std::{collections::HashMap, hash::Hash, sync::Arc, time::Duration};

use alloy_primitives::{Address, B256};
use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::{
    sync::OnceCell,
    time::{Instant, timeout},
};
use trias_protocol::{
    MissionId,
    wire::{Refusal, RefusalCode},
};

/// How long a revoked operator or a closed mission may still be served.
const FRESH_FOR: Duration = Duration::from_secs(2);
pub(crate) const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);
pub(crate) const MAX_ENTRIES: usize = 4096;

/// Why the chain gave no answer. It is logged and never sent to a caller, since it may name an RPC URL.
pub type RegistryError = Box<dyn std::error::Error + Send + Sync>;

/// The sidecar's view of the chain. When a question fails, the request that raised it is refused.
pub trait Registry: Send + Sync + 'static {
    /// Whether `account` holds the operator role.
    fn is_operator(&self, account: Address) -> BoxFuture<'_, Result<bool, RegistryError>>;

    /// The root of the mission's plan, if the mission is funded and open.
    fn plan_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>>;

    /// As [`Self::plan_root`], but also once the mission has ended, when its work can still be claimed.
    fn funded_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        self.plan_root(mission)
    }

    /// Whether the mission will never again run or pay a task, so that it can be forgotten.
    fn is_over(&self, _mission: MissionId) -> BoxFuture<'_, Result<bool, RegistryError>> {
        Box::pin(async { Ok(false) })
    }
}

type Answer<V> = Result<Option<V>, Refusal>;

struct Entry<V> {
    asked: Instant,
    answer: OnceCell<Answer<V>>,
}

/// Shares one lookup between concurrent askers, and keeps only a yes: a mission that has just been
/// funded must be served at once, and strangers must not fill the table.
pub(crate) struct Cache<K, V>(Mutex<HashMap<K, Arc<Entry<V>>>>);

impl<K: Copy + Eq + Hash, V: Clone> Cache<K, V> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) async fn get(
        &self,
        key: K,
        lookup: impl Future<Output = Result<Option<V>, RegistryError>>,
    ) -> Answer<V> {
        let entry = self.entry(key);
        let ask = || async {
            let answer = timeout(LOOKUP_TIMEOUT, lookup).await.unwrap_or_else(|late| Err(late.into()));
            if !matches!(answer, Ok(Some(_))) {
                self.0.lock().remove(&key);
            }
            answer.map_err(|error| {
                tracing::warn!(%error, "cannot read the chain");
                Refusal::new(RefusalCode::Unavailable, "the sidecar cannot read the chain")
            })
        };
        entry.answer.get_or_init(ask).await.clone()
    }

    fn entry(&self, key: K) -> Arc<Entry<V>> {
        let now = Instant::now();
        let fresh = |entry: &Entry<V>| now.duration_since(entry.asked) < FRESH_FOR;
        let mut entries = self.0.lock();
        if let Some(entry) = entries.get(&key).filter(|entry| fresh(entry)) {
            return entry.clone();
        }
        if entries.len() >= MAX_ENTRIES {
            entries.retain(|_, entry| fresh(entry));
        }
        let entry = Arc::new(Entry { asked: now, answer: OnceCell::new() });
        if entries.len() < MAX_ENTRIES {
            entries.insert(key, entry.clone());
        }
        entry
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn stays_bounded_and_still_answers_when_full() {
        let cache = Cache::new();
        for key in 0..MAX_ENTRIES + 10 {
            assert_eq!(cache.get(key, async { Ok(Some(key)) }).await, Ok(Some(key)));
        }
        assert!(cache.0.lock().len() <= MAX_ENTRIES);
    }

    #[tokio::test]
    async fn keeps_only_a_yes() {
        let cache = Cache::new();
        assert_eq!(cache.get(0, async { Ok(None) }).await, Ok(None));
        assert!(cache.get(0, async { Err("down".into()) }).await.is_err());
        assert!(cache.0.lock().is_empty());
        assert_eq!(cache.get(0, async { Ok(Some(7)) }).await, Ok(Some(7)));
        assert_eq!(cache.0.lock().len(), 1);
    }
}
