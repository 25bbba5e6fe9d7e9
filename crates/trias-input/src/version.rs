//! The `version` that every format carries.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Diagnostic, Source, lenient};

/// The `version` of a format whose newest is `NEWEST`. It is written as that, and a later one is refused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version<const NEWEST: u32>;

impl<const NEWEST: u32> Version<NEWEST> {
    /// Takes the error from reading `source`. A later format is refused for its version, and not for
    /// whichever of its keys is new.
    pub fn or(error: Diagnostic, source: &Source) -> Diagnostic {
        #[derive(Deserialize)]
        struct Versioned<const NEWEST: u32> {
            #[serde(rename = "version")]
            _version: Option<Version<NEWEST>>,
        }
        let read = source.parse_in_parts(drop::<Versioned<NEWEST>>);
        read.err().filter(|fault| fault.path() == Some("version")).unwrap_or(error)
    }
}

impl<const NEWEST: u32> Serialize for Version<NEWEST> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(NEWEST)
    }
}

impl<'de, const NEWEST: u32> Deserialize<'de> for Version<NEWEST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let found: u32 = lenient::whole(deserializer)?;
        if (1..=NEWEST).contains(&found) {
            return Ok(Self);
        }
        let cause = format!("this file has format version {found}, and this Trias reads {NEWEST}");
        let mend = if found == 0 { "versions start at 1" } else { "upgrade Trias" };
        Err(Diagnostic::new(cause).with_help(mend).into_serde())
    }
}
