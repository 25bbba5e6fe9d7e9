//! Transaction tasks, and a mission's own predicate.

use alloy::{
    primitives::{Address, Bytes, U256},
    providers::Provider,
};
use serde_json::json;
use trias_chain::{ChainError, Decision, Obstacle};
use trias_protocol::{Call, Scope, TaskTerms, Tier};

use super::{
    artifacts::create,
    world::{
        DAY,
        Fate::{Paid, Skipped},
        Mission, NO_LOG, World, address, simple, task, transaction,
    },
};
use crate::rig::ETHER;

fn payment(w: &World, index: u32) -> TaskTerms {
    transaction(index, vec![w.c.transfer_call(address("vendor"), 40)])
}

async fn obstacle(w: &World, mission: &Mission, task: u32) -> Option<Obstacle> {
    w.attempt("node", w.execution(mission, task))
        .await
        .err()
        .map(|e| e.refusal().unwrap().obstacle().unwrap())
}

/// A mission whose predicate refuses task 0, reverts on task 1, burns its gas on task 2 and allows the rest.
pub(super) async fn moody(w: &World, tasks: Vec<TaskTerms>) -> Mission {
    let predicate = create(&w.sender("stranger").await, "tests/mocks/MoodyPredicate.json", &[]).await;
    let account = w.account().await;
    let mission =
        w.draft(tasks, |terms| (terms.predicate, terms.account) = (Some(predicate), Some(account))).await;
    w.send("sponsor", w.opening(&mission)).await;
    mission
}

/// A call to the Collaboration contract with so much gas.
pub(super) async fn call_with_gas(w: &World, data: &Bytes, gas: u64) -> Result<Bytes, ChainError> {
    let call = json!({ "to": w.c.deployment().collaboration, "data": data, "gas": U256::from(gas) });
    Ok(w.c.rpc().provider().client().request("eth_call", (call, "latest")).await?)
}

#[tokio::test]
async fn a_transaction_task_runs_once_after_its_predecessors_and_never_while_frozen() {
    let w = World::new().await;
    let after = TaskTerms { predecessors: vec![0], ..payment(&w, 1) };
    let mission = w.open_from(w.account().await, vec![task(0, Tier::Attested, &[0]), after]).await;
    assert_eq!(obstacle(&w, &mission, 1).await, Some(Obstacle::PredecessorUnsettled));

    let case = w.freeze(Scope::Task(mission.id, 0)).await;
    w.relay(w.claim(&mission, &[0])).await;
    w.rule(case, Decision::Lift).await;
    assert_eq!(obstacle(&w, &mission, 1).await, Some(Obstacle::Frozen), "its predecessor is still held");
    w.relay(w.claim(&mission, &[0])).await;

    for scope in [Scope::Everything, Scope::Mission(mission.id), Scope::Task(mission.id, 1)] {
        let case = w.freeze(scope).await;
        assert_eq!(obstacle(&w, &mission, 1).await, Some(Obstacle::Frozen), "{scope}");
        w.rule(case, Decision::Lift).await;
    }
    assert_eq!(obstacle(&w, &mission, 1).await, None);
    assert_eq!(obstacle(&w, &mission, 1).await, Some(Obstacle::AlreadySettled));
    assert_eq!(w.balance("vendor").await, 40);
}

#[tokio::test]
async fn a_transaction_task_gets_no_grace_period() {
    let w = World::new().await;
    let account = w.account().await;
    let open = async || w.open_from(account, vec![payment(&w, 0)]).await;
    let (finished, cancelled, expired) = (open().await, open().await, open().await);
    w.send("node", w.c.finish(finished.id, NO_LOG)).await;
    w.send("sponsor", w.c.cancel(cancelled.id)).await;
    for mission in [finished, cancelled] {
        assert_eq!(obstacle(&w, &mission, 0).await, Some(Obstacle::TooLate));
    }
    w.wait(DAY).await;
    assert_eq!(obstacle(&w, &expired, 0).await, Some(Obstacle::TooLate));
}

#[tokio::test]
async fn the_calls_of_a_task_happen_together_or_not_at_all() {
    let w = World::new().await;
    let (account, vendor) = (w.account().await, address("vendor"));
    let calls = vec![w.c.transfer_call(vendor, 40), Call { to: vendor, value: ETHER, data: Bytes::new() }];
    let mission = w.open_from(account, vec![transaction(0, calls)]).await;
    assert_eq!(w.refusal("node", w.execution(&mission, 0)).await, "CallFailed");

    w.c.rpc().set_balance(account, ETHER).await.unwrap();
    w.send("node", w.execution(&mission, 0)).await;
    assert_eq!((w.balance("vendor").await, w.c.rpc().balance(vendor).await.unwrap()), (40, ETHER));
}

#[tokio::test]
async fn no_task_calls_the_deployment_or_its_own_account() {
    let w = World::new().await;
    let account = w.account().await;
    let targets = w.c.deployment().addresses().into_iter().chain([account]);
    let call = |(index, to)| transaction(index, vec![Call { to, value: U256::ZERO, data: Bytes::new() }]);
    let mission = w.open_from(account, (0..).zip(targets).map(call).collect()).await;
    for task in 0..8 {
        assert_eq!(w.refusal("node", w.execution(&mission, task)).await, "ForbiddenTarget", "{task}");
    }
}

#[tokio::test]
async fn a_predicate_that_refuses_reverts_or_burns_its_gas_means_no() {
    let w = World::new().await;
    let no = Skipped(Obstacle::PredicateRefused);
    let results = moody(&w, simple(&[0; 4])).await;
    assert_eq!(w.relay(w.claim(&results, &[0, 1, 2, 3])).await, [no, no, no, Paid]);

    let payments = moody(&w, (0..4).map(|index| payment(&w, index)).collect()).await;
    for task in 0..4 {
        assert_eq!(obstacle(&w, &payments, task).await, (task < 3).then_some(Obstacle::PredicateRefused));
    }

    // An address without code answers nothing, and the identity precompile echoes the question.
    for predicate in [address("nobody"), Address::with_last_byte(4)] {
        let mission = w.draft(simple(&[0]), |terms| terms.predicate = Some(predicate)).await;
        w.send("sponsor", w.opening(&mission)).await;
        assert_eq!(w.relay(w.claim(&mission, &[0])).await, [no]);
    }
}
