//! The three tiers of verification, the order of tasks, and the proofs that tie results to a plan.

use alloy::primitives::B256;
use trias_chain::{Obstacle, Role, Settlement};
use trias_protocol::{Anchor, Checkpoint, Delivery, Review, SignedResult, Tier};

use super::world::{
    Fate::{self, Paid, Skipped},
    Mission, PAY, PRICE, World, address, agent, service, simple, task,
};
use crate::rig::key;

const UNVERIFIED: Fate = Skipped(Obstacle::Unverified);

/// The honest result, but with the signature for offer `at` made by `name` for the service of agent `n`.
fn signed_by(w: &World, mission: &Mission, task: u32, at: u8, n: u8, name: &str) -> SignedResult {
    let mut result = w.result(mission, task);
    let delivery = Delivery { mission: mission.id, task, service: service(n), output: result.output };
    let place = usize::from(at).min(result.signatures.len() - 1);
    result.signatures[place] = (at, key(name).sign(&delivery.digest(&w.c.domain())));
    result
}

#[tokio::test]
async fn tier_1_needs_the_agents_signature_of_that_output() {
    let w = World::new().await;
    let mission = w.open(simple(&[0, 0, 0])).await;
    let other_output = SignedResult { output: B256::repeat_byte(1), ..w.result(&mission, 1) };
    let results = vec![signed_by(&w, &mission, 0, 0, 0, "owner 0"), other_output, w.result(&mission, 2)];
    assert_eq!(w.relay(w.attest("node", &mission, results)).await, [UNVERIFIED, UNVERIFIED, Paid]);
    assert_eq!(w.credit("owner 0").await, PAY);
}

#[tokio::test]
async fn a_fallback_is_paid_its_own_price_and_the_first_choice_nothing() {
    let w = World::new().await;
    let mut terms = task(0, Tier::Attested, &[0, 1]);
    terms.offers[1].price = 600;
    let mission = w.open(vec![terms]).await;
    let fallback = signed_by(&w, &mission, 0, 1, 1, "agent 1");
    assert_eq!(w.relay(w.attest("node", &mission, vec![fallback])).await, [Paid]);
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Skipped(Obstacle::AlreadySettled)]);
    w.send("stranger", w.c.reclaim(mission.id)).await;
    assert_eq!([w.credit("owner 0").await, w.credit("owner 1").await], [0, 594]);
    assert_eq!(w.credit("sponsor").await, PRICE - 600);
}

#[tokio::test]
async fn nobody_attests_their_own_work() {
    let w = World::new().await;
    let mission = w.open(simple(&[0])).await;
    for name in ["agent 0", "owner 0"] {
        w.send("governor", w.c.grant(Role::Verifier, address(name))).await;
        assert_eq!(w.relay(w.attest(name, &mission, vec![w.result(&mission, 0)])).await, [UNVERIFIED]);
    }
}

#[tokio::test]
async fn tier_2_pays_each_member_of_a_quorum_that_agrees() {
    let w = World::new().await;
    let panel = |index, quorum| task(index, Tier::Consensus { quorum }, &[0, 1, 2]);
    let mission = w.open(vec![panel(0, 2), panel(1, 2), panel(2, 3)]).await;
    let with_a_forgery = |task| signed_by(&w, &mission, task, 2, 2, "stranger");
    let results = vec![w.result(&mission, 0), with_a_forgery(1), with_a_forgery(2)];
    assert_eq!(w.relay(w.attest("node", &mission, results)).await, [Paid, Paid, UNVERIFIED]);
    assert_eq!([w.credit("owner 0").await, w.credit("owner 2").await], [2 * PAY, PAY]);
}

#[tokio::test]
async fn tier_2_counts_a_principal_once_and_a_key_once() {
    let w = World::new().await;
    let pair = |index, agents: &[u8]| task(index, Tier::Consensus { quorum: 2 }, agents);
    let mission = w.open(vec![pair(0, &[0, 1]), pair(1, &[0, 2])]).await;
    w.send("governor", w.c.affiliate(address("owner 1"), address("owner 0"))).await;
    w.send("owner 2", w.c.rotate_key(agent(2), &w.consent(2, 1, "agent 0"))).await;
    let results = vec![w.result(&mission, 0), signed_by(&w, &mission, 1, 1, 2, "agent 0")];
    assert_eq!(w.relay(w.attest("node", &mission, results)).await, [UNVERIFIED, UNVERIFIED]);
}

#[tokio::test]
async fn tier_3_needs_the_named_reviewer_who_is_neither_agent_nor_node() {
    let w = World::new().await;
    let named_and_signing =
        [("reviewer", "reviewer"), ("reviewer", "stranger"), ("owner 0", "owner 0"), ("node", "node")];
    let tasks = (0..).zip(named_and_signing);
    let reviewed = |(index, (named, _))| task(index, Tier::Reviewed { reviewer: address(named) }, &[0]);
    let mission = w.open(tasks.clone().map(reviewed).collect()).await;
    let results = tasks.map(|(task, (_, signing))| {
        let result = w.result(&mission, task);
        let digest = Review { mission: mission.id, task, output: result.output }.digest(&w.c.domain());
        SignedResult { review: Some(key(signing).sign(&digest)), ..result }
    });
    let fates = w.relay(w.attest("node", &mission, results.collect())).await;
    assert_eq!(fates, [Paid, UNVERIFIED, UNVERIFIED, UNVERIFIED]);
}

#[tokio::test]
async fn a_task_waits_for_its_predecessors() {
    let w = World::new().await;
    let mut tasks = simple(&[0, 1, 2]);
    tasks[2].predecessors = vec![0, 1];
    let mission = w.open(tasks).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 2])).await, [Paid, Skipped(Obstacle::PredecessorUnsettled)]);
    assert_eq!(w.relay(w.claim(&mission, &[1, 2])).await, [Paid, Paid]);
}

#[tokio::test]
async fn a_mission_never_spends_anothers_escrow() {
    let w = World::new().await;
    w.open(simple(&[0, 1, 2])).await;
    let short = w.draft(simple(&[0, 1]), |terms| terms.budget -= 1).await;
    w.send("sponsor", w.opening(&short)).await;
    assert_eq!(w.relay(w.claim(&short, &[0, 1])).await, [Paid, Skipped(Obstacle::EscrowExhausted)]);
}

#[tokio::test]
async fn every_subset_of_a_small_plan_has_a_proof_that_the_contract_takes() {
    let w = World::new().await;
    for width in 1..=6 {
        let mission = w.open(simple(&[0, 1, 2, 1, 0, 2][..width])).await;
        let node = w.sender("node").await;
        for subset in 1..1_u32 << width {
            let tasks: Vec<_> = (0..6).filter(|task| subset >> task & 1 == 1).collect();
            assert!(node.estimate(&w.claim(&mission, &tasks)).await.is_ok(), "{tasks:?} of {width}");
        }
    }
}

#[tokio::test]
async fn task_states_do_not_spill_across_storage_words() {
    let w = World::new().await;
    let mut plan = simple(&[0; 257]);
    plan[256].predecessors = vec![127, 255];
    plan[130].predecessors = vec![2];
    let mission = w.open(plan).await;
    let tasks = [0, 127, 128, 255, 256];
    assert_eq!(w.relay(w.claim(&mission, &tasks)).await, [Paid; 5]);
    let again = w.relay(w.claim(&mission, &[128, 130])).await;
    assert_eq!(again, [Skipped(Obstacle::AlreadySettled), Skipped(Obstacle::PredecessorUnsettled)]);
    assert_eq!(w.c.settled_tasks(mission.id).await.unwrap(), tasks);
    assert_eq!(w.c.settlements(mission.id).await.unwrap()[129..255], [Settlement::Unsettled; 126]);
}

#[tokio::test]
async fn only_an_operator_anchors_and_only_a_longer_log() {
    let w = World::new().await;
    w.send("governor", w.c.grant(Role::Verifier, address("verifier"))).await;
    let mission = w.open(simple(&[0])).await;
    let anchor = |size, byte| Anchor { size, root: B256::repeat_byte(byte) };
    let anchoring = |name, anchor, results| {
        let signed = Checkpoint::sign(&w.c.domain(), mission.id, &mission.plan, anchor, results, &key(name));
        w.c.checkpoint(&signed.unwrap())
    };
    assert_eq!(w.refusal("node", anchoring("verifier", anchor(9, 1), vec![])).await, "MissingRole");
    assert_eq!(w.refusal("node", anchoring("node", anchor(1 << 40, 1), vec![])).await, "OutOfBounds");
    for (size, byte) in [(5, 2), (5, 3), (4, 4)] {
        w.relay(anchoring("node", anchor(size, byte), vec![])).await;
    }
    assert_eq!(w.relay(anchoring("verifier", anchor(9, 5), vec![w.result(&mission, 0)])).await, [Paid]);
    assert_eq!(w.c.mission(mission.id).await.unwrap().unwrap().anchor, anchor(5, 2));
}
