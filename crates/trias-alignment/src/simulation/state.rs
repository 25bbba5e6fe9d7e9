//! A chain's state at one block, as a database for revm.

use std::{cell::RefCell, collections::HashMap};

use alloy::{
    primitives::{Address, B256, U256},
    providers::Provider,
};
use revm::{DatabaseRef, bytecode::Bytecode, state::AccountInfo};
use tokio::sync::{mpsc, oneshot};

use super::{Rpc, SimulationError};

/// The most accounts and slots that one simulation may fetch.
const MAX_READS: usize = 4096;

enum Request {
    Account(Address, oneshot::Sender<AccountInfo>),
    Slot(Address, U256, oneshot::Sender<U256>),
    BlockHash(u64, oneshot::Sender<B256>),
}

/// The side that blocks. It asks for each thing once.
pub(super) struct State {
    requests: mpsc::Sender<Request>,
    accounts: RefCell<HashMap<Address, AccountInfo>>,
    slots: RefCell<HashMap<(Address, U256), U256>>,
}

/// The side that fetches.
pub(super) struct Requests(mpsc::Receiver<Request>);

pub(super) fn channel() -> (State, Requests) {
    let (requests, receiver) = mpsc::channel(1);
    (State { requests, accounts: RefCell::default(), slots: RefCell::default() }, Requests(receiver))
}

impl Requests {
    /// Answers until the [`State`] is dropped.
    pub(super) async fn serve(mut self, chain: &Rpc, block: u64) -> Result<(), SimulationError> {
        for _ in 0..=MAX_READS {
            // An answer that nobody waits for means that the machine has ended, which the next turn sees.
            match self.0.recv().await {
                None => return Ok(()),
                Some(Request::Account(address, reply)) => {
                    let (balance, nonce, code) = tokio::try_join!(
                        chain.get_balance(address).number(block).into_future(),
                        chain.get_transaction_count(address).number(block).into_future(),
                        chain.get_code_at(address).number(block).into_future(),
                    )?;
                    let code = Bytecode::new_raw_checked(code).map_err(|_| {
                        SimulationError::Evm(format!("the code of {address} is not for the EVM"))
                    })?;
                    let _ = reply.send(AccountInfo::new(balance, nonce, code.hash_slow(), code));
                }
                Some(Request::Slot(address, slot, reply)) => {
                    let _ = reply.send(chain.get_storage_at(address, slot).number(block).await?);
                }
                Some(Request::BlockHash(number, reply)) => {
                    let block = chain.get_block_by_number(number.into()).await?;
                    let block =
                        block.ok_or_else(|| SimulationError::Chain(format!("it has no block {number}")))?;
                    let _ = reply.send(block.header.hash);
                }
            }
        }
        Err(SimulationError::TooLarge(format!("{MAX_READS} accounts and storage slots")))
    }
}

impl State {
    fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Result<T, SimulationError> {
        let (reply, answer) = oneshot::channel();
        let answer =
            self.requests.blocking_send(request(reply)).ok().and_then(|()| answer.blocking_recv().ok());
        answer.ok_or_else(|| SimulationError::Chain("the simulation was given up".into()))
    }

    pub(super) fn account(&self, address: Address) -> Result<AccountInfo, SimulationError> {
        if let Some(known) = self.accounts.borrow().get(&address) {
            return Ok(known.clone());
        }
        let account = self.ask(|reply| Request::Account(address, reply))?;
        self.accounts.borrow_mut().insert(address, account.clone());
        Ok(account)
    }
}

impl DatabaseRef for State {
    type Error = SimulationError;

    fn basic_ref(&self, address: Address) -> Result<Option<AccountInfo>, SimulationError> {
        self.account(address).map(Some)
    }

    fn code_by_hash_ref(&self, hash: B256) -> Result<Bytecode, SimulationError> {
        let code =
            self.accounts.borrow().values().find(|it| it.code_hash == hash).and_then(|it| it.code.clone());
        code.ok_or_else(|| SimulationError::Evm(format!("no account has the code {hash}")))
    }

    fn storage_ref(&self, address: Address, slot: U256) -> Result<U256, SimulationError> {
        if let Some(known) = self.slots.borrow().get(&(address, slot)) {
            return Ok(*known);
        }
        let value = self.ask(|reply| Request::Slot(address, slot, reply))?;
        self.slots.borrow_mut().insert((address, slot), value);
        Ok(value)
    }

    fn block_hash_ref(&self, number: u64) -> Result<B256, SimulationError> {
        self.ask(|reply| Request::BlockHash(number, reply))
    }
}
