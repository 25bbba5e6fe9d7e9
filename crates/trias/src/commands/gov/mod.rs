//! `trias gov`: roles, parameters, the treasury and cases.

mod cases;
mod show;

use trias_chain::{Pool, Role};
use trias_input::{Decimal, Plain};
use trias_node::{Order, Progress, Site, Verdict};

pub(super) use self::cases::vote;
use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{WARN, note},
    signing::{self, As, Consent, conclude},
};

const HELP: &str = "A party is an id of the institution, or an address. If the key that must sign is not at \
    hand, the command exits with 3, and --json gives the call for a wallet or a Safe to send.";

#[derive(Debug, clap::Args)]
#[command(after_help = HELP)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

/// The options of every `gov` command, and of `unfreeze`.
#[derive(Debug, clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    who: As,
    #[command(flatten)]
    consent: Consent,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Show the governor, the constitution, the roles, the bodies and the treasury
    Show,
    /// Give a role
    Grant {
        /// operator, guardian, verifier, adjudicator or approver
        #[arg(value_parser = |text: &str| one_of(Role::ALL, text))]
        role: Role,
        /// Who gets it
        party: String,
    },
    /// Take a role away at once, as the governor or as its holder
    Revoke {
        /// operator, guardian, verifier, adjudicator or approver
        #[arg(value_parser = |text: &str| one_of(Role::ALL, text))]
        role: Role,
        /// Who loses it
        party: String,
    },
    /// Record who answers for an account, so that the contracts count the two as one
    Affiliate {
        /// The account
        party: String,
        /// Who answers for it. The account itself ends the affiliation
        principal: String,
    },
    /// Record a body's members and quorum as the institution states them
    Body {
        /// The body's id
        name: String,
    },
    /// Propose the constitution of trias.toml, which starts the timelock
    Amend {
        /// Drop the pending amendment
        #[arg(long)]
        undo: bool,
    },
    /// Put the pending amendment in force after its timelock, as anybody
    Enact,

    /// Offer the governorship
    Nominate {
        /// The successor
        #[arg(required_unless_present = "undo")]
        party: Option<String>,
        /// Take the offer back
        #[arg(long, conflicts_with = "party")]
        undo: bool,
    },
    /// Take the governorship, as the nominee
    Accept,
    /// Keep an agent out of new missions
    Suspend {
        /// Its id in the institution, or on chain
        agent: String,
        /// Let it back in
        #[arg(long)]
        undo: bool,
    },
    /// Let a sponsor's missions make calls from a Safe, as that Safe
    Mandate {
        /// The account that transaction tasks call from
        account: String,
        /// Whose missions may
        sponsor: String,
        /// Take the mandate back
        #[arg(long)]
        undo: bool,
    },
    /// Show what the treasury can pay
    Treasury,
    /// Pay from the treasury. The same payment for the same reason is made once
    Payout {
        /// Who is paid
        party: String,
        /// How many tokens
        tokens: Decimal,
        /// The decision behind it, whose hash goes on chain
        #[arg(long, value_name = "TEXT")]
        reason: String,
        /// protocol or insurance
        #[arg(long, default_value = "protocol", value_parser = |text: &str| one_of(Pool::ALL, text))]
        pool: Pool,
    },
    /// List the cases on chain, or show one with its votes
    Cases {
        /// A case, by its id or by what it freezes
        case: Option<String>,
    },
    /// Vote on a case, as an adjudicator. The vote that makes a quorum carries out the ruling
    Rule {
        /// The case, by its id or by what it freezes
        case: String,
        #[command(subcommand)]
        ruling: Ruling,
    },
}

#[derive(Debug, clap::Subcommand)]
enum Ruling {
    /// End the freeze of an open case
    Lift,
    /// Confirm the freeze, which fails the work held under it
    Uphold,
    /// Uphold a case on an agent or a service, and take stake
    Slash {
        /// How many tokens. Votes add up only if they name the same amount
        tokens: Decimal,
    },
    /// End the freeze of an upheld case
    Reinstate,
}

fn one_of<T: Copy + ToString>(all: &[T], text: &str) -> Result<T, String> {
    all.iter().copied().find(|one| one.to_string().eq_ignore_ascii_case(text)).ok_or_else(|| {
        format!("use one of: {}", all.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
    })
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let (site, options, json) = (Site::open(context.project()?).await?, &args.options, args.options.json);
    let order = match &args.command {
        Command::Show => return show::powers(&site, json).await,
        Command::Treasury => return show::treasury(&site, json).await,
        Command::Cases { case: None } => return cases::list(&site, json).await,
        Command::Cases { case: Some(case) } => return cases::show(&site, case, json).await,
        Command::Rule { case, ruling } => {
            let verdict = match ruling {
                Ruling::Lift => Verdict::Lift,
                Ruling::Uphold => Verdict::Uphold,
                Ruling::Slash { tokens } => Verdict::Slash(tokens),
                Ruling::Reinstate => Verdict::Reinstate,
            };
            return vote(&site, case, verdict, options).await;
        }
        Command::Grant { role, party } => Order::Grant { role: *role, to: party },
        Command::Revoke { role, party } => Order::Revoke { role: *role, from: party },
        Command::Affiliate { party, principal } => Order::Affiliate { account: party, principal },
        Command::Body { name } => Order::RecordBody(name),
        Command::Amend { undo: false } => Order::Amend,
        Command::Amend { undo: true } => Order::CancelAmendment,
        Command::Enact => Order::Enact,
        Command::Nominate { party, .. } => Order::Nominate(party.as_deref()),
        Command::Accept => Order::Accept,
        Command::Mandate { account, sponsor, undo } => Order::Mandate { account, sponsor, allowed: !undo },
        Command::Suspend { agent, undo } => Order::Suspend { agent, suspended: !undo },
        Command::Payout { party, tokens, reason, pool } => {
            Order::Payout { pool: *pool, to: party, amount: tokens, reason }
        }
    };
    let progress = match site.order(order, options.who.actor.as_deref()).await? {
        Some(step) => {
            options.consent.ask(&site, [(&step.signer, &step.action)])?;
            site.perform(step).await?
        }
        None => Progress::default(),
    };
    progress.taken.iter().for_each(signing::sent);
    // The order has been carried out, so a failure to look further is none of the command's.
    for step in site.reversals(order, &progress).await.unwrap_or_default() {
        let action = Plain(&step.action);
        note(format_args!(
            "{WARN}note:{WARN:#} until trias.toml is edited to agree, `trias sync` will {action}"
        ));
    }
    let done =
        if progress.taken.is_empty() { "It is already so on chain, and nothing was sent." } else { "Done." };
    conclude(&progress, done, json.then_some(&progress))
}
