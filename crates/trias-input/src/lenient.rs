//! Functions for `#[serde(deserialize_with)]` that take a value whether or not it is in quotes.

use std::fmt;

use serde::de::{Deserializer, Error, MapAccess, Unexpected, Visitor};

use crate::text::{clip, normalized};
use crate::{Decimal, Diagnostic};

/// Asked for a newtype of this name, `serde_json` hands over the value as it was written, and other
/// formats carry on as usual. Should it ever stop, long numbers would be refused, not rounded.
const JSON_RAW_VALUE: &str = "$serde_json::private::RawValue";
const TOML_DATETIME: &str = "$__toml_private_datetime";

/// A string, or a number, boolean or TOML date as text. No digit of a number is lost.
pub fn text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    scalar(deserializer, "text or a number")
}

/// `true` or `false`, also in quotes and in any case, or as `yes` and `no`, or 1 and 0.
pub fn boolean<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    let text = scalar(deserializer, "true or false")?;
    match &*normalized(&text) {
        "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" => Ok(false),
        _ => Err(D::Error::invalid_value(Unexpected::Str(&text), &"true or false")),
    }
}

/// A whole number that is not negative, in any spelling that [`Decimal`] takes.
pub fn whole<'de, D: Deserializer<'de>, T: TryFrom<u128>>(deserializer: D) -> Result<T, D::Error> {
    let text = scalar(deserializer, "a whole number")?;
    let number: Decimal = text.parse().map_err(Diagnostic::into_serde)?;
    let whole = number.to_units(0).and_then(|whole| T::try_from(whole).ok());
    whole.ok_or_else(|| {
        let help =
            if number.to_string().contains('.') { "leave out the decimals" } else { "use a smaller one" };
        Diagnostic::new(format!("`{}` is not a whole number in range", clip(&text, 40)))
            .with_help(help)
            .into_serde()
    })
}

pub(crate) fn scalar<'de, D: Deserializer<'de>>(
    deserializer: D,
    expected: &'static str,
) -> Result<String, D::Error> {
    deserializer.deserialize_newtype_struct(JSON_RAW_VALUE, Scalar(expected))
}

struct Scalar(&'static str);

impl<'de> Visitor<'de> for Scalar {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_any(self)
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<String, E> {
        Ok(value.to_owned())
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_i128<E: Error>(self, value: i128) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_u128<E: Error>(self, value: u128) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<String, E> {
        let text = value.to_string();
        if text.replace(['.', '-'], "").trim_matches('0').len() > f64::DIGITS as usize {
            let error = Diagnostic::new("this number has more digits than can be read exactly");
            return Err(error.with_help("put it in quotes to keep every digit").into_serde());
        }
        Ok(text)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<String, A::Error> {
        let found = match map.next_key::<String>()?.as_deref() {
            Some(TOML_DATETIME) => return map.next_value(),
            Some(JSON_RAW_VALUE) => {
                let raw: String = map.next_value()?;
                match raw.as_bytes().first() {
                    Some(b'"') => return serde_json::from_str(&raw).map_err(A::Error::custom),
                    Some(b'{') => Unexpected::Map,
                    Some(b'[') => Unexpected::Seq,
                    Some(b'n') => Unexpected::Other("null"),
                    _ => return Ok(raw),
                }
            }
            _ => Unexpected::Map,
        };
        Err(A::Error::invalid_type(found, &self))
    }
}
