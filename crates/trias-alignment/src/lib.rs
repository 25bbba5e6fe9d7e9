//! Checks that a transaction does what was asked.
//!
//! An [`Aligner`] decodes the calls of a [`Proposal`], simulates them if it is given a chain, and compares
//! what they do with the [`Claim`] and the intent. Only then may a judge, a language model, add a rejection.
//! Nothing here knows who approved the proposal.
//!
//! [`Address`], [`Bytes`] and [`U256`] are those of `alloy-primitives` 1. Nothing else of alloy is in this interface.
//!
//! ```
//! use trias_alignment::{Address, Aligner, Bytes, Call, Node, Proposal};
//! use trias_input::Timestamp;
//!
//! let call = Call::new(Address::repeat_byte(7), "15000000000000000000".parse()?, Bytes::new());
//! let proposal = Proposal::new("Pay 1.5 ETH for the audit", 1, vec![call]);
//! let assessment = Aligner::default().decode(&proposal, Timestamp::from_unix(0));
//!
//! assert_eq!(assessment.findings[0].node, Node::AmountMatching);
//! assert_eq!(assessment.findings[0].summary, "the intent states 1.5 ETH, and the calls have 15 ETH");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod action;
mod aligner;
mod assessment;
mod decode;
mod descriptor;
mod http;
mod intent;
mod judge;
mod operation;
mod proposal;
mod question;
mod rules;
mod sanctions;
mod settings;
mod simulation;
mod tokens;

pub use aligner::Aligner;
pub use alloy::primitives::{Address, Bytes, U256};
pub use assessment::{Assessment, Finding, Gap, Node};
pub use proposal::{Call, Claim, Defect, Proposal};
#[doc(hidden)]
pub use question::Question;
pub use question::{Answer, Opinion};
pub use settings::{JudgeSettings, Settings};
pub use simulation::Chain;
pub use tokens::Token;
