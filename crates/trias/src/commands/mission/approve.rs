//! `trias mission approve`: reading a plan, and signing it.

use std::path::PathBuf;

use alloy_primitives::Bytes;
use serde_json::json;
use trias_input::Plain;
use trias_node::{SignedPlan, Site, Standing};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{GOOD, STRONG, WARN, note, say, say_json},
    render,
    signing::{As, confirm},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The plan's file, to which the signature is added
    plan: PathBuf,
    #[command(flatten)]
    who: As,
    /// Sign without asking
    #[arg(long, short)]
    yes: bool,
    /// Do not sign, but print the EIP-712 typed data for a wallet or a Safe to sign
    #[arg(long, conflicts_with_all = ["yes", "signature"])]
    typed_data: bool,
    /// Add a signature that a wallet or a Safe has made of the typed data
    #[arg(long, value_name = "HEX")]
    signature: Option<Bytes>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let mut plan = SignedPlan::read(&args.plan)?;
    let site = Site::open(context.project_for(&args.plan)?).await?;
    let standing = plan.standing(&site).await?;
    if args.typed_data {
        note(render::plan(&plan.mission, &site));
        say_json(&plan.mission.terms().typed_data(plan.mission.domain()))?;
        return Ok(Exit::Done);
    }
    if let Some(signature) = &args.signature {
        plan.add(signature.clone(), &site).await?;
    } else {
        note(render::plan(&plan.mission, &site));
        sign(&mut plan, standing, &site, args).await?;
    }
    plan.write(&args.plan)?;

    let (standing, header) = (plan.standing(&site).await?, plan.mission.header());
    let (approved, file) = (standing.is_approved(), args.plan.display().to_string());
    let file = Plain(&file);
    if args.json {
        let Standing { signed, unsigned, quorum, .. } = standing;
        let id = plan.mission.id();
        say_json(
            &json!({ "id": id, "approved": approved, "signed": signed, "unsigned": unsigned, "quorum": quorum }),
        )?;
    } else if approved {
        say(format_args!(
            "{GOOD}Approved.{GOOD:#} Once the node has admitted it, {} funds it: {STRONG}trias mission fund {file}{STRONG:#}",
            Plain(&header.sponsor.id)
        ))?;
    } else {
        say(format_args!(
            "{WARN}Waiting:{WARN:#} {}. Pass {file} on.",
            Plain(&standing.demand(&header.approver))
        ))?;
    }
    Ok(if approved { Exit::Done } else { Exit::Waiting })
}

async fn sign(plan: &mut SignedPlan, standing: Standing, site: &Site, args: &Args) -> Result<(), Failure> {
    let signers = standing.signers(site, args.who.actor.as_deref())?;
    if signers.is_empty() {
        if !standing.is_approved() {
            note("No key is at hand that has yet to sign this. For a wallet or a Safe, use --typed-data.");
        }
        return Ok(());
    }
    let names: Vec<&str> = signers.iter().map(|signer| signer.id.as_str()).collect();
    confirm(&format!("Approve this as {}?", names.join(" and ")), args.yes)?;
    for signer in &signers {
        plan.sign_as(signer, site).await?;
    }
    Ok(())
}
