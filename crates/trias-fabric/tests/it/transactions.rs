//! Calls from the sponsor's account.

use alloy_primitives::Address;
use serde_json::json;
use trias_chain::{Decision, Finality};
use trias_protocol::{
    Awaiting, MissionId, MissionStatus, Plan, Scope, Task,
    TaskState::{Cancelled, Completed, Refused},
    Transaction,
};
use trias_testkit::eventually;

use crate::rig::{Node, World, key, states, task};

const AMOUNT: u128 = 500_000_000;

async fn account(world: &World, balance: u128) -> Address {
    let receipt = world.send("treasury", world.contracts.create_account(key("treasury").address())).await;
    let account = receipt.contract_address.unwrap();
    world.send("treasury", world.contracts.mint(account, balance)).await;
    account
}

/// Says that it pays `vendor2`, and pays `paid`.
fn payment(world: &World, paid: &str, after: &[u32]) -> Task {
    let transaction = Transaction {
        calls: vec![world.contracts.transfer_call(key(paid).address(), AMOUNT)],
        asset: "DEV".into(),
        amount: 500.into(),
        usd: 1.into(),
        recipient: key("vendor2").address(),
        beneficiary: Some("vendor2".into()),
    };
    let task = task("pay", &[], after, json!({}));
    Task { operation: "transfer".into(), transaction: Some(Box::new(transaction)), ..task }
}

fn plan(account: Address, tasks: Vec<Task>) -> Plan {
    let mut plan = World::plan(tasks);
    plan.header.account = Some(account);
    plan
}

async fn open(world: &World, node: &Node, plan: Plan) -> MissionId {
    let report = world.admit(node, plan, "approver").await;
    assert_eq!(report.status, MissionStatus::Unfunded, "{report:?}");
    world.fund(node, report.id).await;
    report.id
}

#[tokio::test]
async fn calls_wait_for_finality_and_for_a_freeze_and_are_then_made_once() {
    let mut world = World::new().await;
    world.settings.finality = Finality::Safe;
    world.chain.set_finality_lag(3, 50);
    let (node, account) = (world.node().await, account(&world, 2 * AMOUNT).await);
    let tasks = vec![
        task("a", &[0], &[], json!({})),
        payment(&world, "vendor2", &[0]),
        task("b", &[1], &[1], json!({})),
    ];
    let id = open(&world, &node, plan(account, tasks)).await;
    let waits_for = async |what| node.fabric.report(id).await.unwrap().tasks[1].waiting_for == Some(what);
    let received = async || world.contracts.balance(key("vendor2").address()).await.unwrap();
    node.fabric.resume().await.unwrap();
    eventually("it waits for finality", async || waits_for(Awaiting::Chain).await).await;

    let freeze = node.fabric.freeze(Scope::Task(id, 1), "wait").await.unwrap();
    world.contracts.rpc().mine(5).await.unwrap();
    eventually("it waits for a ruling", async || waits_for(Awaiting::Ruling).await).await;
    assert_eq!((received().await, world.calls.of("b")), (0, 0));

    world.rule(freeze.case, Decision::Lift).await;
    world.contracts.rpc().mine(5).await.unwrap();
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!((states(&report), report.reconciled), (vec![Completed; 3], true));
    assert_eq!((received().await, world.paid().await), (AMOUNT, [1, 1, 0]));
}

#[tokio::test]
async fn calls_that_differ_from_their_claim_hide_their_payee_pass_a_cap_or_would_revert_are_refused() {
    let world = World::new().await;
    let (node, account) = (world.node().await, account(&world, AMOUNT - 1).await);
    let mut tasks =
        [payment(&world, "thief", &[]), payment(&world, "vendor2", &[]), payment(&world, "vendor2", &[])];
    tasks[1].transaction.as_mut().unwrap().beneficiary = None;
    tasks[2].transaction.as_mut().unwrap().usd = 21.into();
    for (task, cause) in
        tasks.into_iter().zip(["parameter_matching", "name it as the beneficiary", "Rule 7c"])
    {
        let report = world.admit(&node, plan(account, vec![task]), "approver").await;
        assert!(
            report.status == MissionStatus::Refused && format!("{report:?}").contains(cause),
            "{report:?}"
        );
    }

    let id = open(
        &world,
        &node,
        plan(account, vec![payment(&world, "vendor2", &[]), task("b", &[1], &[0], json!({}))]),
    )
    .await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(states(&report), [Refused, Cancelled]);
    let node = report.tasks[0].verdict.as_ref().unwrap().primary_failure_node.as_deref();
    assert_eq!(node, Some("technical_invariants.protocol_compatibility"));
    assert_eq!(world.contracts.balance(account).await.unwrap(), AMOUNT - 1);
}
