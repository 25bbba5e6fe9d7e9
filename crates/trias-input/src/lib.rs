//! Reads files as people save them, and says where they are wrong.
//!
//! Every file that Trias reads is decoded here, so that a byte-order mark, UTF-16 or a Windows line
//! end means the same everywhere.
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
pub mod lenient;
mod path;
mod source;
mod stream;
mod text;
mod timestamp;
mod toml;

pub use decimal::Decimal;
pub use diagnostic::Diagnostic;
pub use source::Source;
pub use stream::JsonStream;
pub use text::{Plain, normalize, normalized, suggest};
pub use timestamp::Timestamp;
