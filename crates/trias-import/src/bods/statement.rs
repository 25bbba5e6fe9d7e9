//! What is read of a BODS 0.4 statement. Other keys are ignored.

use std::fmt;

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use trias_authority::Percent;
use trias_input::{Decimal, Diagnostic, Source, Timestamp, lenient, normalize};

/// Keys are folded to lower case before they are read.
#[derive(Deserialize)]
pub(super) struct Statement {
    #[serde(rename = "recordid", deserialize_with = "lenient::text")]
    pub(super) record: String,
    #[serde(rename = "recordtype")]
    pub(super) kind: Code,
    #[serde(rename = "recordstatus")]
    status: Option<Code>,
    #[serde(rename = "statementdate")]
    pub(super) date: Timestamp,
    #[serde(rename = "publicationdetails")]
    publication: Option<Publication>,
    #[serde(rename = "recorddetails")]
    pub(super) details: Details,
}

#[derive(Deserialize)]
struct Publication {
    #[serde(rename = "publicationdate")]
    date: Option<Timestamp>,
    publisher: Option<Value>,
}

#[derive(Deserialize)]
pub(super) struct Details {
    name: Option<String>,
    names: Option<Vec<Name>>,
    #[serde(rename = "entitytype")]
    entity_type: Option<EntityType>,
    #[serde(rename = "persontype")]
    person_type: Option<Code>,
    /// A record's id, or a reason why there is none.
    pub(super) subject: Option<Value>,
    #[serde(rename = "interestedparty")]
    pub(super) party: Option<Value>,
    pub(super) interests: Option<Vec<Interest>>,
    #[serde(rename = "componentrecords")]
    components: Option<Vec<IgnoredAny>>,
}

#[derive(Deserialize)]
struct Name {
    #[serde(rename = "type")]
    kind: Option<Code>,
    #[serde(rename = "fullname")]
    full: Option<String>,
}

#[derive(Deserialize)]
struct EntityType {
    #[serde(rename = "type")]
    kind: Option<Code>,
}

#[derive(Deserialize)]
pub(super) struct Interest {
    #[serde(rename = "type")]
    pub(super) kind: Option<Code>,
    #[serde(rename = "directorindirect")]
    directness: Option<Code>,
    pub(super) share: Option<Share>,
    #[serde(rename = "startdate")]
    pub(super) since: Option<Timestamp>,
    #[serde(rename = "enddate")]
    pub(super) until: Option<Timestamp>,
}

#[derive(Deserialize)]
pub(super) struct Share {
    pub(super) exact: Option<Size>,
    pub(super) minimum: Option<Size>,
    pub(super) maximum: Option<Size>,
    #[serde(rename = "exclusiveminimum")]
    pub(super) above: Option<Size>,
    #[serde(rename = "exclusivemaximum")]
    pub(super) below: Option<Size>,
}

/// Any number from 0 to 100. A register that divides in floating point gives more decimals than a
/// [`Percent`] holds, and those are cut off.
#[derive(Clone, Copy)]
pub(super) struct Size(pub(super) Percent);

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = lenient::text(deserializer)?;
        let cut = || {
            let plain = text.parse::<Decimal>().ok()?.to_string();
            let (whole, fraction) = plain.split_once('.')?;
            format!("{whole}.{fraction:.17}").parse().ok()
        };
        text.parse().or_else(|error: Diagnostic| cut().ok_or_else(|| error.into_serde())).map(Self)
    }
}

/// A value from one of the standard's code lists.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Code(String);

impl Code {
    pub(super) fn folded(&self) -> String {
        normalize(&self.0)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.trim())
    }
}

fn is(code: Option<&Code>, word: &str) -> bool {
    code.is_some_and(|code| code.0.trim().eq_ignore_ascii_case(word))
}

impl Statement {
    pub(super) fn read(source: &Source) -> Result<Self, Diagnostic> {
        let source = source.with_folded_keys();
        let head: Value = source.parse()?;
        let declared = head.pointer("/publicationdetails/bodsversion").map(Value::to_string);
        let is_other = declared.is_some_and(|version| version.trim_matches(['"', ' ']) != "0.4");
        if is_other || head.get("recordid").is_none() {
            let error =
                source.error_at("publicationdetails.bodsversion", "this is not a statement of BODS 0.4");
            return Err(error.on_line(source.first_line()).with_help("ask the publisher for version 0.4"));
        }
        let statement: Self = source.parse()?;
        Ok(Self { record: statement.record.trim().to_owned(), ..statement })
    }

    pub(super) fn publisher(&self) -> Option<String> {
        let publisher = self.publication.as_ref()?.publisher.as_ref()?;
        publisher.get("name").or_else(|| publisher.get("url"))?.as_str().map(normalize)
    }

    pub(super) fn is_closed(&self) -> bool {
        is(self.status.as_ref(), "closed")
    }

    /// A correction keeps the date of the statement that it corrects, and is published later.
    pub(super) fn order(&self) -> (Timestamp, Option<Timestamp>) {
        (self.date, self.publication.as_ref().and_then(|publication| publication.date))
    }
}

impl Details {
    fn entity_type(&self) -> Option<&Code> {
        self.entity_type.as_ref()?.kind.as_ref()
    }

    pub(super) fn is_state(&self) -> bool {
        is(self.entity_type(), "state")
    }

    /// The legal name, or else the first. What stands for the name of someone unknown is none.
    pub(super) fn name(&self) -> Option<&str> {
        let code = self.entity_type().or(self.person_type.as_ref()).map(Code::folded).unwrap_or_default();
        let names = || self.names.iter().flatten();
        let legal = names().filter(|name| is(name.kind.as_ref(), "legal"));
        let name =
            self.name.as_deref().or_else(|| legal.chain(names()).find_map(|name| name.full.as_deref()));
        let is_withheld = code.starts_with("anonymous") || code.starts_with("unknown");
        name.map(str::trim).filter(|name| !name.is_empty() && !is_withheld)
    }

    pub(super) fn is_indirect(&self, interest: &Interest) -> bool {
        let directness = interest.directness.as_ref();
        let has_components = self.components.as_ref().is_some_and(|records| !records.is_empty());
        is(directness, "indirect") || (has_components && !is(directness, "direct"))
    }
}
