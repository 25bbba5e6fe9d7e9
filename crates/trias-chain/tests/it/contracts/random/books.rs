//! What the contracts should hold, kept from their events and checked against the plans.

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use alloy::primitives::{Address, B256};
use trias_chain::{CaseStatus, Event};
use trias_protocol::{MissionId, Offer, Scope, Tier};

use crate::contracts::world::{Mission, World, address, agent, owner};

pub(super) const AGENTS: u8 = 3;

#[derive(Default)]
pub(super) struct Books {
    pub(super) missions: Vec<Mission>,
    /// The cases that are open or upheld.
    pub(super) standing: BTreeMap<B256, (Scope, CaseStatus)>,
    pub(super) held: BTreeSet<(MissionId, u32)>,
    /// Tasks that were paid or made void.
    pub(super) ended: BTreeSet<(MissionId, u32)>,
    pub(super) fee_bps: u16,
    fees: BTreeMap<MissionId, u128>,
    /// Pay that each principal has earned and not withdrawn.
    earned: BTreeMap<Address, u128>,
    treasury: u128,
    /// The escrow and holds of each mission, as read after its last event. Reading all each time is slow.
    escrows: BTreeMap<MissionId, u128>,
}

impl Books {
    pub(super) fn enter(&mut self, event: &Event) {
        if let Some(id) = event.mission() {
            self.escrows.remove(&id);
        }
        match *event {
            Event::Opened { mission, .. } => {
                assert!(self.fees.insert(mission, self.fee_bps.into()).is_none());
            }
            Event::Settled { mission, ref tasks } => {
                for (task, _) in tasks {
                    self.settle(mission, *task);
                }
            }
            Event::Held { mission, task, .. } => assert!(self.held.insert((mission, task))),
            Event::HoldRefunded { mission, task, .. } => {
                assert!(self.held.remove(&(mission, task)) && self.ended.insert((mission, task)));
            }
            Event::Frozen { case, scope, .. } => drop(self.standing.insert(case, (scope, CaseStatus::Open))),
            Event::Ruled { case, status: CaseStatus::Lifted, .. } => drop(self.standing.remove(&case)),
            Event::Ruled { case, scope, status, .. } => drop(self.standing.insert(case, (scope, status))),
            Event::Withdrawn { account, .. } => drop(self.earned.remove(&account)),
            Event::Slashed { amount, .. } => self.treasury += amount,
            Event::PaidOut { amount, .. } => self.treasury -= amount,
            Event::ConstitutionChanged { constitution } => self.fee_bps = constitution.fee_bps,
            _ => {}
        }
    }

    fn settle(&mut self, id: MissionId, task: u32) {
        assert!(self.ended.insert((id, task)), "task {task} was paid twice, or after its refund");
        self.held.remove(&(id, task));
        let mission = self.missions.iter().find(|mission| mission.id == id).unwrap();
        let terms = &mission.plan.tasks()[task as usize];
        assert!(terms.predecessors.iter().all(|&before| self.ended.contains(&(id, before))));
        let panel = if matches!(terms.tier, Tier::Consensus { .. }) { terms.offers.len() } else { 1 };
        for &Offer { agent: paid, service, price, .. } in &terms.offers[..panel] {
            let covering = [
                Scope::Everything,
                Scope::Mission(id),
                Scope::Task(id, task),
                Scope::Agent(paid),
                Scope::Service(service),
            ];
            assert!(!self.standing.values().any(|(scope, _)| covering.contains(scope)), "paid while frozen");
            let fee = price * self.fees[&id] / 10_000;
            let principal = address(&owner((0..AGENTS).find(|&n| agent(n) == paid).unwrap()));
            *self.earned.entry(principal).or_default() += price - fee;
            self.treasury += fee;
        }
    }

    /// Each contract holds exactly what it owes.
    pub(super) async fn audit(&mut self, w: &World) {
        let (c, at) = (&w.c, w.c.deployment());
        let fees = c.credit(at.treasury).await.unwrap();
        let (mut owed, mut staked) = (fees + w.credit("sponsor").await, 0);
        for n in 0..AGENTS {
            let record = c.agent(agent(n)).await.unwrap().unwrap();
            let credit = c.credit(record.principal).await.unwrap();
            assert_eq!(credit, self.earned.get(&record.principal).copied().unwrap_or(0));
            owed += credit;
            staked += record.stake + record.unbonding;
        }
        for &id in self.fees.keys() {
            if let Entry::Vacant(unread) = self.escrows.entry(id) {
                let escrow = unread.insert(c.mission(id).await.unwrap().unwrap().escrow);
                for &(_, task) in self.held.range((id, 0)..=(id, u32::MAX)) {
                    *escrow += c.hold(id, task).await.unwrap().unwrap().amount;
                }
            }
        }
        owed += self.escrows.values().sum::<u128>();
        assert_eq!(c.balance(at.collaboration).await.unwrap(), owed);
        assert_eq!(c.balance(at.agents).await.unwrap(), staked);
        assert_eq!(c.balance(at.treasury).await.unwrap() + fees, self.treasury);
    }
}
