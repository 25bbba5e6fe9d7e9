//! Freezes, rulings, and what becomes of the money in between.

use alloy::primitives::B256;
use trias_chain::{CaseStatus, Decision, Obstacle, Release, Role, Ruling};
use trias_protocol::{Scope, ServiceId, Tier};

use super::world::{
    DAY,
    Fate::{Held, Paid, Skipped},
    JUDGES, Mission, PAY, PRICE, World, address, agent, service, simple, task,
};

const UPHOLD: Decision = Decision::Uphold { slash: 0 };

/// The five scopes that cover task 0 if agent 0 does it. The first two cover every task.
fn scopes(mission: &Mission) -> [Scope; 5] {
    let id = mission.id;
    [
        Scope::Everything,
        Scope::Mission(id),
        Scope::Task(id, 0),
        Scope::Agent(agent(0)),
        Scope::Service(service(0)),
    ]
}

#[tokio::test]
async fn each_scope_holds_its_own_work_until_it_is_lifted() {
    let w = World::new().await;
    for kind in 0..5 {
        let mission = w.open(simple(&[0, 1])).await;
        let (scope, claim) = (scopes(&mission)[kind], w.claim(&mission, &[0, 1]));
        let case = w.freeze(scope).await;
        assert_eq!(w.relay(claim.clone()).await, [Held, if kind < 2 { Held } else { Paid }], "{scope}");
        assert_eq!(w.relay(claim.clone()).await[0], Skipped(Obstacle::Frozen), "{scope}");
        assert_eq!(w.refusal("sponsor", w.c.refund_hold(mission.id, 0)).await, "TooEarly");

        w.rule(case, Decision::Lift).await;
        assert_eq!(w.relay(claim).await[0], Paid, "{scope}");
        assert_eq!(w.c.hold(mission.id, 0).await.unwrap(), None);
    }
    assert_eq!([w.credit("owner 0").await, w.credit("owner 1").await], [5 * PAY; 2]);
}

#[tokio::test]
async fn upholding_fails_the_held_work_and_is_final_for_a_task_or_mission() {
    let w = World::new().await;
    for kind in 0..5 {
        let mission = w.open(simple(&[0])).await;
        let scope = scopes(&mission)[kind];
        let case = w.freeze(scope).await;
        w.relay(w.claim(&mission, &[0])).await;
        w.rule(case, UPHOLD).await;
        w.send("stranger", w.c.refund_hold(mission.id, 0)).await;

        let reinstated = w.attempt("stranger", w.ruling(case, Decision::Reinstate, &JUDGES)).await.is_ok();
        assert_eq!(reinstated, !matches!(scope, Scope::Mission(_) | Scope::Task(..)));
        assert_eq!(w.c.is_frozen(scope).await.unwrap(), !reinstated);
        assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Skipped(Obstacle::Void)]);
    }
    assert_eq!([w.credit("sponsor").await, w.credit("owner 0").await], [5 * PRICE, 0]);
}

#[tokio::test]
async fn a_scope_is_frozen_while_any_case_stands_and_old_evidence_opens_none() {
    let w = World::new().await;
    let scope = Scope::Agent(agent(0));
    let (first, second) = (w.freeze(scope).await, w.freeze(scope).await);
    w.rule(first, Decision::Lift).await;
    assert!(w.c.is_frozen(scope).await.unwrap());
    w.rule(second, Decision::Lift).await;

    let case = w.c.case(first).await.unwrap().unwrap();
    assert_eq!((case.scope, case.status, case.agent), (scope, CaseStatus::Lifted, Some(agent(0))));
    assert_eq!(w.send("node", w.c.freeze(scope, case.evidence)).await, []);
    assert!(!w.c.is_frozen(scope).await.unwrap());
}

#[tokio::test]
async fn held_pay_outlives_its_mission_and_keeps_successors_waiting() {
    let w = World::new().await;
    let mut tasks = simple(&[0, 1, 2]);
    tasks[1].predecessors = vec![0];
    let mission = w.open(tasks).await;
    let case = w.freeze(Scope::Agent(agent(0))).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 1])).await, [Held, Held]);

    w.wait(5 * DAY).await;
    w.send("sponsor", w.c.reclaim(mission.id)).await;
    w.rule(case, Decision::Lift).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 1, 2])).await, [Paid, Paid, Skipped(Obstacle::TooLate)]);
    assert_eq!([w.credit("sponsor").await, w.credit("owner 1").await], [PRICE, PAY]);
}

#[tokio::test]
async fn a_panel_is_paid_without_its_frozen_member_and_the_sponsor_gets_that_share() {
    let w = World::new().await;
    let mission = w.open(vec![task(0, Tier::Consensus { quorum: 2 }, &[0, 1, 2])]).await;
    w.freeze(Scope::Agent(agent(2))).await;
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Held]);
    w.wait(5 * DAY).await;
    w.send("sponsor", w.c.reclaim(mission.id)).await;

    let mut result = w.result(&mission, 0);
    result.signatures.pop();
    assert_eq!(w.relay(w.attest("node", &mission, vec![result])).await, [Paid]);
    assert_eq!(
        [w.credit("owner 1").await, w.credit("owner 2").await, w.credit("sponsor").await],
        [PAY, 0, PRICE]
    );
}

#[tokio::test]
async fn when_nobody_rules_the_sponsor_gets_the_pay_back_and_the_agent_its_stake() {
    let w = World::new().await;
    w.stake(0, 500).await;
    let mission = w.open(simple(&[0])).await;
    let case = w.freeze(Scope::Service(service(0))).await;
    w.relay(w.claim(&mission, &[0])).await;
    w.send("owner 0", w.c.unbond(agent(0), 500)).await;
    let withdrawal = w.c.withdraw_stake(agent(0), address("owner 0"));

    w.wait(13 * DAY).await;
    assert_eq!(w.refusal("owner 0", withdrawal.clone()).await, "CasePending");
    w.wait(DAY).await;
    let slash = w.ruling(case, Decision::Uphold { slash: 1 }, &JUDGES);
    assert_eq!(w.refusal("stranger", slash).await, "CannotSlash");
    w.send("owner 0", withdrawal).await;

    assert_eq!(w.refusal("sponsor", w.c.refund_hold(mission.id, 0)).await, "TooEarly");
    w.wait(3 * DAY).await;
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Skipped(Obstacle::Frozen)]);
    w.send("stranger", w.c.refund_hold(mission.id, 0)).await;
    assert_eq!(
        [w.credit("sponsor").await, w.credit("owner 0").await, w.balance("owner 0").await],
        [PRICE, 0, 500]
    );
}

#[tokio::test]
async fn votes_count_once_for_each_principal_and_only_while_the_role_is_held() {
    let w = World::new().await;
    let case = w.freeze(Scope::Everything).await;
    let ruling = Ruling { case, decision: Decision::Lift };
    w.send("governor", w.c.grant(Role::Adjudicator, address("twin"))).await;
    w.send("governor", w.c.affiliate(address("twin"), address("judge 0"))).await;
    for name in ["judge 0", "judge 0", "twin"] {
        w.send(name, w.c.vote(&ruling)).await;
    }
    assert_eq!(w.c.voters(&ruling).await.unwrap(), ["judge 0", "twin"].map(address));
    for name in ["judge 0", "twin"] {
        w.send("governor", w.c.revoke(Role::Adjudicator, address(name))).await;
    }
    w.send("judge 1", w.c.vote(&ruling)).await;
    w.send("judge 2", w.c.vote(&Ruling { case, decision: UPHOLD })).await;
    assert_eq!(w.c.case(case).await.unwrap().unwrap().status, CaseStatus::Open);

    w.send("stranger", w.ruling(case, Decision::Lift, &["judge 2"])).await;
    assert!(!w.c.is_frozen(Scope::Everything).await.unwrap());

    let ruling = Ruling { case: w.freeze(Scope::Everything).await, decision: UPHOLD };
    for name in ["judge 1", "judge 2"] {
        w.send(name, w.c.vote(&ruling)).await;
    }
    assert_eq!(w.c.case(ruling.case).await.unwrap().unwrap().status, CaseStatus::Upheld);
}

async fn assert_judge_0_is_left_out(w: &World, case: B256) {
    let vote = w.c.vote(&Ruling { case, decision: Decision::Lift });
    assert_eq!(w.refusal("judge 0", vote).await, "ConflictOfInterest");
    assert_eq!(w.refusal("stranger", w.ruling(case, Decision::Lift, &JUDGES[..2])).await, "NoQuorum");
    w.send("stranger", w.ruling(case, Decision::Lift, &JUDGES)).await;
}

#[tokio::test]
async fn an_adjudicator_with_a_stake_in_the_case_does_not_count() {
    let w = World::new().await;
    let mission = w.open(simple(&[0])).await;
    let [_, whole, one_task, by_agent, by_service] = scopes(&mission);
    w.send("governor", w.c.affiliate(address("judge 0"), address("holding"))).await;
    for (party, scope) in [
        ("sponsor", whole),
        ("sponsor", one_task),
        ("owner 0", one_task),
        ("owner 0", by_agent),
        ("owner 0", by_service),
        ("agent 0", by_agent),
    ] {
        w.send("governor", w.c.affiliate(address(party), address("holding"))).await;
        assert_judge_0_is_left_out(&w, w.freeze(scope).await).await;
        w.send("governor", w.c.affiliate(address(party), address(party))).await;
    }
    w.rule(w.freeze(one_task).await, Decision::Lift).await;

    let early = w.freeze(Scope::Service(ServiceId::new(agent(0), "later"))).await;
    w.send("owner 0", w.c.register_service(agent(0), "later", "", &Release::default())).await;
    w.send("governor", w.c.affiliate(address("owner 0"), address("holding"))).await;
    assert_judge_0_is_left_out(&w, early).await;
}
