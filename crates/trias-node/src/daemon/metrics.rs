//! Prometheus metrics. Every label comes from a fixed list, and none holds a name or an id.

use std::{sync::atomic::AtomicU64, time::Duration};

use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use trias_input::Decimal;

use super::{Desk, keyword, overview::missions};
use crate::api::Concern;

type Label = [(&'static str, String); 1];

const EVENTS: [&str; 7] =
    ["cleared", "refused", "attempt_failed", "verified", "failed", "settled", "unsettled"];
const CONCERNS: [Concern; 11] = [
    Concern::Divergence,
    Concern::StaleChain,
    Concern::Institution,
    Concern::StuckTransaction,
    Concern::LowGas,
    Concern::Freeze,
    Concern::Decision,
    Concern::Review,
    Concern::Funding,
    Concern::Refusal,
    Concern::Failure,
];

/// What is counted as it happens. The rest is read at each scrape.
#[derive(Debug)]
pub(crate) struct Meters {
    requests: Family<[(&'static str, String); 2], Counter>,
    durations: Histogram,
    alerts: Family<Label, Counter>,
}

impl Default for Meters {
    fn default() -> Self {
        let durations = Histogram::new(exponential_buckets(0.001, 4.0, 8));
        let alerts = Family::<Label, Counter>::default();
        // A series that is born at 1 shows no increase.
        for result in ["sent", "failed"] {
            drop(alerts.get_or_create(&[("result", result.into())]));
        }
        Self { requests: Family::default(), durations, alerts }
    }
}

impl Meters {
    pub(crate) fn request(&self, operation: &'static str, status: u16, took: Duration) {
        self.requests.get_or_create(&[("operation", operation.into()), ("status", status.to_string())]).inc();
        self.durations.observe(took.as_secs_f64());
    }

    pub(super) fn alert(&self, sent: bool) {
        self.alerts.get_or_create(&[("result", if sent { "sent" } else { "failed" }.into())]).inc();
    }
}

impl Desk {
    /// The text of a scrape. While the store is down it has `ready` at 0, and lacks what the store would tell.
    pub(crate) async fn metrics(&self) -> String {
        let mut registry = Registry::with_prefix("trias");
        let (ready, chain) = (self.obstacles().await.is_empty(), self.chain().await);
        let seconds = |ms| Some(Duration::from_millis(ms).as_secs_f64());
        // Only to be drawn: Prometheus has nothing but floats.
        let float = |amount: Decimal| amount.to_string().parse().ok();
        let count = |count: u64| float(count.into());
        let unanchored = self.site().tokens(self.fabric().health().unanchored);
        for (name, help, value) in [
            ("ready", "Whether /readyz says yes", count(ready.into())),
            ("chain_block", "The newest block that the node has read", chain.block.and_then(count)),
            ("chain_lag_seconds", "How long ago it last had the newest block", seconds(chain.lag_ms)),
            ("unanchored_tokens", "The value of work begun and not settled", float(unanchored)),
            ("gas_funds_ether", "The balance of the node's account", chain.gas_funds.and_then(float)),
            ("pending_transactions", "Transactions not yet in a block", count(chain.pending as u64)),
            (
                "oldest_transaction_seconds",
                "How long the oldest has waited",
                seconds(chain.oldest_pending_ms),
            ),
            ("freezes", "Freezes that hold", count(self.fabric().freezes().len() as u64)),
        ] {
            if let Some(value) = value {
                registry.register(name, help, ConstGauge::<f64>::new(value));
            }
        }
        if let Ok(attention) = self.attention().await {
            let count = |kind| attention.iter().filter(|it| it.kind == kind).count() as u64;
            let family = gauges("kind", CONCERNS.map(|kind| (keyword(kind), count(kind))));
            registry.register("attention", "Matters that need attention", family);
        }
        if let Ok(board) = self.board().await {
            let open = missions(&board);
            let open = [("running", open.running), ("waiting", open.waiting), ("unfunded", open.unfunded)];
            registry.register("missions", "Open missions", gauges("status", open));
            let events = Family::<Label, Counter>::default();
            for event in EVENTS {
                let count = board.tally.events.get(event).copied().unwrap_or_default();
                events.get_or_create(&[("event", event.into())]).inc_by(count);
            }
            registry.register("task_events", "Steps of tasks, on all nodes of the database", events);
        }
        let Meters { requests, durations, alerts } = &self.meters;
        registry.register("http_requests", "Requests to the API", requests.clone());
        registry.register("http_request_duration_seconds", "The time to answer them", durations.clone());
        registry.register("webhook_deliveries", "Attempts to deliver an alert", alerts.clone());
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = encode(&mut text, &registry);
        text
    }
}

fn gauges(
    label: &'static str,
    values: impl IntoIterator<Item = (impl Into<String>, u64)>,
) -> Family<Label, Gauge<u64, AtomicU64>> {
    let family = Family::<Label, Gauge<u64, AtomicU64>>::default();
    for (name, value) in values {
        family.get_or_create(&[(label, name.into())]).set(value);
    }
    family
}
