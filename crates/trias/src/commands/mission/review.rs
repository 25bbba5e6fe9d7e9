//! `trias mission review`: read an output, and sign for or against it.

use serde_json::json;
use trias_input::Plain;
use trias_node::Client;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{FAINT, STRONG, note, plain_lines, say, say_json},
};

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("opinion"))]
pub(crate) struct Args {
    /// Its name, its id, or the start of its id
    mission: String,
    /// The task's id
    task: String,
    /// Accept the output with the reviewer's key, so that it is paid
    #[arg(long, group = "opinion")]
    accept: bool,
    /// Turn it down
    #[arg(long, group = "opinion")]
    reject: bool,
    /// Hand in a wallet's signature of `accept` or `reject`, the two messages that --json prints
    #[arg(long, group = "opinion", value_name = "HEX")]
    signature: Option<alloy_primitives::Signature>,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let review = async |client: &Client| {
        let form = client.review_form(&args.mission, &args.task).await?;
        let (review, task) = (&form.review, Plain(&form.review.task));
        if !args.json {
            say(format_args!(
                "{STRONG}{task}{STRONG:#} of {}: {}",
                Plain(&review.mission_name),
                Plain(&review.intent)
            ))?;
            say(format_args!(
                "{FAINT}output {}, for {} to review{FAINT:#}",
                review.output_hash, review.reviewer
            ))?;
            say(plain_lines(&format!("{:#}", form.output.to_value())))?;
        }
        let signature = match args.signature {
            Some(signature) => signature,
            None if args.accept || args.reject => {
                client.sign_review(context.project()?, &form, args.accept).await?
            }
            None => {
                if args.json {
                    say_json(&form)?;
                }
                note("Nothing was signed. Add --accept or --reject.");
                return Ok(Exit::Waiting);
            }
        };
        let accepted = client.review(&form, signature).await?;
        if args.json {
            let (mission, task, signature) = (review.mission, &review.task, signature.to_string());
            say_json(
                &json!({ "mission": mission, "task": task, "accepted": accepted, "signature": signature }),
            )?;
        } else {
            say(format_args!("The output of {task} is {}.", if accepted { "accepted" } else { "rejected" }))?;
        }
        super::retry::note_if_idle(client);
        Ok(Exit::Done)
    };
    context.with_client(review).await
}
