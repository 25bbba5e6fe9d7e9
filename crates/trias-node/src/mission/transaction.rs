//! A transaction task as it is written, and its calls once their names are resolved.

use alloy::{
    dyn_abi::{DynSolType, DynSolValue, JsonAbiExt, Specifier},
    json_abi::Function,
};
use alloy_primitives::{Address, Bytes, U256};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use trias_input::{Decimal, Diagnostic, lenient, normalize};
use trias_protocol::{Call, Token, Transaction};

use crate::site::Names;

const ETHER_DECIMALS: u8 = 18;

/// Calls from the mission's `account`, and what they do. The node checks the one against the other.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TransactionEntry {
    /// The asset that moves: a symbol, or a token's address.
    asset: String,
    /// How much of it, in whole tokens.
    amount: Decimal,
    /// Dollars for one token of the asset. It may be left out for the deployment's own token.
    price_usd: Option<Decimal>,
    /// The entity that gains by it.
    beneficiary: Option<String>,
    /// The address that is paid, credited or approved. Absent: the beneficiary's, or else the account itself.
    recipient: Option<String>,
    /// The calls, which are made together or not at all.
    calls: Vec<CallEntry>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CallEntry {
    /// An address, an entity, or the symbol of the deployment's token.
    #[serde(deserialize_with = "lenient::text")]
    to: String,
    /// Ether to send along.
    value: Option<Decimal>,
    /// The calldata in hex, unless `function` is given.
    #[schemars(with = "Option<String>")]
    data: Option<Bytes>,
    /// A signature, such as `transfer(address,uint256)`.
    function: Option<String>,
    /// Its arguments. An address may be written as `to` is; a number is in the token's smallest unit.
    #[serde(default)]
    args: Vec<Value>,
}

/// What the names in a transaction stand for.
pub(super) struct Addresses<'a> {
    pub(super) names: &'a Names<'a>,
    pub(super) token: &'a Token,
    pub(super) token_address: Address,
    pub(super) account: Address,
}

impl TransactionEntry {
    pub(super) fn resolve(&self, at: &str, known: &Addresses<'_>) -> Result<Transaction, Diagnostic> {
        let (names, key) = (known.names, |key: &str| format!("{at}.{key}"));
        let recipient = match (&self.recipient, &self.beneficiary) {
            (Some(recipient), _) => known.address(recipient, &key("recipient"))?,
            (None, Some(beneficiary)) => names.account(beneficiary, &key("beneficiary"))?.address,
            (None, None) => known.account,
        };
        let beneficiary = match &self.beneficiary {
            Some(name) => Some(names.entity(name, &key("beneficiary"))?),
            None if recipient == known.account => None,
            None => names.institution.key_holder(&recipient.to_string(), names.at),
        };
        let usd =
            self.price_usd.clone().or_else(|| known.is_token(&self.asset).then(|| known.token.usd.clone()));
        let usd = usd.filter(|price| !price.is_zero()).ok_or_else(|| {
            (names.source.error_at(
                &key("price_usd"),
                "the asset needs a price above zero, since mandates are in dollars",
            ))
            .with_help(format!("set `price_usd` to what one {} is worth", self.asset))
        })?;
        let calls =
            self.calls.iter().enumerate().map(|(n, call)| call.resolve(&key(&format!("calls[{n}]")), known));
        Ok(Transaction {
            calls: calls.collect::<Result<_, _>>()?,
            asset: self.asset.trim().to_owned(),
            amount: self.amount.clone(),
            usd,
            recipient,
            beneficiary: beneficiary.map(|entity| entity.id().to_owned()),
        })
    }
}

impl CallEntry {
    fn resolve(&self, at: &str, known: &Addresses<'_>) -> Result<Call, Diagnostic> {
        let fault = |key: &str, cause: &str, mend: &str| {
            known.names.source.error_at(&format!("{at}.{key}"), cause).with_help(mend)
        };
        let wei = self.value.as_ref().map_or(Some(0), |value| value.to_units(ETHER_DECIMALS));
        let wei =
            wei.ok_or_else(|| fault("value", "this is not an amount of ether", "give at most 18 decimals"))?;
        let data = match (&self.data, &self.function) {
            (Some(_), Some(_)) => {
                return Err(fault("data", "the calldata is given twice", "keep `data` or `function`"));
            }
            (None, Some(signature)) => self.encode(signature, at, known)?,
            _ if !self.args.is_empty() => {
                return Err(fault("args", "there is no function for these", "add `function`"));
            }
            (data, None) => data.clone().unwrap_or_default(),
        };
        Ok(Call { to: known.address(&self.to, &format!("{at}.to"))?, value: U256::from(wei), data })
    }

    fn encode(&self, signature: &str, at: &str, known: &Addresses<'_>) -> Result<Bytes, Diagnostic> {
        let fault = |key: &str, cause: String| known.names.source.error_at(&format!("{at}.{key}"), cause);
        let unreadable = || {
            fault("function", "this is not a function's signature".into())
                .with_help("write it as `transfer(address,uint256)`")
        };
        let function = Function::parse(signature.trim()).map_err(|_| unreadable())?;
        if function.inputs.len() != self.args.len() {
            let cause = format!(
                "`{}` takes {} arguments, and {} are given",
                function.name,
                function.inputs.len(),
                self.args.len()
            );
            return Err(fault("args", cause).with_help("give one for each type in the signature"));
        }
        let values = function.inputs.iter().zip(&self.args).enumerate().map(|(n, (input, argument))| {
            let (kind, key) = (input.resolve().map_err(|_| unreadable())?, format!("args[{n}]"));
            let text = argument.as_str().map_or_else(|| argument.to_string(), str::to_owned);
            if kind == DynSolType::Address {
                return known.address(&text, &format!("{at}.{key}")).map(DynSolValue::Address);
            }
            kind.coerce_str(&text).map_err(|_| {
                fault(&key, format!("this is not a value of the type {kind}"))
                    .with_help("write it in quotes, as Solidity would")
            })
        });
        let values: Vec<_> = values.collect::<Result<_, _>>()?;
        function.abi_encode_input(&values).map(Bytes::from).map_err(|error| fault("args", error.to_string()))
    }
}

impl Addresses<'_> {
    fn is_token(&self, name: &str) -> bool {
        normalize(name) == normalize(&self.token.symbol) || name.trim().parse() == Ok(self.token_address)
    }

    fn address(&self, name: &str, at: &str) -> Result<Address, Diagnostic> {
        if self.is_token(name) { Ok(self.token_address) } else { Ok(self.names.party(name, at)?.address) }
    }
}
