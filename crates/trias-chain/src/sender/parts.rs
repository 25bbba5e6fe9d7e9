//! A transaction taken apart, for a wallet or a Safe that will send it in the sender's place.

use alloy::primitives::{Address, Bytes};

use super::Tx;

impl Tx {
    /// The account that it calls, or `None` if it creates a contract.
    pub const fn target(&self) -> Option<Address> {
        self.to.into_to()
    }

    /// Its calldata or init code.
    pub const fn calldata(&self) -> &Bytes {
        &self.data
    }
}
