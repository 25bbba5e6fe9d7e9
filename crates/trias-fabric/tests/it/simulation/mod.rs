//! The production code under seeded faults, held to promises 1, 2, 3 and 6 by a checker that believes
//! only the chain, the agents' own call logs, and what the node acknowledged.
//!
//! `TRIAS_SEEDS=17` runs one seed, and `TRIAS_SEEDS=0..1000` many. A seed fixes the plans, the settings,
//! the order of what people do, the write at which each crash comes, and the faults that befall the nth
//! request. It does not fix the timing of threads, so a race may need the seed to be run several times:
//! `TRIAS_SEEDS=17x20`.

mod checker;
mod diary;
mod host;
mod people;
mod scenario;
mod stage;

use std::{env, thread};

use parking_lot::Mutex;

use self::{diary::Tally, scenario::Scenario};

const SEEDS: &str = "0..24";
/// A seed spends much of its time in the node's pauses.
const AT_ONCE: usize = 6;

fn seeds() -> Vec<u64> {
    let given = env::var("TRIAS_SEEDS").unwrap_or_else(|_| SEEDS.into());
    match (given.split_once(".."), given.split_once('x')) {
        (Some((from, to)), _) => (from.parse().unwrap()..to.parse().unwrap()).collect(),
        (_, Some((seed, times))) => vec![seed.parse().unwrap(); times.parse().unwrap()],
        _ => vec![given.parse().unwrap()],
    }
}

fn simulate(seed: u64) -> Tally {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(Box::pin(stage::play(Scenario::new(seed))))
}

#[test]
fn promises_1_2_3_and_6_hold_under_seeded_faults() {
    let seeds = seeds();
    let (queue, failed, tally) = (Mutex::new(seeds.iter()), Mutex::new(Vec::new()), Mutex::new(Tally::new()));
    let next = || queue.lock().next().copied();
    thread::scope(|scope| {
        for _ in 0..AT_ONCE {
            scope.spawn(|| {
                while let Some(seed) = next() {
                    let thread = thread::Builder::new().name(format!("seed {seed}"));
                    match thread.spawn(move || simulate(seed)).unwrap().join() {
                        Ok(counts) => counts
                            .into_iter()
                            .for_each(|(what, n)| *tally.lock().entry(what).or_default() += n),
                        Err(_) => failed.lock().push(seed),
                    }
                }
            });
        }
    });
    let (failed, tally) = (failed.into_inner(), tally.into_inner());
    println!("{} seeds, {} failed: {tally:?}", seeds.len(), failed.len());
    assert!(failed.is_empty(), "these seeds failed: {failed:?}; run one again with TRIAS_SEEDS");
    if seeds.last().unwrap() - seeds[0] >= 20 {
        for what in ["calls", "crashes", "freezes", "payments", "reorgs", "conflicts", "rulings"] {
            assert!(tally.get(what).is_some_and(|count| *count > 0), "the seeds had no {what}");
        }
    }
}
