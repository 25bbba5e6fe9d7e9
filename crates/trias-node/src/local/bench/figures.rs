//! What the benchmark measures, and where it reads that from.

use std::{fs, ops::RangeInclusive, time::Duration};

use alloy::providers::Provider;
use serde::Serialize;
use trias_chain::ChainError;
use trias_protocol::{Entry, Event, Mission};
use trias_store::{MissionFilter, Store};

use super::Workload;
use crate::{Local, Result};

const PAGE: u32 = 4096;

/// What was measured.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Benchmark {
    /// What ran.
    #[serde(flatten)]
    pub workload: Workload,
    /// From the first dispatch until every mission is paid, reconciled and finished on chain.
    pub seconds: f64,
    /// Tasks over that time.
    pub tasks_per_s: f64,
    /// From receipts: opening, checkpoints, closing and withdrawals. The sponsor's standing allowance is left out.
    pub gas_per_task: u64,
    /// From a task's clearance, or in a chain from its predecessor's result, to its own verified result.
    pub latency_ms: Latency,
    /// From a freeze request until a task on the busy node has heard that nothing under it is dispatched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub freeze_ms: Option<Latency>,
    /// From the same request until the freeze is on disk, and so acknowledged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub freeze_durable_ms: Option<Latency>,
    /// Of the whole process up to the missions' end: planning, node, chain and sidecars. Only Linux tells.
    pub peak_memory_bytes: Option<u64>,
}

/// Percentiles, in milliseconds.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub struct Latency {
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
}

pub(super) async fn gas(local: &Local, blocks: RangeInclusive<u64>) -> Result<u64> {
    let mut gas = 0;
    for number in blocks {
        let block = local.node.site().contracts().rpc().provider().get_block_by_number(number.into()).await;
        gas += block.map_err(ChainError::from)?.map_or(0, |block| block.header.gas_used);
    }
    Ok(gas)
}

/// Each task's time by the log, which counts whole milliseconds.
pub(super) async fn step_times(store: &Store, mission: &Mission) -> Result<Vec<Duration>> {
    let row = store.missions(MissionFilter::Named(&mission.header().name), None, 1).await?.pop();
    let (number, entries) = row.map_or((0, 0), |row| (row.number, row.entries));
    let (mut starts, mut times) = (vec![None; mission.plan().tasks.len()], Vec::new());
    let mut begin =
        |task: u32, at_ms: i64| *starts.get_mut(task as usize).map_or(&at_ms, |it| it.get_or_insert(at_ms));
    for from in (1..entries).step_by(PAGE as usize) {
        for row in store.entries(number, from, PAGE).await? {
            match serde_json::from_str(&row.body) {
                Ok(Entry { at_ms, event: Event::Cleared { task, .. }, .. }) => _ = begin(task, at_ms),
                Ok(Entry { at_ms, event: Event::Verified { task, .. }, .. }) => {
                    times.push(Duration::from_millis(at_ms.abs_diff(begin(task, at_ms))));
                    if mission.task(task + 1).is_some_and(|next| !next.after.is_empty()) {
                        begin(task + 1, at_ms);
                    }
                }
                _ => {}
            }
        }
    }
    Ok(times)
}

impl Latency {
    pub(super) fn of(mut samples: Vec<Duration>) -> Self {
        samples.sort_unstable();
        let at = |percent: usize| {
            let rank = (samples.len() * percent).div_ceil(100).saturating_sub(1);
            samples.get(rank).map_or(0.0, |time| time.as_secs_f64() * 1e3)
        };
        Self { p50: at(50), p95: at(95), p99: at(99) }
    }
}

pub(super) fn peak_memory() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}
