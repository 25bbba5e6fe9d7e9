//! Attempts to break the promises that rest on the contracts.

use alloy::{eips::BlockId, primitives::B256};
use trias_chain::{Constitution, Decision, Obstacle, Pool, Role, Ruling};
use trias_protocol::{PlanTree, Scope, TaskTerms, Tier};

use super::world::{
    DAY, FUNDS,
    Fate::{Held, Paid, Skipped},
    Mission, NO_LOG, PAY, PRICE, World, address, agent, service, simple, task, transaction,
};

/// The funded mission's id with another plan behind it.
fn forged(mission: &Mission, edit: impl FnOnce(&mut Vec<TaskTerms>)) -> Mission {
    let mut tasks = mission.plan.tasks().to_vec();
    edit(&mut tasks);
    Mission { plan: PlanTree::new(tasks).unwrap(), ..mission.clone() }
}

#[tokio::test]
async fn promise_3_a_task_is_paid_at_most_once_at_its_price_to_its_agent_and_only_when_verified() {
    let w = World::new().await;
    let mission = w.open(simple(&[0, 1, 2])).await;
    for attester in ["agent 0", "sponsor", "approver", "governor", "judge 0"] {
        let unattested = w.attest(attester, &mission, vec![w.result(&mission, 0)]);
        assert_eq!(w.refusal("owner 0", unattested).await, "MissingRole", "{attester}");
    }
    let mut by_another = w.result(&mission, 0);
    by_another.signatures = w.result(&forged(&mission, |tasks| *tasks = simple(&[1])), 0).signatures;
    assert_eq!(w.relay(w.attest("node", &mission, vec![by_another])).await, [Skipped(Obstacle::Unverified)]);

    let (claim, again) = (w.claim(&mission, &[0]), Skipped(Obstacle::AlreadySettled));
    assert_eq!(w.relay(claim.clone()).await, [Paid]);
    assert_eq!(w.relay(claim).await, [again]);
    let case = w.freeze(Scope::Mission(mission.id)).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 1])).await, [again, Held]);
    w.rule(case, Decision::Lift).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 1])).await, [again, Paid]);
    w.wait(30 * DAY).await;
    assert_eq!(w.refusal("sponsor", w.c.refund_hold(mission.id, 1)).await, "NotHeld");
    assert_eq!(
        [w.credit("owner 0").await, w.credit("owner 1").await, w.credit("owner 2").await],
        [PAY, PAY, 0]
    );
    assert_eq!(w.c.mission(mission.id).await.unwrap().unwrap().escrow, PRICE);
}

#[tokio::test]
async fn promise_3_a_relayer_can_change_no_byte_of_a_checkpoint() {
    let w = World::new().await;
    let mission = w.open(simple(&[0, 1, 2])).await;
    let honest = w.calldata("stranger", w.claim(&mission, &[0, 2])).await;
    let call =
        async |data: Vec<u8>| w.c.rpc().call(w.c.deployment().collaboration, data, BlockId::latest()).await;
    call(honest.to_vec()).await.unwrap();
    // Zeros are left alone, since some are padding that nothing reads.
    for at in (4..honest.len()).filter(|&at| honest[at] != 0) {
        let mut changed = honest.to_vec();
        changed[at] ^= 1;
        assert!(call(changed).await.is_err(), "byte {at} of {honest}");
    }
}

#[tokio::test]
async fn promise_4_a_stolen_node_cannot_steal() {
    let w = World::new().await;
    let (thief, account) = (address("node"), w.account().await);
    w.stake(0, 500).await;
    let mission = w
        .open_from(
            account,
            vec![
                task(0, Tier::Attested, &[0]),
                TaskTerms {
                    predecessors: vec![0],
                    ..task(1, Tier::Reviewed { reviewer: address("reviewer") }, &[1])
                },
                transaction(2, vec![w.c.transfer_call(address("vendor"), 40)]),
            ],
        )
        .await;

    // Agent 2 is the thief's own, and agent 1 is in league with the thief.
    let forgeries: [fn(&mut Vec<TaskTerms>); 5] = [
        |tasks| (tasks[1].offers[0].agent, tasks[1].offers[0].service) = (agent(2), service(2)),
        |tasks| tasks[1].offers[0].price += 1,
        |tasks| tasks[1].tier = Tier::Attested,
        |tasks| tasks[1].predecessors.clear(),
        |tasks| tasks.push(task(3, Tier::Attested, &[1])),
    ];
    for forgery in forgeries {
        assert_eq!(w.refusal("node", w.claim(&forged(&mission, forgery), &[1])).await, "NotInPlan");
    }
    let loot = forged(&mission, |tasks| tasks[2].calls = vec![w.c.transfer_call(thief, FUNDS)]);
    assert_eq!(w.refusal("node", w.execution(&loot, 2)).await, "NotInPlan");

    let own = w.draft(loot.plan.tasks().to_vec(), |terms| terms.parties.sponsor = thief).await;
    let from_account = w.draft(loot.plan.tasks().to_vec(), |terms| {
        (terms.parties.sponsor, terms.account) = (thief, Some(account));
    });
    let from_account = from_account.await;
    let case = w.freeze(Scope::Agent(agent(0))).await;
    w.send("node", w.c.finish(mission.id, NO_LOG)).await;
    for (tx, refusal) in [
        (w.c.open(&own.terms, &own.approval(&["node"])), "BadSignature"),
        (w.opening(&from_account), "NoMandate"),
        (w.ruling(case, Decision::Lift, &["node", "node"]), "NoQuorum"),
        (w.ruling(case, Decision::Uphold { slash: 500 }, &["node", "judge 0"]), "NoQuorum"),
        (w.c.vote(&Ruling { case, decision: Decision::Lift }), "MissingRole"),
        (w.c.reclaim(mission.id), "TooEarly"),
        (w.c.grant(Role::Adjudicator, address("accomplice")), "WrongCaller"),
        (w.c.set_institution(B256::ZERO, 9), "WrongCaller"),
        (w.c.propose_amendment(&Constitution::default()), "WrongCaller"),
        (w.c.payout(Pool::Protocol, thief, 0, B256::ZERO), "WrongCaller"),
        (w.c.withdraw_stake(agent(0), thief), "WrongCaller"),
    ] {
        assert_eq!(w.refusal("node", tx).await, refusal);
    }
    w.send("node", w.c.withdraw()).await;
    assert_eq!([w.balance("node").await, w.c.balance(account).await.unwrap()], [0, FUNDS]);

    // One revocation voids what the thief attested, and a new node settles the honest work.
    w.send("governor", w.c.revoke(Role::Verifier, thief)).await;
    assert_eq!(w.refusal("node", w.claim(&mission, &[0])).await, "MissingRole");
    w.send("governor", w.c.grant(Role::Verifier, address("new node"))).await;
    w.rule(case, Decision::Lift).await;
    assert_eq!(w.relay(w.attest("new node", &mission, vec![w.result(&mission, 0)])).await, [Paid]);
}

#[tokio::test]
async fn promise_5_money_is_never_stuck() {
    let w = World::new().await;
    w.stake(1, 500).await;
    let mission = w.open(simple(&[0, 1, 2])).await;
    let claim = w.claim(&mission, &[0, 1]);
    w.freeze(Scope::Agent(agent(1))).await;
    // From here on the node, the governor and the judges are gone, and the sponsor wants it all back.

    w.send("sponsor", w.c.cancel(mission.id)).await;
    w.wait(2 * DAY).await;
    assert_eq!(w.refusal("sponsor", w.c.reclaim(mission.id)).await, "TooEarly");
    w.send("owner 0", claim).await;
    w.send("owner 1", w.c.unbond(agent(1), 500)).await;
    w.wait(DAY).await;
    w.send("sponsor", w.c.reclaim(mission.id)).await;
    w.wait(16 * DAY).await;
    w.send("sponsor", w.c.refund_hold(mission.id, 1)).await;
    w.send("owner 1", w.c.withdraw_stake(agent(1), address("owner 1"))).await;

    for (name, balance) in [("owner 0", PAY), ("owner 1", 500), ("sponsor", FUNDS - PRICE)] {
        w.send(name, w.c.withdraw()).await;
        assert_eq!(w.balance(name).await, balance, "{name}");
    }
    let left = w.c.balance(w.c.deployment().collaboration).await.unwrap();
    assert_eq!([left, w.c.treasury(Pool::Protocol).await.unwrap()], [PRICE - PAY; 2]);
}

#[tokio::test]
async fn promise_5_no_freeze_stops_a_withdrawal_or_a_refund() {
    let w = World::new().await;
    let mission = w.open(simple(&[0, 1])).await;
    w.relay(w.claim(&mission, &[0])).await;
    for scope in [Scope::Everything, Scope::Mission(mission.id), Scope::Agent(agent(0))] {
        w.freeze(scope).await;
    }
    w.wait(4 * DAY).await;
    w.send("stranger", w.c.reclaim(mission.id)).await;
    for (name, balance) in [("owner 0", PAY), ("sponsor", FUNDS - PRICE)] {
        w.send(name, w.c.withdraw()).await;
        assert_eq!(w.balance(name).await, balance, "{name}");
    }
}
