//! `trias agent claim`: pay without the node.

use trias_input::Plain;
use trias_node::{Agent, Claimed, Unpaid};

use crate::{
    exit::{Exit, Failure},
    output::{WARN, say, say_json},
    signing::sent,
};

pub(super) async fn run(agent: &Agent, symbol: &str, json: bool) -> Result<Exit, Failure> {
    let claimed = agent.claim(sent).await?;
    let (Claimed { settled, withdrawn, credit, unpaid, .. }, symbol) = (&claimed, Plain(symbol));
    if json {
        say_json(&claimed)?;
    } else {
        let tasks = if *settled == 1 { "task" } else { "tasks" };
        say(format_args!("Settled {settled} {tasks}, and withdrew {withdrawn} {symbol}."))?;
        if !credit.is_zero() {
            say(format_args!("The principal can collect {credit} {symbol} with: trias withdraw"))?;
        }
        for Unpaid { mission, task, reason, .. } in unpaid {
            say(format_args!("{WARN}Not paid:{WARN:#} task {task} of mission {mission}: {}", Plain(reason)))?;
        }
    }
    Ok(match unpaid.as_slice() {
        [] => Exit::Done,
        all if all.iter().all(|task| task.waits) => Exit::Waiting,
        _ => Exit::Failed,
    })
}
