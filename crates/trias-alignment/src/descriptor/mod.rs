//! ERC-7730 descriptors: what a contract's functions and their arguments mean.
//!
//! The `clear-signing` crate merges includes and parses signatures. Its formatter gives text for a screen,
//! with no token addresses or exact units, so the fields are evaluated here.

mod arguments;
mod format;

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    sync::{Arc, LazyLock},
};

use alloy::primitives::{Address, Selector};
use serde_json::Value;
use trias_input::{Diagnostic, Source};

pub(crate) use self::{
    arguments::Argument,
    format::{Field, Format, Meaning, Operand},
};
use crate::tokens::{Catalog, Listing, MAX_DECIMALS};

const LATEST_VERSION: u32 = 2;
const MAX_FILES: usize = 100_000;
const MAX_DIRECTORY_DEPTH: usize = 16;
const MAX_INCLUDE_DEPTH: usize = 8;

type Formats = HashMap<Selector, Format>;

/// A standard whose functions are known on any contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standard {
    Erc20,
    Erc4626,
    Wrapped,
    Operator,
    Safe,
}

impl Standard {
    /// The standard that has a function with this selector.
    pub(crate) fn find(selector: Selector) -> Option<(Self, &'static Format)> {
        static ALL: LazyLock<[(Standard, Formats); 5]> = LazyLock::new(|| {
            #[expect(clippy::expect_used, reason = "the file is part of the source, and every test reads it")]
            let file: Value = serde_json::from_str(include_str!("standards.json")).expect("valid JSON");
            [
                (Standard::Erc20, "erc20"),
                (Standard::Erc4626, "erc4626"),
                (Standard::Wrapped, "wrapped"),
                (Standard::Operator, "operator"),
                (Standard::Safe, "safe"),
            ]
            .map(|(standard, key)| (standard, file.get(key).map(format::compile).unwrap_or_default()))
        });
        ALL.iter().find_map(|(standard, formats)| Some((*standard, formats.get(&selector)?)))
    }
}

/// The descriptors of a directory, by the contracts that they are bound to.
#[derive(Debug, Default)]
pub(crate) struct Descriptors(HashMap<(u64, Address), Vec<Arc<Formats>>>);

impl Descriptors {
    /// Reads every descriptor of calldata under `dir`, and adds the tokens that they name to `catalog`.
    pub(crate) fn load(dir: &Path, catalog: &mut Catalog) -> Result<Self, Diagnostic> {
        let mut paths = Vec::new();
        collect(dir, 0, &mut paths)?;
        paths.sort();
        let (mut descriptors, mut listings) = (Self::default(), Vec::new());
        for path in &paths {
            let descriptor = read(path, 0)?;
            let deployments = descriptor.pointer("/context/contract/deployments");
            let Some(deployments) = deployments.filter(|_| !is_newer(&descriptor)) else { continue };
            let formats = Arc::new(format::compile(&descriptor));
            for deployment in deployments.as_array().into_iter().flatten() {
                let chain_id = deployment.get("chainId").and_then(Value::as_u64);
                let (chain_id, address) =
                    chain_id.zip(address_at(deployment, "/address")).ok_or_else(|| {
                        error(path, "a deployment cannot be read")
                            .with_help("give it a chainId and an address")
                    })?;
                descriptors.0.entry((chain_id, address)).or_default().push(formats.clone());
                listings.extend(tokens_of(&descriptor, chain_id, address));
                if let Some(asset) = address_at(&descriptor, UNDERLYING_TOKEN) {
                    catalog.add_vault(chain_id, address, asset);
                }
            }
        }
        if descriptors.0.is_empty() {
            let help = "name a checkout of the ERC-7730 registry, or a directory of calldata descriptors";
            return Err(
                error(dir, "no descriptor of version 1 or 2 in it is bound to a contract").with_help(help)
            );
        }
        catalog.add_source(listings);
        Ok(descriptors)
    }

    pub(crate) fn find(&self, chain_id: u64, contract: Address, selector: Selector) -> Option<&Format> {
        self.0.get(&(chain_id, contract))?.iter().find_map(|formats| formats.get(&selector))
    }
}

/// A later version of the standard may give the same keys another meaning, so its calls stay unread.
fn is_newer(descriptor: &Value) -> bool {
    let version = || {
        let (_, rest) = descriptor.get("$schema")?.as_str()?.rsplit_once("erc7730-v")?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()
    };
    version().is_some_and(|version| version > LATEST_VERSION)
}

/// A constant of the registry's template for ERC-4626 vaults, as are the tickers below.
const UNDERLYING_TOKEN: &str = "/metadata/constants/underlyingToken";

fn tokens_of(descriptor: &Value, chain_id: u64, contract: Address) -> impl Iterator<Item = Listing> {
    let decimals = descriptor.pointer("/metadata/token/decimals").and_then(Value::as_u64);
    let decimals = decimals.and_then(|it| u8::try_from(it).ok()).filter(|it| *it <= MAX_DECIMALS);
    [
        (Some(contract), "/metadata/token/ticker", decimals),
        (Some(contract), "/metadata/constants/vaultTicker", None),
        (address_at(descriptor, UNDERLYING_TOKEN), "/metadata/constants/underlyingTicker", None),
    ]
    .into_iter()
    .filter_map(move |(address, ticker, decimals)| {
        Some(Listing {
            chain_id,
            address: address?,
            symbol: descriptor.pointer(ticker)?.as_str()?.into(),
            decimals,
        })
    })
}

fn address_at(value: &Value, pointer: &str) -> Option<Address> {
    value.pointer(pointer)?.as_str()?.trim().parse().ok()
}

fn collect(dir: &Path, depth: usize, paths: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
    if depth > MAX_DIRECTORY_DEPTH {
        return Err(error(dir, format!("directories nest deeper than the limit of {MAX_DIRECTORY_DEPTH}")));
    }
    let unreadable = |cause| error(dir, format!("the directory cannot be read: {cause}"));
    for entry in fs::read_dir(dir).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        // The registry keeps its test vectors, schemas and descriptors of signed messages alongside.
        if name.starts_with('.')
            || name.starts_with("eip712")
            || ["tests", "specs", "node_modules"].contains(&&*name)
        {
            continue;
        }
        if path.is_dir() {
            collect(&path, depth + 1, paths)?;
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            paths.push(path);
        }
        if paths.len() > MAX_FILES {
            return Err(error(dir, format!("there are more files than the limit of {MAX_FILES}")));
        }
    }
    Ok(())
}

/// A descriptor, merged with those that it includes.
fn read(path: &Path, depth: usize) -> Result<Value, Diagnostic> {
    let descriptor: Value = Source::read(path)?.parse()?;
    let Some(included) = descriptor.get("includes").and_then(Value::as_str) else { return Ok(descriptor) };
    let included_path = path.with_file_name(included);
    if !included_path.is_file() {
        let help = "keep the registry's layout, with its `ercs` directory; URLs are not fetched";
        return Err(error(path, format!("it includes `{included}`, which is not there")).with_help(help));
    }
    if depth == MAX_INCLUDE_DEPTH {
        let cause = format!("includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}");
        return Err(error(path, cause).with_help("look for a file that includes itself"));
    }
    Ok(clear_signing::merge::merge_descriptor_values(&descriptor, &read(&included_path, depth + 1)?))
}

fn error(path: &Path, cause: impl Into<String>) -> Diagnostic {
    Diagnostic::new(cause).in_file(path.display().to_string())
}
