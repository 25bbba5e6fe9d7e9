//! Exact percentages.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use trias_input::{Decimal, Diagnostic, lenient};

/// The most that lets 100 fit in 64 bits.
const DECIMALS: u8 = 17;
const ONE: u64 = 10_u64.pow(DECIMALS as u32);

/// A percentage from 0 to 100, exact to 17 decimals.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Percent(u64);

impl Percent {
    pub(crate) const ALL: Self = Self::whole(100);

    pub(crate) const fn whole(percent: u8) -> Self {
        Self(percent as u64 * ONE)
    }
}

/// A sum of percentages, which can pass 100.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Total(u128);

impl From<Percent> for Total {
    fn from(percent: Percent) -> Self {
        Self(percent.0.into())
    }
}

impl std::ops::AddAssign<Percent> for Total {
    fn add_assign(&mut self, percent: Percent) {
        self.0 += u128::from(percent.0);
    }
}

impl std::iter::Sum<Percent> for Total {
    fn sum<I: Iterator<Item = Percent>>(shares: I) -> Self {
        Self(shares.map(|share| u128::from(share.0)).sum())
    }
}

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Decimal::from_units(self.0, DECIMALS).fmt(f)
    }
}

impl FromStr for Percent {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let text = text.trim();
        // No percent reaches a thousand, so a comma can only mark decimals.
        let number: Decimal = text.strip_suffix('%').unwrap_or(text).replacen(',', ".", 1).parse()?;
        if number > Decimal::from(100) {
            return Err(Diagnostic::new(format!("{number} is not a percent")).with_help("use 0 to 100"));
        }
        let units = number.to_units(DECIMALS).and_then(|units| u64::try_from(units).ok());
        units.map(Self).ok_or_else(|| {
            Diagnostic::new(format!("the percent {number} has too many decimals")).with_help("round it to 17")
        })
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Total::from(*self).fmt(f)
    }
}

impl fmt::Debug for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}%")
    }
}

impl Serialize for Percent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Percent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        lenient::text(deserializer)?.parse().map_err(Diagnostic::into_serde)
    }
}

impl JsonSchema for Percent {
    fn schema_name() -> Cow<'static, str> {
        "Percent".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["number", "string"], "minimum": 0, "maximum": 100})
    }
}
