//! `trias gov` and `trias unfreeze`, with development keys.

use std::time::Duration;

use serde_json::{Value, json};
use trias_chain::Role;
use trias_node::{SignedPlan, Step};
use trias_protocol::{Anchor, Checkpoint, Delivery, Scope, SignedResult};

use crate::rig::Project;

fn synced() -> Project {
    let project = Project::init(&[]);
    project.shell("deploy").exits(0);
    project.shell("sync").exits(0);
    project
}

fn show(project: &Project) -> Value {
    project.shell("gov show --json").exits(0).json()
}

fn has_role(project: &Project, role: Role, id: &str) -> bool {
    project.on_chain(async |site| {
        site.contracts().has_role(role, site.party(id).unwrap().address).await.unwrap()
    })
}

fn wait(project: &Project, hours: u64) {
    project.on_chain(async |site| {
        site.contracts().rpc().advance_time(Duration::from_hours(hours)).await.unwrap();
    });
}

/// Opens a case as the node would.
fn freeze(project: &Project, scope: impl Fn(&trias_node::Site) -> Scope, evidence: u8) {
    project.on_chain(async |site| {
        let tx = site.contracts().freeze(scope(site), [evidence; 32].into());
        site.send(&Step::new(&site.party("node").unwrap(), "freeze", tx)).await.unwrap();
    });
}

#[test]
fn roles_change_at_once_and_refusals_come_in_words() {
    let project = synced();
    project.shell("gov grant approver finance_officer").exits(0);
    assert!(has_role(&project, Role::Approver, "finance_officer"));
    project.shell("gov grant approver finance_officer").exits(0).says("already so");
    project.shell("gov grant approver arbiter_1").exits(1).says("two powers that must stay apart");
    project.shell("gov grant approver treasury --as treasury").exits(1).says("may do this");
    project.shell("gov grant approver tresury").exits(2).says("did you mean `treasury`?");
    project.shell("gov affiliate finance_officer arbiter_1").exits(1).says("must stay apart");
    project.shell("gov affiliate finance_officer treasury").exits(0);
    project.shell("gov body risk_council").exits(0);
    project.shell("gov body treasury").exits(2).says("not a body");
    project
        .shell("gov show")
        .exits(0)
        .says("approver, answered for by treasury")
        .says("signs by 2 of councillor_");

    project
        .shell("gov revoke adjudicator arbiter_2")
        .exits(0)
        .says("`trias sync` will grant the adjudicator");
    project.shell("gov revoke approver finance_officer --as finance_officer").exits(0);
    assert!(
        !has_role(&project, Role::Adjudicator, "arbiter_2")
            && !has_role(&project, Role::Approver, "finance_officer")
    );
}

#[test]
fn the_owner_of_a_minimal_account_withdraws_its_mandate() {
    let project = synced();
    let (account, owner) = project.on_chain(async |site| {
        let owner = site.party("treasury").unwrap();
        let create = Step::new(&owner, "create", site.contracts().create_account(owner.address));
        (site.send(&create).await.unwrap().contract_address.unwrap(), owner.address)
    });
    let stands =
        || project.on_chain(async |site| site.contracts().has_mandate(account, owner).await.unwrap());
    project
        .shell(&format!("gov mandate {account} treasury --undo --as arbiter_1"))
        .exits(1)
        .says("may do this");
    assert!(stands());
    project.shell(&format!("gov mandate {account} treasury --undo --as treasury")).exits(0);
    assert!(!stands());
}

#[test]
fn an_amendment_waits_for_its_timelock_and_a_handover_for_its_nominee() {
    let project = synced();
    project.shell("gov enact").exits(1).says("no amendment is pending");
    project.edit("trias.toml", "fee_percent = 1", "fee_percent = 2.5");
    project.shell("gov amend").exits(0);
    project.shell("gov amend --undo").exits(0).says("will propose the new constitution");
    assert_eq!(show(&project)["amendment"], Value::Null);
    project.shell("sync").exits(3).says("enact the amendment after");
    project.shell("gov enact").exits(1).says("not possible until");
    wait(&project, 49);
    project.shell("gov enact --as treasury").exits(0);
    assert_eq!(show(&project)["constitution"]["fee_percent"], "2.5");

    project.shell("gov nominate treasury").exits(0);
    project.shell("gov nominate --undo").exits(0);
    project.shell("gov accept").exits(2).says("nobody is nominated");
    project.shell("gov nominate operations_lead").exits(0);
    project.shell("gov accept --as treasury").exits(1).says("may do this");
    project.shell("gov accept").exits(0);
    assert_eq!(show(&project)["governor"]["id"], "operations_lead");

    project.append("institution.toml", "# Reviewed.\n");
    assert_eq!(show(&project)["institution_matches"], false);
    project.shell("institution apply").exits(0).says("operations_lead: apply version 2");
    assert_eq!(show(&project)["institution_matches"], true);
}

#[test]
fn a_suspended_agent_gets_no_mission_and_the_treasury_pays_once() {
    let project = synced();
    project.shell("gov suspend ledger_agent").exits(0);
    project.run().exits(1).says("suspended");
    project.shell("gov suspend ledger_agent --undo").exits(0);
    project.run().exits(0);

    assert_eq!(
        project.shell("gov treasury --json").json()["treasury"],
        json!({ "protocol": "0.4", "insurance": "0" })
    );
    project.shell("gov payout arbiter_1 1 --reason fees").exits(1).says("the pool has only 0.4 DEV");
    for _ in 0..2 {
        project.shell("gov payout arbiter_1 0.15 --reason fees").exits(0);
        assert_eq!(project.balances(["arbiter_1"]), ["0.15"]);
    }
}

#[test]
fn a_quorum_lifts_the_freeze_of_an_agent() {
    let project = Project::init(&[]);
    project.shell("run frozen.toml").exits(1);
    project.shell("gov cases").exits(0).says("open").says("export");
    let case = project.shell("gov cases --json").json()["cases"][0].take();
    let (id, name) = (case["id"].as_str().unwrap(), case["name"].as_str().unwrap());

    project.shell("unfreeze nothing --as arbiter_1").exits(2).says("no case on chain matches");
    project.shell(&format!("unfreeze {name}")).exits(2).says("--as");
    project
        .shell(&format!("unfreeze {name} --as treasury"))
        .exits(1)
        .says("does not hold the adjudicator role");
    for _ in 0..2 {
        project.shell(&format!("unfreeze {name} --as arbiter_1")).exits(3).says("1 of the 2 needed");
    }
    project.shell(&format!("gov cases {}", &id[..8])).exits(0).says("arbiter_1: lifted");
    let tally = project.shell(&format!("unfreeze {id} --as arbiter_2 --yes --json")).exits(0).json();
    assert_eq!((&tally["status"], &tally["frozen"]), (&json!("lifted"), &json!(false)));
}

#[test]
fn a_quorum_slashes_and_later_reinstates() {
    let project = synced();
    let agent = |site: &trias_node::Site| {
        Scope::Agent(trias_protocol::AgentId::new(
            site.party("ledger_vendor").unwrap().address,
            "ledger_agent",
        ))
    };
    freeze(&project, agent, 1);
    project.shell("gov rule ledger_agent reinstate --as arbiter_1").exits(1).says("cannot take this ruling");
    project.shell("gov rule ledger_agent slash 40 --as arbiter_1").exits(3);
    project.shell("gov rule ledger_agent uphold --as arbiter_2").exits(3);
    project.shell("gov rule ledger_agent slash 40 --as arbiter_2").exits(0).says("upheld");
    assert_eq!(show(&project)["treasury"], json!({ "protocol": "20", "insurance": "20" }));
    project.shell("gov payout treasury 20 --pool insurance --reason loss").exits(0);
    assert_eq!(project.balances(["treasury"]), ["20"]);

    project.shell("gov rule ledger_agent reinstate --as arbiter_1").exits(3);
    project.shell("gov rule ledger_agent reinstate --as arbiter_2").exits(0).says("lifted");
    freeze(&project, agent, 2);
    freeze(&project, agent, 3);
    project.shell("unfreeze ledger_agent --as arbiter_1").exits(2).says("2 cases match");
}

#[test]
fn held_pay_goes_back_to_the_sponsor_once_its_case_is_upheld() {
    let project = synced();
    for words in ["plan mission.toml", "approve mission.plan.json --yes", "fund mission.plan.json --yes"] {
        project.shell(&format!("mission {words}")).exits(0);
    }
    let mission = SignedPlan::read(&project.path("mission.plan.json")).unwrap().mission;
    freeze(&project, |_| Scope::Task(mission.id(), 0), 1);
    project.on_chain(async |site| {
        let key = |id| site.keyring().unlock(&site.party(id).unwrap()).unwrap().unwrap();
        let (service, output) = (mission.candidate(0, 0).unwrap().1.service, [7; 32].into());
        let delivery = Delivery { mission: mission.id(), task: 0, service, output };
        let signatures = vec![(0, key("ledger_agent").sign(&delivery.digest(mission.domain())))];
        let results = vec![SignedResult { task: 0, output, signatures, review: None }];
        let claim = Checkpoint::sign(
            mission.domain(),
            mission.id(),
            mission.tree(),
            Anchor::default(),
            results,
            &key("node"),
        );
        let tx = site.contracts().checkpoint(&claim.unwrap());
        site.send(&Step::new(&site.party("ledger_vendor").unwrap(), "claim", tx)).await.unwrap();
    });
    project
        .shell("mission reclaim mission.plan.json --cancel")
        .exits(3)
        .says("12.5 DEV held for task 0 once its case");
    for (judge, code) in [("arbiter_1", 3), ("arbiter_2", 0)] {
        project.shell(&format!("gov rule {} uphold --as {judge}", mission.id())).exits(code);
    }
    project.shell("mission reclaim mission.plan.json").exits(3).says("reclaim 27.5 DEV after");
    assert_eq!(project.balances(["treasury"]), ["12.5"]);

    // Anybody can close it, and the sponsor can have the money paid elsewhere.
    wait(&project, 73);
    project.on_chain(async |site| {
        let close = site.contracts().reclaim(mission.id());
        site.send(&Step::new(&site.party("arbiter_1").unwrap(), "close", close)).await.unwrap();
    });
    project.shell("withdraw --as treasury --to operations_lead").exits(0).says("Withdrew 27.5 DEV");
    assert_eq!(project.balances(["treasury", "operations_lead"]), ["12.5", "27.5"]);
    assert_eq!(project.locked(), "0");
}
