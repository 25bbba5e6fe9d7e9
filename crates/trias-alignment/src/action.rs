//! What calls were read to do.

use std::fmt::Write;

use alloy::primitives::{Address, U256};
use trias_input::Decimal;

use crate::{
    Assessment,
    operation::{Operation, has_word, words},
    tokens::{self, Asset, Tokens},
};

/// Evidence lists this many amounts and recipients of a call, since each may have a finding that repeats it.
const MAX_SHOWN: usize = 16;

/// All the calls of a proposal, with those inside other calls laid out in order.
#[derive(Debug)]
pub(crate) struct Reading {
    pub(crate) actions: Vec<Action>,
    pub(crate) unread: Vec<Unread>,
    /// An account, such as a Safe, that makes some of the calls and is not their sender.
    pub(crate) other_account: Option<Address>,
    /// The findings that need no claim.
    pub(crate) faults: Assessment,
}

impl Default for Reading {
    fn default() -> Self {
        Self { actions: Vec::new(), unread: Vec::new(), other_account: None, faults: Assessment::blank() }
    }
}

/// A call whose meaning is not known.
#[derive(Debug)]
pub(crate) struct Unread {
    /// The index of the proposal's call that it is, or is inside.
    pub(crate) call: usize,
    pub(crate) place: String,
    pub(crate) contract: Address,
    pub(crate) why: String,
}

/// One call, decoded.
#[derive(Debug)]
pub(crate) struct Action {
    pub(crate) place: String,
    pub(crate) contract: Address,
    /// Whose assets it moves.
    pub(crate) account: Option<Address>,
    pub(crate) function: String,
    /// What its descriptor calls it.
    pub(crate) title: String,
    pub(crate) kind: Kind,
    pub(crate) legs: Vec<Leg>,
    /// Who is paid or credited.
    pub(crate) recipients: Vec<Address>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A plain transfer of the native currency or of a token.
    Payment,
    Approval {
        spender: Address,
    },
    Other,
}

/// An amount in a call.
#[derive(Clone, Debug)]
pub(crate) struct Leg {
    pub(crate) label: String,
    pub(crate) role: Role,
    pub(crate) asset: Asset,
    pub(crate) units: U256,
    pub(crate) decimals: Option<u8>,
    /// Whether the number stands for "all" or "unlimited".
    pub(crate) is_all: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// What the call is about.
    Principal,
    /// The most that a trade may cost.
    Ceiling,
    /// What must come back.
    Proceeds,
    Fee,
    /// Native currency that is sent along, of which the descriptor says nothing.
    Value,
    /// A part or a term of another amount.
    Detail,
}

impl Leg {
    pub(crate) fn native(label: &str, role: Role, units: U256) -> Self {
        Self { label: label.into(), role, asset: Asset::Native, units, decimals: Some(18), is_all: false }
    }

    /// In whole tokens.
    pub(crate) fn amount(&self) -> Option<Decimal> {
        tokens::whole(self.units, self.decimals.filter(|_| !self.is_all)?)
    }

    pub(crate) fn is_moved(&self) -> bool {
        matches!(self.role, Role::Principal | Role::Ceiling | Role::Value)
    }

    pub(crate) fn show(&self, tokens: &Tokens<'_>) -> String {
        if self.is_all {
            return format!("any amount of {}", tokens.name(&self.asset).trim_start_matches("of "));
        }
        tokens.show(&self.asset, self.units, self.decimals)
    }
}

impl Action {
    /// What its title and its function's name say that it does, in that order.
    pub(crate) fn operations(&self) -> impl Iterator<Item = Operation> {
        [&self.title, &self.function].into_iter().filter_map(|name| Operation::named_by(name))
    }

    pub(crate) fn is(&self, operation: Operation) -> bool {
        self.operations().any(|own| own == operation)
    }

    /// Whether `text` holds its title or its function's name.
    pub(crate) fn is_named_in(&self, text: &str) -> bool {
        let text = words(text);
        let holds = |name: Vec<String>| !name.is_empty() && text.windows(name.len()).any(|run| run == name);
        holds(words(&self.title)) || holds(words(&self.function))
    }

    pub(crate) fn is_approval(&self) -> bool {
        matches!(self.kind, Kind::Approval { .. })
    }

    pub(crate) fn is_inward(&self) -> bool {
        self.operations().next().is_some_and(Operation::is_inward)
    }

    /// Whether a leg may leave the account. A withdrawal costs only its own shares, or what it queues.
    pub(crate) fn takes(&self, leg: &Leg) -> bool {
        let is_queued = [&self.title, &self.function].iter().any(|name| has_word(name, &["request"]));
        leg.is_moved() && (!self.is_inward() || is_queued || leg.asset == Asset::Token(self.contract))
    }

    pub(crate) fn moved(&self) -> impl Iterator<Item = &Leg> {
        self.legs.iter().filter(|leg| leg.is_moved())
    }

    /// A line of evidence.
    pub(crate) fn describe(&self, tokens: &Tokens<'_>) -> String {
        let mut text = format!("{} at {}", self.function, self.contract);
        for leg in self.legs.iter().take(MAX_SHOWN) {
            let _ = write!(text, "; {}: {}", leg.label, leg.show(tokens));
        }
        if let Kind::Approval { spender } = self.kind {
            let _ = write!(text, "; spender: {spender}");
        }
        for recipient in self.recipients.iter().take(MAX_SHOWN) {
            let _ = write!(text, "; recipient: {recipient}");
        }
        let more =
            self.legs.len().saturating_sub(MAX_SHOWN) + self.recipients.len().saturating_sub(MAX_SHOWN);
        if more > 0 {
            let _ = write!(text, "; and {more} more");
        }
        format!("{text} ({})", self.place)
    }
}

/// Routers write the caller as address 0 or 1.
pub(crate) fn is_placeholder(address: Address) -> bool {
    address.is_zero() || address == Address::with_last_byte(1)
}
