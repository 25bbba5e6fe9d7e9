//! Derives from an institution's facts whether an approver had the authority.
//!
//! An [`Institution`] is compiled once, from a TOML or JSON [`Source`] or from [`Facts`] that were built in
//! code. [`Institution::check`] then judges a [`Request`] by seven [families](Family) of rules, and
//! [`Institution::explain`] gives the same answer with the facts behind it.
//!
//! - Go ahead on [`Status::Pass`] alone. A request that leaves out a fact which a rule needs is
//!   [`Status::Undetermined`].
//! - The caller verifies signatures, and keeps a [`History`] of what it has let through, so that totals and
//!   rings of mutual approval can be found.
//! - A check reads no file and no clock. One institution answers for every point in time, from any thread.
//!
//! ```
//! use trias_authority::{Approval, Family, History, Institution, Request, Source, Status};
//!
//! let institution = Institution::load(&Source::new("institution.toml", r#"
//!     entities = [
//!         { id = "charter", kind = "charter", root = "constitutional" },
//!         { id = "treasury", kind = "organization" },
//!         { id = "council", kind = "body" },
//!     ]
//!     mandates = [{ id = "oversight", independent = true }]
//!     designations = [{ from = "charter", to = "council", mandate = "oversight" }]
//!     relationships = [{ from = "treasury", kind = "funds", to = "council", percent = 60, since = 2025-06-01 }]
//! "#))?;
//!
//! let (may, june) = ("2025-05-20".parse()?, "2025-06-20".parse()?);
//! let mut request = Request::default();
//! request.actor = Some("treasury".into());
//! request.approver = Some("council".into());
//! request.chain = institution.designation_chains("council", may).remove(0);
//! request.approval = Some(Approval::verified(may));
//!
//! let history = History::default();
//! assert_eq!(institution.check(&request, &history, may).status(), Status::Pass);
//!
//! let explanation = institution.explain(&request, &history, june);
//! assert_eq!(explanation.assessment.primary(), Some(Family::CapturedApprover));
//! let steps = &explanation.evidence[0].steps;
//! assert_eq!(steps[1].text, "treasury funds 60% of the income of council since 2025-06-01");
//! assert_eq!(steps[1].place.to_string(), "institution.toml:9");
//! # Ok::<(), trias_authority::Diagnostic>(())
//! ```
//!
//! `examples/approve_payments.rs` guards a series of payments. The crate `trias-check` adds records in JSON,
//! and compares calldata with what was asked.

mod assessment;
mod blocs;
mod case;
mod cite;
mod compile;
mod control;
mod evidence;
pub mod facts;
mod forest;
mod graph;
mod history;
mod horizon;
mod institution;
mod keyword;
mod lint;
mod model;
mod moment;
mod names;
mod percent;
mod request;
mod rules;
mod ties;
mod validate;

pub use assessment::{Assessment, Family, Finding, Status};
pub use evidence::{Evidence, Explanation, Gap, Place, Relation, Step};
pub use facts::{EntityKind, Facts, Party, PastApproval, RelationshipKind};
pub use graph::Graph;
pub use history::History;
pub use institution::{EntityRef, Institution};
pub use lint::{Level, Remark};
pub use percent::Percent;
pub use request::{Approval, Disclosure, DisclosureStatus, Link, Method, Request};
#[doc(hidden)]
pub use rules::explain_without_institution;
pub use trias_input::{Decimal, Diagnostic, Source, Timestamp};
