//! Verdicts on records of approved actions: had the approver the authority, and do the calls do what was asked?
//!
//! A [`Checker`] judges each [`Record`], as `trias check` does, and gives a [`Verdict`] with its evidence. Go
//! ahead on [`Status::Pass`] alone.
//!
//! | To | Use |
//! |---|---|
//! | read JSON | [`Record::read`] for one record, [`Records`] for a stream |
//! | judge with no I/O | [`Checker::check`] |
//! | also simulate the calls, or ask a model | [`Checker::examine`], with an [`Aligner`](alignment::Aligner) and a [`Chain`](alignment::Chain) |
//! | build the request in code, or count earlier approvals | [`authorize`], and [`compose`] to add the calls |
//!
//! The signatures in a record are taken on trust: verify them before you write `signature_valid`.
//!
//! ```
//! use trias_check::{Checker, Record, Source, Status, Timestamp};
//!
//! let record = Record::read(&Source::new("record.json", r#"{"sample_id": "empty", "approver": {}}"#))?;
//! let verdict = Checker::new(None).check(&record, Timestamp::from_unix(0));
//!
//! assert_eq!(verdict.status, Status::Reject);
//! assert_eq!(verdict.primary_failure_node.as_deref(), Some("authority_partition.captured_approver"));
//! assert_eq!(verdict.findings[0].evidence[0], "no approver is named (approver.approver_id)");
//! # Ok::<(), trias_check::Diagnostic>(())
//! ```
//!
//! `examples/check_records.rs` judges a payment against an institution. The two layers are here as
//! [`authority`] and [`alignment`]; for the first alone, the crate `trias-authority` is far smaller.

mod checker;
mod config;
#[doc(hidden)]
pub mod eval;
mod record;
mod verdict;
mod wire;

pub use checker::{Checker, authorize};
pub use config::Config;
pub use record::{BadRecord, Record, Records};
pub use trias_alignment as alignment;
pub use trias_authority as authority;
pub use trias_authority::{Diagnostic, Gap, Institution, Source, Status, Step, Timestamp};
pub use verdict::{Finding, Verdict, compose};
