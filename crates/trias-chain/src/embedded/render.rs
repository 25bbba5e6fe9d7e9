//! Turns stored blocks into the objects of Ethereum's JSON-RPC.

use alloy::{
    consensus::{
        Header, Receipt, ReceiptEnvelope, Transaction as _, TxEnvelope,
        transaction::{Recovered, TransactionInfo},
    },
    eips::{Decodable2718, eip4895::Withdrawals},
    primitives::{Sealed, U256},
    rlp::Encodable,
    rpc::types::{self, BlockTransactions, Log, Transaction, TransactionReceipt},
};

use super::{fault::Fault, store::Executed};

fn envelope(body: &Executed) -> Result<TxEnvelope, Fault> {
    TxEnvelope::decode_2718_exact(&body.raw).map_err(|error| redb::Error::Corrupted(error.to_string()).into())
}

pub(super) fn block(
    header: Sealed<Header>,
    body: Option<&Executed>,
    full: bool,
) -> Result<types::Block, Fault> {
    let transactions = if full {
        BlockTransactions::Full(body.iter().map(|body| transaction(&header, body)).collect::<Result<_, _>>()?)
    } else {
        BlockTransactions::Hashes(body.iter().map(|body| body.hash).collect())
    };
    let size = header.inner().length() + body.map_or(0, |body| body.raw.len());
    Ok(types::Block {
        header: types::Header::from_consensus(header, Some(U256::ZERO), Some(U256::from(size))),
        uncles: Vec::new(),
        transactions,
        withdrawals: Some(Withdrawals::default()),
    })
}

pub(super) fn transaction(header: &Sealed<Header>, body: &Executed) -> Result<Transaction, Fault> {
    let info = TransactionInfo {
        hash: Some(body.hash),
        index: Some(0),
        block_hash: Some(header.hash()),
        block_number: Some(header.number),
        base_fee: header.base_fee_per_gas,
        block_timestamp: Some(header.timestamp),
    };
    Ok(Transaction::from_transaction(Recovered::new_unchecked(envelope(body)?, body.from), info))
}

pub(super) fn receipt(header: &Sealed<Header>, body: &Executed) -> Result<TransactionReceipt, Fault> {
    let tx = envelope(body)?;
    let logs = logs(header, body).collect();
    let receipt = Receipt { status: body.success.into(), cumulative_gas_used: header.gas_used, logs };
    let receipt = alloy::consensus::ReceiptWithBloom::new(receipt, header.logs_bloom);
    Ok(TransactionReceipt {
        inner: ReceiptEnvelope::from_typed(tx.tx_type(), receipt),
        transaction_hash: body.hash,
        transaction_index: Some(0),
        block_hash: Some(header.hash()),
        block_number: Some(header.number),
        gas_used: header.gas_used,
        effective_gas_price: tx.effective_gas_price(header.base_fee_per_gas),
        blob_gas_used: None,
        blob_gas_price: None,
        from: body.from,
        to: tx.to(),
        contract_address: tx.is_create().then(|| body.from.create(tx.nonce())),
    })
}

pub(super) fn logs(header: &Sealed<Header>, body: &Executed) -> impl Iterator<Item = Log> {
    body.logs.iter().zip(0..).map(|(log, index)| Log {
        inner: log.clone(),
        block_hash: Some(header.hash()),
        block_number: Some(header.number),
        block_timestamp: Some(header.timestamp),
        transaction_hash: Some(body.hash),
        transaction_index: Some(0),
        log_index: Some(index),
        removed: false,
    })
}
