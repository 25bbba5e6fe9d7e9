//! What the sidecar needs of an agent card, in either version.

use reqwest::Method;
use serde::Deserialize;
use url::Url;

use super::wire::{Dialect, Interface};
use crate::backend::{Failure, Http, http};

#[derive(Clone, Debug)]
pub(super) struct Card {
    pub(super) interface: Interface,
    pub(super) takes: Modes,
    pub(super) gives: Modes,
}

/// Which kinds of media type a card lists, for the agent or for any of its skills.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Modes {
    pub(super) text: bool,
    pub(super) json: bool,
    other: bool,
}

/// Only these fields are read, so that a fault in any other does not keep an agent from working.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Written {
    supported_interfaces: Option<Vec<Offered>>,
    default_input_modes: Option<Vec<String>>,
    default_output_modes: Option<Vec<String>>,
    skills: Option<Vec<Skill>>,
    // Version 0.3 has these in place of `supportedInterfaces`.
    url: Option<String>,
    preferred_transport: Option<String>,
    additional_interfaces: Option<Vec<Offered>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Offered {
    url: String,
    #[serde(alias = "transport")]
    protocol_binding: String,
    protocol_version: Option<String>,
    tenant: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Skill {
    input_modes: Option<Vec<String>>,
    output_modes: Option<Vec<String>>,
}

impl Card {
    pub(super) async fn fetch(http: &Http) -> Result<Self, Failure> {
        let mut url = http.url.clone();
        if url.path().rsplit_once('.').is_none_or(|(_, extension)| extension != "json") {
            url.set_path(&format!("{}/.well-known/agent-card.json", url.path().trim_end_matches('/')));
        }
        let request = http.request(Method::GET, url).header(a2a::SVC_PARAM_VERSION, a2a::VERSION);
        let response = request.send().await.map_err(http::broken)?;
        match http::refusal(response.status()) {
            Some(Failure::Permanent(said)) => Err(Failure::Permanent(format!("no agent card: {said}"))),
            Some(failure) => Err(failure),
            None => Self::parse(&http.read(response).await?, &http.url).map_err(Failure::Permanent),
        }
    }

    fn parse(text: &[u8], home: &Url) -> Result<Self, String> {
        let card: Written = serde_json::from_slice(text)
            .map_err(|error| format!("the agent card cannot be read: {error}"))?;
        let protocol_binding = card.preferred_transport.unwrap_or_else(|| "JSONRPC".into());
        let main = card.url.map(|url| Offered { url, protocol_binding, ..Offered::default() });
        let offered = card.supported_interfaces.into_iter().flatten().chain(main);
        let offered = offered.chain(card.additional_interfaces.into_iter().flatten());
        let spoken = offered.filter_map(|offer| offer.interface(home));
        // The card's own order decides among equals.
        let best = spoken.min_by_key(|it| (it.url.origin() != home.origin(), it.dialect == Dialect::Legacy));
        let interface = best.ok_or("the agent card offers neither JSON-RPC nor HTTP+JSON of A2A 1.0")?;
        // The owner's credentials go with each call, and were given for one origin.
        if interface.url.origin() != home.origin() {
            let origin = interface.url.origin().ascii_serialization();
            return Err(format!(
                "the agent card sends calls to {origin}; if that is right, name the agent by it"
            ));
        }
        let skills = card.skills.unwrap_or_default();
        let takes = skills.iter().map(|skill| &skill.input_modes).chain([&card.default_input_modes]);
        let gives = skills.iter().map(|skill| &skill.output_modes).chain([&card.default_output_modes]);
        Ok(Self { interface, takes: Modes::of(takes), gives: Modes::of(gives) })
    }
}

impl Offered {
    fn interface(self, home: &Url) -> Option<Interface> {
        let is_legacy = self.protocol_version.is_none_or(|version| version.starts_with("0."));
        let dialect = match (self.protocol_binding.to_ascii_uppercase().as_str(), is_legacy) {
            ("JSONRPC", false) => Dialect::JsonRpc,
            ("JSONRPC", true) => Dialect::Legacy,
            ("HTTP+JSON", false) => Dialect::Rest,
            _ => return None,
        };
        let tenant = self.tenant.filter(|tenant| !tenant.is_empty());
        Some(Interface { url: home.join(&self.url).ok()?, dialect, tenant })
    }
}

impl Modes {
    fn of<'a>(lists: impl Iterator<Item = &'a Option<Vec<String>>>) -> Self {
        let mut modes = Self::default();
        for mode in lists.flatten().flatten().map(|mode| mode.to_ascii_lowercase()) {
            if mode.contains("json") || mode == "data" {
                modes.json = true;
            } else if mode.starts_with("text") {
                modes.text = true;
            } else {
                modes.other = true;
            }
        }
        modes
    }

    pub(super) fn is_only_text(self) -> bool {
        self.text && !self.json && !self.other
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn choice(card: &Value) -> Result<(String, Dialect), String> {
        let card = Card::parse(card.to_string().as_bytes(), &"https://agent.example".parse().unwrap())?;
        Ok((card.interface.url.path().to_owned(), card.interface.dialect))
    }

    #[test]
    fn takes_the_newest_version_on_the_configured_origin() {
        let offer = |url, binding, version| json!({"url": url, "protocolBinding": binding, "protocolVersion": version});
        let card = json!({"supportedInterfaces": [
            offer("https://agent.example/grpc", "GRPC", "1.0"),
            offer("https://other.example/new", "JSONRPC", "1.0"),
            offer("https://agent.example/old", "JSONRPC", "0.3"),
            offer("https://agent.example/rest", "HTTP+JSON", "1.0"),
        ]});
        assert_eq!(choice(&card), Ok(("/rest".into(), Dialect::Rest)));
        let old = json!({"url": "https://agent.example/a2a", "protocolVersion": "0.3.0", "skills": null});
        assert_eq!(choice(&old), Ok(("/a2a".into(), Dialect::Legacy)));
    }

    #[test]
    fn no_mutation_of_a_card_leads_to_another_origin() {
        let home: Url = "https://agent.example".parse().unwrap();
        let offer = |url| json!({"url": url, "protocolBinding": "JSONRPC", "protocolVersion": "1.0"});
        let offers = ["https://agent.example.other.example/a", "//other.example/b", "/c"].map(offer);
        let card = json!({"supportedInterfaces": offers, "skills": [{"inputModes": ["text/plain"]}]});
        for mut mutator in trias_testkit::Mutator::seeded(1000) {
            if let Ok(read) = Card::parse(mutator.mutate(&card).to_string().as_bytes(), &home) {
                assert_eq!(read.interface.url.origin(), home.origin());
            }
        }
    }

    #[test]
    fn never_follows_a_card_to_another_origin() {
        for url in ["https://other.example", "http://agent.example", "https://agent.example:8443"] {
            assert!(choice(&json!({ "url": url })).unwrap_err().contains(&format!("sends calls to {url};")));
        }
        assert!(choice(&json!({"url": "/", "preferredTransport": "GRPC"})).unwrap_err().contains("neither"));
    }
}
