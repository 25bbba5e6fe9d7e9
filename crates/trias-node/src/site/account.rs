//! A stand-in for a sponsor's Safe, so that transaction tasks work on a development chain with no set-up.

use alloy::eips::BlockId;
use alloy_primitives::Address;
use trias_input::normalize;
use trias_protocol::{Header, Key, Party};

use super::{Site, Step};
use crate::Result;

/// What a new stand-in holds, in development tokens.
const OPENING_BALANCE: u128 = 10_000;

impl Site {
    /// The address of a sponsor's stand-in, whether or not it exists yet. `None` without development keys.
    pub(crate) fn stand_in(&self, sponsor: &Party) -> Option<Address> {
        Some(self.maker(sponsor)?.address.create(0))
    }

    /// What creates and fills the stand-in, if a mission calls from it.
    pub(crate) async fn account_steps(&self, header: &Header) -> Result<Vec<Step>> {
        let (contracts, sponsor) = (self.contracts(), &header.sponsor);
        let account = header.account.filter(|account| self.stand_in(sponsor) == Some(*account));
        let Some((account, maker)) = account.zip(self.maker(sponsor)) else { return Ok(Vec::new()) };
        let mut steps = Vec::new();
        if contracts.rpc().code(account, BlockId::latest()).await?.is_empty() {
            steps.push(Step::new(&maker, "create it", contracts.create_account(sponsor.address)));
        }
        if contracts.rpc().nonce(maker.address).await? < 2 {
            let units = OPENING_BALANCE.saturating_mul(10_u128.saturating_pow(self.decimals().into()));
            steps.push(Step::new(
                &maker,
                format!("give it {}", self.amount(units)),
                contracts.mint(account, units),
            ));
        }
        Ok(steps)
    }

    /// A key that does nothing else, so that the address is known before the contract is there.
    fn maker(&self, sponsor: &Party) -> Option<Party> {
        let id = format!("the account of {}", sponsor.id);
        Some(Party { address: Key::derive(self.keyring().dev_seed()?, &normalize(&id)).address(), id })
    }
}
