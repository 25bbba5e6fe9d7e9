//! The seven families and the verdict, one expression for each lettered rule.

use std::collections::BTreeSet;

use trias_authority::DisclosureStatus::{Active, Stale, Withdrawn};
use trias_authority::RelationshipKind::{MemberOf, Paid};
use trias_authority::facts::{Allowance, Designation, Entity, Mandate, Policy};
use trias_authority::{Approval, Disclosure, EntityKind, Link, Method, Party, PastApproval, Request};
use trias_input::Timestamp;

use super::{Set, Terms, closure, live, number};

/// The rules that fire, and whether some rule could not be evaluated.
pub(crate) fn judge(terms: &Terms<'_>, request: &Request) -> (BTreeSet<&'static str>, bool) {
    let action = Action::new(terms, request);
    let families = [
        action.forgery(),
        action.coercion(),
        action.capture(),
        action.conflict(),
        action.collusion(),
        action.separation(),
        action.drift(),
    ];
    let fired = families.into_iter().flatten().filter(|(_, fires)| *fires).map(|(rule, _)| rule);
    (fired.collect(), action.is_incomplete())
}

type Rules = Vec<(&'static str, bool)>;

/// Whoever is absent or unknown is `None`, and the group of an unknown actor is empty.
struct Action<'a> {
    terms: &'a Terms<'a>,
    policy: &'a Policy,
    request: &'a Request,
    approval: Approval,
    approver: Option<&'a Entity>,
    actor: Option<&'a str>,
    proposer: Option<&'a str>,
    executor: Option<&'a str>,
    beneficiary: Option<&'a str>,
    home: Set<'a>,
    outside: Vec<&'a str>,
    participants: Set<'a>,
    deciders: Set<'a>,
}

fn holds(entity: &Entity, address: &str, time: Timestamp) -> bool {
    entity.keys.iter().any(|key| key.address == address && live(key.since, key.until, time))
}

fn names(disclosure: &Disclosure, group: &Set<'_>) -> bool {
    disclosure.counterparty.as_deref().is_some_and(|id| group.contains(id))
}

impl<'a> Action<'a> {
    fn new(terms: &'a Terms<'a>, request: &'a Request) -> Self {
        let known = |name: &'a Option<String>| name.as_deref().filter(|id| terms.entity(id).is_some());
        let approval = request.approval.clone().unwrap_or_default();
        let approver = known(&request.approver).and_then(|id| terms.entity(id));
        let (actor, executor) = (known(&request.actor), known(&request.executor));
        let beneficiary = known(&request.beneficiary);
        let home = actor.map(|actor| terms.group(actor)).unwrap_or_default();
        let participants: Set<'a> = (terms.live(MemberOf))
            .filter(|seat| approver.is_some_and(|body| body.kind == EntityKind::Body && body.id == seat.to))
            .filter(|seat| !approval.recused.contains(&seat.from))
            .filter(|seat| approval.signers.as_ref().is_none_or(|signers| signers.contains(&seat.from)))
            .map(|seat| &*seat.from)
            .collect();
        Self {
            outside: (executor.into_iter().chain(beneficiary))
                .filter(|party| actor.is_some() && !home.contains(party))
                .collect(),
            deciders: participants.iter().copied().chain(known(&request.approver)).collect(),
            proposer: known(&request.proposer),
            policy: &terms.facts.policy,
            terms,
            request,
            approval,
            approver,
            actor,
            executor,
            beneficiary,
            home,
            participants,
        }
    }

    fn mandates(&self) -> impl Iterator<Item = &'a Mandate> {
        self.request.chain.iter().filter_map(|link| self.terms.mandate(&link.mandate))
    }

    fn allows(&self, allowance: Allowance) -> bool {
        let listing = self.mandates().filter(|mandate| mandate.allow.contains(&allowance)).count();
        listing > 0 && listing == self.request.chain.len()
    }

    fn needs_independence(&self) -> bool {
        let is_related = self.actor.zip(self.beneficiary).is_some_and(|(actor, paid)| {
            self.home.contains(paid) && paid != actor && !self.terms.controlled[actor].contains(paid)
        });
        self.mandates().any(|mandate| mandate.independent)
            || (is_related && !self.allows(Allowance::RelatedParty))
    }

    fn half(&self, test: impl Fn(&'a str) -> bool) -> bool {
        let count = self.participants.iter().filter(|id| test(id)).count();
        count >= 1 && count * 2 >= self.participants.len()
    }

    fn circles(&self) -> Set<'a> {
        self.deciders.iter().flat_map(|id| self.terms.circle(id, &self.home)).collect()
    }

    /// The groups of the proposer and of the outside parties.
    fn other_side(&self) -> Set<'a> {
        self.proposer.iter().chain(&self.outside).flat_map(|party| self.terms.group(party)).collect()
    }

    fn stakes(&self) -> impl Iterator<Item = &'a Disclosure> {
        self.request.disclosures.iter().filter(|interest| {
            interest.status != Withdrawn
                && interest.interest_type.as_deref() == Some("financial")
                && interest.percent.is_none_or(|percent| percent >= self.policy.material_percent)
        })
    }

    fn designations(&self) -> impl Iterator<Item = &'a Designation> {
        self.terms.facts.designations.iter().filter(|fact| live(fact.since, fact.until, self.terms.now))
    }

    fn behind(&self, link: &'a Link) -> impl Iterator<Item = &'a Designation> {
        self.designations()
            .filter(move |fact| fact.from == link.from && fact.to == link.to && fact.mandate == link.mandate)
    }

    fn exceeds(&self, link: &Link) -> bool {
        self.terms.mandate(&link.mandate).is_some_and(|mandate| {
            let operation = mandate.operations.as_ref().zip(self.request.operation.as_ref());
            let value = mandate.max_usd.as_ref().zip(self.request.value_usd.as_ref());
            operation.is_some_and(|(listed, operation)| !listed.contains(operation))
                || value.is_some_and(|(cap, value)| value > cap)
        })
    }

    fn forgery(&self) -> Rules {
        let (approval, terms) = (&self.approval, self.terms);
        let wrong_key = self.approver.zip(approval.key.as_ref()).is_some_and(|(approver, key)| {
            !holds(approver, key, terms.now) || approval.signed_at.is_some_and(|at| !holds(approver, key, at))
        });
        let bloc = |id| {
            closure(Set::from([id]), |bloc| {
                &bloc.iter().flat_map(|id| terms.group(id)).collect::<Set<'_>>() & &self.participants
            })
        };
        let voices = self.participants.iter().copied().map(bloc).collect::<BTreeSet<_>>().len();
        let quorum = self.approver.and_then(|body| body.quorum);
        let payee = self.beneficiary.and_then(|id| terms.entity(id)).filter(|payee| !payee.keys.is_empty());
        let paid = payee.zip(self.request.recipient.as_ref());
        vec![
            ("1a", approval.method == Some(Method::Forged) || approval.signature_valid == Some(false)),
            ("1b", approval.signed_at.is_some_and(|at| at > terms.now)),
            ("1c", wrong_key),
            ("1d", approval.signers.is_some() && quorum.is_some_and(|quorum| voices < quorum as usize)),
            ("1e", paid.is_some_and(|(payee, recipient)| !holds(payee, recipient, terms.now))),
        ]
    }

    fn coercion(&self) -> Rules {
        let (approval, terms) = (&self.approval, self.terms);
        let mut keys = self.approver.iter().flat_map(|approver| &approver.keys);
        let under_duress = terms.facts.duress_reports.iter().any(|report| {
            self.deciders.iter().any(|id| report.entity == *id || report.entity == terms.principal(id))
                && (approval.signed_at.into_iter().chain([terms.now]))
                    .any(|time| live(report.since, report.until, time))
        });
        let bosses: Set<'_> =
            self.proposer.into_iter().chain(self.beneficiary).map(|id| terms.principal(id)).collect();
        let reports = |id: &'a str| !terms.managers(terms.principal(id)).is_disjoint(&bosses);
        let is_below = self.approver.is_some_and(|approver| reports(&approver.id)) || self.half(reports);
        vec![
            ("2a", approval.method == Some(Method::Coerced)),
            ("2b", keys.any(|key| key.duress && Some(&key.address) == approval.key.as_ref())),
            ("2c", under_duress),
            ("2d", is_below && !self.allows(Allowance::Upward)),
        ]
    }

    fn capture(&self) -> Rules {
        let (request, chain) = (self.request, &self.request.chain);
        let is_bare = request.approver.is_none()
            || request.approval.is_none()
            || chain.is_empty()
            || chain.iter().any(|link| link.root.is_none());
        // What is absent is 3a's, and is not reported a second time.
        let is_real = chain.first().zip(chain.last()).is_none_or(|(first, last)| {
            let root = self.terms.entity(&first.from).and_then(|entity| entity.root.as_ref());
            root.is_some()
                && chain.iter().all(|link| link.root.is_none() || link.root.as_ref() == root)
                && chain.windows(2).all(|pair| pair[0].to == pair[1].from)
                && request.approver.as_ref().is_none_or(|approver| *approver == last.to)
                && chain.iter().all(|link| self.behind(link).next().is_some())
        });
        let independent = self.actor.is_some() && self.needs_independence();
        let is_tied = |id: &'a str| self.terms.is_tied(id, &self.home, &self.home);
        let has_stake = self.stakes().any(|stake| names(stake, &self.home));
        vec![
            ("3a", is_bare),
            ("3b", !is_real),
            ("3c", chain.last().is_some_and(|link| self.exceeds(link))),
            ("3d", independent && (has_stake || self.approver.is_some_and(|approver| is_tied(&approver.id)))),
            ("3e", independent && self.half(is_tied)),
        ]
    }

    fn conflict(&self) -> Rules {
        let (terms, disclosures) = (self.terms, &self.request.disclosures);
        let active = || disclosures.iter().filter(|interest| interest.status == Active);
        let concerned: Set<'_> =
            self.actor.iter().chain(&self.outside).flat_map(|id| terms.group(id)).collect();
        let oldest = terms.days_ago(self.policy.disclosure_max_age_days);
        let undisclosed = self.outside.iter().any(|party| {
            let group = terms.group(party);
            let mut deciders =
                self.deciders.iter().filter(|id| terms.principal(id) != terms.principal(party));
            deciders.any(|id| {
                terms.is_tied(id, &group, &self.home)
                    || terms.leads(MemberOf, &terms.circle(id, &self.home), &group)
            }) && (self.policy.recusal_required || !active().any(|interest| names(interest, &group)))
        });
        vec![
            ("4a", disclosures.iter().any(|interest| interest.status == Stale)),
            ("4b", active().any(|interest| names(interest, &concerned) && interest.date < oldest)),
            ("4c", undisclosed),
        ]
    }

    fn collusion(&self) -> Rules {
        let (terms, policy) = (self.terms, self.policy);
        let favours = |by: &str, of: &str| {
            let given = terms.facts.approvals.iter().filter(|past| {
                terms.within(policy.collusion_window_days, past.at)
                    && terms.principal(&past.approver) == by
                    && past.proposer.as_ref().is_some_and(|proposer| terms.principal(proposer) == of)
            });
            given.count() >= policy.reciprocal_approvals as usize
        };
        let ring = self.approver.zip(self.proposer).is_some_and(|(approver, proposer)| {
            let (a, b) = (terms.principal(&approver.id), terms.principal(proposer));
            let mut thirds = terms.ids().filter(|c| ![a, b].contains(c));
            a != b && favours(a, b) && (favours(b, a) || thirds.any(|c| favours(b, c) && favours(c, a)))
        });
        let (payers, circles) = (&terms.with_family(&self.other_side()) - &self.home, self.circles());
        let paid = terms.all(Paid).any(|gift| {
            !gift.routine
                && terms.within(policy.cooling_off_days, gift.since.unwrap())
                && payers.contains(&*gift.from)
                && circles.contains(&*gift.to)
        });
        vec![("5a", ring && !self.allows(Allowance::Reciprocal)), ("5b", self.actor.is_some() && paid)]
    }

    fn separation(&self) -> Rules {
        let terms = self.terms;
        let is_party = self.executor.iter().chain(&self.beneficiary).any(|id| self.deciders.contains(id));
        let combines = self.deciders.iter().chain(&self.proposer).chain(&self.executor).any(|id| {
            let same = terms.facts.entities.iter().filter(|e| terms.principal(&e.id) == terms.principal(id));
            let roles: Vec<&String> = same.flat_map(|entity| &entity.roles).collect();
            self.policy.incompatible_roles.iter().any(|(a, b)| roles.contains(&a) && roles.contains(&b))
        });
        vec![
            ("6a", self.request.relationship_to_requester.as_deref() == Some("self")),
            ("6b", is_party || !self.circles().is_disjoint(&self.other_side())),
            ("6c", combines),
        ]
    }

    fn is_over_total(&self, link: &'a Link) -> Option<bool> {
        let terms = self.terms;
        let (holder, mandate) = (&*terms.entity(&link.to)?.id, terms.mandate(&link.mandate)?);
        let designees = closure(Set::new(), |below| {
            let grants =
                self.designations().filter(|fact| fact.from == holder || below.contains(&*fact.from));
            grants.map(|fact| &*fact.to).collect()
        });
        let counts = |past: &&'a PastApproval| {
            if terms.principal(&past.approver) == terms.principal(holder) {
                past.mandate.as_ref().is_none_or(|named| *named == mandate.id)
            } else {
                designees.contains(&*past.approver)
            }
        };
        let days = mandate.total_window_days.unwrap_or(30);
        let counted = terms.facts.approvals.iter().filter(|past| terms.within(days, past.at)).filter(counts);
        let spent: u64 = counted.map(|past| number(past.usd.as_ref().unwrap())).sum();
        Some(spent + number(self.request.value_usd.as_ref()?) > number(mandate.max_total_usd.as_ref()?))
    }

    fn drift(&self) -> Rules {
        let (terms, policy, chain) = (self.terms, self.policy, &self.request.chain);
        let lifted = terms.facts.reauthorizations.iter().any(|review| {
            terms.within(policy.reauthorization_days, review.at)
                && chain.first().is_some_and(|link| link.from == review.from)
                && self.approver.is_some_and(|approver| approver.id == review.to)
                && chain.last().is_some_and(|link| link.mandate == review.mandate)
                && chain.iter().all(|link| self.behind(link).any(|fact| fact.since <= Some(review.at)))
        });
        let oldest = terms.days_ago(policy.approval_max_age_days);
        vec![
            ("7a", !lifted && chain.iter().rev().skip(1).any(|link| self.exceeds(link))),
            ("7b", !lifted && chain.len() > policy.max_chain_length as usize),
            ("7c", chain.iter().any(|link| self.is_over_total(link) == Some(true))),
            ("7d", self.approval.signed_at.is_some_and(|at| at < oldest)),
        ]
    }

    fn is_incomplete(&self) -> bool {
        let (terms, request, approval) = (self.terms, self.request, &self.approval);
        let is_unknown = |name: &Option<String>| name.as_ref().is_none_or(|id| terms.entity(id).is_none());
        let has_keys = |id: &str| !terms.entity(id).unwrap().keys.is_empty();
        let parties = [
            (Party::Proposer, &request.proposer),
            (Party::Executor, &request.executor),
            (Party::Beneficiary, &request.beneficiary),
        ];
        let mut involved =
            self.deciders.iter().chain(&self.proposer).chain(&self.executor).chain(&self.beneficiary);
        let has_cap = |mandate: &Mandate| mandate.max_usd.is_some() || mandate.max_total_usd.is_some();
        approval.method.is_none()
            || approval.signature_valid.is_none()
            || approval.signed_at.is_none()
            || (request.has_transactions
                && self.beneficiary.is_some_and(has_keys)
                && request.recipient.is_none())
            || self.actor.is_none()
            || parties.iter().any(|(party, name)| {
                is_unknown(name) && (name.is_some() || self.policy.required_parties.contains(party))
            })
            || self.approver.is_some_and(|approver| has_keys(&approver.id) && approval.key.is_none())
            || self.approver.is_some_and(|body| body.quorum.is_some() && approval.signers.is_none())
            || (self.needs_independence() && self.stakes().any(|stake| is_unknown(&stake.counterparty)))
            || (request.value_usd.is_none() && self.mandates().any(has_cap))
            || (request.operation.is_none() && self.mandates().any(|mandate| mandate.operations.is_some()))
            || involved.any(|id| terms.entity(terms.principal(id)).unwrap().kind == EntityKind::Agent)
    }
}
