//! The Guardian's judgement of what a service sends back. It decides; the caller freezes.

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::B256;
use jsonschema::Validator;
use parking_lot::Mutex;
use trias_protocol::{Json, ServiceId, Task, wire::one_line};

/// How many results a service must have given before it is compared with itself. The worst honest case is
/// a rare kind of large result that the warm-up misses, and that costs about `0.13 / WARM_UP` alarms a result.
const WARM_UP: u64 = 200;
/// How many times its own record a result must be, in size or in time, to count as a deviation.
const DEVIATION: u32 = 64;
/// Below these, no result deviates: a short answer is often a thousandth of a long one.
const MIN_ODD_BYTES: usize = 16 << 10;
const MIN_ODD_TIME: Duration = Duration::from_secs(5);

/// Each service's record since the node started.
#[derive(Debug, Default)]
pub(crate) struct Guardian(Mutex<HashMap<ServiceId, Record>>);

#[derive(Debug, Default)]
struct Record {
    results: u64,
    largest: usize,
    slowest: Duration,
    failed_in_a_row: u32,
}

/// How a result compares with the service's earlier ones.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Deviation {
    /// Worth a freeze.
    Size(String),
    /// Worth an alert only, since slowness is as often the network's fault.
    Time(String),
}

impl Guardian {
    /// Compares a result with the service's record, and adds it. One that is frozen for is added too: the
    /// service works again only if the adjudicators find it honest, and must not be frozen for the same.
    pub(crate) fn observe(&self, service: ServiceId, bytes: usize, took: Duration) -> Option<Deviation> {
        let mut records = self.0.lock();
        let record = records.entry(service).or_default();
        let Record { results, largest, slowest, .. } = *record;
        (record.results, record.largest, record.slowest) =
            (results + 1, largest.max(bytes), slowest.max(took));
        let warm = results >= WARM_UP;
        if warm && bytes > MIN_ODD_BYTES.max(largest.saturating_mul(DEVIATION as usize)) {
            return Some(Deviation::Size(format!(
                "its output has {bytes} bytes, and the largest of its last {results} had {largest}"
            )));
        }
        (warm && took > MIN_ODD_TIME.max(slowest.saturating_mul(DEVIATION))).then(|| {
            Deviation::Time(format!(
                "it took {took:.1?}, and the slowest of its last {results} took {slowest:.1?}"
            ))
        })
    }

    pub(crate) fn succeeded(&self, service: ServiceId) {
        self.0.lock().entry(service).or_default().failed_in_a_row = 0;
    }

    /// Counts a task that the service has failed for good. At the `limit`th in a row it says so, and
    /// starts again, so that a service whose freeze was lifted gets a clean slate.
    pub(crate) fn failed(&self, service: ServiceId, limit: u32) -> bool {
        let mut records = self.0.lock();
        let count = &mut records.entry(service).or_default().failed_in_a_row;
        *count = (*count + 1) % limit.max(1);
        *count == 0
    }
}

/// Compiled output schemas. The tasks of a large plan mostly share a few.
#[derive(Debug, Default)]
pub(crate) struct Schemas(Mutex<HashMap<B256, Arc<Validator>>>);

impl Schemas {
    /// A reference to another document is an error, and is never fetched.
    pub(crate) fn compile(&self, schema: &Json) -> Result<Arc<Validator>, String> {
        let hash = schema.hash();
        if let Some(known) = self.0.lock().get(&hash) {
            return Ok(known.clone());
        }
        let validator =
            jsonschema::validator_for(&schema.to_value()).map_err(|e| one_line(&e.to_string()))?;
        Ok(self.0.lock().entry(hash).or_insert(Arc::new(validator)).clone())
    }

    /// The deterministic check of every tier: the task's schema, and the hash that it expects.
    pub(crate) fn check(&self, task: &Task, output: &Json) -> Result<(), String> {
        if let Some(expected) = task.output_hash.filter(|expected| *expected != output.hash()) {
            return Err(format!("the output has the hash {}, and {expected} was expected", output.hash()));
        }
        let Some(schema) = &task.output_schema else { return Ok(()) };
        self.compile(schema)?.validate(&output.to_value()).map_err(|error| {
            let place = Some(error.instance_path().as_str()).filter(|path| !path.is_empty()).unwrap_or("/");
            one_line(&format!("the output does not match its schema at {place}: {error}"))
        })
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const SERVICE: ServiceId = ServiceId(B256::ZERO);
    const QUICK: Duration = Duration::from_millis(10);

    #[test]
    fn size_freezes_only_after_the_warm_up_and_slowness_only_alerts() {
        let fresh = Guardian::default();
        assert_eq!(fresh.observe(SERVICE, 1_000, QUICK), None);
        assert_eq!(fresh.observe(SERVICE, 1_000_000, QUICK), None);

        let guardian = Guardian::default();
        (0..WARM_UP).for_each(|_| assert_eq!(guardian.observe(SERVICE, 1_000, QUICK), None));
        assert_eq!(guardian.observe(SERVICE, 64_000, QUICK), None);
        assert!(matches!(guardian.observe(SERVICE, 64 * 64_000 + 1, QUICK), Some(Deviation::Size(_))));
        assert_eq!(guardian.observe(SERVICE, 64 * 64_000 + 1, QUICK), None);
        assert!(matches!(guardian.observe(SERVICE, 1, Duration::from_secs(6)), Some(Deviation::Time(_))));
    }

    /// How many times its usual size, and its usual time, an honest result is.
    type Workload = fn(&mut Rng) -> f64;

    fn pareto(rng: &mut Rng, alpha: f64) -> f64 {
        (1.0 - rng.f64()).powf(-1.0 / alpha)
    }

    fn log_normal(rng: &mut Rng, sigma: f64) -> f64 {
        (sigma * (2.0 * pareto(rng, 1.0).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()).exp()
    }

    /// Freezes and alerts in the lives of 200 services, of 750 results each. That length is about the worst,
    /// since alarms come soon after the warm-up.
    fn false_alarms(workload: Workload) -> (u32, u32) {
        let (mut rng, mut freezes, mut alerts) = (Rng::with_seed(7), 0, 0);
        for _ in 0..200 {
            let guardian = Guardian::default();
            for _ in 0..750 {
                let [size, time] = [(); 2].map(|()| workload(&mut rng).min(1e9));
                #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "bounded above")]
                let bytes = (size * 1_000.0) as usize;
                match guardian.observe(SERVICE, bytes, Duration::from_secs_f64(time)) {
                    Some(Deviation::Size(_)) => freezes += 1,
                    Some(Deviation::Time(_)) => alerts += 1,
                    None => {}
                }
            }
        }
        (freezes, alerts)
    }

    /// `docs/agents.md` states these counts.
    #[test]
    fn false_alarms_stay_under_one_in_a_thousand_on_heavy_tails() {
        let workloads: [(&str, Workload); 5] = [
            ("log-normal, σ = 2", |rng| log_normal(rng, 2.0)),
            ("Pareto, α = 1", |rng| pareto(rng, 1.0)),
            ("Pareto, α = 0.5", |rng| pareto(rng, 0.5)),
            ("1 in 100 is 1,000 times as large", |rng| if rng.u32(..100) == 0 { 1e3 } else { 1.0 }),
            ("1 in 400 is 1,000 times as large", |rng| if rng.u32(..400) == 0 { 1e3 } else { 1.0 }),
        ];
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/agents.md")).unwrap();
        let rows = workloads.map(|(name, workload)| {
            let (freezes, alerts) = false_alarms(workload);
            assert!(freezes < 150 && alerts < 150, "{name}: {freezes} and {alerts} in 150,000");
            format!("| {name} | {freezes} | {alerts} |\n")
        });
        assert!(page.contains(&rows.concat()), "the page should say:\n{}", rows.concat());
    }

    #[test]
    fn only_failures_in_a_row_count() {
        let guardian = Guardian::default();
        assert!(!guardian.failed(SERVICE, 2));
        guardian.succeeded(SERVICE);
        assert_eq!([(); 4].map(|()| guardian.failed(SERVICE, 2)), [false, true, false, true]);
    }
}
