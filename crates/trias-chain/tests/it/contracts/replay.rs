//! No signature is good for another mission, task, case, deployment or chain.

use alloy::primitives::{Address, B256};
use trias_chain::{Constitution, Decision, KeyConsent, Obstacle, Rpc, Ruling, Tx, deploy};
use trias_protocol::{
    Anchor, Checkpoint, Delivery, MissionTerms, Review, Scope, ServiceId, SignedResult, TaskTerms, Tier,
};
use trias_testkit::Anvil;

use super::world::{
    Fate::{self, Paid, Skipped},
    JUDGES, World, address, agent, service, simple, task,
};
use crate::rig::key;

const UNVERIFIED: Fate = Skipped(Obstacle::Unverified);

fn reviewed() -> Vec<TaskTerms> {
    (0..2).map(|index| task(index, Tier::Reviewed { reviewer: address("reviewer") }, &[0])).collect()
}

/// Signs each of the six messages for `there`, and offers it to `w`. Only the domain differs.
async fn assert_foreign(w: &World, there: &trias_chain::Deployment) {
    let domain = there.domain();
    let mission = w.draft(reviewed(), |_| {}).await;
    let approval = [key("approver").sign(&mission.terms.id(&domain).0)].into_iter().collect();
    assert_eq!(w.refusal("sponsor", w.c.open(&mission.terms, &approval)).await, "BadSignature");
    w.send("sponsor", w.opening(&mission)).await;

    let (id, honest) = (mission.id, w.result(&mission, 0));
    let delivery = Delivery { mission: id, task: 0, service: service(0), output: honest.output };
    let review = Review { mission: id, task: 0, output: honest.output };
    for result in [
        SignedResult {
            signatures: vec![(0, key("agent 0").sign(&delivery.digest(&domain)))],
            ..honest.clone()
        },
        SignedResult { review: Some(key("reviewer").sign(&review.digest(&domain))), ..honest.clone() },
    ] {
        assert_eq!(w.relay(w.attest("node", &mission, vec![result])).await, [UNVERIFIED]);
    }
    let anchor = Anchor { size: 1, root: B256::ZERO };
    let checkpoint =
        Checkpoint::sign(&domain, id, &mission.plan, anchor, vec![honest], &key("node")).unwrap();
    assert_eq!(w.refusal("node", w.c.checkpoint(&checkpoint)).await, "MissingRole");
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Paid]);

    let consent = KeyConsent::sign(there, agent(0), 1, &key("next"));
    assert_eq!(w.refusal("owner 0", w.c.rotate_key(agent(0), &consent)).await, "BadSignature");

    let ruling = Ruling { case: w.freeze(Scope::Everything).await, decision: Decision::Lift };
    let signatures = JUDGES.map(|name| key(name).sign(&ruling.digest(there)));
    assert_eq!(w.refusal("stranger", w.c.rule(&ruling, &signatures)).await, "NoQuorum");
    w.rule(ruling.case, ruling.decision).await;
}

#[tokio::test]
async fn across_deployments() {
    let w = World::new().await;
    let deployer = w.sender("deployer").await;
    let other = deploy(w.c.rpc(), &deployer, &Constitution::default(), address("governor"), None).await;
    assert_foreign(&w, &other.unwrap()).await;
}

#[tokio::test]
async fn across_chains() {
    let anvil = Anvil::start(&["--chain-id", "84532"]);
    let here = World::on(Rpc::http([anvil.url()]).unwrap(), &Constitution::default(), None).await;
    let there = *World::new().await.c.deployment();
    assert_eq!(here.c.deployment().addresses(), there.addresses());
    assert_foreign(&here, &there).await;
}

#[tokio::test]
async fn of_an_approval_on_any_other_terms_or_a_second_time() {
    let w = World::new().await;
    w.send("governor", w.c.grant(trias_chain::Role::Approver, address("someone"))).await;
    let mission = w.draft(simple(&[0]), |_| {}).await;
    let edits: [fn(&mut MissionTerms); 14] = [
        |terms| terms.parties.sponsor = address("someone"),
        |terms| terms.parties.proposer = address("stranger"),
        |terms| terms.parties.approver = address("someone"),
        |terms| terms.budget += 1,
        |terms| terms.deadline += 1,
        |terms| terms.tasks_root = B256::ZERO,
        |terms| terms.task_count += 1,
        |terms| terms.payees[0].agent = agent(1),
        |terms| terms.payees[0].service = service(1),
        |terms| terms.payees[0].version += 1,
        |terms| terms.account = Some(terms.parties.sponsor),
        |terms| terms.predicate = Some(Address::repeat_byte(1)),
        |terms| terms.context = B256::ZERO,
        |terms| terms.salt = B256::ZERO,
    ];
    for (at, edit) in edits.into_iter().enumerate() {
        let mut terms = mission.terms.clone();
        edit(&mut terms);
        let (from, approval) = (if at == 0 { "someone" } else { "sponsor" }, mission.approval(&["approver"]));
        assert_eq!(w.refusal(from, w.c.open(&terms, &approval)).await, "BadSignature", "edit {at}");
    }

    w.send("sponsor", w.opening(&mission)).await;
    w.relay(w.claim(&mission, &[0])).await;
    w.send("sponsor", w.c.reclaim(mission.id)).await;
    assert_eq!(w.refusal("sponsor", w.opening(&mission)).await, "MissionExists");
}

#[tokio::test]
async fn of_a_delivery_a_review_or_an_attestation_across_missions_and_tasks() {
    let w = World::new().await;
    let (mission, twin) = (w.open(reviewed()).await, w.open(reviewed()).await);
    let honest = w.result(&mission, 0);
    let (output, domain) = (honest.output, w.c.domain());
    let delivered = |mission, task, service| {
        let signature = key("agent 0").sign(&Delivery { mission, task, service, output }.digest(&domain));
        SignedResult { signatures: vec![(0, signature)], ..honest.clone() }
    };
    let reviewed = |mission, task, output| {
        let signature = key("reviewer").sign(&Review { mission, task, output }.digest(&domain));
        SignedResult { review: Some(signature), ..honest.clone() }
    };
    for result in [
        delivered(twin.id, 0, service(0)),
        delivered(mission.id, 1, service(0)),
        delivered(mission.id, 0, ServiceId::new(agent(0), "other")),
        reviewed(twin.id, 0, output),
        reviewed(mission.id, 1, output),
        reviewed(mission.id, 0, B256::ZERO),
    ] {
        assert_eq!(w.relay(w.attest("node", &mission, vec![result])).await, [UNVERIFIED]);
    }

    // The twins have one plan, so only the attestation tells their checkpoints apart.
    let mut moved = w.calldata("stranger", w.attest("node", &twin, vec![honest])).await.to_vec();
    let at = moved.windows(32).position(|word| word == twin.id.0).unwrap();
    moved[at..at + 32].copy_from_slice(mission.id.0.as_slice());
    assert_eq!(w.refusal("stranger", Tx::call(domain.collaboration, moved)).await, "MissingRole");
    assert_eq!(w.relay(w.claim(&mission, &[0])).await, [Paid]);
}

#[tokio::test]
async fn of_a_consent_for_another_agent_or_a_second_time() {
    let w = World::new().await;
    w.send("owner 0", w.c.rotate_key(agent(0), &w.consent(0, 1, "next"))).await;
    for (from, tx) in [
        ("owner 0", w.c.rotate_key(agent(0), &w.consent(0, 0, "agent 0"))),
        ("owner 0", w.c.rotate_key(agent(0), &w.consent(0, 1, "next"))),
        ("owner 1", w.c.rotate_key(agent(1), &w.consent(0, 1, "next"))),
        ("owner 0", w.c.register_agent("second", &w.consent(0, 0, "agent 0"))),
        ("stranger", w.c.register_agent("worker", &w.consent(0, 0, "agent 0"))),
    ] {
        assert_eq!(w.refusal(from, tx).await, "BadSignature");
    }
}

#[tokio::test]
async fn of_a_ruling_on_another_case_decision_or_a_second_time() {
    let w = World::new().await;
    w.stake(0, 500).await;
    let (case, other) = (w.freeze(Scope::Agent(agent(0))).await, w.freeze(Scope::Agent(agent(0))).await);
    let signed =
        |decision| JUDGES.map(|name| key(name).sign(&Ruling { case, decision }.digest(w.c.deployment())));
    let offer = |case, decision, signed_for| w.c.rule(&Ruling { case, decision }, &signed(signed_for));
    let slash = |slash| Decision::Uphold { slash };
    for tx in [
        offer(other, slash(100), slash(100)),
        offer(case, slash(101), slash(100)),
        offer(case, Decision::Lift, slash(0)),
    ] {
        assert_eq!(w.refusal("stranger", tx).await, "NoQuorum");
    }

    w.send("stranger", offer(case, slash(100), slash(100))).await;
    assert_eq!(w.refusal("stranger", offer(case, slash(100), slash(100))).await, "RulingNotApplicable");
    assert_eq!(
        w.refusal("stranger", offer(case, Decision::Lift, Decision::Lift)).await,
        "RulingNotApplicable"
    );
    assert_eq!(w.refusal("stranger", offer(case, Decision::Reinstate, Decision::Lift)).await, "NoQuorum");
    assert_eq!(w.c.agent(agent(0)).await.unwrap().unwrap().stake, 400);
}
