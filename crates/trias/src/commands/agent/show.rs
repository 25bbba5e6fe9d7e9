//! How agents and services look in a terminal.

use anstyle::Style;
use serde_json::json;
use trias_chain::{AgentStatus, Identity};
use trias_input::Plain;
use trias_node::{AgentListing, ServiceListing, Site};

use crate::{
    exit::{Exit, Failure},
    output::{BAD, FAINT, GOOD, STRONG, WARN, say, say_json},
    render::{Table, clip},
};

const PLAIN: Style = Style::new();

pub(super) fn agent(agent: &AgentListing, site: &Site, json: bool) -> Result<Exit, Failure> {
    if json {
        say_json(agent)?;
        return Ok(Exit::Done);
    }
    let ((status, style), symbol) = (status(agent), site.symbol());
    say(format_args!("{STRONG}{}{STRONG:#} is {style}{status}{style:#}", Plain(&agent.name)))?;
    let AgentListing { principal, stake, unbonding, settled_tasks, unclaimed_tasks, credit, balance, .. } =
        agent;
    let identity =
        |Identity { chain_id, registry, token_id }| format!("eip155:{chain_id}:{registry}:{token_id}");
    let facts = [
        ("id", Some(agent.id.to_string())),
        ("key", Some(agent.key.to_string())),
        ("principal", Some(format!("{} ({})", principal.id, principal.address))),
        ("stake", Some(format!("{stake} {symbol}"))),
        ("unbonding", agent.unbonds_at.map(|at| format!("{unbonding} {symbol}, until {at}"))),
        ("reputation", Some(reputation(agent))),
        ("tasks", Some(format!("{settled_tasks} paid, {unclaimed_tasks} to claim"))),
        ("money", Some(format!("{credit} {symbol} to withdraw, {balance} in the principal's account"))),
        ("identity", agent.identity.map(identity)),
    ];
    for (title, fact) in facts.iter().filter_map(|(title, fact)| Some((title, fact.as_ref()?))) {
        say(format_args!("  {FAINT}{title:<10}{FAINT:#}  {}", Plain(fact)))?;
    }
    say("")?;
    services(&agent.services, false)
}

pub(super) fn agents(agents: &[AgentListing], json: bool) -> Result<Exit, Failure> {
    if json {
        say_json(&json!({ "agents": agents }))?;
    } else if agents.is_empty() {
        say("No agent is registered.")?;
    } else {
        let mut table = Table::new(["agent", "status", ">stake", ">reputation", ">paid tasks", "principal"]);
        for agent in agents {
            let (status, style) = status(agent);
            table.row([
                (&agent.name, STRONG),
                (&status, style),
                (&agent.stake.to_string(), PLAIN),
                (&reputation(agent), PLAIN),
                (&agent.settled_tasks.to_string(), PLAIN),
                (&format!("{} {}", agent.principal.address, agent.principal.id), FAINT),
            ]);
        }
        table.print()?;
    }
    Ok(Exit::Done)
}

pub(crate) fn services(services: &[ServiceListing], json: bool) -> Result<Exit, Failure> {
    if json {
        say_json(&json!({ "services": services }))?;
    } else if services.is_empty() {
        say("No service is registered.")?;
    } else {
        let mut table = Table::new(["service", "agent", "status", ">version", "endpoint"]);
        for service in services {
            let status = match (service.frozen, service.active) {
                (true, _) => ("frozen", BAD),
                (false, true) => ("active", GOOD),
                (false, false) => ("retired", WARN),
            };
            let (version, endpoint) = (service.version.to_string(), clip(&service.endpoint, 80));
            table.row([
                (&service.name, STRONG),
                (&service.agent, PLAIN),
                status,
                (&version, PLAIN),
                (&endpoint, FAINT),
            ]);
        }
        table.print()?;
    }
    Ok(Exit::Done)
}

fn status(agent: &AgentListing) -> (String, Style) {
    match agent.status {
        _ if agent.frozen => ("frozen".into(), BAD),
        AgentStatus::Active => (agent.status.to_string(), GOOD),
        other => (other.to_string(), WARN),
    }
}

fn reputation(agent: &AgentListing) -> String {
    format!("{}%", agent.reputation / 100)
}
