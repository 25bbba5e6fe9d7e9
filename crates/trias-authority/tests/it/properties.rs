//! What must hold for every institution. `TRIAS_FUZZ` multiplies how many are tried.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use trias_authority::{
    Assessment, Disclosure, DisclosureStatus, Facts, History, Institution, Request, Status,
};
use trias_input::Timestamp;

use crate::plain::{Terms, judge};
use crate::random::{Random, compile, now};

fn seeds() -> std::ops::Range<u64> {
    0..300 * std::env::var("TRIAS_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

fn rules(assessment: &Assessment) -> BTreeSet<&'static str> {
    assessment.findings.iter().map(|finding| finding.rule).collect()
}

fn check(institution: &Institution, request: &Request) -> Assessment {
    institution.check(request, &History::default(), now())
}

/// Asserts that the requests get the same answers, once `change` has been at the facts and at them.
fn changes_nothing(change: impl Fn(&Random, &mut Facts, &mut Vec<Request>)) {
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let mut facts = random.institution();
        let mut requests: Vec<Request> = (0..8).map(|_| random.request(&facts)).collect();
        let answers = |facts: &Facts, requests: &[Request]| {
            let institution = compile(facts);
            requests.iter().map(|request| check(&institution, request)).collect::<Vec<_>>()
        };
        let before = answers(&facts, &requests);
        change(&random, &mut facts, &mut requests);
        assert_eq!(answers(&facts, &requests), before, "seed {seed}");
    }
}

/// Replaces every string that is the id of an entity.
fn rename<T: Serialize + DeserializeOwned>(item: &mut T, new_name: impl Fn(usize) -> String) {
    let mut json = serde_json::to_value(&*item).unwrap();
    let mut pending = vec![&mut json];
    while let Some(value) = pending.pop() {
        match value {
            Value::Array(items) => pending.extend(items),
            Value::Object(members) => pending.extend(members.values_mut()),
            Value::String(text) => {
                if let Some(number) = text.strip_prefix('e').and_then(|digits| digits.parse().ok()) {
                    *text = new_name(number);
                }
            }
            _ => {}
        }
    }
    *item = serde_json::from_value(json).unwrap();
}

#[test]
fn the_engine_agrees_with_a_plain_reading_of_the_rules() {
    let mut seen = BTreeMap::<&str, usize>::new();
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let facts = random.institution();
        let institution = compile(&facts);
        // One compiled institution must stay right as its facts start and expire.
        for (time, requests) in [(now(), 16), (random.time(), 4)] {
            let terms = Terms::new(&facts, time);
            for request in (0..requests).map(|_| random.request(&facts)) {
                let (fired, is_incomplete) = judge(&terms, &request);
                let status = match (fired.is_empty(), is_incomplete) {
                    (false, _) => Status::Reject,
                    (true, true) => Status::Undetermined,
                    (true, false) => Status::Pass,
                };
                let found = institution.check(&request, &History::default(), time);
                assert_eq!((&rules(&found), found.status()), (&fired, status), "seed {seed}: {request:#?}");
                assert!(found.findings.is_sorted_by_key(|finding| finding.family));
                fired.into_iter().chain([status.as_str()]).for_each(|key| *seen.entry(key).or_default() += 1);
            }
        }
    }
    // Agreement means little unless each of the 26 rules and 3 verdicts has come up.
    assert!(seen.len() == 29 && seen.values().all(|count| *count >= 10), "{seen:?}");
}

#[test]
fn groups_agree_with_a_plain_reading_in_dense_webs_of_ownership() {
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let facts = random.ownership(4);
        let (institution, time) = (compile(&facts), random.time());
        let terms = Terms::new(&facts, time);
        for actor in facts.entities.iter().map(|entity| &*entity.id) {
            // An ancient disclosure is a finding exactly when it names a member of the actor's group.
            let is_member = |id: &&str| {
                let mut ancient = Disclosure::new(Timestamp::default(), DisclosureStatus::Active);
                ancient.counterparty = Some((*id).to_owned());
                let request =
                    with!(Request::default(), actor = Some(actor.into()), disclosures = vec![ancient]);
                rules(&institution.check(&request, &History::default(), time)).contains("4b")
            };
            let group: BTreeSet<&str> = institution.ids().filter(is_member).collect();
            assert_eq!(group, terms.group(actor), "seed {seed}, the group of {actor}");
        }
    }
}

#[test]
fn the_order_of_facts_changes_nothing() {
    changes_nothing(|random, facts, _| {
        random.shuffle(&mut facts.entities);
        random.shuffle(&mut facts.relationships);
        random.shuffle(&mut facts.mandates);
        random.shuffle(&mut facts.designations);
        random.shuffle(&mut facts.reauthorizations);
        random.shuffle(&mut facts.approvals);
    });
}

#[test]
fn renaming_ids_and_using_aliases_changes_nothing() {
    changes_nothing(|random, facts, requests| {
        let id = |number: usize| format!("Société {}", 99 - number);
        let alias = |number: usize| format!("a long and roundabout alias of {number}");
        let spelling = |number| match random.number(..3) {
            0 => id(number),
            1 => format!(" {} ", id(number).to_uppercase().replace('É', "E\u{301}")),
            _ => alias(number),
        };
        rename(facts, spelling);
        rename(requests, spelling);
        for (number, entity) in facts.entities.iter_mut().enumerate() {
            (entity.id, entity.aliases) = (id(number), vec![alias(number)]);
        }
    });
}

#[test]
fn unrelated_entities_change_nothing() {
    changes_nothing(|random, facts, _| {
        let other = Random::new(random.number(..) as u64, "other").institution();
        facts.entities.splice(..0, other.entities);
        facts.relationships.splice(..0, other.relationships);
        facts.designations.splice(..0, other.designations);
        facts.reauthorizations.extend(other.reauthorizations);
        facts.duress_reports.extend(other.duress_reports);
        facts.approvals.extend(other.approvals);
    });
}

#[test]
fn a_history_counts_like_the_approvals_in_the_file() {
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let mut facts = random.institution();
        let (whole, approvals) = (compile(&facts), std::mem::take(&mut facts.approvals));
        let (bare, mut history) = (compile(&facts), History::default());
        for (number, approval) in approvals.iter().enumerate() {
            assert!(history.push(&bare, &number.to_string(), approval));
        }
        for request in (0..8).map(|_| random.request(&facts)) {
            assert_eq!(bare.check(&request, &history, now()), check(&whole, &request), "seed {seed}");
        }
    }
}

#[test]
fn every_finding_has_evidence_and_each_relationship_in_it_is_the_fact_that_it_cites() {
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let facts = random.institution();
        let institution = compile(&facts);
        for request in (0..4).map(|_| random.request(&facts)) {
            let explanation = institution.explain(&request, &History::default(), now());
            assert_eq!(explanation.assessment, check(&institution, &request), "seed {seed}");
            assert_eq!(explanation.evidence.len(), explanation.assessment.findings.len());
            assert!(explanation.evidence.iter().all(|evidence| !evidence.steps.is_empty()), "seed {seed}");
            for step in explanation.evidence.iter().flat_map(|evidence| &evidence.steps) {
                let Some(cited) = &step.relation else { continue };
                let position = step.place.field.trim_matches(|c: char| !c.is_ascii_digit());
                let fact = &facts.relationships[position.parse::<usize>().unwrap()];
                assert_eq!((&cited.from, cited.kind, &cited.to), (&fact.from, fact.kind, &fact.to));
            }
        }
    }
}

#[test]
fn facts_with_no_regard_for_validity_are_refused_or_judged_and_never_panic() {
    let (mut refused, mut judged) = (0, 0);
    for seed in seeds() {
        let random = Random::new(seed, "e");
        let mut facts = random.institution();
        let request = random.request(&facts);
        for _ in 0..random.number(..3) {
            let (count, kinds) = (facts.relationships.len(), trias_authority::RelationshipKind::ALL);
            let Some(fact) = facts.relationships.get_mut(random.number(..=count)) else { continue };
            match random.number(..3) {
                0 => std::mem::swap(&mut fact.from, &mut fact.to),
                1 => fact.from.clone_from(&fact.to),
                _ => fact.kind = kinds[random.number(..kinds.len())],
            }
        }
        let extreme = [0, u32::MAX][random.number(..2)];
        let policy = &mut facts.policy;
        (policy.cooling_off_days, policy.reciprocal_approvals) = (extreme, extreme);
        policy.control_percent = ["0", "50", "100"][random.number(..3)].parse().unwrap();
        let Ok(institution) = Institution::compile(facts, &trias_input::Source::new("random", "")) else {
            refused += 1;
            continue;
        };
        for time in [i64::MIN, now().unix(), i64::MAX].map(Timestamp::from_unix) {
            let explanation = institution.explain(&request, &History::default(), time);
            assert_eq!(explanation.gaps.len(), explanation.assessment.missing.len());
            let remarks = institution.lint(&[], 30, time);
            assert!(remarks.iter().all(|remark| !remark.steps.is_empty()));
            assert!(institution.graph_of(&request, &explanation).dot().starts_with("digraph"));
        }
        judged += 1;
    }
    assert!(refused > 10 && judged > 100, "{refused} refused, {judged} judged");
}
