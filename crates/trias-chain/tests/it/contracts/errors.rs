//! Every error of the ABI, provoked on chain and read back as a sentence.

use std::collections::BTreeSet;

use alloy::{
    primitives::{Address, B256, U256},
    sol_types::SolValue,
};
use trias_chain::{ChainError, Constitution, Decision, Role, Tx};
use trias_protocol::{Approval, Call, MissionId, Scope};

use super::{
    access::wiring,
    approval::before_the_board,
    artifacts::{DEPLOYED, abi},
    gate::{call_with_gas, moody},
    tokens::{configureCall, refuseCall, tell_token},
    world::{DAY, FUNDS, JUDGES, NO_LOG, World, address, agent, service, simple, transaction},
};

/// OpenZeppelin's errors that no call can reach: the domain's name and version are short constants, and every
/// narrowing cast follows a bounds check or is of a time before the year 36,000.
const UNREACHABLE: [&str; 3] = ["InvalidShortString", "SafeCastOverflowedUintDowncast", "StringTooLong"];

#[derive(Default)]
struct Provoked(BTreeSet<String>);

impl Provoked {
    fn note(&mut self, error: &ChainError, name: &str) {
        let refusal = error.refusal().unwrap();
        assert_eq!(refusal.name(), name);
        assert!(error.to_string().ends_with(&refusal.to_string()), "{error}");
        self.0.insert(name.into());
    }

    async fn by(&mut self, w: &World, from: &str, tx: Tx, name: &str) {
        let outcome = w.attempt(from, tx).await;
        assert!(outcome.is_err(), "nothing was refused with {name}");
        self.note(&outcome.unwrap_err(), name);
    }

    async fn management(&mut self, w: &World) {
        let c = &w.c;
        self.by(w, "deployer", wiring(w), "AlreadyWired").await;
        self.by(w, "node", c.cancel_amendment(), "WrongCaller").await;
        w.send("governor", c.affiliate(address("clerk"), address("firm"))).await;
        for (tx, name) in [
            (c.cancel_amendment(), "NoAmendment"),
            (c.grant(Role::Operator, Address::ZERO), "ZeroAddress"),
            (c.grant(Role::Approver, address("node")), "ExcludedRole"),
            (c.affiliate(address("firm"), address("holding")), "NestedPrincipal"),
            (c.set_institution(B256::ZERO, 0), "StaleVersion"),
        ] {
            self.by(w, "governor", tx, name).await;
        }
    }

    async fn cases(&mut self, w: &World) {
        let case = w.freeze(Scope::Everything).await;
        let selector = abi("Guardian").function("freeze").unwrap()[0].selector();
        let everything_of_task_1 = [0, 0, 1, 0].map(U256::from).abi_encode();
        let malformed = [selector.as_slice(), &everything_of_task_1].concat();
        for (tx, name) in [
            (Tx::call(w.c.deployment().guardian, malformed), "MalformedScope"),
            (w.ruling(B256::ZERO, Decision::Lift, &JUDGES), "UnknownCase"),
            (w.ruling(case, Decision::Reinstate, &JUDGES), "RulingNotApplicable"),
            (w.ruling(case, Decision::Uphold { slash: 1 }, &JUDGES), "CannotSlash"),
            (w.ruling(case, Decision::Lift, &[]), "NoQuorum"),
        ] {
            self.by(w, "node", tx, name).await;
        }
        w.rule(case, Decision::Lift).await;
    }

    async fn missions(&mut self, w: &World) {
        let (c, account, board) = (&w.c, w.account().await, before_the_board(w).await);
        let to_the_gate = Call { to: c.deployment().gate, value: U256::ZERO, data: vec![].into() };
        let overdraft = c.transfer_call(address("vendor"), FUNDS + 1);
        let tasks = vec![transaction(0, vec![to_the_gate]), transaction(1, vec![overdraft])];
        let mission = w.open_from(account, tasks).await;
        let self_approved =
            w.draft(simple(&[0]), |terms| terms.parties.proposer = terms.parties.approver).await;
        let overdue = w.draft(simple(&[0]), |terms| terms.deadline = 1).await;
        let foreign = w.draft(simple(&[0]), |terms| terms.account = Some(address("vendor"))).await;
        let draft = w.draft(simple(&[0]), |_| {}).await;
        for (tx, name) in [
            (w.opening(&mission), "MissionExists"),
            (w.opening(&self_approved), "ConflictOfInterest"),
            (w.opening(&overdue), "OutOfBounds"),
            (w.opening(&foreign), "NoMandate"),
            (w.opening(&board), "NotMember"),
            (c.open(&draft.terms, &Approval { signatures: vec![vec![1].into()] }), "BadSignature"),
            (c.cancel(MissionId(B256::ZERO)), "UnknownMission"),
            (c.finish(mission.id, NO_LOG), "MissingRole"),
            (c.reclaim(mission.id), "TooEarly"),
            (c.refund_hold(mission.id, 0), "NotHeld"),
        ] {
            self.by(w, "sponsor", tx, name).await;
        }
        self.by(w, "node", c.execute(mission.id, &draft.plan.proof(0).unwrap()), "NotInPlan").await;
        self.by(w, "node", w.execution(&mission, 0), "ForbiddenTarget").await;
        self.by(w, "node", w.execution(&mission, 1), "CallFailed").await;
        w.send("node", c.finish(mission.id, NO_LOG)).await;
        self.by(w, "node", w.execution(&mission, 1), "TaskBlocked").await;

        // A relayer must not be able to starve a predicate into saying no.
        let claim = w.calldata("stranger", w.claim(&moody(w, simple(&[0; 4])).await, &[3])).await;
        self.note(&call_with_gas(w, &claim, 220_000).await.unwrap_err(), "InsufficientGas");
    }

    async fn registries(&mut self, w: &World) {
        let c = &w.c;
        w.stake(0, 9).await;
        w.send("owner 0", c.unbond(agent(0), 9)).await;
        w.send("owner 0", c.publish(service(0), &trias_chain::Release::default())).await;
        w.send("owner 1", c.set_active(service(1), false)).await;
        w.send("owner 2", c.set_suspended(agent(2), true)).await;
        w.send("governor", c.propose_amendment(&Constitution { min_stake: 1, ..Constitution::default() }))
            .await;
        w.hire(3).await;
        w.wait(7 * DAY).await;
        w.send("governor", c.enact_amendment()).await;
        w.freeze(Scope::Agent(agent(0))).await;
        for (tx, name) in [
            (c.register_agent("worker", &w.consent(0, 0, "agent 0")), "AlreadyRegistered"),
            (c.stake(agent(9), 1), "UnknownAgent"),
            (c.set_active(service(9), true), "UnknownService"),
            (c.unbond(agent(0), 1), "InsufficientFunds"),
            (c.withdraw_stake(agent(0), address("owner 0")), "CasePending"),
        ] {
            self.by(w, "owner 0", tx, name).await;
        }
        for (n, name) in (0..).zip(["VersionChanged", "ServiceRetired", "AgentSuspended", "AgentUnderstaked"])
        {
            self.by(w, "sponsor", w.opening(&w.draft(simple(&[n]), |_| {}).await), name).await;
        }
    }

    async fn tokens(&mut self) {
        let w = &World::with_token("QuirkyToken").await;
        tell_token(w, configureCall { blocked: Address::ZERO, fee: U256::ONE }).await;
        self.by(w, "sponsor", w.opening(&w.draft(simple(&[0]), |_| {}).await), "InexactTransfer").await;

        let w = &World::with_token("TrickyToken").await;
        w.relay(w.claim(&w.open(simple(&[0])).await, &[0])).await;
        tell_token(w, refuseCall {}).await;
        self.by(w, "owner 0", w.c.withdraw(), "SafeERC20FailedOperation").await;
    }
}

#[tokio::test]
async fn every_error_of_the_abi_is_provoked() {
    let (w, mut provoked) = (World::new().await, Provoked::default());
    provoked.management(&w).await;
    provoked.cases(&w).await;
    provoked.missions(&w).await;
    provoked.registries(&w).await;
    provoked.tokens().await;

    let declared =
        DEPLOYED.into_iter().chain(["Errors"]).flat_map(|contract| abi(contract).errors.into_keys());
    assert_eq!(provoked.0, declared.filter(|name| !UNREACHABLE.contains(&name.as_str())).collect());
}

#[tokio::test]
async fn a_sponsor_without_allowance_or_funds_is_told_the_mend() {
    let w = World::new().await;
    let opening = w.opening(&w.draft(simple(&[0]), |terms| terms.budget = FUNDS + 1).await);
    for mend in ["approve that amount first", "send it the difference"] {
        let error = w.attempt("sponsor", opening.clone()).await.unwrap_err().to_string();
        assert!(error.contains("needs 1000000001") && error.ends_with(mend), "{error}");
        w.send("sponsor", w.c.approve_escrow(u128::MAX)).await;
    }
}
