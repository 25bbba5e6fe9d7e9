//! Turns revert data into a sentence with the cause and the mend.

use std::fmt;

use alloy::{
    primitives::Bytes,
    sol_types::{Revert, SolError, SolInterface},
};

use super::{
    Obstacle, Role,
    abi::{
        Collaboration::SafeERC20FailedOperation, DevToken::DevTokenErrors as Token,
        Errors::ErrorsErrors as Abi,
    },
};
use crate::ChainError;

/// How many bytes of a failed call's reason are shown.
const MAX_REASON: usize = 200;

/// Why a Trias contract, or an OpenZeppelin token, said no. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    name: &'static str,
    sentence: String,
    obstacle: Option<Obstacle>,
}

impl Refusal {
    /// `None` if the data is no error that Trias knows.
    pub fn decode(data: &[u8]) -> Option<Self> {
        let Ok(error) = Abi::abi_decode(data) else {
            return Self::of_token(data);
        };
        let obstacle = if let Abi::TaskBlocked(e) = &error { Obstacle::from_code(e.obstacle) } else { None };
        Some(Self { name: Abi::name_by_selector(error.selector())?, sentence: sentence(error)?, obstacle })
    }

    /// The name of the Solidity error, such as `MissionExists`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// What blocked a transaction task.
    pub const fn obstacle(&self) -> Option<Obstacle> {
        self.obstacle
    }

    fn of_token(data: &[u8]) -> Option<Self> {
        if let Ok(SafeERC20FailedOperation { token }) = SafeERC20FailedOperation::abi_decode(data) {
            let sentence = format!(
                "the token {token} declined a transfer; check the balance, the allowance and any block"
            );
            return Some(Self { name: "SafeERC20FailedOperation", sentence, obstacle: None });
        }
        let error = Token::abi_decode(data).ok()?;
        let sentence = match &error {
            Token::ERC20InsufficientBalance(e) => format!(
                "{} has {} base units of the token and needs {}; send it the difference",
                e.sender, e.balance, e.needed
            ),
            Token::ERC20InsufficientAllowance(e) => format!(
                "{} may take {} base units of the token and needs {}; approve that amount first",
                e.spender, e.allowance, e.needed
            ),
            _ => "the token does not deal with the zero address; name a real one".into(),
        };
        Some(Self { name: Token::name_by_selector(error.selector())?, sentence, obstacle: None })
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.sentence)
    }
}

impl ChainError {
    /// Why a Trias contract reverted, if that is what happened.
    pub fn refusal(&self) -> Option<Refusal> {
        Refusal::decode(self.revert_data()?)
    }
}

#[expect(clippy::too_many_lines, reason = "one arm for each error")]
fn sentence(error: Abi) -> Option<String> {
    Some(match error {
        Abi::WrongCaller(e) if e.expected.is_zero() => "nobody has been named who may do this".into(),
        Abi::WrongCaller(e) => format!("only {} may do this; send it with that key", e.expected),
        Abi::MissingRole(e) => {
            let role = Role::from_code(e.role)?;
            format!("{} does not hold the {role} role; ask the governor to grant it", e.account)
        }
        Abi::ZeroAddress(_) => "the zero address was given; name a real one".into(),
        Abi::OutOfBounds(e) if e.name == "deadline" => {
            format!(
                "the deadline must lie between {} and {}; set one in that range",
                time(e.min),
                time(e.max)
            )
        }
        Abi::OutOfBounds(e) => format!("{} must be from {} to {}; change it", quoted(&e.name), e.min, e.max),
        Abi::TooEarly(e) => format!("this is not possible until {}; try again then", time(e.readyAt)),
        Abi::InsufficientFunds(e) => format!("only {} base units are there; ask for no more", e.available),
        Abi::InexactTransfer(e) => format!(
            "{} base units were sent and {} arrived; deploy with a token that takes no fee on transfer",
            e.expected, e.received
        ),
        Abi::BadSignature(_) => {
            "a signature is not the required signer's; have exactly this signed again for this deployment"
                .into()
        }
        Abi::NoQuorum(e) => format!(
            "{} of the {} needed have agreed, counting only eligible parties and each principal once; collect more signatures",
            e.counted, e.needed
        ),
        Abi::ConflictOfInterest(e) => {
            format!(
                "{} has a stake in what it would approve or judge; choose an independent party",
                e.principal
            )
        }
        Abi::AlreadyWired(_) => "this deployment is already complete; nothing is left to do".into(),
        Abi::NoAmendment(_) => "no amendment is pending; propose one first".into(),
        Abi::ExcludedRole(e) => format!(
            "{} would hold two powers that must stay apart; give the role to another party, or revoke the other first",
            e.principal
        ),
        Abi::NestedPrincipal(e) => format!(
            "{} would both answer for others and be answered for; affiliate each account with the party at the top, lowest first",
            e.account
        ),
        Abi::StaleVersion(e) => format!("the institution is at version {}; publish a higher one", e.current),
        Abi::NotMember(e) => format!(
            "a signature recovers to {}, who is not a member of the body; have members sign exactly these terms",
            e.signer
        ),
        Abi::AlreadyRegistered(e) => {
            format!("{} is already registered; change it, or use another name", e.id)
        }
        Abi::UnknownAgent(e) => format!("there is no agent {}; register it first", e.agent),
        Abi::UnknownService(e) => format!("the agent has no service {}; register it first", e.service),
        Abi::AgentSuspended(e) => format!("agent {} is suspended; have that lifted, or use another", e.agent),
        Abi::AgentUnderstaked(e) => {
            format!(
                "agent {} has less than the minimum stake of {} base units; add stake",
                e.agent, e.minStake
            )
        }
        Abi::ServiceRetired(e) => format!("service {} is retired; use another", e.service),
        Abi::VersionChanged(e) => {
            format!("service {} is now at version {}; have the mission approved again", e.service, e.current)
        }
        Abi::CasePending(e) => {
            format!("a case is pending against agent {}; wait for its ruling, or for it to lapse", e.agent)
        }
        Abi::MalformedScope(_) => "the scope has a field that its kind does not use; set that to zero".into(),
        Abi::UnknownCase(e) => format!("there is no case {}; check the id, or wait for the freeze", e.caseId),
        Abi::RulingNotApplicable(_) => {
            "the case cannot take this ruling in its present status; read it again".into()
        }
        Abi::CannotSlash(_) => {
            "only a case on an agent or a service can slash, before it lapses; rule without slashing".into()
        }
        Abi::MissionExists(e) => {
            format!("mission {} was funded before; change its salt to run it anew", e.mission)
        }
        Abi::UnknownMission(e) => {
            format!("there is no mission {} in this deployment; fund it first", e.mission)
        }
        Abi::NotInPlan(_) => {
            "this is not part of the approved plan; build it from the plan that was funded".into()
        }
        Abi::TaskBlocked(e) => format!("task {} cannot run: {}", e.task, Obstacle::from_code(e.obstacle)?),
        Abi::NotHeld(e) => format!("no pay is held for task {}; there is nothing to refund", e.task),
        Abi::InsufficientGas(_) => {
            "too little gas is left for the mission's predicate; raise the gas limit".into()
        }
        Abi::NoMandate(e) => format!(
            "account {} does not let missions of {} call from it; have it give that mandate at the Gate",
            e.account, e.sponsor
        ),
        Abi::ForbiddenTarget(e) => format!(
            "a transaction task may not call {}, a Trias contract or the account itself; make that call directly",
            e.target
        ),
        Abi::CallFailed(e) => format!("call {} from the account failed: {}", e.index, reason(&e.reason)),
    })
}

/// The callee chose these bytes, so they are not read as a Trias error, and are cut short.
fn reason(data: &Bytes) -> String {
    match (Refusal::of_token(data), Revert::abi_decode(data)) {
        (Some(refusal), _) => refusal.sentence,
        (None, Ok(revert)) => quoted(&revert.reason),
        (None, Err(_)) if data.is_empty() => "it gave no reason".into(),
        (None, Err(_)) => data.slice(..data.len().min(MAX_REASON)).to_string(),
    }
}

fn quoted(text: &str) -> String {
    format!("`{}`", text.chars().take(MAX_REASON).collect::<String>().escape_debug())
}

fn time(seconds: alloy::primitives::U256) -> String {
    let timestamp = jiff::Timestamp::from_second(seconds.saturating_to());
    timestamp.map_or_else(|_| format!("Unix time {seconds}"), |time| time.to_string())
}
