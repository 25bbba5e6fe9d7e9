//! Turns spreadsheets and Beneficial Ownership Data Standard 0.4 into an institution's facts.
//!
//! ```
//! use trias_input::Source;
//!
//! let people = Source::new("people.csv", "id,kind,phone\nana,person,555\nnorthwind,organization,");
//! let shares = Source::new("shares.csv", "From;Kind;To;Percent\nAna;Owns;Northwind;12,5 %");
//! let import = trias_import::import(&[people, shares], None)?;
//!
//! assert!(import.to_toml().contains("percent = \"12.5\""));
//! assert_eq!(import.notes[0].cause(), "the column `phone` is not carried over");
//! # Ok::<(), trias_input::Diagnostic>(())
//! ```
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod bods;
mod gathered;
mod sheet;

use serde::Serialize;
use trias_authority::facts::{Designation, Entity, Mandate, Relationship};
use trias_authority::{Facts, Institution};
use trias_input::{Diagnostic, Source};

use crate::gathered::Gathered;

/// The result of an import.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Import {
    /// What is new.
    pub facts: Lists,
    /// Whatever was left out or had to be estimated, each with its place.
    pub notes: Vec<Diagnostic>,
}

/// The lists of an institution that an import can fill.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lists {
    /// Who there is.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<Entity>,
    /// How they stand to each other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub relationships: Vec<Relationship>,
    /// The kinds of authority.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mandates: Vec<Mandate>,
    /// Who gave which mandate to whom.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub designations: Vec<Designation>,
}

impl Import {
    /// The new facts as an institution's file, or as the end of one.
    #[expect(clippy::missing_panics_doc, reason = "see below")]
    #[expect(clippy::expect_used, reason = "facts are strings, small numbers and booleans in tables")]
    pub fn to_toml(&self) -> String {
        toml::to_string(&self.facts).expect("TOML can hold every fact")
    }
}

/// Reads CSV sheets and BODS files, which are told apart by their content, and checks that what they say
/// fits together, and fits the institution in `base`, if there is one.
pub fn import(sources: &[Source], base: Option<&Source>) -> Result<Import, Diagnostic> {
    let mut known = Facts::default();
    if let Some(base) = base {
        Institution::load(base)?;
        known = Facts::read(base)?;
    }
    let mut gathered = Gathered::new(known);
    let (registers, sheets): (Vec<&Source>, Vec<&Source>) =
        sources.iter().partition(|source| source.is_json());
    for sheet in sheets {
        sheet::read(sheet, &mut gathered)?;
    }
    bods::read(&registers, &mut gathered)?;
    gathered.finish()
}
