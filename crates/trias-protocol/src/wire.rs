//! The HTTP protocol between a node and a sidecar, as `docs/protocol.md` describes it.
//!
//! Readers ignore fields that they do not know. Any other change takes a new version in the paths.

use alloy_primitives::{Address, B256, Signature};
use alloy_sol_types::SolStruct;
use serde::{Deserialize, Serialize};

use crate::{Delivery, Domain, Json, Key, MissionId, ServiceId, TaskProof, recover};

/// Takes a [`SignedDispatch`] and answers with a [`Reply`].
pub const DISPATCH_PATH: &str = "/v1/dispatch";
/// Takes a [`SignedCancel`].
pub const CANCEL_PATH: &str = "/v1/cancel";
/// Takes a [`Checkpoint`](crate::Checkpoint), which the agent's owner can relay to be paid.
pub const CLAIM_PATH: &str = "/v1/claim";

/// The largest request body.
pub const MAX_REQUEST_BYTES: usize = 32 << 20;
/// The largest output, in canonical form.
pub const MAX_OUTPUT_BYTES: usize = 16 << 20;
/// The longest reason or message that is kept.
pub const MAX_REASON_BYTES: usize = 2048;

mod typed {
    alloy_sol_types::sol! {
        struct Dispatch {
            bytes32 mission;
            uint32 task;
            bytes32 service;
            uint32 attempt;
            bool repeatable;
            string intent;
            bytes32 input;
            uint64 deadlineMs;
        }

        struct Cancel {
            bytes32 mission;
            uint32 task;
            bytes32 service;
            uint32 attempt;
        }
    }
}

/// A node's order to run one attempt of a task. Sending it again never runs it again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dispatch {
    /// The mission that pays for the task.
    pub mission: MissionId,
    /// The task's terms, and their place in the mission's plan.
    pub proof: TaskProof,
    /// Which of the task's offers is being called.
    pub service: ServiceId,
    /// Tells a new attempt from a repeated message.
    pub attempt: u32,
    /// Whether to run even though an earlier attempt may have had effects.
    pub repeatable: bool,
    /// What the task is for, in words.
    pub intent: String,
    /// The input, with the outputs of earlier tasks filled in.
    pub input: Json,
    /// When to give up, in milliseconds since the Unix epoch.
    pub deadline_ms: u64,
}

impl Dispatch {
    /// The task's index in the plan.
    pub fn task(&self) -> u32 {
        self.proof.task().index
    }

    /// The EIP-712 digest. It leaves out the proof, which the plan's root vouches for.
    pub fn digest(&self, domain: &Domain) -> B256 {
        typed::Dispatch {
            mission: self.mission.0,
            task: self.task(),
            service: self.service.0,
            attempt: self.attempt,
            repeatable: self.repeatable,
            intent: self.intent.clone(),
            input: self.input.hash(),
            deadlineMs: self.deadline_ms,
        }
        .eip712_signing_hash(&domain.eip712())
    }

    /// Signs with the node's operator key.
    pub fn sign(self, domain: &Domain, operator: &Key) -> SignedDispatch {
        SignedDispatch { signature: operator.sign(&self.digest(domain)), dispatch: self }
    }

    /// What the agent signs when it answers with `output`.
    pub fn delivery(&self, output: &Json) -> Delivery {
        Delivery { mission: self.mission, task: self.task(), service: self.service, output: output.hash() }
    }

    /// The order that stops this attempt.
    pub fn cancel(&self) -> Cancel {
        Cancel { mission: self.mission, task: self.task(), service: self.service, attempt: self.attempt }
    }
}

/// A [`Dispatch`] as it is sent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignedDispatch {
    /// The order.
    pub dispatch: Dispatch,
    /// The operator's signature of its digest.
    #[serde(with = "hex_signature")]
    pub signature: Signature,
}

impl SignedDispatch {
    /// Who signed. An altered message gives some other address, so the caller must check the role.
    pub fn signer(&self, domain: &Domain) -> Option<Address> {
        recover(&self.dispatch.digest(domain), &self.signature)
    }
}

/// A node's order to stop an attempt, or never to start it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cancel {
    /// The mission.
    pub mission: MissionId,
    /// The task's index in the plan.
    pub task: u32,
    /// The service that was called.
    pub service: ServiceId,
    /// The attempt to stop. Others are left alone.
    pub attempt: u32,
}

impl Cancel {
    /// The EIP-712 digest.
    pub fn digest(&self, domain: &Domain) -> B256 {
        let Self { mission, task, service, attempt } = *self;
        typed::Cancel { mission: mission.0, task, service: service.0, attempt }
            .eip712_signing_hash(&domain.eip712())
    }

    /// Signs with the node's operator key.
    pub fn sign(self, domain: &Domain, operator: &Key) -> SignedCancel {
        SignedCancel { signature: operator.sign(&self.digest(domain)), cancel: self }
    }
}

/// A [`Cancel`] as it is sent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SignedCancel {
    /// The order.
    pub cancel: Cancel,
    /// The operator's signature of its digest.
    #[serde(with = "hex_signature")]
    pub signature: Signature,
}

impl SignedCancel {
    /// Who signed. An altered message gives some other address, so the caller must check the role.
    pub fn signer(&self, domain: &Domain) -> Option<Address> {
        recover(&self.cancel.digest(domain), &self.signature)
    }
}

/// How an attempt ended. Exhaustive on purpose: a node must decide what each case means for payment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Reply {
    /// The agent did the work.
    Delivered {
        /// The result.
        output: Json,
        /// The agent's signature of [`Dispatch::delivery`].
        #[serde(with = "hex_signature")]
        signature: Signature,
        /// The code that the agent says it ran. Nothing proves it.
        code_hash: B256,
    },
    /// The attempt is over and gave no result.
    Failed {
        /// Why, in the agent's words.
        reason: String,
        /// Whether a new attempt is safe and could go better.
        retryable: bool,
    },
    /// The work may or may not have been done. Only a new attempt marked `repeatable` will run.
    Unknown,
}

/// The body of every answer that is not a success. It says nothing of how an attempt ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// The kind, for programs.
    pub code: RefusalCode,
    /// The cause, for people.
    pub message: String,
}

impl Refusal {
    /// A refusal whose message is cut to one short line.
    pub fn new(code: RefusalCode, message: impl AsRef<str>) -> Self {
        Self { code, message: one_line(message.as_ref()) }
    }
}

/// The kinds of [`Refusal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RefusalCode {
    /// The body is not the message that the path takes.
    Malformed,
    /// The body is over [`MAX_REQUEST_BYTES`].
    TooLarge,
    /// The path, its version or the method is not served.
    Unsupported,
    /// The signer does not hold the operator role.
    NotOperator,
    /// The mission is not funded and open.
    NotFunded,
    /// The task is not in the funded plan, or is not this agent's.
    NotAssigned,
    /// This sidecar does not run the service.
    UnknownService,
    /// The attempt's number was already used with another input.
    Conflict,
    /// The dispatch's deadline is so long past that it may be a replay.
    Expired,
    /// The sidecar is full or stopping, or cannot reach its chain or its disk.
    Unavailable,
    /// A code from a later release.
    #[serde(other)]
    Other,
}

impl RefusalCode {
    /// The HTTP status that goes with the code.
    pub fn status(self) -> u16 {
        match self {
            Self::Malformed | Self::Other => 400,
            Self::NotOperator | Self::NotFunded | Self::NotAssigned | Self::Expired => 403,
            Self::Unsupported | Self::UnknownService => 404,
            Self::Conflict => 409,
            Self::TooLarge => 413,
            Self::Unavailable => 503,
        }
    }

    /// Whether the same message may succeed later. A sidecar's view of the chain can lag the node's.
    pub fn is_transient(self) -> bool {
        matches!(self, Self::Unavailable | Self::NotFunded)
    }
}

/// The other party's words made fit for a log or a terminal: at most [`MAX_REASON_BYTES`], with no
/// line breaks, control characters or changes of direction.
pub fn one_line(text: &str) -> String {
    let text = text.trim();
    let unfit = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.split_at(text.floor_char_boundary(MAX_REASON_BYTES)).0.replace(unfit, " ")
}

/// A signature as the 65 bytes `r ‖ s ‖ v` in hex, which every Ethereum library reads and writes.
mod hex_signature {
    use alloy_primitives::{FixedBytes, Signature};
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    pub(super) fn serialize<S: Serializer>(signature: &Signature, serializer: S) -> Result<S::Ok, S::Error> {
        FixedBytes(signature.as_bytes()).serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Signature, D::Error> {
        Signature::from_raw_array(&FixedBytes::<65>::deserialize(deserializer)?.0).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn foreign_text_becomes_one_short_line() {
        assert_eq!(one_line(" a\nb\u{1b}[2J\u{202E}c\n"), "a b [2J c");
        assert_eq!(one_line(&"€".repeat(1000)), "€".repeat(MAX_REASON_BYTES / 3));
    }

    #[test]
    fn reads_what_a_later_release_may_add() {
        let refusal: Refusal = serde_json::from_str(r#"{"code":"new","message":"m","hint":1}"#).unwrap();
        assert_eq!(refusal.code, RefusalCode::Other);
        let reply: Reply = serde_json::from_str(r#"{"status":"unknown","since":1}"#).unwrap();
        assert_eq!(reply, Reply::Unknown);
    }
}
