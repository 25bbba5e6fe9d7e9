//! Tokens that return nothing, block a payee, take a fee or call back.

use alloy::{
    primitives::{Address, B256, U256, aliases::U96},
    sol,
    sol_types::SolCall,
};
use trias_chain::{KeyConsent, Pool, Tx};
use trias_protocol::{AgentId, Delivery, ServiceId, SignedResult};

use super::world::{DAY, FUNDS, Fate::Paid, PAY, PRICE, World, address, agent, simple};
use crate::rig::key;

sol! {
    function configure(address blocked, uint256 fee);
    function refuse();
    function act(address target, bytes data);
    function actTwice(address target, bytes data);

    // What the token asks of the contracts when it is itself an agent's principal.
    function approve(address spender, uint256 amount);
    function register(string name, address key, bytes consent);
    function register(bytes32 agent, string name, string endpoint, (bytes32, bytes32, bytes32) release);
    function stake(bytes32 id, uint256 amount);
    function unbond(bytes32 id, uint96 amount);
    function withdrawStake(bytes32 id, address to);
    function withdrawTo(address to);
}

pub(super) async fn tell_token(w: &World, call: impl SolCall) {
    w.send("stranger", Tx::call(w.c.deployment().token, call.abi_encode())).await;
}

#[tokio::test]
async fn a_token_that_returns_nothing_works_and_a_blocked_payee_holds_up_nobody() {
    let w = World::with_token("QuirkyToken").await;
    w.stake(1, 500).await;
    let mission = w.open(simple(&[0, 1, 2])).await;
    tell_token(&w, configureCall { blocked: address("owner 0"), fee: U256::ZERO }).await;
    assert_eq!(w.relay(w.claim(&mission, &[0, 1])).await, [Paid, Paid]);
    assert!(w.attempt("owner 0", w.c.withdraw()).await.unwrap_err().to_string().contains("blocked"));

    w.send("owner 1", w.c.unbond(agent(1), 500)).await;
    w.wait(7 * DAY).await;
    w.send("owner 1", w.c.withdraw_stake(agent(1), address("owner 1"))).await;
    w.send("owner 1", w.c.withdraw()).await;
    w.send("sponsor", w.c.reclaim(mission.id)).await;
    w.send("sponsor", w.c.withdraw()).await;
    w.send("governor", w.c.payout(Pool::Protocol, address("governor"), 2 * (PRICE - PAY), B256::ZERO)).await;
    assert_eq!([w.balance("owner 1").await, w.balance("sponsor").await], [PAY + 500, FUNDS - 2 * PRICE]);

    w.send("owner 0", w.c.withdraw_to(address("bank"))).await;
    assert_eq!(w.balance("bank").await, PAY);
}

#[tokio::test]
async fn a_token_that_takes_a_fee_is_refused_as_escrow_and_as_stake() {
    let w = World::with_token("QuirkyToken").await;
    tell_token(&w, configureCall { blocked: Address::ZERO, fee: U256::ONE }).await;
    let mission = w.draft(simple(&[0]), |_| {}).await;
    assert_eq!(w.refusal("sponsor", w.opening(&mission)).await, "InexactTransfer");
    w.send("owner 0", w.c.mint(address("owner 0"), 9)).await;
    w.send("owner 0", w.c.approve_stake(9)).await;
    assert_eq!(w.refusal("owner 0", w.c.stake(agent(0), 9)).await, "InexactTransfer");
}

#[tokio::test]
async fn a_withdrawal_that_is_entered_again_pays_once() {
    let w = World::with_token("TrickyToken").await;
    let (at, to, amount) = (*w.c.deployment(), address("bank"), U256::from(500));
    let id = AgentId::new(at.token, "sly");
    let service = ServiceId::new(id, "work");
    let consent = KeyConsent::sign(&at, id, 0, &key("sly")).signature.as_bytes().into();
    w.stake(0, FUNDS).await;
    w.send("stranger", w.c.mint(at.token, 500)).await;
    let offer = register_1Call {
        agent: id.0,
        name: "work".into(),
        endpoint: String::new(),
        release: Default::default(),
    };
    for (target, data) in [
        (at.agents, register_0Call { name: "sly".into(), key: address("sly"), consent }.abi_encode()),
        (at.services, offer.abi_encode()),
        (at.token, approveCall { spender: at.agents, amount }.abi_encode()),
        (at.agents, stakeCall { id: id.0, amount }.abi_encode()),
        (at.agents, unbondCall { id: id.0, amount: U96::from(500) }.abi_encode()),
    ] {
        tell_token(&w, actCall { target, data: data.into() }).await;
    }

    let mut tasks = simple(&[0, 0, 0]);
    (tasks[0].offers[0].agent, tasks[0].offers[0].service) = (id, service);
    let (mission, output) = (w.open(tasks).await, B256::ZERO);
    let signature =
        key("sly").sign(&Delivery { mission: mission.id, task: 0, service, output }.digest(&at.domain()));
    let result = SignedResult { task: 0, output, signatures: vec![(0, signature)], review: None };
    w.relay(w.attest("node", &mission, vec![result])).await;
    w.wait(7 * DAY).await;

    for (target, data) in [
        (at.collaboration, withdrawToCall { to }.abi_encode()),
        (at.agents, withdrawStakeCall { id: id.0, to }.abi_encode()),
    ] {
        tell_token(&w, actTwiceCall { target, data: data.into() }).await;
    }
    assert_eq!(w.balance("bank").await, PAY + 500);
}
