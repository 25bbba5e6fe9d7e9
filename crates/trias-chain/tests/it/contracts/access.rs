//! Who may call each function that writes.

use std::collections::BTreeSet;

use alloy::{
    json_abi::StateMutability,
    primitives::{
        Address, B256, Bytes, U256,
        aliases::{U40, U96},
    },
    sol,
    sol_types::SolCall,
};
use trias_chain::{Body, Constitution, Decision, Pool, Release, Role, Ruling, Tx};
use trias_protocol::Scope;

use super::{
    artifacts::{DEPLOYED, abi},
    world::{JUDGES, NO_LOG, World, address, agent, service, simple, transaction},
};

// What only another contract may call, so the client has no method for it.
sol! {
    function wire(address[6] suite);
    function recordOwner(address account);
    function engage(bytes32[] ids, uint96 minStake, uint40 until);
    function recordSettled(bytes32[] ids, uint256[] tasks);
    function slash(bytes32 id, uint96 amount);
    function onSlashed(uint256 amount);
    function run(address account, address sponsor, (address, uint256, bytes)[] calls);
    function openAccount(address account);
}

/// Each node role has a key of its own here, so that one cannot pass for another.
const CAST: [&str; 13] = [
    "deployer", "governor", "nominee", "operator", "guardian", "verifier", "approver", "judge 0", "sponsor",
    "owner 0", "agent 0", "owner 1", "stranger",
];
const ANYONE: &[&str] = &CAST;
const NOBODY: &[&str] = &[];
const GOVERNOR: &[&str] = &["governor"];
const OWNER: &[&str] = &["owner 0"];

type Rule = (&'static str, &'static [&'static str], Tx);

/// Names the contracts a second time.
pub(super) fn wiring(w: &World) -> Tx {
    let selector = abi("Management").function("wire").unwrap()[0].selector();
    let arguments = wireCall { suite: [Address::repeat_byte(1); 6] }.abi_encode().split_off(4);
    Tx::call(w.c.deployment().management, [selector.as_slice(), &arguments].concat())
}

fn management(w: &World) -> Vec<Rule> {
    let (c, someone) = (&w.c, address("someone"));
    let body = Body { members: vec![someone], quorum: 1 };
    let record_owner = recordOwnerCall { account: someone }.abi_encode();
    vec![
        ("Management.wire", &["deployer"], wiring(w)),
        ("Management.nominate", GOVERNOR, c.nominate(Some(someone))),
        ("Management.acceptGovernorship", &["nominee"], c.accept_governorship()),
        ("Management.proposeAmendment", GOVERNOR, c.propose_amendment(&Constitution::default())),
        ("Management.cancelAmendment", GOVERNOR, c.cancel_amendment()),
        ("Management.enactAmendment", ANYONE, c.enact_amendment()),
        ("Management.grant", GOVERNOR, c.grant(Role::Verifier, someone)),
        ("Management.revoke", &["governor", "approver"], c.revoke(Role::Approver, address("approver"))),
        ("Management.affiliate", GOVERNOR, c.affiliate(someone, address("sponsor"))),
        ("Management.recordOwner", NOBODY, Tx::call(c.deployment().management, record_owner)),
        ("Management.setBody", GOVERNOR, c.set_body(Body::id("board"), &body)),
        ("Management.setInstitution", GOVERNOR, c.set_institution(B256::repeat_byte(1), 1)),
        ("Treasury.payout", GOVERNOR, c.payout(Pool::Protocol, someone, 0, B256::ZERO)),
        (
            "Treasury.onSlashed",
            NOBODY,
            Tx::call(c.deployment().treasury, onSlashedCall { amount: U256::ONE }.abi_encode()),
        ),
    ]
}

fn registries(w: &World) -> Vec<Rule> {
    let (c, id, release) = (&w.c, agent(0).0, Release::default());
    let internal = |data: Vec<u8>| Tx::call(c.deployment().agents, data);
    vec![
        ("Agents.register", ANYONE, c.register_agent("new", &w.consent(0, 0, "agent 0"))),
        ("Agents.rotateKey", OWNER, c.rotate_key(agent(0), &w.consent(0, 1, "next"))),
        ("Agents.setIdentity", OWNER, c.set_identity(agent(0), None)),
        ("Agents.setSuspended", &["governor", "owner 0"], c.set_suspended(agent(0), true)),
        ("Agents.stake", OWNER, c.stake(agent(0), 0)),
        ("Agents.unbond", OWNER, c.unbond(agent(0), 0)),
        ("Agents.withdrawStake", OWNER, c.withdraw_stake(agent(0), address("someone"))),
        (
            "Agents.engage",
            NOBODY,
            internal(engageCall { ids: vec![id], minStake: U96::ZERO, until: U40::MAX }.abi_encode()),
        ),
        (
            "Agents.recordSettled",
            NOBODY,
            internal(recordSettledCall { ids: vec![id], tasks: vec![U256::ONE] }.abi_encode()),
        ),
        ("Agents.slash", NOBODY, internal(slashCall { id, amount: U96::MAX }.abi_encode())),
        ("Services.register", OWNER, c.register_service(agent(0), "new", "", &release)),
        ("Services.publish", OWNER, c.publish(service(0), &release)),
        ("Services.setEndpoint", OWNER, c.set_endpoint(service(0), "elsewhere")),
        ("Services.setActive", OWNER, c.set_active(service(0), false)),
    ]
}

async fn missions(w: &World) -> Vec<Rule> {
    let (c, sponsor) = (&w.c, address("sponsor"));
    let (open, unfunded) = (w.open(simple(&[0])).await, w.draft(simple(&[0]), |_| {}).await);
    let account = w.account().await;
    let transfer = w.open_from(account, vec![transaction(0, vec![c.transfer_call(sponsor, 0)])]).await;
    let case = w.freeze(Scope::Agent(agent(2))).await;
    let mandate = c.mandate_call(sponsor, true);
    let calls = vec![(sponsor, U256::ZERO, Bytes::new())];
    let run = runCall { account, sponsor, calls }.abi_encode();
    let open_account = openAccountCall { account }.abi_encode();
    vec![
        ("Collaboration.open", &["sponsor"], w.opening(&unfunded)),
        ("Collaboration.checkpoint", ANYONE, w.claim(&open, &[0])),
        ("Collaboration.execute", &["verifier"], w.execution(&transfer, 0)),
        ("Collaboration.finish", &["operator"], c.finish(open.id, NO_LOG)),
        ("Collaboration.cancel", &["sponsor"], c.cancel(open.id)),
        ("Collaboration.reclaim", ANYONE, c.reclaim(open.id)),
        ("Collaboration.refundHold", ANYONE, c.refund_hold(open.id, 0)),
        ("Collaboration.withdraw", ANYONE, c.withdraw()),
        ("Collaboration.withdrawTo", ANYONE, c.withdraw_to(sponsor)),
        ("Collaboration.openAccount", ANYONE, Tx::call(c.deployment().collaboration, open_account)),
        ("Guardian.freeze", &["guardian"], c.freeze(Scope::Everything, B256::ZERO)),
        ("Guardian.vote", &["judge 0"], c.vote(&Ruling { case, decision: Decision::Lift })),
        ("Guardian.rule", ANYONE, w.ruling(case, Decision::Lift, &JUDGES)),
        ("Gate.setMandate", ANYONE, Tx::call(mandate.to, mandate.data)),
        ("Gate.run", NOBODY, Tx::call(c.deployment().gate, run)),
    ]
}

#[tokio::test]
async fn each_function_admits_exactly_its_callers() {
    let w = World::new().await;
    for (role, name) in Role::NODE.into_iter().zip(["operator", "guardian", "verifier"]) {
        w.send("governor", w.c.grant(role, address(name))).await;
    }
    w.send("governor", w.c.nominate(Some(address("nominee")))).await;
    let rules = [management(&w), registries(&w), missions(&w).await].concat();

    for (function, allowed, tx) in &rules {
        let mut admitted = vec![];
        for name in CAST {
            // An estimate changes nothing. Any other refusal comes from behind the access check.
            let outcome = w.sender(name).await.estimate(tx).await;
            let refusal = outcome.err().map(|error| error.refusal().unwrap().name());
            if !matches!(refusal, Some("WrongCaller" | "MissingRole")) {
                admitted.push(name);
            }
        }
        assert_eq!(admitted, *allowed, "{function}");
    }

    let writers = DEPLOYED.into_iter().flat_map(|contract| {
        let functions = abi(contract).functions.into_values().flatten();
        functions
            .filter(|function| {
                !matches!(function.state_mutability, StateMutability::View | StateMutability::Pure)
            })
            .map(move |function| format!("{contract}.{}", function.name))
    });
    assert_eq!(writers.collect::<BTreeSet<_>>(), rules.iter().map(|rule| rule.0.to_owned()).collect());
}

#[tokio::test]
async fn a_minimal_account_obeys_only_its_owner_and_the_gate() {
    sol! { function execTransactionFromModuleReturnData(address to, uint256 value, bytes data, uint8 operation); }
    let w = World::new().await;
    let account = w.account().await;
    let call = w.c.transfer_call(address("stranger"), 7);
    let (to, value, data) = (call.to, call.value, call.data.clone());
    let as_module = execTransactionFromModuleReturnDataCall { to, value, data, operation: 0 }.abi_encode();
    assert_eq!(w.refusal("sponsor", Tx::call(account, as_module)).await, "WrongCaller");
    assert_eq!(w.refusal("node", w.c.call_from(account, call.clone())).await, "WrongCaller");
    w.send("sponsor", w.c.call_from(account, call)).await;
    assert_eq!(w.balance("stranger").await, 7);
}
