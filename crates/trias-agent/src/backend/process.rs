//! Child processes that never outlive the sidecar, even one that is killed.

use std::{
    io::{self, Write},
    os::unix::process::CommandExt,
    process::{self, ExitStatus, Stdio},
};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};

/// Keeps the list of live groups from lines of `+ ID` and `- ID`, and kills them when its input ends.
/// The system ends that input however the sidecar dies. It is given nothing but numbers.
const WATCHDOG_SCRIPT: &str = r#"live=' '
while read -r sign id; do
  case $sign$live in
    +*) live="$live$id " ;;
    *" $id "*) live="${live%% $id *} ${live#* $id }" ;;
  esac
done
for id in $live; do kill -s KILL -- "-$id"; done"#;

/// One for the whole process, started with its first child.
static WATCHDOG: Mutex<Option<process::Child>> = Mutex::new(None);

/// A running program and its pipes.
pub(super) struct Process {
    pub(super) group: Group,
    pub(super) stdin: ChildStdin,
    pub(super) stdout: ChildStdout,
    pub(super) stderr: ChildStderr,
}

/// A program and all that it starts. They are killed when this is dropped.
pub(super) struct Group {
    leader: Child,
    id: Pid,
}

impl Process {
    pub(super) fn start(command: &mut Command) -> io::Result<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut leader = command.process_group(0).kill_on_drop(true).spawn()?;
        let id = leader.id().and_then(|id| Pid::from_raw(id.try_into().ok()?));
        match (id, leader.stdin.take(), leader.stdout.take(), leader.stderr.take()) {
            (Some(id), Some(stdin), Some(stdout), Some(stderr)) => {
                tell_watchdog('+', id);
                Ok(Self { group: Group { leader, id }, stdin, stdout, stderr })
            }
            _ => Err(io::Error::other("it has no id or no pipes")),
        }
    }
}

impl Group {
    /// Waits for the program, and kills what it left running, which would hold the pipes open.
    pub(super) async fn wait(mut self) -> io::Result<ExitStatus> {
        self.leader.wait().await
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // It fails when the group is already gone.
        let _ = kill_process_group(self.id, Signal::KILL);
        tell_watchdog('-', self.id);
    }
}

fn tell_watchdog(sign: char, group: Pid) {
    let line = format!("{sign} {}\n", group.as_raw_nonzero());
    let mut slot = WATCHDOG.lock();
    let told = slot.take().map_or_else(start_watchdog, Ok).and_then(|mut watchdog| {
        if let Some(Err(error)) = watchdog.stdin.as_mut().map(|pipe| pipe.write_all(line.as_bytes())) {
            // Somebody killed it. The next child starts another.
            watchdog.try_wait()?;
            return Err(error);
        }
        Ok(watchdog)
    });
    *slot = told.inspect_err(|error| tracing::warn!(%error, "a command may outlive a killed sidecar")).ok();
}

/// In a group of its own, so that a signal to the sidecar's group spares it.
fn start_watchdog() -> io::Result<process::Child> {
    let mut command = process::Command::new("/bin/sh");
    command.args(["-c", WATCHDOG_SCRIPT, "trias-watchdog"]).env_clear().current_dir("/").process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}
