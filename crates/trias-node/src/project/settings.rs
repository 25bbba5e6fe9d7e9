//! The `[node]` table.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;
use trias_chain::Finality;
use trias_fabric::Settings;
use trias_input::{Decimal, Diagnostic, Source};
use trias_protocol::MAX_BATCH;

use crate::units::{Period, Whole};

const MAX_CALLS_PER_SERVICE: usize = 4096;

/// What is absent keeps its default, which depends on whether the chain is local.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct NodeTable {
    /// A PostgreSQL database, which several nodes may share. Absent: SQLite, in `.trias/`.
    #[schemars(with = "Option<String>")]
    pub(super) database_url: Option<Secret>,
    /// How many calls one service gets at a time.
    calls_per_service: Option<Whole<u32>>,
    /// The most results in one checkpoint.
    batch: Option<Whole<u32>>,
    /// How long a verified result waits for a fuller batch.
    checkpoint_every: Option<Period>,
    /// How often the chain is read.
    poll_every: Option<Period>,
    /// How often open missions are compared with the chain.
    reconcile_every: Option<Period>,
    /// When the node's view of the chain counts as stale.
    stale_after: Option<Period>,
    /// How long work goes on while the chain is out of reach.
    max_outage: Option<Period>,
    /// How much work, in tokens, may be done while the chain is out of reach.
    max_unanchored: Option<Decimal>,
    /// How sure a block must be to lift a freeze: `included`, `safe` or `finalized`.
    #[schemars(with = "Option<String>")]
    finality: Option<Finality>,
    /// After how many failures in a row the Guardian freezes a service.
    max_failures: Option<Whole<u32>>,
    /// The ceiling on the fee for one unit of gas.
    max_fee_gwei: Option<Decimal>,
    /// Networks, addresses and host names that the node may call although they are not public.
    egress: Vec<String>,
}

/// Text that may hold a password.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Secret(pub(super) String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

impl NodeTable {
    pub(super) fn over(&self, mut settings: Settings, source: &Source) -> Result<Settings, Diagnostic> {
        let fault = |key: &str, cause: &str| source.error_at(&format!("node.{key}"), cause);
        for (key, given, setting) in [
            ("checkpoint_every", self.checkpoint_every, &mut settings.checkpoint_every),
            ("poll_every", self.poll_every, &mut settings.poll_every),
            ("reconcile_every", self.reconcile_every, &mut settings.reconcile_every),
            ("stale_after", self.stale_after, &mut settings.stale_after),
            ("max_outage", self.max_outage, &mut settings.max_outage),
        ] {
            let Some(given) = given else { continue };
            if !(1..=30 * 86_400_000).contains(&given.millis()) {
                return Err(fault(key, "this is out of range").with_help("give \"1ms\" to \"30d\""));
            }
            *setting = given.0;
        }
        let count = |key, given: Option<Whole<u32>>, most: usize| match given {
            Some(Whole(count)) if !(1..=most).contains(&(count as usize)) => {
                Err(fault(key, "this is out of range").with_help(format!("give 1 to {most}")))
            }
            given => Ok(given.map(|count| count.0)),
        };
        let calls = count("calls_per_service", self.calls_per_service, MAX_CALLS_PER_SERVICE)?;
        settings.calls_per_service = calls.map_or(settings.calls_per_service, |calls| calls as usize);
        settings.batch =
            count("batch", self.batch, MAX_BATCH)?.map_or(settings.batch, |batch| batch as usize);
        settings.max_failures =
            count("max_failures", self.max_failures, u32::MAX as usize)?.unwrap_or(settings.max_failures);
        settings.finality = self.finality.unwrap_or(settings.finality);
        if let Some(tokens) = &self.max_unanchored {
            settings.max_unanchored = tokens.clone();
        }
        if let Some(gwei) = &self.max_fee_gwei {
            settings.sender.max_fee_per_gas = gwei.to_units(9).filter(|wei| *wei > 0).ok_or_else(|| {
                fault("max_fee_gwei", "this is out of range")
                    .with_help("give more than 0, with at most 9 decimals")
            })?;
        }
        for (index, rule) in self.egress.iter().enumerate() {
            settings.egress = (settings.egress.allow(rule))
                .map_err(|error| fault(&format!("egress[{index}]"), &error.to_string()))?;
        }
        for rule in super::variable("TRIAS_EGRESS").iter().flat_map(|rules| rules.split(',')) {
            let allowed = settings.egress.allow(rule);
            settings.egress = allowed.map_err(|error| Diagnostic::new(format!("TRIAS_EGRESS: {error}")))?;
        }
        Ok(settings)
    }
}
