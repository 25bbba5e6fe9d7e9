//! `trias key`: the keys at hand.

use std::path::PathBuf;

use anstyle::Style;
use serde_json::json;
use trias_chain::Network;
use trias_input::Plain;
use trias_node::Keyring;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{FAINT, STRONG, note, say, say_json},
    render::Table,
};

const HELP: &str = "A key is the encrypted keystore keys/NAME, or the variable TRIAS_KEY_<NAME>. A password comes \
    from the file that TRIAS_PASSWORD_FILE names, from TRIAS_PASSWORD, or from the terminal.";

#[derive(Debug, clap::Args)]
#[command(after_help = HELP)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Make keys in encrypted keystores, which Foundry reads too
    New {
        /// Whose they are: ids of the institution, or `node`
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
        /// Also list each address in the institution
        #[arg(long)]
        enroll: bool,
    },
    /// Copy a keystore of Foundry or geth into the project
    Import {
        /// Whose it is: an id of the institution, or `node`
        name: String,
        /// The keystore, such as ~/.foundry/keystores/NAME
        keystore: PathBuf,
        /// Also list its address in the institution
        #[arg(long)]
        enroll: bool,
    },
    /// List an address in the institution as an entity's key
    Enroll {
        /// The entity's id
        name: String,
        /// The address of its key or its Safe
        address: String,
    },
    /// Show the keys at hand
    List,
}

pub(crate) fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let project = context.project()?;
    let mut keys = Vec::new();
    let mut add = |name: &str, address: String, enroll: bool| {
        let address = if enroll { project.enroll(name, &address)?.to_string() } else { address };
        if !args.json {
            say(format_args!("{address}  {}", Plain(name)))?;
        }
        keys.push(json!({ "name": name, "address": address }));
        Ok::<_, Failure>(())
    };
    match &args.command {
        Command::New { names, enroll } => {
            names.iter().filter(|_| *enroll).try_for_each(|name| project.check_vacancy(name))?;
            for name in names {
                add(name, Keyring::generate(&project, name)?.to_string(), *enroll)?;
            }
            note("Back up keys/ and the password. Nothing can bring back a key that is lost.");
        }
        Command::Import { name, keystore, enroll } => {
            add(name, Keyring::import(&project, name, keystore)?.to_string(), *enroll)?;
        }
        Command::Enroll { name, address } => add(name, address.clone(), true)?,
        Command::List => {
            // Listing signs nothing, so it need not ask which chain this is.
            list(&Keyring::open(&project, Network::LOCAL.chain_id)?, args.json)?;
            return Ok(Exit::Done);
        }
    }
    if args.json {
        say_json(&json!({ "keys": keys }))?;
    }
    Ok(Exit::Done)
}

fn list(keyring: &Keyring, json: bool) -> std::io::Result<()> {
    let keys = keyring.list();
    if json {
        return say_json(&json!({ "keys": keys }));
    }
    if keys.is_empty() {
        return say(
            "There are no keys here, apart from any development seed. Make one with: trias key new NAME",
        );
    }
    let mut table = Table::new(["name", "address", "from"]);
    for key in &keys {
        let address =
            key.address.map_or_else(|| "(known once unlocked)".into(), |address| address.to_string());
        table.row([(&key.name, STRONG), (&address, Style::new()), (&key.source, FAINT)]);
    }
    table.print()
}
