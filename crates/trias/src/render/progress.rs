//! Live progress on stderr: one line for each thing that happens.

use anstyle::Style;
use trias_fabric::{Freeze, Notice};
use trias_input::Plain;
use trias_node::Activity;
use trias_protocol::{End, Event, Mission, Sequel};

use super::{clip, word};
use crate::output::{BAD, FAINT, GOOD, STRONG, WARN, note};

/// Past this many tasks, only payments and trouble are shown.
const DETAILED_TASKS: usize = 100;

fn line(style: Style, label: &str, text: &str) {
    note(format_args!("  {style}{label:>9}{style:#}  {}", Plain(&clip(text, 400))));
}

/// Shows what a party did.
pub(crate) fn activity(activity: Activity<'_>) {
    match activity {
        Activity::Prepared { who, action } => line(FAINT, "set-up", &format!("{who}: {action}")),
        Activity::Acted { who, action } => line(STRONG, "signed", &format!("{who}: {action}")),
        Activity::Awaited { who, action } => line(WARN, "to do", &format!("{who}: {action}")),
        Activity::Resumed(id) => line(STRONG, "resuming", &format!("mission {id:#}")),
        _ => {}
    }
}

/// Shows what the fabric did.
pub(crate) fn notice(notice: &Notice) {
    match notice {
        Notice::Entry { mission, entry } => event(mission, &entry.event),
        Notice::Freeze(Freeze { opened: Some(block), active: true, case, .. }) => {
            line(BAD, "on chain", &format!("the freeze is case {case:#}, in block {block}"));
        }
        Notice::Diverged(divergence) => line(BAD, "diverged", &divergence.to_string()),
        Notice::Trouble { message, .. } => line(WARN, "trouble", message),
        _ => {}
    }
}

fn event(mission: &Mission, event: &Event) {
    let id = |task: u32| mission.task(task).map_or("", |task| task.id.as_str());
    let agent = |task, candidate| mission.candidate(task, candidate).map_or("", |(by, _)| by.agent.as_str());
    let detailed = mission.plan().tasks.len() <= DETAILED_TASKS;
    match *event {
        Event::Cleared { task, .. } if mission.task(task).is_some_and(|it| it.transaction.is_some()) => {
            line(GOOD, "PASS", &format!("{}: authority checked, calls decoded and simulated", id(task)));
        }
        Event::Cleared { task, candidate, .. } if detailed => {
            line(
                GOOD,
                "PASS",
                &format!("{}: authority checked, calling {}", id(task), agent(task, candidate)),
            );
        }
        Event::Verified { task, .. } if detailed => line(GOOD, "verified", id(task)),
        Event::Refused { task, ref reason, .. } => line(BAD, "refused", &format!("{}: {reason}", id(task))),
        Event::Barred { task, ref reason, .. } => line(BAD, "barred", &format!("{}: {reason}", id(task))),
        Event::AttemptFailed { task, candidate, ref reason, then } => {
            let (style, label) = match then {
                Sequel::Defer => return,
                Sequel::Freeze => (BAD, "frozen"),
                Sequel::GiveUp => (BAD, "failed"),
                Sequel::AskPerson => (WARN, "in doubt"),
                Sequel::Resend | Sequel::Retry => (WARN, "retrying"),
            };
            line(style, label, &format!("{}: {}: {reason}", id(task), agent(task, candidate)));
        }
        Event::Held { task, ref hold } => line(WARN, "waiting", &format!("{}: {}", id(task), hold.reason)),
        Event::Stopped { task, end: end @ End::Cancelled, ref reason } if detailed => {
            line(FAINT, &word(end), &format!("{}: {reason}", id(task)));
        }
        Event::Settled { ref tasks, checkpoint } if !tasks.is_empty() => {
            let names = match tasks.len() {
                ..=6 => tasks.iter().map(|task| id(*task)).collect::<Vec<_>>().join(", "),
                count => format!("{count} tasks"),
            };
            let block = checkpoint.map(|sent| format!(", in block {}", sent.block)).unwrap_or_default();
            line(GOOD, "settled", &format!("{names}{block}"));
        }
        Event::Unsettled { ref tasks } => {
            line(WARN, "reorg", &format!("the chain took back the payment of {} tasks", tasks.len()));
        }
        _ => {}
    }
}
