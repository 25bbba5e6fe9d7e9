//! The JSON-RPC methods of the embedded chain.

use alloy::{
    consensus::Header,
    eips::{BlockId, BlockNumberOrTag},
    primitives::{B256, Sealed, U64, U256},
    rpc::types::{FeeHistory, Filter, FilterBlockOption, Log, TransactionRequest},
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use super::{
    chain::{BASE_FEE, Chain, next_header},
    evm::Machine,
    fault::Fault,
    render,
    store::View,
};
use crate::Network;

const MAX_LOGS: usize = 20_000;
const MAX_LOG_RANGE: u64 = 100_000;
const MAX_FEE_HISTORY: u64 = 1_024;
const MAX_PERCENTILES: usize = 100;

type Answer = Result<Box<RawValue>, Fault>;

/// Positional parameters. One that is left out reads as `null`.
struct Params<'a>(Vec<&'a RawValue>);

impl Params<'_> {
    fn get<T: DeserializeOwned>(&self, index: usize) -> Result<T, Fault> {
        serde_json::from_str(self.0.get(index).map_or("null", |raw| raw.get()))
            .map_err(|error| Fault::Params(format!("argument {index}: {error}")))
    }

    fn or<T: DeserializeOwned>(&self, index: usize, default: T) -> Result<T, Fault> {
        Ok(self.get::<Option<T>>(index)?.unwrap_or(default))
    }

    fn quantity(&self, index: usize) -> Result<u64, Fault> {
        Ok(self.get::<U64>(index)?.to())
    }

    /// Refuses an argument that would change the answer, rather than ignore it.
    fn without(&self, index: usize, what: &str) -> Result<(), Fault> {
        match self.0.get(index).map(|raw| raw.get()) {
            None | Some("null" | "[]" | "{}") => Ok(()),
            Some(_) => Err(Fault::Params(format!("{what} are not supported"))),
        }
    }
}

fn json(value: impl Serialize) -> Answer {
    serde_json::value::to_raw_value(&value).map_err(|error| Fault::Refused(error.to_string()))
}

impl Chain {
    pub(super) fn dispatch(&self, method: &str, params: Option<&RawValue>) -> Answer {
        let list: Option<_> = serde_json::from_str(params.map_or("null", RawValue::get))
            .map_err(|_| Fault::Params("expected an array".into()))?;
        let params = Params(list.unwrap_or_default());
        match method {
            "web3_clientVersion" => json(concat!("trias/", env!("CARGO_PKG_VERSION"))),
            "net_version" => json(Network::LOCAL.chain_id.to_string()),
            "eth_chainId" => json(U64::from(Network::LOCAL.chain_id)),
            "eth_syncing" => json(false),
            "eth_accounts" => json([(); 0]),
            "eth_gasPrice" => json(U64::from(BASE_FEE)),
            "eth_maxPriorityFeePerGas" => json(U64::ZERO),
            "eth_sendRawTransaction" => json(self.send(params.get(0)?)?),
            "anvil_setBalance" => self.set_balance(params.get(0)?, params.get(1)?).and_then(json),
            "evm_increaseTime" => json(self.increase_time(params.quantity(0)?)?),
            "evm_mine" => {
                params.without(0, "timestamps")?;
                self.mine(0, 1).and_then(|()| json(U64::ZERO))
            }
            "anvil_mine" => {
                params.without(1, "intervals")?;
                self.mine(0, params.or(0, U64::ONE)?.to()).and_then(json)
            }
            "anvil_reorg" => {
                params.without(1, "transactions in a reorg")?;
                self.mine(params.quantity(0)?, params.quantity(0)?).and_then(json)
            }
            _ => self.read(&self.view()?, method, &params),
        }
    }

    fn read(&self, view: &View, method: &str, params: &Params) -> Answer {
        let at = |index| self.existing(view, params.or(index, BlockId::latest())?);
        let account = || Ok::<_, Fault>(view.account(params.get(0)?, at(1)?.number)?);
        match method {
            "eth_blockNumber" => json(U64::from(view.head()?.number)),
            "eth_getBalance" => json(account()?.balance),
            "eth_getTransactionCount" => json(U64::from(account()?.nonce)),
            "eth_getCode" => json(view.code(account()?.code_hash)?),
            "eth_getStorageAt" => {
                json(B256::from(view.slot(params.get(0)?, params.get::<U256>(1)?, at(2)?.number)?))
            }
            "eth_call" | "eth_estimateGas" => {
                params.without(2, "state overrides")?;
                params.without(3, "block overrides")?;
                let (request, block): (TransactionRequest, _) = (params.get(0)?, at(1)?);
                let estimate = method == "eth_estimateGas";
                // An idle chain's head is old, and a transaction will run at the present time.
                let pending = params.or(1, BlockId::latest())?.is_pending()
                    || (estimate && block.number == view.head()?.number);
                let header = if pending { next_header(view, &block)? } else { block.inner().clone() };
                let mut machine = Machine::new(view, block.number, &header);
                if estimate {
                    json(U64::from(machine.estimate(&request)?))
                } else {
                    json(machine.call(&request)?)
                }
            }
            "eth_getBlockByNumber" | "eth_getBlockByHash" => {
                let Some(header) = self.find(view, params.get(0)?)? else { return json(()) };
                let body = view.body(header.number)?;
                json(render::block(header, body.as_ref(), params.or(1, false)?)?)
            }
            "eth_getBlockReceipts" => {
                let Some(header) = self.find(view, params.get(0)?)? else { return json(()) };
                let receipt = view.body(header.number)?.map(|body| render::receipt(&header, &body));
                json(receipt.transpose()?.as_slice())
            }
            "eth_getTransactionByHash" | "eth_getTransactionReceipt" | "eth_getRawTransactionByHash" => {
                let hash = params.get(0)?;
                let Some(header) = view.header_of(hash)? else { return json(()) };
                let Some(body) = view.body(header.number)?.filter(|body| body.hash == hash) else {
                    return json(());
                };
                match method {
                    "eth_getTransactionByHash" => json(render::transaction(&header, &body)?),
                    "eth_getTransactionReceipt" => json(render::receipt(&header, &body)?),
                    _ => json(body.raw),
                }
            }
            "eth_getLogs" => json(self.logs(view, &params.get(0)?)?),
            "eth_feeHistory" => {
                let percentiles = params.get::<Option<Vec<f64>>>(2)?.map(|list| list.len());
                json(fee_history(view, params.quantity(0)?, at(1)?.number, percentiles)?)
            }
            _ => Err(Fault::Method(method.chars().take(64).collect())),
        }
    }

    fn existing(&self, view: &View, id: BlockId) -> Result<Sealed<Header>, Fault> {
        self.find(view, id)?.ok_or_else(|| Fault::refused("header not found"))
    }

    fn logs(&self, view: &View, filter: &Filter) -> Result<Vec<Log>, Fault> {
        let number = |tag: Option<BlockNumberOrTag>| match tag.unwrap_or_default() {
            BlockNumberOrTag::Number(number) => Ok(number),
            tag => self.existing(view, tag.into()).map(|header| header.number),
        };
        let (from, to) = match filter.block_option {
            FilterBlockOption::Range { from_block, to_block } => (number(from_block)?, number(to_block)?),
            FilterBlockOption::AtBlockHash(hash) => {
                let header = self.find(view, hash.into())?.ok_or_else(|| Fault::refused("unknown block"))?;
                (header.number, header.number)
            }
        };
        let to = to.min(view.head()?.number);
        if to.saturating_sub(from) >= MAX_LOG_RANGE {
            return Err(Fault::Params(format!("block range too large; the limit is {MAX_LOG_RANGE}")));
        }
        let mut logs = Vec::new();
        for number in from..=to {
            let Some(header) = view.header(number)? else { break };
            if filter.matches_bloom(header.logs_bloom)
                && let Some(body) = view.body(number)?
            {
                logs.extend(render::logs(&header, &body).filter(|log| filter.matches(&log.inner)));
            }
            // One block can always be read, however many logs it has.
            if logs.len() > MAX_LOGS && from != to {
                return Err(Fault::Params(format!("query returned more than {MAX_LOGS} results")));
            }
        }
        Ok(logs)
    }
}

fn fee_history(
    view: &View,
    count: u64,
    newest: u64,
    percentiles: Option<usize>,
) -> Result<FeeHistory, Fault> {
    if percentiles > Some(MAX_PERCENTILES) {
        return Err(Fault::Params(format!("at most {MAX_PERCENTILES} percentiles")));
    }
    let oldest_block = (newest + 1).saturating_sub(count.min(MAX_FEE_HISTORY));
    let base_fee = u128::from(BASE_FEE);
    let mut history = FeeHistory { oldest_block, base_fee_per_gas: vec![base_fee], ..FeeHistory::default() };
    for number in oldest_block..=newest {
        let Some(header) = view.header(number)? else { break };
        history.base_fee_per_gas.push(base_fee);
        #[expect(clippy::cast_precision_loss, reason = "a block's gas is far below 2^52")]
        history.gas_used_ratio.push(header.gas_used as f64 / header.gas_limit as f64);
        if let Some(percentiles) = percentiles {
            let receipt = view.body(number)?.map(|body| render::receipt(&header, &body)).transpose()?;
            let tip = receipt.map_or(0, |receipt| receipt.effective_gas_price.saturating_sub(base_fee));
            history.reward.get_or_insert_default().push(vec![tip; percentiles]);
        }
    }
    Ok(history)
}
