//! Turns a descriptor's formats into the fields that bear on money.
//!
//! ERC-7730 says how to show a value and not what it is for, so the role of a field is read from its label.

use std::collections::HashMap;

use alloy::{
    json_abi::{Function, Param},
    primitives::{Address, Bytes, Selector, U256},
};
use clear_signing::decoder::parse_signature;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::arguments::Parameters;
use crate::{
    action::Role,
    operation::{has_word, words},
    tokens::MAX_DECIMALS,
};

/// The signature parser recurses, so this also bounds its depth.
const MAX_SIGNATURE_BRACKETS: usize = 128;

/// One function.
#[derive(Debug)]
pub(crate) struct Format {
    pub(crate) function: String,
    pub(crate) title: String,
    pub(crate) parameters: Parameters,
    pub(crate) fields: Vec<Field>,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) label: String,
    pub(crate) value: Operand,
    pub(crate) meaning: Meaning,
    /// The addresses that stand for the caller.
    pub(crate) senders: Vec<Address>,
}

/// Where a value comes from.
#[derive(Clone, Debug)]
pub(crate) enum Operand {
    Argument(String),
    Constant(Bytes),
    Sender,
    Target,
    Value,
}

#[derive(Debug)]
pub(crate) enum Meaning {
    Native(Role),
    /// An amount of a token. `native` holds the addresses that stand for the native currency.
    Token {
        role: Role,
        token: Option<Operand>,
        native: Vec<Address>,
        threshold: Option<U256>,
    },
    /// An amount on a scale of its own, of the asset with this symbol if there is one.
    Scaled {
        role: Role,
        symbol: Option<String>,
        decimals: u8,
    },
    /// A bare number that is called an amount.
    Bare,
    /// The token that amounts without one of their own are in.
    Denomination,
    Recipient,
    /// A recipient if it is an address, and not a number that names an account on another kind of chain.
    RawRecipient,
    /// The descriptor holds only while the field has one of these values.
    OneOf(Vec<U256>),
    /// Whose position it is, which makes it the recipient if no other is named.
    Holder,
    Spender,
    Call {
        callee: Option<Operand>,
        value: Option<Operand>,
        account: Option<Operand>,
        selector: Option<Operand>,
    },
}

/// The functions of a descriptor. One that cannot be understood is left out, so its calls stay unread.
pub(super) fn compile(descriptor: &Value) -> HashMap<Selector, Format> {
    let formats = descriptor.pointer("/display/formats").and_then(Value::as_object);
    formats
        .into_iter()
        .flatten()
        .filter_map(|(key, format)| Compiler(descriptor).format(key, format))
        .collect()
}

#[derive(Clone, Copy)]
struct Compiler<'a>(&'a Value);

impl<'a> Compiler<'a> {
    fn format(self, key: &str, format: &'a Value) -> Option<(Selector, Format)> {
        let signature = self.signature_in_abi(key).unwrap_or_else(|| key.into());
        if !signature.is_ascii() || signature.matches(['(', '[']).count() > MAX_SIGNATURE_BRACKETS {
            return None;
        }
        let signature = parse_signature(&signature).ok()?;
        let parameters = Parameters::new(signature.param_names.into_iter().zip(signature.params).collect())?;
        let mut fields = Vec::new();
        self.fields(format, "", &signature.name, &mut fields)?;
        let title =
            format.get("intent").and_then(|intent| self.text(intent)).unwrap_or(&signature.name).into();
        Some((signature.selector.into(), Format { function: signature.name, title, parameters, fields }))
    }

    /// The first version of the standard keeps the parameters' names in an ABI, and may key by selector.
    fn signature_in_abi(self, key: &str) -> Option<String> {
        fn list(params: &[Param]) -> String {
            let param = |param: &Param| match param.ty.strip_prefix("tuple") {
                Some(dimensions) => format!("{}{dimensions} {}", list(&param.components), param.name),
                None => format!("{} {}", param.ty, param.name),
            };
            format!("({})", params.iter().map(param).collect::<Vec<_>>().join(","))
        }
        let items = self.0.pointer("/context/contract/abi")?.as_array()?;
        let mut functions = items.iter().filter_map(|item| Function::deserialize(item).ok());
        let function = functions.find(|it| key.parse() == Ok(it.selector()) || key == it.signature())?;
        Some(format!("{}{}", function.name, list(&function.inputs)))
    }

    fn fields(self, group: &'a Value, scope: &str, function: &str, fields: &mut Vec<Field>) -> Option<()> {
        for field in group.get("fields").and_then(Value::as_array).into_iter().flatten() {
            let path = field.get("path").and_then(Value::as_str);
            if field.get("fields").is_some() {
                self.fields(field, &absolute(scope, path.unwrap_or_default()), function, fields)?;
                continue;
            }
            let definition = match field.get("$ref") {
                Some(reference) => Some(self.follow(reference)?),
                None => None,
            };
            let own = |key| field.get(key).or_else(|| definition?.get(key));
            let params = definition.into_iter().chain([field]).filter_map(|it| it.get("params")?.as_object());
            let params: Map<_, _> = params.flatten().map(|(key, it)| (key.clone(), it.clone())).collect();
            let label = own("label").and_then(|label| self.text(label)).unwrap_or_default();
            let format = own("format").and_then(Value::as_str).unwrap_or_default();
            let spec = Spec { compiler: self, scope, params: &params };
            let required = own("visible").and_then(|rules| self.required(rules));
            for meaning in required.into_iter().chain(spec.meaning(format, label, function)) {
                if own("encryption").is_some() || !spec.is_supported(format) {
                    return None;
                }
                let senders = spec.addresses("senderAddress");
                let value =
                    path.and_then(|path| self.path(scope, path)).or_else(|| self.constant(own("value")?))?;
                fields.push(Field { label: label.to_lowercase(), value, meaning, senders });
            }
        }
        Some(())
    }

    fn required(self, rules: &'a Value) -> Option<Meaning> {
        let number = |value: &'a Value| {
            value.as_bool().map(U256::from).or_else(|| U256::try_from_be_slice(&self.bytes(value)?))
        };
        Some(Meaning::OneOf(rules.get("mustBe")?.as_array()?.iter().filter_map(number).collect()))
    }

    /// The value itself, or what it refers to if it is a path into the descriptor.
    fn follow(self, value: &'a Value) -> Option<&'a Value> {
        match value.as_str().and_then(|text| text.strip_prefix("$.")) {
            Some(path) => path.split('.').try_fold(self.0, |value, key| value.get(key)),
            None => Some(value),
        }
    }

    fn text(self, value: &'a Value) -> Option<&'a str> {
        self.follow(value)?.as_str()
    }

    fn bytes(self, value: &'a Value) -> Option<Bytes> {
        let value = self.follow(value)?;
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let hex = text.strip_prefix("0x").and_then(|digits| digits.parse().ok());
        hex.or_else(|| Some(text.parse::<U256>().ok()?.to_be_bytes_trimmed_vec().into()))
    }

    fn constant(self, value: &'a Value) -> Option<Operand> {
        self.bytes(value).map(Operand::Constant)
    }

    fn path(self, scope: &str, path: &str) -> Option<Operand> {
        Some(match path {
            "@.from" => Operand::Sender,
            "@.to" => Operand::Target,
            "@.value" => Operand::Value,
            _ if path.starts_with('$') => return Compiler(self.0).constant(&path.into()),
            _ => Operand::Argument(absolute(scope, path)),
        })
    }
}

fn absolute(scope: &str, path: &str) -> String {
    path.strip_prefix("#.").map_or_else(|| format!("{scope}.{path}"), str::to_owned)
}

/// The parameters of one field.
struct Spec<'a> {
    compiler: Compiler<'a>,
    scope: &'a str,
    params: &'a Map<String, Value>,
}

impl<'a> Spec<'a> {
    fn meaning(&self, format: &str, label: &str, function: &str) -> Option<Meaning> {
        let role = role(label);
        Some(match format {
            "amount" => Meaning::Native(role),
            "tokenAmount" => Meaning::Token {
                role,
                // On another chain, the same address is another token.
                token: self.operand("token").filter(|_| !self.has("chainId")),
                native: self.addresses("nativeCurrencyAddress"),
                threshold: self
                    .params
                    .get("threshold")
                    .and_then(|it| U256::try_from_be_slice(&self.compiler.bytes(it)?)),
            },
            "unit" => {
                let decimals = self.compiler.follow(self.params.get("decimals")?)?.as_u64()?;
                let decimals = u8::try_from(decimals).ok().filter(|it| (1..=MAX_DECIMALS).contains(it))?;
                let base = self.list("base").next()?.trim();
                // Tickers have capitals; percentages, basis points and units of time have none.
                let is_ticker = base.chars().any(char::is_uppercase);
                if !is_ticker && !base.is_empty() {
                    return None;
                }
                Meaning::Scaled { role, symbol: is_ticker.then(|| base.into()), decimals }
            }
            "raw" if ["amount", "assets"].contains(&label.to_lowercase().as_str()) => Meaning::Bare,
            "raw" if matches!(party(label), Some(Meaning::Recipient)) => Meaning::RawRecipient,
            "addressName" if self.list("types").eq(["token"]) => {
                let is_collateral = |text| has_word(text, &["collateral"]);
                let applies = role == Role::Principal && is_collateral(label) == is_collateral(function);
                applies.then_some(Meaning::Denomination)?
            }
            "addressName" | "interoperableAddressName" => party(label)?,
            "calldata" => Meaning::Call {
                callee: self.operand("callee"),
                value: self.operand("amount"),
                account: self.operand("spender"),
                selector: self.operand("selector"),
            },
            _ => return None,
        })
    }

    /// Whether the field means what Trias would read: nothing on another chain, and no look-up in a map.
    fn is_supported(&self, format: &str) -> bool {
        let is_read = |name| !self.has(name) || self.operand(name).is_some();
        match format {
            "calldata" => !self.has("chainId") && ["amount", "spender", "selector"].into_iter().all(is_read),
            _ => format != "interoperableAddressName",
        }
    }

    fn has(&self, name: &str) -> bool {
        self.params.contains_key(name) || self.params.contains_key(&format!("{name}Path"))
    }

    fn addresses(&self, name: &str) -> Vec<Address> {
        self.list(name).filter_map(|text| text.parse().ok()).collect()
    }

    /// A parameter that is given either as `name` or as `namePath`.
    fn operand(&self, name: &str) -> Option<Operand> {
        match self.params.get(&format!("{name}Path")) {
            Some(path) => self.compiler.path(self.scope, path.as_str()?),
            None => self.compiler.constant(self.params.get(name)?),
        }
    }

    /// A parameter that is one text or a list of them.
    fn list(&self, name: &str) -> impl Iterator<Item = &'a str> {
        let compiler = self.compiler;
        let value = self.params.get(name).and_then(|value| compiler.follow(value));
        let items = value.map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
        items.into_iter().flatten().filter_map(move |item| compiler.text(item))
    }
}

fn role(label: &str) -> Role {
    let has = |any: &[&str]| has_word(label, any);
    if has(&["receive", "received", "min", "minimum", "slippage"]) {
        Role::Proceeds
    } else if has(&["fee", "fees", "gas"]) {
        Role::Fee
    } else if has(&["per", "order"]) {
        Role::Detail
    } else if has(&["max", "maximum"]) {
        Role::Ceiling
    } else {
        Role::Principal
    }
}

fn party(label: &str) -> Option<Meaning> {
    let has = |any: &[&str]| has_word(label, any);
    if has(&["gas", "fee", "refund", "payment", "validator"]) {
        None
    } else if has(&["spender"]) {
        Some(Meaning::Spender)
    } else if has(&["recipient", "receiver", "beneficiary"])
        || words(label).last().is_some_and(|it| it == "to")
    {
        Some(Meaning::Recipient)
    } else {
        has(&["for", "behalf", "client"]).then_some(Meaning::Holder)
    }
}
