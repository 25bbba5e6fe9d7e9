//! Verdicts on records of approved actions.
//!
//! A node calls [`authorize`] before every attempt, and for a transaction task adds its alignment with
//! [`compose`]. `trias check` reads [`Records`] and gives each to a
//! [`Checker`]. Both run the same rules and give the same [`Verdict`].
//!
//! ```
//! use trias_check::{Checker, Config, Record, Status};
//! use trias_input::{Source, Timestamp};
//!
//! let record = Record::read(&Source::new("record.json", r#"{"sample_id": "empty", "approver": {}}"#))?;
//! let verdict = Checker::new(None).config(Config::Authority).check(&record, Timestamp::from_unix(0));
//!
//! assert_eq!(verdict.status, Status::Reject);
//! assert_eq!(verdict.primary_failure_node.as_deref(), Some("authority_partition.captured_approver"));
//! assert_eq!(verdict.findings[0].evidence[0], "no approver is named (approver.approver_id)");
//! # Ok::<(), trias_input::Diagnostic>(())
//! ```

mod checker;
mod config;
pub mod eval;
mod record;
mod verdict;
mod wire;

pub use checker::{Checker, authorize};
pub use config::Config;
pub use record::{BadRecord, Record, Records};
pub use trias_authority::{Gap, Status, Step};
pub use verdict::{Finding, Verdict, compose};
