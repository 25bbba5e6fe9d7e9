//! The sender and the follower together, with every fault at once.

use std::time::Duration;

use futures::future::join_all;
use trias_testkit::{Rates, eventually, rounds};

use crate::rig::{Reader, Stage, quick};

const SENDS: u8 = 12;

#[tokio::test]
async fn each_transaction_runs_once_and_is_read_once_through_a_storm() {
    for seed in 0..rounds(8) {
        let stage = Stage::seeded(seed).await;
        let mut config = quick();
        config.replace_after = Duration::from_millis(30);
        let alice = stage.alice(config).await;
        let mut reader = Reader::new(&stage.rpc, stage.counter);
        stage.faults.set(|faults| (faults.rates, faults.reorg_floor) = (Rates::STORM, 1));

        let sends = join_all((1..=SENDS).map(|mark| alice.send(stage.tick(mark))));
        let meanwhile = async {
            loop {
                stage.direct.mine(1).await.unwrap();
                reader.poll().await.ok();
            }
        };
        let outcomes = tokio::select! { outcomes = sends => outcomes, never = meanwhile => never };
        assert_eq!(outcomes.into_iter().find_map(Result::err), None, "seed {seed}");

        stage.faults.heal();
        let all: Vec<_> = (1..=SENDS).collect();
        // A reorg that was drawn before the healing may still strike.
        eventually(&format!("seed {seed} settles"), async || {
            alice.flush().await.unwrap();
            reader.catch_up().await;
            reader.marks().len() >= all.len()
        })
        .await;
        assert_eq!((stage.marks().await, reader.marks()), (all.clone(), all), "seed {seed}");
    }
}

#[tokio::test]
async fn the_same_seed_gives_the_same_faults() {
    let mut runs = Vec::new();
    for seed in [1, 1, 2] {
        let stage = Stage::seeded(seed).await;
        stage.direct.mine(10).await.unwrap();
        stage.faults.set(|faults| faults.rates = Rates::STORM);
        let mut heads = Vec::new();
        for _ in 0..100 {
            heads.push(stage.rpc.head().await.map(|head| (head.number, head.base_fee_per_gas)));
        }
        runs.push(heads);
    }
    assert_eq!(runs[0], runs[1]);
    assert_ne!(runs[0], runs[2]);
}
