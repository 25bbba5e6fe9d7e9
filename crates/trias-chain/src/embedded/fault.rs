//! The embedded chain's JSON-RPC errors, in the codes and words that clients know from geth.

use alloy::{
    primitives::Bytes,
    rpc::json_rpc::ErrorPayload,
    sol_types::{Revert, SolError},
};
use revm::{
    context::result::{EVMError, InvalidTransaction},
    database_interface::DBErrorMarker,
};

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("parse error: {0}")]
    Parse(String),
    #[error("invalid request: {0}")]
    Request(String),
    #[error("the method {0} does not exist/is not available")]
    Method(String),
    #[error("invalid params: {0}")]
    Params(String),
    #[error("{0}")]
    Refused(String),
    #[error("execution reverted{}", Revert::abi_decode(.0).map(|r| format!(": {}", r.reason)).unwrap_or_default())]
    Reverted(Bytes),
    #[error("the chain's store failed: {0}")]
    Store(#[from] redb::Error),
}

impl Fault {
    pub(super) fn refused(why: impl Into<String>) -> Self {
        Self::Refused(why.into())
    }
}

impl DBErrorMarker for Fault {}

impl From<Fault> for ErrorPayload {
    fn from(fault: Fault) -> Self {
        let (code, data) = match &fault {
            Fault::Parse(_) => (-32_700, None),
            Fault::Request(_) => (-32_600, None),
            Fault::Method(_) => (-32_601, None),
            Fault::Params(_) => (-32_602, None),
            Fault::Store(_) => (-32_603, None),
            Fault::Refused(_) => (-32_000, None),
            Fault::Reverted(data) => (3, serde_json::value::to_raw_value(data).ok()),
        };
        Self { code, message: fault.to_string().into(), data }
    }
}

impl From<EVMError<Self>> for Fault {
    fn from(error: EVMError<Self>) -> Self {
        use InvalidTransaction as Invalid;
        let invalid = match error {
            EVMError::Database(fault) => return fault,
            EVMError::Transaction(invalid) => invalid,
            other => return Self::Refused(other.to_string()),
        };
        Self::Refused(match invalid {
            Invalid::NonceTooLow { tx, state } => format!("nonce too low: next nonce {state}, tx nonce {tx}"),
            Invalid::NonceTooHigh { tx, state } => {
                format!("nonce too high: next nonce {state}, tx nonce {tx}")
            }
            Invalid::GasPriceLessThanBasefee => "max fee per gas less than block base fee".into(),
            Invalid::LackOfFundForMaxFee { fee, balance } => {
                format!("insufficient funds for gas * price + value: have {balance} want {fee}")
            }
            Invalid::CallGasCostMoreThanGasLimit { initial_gas, gas_limit } => {
                format!("intrinsic gas too low: have {gas_limit}, want {initial_gas}")
            }
            Invalid::GasFloorMoreThanGasLimit { gas_floor, gas_limit } => {
                format!("insufficient gas for floor data gas cost: have {gas_limit}, want {gas_floor}")
            }
            Invalid::TxGasLimitGreaterThanCap { gas_limit, cap } => {
                format!("transaction gas limit too high (cap: {cap}, tx: {gas_limit})")
            }
            Invalid::CreateInitCodeSizeLimit => "max initcode size exceeded".into(),
            other => other.to_string(),
        })
    }
}
