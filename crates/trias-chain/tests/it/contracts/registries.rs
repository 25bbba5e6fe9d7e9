//! Agents and their services.

use alloy::primitives::{B256, U256};
use trias_chain::{AgentStatus, Decision, Identity, Obstacle, Release};
use trias_protocol::{Delivery, Scope};

use super::world::{
    DAY,
    Fate::{Paid, Skipped},
    PAY, World, address, agent, service, simple,
};
use crate::rig::key;

#[tokio::test]
async fn rotation_voids_the_old_key_at_once_and_pay_stays_with_the_principal() {
    let w = World::new().await;
    let mission = w.open(simple(&[0])).await;
    w.send("owner 0", w.c.rotate_key(agent(0), &w.consent(0, 1, "next"))).await;
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Skipped(Obstacle::Unverified)]);

    let mut result = w.result(&mission, 0);
    let delivery = Delivery { mission: mission.id, task: 0, service: service(0), output: result.output };
    result.signatures[0].1 = key("next").sign(&delivery.digest(&w.c.domain()));
    assert_eq!(w.relay(w.attest("node", &mission, vec![result])).await, [Paid]);
    assert_eq!([w.credit("owner 0").await, w.credit("next").await], [PAY, 0]);
}

#[tokio::test]
async fn a_suspension_stops_new_missions_only_and_is_lifted_by_whoever_set_it() {
    let w = World::new().await;
    let (open, next) = (w.open(simple(&[0])).await, w.draft(simple(&[0]), |_| {}).await);
    w.send("governor", w.c.set_suspended(agent(0), true)).await;
    w.send("owner 0", w.c.set_suspended(agent(0), false)).await;
    assert_eq!(w.c.agent(agent(0)).await.unwrap().unwrap().status, AgentStatus::Suspended);
    assert_eq!(w.refusal("sponsor", w.opening(&next)).await, "AgentSuspended");
    assert_eq!(w.relay(w.claim(&open, &[0])).await, [Paid]);

    w.send("governor", w.c.set_suspended(agent(0), false)).await;
    w.send("sponsor", w.opening(&next)).await;
}

#[tokio::test]
async fn stake_waits_for_the_unbonding_period_and_for_open_work() {
    let w = World::new().await;
    for n in 0..2 {
        w.stake(n, 500).await;
    }
    let long = w.draft(simple(&[1]), |terms| terms.deadline += u64::from(19 * DAY)).await;
    w.send("sponsor", w.opening(&long)).await;
    w.send("owner 0", w.c.unbond(agent(0), 200)).await;
    w.send("owner 1", w.c.unbond(agent(1), 500)).await;

    let withdrawal = |n| w.c.withdraw_stake(agent(n), address("bank"));
    for (n, name, days) in [(0, "owner 0", 6), (1, "owner 1", 15)] {
        w.wait(days * DAY).await;
        assert_eq!(w.refusal(name, withdrawal(n)).await, "TooEarly");
        w.wait(DAY).await;
        w.send(name, withdrawal(n)).await;
        assert_eq!(w.send(name, withdrawal(n)).await, []);
    }
    assert_eq!(w.balance("bank").await, 700);
}

#[tokio::test]
async fn reputation_grows_with_settled_tasks_and_a_slashing_halves_it() {
    let w = World::new().await;
    w.stake(0, 500).await;
    let mission = w.open(simple(&[0, 0, 0])).await;
    w.freeze(Scope::Task(mission.id, 2)).await;
    for _ in 0..2 {
        w.relay(w.claim(&mission, &[0, 1, 2])).await;
    }
    let record = w.c.agent(agent(0)).await.unwrap().unwrap();
    assert_eq!((record.settled_tasks, record.reputation), (2, 1_211));

    w.send("owner 0", w.c.unbond(agent(0), 200)).await;
    w.rule(w.freeze(Scope::Service(service(0))).await, Decision::Uphold { slash: 250 }).await;
    let record = w.c.agent(agent(0)).await.unwrap().unwrap();
    assert_eq!((record.unbonding, record.stake, record.reputation), (0, 250, 605));
}

#[tokio::test]
async fn a_service_swapped_after_approval_is_neither_funded_nor_paid() {
    let w = World::new().await;
    let (open, approved) = (w.open(simple(&[0, 1])).await, w.draft(simple(&[0]), |_| {}).await);
    let release = Release { code_hash: B256::repeat_byte(1), ..Release::default() };
    w.send("owner 0", w.c.publish(service(0), &release)).await;
    w.send("owner 1", w.c.set_endpoint(service(1), "moved")).await;
    assert_eq!(w.refusal("sponsor", w.opening(&approved)).await, "VersionChanged");
    assert_eq!(w.relay(w.claim(&open, &[0, 1])).await, [Skipped(Obstacle::VersionChanged), Paid]);

    let record = w.c.service(service(0)).await.unwrap().unwrap();
    assert_eq!((record.version, record.release), (2, release));
    assert_eq!(w.c.release(service(0), 1).await.unwrap(), Some(Release::default()));
    assert_eq!(w.c.release(service(0), 3).await.unwrap(), None);
}

#[tokio::test]
async fn a_plan_cannot_pair_an_agent_with_anothers_service() {
    let w = World::new().await;
    let mut tasks = simple(&[0]);
    tasks[0].offers[0].service = service(1);
    assert_eq!(w.refusal("sponsor", w.opening(&w.draft(tasks, |_| {}).await)).await, "UnknownService");
}

#[tokio::test]
async fn an_identity_can_be_named_and_cleared() {
    let w = World::new().await;
    let named = Identity { chain_id: 1, registry: address("registry"), token_id: U256::MAX };
    for identity in [Some(named), None] {
        w.send("owner 0", w.c.set_identity(agent(0), identity)).await;
        assert_eq!(w.c.identity(agent(0)).await.unwrap(), identity);
    }
}
