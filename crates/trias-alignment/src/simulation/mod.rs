//! Runs the calls on revm, over the state of a chain's latest block.
//!
//! The state is read with plain `eth_get*` methods, which every node serves. revm is synchronous, so
//! it runs on a blocking thread and asks the async side for what it lacks; dropping the future ends both.

mod chain;
mod machine;
mod state;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use alloy::{
    eips::BlockNumberOrTag,
    primitives::{Address, U256},
    providers::Provider,
    transports::TransportError,
};
use revm::{context::BlockEnv, database_interface::DBErrorMarker};
use trias_input::Timestamp;

pub use self::chain::Chain;
use self::{chain::Rpc, machine::Job};
use crate::{
    Proposal,
    action::{Kind, Reading},
    rules,
    tokens::{Asset, Tokens},
};

const TIMEOUT: Duration = Duration::from_mins(2);

/// What the calls did.
#[derive(Debug, Default)]
pub(crate) struct Effects {
    pub(crate) block: u64,
    pub(crate) account: Address,
    /// The call that failed, and how. The changes are then empty.
    pub(crate) failure: Option<(usize, String)>,
    /// The calls that moved any asset.
    pub(crate) moving_calls: BTreeSet<usize>,
    /// The balances that changed, by asset and holder.
    pub(crate) changes: BTreeMap<(Asset, Address), Change>,
    /// The account's allowances that changed, by token and spender.
    pub(crate) allowances: BTreeMap<(Address, Address), Change>,
    /// The collections in which the account approved an operator, each with that operator.
    pub(crate) operators: BTreeSet<(Address, Address)>,
    /// The tokens of which some of the account's were burned.
    pub(crate) burned: BTreeSet<Address>,
    /// Every address that was touched, paid or approved.
    pub(crate) involved: BTreeSet<Address>,
    pub(crate) decimals: BTreeMap<Address, u8>,
    pub(crate) vault_assets: BTreeMap<Address, Address>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub(crate) before: U256,
    pub(crate) after: U256,
}

impl Effects {
    pub(crate) fn gain(&self, asset: &Asset, holder: Address) -> U256 {
        self.changes.get(&(asset.clone(), holder)).map_or(U256::ZERO, |it| it.after.saturating_sub(it.before))
    }

    pub(crate) fn loss(&self, asset: &Asset, holder: Address) -> U256 {
        self.changes.get(&(asset.clone(), holder)).map_or(U256::ZERO, |it| it.before.saturating_sub(it.after))
    }

    /// All that the account has less of.
    pub(crate) fn losses(&self) -> impl Iterator<Item = (&Asset, U256)> {
        let own =
            self.changes.iter().filter(|((_, holder), it)| *holder == self.account && it.after < it.before);
        own.map(|((asset, _), change)| (asset, change.before - change.after))
    }
}

/// Why there is no result. A call that reverts is a result.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SimulationError {
    #[error("the account that makes them is not named")]
    NoAccount,
    #[error("they have {0} move its own assets, and only those of their sender are measured")]
    Relayed(Address),
    #[error("they are for chain {wanted}, and the RPC serves chain {served}")]
    WrongChain { wanted: u64, served: u64 },
    #[error("the chain could not be read: {0}")]
    Chain(String),
    #[error("they touch more than the limit of {0}")]
    TooLarge(String),
    #[error("the EVM stopped: {0}")]
    Evm(String),
}

impl SimulationError {
    pub(crate) fn mend(&self) -> &'static str {
        match self {
            Self::NoAccount => "give each call its `from`",
            Self::Relayed(_) => rules::UNWRAP_SAFE,
            Self::WrongChain { .. } => "use an RPC of that chain, or correct `metadata.chain_id`",
            Self::Chain(_) | Self::Evm(_) => "try again, or use another RPC",
            Self::TooLarge(_) => "split the proposal",
        }
    }
}

impl DBErrorMarker for SimulationError {}

impl From<TransportError> for SimulationError {
    /// A transport's own message may hold the URL, and with it an API key.
    fn from(error: TransportError) -> Self {
        let code =
            error.as_error_resp().map(|payload| format!("the RPC answered with error {}", payload.code));
        Self::Chain(code.unwrap_or_else(|| "the RPC gave no usable answer".into()))
    }
}

pub(crate) async fn run(
    chain: &Chain,
    proposal: &Proposal,
    reading: &Reading,
    tokens: &Tokens<'_>,
    now: Timestamp,
) -> Result<Effects, SimulationError> {
    let account = proposal.account.ok_or(SimulationError::NoAccount)?;
    if let Some(other) = reading.other_account {
        return Err(SimulationError::Relayed(other));
    }
    let mut job =
        Job { chain_id: proposal.chain_id, account, calls: proposal.calls.clone(), ..Job::default() };
    job.holders.extend([account].into_iter().chain(proposal.claim.recipient));
    let claimed = proposal.claim.asset.iter().flat_map(|name| tokens.resolve(name));
    let decoded = reading.actions.iter().flat_map(|action| &action.legs).map(|leg| leg.asset.clone());
    for asset in claimed.chain(decoded) {
        if let Asset::Token(token) = asset {
            job.tokens.insert(token);
        }
    }
    for action in &reading.actions {
        match action.kind {
            Kind::Approval { spender } => job.allowances.extend([(action.contract, spender)]),
            Kind::Payment => job.balances.extend(action.recipients.iter().map(|to| (action.contract, *to))),
            Kind::Other => job.vaults.extend([action.contract]),
        }
    }
    let timed_out = || SimulationError::Chain(format!("it took more than {} seconds", TIMEOUT.as_secs()));
    tokio::time::timeout(TIMEOUT, Box::pin(execute(&chain.0, job, now))).await.map_err(|_| timed_out())?
}

async fn execute(chain: &Rpc, mut job: Job, now: Timestamp) -> Result<Effects, SimulationError> {
    let served = chain.get_chain_id().await?;
    if served != job.chain_id {
        return Err(SimulationError::WrongChain { wanted: job.chain_id, served });
    }
    let head = chain.get_block_by_number(BlockNumberOrTag::Latest).await?;
    let head = head.ok_or_else(|| SimulationError::Chain("it has no latest block".into()))?;
    let (number, header) = (head.header.number, &head.header);
    job.block = number;
    job.env = BlockEnv {
        number: U256::from(number.saturating_add(1)),
        // The head of an idle chain is old.
        timestamp: U256::from(header.timestamp.max(now.unix().try_into().unwrap_or_default())),
        beneficiary: header.beneficiary,
        basefee: header.base_fee_per_gas.unwrap_or_default(),
        prevrandao: Some(header.mix_hash.unwrap_or_default()),
        ..BlockEnv::default()
    };
    let (state, requests) = state::channel();
    let machine = tokio::task::spawn_blocking(move || job.run(&state));
    requests.serve(chain, number).await?;
    machine.await.map_err(|error| SimulationError::Evm(error.to_string()))?
}
