//! Numbers, lengths of time and sizes, as people write them.

use std::{borrow::Cow, str::FromStr, time::Duration};

use jiff::{Span, SpanRelativeTo};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer};
use trias_input::{Decimal, Diagnostic, Timestamp, lenient};

/// A whole number, with or without quotes.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(bound(deserialize = "T: TryFrom<u128>"))]
#[schemars(inline, bound = "T: JsonSchema", description = "")]
pub(crate) struct Whole<T>(#[serde(deserialize_with = "lenient::whole")] pub(crate) T);

/// `true` or `false`, with or without quotes.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[schemars(inline, description = "")]
pub(crate) struct Switch(#[serde(deserialize_with = "lenient::boolean")] pub(crate) bool);

/// A length of time, such as `30s` or `7 days`. A day has 24 hours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Period(pub(crate) Duration);

/// A number of bytes, such as `4096` or `64 KiB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size(pub(crate) u64);

/// A moment, or a time after the plan is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Deadline {
    In(Period),
    At(Timestamp),
}

impl Period {
    pub(crate) fn millis(self) -> u64 {
        self.0.as_millis().try_into().unwrap_or(u64::MAX)
    }
}

impl FromStr for Period {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let span = text.trim().to_lowercase().parse::<Span>().ok();
        span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()).ok())
            .and_then(|duration| duration.try_into().ok())
            .map(Self)
            .ok_or_else(|| {
                Diagnostic::new(format!("`{text}` is not a length of time"))
                    .with_help("write a number and a unit up to weeks, such as \"30s\", \"5m\" or \"7d\"")
            })
    }
}

impl FromStr for Size {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = match unit.trim().to_lowercase().as_str() {
            "" | "b" | "bytes" => Some(1_u64),
            "kb" => Some(1_000),
            "kib" => Some(1 << 10),
            "mb" => Some(1_000_000),
            "mib" => Some(1 << 20),
            _ => None,
        };
        let bytes = || number.trim().parse::<Decimal>().ok()?.checked_mul(&unit?.into())?.to_units(0);
        bytes().and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or_else(|| {
            Diagnostic::new(format!("`{text}` is not a size"))
                .with_help("write a whole number of bytes, or use kB, KiB, MB or MiB, as in \"64 KiB\"")
        })
    }
}

impl FromStr for Deadline {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        text.parse().map(Self::In).or_else(|_| text.parse().map(Self::At)).map_err(|error: Diagnostic| {
            error.with_help("write a length of time such as \"7d\", or a date such as 2030-01-31")
        })
    }
}

macro_rules! written_as_text {
    ($($name:ident: $about:literal;)*) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                lenient::text(deserializer)?.parse().map_err(Diagnostic::into_serde)
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": ["string", "integer"], "description": $about })
            }
        }
    )*};
}

written_as_text! {
    Period: "A length of time, such as `30s` or `7d`";
    Size: "A number of bytes, such as `4096` or `64 KiB`";
    Deadline: "A length of time such as `7d`, or a date";
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_lengths_of_time() {
        for (text, millis) in
            [("250ms", 250), ("1h 30m", 5_400_000), (" 2 Days", 172_800_000), ("1.5s", 1500)]
        {
            assert_eq!(text.parse::<Period>().unwrap().millis(), millis, "{text}");
        }
        for text in ["30", "-5s", "1 month", ""] {
            assert!(text.parse::<Period>().is_err(), "{text}");
        }
    }

    #[test]
    fn reads_sizes() {
        for (text, bytes) in [("4096", 4096), ("64 KiB", 65_536), ("1.5MB", 1_500_000)] {
            assert_eq!(text.parse(), Ok(Size(bytes)), "{text}");
        }
        for text in ["1.5", "KiB", "3 pages", "-1"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_deadline_is_a_length_of_time_or_a_date() {
        assert_eq!("1h".parse(), Ok(Deadline::In(Period(Duration::from_hours(1)))));
        assert_eq!("1970-01-02".parse(), Ok(Deadline::At(Timestamp::from_unix(86_400))));
    }
}
