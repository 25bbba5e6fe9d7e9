//! Tools for the tests of Trias: a transport that misbehaves as real RPC providers do, and anvil.
#![expect(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::missing_panics_doc,
    clippy::panic,
    reason = "only tests use this crate, and a panic fails the test"
)]

mod anvil;
mod damage;
mod faulty;
mod lag;
mod mutator;
mod postgres;

use std::time::Duration;

pub use anvil::{Anvil, foundry_tool};
pub use damage::damaged;
pub use faulty::{Conditions, FaultyTransport, Rates, Reply};
pub use mutator::Mutator;
pub use postgres::Postgres;

/// How many rounds a seeded test makes: `usual`, multiplied by `TRIAS_FUZZ` if that is set.
pub fn rounds(usual: u64) -> u64 {
    usual * std::env::var("TRIAS_FUZZ").map_or(1, |factor| factor.parse().expect("TRIAS_FUZZ is a number"))
}

/// Waits for a condition, and fails the test if it does not hold within a minute.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    assert!(
        tokio::time::timeout(Duration::from_mins(1), wait).await.is_ok(),
        "timed out waiting until {what}"
    );
}
