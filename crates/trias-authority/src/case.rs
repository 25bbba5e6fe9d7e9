//! Hydration: a request with its names resolved and the terms of the rules worked out.

use smallvec::SmallVec;
use trias_input::{Timestamp, normalized};

use crate::control::Group;
use crate::facts::Allowance;
use crate::history::{Entry, Origin};
use crate::model::{Edge, Grant, Id, Mandate, Span};
use crate::moment::Moment;
use crate::request::given;
use crate::ties::Circle;
use crate::{Disclosure, DisclosureStatus, EntityKind, History, Institution, Link, Party, Request};

/// Whoever is absent from the request, or unknown to the institution, is `None` here.
pub(crate) struct Case<'a> {
    pub(crate) at: Moment<'a>,
    pub(crate) request: &'a Request,
    /// `None` if it was built for another institution.
    pub(crate) history: Option<&'a History>,
    pub(crate) actor: Option<Group>,
    pub(crate) proposer: Option<Named>,
    pub(crate) executor: Option<Named>,
    pub(crate) beneficiary: Option<Named>,
    /// The proposer, and then the outside parties. One that is both executor and beneficiary comes once.
    pub(crate) other_sides: SmallVec<[Named; 3]>,
    /// The approver, and then the participants.
    pub(crate) deciders: Vec<Decider<'a>>,
    pub(crate) chain: SmallVec<[ChainLink<'a>; 4]>,
    /// One for each of the request's disclosures.
    counterparties: SmallVec<[Option<Id>; 4]>,
    pub(crate) independence: Option<Independence<'a>>,
}

/// The proposer, the executor or the beneficiary.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) party: Party,
    pub(crate) id: Id,
    pub(crate) principal: Id,
    pub(crate) group: Group,
    pub(crate) is_outside: bool,
}

/// The approver, or a participant.
pub(crate) struct Decider<'a> {
    pub(crate) id: Id,
    pub(crate) principal: Id,
    pub(crate) circle: Circle<'a>,
    /// A participant's `member_of`.
    pub(crate) seat: Option<&'a Edge>,
}

pub(crate) struct ChainLink<'a> {
    pub(crate) written: &'a Link,
    pub(crate) from: Option<Id>,
    pub(crate) to: Option<Id>,
    pub(crate) mandate: Option<&'a Mandate>,
    /// The oldest live designation that matches it.
    pub(crate) designation: Option<&'a Grant>,
}

/// Why independence is required.
#[derive(Clone, Copy)]
pub(crate) enum Independence<'a> {
    Mandate(&'a Mandate),
    RelatedParty,
}

/// A disclosure, its position in the record, and whom it names.
pub(crate) struct Disclosed<'a> {
    pub(crate) position: usize,
    pub(crate) fact: &'a Disclosure,
    pub(crate) counterparty: Option<Id>,
}

impl<'a> Case<'a> {
    pub(crate) fn hydrate(
        institution: &'a Institution,
        request: &'a Request,
        history: &'a History,
        now: Timestamp,
    ) -> Self {
        let at = Moment::new(institution, now);
        let resolve = |name: &Option<String>| institution.resolve(name.as_deref()?);
        // In a large institution each look-up waits for memory. Side by side, the waits overlap.
        let [actor, proposer, executor, beneficiary, approver] =
            [&request.actor, &request.proposer, &request.executor, &request.beneficiary, &request.approver]
                .map(resolve);
        let counterparties = request.disclosures.iter().map(|fact| resolve(&fact.counterparty)).collect();
        let [actor, proposer, executor, beneficiary] =
            [actor, proposer, executor, beneficiary].map(|id| id.map(|id| at.group(id)));
        let named = |party, group: Option<Group>| {
            let group = group?;
            let id = group.of;
            let is_outside =
                party != Party::Proposer && actor.as_ref().is_some_and(|actor| !at.is_in(id, actor));
            Some(Named { party, id, principal: at.principal(id), group, is_outside })
        };
        let decider = |id, seat| Decider {
            id,
            principal: at.principal(id),
            circle: at.circle(id, actor.as_ref()),
            seat,
        };
        let chain = request.chain.iter().map(|link| ChainLink::resolve(&at, link)).collect();
        let mut deciders = Vec::new();
        if let Some(approver) = approver {
            let seats = participating_seats(&at, approver, request);
            deciders.reserve_exact(1 + seats.len());
            deciders.push(decider(approver, None));
            for seat in seats {
                deciders.push(decider(seat.from, Some(seat)));
            }
        }
        let mut case = Self {
            request,
            history: history.fits(institution).then_some(history),
            proposer: named(Party::Proposer, proposer),
            executor: named(Party::Executor, executor),
            beneficiary: named(Party::Beneficiary, beneficiary),
            other_sides: SmallVec::new(),
            deciders,
            chain,
            counterparties,
            independence: None,
            actor,
            at,
        };
        let executor = case.executor.filter(|it| case.beneficiary.is_none_or(|other| other.id != it.id));
        for named in [case.proposer, executor, case.beneficiary].into_iter().flatten() {
            if named.party == Party::Proposer || named.is_outside {
                case.other_sides.push(named);
            }
        }
        case.independence = case.why_independent();
        case
    }

    fn why_independent(&self) -> Option<Independence<'a>> {
        if let Some(mandate) = self.mandates().find(|mandate| mandate.independent) {
            return Some(Independence::Mandate(mandate));
        }
        let (actor, beneficiary) = (self.actor.as_ref()?, self.beneficiary.as_ref()?);
        let is_related = !beneficiary.is_outside
            && beneficiary.id != actor.of
            && !self.at.controls(actor.of, beneficiary.id);
        (is_related && !self.allows(Allowance::RelatedParty)).then_some(Independence::RelatedParty)
    }

    pub(crate) fn mandates(&self) -> impl Iterator<Item = &'a Mandate> {
        self.chain.iter().filter_map(|link| link.mandate)
    }

    /// An empty chain, or one with an unknown mandate, allows nothing.
    pub(crate) fn allows(&self, allowance: Allowance) -> bool {
        let lists =
            |link: &ChainLink<'_>| link.mandate.is_some_and(|mandate| mandate.allow.contains(&allowance));
        !self.chain.is_empty() && self.chain.iter().all(lists)
    }

    pub(crate) fn approver(&self) -> Option<&Decider<'a>> {
        self.deciders.first()
    }

    pub(crate) fn participants(&self) -> &[Decider<'a>] {
        self.deciders.get(1..).unwrap_or_default()
    }

    pub(crate) fn parties(&self) -> impl Iterator<Item = &Named> {
        [&self.proposer, &self.executor, &self.beneficiary].into_iter().flatten()
    }

    pub(crate) fn outside_parties(&self) -> &[Named] {
        self.other_sides.get(usize::from(self.proposer.is_some())..).unwrap_or_default()
    }

    /// What `test` finds about the participants, if it finds something about half or more, and at least one.
    pub(crate) fn half_of_participants<T>(
        &self,
        test: impl Fn(&Decider<'a>) -> Option<T>,
    ) -> Option<Vec<(&Decider<'a>, T)>> {
        let found: Vec<_> =
            self.participants().iter().filter_map(|decider| Some((decider, test(decider)?))).collect();
        (!found.is_empty() && found.len() * 2 >= self.participants().len()).then_some(found)
    }

    pub(crate) fn disclosures(&self) -> impl Iterator<Item = Disclosed<'a>> {
        let pairs = self.request.disclosures.iter().zip(&self.counterparties).enumerate();
        pairs.map(|(position, (fact, counterparty))| Disclosed {
            position,
            fact,
            counterparty: *counterparty,
        })
    }

    /// The stakes, and the disclosures that may be stakes because they give no type.
    pub(crate) fn possible_stakes(&self) -> impl Iterator<Item = Disclosed<'a>> {
        self.disclosures().filter(|Disclosed { fact, .. }| {
            fact.status != DisclosureStatus::Withdrawn
                && given(&fact.interest_type)
                    .is_none_or(|kind| kind == "financial" || normalized(kind) == "financial")
                && fact.percent.is_none_or(|percent| percent >= self.at.policy.material_percent)
        })
    }

    pub(crate) fn signed_at(&self) -> Option<Timestamp> {
        self.request.approval.as_ref()?.signed_at
    }

    pub(crate) fn key(&self) -> Option<&'a str> {
        given(&self.request.approval.as_ref()?.key)
    }

    /// What `approver` has approved within `window`, this action's own mission aside.
    pub(crate) fn approvals_by(&self, approver: Id, window: Span) -> impl Iterator<Item = &'a Entry> {
        let own = self.request.own_entry.as_deref();
        let missions = self.history.map(|history| history.log.by(approver, window)).unwrap_or_default();
        let others = missions
            .iter()
            .filter(move |entry| !matches!(&entry.origin, Origin::Mission(id) if Some(&**id) == own));
        let listed =
            self.at.entity(approver).approves.then(|| self.at.institution.approvals.by(approver, window));
        listed.unwrap_or_default().iter().chain(others)
    }
}

fn participating_seats<'a>(at: &Moment<'a>, approver: Id, request: &Request) -> SmallVec<[&'a Edge; 8]> {
    if at.entity(approver).kind != EntityKind::Body {
        return SmallVec::new();
    }
    let mut seats = at.seats(approver);
    let resolve = |names: &[String]| {
        let mut ids: SmallVec<[Id; 8]> =
            names.iter().filter_map(|name| at.institution.resolve(name)).collect();
        ids.sort_unstable();
        ids
    };
    if let Some(approval) = &request.approval {
        let (recused, signers) = (resolve(&approval.recused), approval.signers.as_deref().map(resolve));
        seats.retain(|seat| {
            let is_among = |ids: &[Id]| ids.binary_search(&seat.from).is_ok();
            !is_among(&recused) && signers.as_deref().is_none_or(is_among)
        });
    }
    seats
}

impl<'a> ChainLink<'a> {
    fn resolve(at: &Moment<'a>, written: &'a Link) -> Self {
        let institution = at.institution;
        let (from, to) = (institution.resolve(&written.from), institution.resolve(&written.to));
        let mandate = institution.mandate(&written.mandate);
        let designation = to.zip(mandate).and_then(|(to, mandate)| {
            let matching = at
                .designations_to(to)
                .filter(|grant| Some(grant.from) == from && grant.mandate == mandate.id);
            matching.min_by_key(|grant| grant.span.since)
        });
        Self { written, from, to, mandate, designation }
    }
}
