//! Runs transactions, calls and gas estimates on revm.

use alloy::{
    consensus::{Header, Transaction, TxEnvelope, Typed2718},
    primitives::{Address, B256, Bytes, TxKind, U256, map::HashMap},
    rpc::types::TransactionRequest,
};
use revm::{
    Context, Database, ExecuteEvm, MainBuilder, MainContext,
    bytecode::Bytecode,
    context::{
        BlockEnv, CfgEnv, TxEnv,
        result::{EVMError, ExecutionResult, HaltReason, InvalidTransaction, ResultAndState},
    },
    context_interface::either::Either,
    primitives::{KECCAK_EMPTY, hardfork::SpecId},
    state::AccountInfo,
};

use super::{
    fault::Fault,
    store::{Account, View},
};
use crate::network::{GAS_CAP, Network};

/// Gas that a call hands to its callee for free when it carries value.
const CALL_STIPEND: u64 = 2_300;

/// Runs transactions on the state at the end of one block, and changes nothing.
pub(super) struct Machine<'a> {
    view: &'a View,
    block: u64,
    env: BlockEnv,
    // An estimate runs one call several times, and reads the store only the first time.
    accounts: HashMap<Address, Option<AccountInfo>>,
    slots: HashMap<(Address, U256), U256>,
}

impl<'a> Machine<'a> {
    /// Reads the state after `block`, and shows `header` to the code as its block.
    pub(super) fn new(view: &'a View, block: u64, header: &Header) -> Self {
        let env = BlockEnv {
            number: U256::from(header.number),
            beneficiary: header.beneficiary,
            timestamp: U256::from(header.timestamp),
            gas_limit: header.gas_limit,
            basefee: header.base_fee_per_gas.unwrap_or_default(),
            prevrandao: Some(header.mix_hash),
            ..BlockEnv::default()
        };
        Self { view, block, env, accounts: HashMap::default(), slots: HashMap::default() }
    }

    pub(super) fn transact(&mut self, tx: &TxEnvelope, caller: Address) -> Result<ResultAndState, Fault> {
        let authorizations = tx.authorization_list().unwrap_or_default();
        let env = TxEnv {
            tx_type: tx.ty(),
            caller,
            gas_limit: tx.gas_limit(),
            gas_price: tx.max_fee_per_gas(),
            gas_priority_fee: tx.max_priority_fee_per_gas(),
            kind: tx.kind(),
            value: tx.value(),
            data: tx.input().clone(),
            nonce: tx.nonce(),
            chain_id: tx.chain_id(),
            access_list: tx.access_list().cloned().unwrap_or_default(),
            authorization_list: authorizations.iter().cloned().map(Either::Left).collect(),
            ..TxEnv::default()
        };
        Ok(self.run(env, rules())?)
    }

    pub(super) fn call(&mut self, request: &TransactionRequest) -> Result<Bytes, Fault> {
        let result = self.simulate(request, allowance(request))?;
        Ok(succeeded(result)?.into_output().unwrap_or_default())
    }

    /// A gas limit at which the call succeeds. Most calls take two executions.
    pub(super) fn estimate(&mut self, request: &TransactionRequest) -> Result<u64, Fault> {
        let mut enough = allowance(request);
        let result = match self.simulate(request, enough) {
            Ok(ExecutionResult::Halt { reason: HaltReason::OutOfGas(_), .. })
            | Err(EVMError::Transaction(
                InvalidTransaction::CallGasCostMoreThanGasLimit { .. }
                | InvalidTransaction::GasFloorMoreThanGasLimit { .. },
            )) => return Err(Fault::Refused(format!("gas required exceeds allowance ({enough})"))),
            other => succeeded(other?)?,
        };
        let spent = result.gas().total_gas_spent().max(result.gas().floor_gas());
        let callee = request.to.and_then(TxKind::into_to).map(|to| self.basic(to)).transpose()?;
        if callee.is_some_and(|callee| callee.is_none_or(|info| info.code_hash == KECCAK_EMPTY)) {
            return Ok(spent);
        }

        // Each level of calls holds back a 64th of its gas; this allows for two.
        let mut guess = spent + spent / 31 + CALL_STIPEND;
        let mut too_little = spent;
        while guess < enough && enough - too_little > enough / 24 {
            if self.simulate(request, guess)?.is_success() {
                enough = guess;
            } else {
                too_little = guess;
            }
            guess = too_little.midpoint(enough).min(too_little + too_little / 2);
        }
        Ok(enough)
    }

    fn simulate(
        &mut self,
        request: &TransactionRequest,
        gas: u64,
    ) -> Result<ExecutionResult, EVMError<Fault>> {
        let authorizations = request.authorization_list.iter().flatten();
        let env = TxEnv {
            tx_type: if request.authorization_list.is_some() { 4 } else { 2 },
            caller: request.from.unwrap_or_default(),
            gas_limit: gas,
            gas_price: 0,
            gas_priority_fee: Some(0),
            kind: request.to.unwrap_or_default(),
            value: request.value.unwrap_or_default(),
            data: request.input.input().cloned().unwrap_or_default(),
            chain_id: Some(Network::LOCAL.chain_id),
            access_list: request.access_list.clone().unwrap_or_default(),
            authorization_list: authorizations.cloned().map(Either::Left).collect(),
            ..TxEnv::default()
        };
        let mut rules = rules();
        rules.disable_nonce_check = true;
        rules.disable_base_fee = true;
        rules.disable_eip3607 = true;
        Ok(self.run(env, rules)?.result)
    }

    fn run(&mut self, tx: TxEnv, rules: CfgEnv) -> Result<ResultAndState, EVMError<Fault>> {
        Context::mainnet()
            .with_cfg(rules)
            .with_block(self.env.clone())
            .with_db(self)
            .build_mainnet()
            .transact(tx)
    }
}

fn rules() -> CfgEnv {
    CfgEnv::new_with_spec(SpecId::OSAKA).with_chain_id(Network::LOCAL.chain_id)
}

fn allowance(request: &TransactionRequest) -> u64 {
    request.gas.map_or(GAS_CAP, |gas| gas.min(GAS_CAP))
}

fn succeeded(result: ExecutionResult) -> Result<ExecutionResult, Fault> {
    match result {
        ExecutionResult::Success { .. } => Ok(result),
        ExecutionResult::Revert { output, .. } => Err(Fault::Reverted(output)),
        ExecutionResult::Halt { reason, .. } => Err(match reason {
            HaltReason::OutOfGas(_) => Fault::refused("out of gas"),
            HaltReason::CreateContractSizeLimit => Fault::refused("max code size exceeded"),
            other => Fault::Refused(format!("execution halted: {other:?}")),
        }),
    }
}

impl Database for Machine<'_> {
    type Error = Fault;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, Fault> {
        if let Some(known) = self.accounts.get(&address) {
            return Ok(known.clone());
        }
        let account = self.view.account(address, self.block)?;
        let info = if account == Account::default() {
            None
        } else {
            let code = self.code_by_hash(account.code_hash)?;
            Some(AccountInfo::new(account.balance, account.nonce, account.code_hash, code))
        };
        self.accounts.insert(address, info.clone());
        Ok(info)
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, Fault> {
        if hash == KECCAK_EMPTY {
            return Ok(Bytecode::new());
        }
        Ok(self.view.analyzed_code(hash)?)
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, Fault> {
        if let Some(known) = self.slots.get(&(address, slot)) {
            return Ok(*known);
        }
        let value = self.view.slot(address, slot, self.block)?;
        self.slots.insert((address, slot), value);
        Ok(value)
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, Fault> {
        Ok(self.view.header(number)?.map(|header| header.hash()).unwrap_or_default())
    }
}
