//! Exact decimal numbers, for money.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use bigdecimal::num_bigint::{BigInt, Sign};
use bigdecimal::{BigDecimal, ToPrimitive};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::clip;
use crate::{Diagnostic, lenient};

/// On either side of the point. The largest 256-bit number has 78.
const MAX_DIGITS: i64 = 80;

/// An exact number that is not negative, with up to 80 digits on either side of the point.
///
/// It reads `1234.5`, `1,234.50`, `1.234,50`, `1 234,5` and `1.2345e3` alike, and refuses `1,234`,
/// which is a different number in different countries. It is written as a string, in its shortest form.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal(BigDecimal);

impl Decimal {
    /// The number that `units` stand for in a token with `decimals` decimals.
    pub fn from_units(units: u128, decimals: u8) -> Self {
        Self(BigDecimal::new(units.into(), decimals.into()))
    }

    /// In the smallest units of a token with `decimals` decimals, unless that is inexact or too large.
    pub fn to_units(&self, decimals: u8) -> Option<u128> {
        let scaled = self.0.with_scale(decimals.into());
        (scaled == self.0).then(|| scaled.into_bigint_and_scale().0.to_u128())?
    }

    /// Whether this is 0.
    pub fn is_zero(&self) -> bool {
        self.0.sign() == Sign::NoSign
    }

    /// The sum, unless it has too many digits.
    pub fn checked_add(&self, other: &Self) -> Option<Self> {
        let ((a, scale), (b, other_scale)) = (self.0.as_bigint_and_scale(), other.0.as_bigint_and_scale());
        // The general sum copies both numbers first.
        Self::bounded(if scale == other_scale {
            BigDecimal::new(&*a + &*b, scale)
        } else {
            &self.0 + &other.0
        })
    }

    /// The difference, unless it is negative.
    pub fn checked_sub(&self, other: &Self) -> Option<Self> {
        Self::bounded(&self.0 - &other.0)
    }

    /// The product, unless it has too many digits.
    pub fn checked_mul(&self, other: &Self) -> Option<Self> {
        Self::bounded(&self.0 * &other.0)
    }

    fn bounded(number: BigDecimal) -> Option<Self> {
        let (digits, scale) = number.as_bigint_and_scale();
        if digits.sign() == Sign::Minus {
            return None;
        }
        if digits.bits() <= 256 && (0..=MAX_DIGITS).contains(&scale) {
            return Some(Self(number));
        }
        let number = number.normalized();
        let scale = number.fractional_digit_count();
        let whole_digits = i64::try_from(number.digits()).ok()? - scale;
        (scale <= MAX_DIGITS && whole_digits <= MAX_DIGITS).then_some(Self(number))
    }
}

impl From<u64> for Decimal {
    fn from(whole: u64) -> Self {
        Self(whole.into())
    }
}

impl FromStr for Decimal {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        const MAX_BYTES: usize = 400;
        let text = text.trim();
        let refuse =
            |why: &str, help: &str| Diagnostic::new(format!("`{}` {why}", clip(text, 40))).with_help(help);
        let malformed =
            || refuse("is not a number", "write digits and a decimal point with no unit, such as 1250.75");
        let too_long = || refuse("has too many digits", "use at most 80 on either side of the point");
        if text.len() > MAX_BYTES {
            return Err(too_long());
        }
        let text = &text.chars().map(narrow).collect::<String>();
        let (negative, unsigned) = match text.strip_prefix(['-', '−']) {
            Some(unsigned) => (true, unsigned),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().map_err(|_| malformed())?),
            None => (unsigned, 0),
        };
        let (whole, fraction) = split_at_point(mantissa);
        if mantissa.contains(',') && fraction.len() == 3 && is_leading_group(whole) {
            let help = format!("write {whole}{fraction} or {whole}.{fraction}");
            return Err(refuse("is ambiguous: the comma may mark thousands or decimals", &help));
        }
        let digits = ungroup(whole).ok_or_else(malformed)? + fraction;
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(malformed());
        }
        let digits: BigInt = digits.parse().map_err(|_| malformed())?;
        let scale = i64::try_from(fraction.len()).map_err(|_| too_long())? - i64::from(exponent);
        let number = Self::bounded(BigDecimal::new(digits, scale)).ok_or_else(too_long)?;
        if negative && !number.is_zero() {
            return Err(refuse("is negative", "use a number that is 0 or more"));
        }
        Ok(number)
    }
}

/// East Asian keyboards type full-width digits. Normalizing would also turn `10²` into 102.
fn narrow(c: char) -> char {
    if ('＋'..='９').contains(&c) { char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c) } else { c }
}

/// The decimal mark is the last point or comma, unless that sign occurs twice and so marks thousands.
fn split_at_point(number: &str) -> (&str, &str) {
    let mark = number.chars().rfind(|c| matches!(c, '.' | ','));
    let halves = mark.and_then(|mark| number.rsplit_once(mark).filter(|(whole, _)| !whole.contains(mark)));
    halves.unwrap_or((number, ""))
}

fn is_leading_group(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && digits.starts_with(|first| matches!(first, '1'..='9'))
}

/// Drops the marks between thousands, if they are all alike and where they belong.
fn ungroup(whole: &str) -> Option<String> {
    const MARKS: [char; 9] = [',', '.', '_', ' ', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}'];
    let Some(mark) = whole.chars().find(|c| MARKS.contains(c)) else { return Some(whole.to_owned()) };
    let mut groups = whole.split(mark);
    (groups.next().is_some_and(is_leading_group) && groups.all(|group| group.len() == 3))
        .then(|| whole.replace(mark, ""))
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad_integral(true, "", &self.0.normalized().to_plain_string())
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        lenient::scalar(deserializer, "a number")?.parse().map_err(Diagnostic::into_serde)
    }
}

impl JsonSchema for Decimal {
    fn schema_name() -> Cow<'static, str> {
        "Decimal".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "An exact number that is not negative, such as \"12.50\".",
            "type": ["string", "number"],
            "minimum": 0,
        })
    }
}
