//! Who may approve a mission: a key or a body, with no stake in it.

use alloy::{
    consensus::{SignableTransaction, TxEip7702, TxEnvelope},
    eips::{BlockId, Encodable2718, eip7702::Authorization},
    primitives::U256,
    providers::Provider,
};
use trias_chain::{Body, Role};

use super::world::{Mission, World, address, agent, simple};
use crate::rig::key;

const MEMBERS: [&str; 3] = ["member 0", "member 1", "member 2"];

/// A mission for a board that needs two of its three members.
pub(super) async fn before_the_board(w: &World) -> Mission {
    let board = Body::id("board");
    let body = Body { members: MEMBERS.map(address).to_vec(), quorum: 2 };
    w.send("governor", w.c.set_body(board, &body)).await;
    w.send("governor", w.c.grant(Role::Approver, board)).await;
    assert_eq!(w.c.body(board).await.unwrap(), Some(body));
    w.draft(simple(&[0]), |terms| terms.parties.approver = board).await
}

#[tokio::test]
async fn a_body_approves_by_a_quorum_of_distinct_principals() {
    let w = World::new().await;
    let mission = before_the_board(&w).await;
    let opening = |members: &[&str]| w.c.open(&mission.terms, &mission.approval(members));
    w.send("governor", w.c.affiliate(address("member 1"), address("member 0"))).await;
    for (members, refusal) in [
        (&["member 0"][..], "NoQuorum"),
        (&["member 0", "member 0"], "NoQuorum"),
        (&["member 0", "member 1"], "NoQuorum"),
        (&["member 0", "approver"], "NotMember"),
        (&[], "OutOfBounds"),
    ] {
        assert_eq!(w.refusal("sponsor", opening(members)).await, refusal, "{members:?}");
    }
    w.send("sponsor", opening(&["member 2", "member 0"])).await;
}

#[tokio::test]
async fn a_member_with_another_power_or_a_stake_cannot_sign() {
    let w = World::new().await;
    let mission = before_the_board(&w).await;
    let opening = w.c.open(&mission.terms, &mission.approval(&MEMBERS[..2]));
    for (principal, refusal) in [
        ("node", "ExcludedRole"),
        ("judge 0", "ExcludedRole"),
        ("proposer", "ConflictOfInterest"),
        ("owner 0", "ConflictOfInterest"),
    ] {
        w.send("governor", w.c.affiliate(address("member 0"), address(principal))).await;
        assert_eq!(w.refusal("sponsor", opening.clone()).await, refusal, "{principal}");
    }
    w.send("sponsor", w.c.open(&mission.terms, &mission.approval(&MEMBERS[1..]))).await;
}

#[tokio::test]
async fn an_approver_may_not_share_a_principal_with_the_proposer_or_a_payee() {
    let w = World::new().await;
    let mission = w.draft(simple(&[0, 1]), |_| {}).await;
    w.send("governor", w.c.affiliate(address("approver"), address("holding"))).await;
    for party in ["proposer", "owner 1", "agent 1"] {
        w.send("governor", w.c.affiliate(address(party), address("holding"))).await;
        assert_eq!(w.refusal("sponsor", w.opening(&mission)).await, "ConflictOfInterest", "{party}");
        w.send("governor", w.c.affiliate(address(party), address(party))).await;
    }
    w.send("owner 1", w.c.rotate_key(agent(1), &w.consent(1, 1, "approver"))).await;
    for principal in ["holding", "approver"] {
        w.send("governor", w.c.affiliate(address("approver"), address(principal))).await;
        assert_eq!(w.refusal("sponsor", w.opening(&mission)).await, "ConflictOfInterest", "{principal}");
    }
}

#[tokio::test]
async fn a_sponsors_own_approver_may_approve_its_own_agents() {
    let w = World::new().await;
    for party in ["approver", "owner 0", "agent 0"] {
        w.send("governor", w.c.affiliate(address(party), address("sponsor"))).await;
    }
    let mission = w.open(simple(&[0])).await;
    assert!(w.c.mission(mission.id).await.unwrap().is_some());
}

#[tokio::test]
async fn revocation_voids_an_approval_that_is_not_yet_funded() {
    let w = World::new().await;
    let mission = w.draft(simple(&[0]), |_| {}).await;
    w.send("governor", w.c.revoke(Role::Approver, address("approver"))).await;
    assert_eq!(w.refusal("sponsor", w.opening(&mission)).await, "MissingRole");
}

#[tokio::test]
async fn a_key_still_approves_after_it_delegates_its_account() {
    let w = World::new().await;
    let (rpc, approver) = (w.c.rpc(), key("approver"));
    w.sender("approver").await;
    let delegation = Authorization { chain_id: U256::ZERO, address: w.c.deployment().token, nonce: 1 };
    let signature = approver.sign(&delegation.signature_hash());
    let tx = TxEip7702 {
        chain_id: w.c.deployment().chain_id,
        gas_limit: 100_000,
        max_fee_per_gas: 1_000_000_000,
        to: address("stranger"),
        authorization_list: vec![delegation.into_signed(signature)],
        ..TxEip7702::default()
    };
    let signature = approver.sign(&tx.signature_hash());
    let raw = TxEnvelope::from(tx.into_signed(signature)).encoded_2718();
    drop(rpc.provider().send_raw_transaction(&raw).await.unwrap());
    assert!(!rpc.code(approver.address(), BlockId::latest()).await.unwrap().is_empty());

    let mission = w.open(simple(&[0])).await;
    assert!(w.c.mission(mission.id).await.unwrap().is_some());
}
