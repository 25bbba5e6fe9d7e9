//! The rules and proofs of a plan.

use super::*;

fn offer(n: u16, price: u128) -> Offer {
    let agent = AgentId::new(Address::ZERO, &n.to_string());
    Offer { agent, service: ServiceId::new(agent, "work"), version: 1, price }
}

fn task(index: u32, tier: Tier, offers: Vec<Offer>) -> TaskTerms {
    TaskTerms { index, tier, offers, predecessors: vec![], calls: vec![], spec: B256::ZERO }
}

fn plan() -> PlanTree {
    PlanTree::new(vec![
        task(0, Tier::Attested, vec![offer(1, 5), offer(2, 7)]),
        task(1, Tier::Consensus { quorum: 2 }, vec![offer(3, 10), offer(2, 20), offer(1, 30)]),
        TaskTerms {
            calls: vec![Call { to: Address::ZERO, value: U256::ZERO, data: Bytes::new() }],
            predecessors: vec![0, 1],
            ..task(2, Tier::Attested, vec![])
        },
    ])
    .unwrap()
}

#[test]
fn budgets_the_dearest_fallback_and_the_whole_panel() {
    assert_eq!(plan().budget(), 7 + 60);
}

#[test]
fn a_proof_binds_every_term() {
    let plan = plan();
    for index in 0..3 {
        let json = serde_json::to_value(plan.proof(index).unwrap()).unwrap();
        assert_eq!(serde_json::from_value::<TaskProof>(json).unwrap().root(), Some(plan.root()));
    }
    let edits: [fn(&mut TaskTerms); 7] = [
        |task| task.offers[0].agent = offer(9, 0).agent,
        |task| task.offers[0].service = offer(9, 0).service,
        |task| task.offers[0].version += 1,
        |task| task.offers[0].price += 1,
        |task| task.tier = Tier::Attested,
        |task| task.predecessors.push(0),
        |task| task.spec = B256::repeat_byte(1),
    ];
    for edit in edits {
        let mut proof = plan.proof(1).unwrap();
        edit(&mut proof.task);
        assert_ne!(proof.root(), Some(plan.root()));
    }
}

#[test]
fn refuses_what_the_contracts_could_not_settle() {
    let one = || vec![offer(1, 1)];
    for (task, fault) in [
        (task(1, Tier::Attested, one()), TaskFault::Misplaced),
        (task(0, Tier::Attested, vec![]), TaskFault::OfferCount),
        (task(0, Tier::Attested, vec![offer(1, 1), offer(1, 2)]), TaskFault::RepeatedOffer),
        (task(0, Tier::Consensus { quorum: 2 }, one()), TaskFault::Quorum),
        (task(0, Tier::Reviewed { reviewer: Address::ZERO }, one()), TaskFault::NoReviewer),
        (
            TaskTerms { predecessors: vec![0], ..task(0, Tier::Attested, one()) },
            TaskFault::LatePredecessor(0),
        ),
    ] {
        assert_eq!(PlanTree::new(vec![task]).unwrap_err(), TermsError::Task { index: 0, fault });
    }
    let spread =
        |n: u16, price| (0..n).map(|i| task(i.into(), Tier::Attested, vec![offer(i, price)])).collect();
    assert_eq!(PlanTree::new(spread(256, 1)).unwrap().payees().len(), MAX_PAYEES);
    assert_eq!(PlanTree::new(spread(257, 1)).unwrap_err(), TermsError::TooManyPayees);
    assert_eq!(PlanTree::new(spread(2, 1 << 95)).unwrap_err(), TermsError::BudgetOverflow);
}
