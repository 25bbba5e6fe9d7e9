//! Reads calls as [`Action`]s, by the standards and the descriptors.

use alloy::primitives::{Address, Bytes, Selector, U256};

use crate::{
    Call, Node, Proposal,
    action::{Action, Kind, Leg, Reading, Role, Unread, is_placeholder},
    aligner::MAX_CALLS,
    descriptor::{Argument, Descriptors, Field, Format, Meaning, Operand, Standard},
    operation::Operation,
    rules,
    tokens::{Asset, Tokens},
};

/// How deep calls may lie inside other calls.
const MAX_DEPTH: usize = 4;
/// The most amounts, and the most recipients, in one proposal. The rules compare each with each.
const MAX_VALUES: usize = 512;
/// A router may take one part in this many beyond the amount that it trades, as its fee.
const ROUTER_FEE_PARTS: U256 = U256::from_limbs([100, 0, 0, 0]);

pub(crate) fn read(proposal: &Proposal, descriptors: &Descriptors, tokens: &Tokens<'_>) -> Reading {
    let mut decoder =
        Decoder { chain_id: proposal.chain_id, descriptors, tokens, reading: Reading::default(), calls: 0 };
    for (index, call) in proposal.calls.iter().enumerate() {
        decoder.call(&Site {
            index,
            depth: 0,
            place: rules::call_place(index),
            account: proposal.account,
            call,
        });
    }
    decoder.reading
}

/// A call in its setting.
struct Site<'a> {
    index: usize,
    depth: usize,
    place: String,
    account: Option<Address>,
    call: &'a Call,
}

struct Decoder<'a> {
    chain_id: u64,
    descriptors: &'a Descriptors,
    tokens: &'a Tokens<'a>,
    reading: Reading,
    calls: usize,
}

impl<'a> Decoder<'a> {
    fn call(&mut self, site: &Site<'_>) {
        let Call { to, value, data, delegate } = site.call;
        self.calls += 1;
        if *delegate {
            let summary = format!("a delegate call gives {to} full control of the account");
            self.fault(site, Node::ParameterManipulation, "delegate_call", summary);
            return self.unread(site, "it is a delegate call".into());
        }
        if data.is_empty() {
            let mut action = blank(site, "a plain transfer", "Transfer", Kind::Payment);
            action.legs.push(Leg::native("amount", Role::Principal, *value));
            action.recipients.push(*to);
            return self.reading.actions.push(action);
        }
        let Some((selector, arguments)) = data.split_first_chunk() else {
            let summary = format!("{data} is too short to name a function");
            return self.fault(site, Node::FormatValidation, "malformed", summary);
        };
        let selector = Selector::new(*selector);
        let Some((standard, format)) = self.format(*to, selector) else {
            return self.unread(site, format!("no descriptor has the function {selector} of {to}"));
        };
        match format.parameters.decode(arguments) {
            Ok(arguments) => self.function(&Scope { site, arguments }, standard, format),
            Err(cause) => {
                self.fault(
                    site,
                    Node::FormatValidation,
                    "malformed",
                    format!("in {}, {cause}", format.function),
                );
            }
        }
    }

    /// A descriptor comes first, but cannot give another meaning to the transfers of a listed token.
    fn format(&self, to: Address, selector: Selector) -> Option<(Option<Standard>, &'a Format)> {
        let described = self.descriptors.find(self.chain_id, to, selector).map(|format| (None, format));
        let Some((standard, format)) = Standard::find(selector) else { return described };
        let standard_format = Some((Some(standard), format));
        match standard {
            Standard::Erc20 if self.tokens.is_listed(&Asset::Token(to)) => standard_format,
            Standard::Wrapped if !self.tokens.is_native_or_wrapped(&Asset::Token(to)) => described,
            Standard::Operator => standard_format,
            _ => described.or(standard_format),
        }
    }

    fn function(&mut self, scope: &Scope<'_>, standard: Option<Standard>, format: &Format) {
        let site = scope.site;
        let mut action = blank(site, &format.function, &format.title, Kind::Other);
        let (mut inner, mut holders) = (Vec::new(), Vec::new());
        for field in &format.fields {
            let understood = match &field.meaning {
                Meaning::Recipient => scope.parties(field).map(|all| action.recipients.extend(all)),
                Meaning::RawRecipient => scope.values(&field.value).map(|all| {
                    action.recipients.extend(all.iter().filter_map(|it| Address::try_from(&it[..]).ok()));
                }),
                Meaning::OneOf(allowed) => scope.values(&field.value).and_then(|all| {
                    all.iter()
                        .all(|it| Argument::number(it).is_some_and(|it| allowed.contains(&it)))
                        .then_some(())
                }),
                Meaning::Holder => scope.parties(field).map(|all| holders.extend(all)),
                Meaning::Spender => {
                    scope.address(&field.value).map(|spender| action.kind = Kind::Approval { spender })
                }
                Meaning::Call { .. } => scope.calls(field).map(|all| inner.extend(all)),
                Meaning::Denomination => Some(()),
                _ => self.legs(scope, format, field).map(|all| action.legs.extend(all)),
            };
            if understood.is_none() {
                return self
                    .unread(site, format!("the `{}` of {} cannot be read", field.label, format.function));
            }
        }
        if action.recipients.is_empty() {
            action.recipients = holders;
        }
        let actions = || self.reading.actions.iter().chain([&action]);
        let amounts: usize = actions().map(|it| it.legs.len()).sum();
        if amounts.max(actions().map(|it| it.recipients.len()).sum()) > MAX_VALUES {
            return self
                .unread(site, format!("it goes past the limit of {MAX_VALUES} amounts or recipients"));
        }
        if let Some(standard) = standard {
            self.apply_standard(scope, standard, &mut action);
        }
        if action.is_approval() {
            action.legs.iter_mut().for_each(|leg| leg.is_all |= is_unlimited(leg.units));
        } else if action.is(Operation::Transfer)
            && action.moved().map(|leg| &leg.asset).eq([&Asset::Token(site.call.to)])
        {
            action.kind = Kind::Payment;
        }
        let passed_on = inner.iter().fold(U256::ZERO, |sum, (call, _)| sum.saturating_add(call.value));
        account_for_value(&mut action, site.call.value.saturating_sub(passed_on));

        // A wrapper with no amounts of its own is no more than the calls in it.
        if inner.is_empty() || action.legs.iter().any(|leg| leg.is_moved() && !leg.units.is_zero()) {
            self.reading.actions.push(action);
        }
        self.inner_calls(scope, inner);
    }

    fn inner_calls(&mut self, scope: &Scope<'_>, inner: Vec<(Call, Option<Address>)>) {
        let site = scope.site;
        if inner.is_empty() {
            return;
        }
        if site.depth == MAX_DEPTH || self.calls + inner.len() > MAX_CALLS {
            return self
                .unread(site, format!("it nests past the limit of {MAX_DEPTH} levels or {MAX_CALLS} calls"));
        }
        // These two arguments are a Safe's.
        let is_set =
            |name| scope.arguments.select(name).into_iter().flatten().any(|it| it.iter().any(|b| *b != 0));
        if is_set("gasPrice") {
            let summary = "the Safe pays a refund for gas, at a price that the call sets".into();
            self.fault(site, Node::ParameterManipulation, "gas_refund", summary);
        }
        for ((mut call, account), number) in inner.into_iter().zip(1..) {
            call.delegate = is_set("operation");
            if call.delegate || !call.data.is_empty() || !call.value.is_zero() {
                let place = format!("{}, inner call {number}", site.place);
                let account = account.or(site.account);
                if account != site.account {
                    self.reading.other_account = account;
                }
                self.call(&Site { index: site.index, depth: site.depth + 1, place, account, call: &call });
            }
        }
    }

    fn apply_standard(&mut self, scope: &Scope<'_>, standard: Standard, action: &mut Action) {
        let (site, to) = (scope.site, scope.site.call.to);
        let takes_value = standard == Standard::Safe || action.is(Operation::Wrap);
        if !takes_value && !site.call.value.is_zero() {
            let summary = format!("{} takes no native currency, and the call sends some", action.function);
            self.fault(site, Node::ProtocolCompatibility, "not_payable", summary);
        }
        match standard {
            Standard::Erc4626 => {
                if let Some(nobody) = action.recipients.iter().find(|it| is_placeholder(**it)) {
                    let summary = format!("what a vault sends to {nobody} is lost");
                    self.fault(site, Node::ProtocolCompatibility, "lost_payment", summary);
                }
                // A vault can draw only on a token that it is allowed to.
                let approval =
                    self.reading.actions.iter().rfind(|it| it.kind == Kind::Approval { spender: to });
                let approved = approval.filter(|_| !action.is_inward()).map(|approval| approval.contract);
                let Some(asset) = self.tokens.vault_asset(to).or(approved).map(Asset::Token) else { return };
                for leg in action.legs.iter_mut().filter(|leg| leg.asset == Asset::Unknown) {
                    (leg.decimals, leg.asset) = (self.tokens.decimals(&asset), asset.clone());
                }
            }
            Standard::Operator => {
                if scope.arguments.select("approved").is_some_and(|all| all.iter().any(|it| **it != [0][..]))
                {
                    let summary = format!("an operator is given every token that the account has in {to}");
                    self.fault(site, Node::ParameterManipulation, "unlimited_approval", summary);
                }
            }
            Standard::Safe => self.unread(site, format!("nothing shows that {to} is a Safe")),
            Standard::Erc20 | Standard::Wrapped => {}
        }
    }

    fn legs(&self, scope: &Scope<'_>, format: &Format, field: &Field) -> Option<Vec<Leg>> {
        let values = scope.values(&field.value)?;
        let denomination = || {
            let mut fields = format.fields.iter().filter(|it| matches!(it.meaning, Meaning::Denomination));
            let only = fields.next().filter(|_| fields.next().is_none());
            only.and_then(|only| scope.address(&only.value)).map_or(Asset::Unknown, Asset::at)
        };
        let mut legs = Vec::new();
        let token_addresses = match &field.meaning {
            Meaning::Token { token: Some(token), .. } => scope.beside(token, values.len()),
            _ => None,
        };
        for (at, value) in values.iter().enumerate() {
            let units = Argument::number(value)?;
            let (role, asset, scale, threshold) = match &field.meaning {
                Meaning::Native(role) => (*role, Asset::Native, None, None),
                Meaning::Token { role, native, threshold, .. } => {
                    let asset = match token_addresses.as_ref().and_then(|all| Argument::address(all.get(at)?))
                    {
                        Some(address) if native.contains(&address) => Asset::Native,
                        address => address.map_or(Asset::Unknown, Asset::at),
                    };
                    (*role, asset, None, *threshold)
                }
                Meaning::Scaled { role, symbol, decimals } => {
                    let asset = match symbol {
                        Some(symbol) => self.tokens.resolve(symbol).into_iter().next()?,
                        None if *role == Role::Principal => denomination(),
                        None => Asset::Unknown,
                    };
                    (*role, asset, Some(*decimals), None)
                }
                // Zero means that the amount is given in another way, such as in shares.
                _ if units.is_zero() => continue,
                _ => (Role::Principal, denomination(), None, None),
            };
            let decimals = scale.or_else(|| self.tokens.decimals(&asset));
            let is_all = units >= threshold.unwrap_or(U256::MAX);
            legs.push(Leg { label: field.label.clone(), role, asset, units, decimals, is_all });
        }
        Some(legs)
    }

    fn fault(&mut self, site: &Site<'_>, node: Node, rule: &'static str, summary: String) {
        let evidence = vec![format!("the call to {} ({})", site.call.to, site.place)];
        self.reading.faults.find(node, rule, summary, evidence);
    }

    fn unread(&mut self, site: &Site<'_>, why: String) {
        self.reading.unread.push(Unread {
            call: site.index,
            place: site.place.clone(),
            contract: site.call.to,
            why,
        });
    }
}

fn blank(site: &Site<'_>, function: &str, title: &str, kind: Kind) -> Action {
    Action {
        place: site.place.clone(),
        contract: site.call.to,
        account: site.account,
        function: function.into(),
        title: title.into(),
        kind,
        legs: Vec::new(),
        recipients: Vec::new(),
    }
}

/// Wallets write "unlimited" as the largest number of some width, or as anything beyond every supply.
fn is_unlimited(units: U256) -> bool {
    units.bit_len() > 160 || (units.bit_len() >= 96 && units.count_ones() == units.bit_len())
}

/// Makes sure that all the native currency that a call sends is in one of its legs.
fn account_for_value(action: &mut Action, value: U256) {
    if value.is_zero() {
        return;
    }
    for leg in action.legs.iter_mut().filter(|leg| leg.is_moved() && leg.asset == Asset::Unknown) {
        if leg.units == value {
            *leg = Leg::native(&leg.label, leg.role, value);
        }
    }
    let is_paid = |leg: &&Leg| {
        leg.asset == Asset::Native && (leg.role == Role::Fee || (leg.is_moved() && !action.is_inward()))
    };
    let described = action.legs.iter().filter(is_paid).fold(U256::ZERO, |sum, leg| {
        let missing_decimals = 18_u8.saturating_sub(leg.decimals.unwrap_or(18));
        sum.saturating_add(leg.units.saturating_mul(U256::from(10_u64.pow(missing_decimals.into()))))
    });
    let rest = value.saturating_sub(described);
    if !rest.is_zero() {
        let is_fee = action.is(Operation::Swap) && rest <= value / ROUTER_FEE_PARTS;
        action.legs.push(Leg::native("sent along", if is_fee { Role::Fee } else { Role::Value }, rest));
    }
}

/// What the operands of a format refer to.
struct Scope<'a> {
    site: &'a Site<'a>,
    arguments: Argument,
}

impl Scope<'_> {
    fn values(&self, operand: &Operand) -> Option<Vec<Bytes>> {
        Some(vec![match operand {
            Operand::Argument(path) => return self.arguments.select(path),
            Operand::Constant(bytes) => bytes.clone(),
            Operand::Sender => self.site.account?.to_vec().into(),
            Operand::Target => self.site.call.to.to_vec().into(),
            Operand::Value => self.site.call.value.to_be_bytes_vec().into(),
        }])
    }

    /// One value for each of `count` others: its own, or one that they share.
    fn beside(&self, operand: &Operand, count: usize) -> Option<Vec<Bytes>> {
        let values = self.values(operand)?;
        match values.as_slice() {
            [shared] => Some(vec![shared.clone(); count]),
            _ => (values.len() == count).then_some(values),
        }
    }

    fn address(&self, operand: &Operand) -> Option<Address> {
        Argument::address(self.beside(operand, 1)?.first()?)
    }

    fn parties(&self, field: &Field) -> Option<Vec<Address>> {
        if matches!(field.value, Operand::Sender) {
            return Some(self.site.account.into_iter().collect());
        }
        let written: Option<Vec<_>> =
            self.values(&field.value)?.iter().map(|it| Argument::address(it)).collect();
        let meant =
            |address| if field.senders.contains(&address) { self.site.account } else { Some(address) };
        Some(written?.into_iter().filter_map(meant).collect())
    }

    /// The calls in a field, each with the account that makes it if that is another.
    fn calls(&self, field: &Field) -> Option<Vec<(Call, Option<Address>)>> {
        let Meaning::Call { callee, value, account, selector } = &field.meaning else { return None };
        let all = self.values(&field.value)?;
        let column = |operand: Option<&Operand>, default: Bytes| match operand {
            Some(operand) => self.beside(operand, all.len()),
            None => Some(vec![default; all.len()]),
        };
        let callees = self.beside(callee.as_ref()?, all.len())?;
        let (values, selectors) =
            (column(value.as_ref(), Bytes::new())?, column(selector.as_ref(), Bytes::new())?);
        let account = account.as_ref().and_then(|account| self.address(account));
        let call = |at: usize, data: &Bytes| {
            let data = [selectors.get(at)?.as_ref(), data.as_ref()].concat();
            Some((
                Call::new(Argument::address(callees.get(at)?)?, Argument::number(values.get(at)?)?, data),
                account,
            ))
        };
        all.iter().enumerate().map(|(at, data)| call(at, data)).collect()
    }
}
