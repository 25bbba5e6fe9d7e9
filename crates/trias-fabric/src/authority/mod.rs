//! The authority pre-check, and the facts and history that it rests on.

mod edition;
mod grounds;
mod precheck;

pub use edition::{Edition, InstitutionFile};
pub(crate) use grounds::{Archive, Grounds};
pub(crate) use precheck::{Objection, Pass, Signers};
