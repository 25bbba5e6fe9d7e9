//! A seeded institution of any size, with three relationships for each entity, and requests to put to it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use fastrand::Rng;
use trias_authority::{Approval, Disclosure, DisclosureStatus, Link, Request};
use trias_input::Timestamp;

/// 2025-06-15.
const NOW: i64 = 1_749_945_600;
const SEATS: usize = 5;

pub fn now() -> Timestamp {
    Timestamp::from_unix(NOW)
}

/// People are `p0`…, companies `c0`…, agents `a0`… and bodies `b0`….
pub struct World {
    entities: usize,
    people: usize,
    companies: usize,
    agents: usize,
    bodies: usize,
    /// One group, as a tree.
    pub group: Range<usize>,
    /// Each owns the next.
    pub chain: Range<usize>,
    /// One company, which has as many shareholders as the group has members.
    pub listed: Range<usize>,
    /// Groups of ten, with outside shareholders and joint holdings.
    ordinary: Range<usize>,
}

impl World {
    pub fn new(entities: usize) -> Self {
        let (people, companies, bodies) = (entities / 2, entities * 2 / 5, entities / 100);
        let group = 0..entities / 100;
        let chain = group.end..group.end + entities / 1000;
        let listed = chain.end..chain.end + 1;
        let (ordinary, agents) = (listed.end..companies, entities - people - companies - bodies - 1);
        Self { entities, people, companies, agents, bodies, group, chain, listed, ordinary }
    }

    pub fn all_companies(&self) -> Range<usize> {
        0..self.companies
    }

    /// Every fifth person is an approver, designated by a body, which the charter designates.
    fn approvers(&self) -> impl Iterator<Item = usize> {
        (0..self.people).step_by(5)
    }

    fn seat(&self, body: usize, seat: usize) -> String {
        format!("p{}", (body * 47 + seat * 211) % self.people)
    }

    /// Writes TOML or JSON, by the extension.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let mut out = Writer::create(path)?;
        let mut random = Rng::with_seed(1);
        out.item("entities", &[("id", "charter"), ("kind", "charter"), ("root", "constitutional")])?;
        for (prefix, kind, count) in
            [('p', "person", self.people), ('c', "organization", self.companies), ('a', "agent", self.agents)]
        {
            for n in 0..count {
                out.item("entities", &[("id", &format!("{prefix}{n}")), ("kind", kind)])?;
            }
        }
        for n in 0..self.bodies {
            out.item("entities", &[("id", &format!("b{n}")), ("kind", "body"), ("quorum", "3")])?;
        }
        self.write_holdings(&mut out, &mut random)?;
        self.write_ties(&mut out, &mut random)?;

        out.item("mandates", &[("id", "oversight"), ("independent", "true"), ("max_usd", "1000000")])?;
        out.item("mandates", &[("id", "spend"), ("max_usd", "10000"), ("max_total_usd", "50000")])?;
        for n in 0..self.bodies {
            let body = format!("b{n}");
            out.item("designations", &[("from", "charter"), ("to", &body), ("mandate", "oversight")])?;
        }
        for n in self.approvers() {
            let (body, person) = (format!("b{}", n % self.bodies), format!("p{n}"));
            out.item("designations", &[("from", &body), ("to", &person), ("mandate", "spend")])?;
        }
        for n in self.approvers() {
            for at in ["2025-04-20", "2025-06-01"] {
                let (approver, proposer) = (format!("p{n}"), format!("p{}", random.usize(..self.people)));
                let fields = [("approver", &*approver), ("proposer", &proposer), ("at", at), ("usd", "900")];
                out.item("approvals", &fields)?;
            }
        }
        out.finish()
    }

    fn write_holdings(&self, out: &mut Writer, random: &mut Rng) -> io::Result<()> {
        let company = |n| format!("c{n}");
        for n in self.group.clone().skip(1) {
            out.relationship(&company((n - 1) / 10), "owns", &company(n), &[("percent", "75")])?;
        }
        for n in self.chain.clone().skip(1) {
            out.relationship(&company(n - 1), "owns", &company(n), &[("percent", "51")])?;
        }
        for n in self.group.clone() {
            out.relationship(&format!("p{n}"), "owns", &company(self.listed.start), &[("percent", "0.01")])?;
        }
        for (place, n) in (0..10).cycle().zip(self.ordinary.clone()) {
            let holders = match place {
                0 => {
                    let first = random.usize(self.ordinary.start..self.ordinary.end - 20);
                    vec![(first, "30"), (first + 20, "30")]
                }
                9 => vec![(n - 1, "30"), (n - 2, "30")],
                _ => vec![(n - random.usize(1..=place), "60")],
            };
            for (holder, percent) in holders {
                out.relationship(&company(holder), "owns", &company(n), &[("percent", percent)])?;
            }
            let (person, percent) = (random.usize(..self.people), random.u8(1..=40).to_string());
            out.relationship(&format!("p{person}"), "owns", &company(n), &[("percent", &percent)])?;
        }
        Ok(())
    }

    fn write_ties(&self, out: &mut Writer, random: &mut Rng) -> io::Result<()> {
        let person = |random: &mut Rng| format!("p{}", random.usize(..self.people));
        let company = |random: &mut Rng| format!("c{}", random.usize(..self.companies));
        for n in 0..self.agents {
            out.relationship(&company(random), "operates", &format!("a{n}"), &[])?;
        }
        for body in 0..self.bodies {
            for seat in 0..SEATS {
                out.relationship(&self.seat(body, seat), "member_of", &format!("b{body}"), &[])?;
            }
        }
        for n in 1..self.people {
            out.relationship(&format!("p{n}"), "employed_by", &company(random), &[])?;
            out.relationship(&format!("p{n}"), "reports_to", &format!("p{}", (n - 1) / 8), &[])?;
        }
        for n in (0..self.companies).step_by(2) {
            out.relationship(&company(random), "funds", &format!("c{n}"), &[("percent", "30")])?;
        }
        while out.relationships < self.entities * 3 {
            let (someone, other, firm) = (person(random), person(random), company(random));
            match random.u8(..5) {
                0 => out.relationship(&someone, "family", &other, &[]),
                1 => out.relationship(&firm, "lends_to", &someone, &[]),
                2 => out.relationship(&someone, "member_of", &firm, &[("since", "2023-01-01")]),
                3 => out.relationship(&someone, "employed_by", &firm, &[("until", "2025-01-01")]),
                _ => out.relationship(&firm, "paid", &someone, &[("since", "2025-03-01")]),
            }?;
        }
        Ok(())
    }

    /// Requests by random approvers, one in ten of them a body, for actors among `actors`. Each names
    /// every party, discloses a stake, and needs an independent approver.
    pub fn requests(&self, count: usize, actors: &Range<usize>) -> Vec<Request> {
        let mut random = Rng::with_seed(2);
        let link =
            |from: &str, to: &str, mandate: &str| Link::new(from, to, mandate, Some("constitutional".into()));
        let request = |n: usize| {
            let person = random.usize(..self.people / 5) * 5;
            let body = format!("b{}", person % self.bodies);
            let mut chain = vec![link("charter", &body, "oversight")];
            let mut approval = Approval::verified(now());
            if n.is_multiple_of(10) {
                approval.signers = Some((0..3).map(|seat| self.seat(person % self.bodies, seat)).collect());
            } else {
                chain.push(link(&body, &format!("p{person}"), "spend"));
            }
            let mut request = Request::default();
            request.actor = Some(format!("c{}", random.usize(actors.clone())));
            request.proposer = Some(format!("p{}", random.usize(..self.people)));
            request.executor = Some(format!("a{}", random.usize(..self.agents)));
            request.beneficiary = Some(format!("c{}", random.usize(..self.companies)));
            request.operation = Some("transfer".into());
            request.value_usd = Some(random.u64(1..10_000).into());
            request.approver = chain.last().map(|link| link.to.clone());
            let mut stake = Disclosure::new(now(), DisclosureStatus::Active);
            stake.interest_type = Some("financial".into());
            stake.counterparty = Some(format!("c{}", random.usize(..self.companies)));
            request.disclosures = vec![stake];
            request.chain = chain;
            request.approval = Some(approval);
            request
        };
        (0..count).map(request).collect()
    }
}

/// Writes the items of one list after another. No value needs escaping.
struct Writer {
    file: BufWriter<File>,
    is_json: bool,
    list: &'static str,
    relationships: usize,
}

impl Writer {
    fn create(path: &Path) -> io::Result<Self> {
        let is_json = path.extension().is_some_and(|extension| extension == "json");
        Ok(Self { file: BufWriter::new(File::create(path)?), is_json, list: "", relationships: 0 })
    }

    fn relationship(&mut self, from: &str, kind: &str, to: &str, more: &[(&str, &str)]) -> io::Result<()> {
        self.relationships += 1;
        self.item("relationships", &[&[("from", from), ("kind", kind), ("to", to)], more].concat())
    }

    fn item(&mut self, list: &'static str, fields: &[(&str, &str)]) -> io::Result<()> {
        if !self.is_json {
            writeln!(self.file, "\n[[{list}]]")?;
            return fields.iter().try_for_each(|(key, value)| writeln!(self.file, "{key} = \"{value}\""));
        }
        match std::mem::replace(&mut self.list, list) {
            "" => writeln!(self.file, "{{\"{list}\": [")?,
            before if before == list => writeln!(self.file, ",")?,
            _ => writeln!(self.file, "],\n\"{list}\": [")?,
        }
        let fields: Vec<String> =
            fields.iter().map(|(key, value)| format!("\"{key}\": \"{value}\"")).collect();
        write!(self.file, "{{{}}}", fields.join(", "))
    }

    fn finish(mut self) -> io::Result<()> {
        if self.is_json {
            writeln!(self.file, "]}}")?;
        }
        self.file.flush()
    }
}
