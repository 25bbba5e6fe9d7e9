//! One module for each command.

mod agent;
mod audit;
mod bench;
mod check;
mod checking;
mod completions;
mod demo;
mod deploy;
mod eval;
mod example_agent;
mod freeze;
mod gov;
mod init;
mod institution;
mod key;
mod mission;
mod node;
mod reconcile;
mod run;
mod schema;
mod service;
mod status;
mod store;
mod sync;
mod unfreeze;
mod withdraw;

use crate::{
    context::{Context, block_on},
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Run the example missions on a throw-away chain: some are paid, some refused, and one is frozen
    Demo(demo::Args),
    /// Write a working project to edit
    Init(init::Args),
    /// Run a mission to its end, resume it, or report it if it has ended
    Run(run::Args),
    /// Run the daemon: missions, the API and the console
    Node(node::Args),
    /// Show whether all is well, and what needs a person
    Status(status::Args),
    /// Stop an agent, a service, a mission, a task or everything, until the adjudicators rule
    Freeze(freeze::Args),
    /// Judge whether approvers had the authority, and whether transactions do what was asked
    Check(check::Args),
    /// Score the configurations of `check` on labelled records
    Eval(eval::Args),
    /// Work with the facts that approvals are checked against
    #[command(subcommand)]
    Institution(institution::Command),
    /// Make, import and list keys
    Key(key::Args),
    /// Put the contracts on a chain, or confirm their code there
    Deploy(deploy::Args),
    /// Bring the chain in line with the project, and list what waits for others
    Sync(sync::Args),
    /// Plan, approve, fund, submit, follow and end missions
    #[command(subcommand)]
    Mission(mission::Command),
    /// Serve, register, stake and pay an agent
    Agent(agent::Args),
    /// Register, publish and retire an agent's services
    Service(service::Args),
    /// Collect what the contracts owe you
    Withdraw(withdraw::Args),
    /// Govern roles, parameters and the treasury, and rule on cases
    Gov(gov::Args),
    /// Vote to lift a freeze, as an adjudicator
    Unfreeze(unfreeze::Args),
    /// Print the JSON Schema of a record, an institution, a mission or a project
    Schema(schema::Args),
    /// Compare the node's records with the chain, and mend what can be mended
    Reconcile(reconcile::Args),
    /// Export the record, and check an export against the chain
    #[command(subcommand)]
    Audit(audit::Command),
    /// Move the node's database from SQLite to PostgreSQL
    #[command(subcommand)]
    Store(store::Command),
    /// Measure the speed, gas and memory of the whole path
    Bench(bench::Args),
    /// Print the completions for a shell
    Completions(completions::Args),
    #[command(hide = true)]
    ExampleAgent(example_agent::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Demo(args) => block_on(demo::run(&args)),
            Self::Init(args) => init::run(&args),
            Self::Run(args) => block_on(run::run(&args, context)),
            Self::Node(args) => block_on(node::run(&args, context)),
            Self::Status(args) => block_on(status::run(&args, context)),
            Self::Freeze(args) => block_on(freeze::run(args, context)),
            Self::Check(args) => check::run(&args),
            Self::Eval(args) => eval::run(&args),
            Self::Institution(command) => command.run(context),
            Self::Key(args) => key::run(&args, context),
            Self::Deploy(args) => block_on(deploy::run(&args, context)),
            Self::Sync(args) => block_on(sync::run(&args, context)),
            Self::Mission(command) => command.run(context),
            Self::Agent(args) => block_on(agent::run(&args, context)),
            Self::Service(args) => block_on(service::run(&args, context)),
            Self::Withdraw(args) => block_on(withdraw::run(&args, context)),
            Self::Gov(args) => block_on(gov::run(&args, context)),
            Self::Unfreeze(args) => block_on(unfreeze::run(&args, context)),
            Self::Schema(args) => schema::run(&args),
            Self::Reconcile(args) => block_on(reconcile::run(&args, context)),
            Self::Audit(command) => block_on(audit::run(&command, context)),
            Self::Store(command) => block_on(store::run(&command, context)),
            Self::Bench(args) => block_on(bench::run(&args)),
            Self::Completions(args) => completions::run(&args),
            Self::ExampleAgent(args) => example_agent::run(&args),
        }
    }
}
