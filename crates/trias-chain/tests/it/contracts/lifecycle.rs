//! A mission from its funding to the last withdrawal.

use alloy::eips::BlockId;
use trias_chain::{Decision, Event, MissionStatus, Pool, Settlement};
use trias_protocol::Scope;

use super::world::{DAY, FUNDS, NO_LOG, PAY, PRICE, World, address, agent, simple};

#[tokio::test]
async fn a_mission_pays_its_agents_and_returns_the_rest() {
    let w = World::new().await;
    w.c.deployment().confirm_code(w.c.rpc(), BlockId::latest()).await.unwrap();
    w.stake(2, 500).await;
    let mission = w.open(simple(&[0, 1, 2, 0])).await;
    let record = w.c.mission(mission.id).await.unwrap().unwrap();
    assert_eq!((record.status, record.escrow), (MissionStatus::Open, 4 * PRICE));
    assert_eq!(record.plan_root, mission.plan.root());

    let cleared = w.freeze(Scope::Agent(agent(1))).await;
    let guilty = w.freeze(Scope::Agent(agent(2))).await;
    let claim = w.claim(&mission, &[0, 1, 2]);
    let events = w.send("node", claim.clone()).await;
    let (principal, fee) = (address("owner 0"), PRICE - PAY);
    assert!(events.contains(&Event::Paid {
        mission: mission.id,
        agent: agent(0),
        principal,
        amount: PAY,
        fee
    }));
    let output = w.result(&mission, 0).output;
    assert!(events.contains(&Event::Settled { mission: mission.id, tasks: vec![(0, output)] }));
    assert_eq!(w.c.hold(mission.id, 1).await.unwrap().unwrap().amount, PRICE);

    w.rule(cleared, Decision::Lift).await;
    w.rule(guilty, Decision::Uphold { slash: 200 }).await;
    w.send("owner 1", claim).await;
    w.send("sponsor", w.c.refund_hold(mission.id, 2)).await;
    assert_eq!(
        w.c.settlements(mission.id).await.unwrap(),
        [Settlement::Settled, Settlement::Settled, Settlement::Void, Settlement::Unsettled]
    );

    w.send("node", w.c.finish(mission.id, NO_LOG)).await;
    assert_eq!(w.refusal("node", w.c.reclaim(mission.id)).await, "TooEarly");
    w.send("sponsor", w.c.reclaim(mission.id)).await;
    for (name, balance) in
        [("owner 0", PAY), ("owner 1", PAY), ("owner 2", 0), ("sponsor", FUNDS - 2 * PRICE)]
    {
        w.send(name, w.c.withdraw()).await;
        assert_eq!((w.balance(name).await, w.credit(name).await), (balance, 0), "{name}");
    }
    assert_eq!(w.c.agent(agent(2)).await.unwrap().unwrap().stake, 300);
    assert_eq!(w.c.treasury(Pool::Protocol).await.unwrap(), 2 * fee + 100);
    assert_eq!(w.c.treasury(Pool::Insurance).await.unwrap(), 100);
}

#[tokio::test]
async fn an_expired_mission_takes_claims_until_its_grace_period_is_over() {
    let w = World::new().await;
    let mission = w.open(simple(&[0, 1])).await;
    w.wait(2 * DAY).await;
    assert_eq!(w.c.mission(mission.id).await.unwrap().unwrap().status, MissionStatus::Expired);
    assert_eq!(w.refusal("sponsor", w.c.reclaim(mission.id)).await, "TooEarly");
    w.send("owner 0", w.claim(&mission, &[0])).await;

    w.wait(2 * DAY).await;
    w.send("owner 1", w.claim(&mission, &[1])).await;
    w.send("stranger", w.c.reclaim(mission.id)).await;
    assert_eq!(
        [w.credit("owner 0").await, w.credit("owner 1").await, w.credit("sponsor").await],
        [PAY, 0, PRICE]
    );
}

#[tokio::test]
async fn the_largest_budget_is_paid_exactly_and_a_larger_one_is_refused() {
    let w = World::new().await;
    let most = (1 << 96) - 1;
    w.send("sponsor", w.c.mint(address("sponsor"), most)).await;
    w.send("sponsor", w.c.approve_escrow(u128::MAX)).await;
    let mut tasks = simple(&[0]);
    tasks[0].offers[0].price = most;
    let larger = w.draft(tasks.clone(), |terms| terms.budget += 1).await;
    assert_eq!(w.refusal("sponsor", w.opening(&larger)).await, "OutOfBounds");
    w.relay(w.claim(&w.open(tasks).await, &[0])).await;
    assert_eq!(w.credit("owner 0").await, most - most / 100);
}
