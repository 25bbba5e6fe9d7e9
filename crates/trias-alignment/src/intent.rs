//! The amounts and addresses that an intent states. Nothing else of the prose is interpreted.

use std::{collections::BTreeSet, fmt};

use alloy::primitives::Address;
use trias_input::{Decimal, normalize};

use crate::tokens::{Asset, Tokens};

/// "About" allows one part in this many.
const LEEWAY: u64 = 20;

/// An amount beside a word that may be a symbol.
#[derive(Debug)]
pub(crate) struct Stated {
    pub(crate) amount: Decimal,
    pub(crate) symbol: String,
    pub(crate) assets: Vec<Asset>,
    /// Whether it is given for something else, as in "100 USDC for ETH".
    pub(crate) is_exchanged: bool,
    bound: Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Bound {
    Exactly,
    AtMost,
    AtLeast,
    About,
}

impl Stated {
    pub(crate) fn allows(&self, amount: &Decimal) -> bool {
        match self.bound {
            Bound::Exactly => *amount == self.amount,
            Bound::AtMost => *amount <= self.amount,
            Bound::AtLeast => *amount >= self.amount,
            Bound::About => {
                let difference = amount.checked_sub(&self.amount).or_else(|| self.amount.checked_sub(amount));
                difference.and_then(|it| it.checked_mul(&LEEWAY.into())).is_some_and(|it| it <= self.amount)
            }
        }
    }

    pub(crate) fn is_known(&self) -> bool {
        !matches!(self.assets.as_slice(), [Asset::Named(_)])
    }
}

impl fmt::Display for Stated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound = match self.bound {
            Bound::Exactly => "",
            Bound::AtMost => "at most ",
            Bound::AtLeast => "at least ",
            Bound::About => "about ",
        };
        write!(f, "{bound}{} {}", self.amount, self.symbol)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Intent {
    pub(crate) amounts: Vec<Stated>,
    pub(crate) addresses: Vec<Address>,
}

impl Intent {
    pub(crate) fn read(text: &str, tokens: &Tokens<'_>) -> Self {
        let words = split(text);
        let mut intent = Self::default();
        let word = |at: Option<usize>| at.and_then(|at| words.get(at)).map_or("", String::as_str);
        let mut trailing = Vec::new();
        for (at, raw) in words.iter().enumerate() {
            if let Ok(address) = normalize(bare(raw)).parse() {
                intent.addresses.push(address);
                continue;
            }
            let Some((amount, glued)) = number(raw) else { continue };
            let mut after = glued.into_iter().chain(words.iter().skip(at + 1).map(String::as_str)).peekable();
            let factor = after.peek().and_then(|word| multiplier(word));
            let amount = factor.and_then(|factor| amount.checked_mul(&factor.into())).unwrap_or(amount);
            let mut after = after.skip(factor.is_some().into());
            let stated = |symbol: &str, starts_at: usize, next: &str| Stated {
                amount: amount.clone(),
                symbol: bare(symbol).into(),
                assets: tokens.resolve(bare(symbol)),
                is_exchanged: ["for", "to", "into"].contains(&normalize(next).as_str()),
                bound: bound(word(starts_at.checked_sub(2)), word(starts_at.checked_sub(1)), raw),
            };
            let (next, beyond) = (after.next().unwrap_or_default(), after.next().unwrap_or_default());
            let before = word(at.checked_sub(1));
            let ends_clause = |word: &str| word.ends_with([',', '.', ';', ')']);
            if !ends_clause(raw) && !next.starts_with("0x") {
                intent.amounts.push(stated(next, at, beyond));
            }
            if !ends_clause(before) && !before.starts_with("0x") && (glued.is_none() || factor.is_some()) {
                trailing.push(stated(before, at.saturating_sub(1), next));
            }
        }
        // "USDC 500" counts only where no amount stands before the symbol, as in "500 USDC 30 days late".
        let leading: BTreeSet<_> = intent.amounts.iter().map(|it| &it.assets).collect();
        trailing.retain(|it| !leading.contains(&it.assets));
        intent.amounts.append(&mut trailing);
        intent
    }

    /// The amounts that are stated in one of `assets`.
    pub(crate) fn amounts_of(&self, assets: &[Asset]) -> Vec<&Stated> {
        self.amounts
            .iter()
            .filter(|stated| stated.assets.iter().any(|asset| assets.contains(asset)))
            .collect()
    }

    /// Whether `amount` is one of those amounts, or the sum of them all.
    pub(crate) fn states(&self, assets: &[Asset], amount: &Decimal) -> bool {
        let stated = self.amounts_of(assets);
        let sum = stated.iter().try_fold(Decimal::default(), |sum, it| sum.checked_add(&it.amount));
        stated.iter().any(|it| it.allows(amount)) || (stated.len() > 1 && sum.as_ref() == Some(amount))
    }
}

/// Splits at white space, but keeps "40 000" together.
fn split(text: &str) -> Vec<String> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let mut words: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let is_group =
            word.split(['.', ',']).next().is_some_and(|group| group.len() == 3 && is_digits(group));
        match words.last_mut() {
            Some(last)
                if is_group && last.len() < 80 && last.split('_').all(|g| g.len() <= 3 && is_digits(g)) =>
            {
                last.push('_');
                last.push_str(word);
            }
            _ => words.push(word.into()),
        }
    }
    words
}

fn bare(word: &str) -> &str {
    word.trim_matches(|c: char| !c.is_alphanumeric())
}

/// The number that a word starts with, and the letters that follow it without a space.
fn number(word: &str) -> Option<(Decimal, Option<&str>)> {
    let word = word.trim_start_matches(['(', '[', '"', '\'', '“', '*', '~', '$']);
    let end = word.find(|c: char| !c.is_ascii_digit() && !",._'’".contains(c)).unwrap_or(word.len());
    let (digits, rest) = word.split_at_checked(end)?;
    let digits = digits.trim_end_matches(|c: char| !c.is_ascii_digit());
    let glued = Some(rest).filter(|rest| !bare(rest).is_empty());
    if rest.starts_with('%') || glued.is_some_and(|rest| !rest.starts_with(char::is_alphabetic)) {
        return None;
    }
    // A field refuses `25,000` as ambiguous. In English prose the comma marks thousands.
    let amount = digits.parse().or_else(|_| digits.replacen(',', "_", 1).parse()).ok()?;
    Some((amount, glued))
}

fn multiplier(word: &str) -> Option<u64> {
    match normalize(bare(word)).as_str() {
        "k" | "thousand" => Some(1_000),
        "m" | "mn" | "million" => Some(1_000_000),
        "b" | "bn" | "billion" => Some(1_000_000_000),
        _ => None,
    }
}

fn bound(second_last: &str, last: &str, number: &str) -> Bound {
    match (normalize(bare(second_last)).as_str(), normalize(bare(last)).as_str()) {
        ("up", "to") | ("at", "most") | (_, "max" | "maximum") | ("maximum", "of") => Bound::AtMost,
        ("at", "least") | (_, "min" | "minimum") | ("minimum", "of") => Bound::AtLeast,
        (_, "about" | "around" | "roughly" | "approximately" | "approx") => Bound::About,
        _ if number.starts_with('~') => Bound::About,
        _ => Bound::Exactly,
    }
}
