//! What the commands that sign have in common.

use std::io::{self, IsTerminal, Write};

use anstyle::Style;
use serde::Serialize;
use trias_input::Plain;
use trias_node::{NodeError, Progress, Site, Taken};
use trias_protocol::Party;

use crate::{
    exit::{Exit, Failure},
    output::{FAINT, GOOD, STRONG, WARN, note, say, say_json},
    render::Table,
};

/// The option that says which of the keys at hand acts.
#[derive(Debug, clap::Args)]
pub(crate) struct As {
    /// Who acts, where several keys are at hand
    #[arg(long = "as", global = true, value_name = "NAME")]
    pub(crate) actor: Option<String>,
}

impl As {
    /// The named party, or else the only one at hand.
    pub(crate) fn party(&self, site: &Site) -> Result<Party, NodeError> {
        site.signer(self.actor.as_deref())
    }
}

/// The option of the commands that ask before they govern a real chain.
#[derive(Debug, clap::Args)]
pub(crate) struct Consent {
    /// Sign without asking. A local chain never asks
    #[arg(long, short, global = true)]
    yes: bool,
}

impl Consent {
    /// Shows the acts whose keys are at hand, and goes on only if the user agrees to them.
    pub(crate) fn ask<'a>(
        &self,
        site: &Site,
        acts: impl IntoIterator<Item = (&'a Party, &'a String)>,
    ) -> Result<(), Failure> {
        let own: Vec<_> = acts.into_iter().filter(|(signer, _)| site.keyring().holds(signer)).collect();
        if self.yes || site.is_local() || own.is_empty() {
            return Ok(());
        }
        for (signer, action) in own {
            note(format_args!("  {STRONG}{}{STRONG:#}: {}", Plain(&signer.id), Plain(action)));
        }
        confirm("Sign and send?", false)
    }
}

/// Asks on the terminal. A script that has none must fail, and not hang.
pub(crate) fn ask_password(question: &str) -> io::Result<String> {
    if !io::stdin().is_terminal() && !io::stderr().is_terminal() {
        return Err(io::ErrorKind::NotConnected.into());
    }
    rpassword::prompt_password(Plain(question))
}

/// Goes on only with `--yes`, or on a yes from standard input.
pub(crate) fn confirm(question: &str, yes: bool) -> Result<(), Failure> {
    if yes {
        return Ok(());
    }
    write!(anstream::stderr(), "{STRONG}{}{STRONG:#} [y/N] ", Plain(question))?;
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        note("");
        return Err(Failure::new(
            Exit::Waiting,
            "nobody answered, so nothing was signed; to agree, add --yes",
        ));
    }
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::new(Exit::Failed, "declined; nothing was signed")),
    }
}

/// Shows a step as it succeeds.
pub(crate) fn sent(taken: &Taken) {
    let Taken { signer, action, transaction, .. } = taken;
    let (who, action) = (Plain(&signer.id), Plain(action));
    note(format_args!("  {GOOD}{:>9}{GOOD:#}  {who}: {action} {FAINT}{transaction}{FAINT:#}", "sent"));
}

/// Ends a command with what waits, or else with `done`. With `--json`, `result` stands for both.
pub(crate) fn conclude(
    progress: &Progress,
    done: &str,
    result: Option<&impl Serialize>,
) -> Result<Exit, Failure> {
    if let Some(result) = result {
        say_json(result)?;
    } else if progress.waiting.is_empty() {
        say(Plain(done))?;
    } else {
        say(format_args!("{WARN}Waiting:{WARN:#}"))?;
        let mut table = Table::new(["who", "account", "must"]);
        for step in &progress.waiting {
            let account = step.signer.address.to_string();
            table.row([(&step.signer.id, STRONG), (&account, FAINT), (&step.action, Style::new())]);
        }
        table.print()?;
    }
    Ok(if progress.waiting.is_empty() { Exit::Done } else { Exit::Waiting })
}
