//! `trias gov show` and `trias gov treasury`.

use std::{collections::BTreeMap, io};

use anstyle::Style;
use serde::Serialize;
use serde_json::{Value, json};
use trias_chain::{Constitution, Pool};
use trias_input::{Decimal, Plain, Timestamp};
use trias_node::{Powers, Seat, Site};
use trias_protocol::Party;

use crate::{
    exit::{Exit, Failure},
    output::{FAINT, STRONG, WARN, say, say_json},
    render::Table,
};

/// With the parameters as `trias.toml` writes them.
#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    powers: &'a Powers,
    constitution: Value,
    amendment: Option<Value>,
}

pub(super) async fn powers(site: &Site, json: bool) -> Result<Exit, Failure> {
    let powers = site.powers().await?;
    if json {
        let written = |rules| Value::from_iter(parameters(&rules, site));
        let amendment = (powers.amendment).map(
            |next| json!({ "constitution": written(next.constitution), "ready_at": moment(next.ready_at) }),
        );
        say_json(&Shown { powers: &powers, constitution: written(powers.constitution), amendment })?;
        return Ok(Exit::Done);
    }
    let named = |party: &Party| format!("{} ({})", Plain(&party.id), party.address);
    say(format_args!("{STRONG}Governor:{STRONG:#} {}", named(&powers.governor)))?;
    if let Some(nominee) = &powers.nominee {
        say(format_args!("{STRONG}Nominee:{STRONG:#} {}", named(nominee)))?;
    }
    let institution = match powers.institution {
        None => "not applied yet".to_owned(),
        Some(applied) if powers.institution_matches => {
            format!("version {}, as in this project", applied.version)
        }
        Some(applied) => {
            format!("version {}, {WARN}which is not this project's file{WARN:#}", applied.version)
        }
    };
    say(format_args!("{STRONG}Institution:{STRONG:#} {institution}\n"))?;
    constitution(&powers, site)?;
    say("")?;
    accounts(&powers.accounts)?;
    say("")?;
    pools(&powers.treasury, site)?;
    Ok(Exit::Done)
}

pub(super) async fn treasury(site: &Site, json: bool) -> Result<Exit, Failure> {
    let treasury = site.treasury().await?;
    if json {
        say_json(&json!({ "treasury": treasury, "token": site.symbol() }))?;
    } else {
        pools(&treasury, site)?;
    }
    Ok(Exit::Done)
}

fn constitution(powers: &Powers, site: &Site) -> io::Result<()> {
    let pending = powers.amendment.map(|next| format!("pending, from {}", moment(next.ready_at)));
    let mut table = Table::new(["parameter", "in force", pending.as_deref().unwrap_or_default()]);
    let next = powers.amendment.map_or(powers.constitution, |next| next.constitution);
    for ((name, now), (_, next)) in
        parameters(&powers.constitution, site).iter().zip(&parameters(&next, site))
    {
        let [now, next] =
            [now, next].map(|value| value.as_str().map_or_else(|| value.to_string(), Into::into));
        table.row([(name, Style::new()), (&now, STRONG), (if next == now { "" } else { &next }, WARN)]);
    }
    table.print()
}

/// As `trias.toml` writes them.
fn parameters(rules: &Constitution, site: &Site) -> [(&'static str, Value); 9] {
    let percent = |bps: u16| json!(Decimal::from_units(bps.into(), 2));
    let period = |seconds: u32| {
        let whole = [(86_400, "d"), (3600, "h"), (60, "m")]
            .into_iter()
            .find(|(unit, _)| seconds.is_multiple_of(*unit));
        let (unit, name) = whole.unwrap_or((1, "s"));
        json!(format!("{}{name}", seconds / unit))
    };
    [
        ("fee_percent", percent(rules.fee_bps)),
        ("insurance_percent", percent(rules.insurance_bps)),
        ("adjudicator_quorum", json!(rules.adjudicator_quorum)),
        ("grace_period", period(rules.grace_period)),
        ("max_duration", period(rules.max_duration)),
        ("case_period", period(rules.case_period)),
        ("unbonding_period", period(rules.unbonding_period)),
        ("timelock", period(rules.timelock)),
        ("min_stake", json!(site.tokens(rules.min_stake))),
    ]
}

fn accounts(seats: &[Seat]) -> io::Result<()> {
    let mut table = Table::new(["party", "account", "holds"]);
    for seat in seats {
        let members = seat.members.iter().map(|member| member.id.as_str()).collect::<Vec<_>>().join(", ");
        let holds: Vec<String> = (seat.roles.iter().map(ToString::to_string))
            .chain(seat.quorum.map(|quorum| format!("signs by {quorum} of {members}")))
            .chain(seat.principal.iter().map(|principal| format!("answered for by {}", principal.id)))
            .collect();
        let account = seat.party.address.to_string();
        table.row([(&seat.party.id, STRONG), (&account, FAINT), (&holds.join(", "), Style::new())]);
    }
    table.print()
}

fn pools(treasury: &BTreeMap<Pool, Decimal>, site: &Site) -> io::Result<()> {
    let mut table = Table::new(["pool", ">can pay"]);
    for (pool, tokens) in treasury {
        table.row([(&pool.to_string(), Style::new()), (&format!("{tokens} {}", site.symbol()), STRONG)]);
    }
    table.print()
}

fn moment(seconds: u64) -> Timestamp {
    Timestamp::from_unix(seconds.try_into().unwrap_or(i64::MAX))
}
