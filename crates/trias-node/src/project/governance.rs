//! The `[governance]` table.

use schemars::JsonSchema;
use serde::Deserialize;
use trias_chain::Constitution;
use trias_input::{Decimal, Diagnostic, Source};

use crate::units::{Period, Whole};

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Governance {
    /// Who grants roles and applies the institution. Here and below, a party is an entity's id or an address.
    pub(crate) governor: Option<String>,
    /// The keys of all nodes. Absent: the node's key at hand gets its roles, and nobody loses them.
    pub(crate) nodes: Option<Vec<String>>,
    /// All who rule on freezes. Absent: the role is left as it is.
    pub(crate) adjudicators: Option<Vec<String>>,
    /// All who may approve missions. Absent: the role is left as it is. A local chain adds each mission's.
    pub(crate) approvers: Option<Vec<String>>,
    /// The parameters of the contracts.
    pub(super) constitution: ConstitutionTable,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ConstitutionTable {
    /// The protocol treasury's share of each price.
    fee_percent: Option<Decimal>,
    /// The insurance pool's share of slashed stake.
    insurance_percent: Option<Decimal>,
    /// How many adjudicators make a ruling.
    adjudicator_quorum: Option<Whole<u8>>,
    /// How long after a mission's end its work can be claimed.
    grace_period: Option<Period>,
    /// How far ahead a deadline may lie.
    max_duration: Option<Period>,
    /// How long a case can hold up money.
    case_period: Option<Period>,
    /// How long unbonded stake can still be slashed.
    unbonding_period: Option<Period>,
    /// How long a change to these parameters waits.
    timelock: Option<Period>,
    /// The stake that an agent needs to be named in a mission, in tokens.
    min_stake: Option<Decimal>,
}

impl ConstitutionTable {
    /// The bounds are those of the Management contract, checked here so that the error has a line.
    pub(super) fn resolve(&self, decimals: u8, source: &Source) -> Result<Constitution, Diagnostic> {
        let outside = |key: &str, range: String| {
            source
                .error_at(&format!("governance.constitution.{key}"), "the contracts do not take this value")
                .with_help(format!("give {range}"))
        };
        let percent = |key, given: &Option<Decimal>, default, most: u16| {
            let Some(given) = given else { return Ok(default) };
            let bps = given.to_units(2).and_then(|bps| u16::try_from(bps).ok());
            bps.filter(|bps| *bps <= most * 100)
                .ok_or_else(|| outside(key, format!("0 to {most}, with at most two decimals")))
        };
        let period = |key, given: Option<Period>, default, days: u32| {
            let Some(given) = given else { return Ok(default) };
            let seconds = u32::try_from(given.0.as_secs()).ok();
            seconds
                .filter(|seconds| (3600..=days * 86_400).contains(seconds))
                .ok_or_else(|| outside(key, format!("\"1h\" to \"{days}d\"")))
        };
        let base = Constitution::default();
        Ok(Constitution {
            fee_bps: percent("fee_percent", &self.fee_percent, base.fee_bps, 10)?,
            insurance_bps: percent("insurance_percent", &self.insurance_percent, base.insurance_bps, 100)?,
            adjudicator_quorum: match self.adjudicator_quorum.map_or(base.adjudicator_quorum, |given| given.0)
            {
                quorum @ 1..=16 => quorum,
                _ => return Err(outside("adjudicator_quorum", "1 to 16".into())),
            },
            grace_period: period("grace_period", self.grace_period, base.grace_period, 90)?,
            max_duration: period("max_duration", self.max_duration, base.max_duration, 1825)?,
            case_period: period("case_period", self.case_period, base.case_period, 180)?,
            unbonding_period: period("unbonding_period", self.unbonding_period, base.unbonding_period, 180)?,
            timelock: period("timelock", self.timelock, base.timelock, 30)?,
            min_stake: (self.min_stake.as_ref())
                .map_or(Some(base.min_stake), |stake| stake.to_units(decimals))
                .filter(|stake| *stake < 1 << 96)
                .ok_or_else(|| {
                    outside("min_stake", format!("a smaller amount, with at most {decimals} decimals"))
                })?,
        })
    }
}
