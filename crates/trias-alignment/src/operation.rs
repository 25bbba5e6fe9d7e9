//! The kinds of operation, and the words that name them.

/// What a call does, as coarsely as people agree on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Transfer,
    Approve,
    Deposit,
    Withdraw,
    Swap,
    Borrow,
    Repay,
    Claim,
    Bridge,
    Wrap,
    Unwrap,
}

impl Operation {
    /// The operation that the first telling word of `text` names.
    pub(crate) fn named_by(text: &str) -> Option<Self> {
        Self::all_in(text).into_iter().next()
    }

    pub(crate) fn all_in(text: &str) -> Vec<Self> {
        let words = words(text);
        let is_liquidity = words.iter().any(|word| word == "liquidity");
        let of_word = |word: &String| {
            Some(match word.as_str() {
                "transfer" | "send" | "pay" | "payment" | "payout" | "payroll" | "disburse" | "donate"
                | "reimburse" | "purchase" => Self::Transfer,
                "approve" | "approval" | "allowance" | "permit" => Self::Approve,
                "deposit" | "supply" | "stake" | "restake" | "lock" | "mint" | "lend" => Self::Deposit,
                "withdraw" | "withdrawal" | "withdrawals" | "redeem" | "redemption" | "unstake"
                | "unstaking" | "unlock" | "exit" | "undelegate" | "cooldown" => Self::Withdraw,
                "add" | "provide" if is_liquidity => Self::Deposit,
                "remove" if is_liquidity => Self::Withdraw,
                "swap" | "buy" | "sell" | "trade" | "exchange" | "convert" | "fill" => Self::Swap,
                "borrow" => Self::Borrow,
                "repay" | "repayment" => Self::Repay,
                "claim" | "harvest" => Self::Claim,
                "bridge" => Self::Bridge,
                "wrap" => Self::Wrap,
                "unwrap" => Self::Unwrap,
                _ => return None,
            })
        };
        words.iter().filter_map(of_word).collect()
    }

    /// Whether the amount comes out of a protocol, and not out of the account.
    pub(crate) fn is_inward(self) -> bool {
        matches!(self, Self::Withdraw | Self::Borrow | Self::Claim)
    }
}

/// The words of a phrase or of an identifier in any case style, in lower case.
pub(crate) fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower = false;
    for c in text.chars() {
        if follows_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        follows_lower = c.is_lowercase() || c.is_ascii_digit();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// Whether `text` holds one of the lower-case words in `any`.
pub(crate) fn has_word(text: &str, any: &[&str]) -> bool {
    words(text).iter().any(|word| any.contains(&word.as_str()))
}
