//! Checks that a transaction does what was asked.
//!
//! An [`Aligner`] decodes the calls of a [`Proposal`], simulates them if it is given a chain, and compares
//! what they do with the [`Claim`] and the intent. Only then may a [`Judge`] add a rejection of its own.
//! Nothing here knows who approved the proposal.
//!
//! ```
//! use alloy::primitives::{Address, Bytes, utils::parse_ether};
//! use trias_alignment::{Aligner, Call, Node, Proposal};
//! use trias_input::Timestamp;
//!
//! let call = Call::new(Address::repeat_byte(7), parse_ether("15")?, Bytes::new());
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
mod intent;
mod judge;
mod operation;
mod proposal;
mod rules;
mod sanctions;
mod settings;
mod simulation;
mod tokens;

pub use aligner::Aligner;
pub use assessment::{Assessment, Finding, Gap, Node};
pub use judge::{Answer, Judge, Opinion, Question};
pub use proposal::{Call, Claim, Defect, Proposal};
pub use settings::{JudgeSettings, Settings};
pub use simulation::Chain;
pub use tokens::Token;
