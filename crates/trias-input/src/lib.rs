//! Reads files as people save them, and says where they are wrong.
//!
//! Every file that Trias reads is decoded here, so that a byte-order mark, UTF-16 or a Windows line
//! end means the same everywhere.
//!
//! [`Source`], [`Diagnostic`], [`Decimal`] and [`Timestamp`] are part of the interface of `trias-authority` and
//! `trias-check`. The items that this documentation hides serve the other crates of Trias, and may change.
//!
//! ```
//! use trias_input::{Decimal, Source};
//!
//! #[derive(Debug, serde::Deserialize)]
//! #[serde(deny_unknown_fields)]
//! struct Task {
//!     price: Decimal,
//! }
//!
//! let task: Task = Source::new("task.toml", "price = 12.50").parse()?;
//! assert_eq!(task.price.to_units(6), Some(12_500_000));
//!
//! let error = Source::new("task.toml", "\nprise = 12.50").parse::<Task>().unwrap_err();
//! assert_eq!(error.line(), Some(2));
//! assert_eq!(error.help(), Some("did you mean `price`?"));
//! # Ok::<(), trias_input::Diagnostic>(())
//! ```

mod decimal;
mod decode;
mod diagnostic;
mod json;
#[doc(hidden)]
pub mod lenient;
mod path;
mod source;
mod stream;
mod text;
mod timestamp;
mod toml;
mod version;

pub use decimal::Decimal;
pub use diagnostic::Diagnostic;
pub use source::Source;
#[doc(hidden)]
pub use stream::JsonStream;
#[doc(hidden)]
pub use text::{Plain, composed, normalize, normalized, suggest};
pub use timestamp::Timestamp;
#[doc(hidden)]
pub use version::Version;
