//! Runs the calls, and measures balances and allowances before and after.
//!
//! Events only say where to look. The amounts are what the tokens themselves report.

use std::collections::BTreeSet;

use alloy::{
    primitives::{Address, Log, U256},
    sol,
    sol_types::{SolCall, SolEvent, decode_revert_reason},
};
use revm::{
    Context, DatabaseCommit, DatabaseRef, ExecuteEvm, MainBuilder, MainContext,
    context::{
        BlockEnv, CfgEnv, TxEnv,
        result::{EVMError, ExecutionResult, ResultAndState},
    },
    database::CacheDB,
    primitives::hardfork::SpecId,
};

use super::{Change, Effects, SimulationError, state::State};
use crate::{
    Call,
    tokens::{Asset, MAX_DECIMALS},
};

/// The gas for each call, which is the most that a transaction may have.
const CALL_GAS: u64 = 1 << 24;
/// The gas for all the calls together.
const TOTAL_GAS: u64 = 4 * CALL_GAS;
const PROBE_GAS: u64 = 300_000;
const MAX_PROBES: usize = 1024;
const MAX_REASON_CHARS: usize = 200;

sol! {
    function balanceOf(address holder);
    function allowance(address owner, address spender);
    function decimals();
    function asset();
    event Transfer(address indexed from, address indexed to, uint256 value);
    event Approval(address indexed owner, address indexed spender, uint256 value);
    event ApprovalForAll(address indexed owner, address indexed operator, bool approved);
    event TransferSingle(address indexed operator, address indexed from, address indexed to, uint256 id, uint256 value);
    event TransferBatch(address indexed operator, address indexed from, address indexed to, uint256[] ids, uint256[] values);
}

type Db<'a> = CacheDB<&'a State>;

/// The calls, and where to look for their effects. Running them adds to the latter.
#[derive(Default)]
pub(super) struct Job {
    pub(super) chain_id: u64,
    pub(super) block: u64,
    pub(super) env: BlockEnv,
    pub(super) account: Address,
    pub(super) calls: Vec<Call>,
    /// Each of these is measured in each of `tokens`.
    pub(super) holders: BTreeSet<Address>,
    pub(super) tokens: BTreeSet<Address>,
    /// More pairs of a token and a holder.
    pub(super) balances: BTreeSet<(Address, Address)>,
    /// Pairs of a token and a spender.
    pub(super) allowances: BTreeSet<(Address, Address)>,
    /// Contracts that may be ERC-4626 vaults.
    pub(super) vaults: BTreeSet<Address>,
}

impl Job {
    pub(super) fn run(mut self, state: &State) -> Result<Effects, SimulationError> {
        let mut effects = Effects { block: self.block, account: self.account, ..Effects::default() };
        let (mut before, mut after) = (Db::new(state), Db::new(state));
        let mut gas_used = 0;
        for (index, call) in std::mem::take(&mut self.calls).iter().enumerate() {
            match self.call(&mut after, index, call, &mut effects)? {
                Ok(gas) => gas_used += gas,
                Err(cause) => return Ok(Effects { failure: Some((index, cause)), ..effects }),
            }
            if gas_used > TOTAL_GAS {
                return Err(SimulationError::TooLarge(format!("{TOTAL_GAS} gas")));
            }
        }
        for (address, account) in &after.cache.accounts {
            let change = Change { before: state.account(*address)?.balance, after: account.info.balance };
            if change.before != change.after {
                effects.changes.insert((Asset::Native, *address), change);
            }
        }
        self.measure(&mut before, &mut after, &mut effects)?;
        Ok(effects)
    }

    /// Returns the gas that the call used, or why it failed.
    fn call(
        &mut self,
        db: &mut Db<'_>,
        index: usize,
        call: &Call,
        effects: &mut Effects,
    ) -> Result<Result<u64, String>, SimulationError> {
        if db.basic_ref(self.account)?.unwrap_or_default().balance < call.value {
            return Ok(Err("the account has less of the native currency than the call sends".into()));
        }
        if !call.data.is_empty() && db.basic_ref(call.to)?.unwrap_or_default().is_empty_code_hash() {
            return Ok(Err(format!("there is no contract at {}", call.to)));
        }
        let ResultAndState { result, state } = self.transact(db, call, CALL_GAS)?;
        match &result {
            ExecutionResult::Success { .. } => {}
            ExecutionResult::Revert { output, .. } => {
                let reason = decode_revert_reason(output).filter(|reason| !reason.is_empty());
                let reason: String =
                    reason.unwrap_or_else(|| output.to_string()).chars().take(MAX_REASON_CHARS).collect();
                return Ok(Err(format!("it reverts with `{reason}`")));
            }
            ExecutionResult::Halt { reason, .. } => return Ok(Err(format!("it halts with {reason:?}"))),
        }
        let mut moves = false;
        for log in result.logs() {
            moves |= self.note(log, effects);
        }
        for (address, account) in state.iter().filter(|(_, account)| account.is_touched()) {
            moves |= db.basic_ref(*address)?.unwrap_or_default().balance != account.info.balance;
            // A token need not announce a transfer.
            if account.changed_storage_slots().next().is_some() {
                self.tokens.insert(*address);
            }
            if *address != self.env.beneficiary {
                effects.involved.insert(*address);
            }
        }
        if moves {
            effects.moving_calls.insert(index);
        }
        db.commit(state);
        Ok(Ok(result.gas().total_gas_spent()))
    }

    /// Notes where an event says to look, and returns whether it is of a transfer.
    fn note(&mut self, log: &Log, effects: &mut Effects) -> bool {
        let [event, first, second, rest @ ..] = log.topics() else { return false };
        let (token, first, second) = (log.address, Address::from_word(*first), Address::from_word(*second));
        let is_own = first == self.account;
        match *event {
            Transfer::SIGNATURE_HASH => {
                let holders = [first, second].into_iter().filter(|holder| !holder.is_zero());
                effects.involved.extend(holders.clone());
                self.balances.extend(holders.map(|holder| (token, holder)));
                self.tokens.insert(token);
                if is_own && second.is_zero() {
                    effects.burned.insert(token);
                }
                return true;
            }
            // ERC-1155 has no total balance to measure, so any transfer out counts as a loss.
            TransferSingle::SIGNATURE_HASH | TransferBatch::SIGNATURE_HASH if second == self.account => {
                let change = effects.changes.entry((Asset::Token(token), second)).or_default();
                change.before += U256::ONE;
                return true;
            }
            Approval::SIGNATURE_HASH if is_own && rest.is_empty() => {
                self.allowances.extend([(token, second)]);
            }
            // With a third topic, the approval is of an ERC-721 token.
            Approval::SIGNATURE_HASH if is_own && !second.is_zero() => {
                effects.operators.extend([(token, second)]);
            }
            ApprovalForAll::SIGNATURE_HASH if is_own && log.data.data.iter().any(|byte| *byte != 0) => {
                effects.operators.insert((token, second));
            }
            _ => {}
        }
        false
    }

    fn measure<'a>(
        mut self,
        before: &mut Db<'a>,
        after: &mut Db<'a>,
        effects: &mut Effects,
    ) -> Result<(), SimulationError> {
        self.balances
            .extend(self.tokens.iter().flat_map(|token| self.holders.iter().map(|it| (*token, *it))));
        if self.balances.len() + self.allowances.len() > MAX_PROBES {
            return Err(SimulationError::TooLarge(format!("{MAX_PROBES} balances and allowances")));
        }
        for &vault in &self.vaults {
            let token = self.probe(before, vault, &assetCall {})?.map(|word| Address::from_word(word.into()));
            if let Some(token) = token.filter(|token| !token.is_zero()) {
                effects.vault_assets.insert(vault, token);
            }
        }
        for &token in self.tokens.iter().chain(effects.vault_assets.values()) {
            let decimals = self.probe(before, token, &decimalsCall {})?.and_then(|it| u8::try_from(it).ok());
            effects.decimals.extend(decimals.filter(|it| *it <= MAX_DECIMALS).map(|it| (token, it)));
        }
        for &(token, holder) in &self.balances {
            let change = self.change(before, after, token, &balanceOfCall { holder })?;
            effects.changes.extend(change.map(|change| ((Asset::Token(token), holder), change)));
        }
        for &(token, spender) in &self.allowances {
            let change =
                self.change(before, after, token, &allowanceCall { owner: self.account, spender })?;
            effects.allowances.extend(change.map(|change| ((token, spender), change)));
            effects.involved.insert(spender);
        }
        Ok(())
    }

    fn change<'a>(
        &self,
        before: &mut Db<'a>,
        after: &mut Db<'a>,
        token: Address,
        getter: &impl SolCall,
    ) -> Result<Option<Change>, SimulationError> {
        let before = self.probe(before, token, getter)?.unwrap_or_default();
        let after = self.probe(after, token, getter)?.unwrap_or_default();
        Ok((before != after).then_some(Change { before, after }))
    }

    /// The word that a getter returns, if the contract has it.
    fn probe(
        &self,
        db: &mut Db<'_>,
        to: Address,
        getter: &impl SolCall,
    ) -> Result<Option<U256>, SimulationError> {
        let result = self.transact(db, &Call::new(to, U256::ZERO, getter.abi_encode()), PROBE_GAS)?.result;
        let output = result.output().filter(|_| result.is_success());
        Ok(output.and_then(|output| output.first_chunk::<32>()).map(|word| U256::from_be_bytes(*word)))
    }

    /// Runs a call as a transaction of the account's that pays nothing for gas, and keeps no change.
    fn transact(
        &self,
        db: &mut Db<'_>,
        call: &Call,
        gas_limit: u64,
    ) -> Result<ResultAndState, SimulationError> {
        let mut rules = CfgEnv::new_with_spec(SpecId::OSAKA).with_chain_id(self.chain_id);
        rules.disable_nonce_check = true;
        rules.disable_base_fee = true;
        // The account is often a contract, such as a Safe.
        rules.disable_eip3607 = true;
        let tx = TxEnv {
            caller: self.account,
            gas_limit,
            kind: call.to.into(),
            value: call.value,
            data: call.data.clone(),
            chain_id: Some(self.chain_id),
            ..TxEnv::default()
        };
        let mut evm =
            Context::mainnet().with_cfg(rules).with_block(self.env.clone()).with_db(db).build_mainnet();
        evm.transact(tx).map_err(|error| match error {
            EVMError::Database(error) => error,
            other => SimulationError::Evm(other.to_string()),
        })
    }
}
