//! Seeded runs of random calls from every party, honest and hostile, with the books audited after each.

mod books;

use std::collections::BTreeMap;

use alloy::primitives::B256;
use fastrand::Rng;
use trias_chain::{CaseStatus, Constitution, Decision, Event, Pool, Ruling, Tx};
use trias_protocol::{PlanTree, Scope, TaskTerms, Tier};

use self::books::{AGENTS, Books};
use super::world::{DAY, FUNDS, JUDGES, Mission, NO_LOG, START, World, address, agent, owner, service, task};

const SEEDS: u64 = 3;
const STEPS: usize = 200;
const PARTIES: [&str; 9] =
    ["governor", "node", "approver", "sponsor", "judge 0", "owner 0", "owner 1", "agent 0", "stranger"];

struct Run {
    w: World,
    rng: Rng,
    books: Books,
    sent: Vec<Tx>,
    /// Since `START`.
    days: u32,
    /// How often each kind of event occurred.
    events: BTreeMap<String, usize>,
}

impl Run {
    fn plan(&mut self) -> Vec<TaskTerms> {
        let rng = &mut self.rng;
        let tasks = (0..rng.u32(1..7)).map(|index| {
            let mut agents: Vec<_> = (0..AGENTS).collect();
            rng.shuffle(&mut agents);
            let mut terms = match rng.u8(..4) {
                0 => task(index, Tier::Consensus { quorum: 2 }, &agents[..rng.usize(2..4)]),
                1 => task(index, Tier::Reviewed { reviewer: address("reviewer") }, &agents[..1]),
                _ => task(index, Tier::Attested, &agents[..rng.usize(1..3)]),
            };
            for offer in &mut terms.offers {
                offer.price = rng.u128(..20_000);
            }
            terms.predecessors = (0..index).filter(|_| rng.u8(..5) == 0).collect();
            terms
        });
        tasks.collect()
    }

    /// Mostly the latest, since the old ones have ended.
    fn mission(&mut self) -> Mission {
        let count = self.books.missions.len();
        let oldest = if self.rng.u8(..3) == 0 { 0 } else { count - 1 };
        self.books.missions[self.rng.usize(oldest..count)].clone()
    }

    async fn opening(&mut self) -> Tx {
        let (tasks, shortfall) = (self.plan(), if self.rng.u8(..6) == 0 { 2 } else { 1 });
        let deadline = START + u64::from((self.days + 1) * DAY);
        let mission = self
            .w
            .draft(tasks, |terms| (terms.budget, terms.deadline) = (terms.budget / shortfall, deadline))
            .await;
        self.books.missions.push(mission.clone());
        self.w.opening(&mission)
    }

    /// A checkpoint that must pay nothing.
    fn forgery(&mut self, mut mission: Mission, task: u32) -> Tx {
        let mut result = self.w.result(&mission, task);
        let mut attester = "node";
        match self.rng.u8(..3) {
            0 => result.output = B256::ZERO,
            1 => attester = "agent 0",
            _ => {
                let mut tasks = mission.plan.tasks().to_vec();
                tasks[task as usize].offers[0].price += 1;
                mission.plan = PlanTree::new(tasks).unwrap();
            }
        }
        self.w.attest(attester, &mission, vec![result])
    }

    fn ruling(&mut self) -> Option<Ruling> {
        let (&case, &(scope, status)) = self.rng.choice(&self.books.standing)?;
        let slash =
            if matches!(scope, Scope::Agent(_) | Scope::Service(_)) { self.rng.u128(..900) } else { 0 };
        let decision = match status {
            CaseStatus::Upheld => Decision::Reinstate,
            _ if self.rng.bool() => Decision::Uphold { slash },
            _ => Decision::Lift,
        };
        Some(Ruling { case, decision })
    }

    /// A call, and the party whose business it is.
    async fn call(&mut self) -> Option<(String, Tx)> {
        let (mission, n, c) = (self.mission(), self.rng.u8(..AGENTS), self.w.c.clone());
        let (id, count, principal) = (mission.id, mission.terms.task_count, owner(n));
        let (task, amount) = (self.rng.u32(..count), self.rng.u128(..1_000));
        let (from, tx) = match self.rng.u8(..100) {
            0..10 => ("sponsor", self.opening().await),
            10..30 => {
                let tasks: Vec<_> = (0..count).filter(|_| self.rng.u8(..3) > 0).collect();
                ("node", self.w.claim(&mission, &tasks))
            }
            30..34 => {
                let (forgery, ended) = (self.forgery(mission, task), self.books.ended.len());
                self.attempt("node", forgery).await;
                assert_eq!(self.books.ended.len(), ended, "a forgery was paid");
                return None;
            }
            34..39 => ("stranger", self.rng.choice(&self.sent)?.clone()),
            39..47 => {
                let scopes = [
                    Scope::Everything,
                    Scope::Mission(id),
                    Scope::Task(id, task),
                    Scope::Agent(agent(n)),
                    Scope::Service(service(n)),
                ];
                ("node", c.freeze(self.rng.choice(scopes)?, B256::with_last_byte(self.rng.u8(..))))
            }
            47..60 => {
                let Ruling { case, decision } = self.ruling()?;
                ("stranger", self.w.ruling(case, decision, &JUDGES[self.rng.usize(..3)..]))
            }
            60..63 => (self.rng.choice(JUDGES)?, c.vote(&self.ruling()?)),
            63..71 => {
                let &(id, task) = self.rng.choice(&self.books.held)?;
                ("sponsor", c.refund_hold(id, task))
            }
            71..73 => ("node", c.finish(id, NO_LOG)),
            73..75 => ("sponsor", c.cancel(id)),
            75..80 => ("sponsor", c.reclaim(id)),
            80..84 => (self.rng.choice([&principal, "sponsor"])?, c.withdraw()),
            84..86 => (&*principal, c.stake(agent(n), amount)),
            86..88 => (&*principal, c.unbond(agent(n), amount)),
            88..91 => (&*principal, c.withdraw_stake(agent(n), address(&principal))),
            91..93 => (
                "governor",
                c.payout(*self.rng.choice(Pool::ALL)?, address("vendor"), amount / 4, B256::ZERO),
            ),
            93 => (
                "governor",
                c.propose_amendment(&Constitution {
                    fee_bps: self.rng.u16(..1_100),
                    ..Constitution::default()
                }),
            ),
            94..96 => ("stranger", c.enact_amendment()),
            _ => {
                let days = self.rng.choice([1, 1, 2, 9, 17])?;
                self.days += days;
                self.w.wait(days * DAY).await;
                return None;
            }
        };
        Some((from.into(), tx))
    }

    async fn attempt(&mut self, from: &str, tx: Tx) -> bool {
        let outcome = self.w.attempt(from, tx).await;
        // A panic, or a revert without a name, is a fault of the contracts.
        assert!(outcome.as_ref().err().is_none_or(|error| error.refusal().is_some()), "{outcome:?}");
        let Ok(receipt) = outcome else { return false };
        for event in self.w.c.events(&receipt) {
            let json = serde_json::to_value(&event).unwrap();
            assert_eq!(serde_json::from_value::<Event>(json.clone()).unwrap(), event);
            *self.events.entry(json["event"].as_str().unwrap().into()).or_default() += 1;
            self.books.enter(&event);
        }
        self.books.audit(&self.w).await;
        true
    }

    /// With no help from the node or the judges, every token leaves the contracts.
    async fn wind_up(self) {
        let (w, c) = (&self.w, &self.w.c);
        for n in 0..AGENTS {
            w.send(&owner(n), c.unbond(agent(n), c.agent(agent(n)).await.unwrap().unwrap().stake)).await;
        }
        w.wait(17 * DAY).await;
        for mission in &self.books.missions {
            if c.mission(mission.id).await.unwrap().is_some() {
                w.send("sponsor", c.reclaim(mission.id)).await;
            }
        }
        for &(id, task) in &self.books.held {
            w.send("sponsor", c.refund_hold(id, task)).await;
        }
        w.send("sponsor", c.withdraw()).await;
        for (n, owner) in (0..AGENTS).map(|n| (n, owner(n))) {
            w.send(&owner, c.withdraw()).await;
            w.send(&owner, c.withdraw_stake(agent(n), address(&owner))).await;
        }
        for &pool in Pool::ALL {
            w.send(
                "governor",
                c.payout(pool, address("vendor"), c.treasury(pool).await.unwrap(), B256::ZERO),
            )
            .await;
        }
        for (step, contract) in c.deployment().contracts() {
            assert_eq!(c.balance(contract).await.unwrap(), 0, "{step}");
        }
    }
}

#[tokio::test]
async fn the_books_balance_after_every_call_and_in_the_end_everyone_is_paid() {
    let (mut calls, mut succeeded, mut events) = (0, 0, BTreeMap::new());
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let mut run = Run {
            w: World::new().await,
            rng: Rng::with_seed(seed),
            books: Books::default(),
            sent: vec![],
            days: 0,
            events,
        };
        run.books.fee_bps = Constitution::default().fee_bps;
        for n in 0..AGENTS {
            run.w.stake(n, 2_000).await;
            run.w.send(&owner(n), run.w.c.mint(address(&owner(n)), FUNDS)).await;
            run.w.send(&owner(n), run.w.c.approve_stake(FUNDS)).await;
        }
        run.w.go_to_start().await;
        let first = run.opening().await;
        run.attempt("sponsor", first).await;

        for _ in 0..STEPS {
            let Some((rightful, tx)) = run.call().await else { continue };
            let from = if run.rng.u8(..8) == 0 { run.rng.choice(PARTIES).unwrap() } else { &rightful };
            run.sent.push(tx.clone());
            calls += 1;
            succeeded += usize::from(run.attempt(from, tx).await);
        }
        events = std::mem::take(&mut run.events);
        run.wind_up().await;
    }

    println!("{succeeded} of {calls} calls succeeded: {events:?}");
    assert!(succeeded * 2 > calls);
    for kind in ["settled", "held", "hold_refunded", "closed", "ruled", "slashed", "withdrawn", "paid_out"] {
        assert!(events.contains_key(kind), "no run reached {kind}");
    }
}
