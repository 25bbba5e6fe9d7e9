//! Which token a symbol means, and what its units are worth.
//!
//! Anyone can deploy a token that calls itself USDC, so a symbol is never read from a chain, and it
//! belongs to the most trusted source that has it: the caller, Trias, each list in turn, the descriptors.

mod builtin;

use std::collections::HashMap;

use alloy::primitives::{Address, U256};
use serde::Deserialize;
use trias_input::{Decimal, Diagnostic, Source, lenient, normalize};

use crate::{Proposal, simulation::Effects};

/// With more, one whole token would not fit in 256 bits.
pub(crate) const MAX_DECIMALS: u8 = 77;
const NATIVE_DECIMALS: u8 = 18;

/// An ERC-20 token on the chain of a [`Proposal`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    address: Address,
    symbol: String,
    decimals: u8,
}

impl Token {
    /// The token at `address`.
    pub fn new(address: Address, symbol: impl Into<String>, decimals: u8) -> Self {
        Self { address, symbol: symbol.into(), decimals }
    }
}

/// What an amount is an amount of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Asset {
    Native,
    Token(Address),
    /// A symbol, normalized, whose address nobody has given.
    Named(String),
    /// The calldata does not say.
    Unknown,
}

impl Asset {
    /// Contracts write the native currency as one of two placeholders.
    pub(crate) fn at(address: Address) -> Self {
        if address.is_zero() || address == Address::repeat_byte(0xee) {
            Self::Native
        } else {
            Self::Token(address)
        }
    }
}

/// What one source says of a token. A descriptor often gives no decimals.
#[derive(Debug)]
pub(crate) struct Listing {
    pub(crate) chain_id: u64,
    pub(crate) address: Address,
    pub(crate) symbol: String,
    pub(crate) decimals: Option<u8>,
}

/// The tokens of every chain.
#[derive(Debug)]
pub(crate) struct Catalog {
    symbols: HashMap<(u64, Address), String>,
    decimals: HashMap<(u64, Address), u8>,
    addresses: HashMap<(u64, String), Vec<Address>>,
    vault_assets: HashMap<(u64, Address), Address>,
}

impl Default for Catalog {
    fn default() -> Self {
        let mut catalog = Self {
            symbols: HashMap::new(),
            decimals: HashMap::new(),
            addresses: HashMap::new(),
            vault_assets: HashMap::new(),
        };
        catalog.add_source(builtin::CHAINS.into_iter().flat_map(|(chain_id, rows)| {
            rows.iter().map(move |&(symbol, decimals, address)| Listing {
                chain_id,
                address,
                symbol: symbol.into(),
                decimals: Some(decimals),
            })
        }));
        for (vault, asset) in builtin::VAULTS {
            let address = |symbol| catalog.addresses.get(&(1, normalize(symbol)))?.first().copied();
            if let Some((vault, asset)) = address(vault).zip(address(asset)) {
                catalog.add_vault(1, vault, asset);
            }
        }
        catalog
    }
}

impl Catalog {
    /// Adds a source that is less trusted than those before it.
    pub(crate) fn add_source(&mut self, listings: impl IntoIterator<Item = Listing>) {
        let mut added = HashMap::<_, Vec<Address>>::new();
        for Listing { chain_id, address, symbol, decimals } in listings {
            if let Some(decimals) = decimals {
                self.decimals.entry((chain_id, address)).or_insert(decimals);
            }
            let key = (chain_id, normalize(&symbol));
            if !self.addresses.contains_key(&key) {
                let addresses = added.entry(key).or_default();
                if !addresses.contains(&address) {
                    addresses.push(address);
                }
                self.symbols.entry((chain_id, address)).or_insert(symbol);
            }
        }
        self.addresses.extend(added);
    }

    pub(crate) fn add_vault(&mut self, chain_id: u64, vault: Address, asset: Address) {
        self.vault_assets.entry((chain_id, vault)).or_insert(asset);
    }

    /// Adds a file in the standard token list format.
    pub(crate) fn add_list(&mut self, source: &Source) -> Result<(), Diagnostic> {
        #[derive(Deserialize)]
        struct List {
            tokens: Vec<Row>,
        }
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Row {
            #[serde(deserialize_with = "lenient::whole")]
            chain_id: u64,
            address: String,
            symbol: String,
            #[serde(deserialize_with = "lenient::whole")]
            decimals: u8,
        }
        let mut listings = Vec::new();
        for (index, row) in source.parse::<List>()?.tokens.into_iter().enumerate() {
            let refuse = |key: &str, cause: &str| source.error_at(&format!("tokens[{index}].{key}"), cause);
            let address = match row.address.trim().parse() {
                Ok(address) => address,
                // Published lists also hold the tokens of chains with other kinds of address.
                Err(_) if !row.address.trim().starts_with("0x") => continue,
                Err(_) => {
                    return Err(refuse("address", "this is no address").with_help("write 40 hex digits"));
                }
            };
            if row.decimals > MAX_DECIMALS {
                return Err(refuse("decimals", "no token has more than 77 decimals"));
            }
            listings.push(Listing {
                chain_id: row.chain_id,
                address,
                symbol: row.symbol,
                decimals: Some(row.decimals),
            });
        }
        self.add_source(listings);
        Ok(())
    }
}

/// The tokens as one proposal sees them.
pub(crate) struct Tokens<'a> {
    catalog: &'a Catalog,
    chain_id: u64,
    own: &'a [Token],
    effects: Option<&'a Effects>,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(catalog: &'a Catalog, proposal: &'a Proposal, effects: Option<&'a Effects>) -> Self {
        Self { catalog, chain_id: proposal.chain_id, own: &proposal.tokens, effects }
    }

    /// What a symbol or an address means. The list is never empty.
    pub(crate) fn resolve(&self, name: &str) -> Vec<Asset> {
        let name = normalize(name);
        if let Ok(address) = name.parse() {
            return vec![Asset::at(address)];
        }
        if builtin::native_symbol(self.chain_id).is_some_and(|native| native.eq_ignore_ascii_case(&name)) {
            return vec![Asset::Native];
        }
        if let Some(token) = self.own.iter().find(|token| normalize(&token.symbol) == name) {
            return vec![Asset::at(token.address)];
        }
        let key = (self.chain_id, name);
        match self.catalog.addresses.get(&key) {
            Some(addresses) => addresses.iter().copied().map(Asset::at).collect(),
            None => vec![Asset::Named(key.1)],
        }
    }

    /// Whether a trusted source has both its symbol and its decimals.
    pub(crate) fn is_listed(&self, asset: &Asset) -> bool {
        match asset {
            Asset::Native => builtin::native_symbol(self.chain_id).is_some(),
            Asset::Token(address) => self.listed_decimals(*address).is_some(),
            Asset::Named(_) | Asset::Unknown => false,
        }
    }

    pub(crate) fn decimals(&self, asset: &Asset) -> Option<u8> {
        match asset {
            Asset::Native => Some(NATIVE_DECIMALS),
            Asset::Token(address) => {
                self.listed_decimals(*address).or_else(|| self.effects?.decimals.get(address).copied())
            }
            Asset::Named(_) | Asset::Unknown => None,
        }
    }

    /// The token that an ERC-4626 vault holds.
    pub(crate) fn vault_asset(&self, vault: Address) -> Option<Address> {
        let listed = self.catalog.vault_assets.get(&(self.chain_id, vault));
        listed.or_else(|| self.effects?.vault_assets.get(&vault)).copied()
    }

    /// Whether this is the native currency or its wrapped form.
    pub(crate) fn is_native_or_wrapped(&self, asset: &Asset) -> bool {
        let wrapped = builtin::native_symbol(self.chain_id).map(|native| self.resolve(&format!("W{native}")));
        *asset == Asset::Native || wrapped.is_some_and(|wrapped| wrapped.contains(asset))
    }

    pub(crate) fn name(&self, asset: &Asset) -> String {
        match asset {
            Asset::Native => builtin::native_symbol(self.chain_id).unwrap_or("of the native currency").into(),
            Asset::Token(address) => {
                let own = self.own(*address).map(|token| &token.symbol);
                let symbol = own.or_else(|| self.catalog.symbols.get(&(self.chain_id, *address)));
                let symbol = symbol.filter(|symbol| self.resolve(symbol).contains(asset));
                symbol.cloned().unwrap_or_else(|| format!("of {address}"))
            }
            Asset::Named(symbol) => symbol.to_uppercase(),
            Asset::Unknown => "of an unnamed token".into(),
        }
    }

    /// An amount in whole tokens if the decimals are known, and else in units.
    pub(crate) fn show(&self, asset: &Asset, units: U256, decimals: Option<u8>) -> String {
        match decimals.and_then(|decimals| whole(units, decimals)) {
            Some(amount) => format!("{amount} {}", self.name(asset)),
            None => format!("{units} units of {}", self.name(asset).trim_start_matches("of ")),
        }
    }

    fn own(&self, address: Address) -> Option<&Token> {
        self.own.iter().find(|token| token.address == address)
    }

    fn listed_decimals(&self, address: Address) -> Option<u8> {
        let own = self.own(address).map(|token| token.decimals);
        own.or_else(|| self.catalog.decimals.get(&(self.chain_id, address)).copied())
    }
}

/// The whole tokens that `units` stand for.
pub(crate) fn whole(units: U256, decimals: u8) -> Option<Decimal> {
    format!("{units}e-{decimals}").parse().ok()
}
