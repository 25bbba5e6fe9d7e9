//! Screening against a list that the user supplies.

use std::collections::{BTreeMap, HashMap};

use alloy::primitives::Address;
use trias_input::{Diagnostic, Source};

use crate::{Assessment, Node, Proposal, rules, simulation::Effects};

/// Addresses, each with its line in the list.
#[derive(Debug)]
pub(crate) struct Sanctions {
    file: String,
    lines: HashMap<Address, usize>,
}

impl Sanctions {
    /// Takes every address in the text, so that plain lists, CSV, JSON and XML all serve.
    pub(crate) fn read(source: &Source) -> Result<Self, Diagnostic> {
        let mut lines = HashMap::new();
        for (text, line) in source.text().lines().zip(1..).filter(|(text, _)| !text.trim().starts_with('#')) {
            for word in text.split(|c: char| !c.is_ascii_alphanumeric()) {
                let digits = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
                if let Ok(address) = digits.unwrap_or(word).parse() {
                    lines.entry(address).or_insert(line);
                } else if digits.is_some_and(|digits| (36..=44).contains(&digits.len())) {
                    // Skipping a mistyped address would leave its owner unscreened.
                    let error = Diagnostic::new(format!("`{word}` is no address"));
                    return Err(error.in_file(source.name()).on_line(line).with_help("write 40 hex digits"));
                }
            }
        }
        if lines.is_empty() {
            let error = Diagnostic::new("there is no address in it").in_file(source.name());
            return Err(error.with_help("list the sanctioned addresses, each as 0x and 40 hex digits"));
        }
        Ok(Self { file: source.name().into(), lines })
    }

    pub(crate) fn screen(&self, proposal: &Proposal, effects: Option<&Effects>, assessment: &mut Assessment) {
        let mut hits = BTreeMap::new();
        let mut screen = |address: Address, place: &str| {
            if let Some(line) = self.lines.get(&address) {
                hits.entry(address).or_insert_with(|| (place.to_owned(), line));
            }
        };
        for (index, call) in proposal.calls.iter().enumerate() {
            let place = rules::call_place(index);
            screen(call.to, &place);
            // At every offset, since routers pack addresses and calls nest. Padding is no address.
            let windows = call.data.windows(Address::len_bytes()).map(Address::from_slice);
            windows.filter(|address| !address.is_zero()).for_each(|address| screen(address, &place));
        }
        let parties = [(proposal.account, rules::CALLS), (proposal.claim.recipient, rules::RECIPIENT)];
        for (address, place) in parties.into_iter().filter_map(|(address, place)| Some((address?, place))) {
            screen(address, place);
        }
        for address in effects.iter().flat_map(|effects| &effects.involved) {
            screen(*address, rules::SIMULATION);
        }

        if hits.is_empty() {
            assessment.compared.push(format!("sanctions: no address in the calls is in {}", self.file));
        }
        for (address, (place, line)) in hits {
            let evidence = vec![
                format!("{address} takes part ({place})"),
                format!("{address} is listed ({}:{line})", self.file),
            ];
            assessment.find(
                Node::SanctionsScreening,
                "sanctioned",
                format!("{address} is sanctioned"),
                evidence,
            );
        }
    }
}
