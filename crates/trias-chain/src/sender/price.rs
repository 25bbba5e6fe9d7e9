//! Gas limits, fees and costs.

use alloy::{
    eips::BlockId,
    primitives::{Address, U64, U128, U256, address},
    sol,
    sol_types::SolCall,
};

use super::{Tx, tx::TRANSFER_GAS};
use crate::{Block, ChainError, Network, Rpc, rpc::says};

/// The OP stack's `GasPriceOracle`. Other chains have nothing at this address.
const GAS_PRICE_ORACLE: Address = address!("0x420000000000000000000000000000000000000F");

/// Enough for two storage slots that turn out to be empty. Unused gas is not charged.
const MIN_GAS_MARGIN: u64 = 50_000;

sol! {
    function getL1FeeUpperBound(uint256 unsignedTxSize) returns (uint256);
    function getOperatorFee(uint256 gasUsed) returns (uint256);
}

/// What a transaction would cost now. Amounts are in wei, and leave out the value that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The gas that it needs.
    pub gas: u64,
    /// The OP stack's L1 data fee and operator fee, at most. Arbitrum counts its own as gas.
    pub l1_fee: U256,
    /// The likely fee, with the L1 fee.
    pub expected: U256,
    /// The balance that the sender asks for: the gas limit at the fee cap, and the L1 fee.
    pub max: U256,
}

/// The two prices of EIP-1559, in wei for each unit of gas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fees {
    pub(super) cap: u128,
    pub(super) tip: u128,
}

impl Fees {
    /// Twice the base fee plus the node's suggested tip, under `ceiling`.
    pub(super) async fn market(rpc: &Rpc, head: &Block, ceiling: u128) -> Result<Self, ChainError> {
        let tip = match rpc.request::<_, U128>("eth_maxPriorityFeePerGas", [(); 0]).await {
            Err(ChainError::Refused(_)) => 0,
            other => other?.to(),
        };
        let cap = head.base_fee_per_gas.saturating_mul(2).saturating_add(tip).min(ceiling);
        Ok(Self { cap, tip: tip.min(cap) })
    }

    /// Fees that a node will take in place of these, and no lower than the market's. `None` if the
    /// ceiling leaves no room.
    pub(super) fn raised(self, market: Self, ceiling: u128) -> Option<Self> {
        let raise = |fee: u128| fee.saturating_add(fee.div_ceil(8).max(1));
        let fees = Self { cap: raise(self.cap).max(market.cap), tip: raise(self.tip).max(market.tip) };
        (fees.cap <= ceiling).then_some(fees)
    }

    pub(super) fn most_for(self, gas: u64) -> U256 {
        U256::from(self.cap) * U256::from(gas)
    }
}

/// The gas that `tx` needs after `head`. Naming the block keeps a node that lags from answering.
pub(super) async fn estimate(rpc: &Rpc, from: Address, tx: &Tx, head: &Block) -> Result<u64, ChainError> {
    let network = rpc.network().await?;
    let limits = network.limits;
    if tx.size() > limits.bytes {
        return Err(ChainError::TooLarge(format!("{} bytes, and the limit is {}", tx.size(), limits.bytes)));
    }
    let at = |block| rpc.request::<_, U64>("eth_estimateGas", (tx.request(from), block));
    let gas = match at(BlockId::number(head.number)).await {
        // An idle anvil's head is old, and what was too early then may be in time now.
        Err(ChainError::Reverted { .. }) if network.is_local() => at(BlockId::pending()).await,
        other => other,
    };
    let gas = match gas {
        Err(ChainError::Refused(why)) if says(&why, &["insufficient funds", "outoffunds"]) => {
            let balance = rpc.balance(from).await?;
            return Err(if balance < tx.value {
                ChainError::InsufficientFunds { account: from, balance, needed: tx.value }
            } else {
                ChainError::Refused(why)
            });
        }
        other => other?.to::<u64>().max(tx.gas_floor()),
    };
    if gas_limit(gas) > limits.gas {
        let (needed, cap) = (gas_limit(gas), limits.gas);
        return Err(ChainError::TooLarge(format!("{needed} gas with its margin, and the limit is {cap}")));
    }
    Ok(gas)
}

/// Adds a margin, since the state and Arbitrum's L1 price move between an estimate and the block.
pub(super) fn gas_limit(estimate: u64) -> u64 {
    if estimate == TRANSFER_GAS {
        estimate
    } else {
        estimate.saturating_add((estimate / 5).max(MIN_GAS_MARGIN))
    }
}

pub(super) async fn cost(
    rpc: &Rpc,
    head: &Block,
    fees: Fees,
    gas: u64,
    size: usize,
) -> Result<Cost, ChainError> {
    let limit = gas_limit(gas);
    let l1_fee = if rpc.chain_id().await? == Network::LOCAL.chain_id {
        U256::ZERO
    } else {
        let data = oracle(rpc, getL1FeeUpperBoundCall { unsignedTxSize: U256::from(size) }).await?;
        data.saturating_add(oracle(rpc, getOperatorFeeCall { gasUsed: U256::from(limit) }).await?)
    };
    let price = U256::from(head.base_fee_per_gas.saturating_add(fees.tip));
    Ok(Cost {
        gas,
        l1_fee,
        expected: (price * U256::from(gas)).saturating_add(l1_fee),
        max: fees.most_for(limit).saturating_add(l1_fee),
    })
}

/// Zero where there is no oracle, or one from before that fee.
async fn oracle<C: SolCall<Return = U256>>(rpc: &Rpc, call: C) -> Result<U256, ChainError> {
    match rpc.call(GAS_PRICE_ORACLE, call.abi_encode(), BlockId::latest()).await {
        Err(ChainError::Reverted { .. }) => Ok(U256::ZERO),
        other => Ok(C::abi_decode_returns(&other?).unwrap_or_default()),
    }
}

#[cfg(test)]
mod tests {
    use super::Fees;

    #[test]
    fn a_raise_is_an_eighth_rounded_up_and_at_least_one_wei() {
        let low = Fees { cap: 0, tip: 0 };
        assert_eq!(Fees { cap: 801, tip: 0 }.raised(low, 902), Some(Fees { cap: 902, tip: 1 }));
        assert_eq!(Fees { cap: 801, tip: 0 }.raised(low, 901), None);
        let market = Fees { cap: 5_000, tip: 3 };
        assert_eq!(Fees { cap: 800, tip: 80 }.raised(market, 5_000), Some(Fees { cap: 5_000, tip: 90 }));
    }
}
