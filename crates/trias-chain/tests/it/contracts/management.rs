//! The constitution, the roles and the treasury.

use alloy::primitives::B256;
use trias_chain::{Constitution, Decision, InstitutionDigest, Pool, Role};
use trias_protocol::Scope;

use super::world::{DAY, Fate::Paid, PAY, PRICE, World, address, agent, simple};

const HOUR: u32 = 3_600;

#[tokio::test]
async fn every_parameter_has_hard_bounds() {
    let w = World::new().await;
    let periods =
        |[grace_period, max_duration, case_period, unbonding_period, timelock]: [u32; 5]| Constitution {
            grace_period,
            max_duration,
            case_period,
            unbonding_period,
            timelock,
            ..Constitution::default()
        };
    let (least, most) = ([HOUR; 5], [90, 1_825, 180, 180, 30].map(|days| days * DAY));
    let low = Constitution { fee_bps: 0, insurance_bps: 0, adjudicator_quorum: 1, ..periods(least) };
    let high =
        Constitution { fee_bps: 1_000, insurance_bps: 10_000, adjudicator_quorum: 16, ..periods(most) };
    let mut beyond = vec![
        Constitution { adjudicator_quorum: 0, ..low },
        Constitution { adjudicator_quorum: 17, ..high },
        Constitution { fee_bps: 1_001, ..high },
        Constitution { insurance_bps: 10_001, ..high },
    ];
    for at in 0..5 {
        let (mut under, mut over) = (least, most);
        under[at] -= 1;
        over[at] += 1;
        beyond.extend([periods(under), periods(over)]);
    }
    for next in beyond {
        assert_eq!(w.refusal("governor", w.c.propose_amendment(&next)).await, "OutOfBounds", "{next:?}");
    }
    // The extremes must also fit where a mission stores them.
    for next in [high, low] {
        w.send("governor", w.c.propose_amendment(&next)).await;
        w.wait(30 * DAY).await;
        w.send("stranger", w.c.enact_amendment()).await;
        assert_eq!(w.c.constitution().await.unwrap(), next);
        let mission = w.draft(simple(&[0]), |terms| terms.deadline -= u64::from(DAY - HOUR)).await;
        w.send("sponsor", w.opening(&mission)).await;
    }
}

#[tokio::test]
async fn an_amendment_waits_for_its_timelock_and_leaves_open_missions_alone() {
    let w = World::new().await;
    let next = Constitution { fee_bps: 1_000, grace_period: HOUR, timelock: HOUR, ..Constitution::default() };
    w.send("governor", w.c.propose_amendment(&next)).await;
    w.send("governor", w.c.cancel_amendment()).await;
    assert_eq!(w.c.amendment().await.unwrap(), None);

    w.send("governor", w.c.propose_amendment(&next)).await;
    assert_eq!(w.c.amendment().await.unwrap().unwrap().constitution, next);
    w.wait(2 * DAY - HOUR).await;
    assert_eq!(w.refusal("governor", w.c.enact_amendment()).await, "TooEarly");
    let before = w.open(simple(&[0])).await;
    w.wait(HOUR).await;
    w.send("stranger", w.c.enact_amendment()).await;

    let after = w.open(simple(&[1])).await;
    w.relay(w.claim(&after, &[0])).await;
    w.send("sponsor", w.c.cancel(before.id)).await;
    w.wait(2 * DAY).await;
    assert_eq!(w.relay(w.claim(&before, &[0])).await, [Paid]);
    assert_eq!([w.credit("owner 0").await, w.credit("owner 1").await], [PAY, PRICE * 9 / 10]);
}

#[tokio::test]
async fn the_governorship_passes_in_two_steps_and_never_to_a_node() {
    let w = World::new().await;
    assert_eq!(w.refusal("governor", w.c.grant(Role::Operator, address("governor"))).await, "ExcludedRole");
    w.send("governor", w.c.nominate(Some(address("node")))).await;
    assert_eq!(w.refusal("node", w.c.accept_governorship()).await, "ExcludedRole");

    w.send("governor", w.c.nominate(Some(address("heir")))).await;
    assert_eq!(w.c.governor().await.unwrap(), address("governor"));
    w.send("heir", w.c.accept_governorship()).await;
    assert_eq!((w.c.governor().await.unwrap(), w.c.nominee().await.unwrap()), (address("heir"), None));
    assert_eq!(w.refusal("governor", w.c.nominate(None)).await, "WrongCaller");
}

#[tokio::test]
async fn the_three_powers_exclude_each_other_by_principal() {
    let w = World::new().await;
    let powers = [("node", Role::Guardian), ("judge 0", Role::Adjudicator), ("approver", Role::Approver)];
    for (holder, _) in powers {
        w.send("governor", w.c.affiliate(address("cousin"), address(holder))).await;
        for (other, role) in powers.into_iter().filter(|(other, _)| *other != holder) {
            for tx in [
                w.c.grant(role, address(holder)),
                w.c.grant(role, address("cousin")),
                w.c.affiliate(address(other), address(holder)),
            ] {
                assert_eq!(w.refusal("governor", tx).await, "ExcludedRole", "{holder} and {other}");
            }
        }
    }
    w.send("approver", w.c.revoke(Role::Approver, address("approver"))).await;
    w.send("governor", w.c.grant(Role::Adjudicator, address("cousin"))).await;
    assert_eq!(w.c.roles(address("cousin")).await.unwrap(), [Role::Adjudicator]);
}

#[tokio::test]
async fn a_chain_of_affiliations_cannot_hide_a_principal() {
    let w = World::new().await;
    let affiliate = |account, principal| w.c.affiliate(address(account), address(principal));
    w.send("governor", affiliate("clerk", "firm")).await;
    assert_eq!(w.refusal("governor", affiliate("firm", "holding")).await, "NestedPrincipal");
    assert_eq!(w.refusal("governor", affiliate("intern", "clerk")).await, "NestedPrincipal");
    w.send("governor", affiliate("clerk", "holding")).await;
    w.send("governor", affiliate("firm", "holding")).await;
    assert_eq!(w.c.principal(address("firm")).await.unwrap(), address("holding"));
}

#[tokio::test]
async fn the_institutions_version_only_grows() {
    let w = World::new().await;
    let digest = B256::repeat_byte(1);
    assert_eq!(w.c.institution().await.unwrap(), None);
    w.send("governor", w.c.set_institution(digest, 2)).await;
    for version in [1, 2] {
        assert_eq!(w.refusal("governor", w.c.set_institution(B256::ZERO, version)).await, "StaleVersion");
    }
    assert_eq!(w.c.institution().await.unwrap(), Some(InstitutionDigest { digest, version: 2 }));
}

#[tokio::test]
async fn each_pool_pays_out_only_what_it_holds() {
    let w = World::new().await;
    w.stake(0, 301).await;
    w.relay(w.claim(&w.open(simple(&[0])).await, &[0])).await;
    w.rule(w.freeze(Scope::Agent(agent(0))).await, Decision::Uphold { slash: 1_000 }).await;
    for (pool, amount) in [(Pool::Protocol, PRICE - PAY + 151), (Pool::Insurance, 150)] {
        let payout = |amount| w.c.payout(pool, address("claimant"), amount, B256::ZERO);
        assert_eq!(w.refusal("governor", payout(amount + 1)).await, "InsufficientFunds");
        w.send("governor", payout(amount)).await;
        assert_eq!(w.c.treasury(pool).await.unwrap(), 0);
    }
    assert_eq!(w.balance("claimant").await, PRICE - PAY + 301);
}
