//! A program as a backend: JSON on stdin and stdout, and no shell.

use std::{
    ffi::OsString,
    io,
    path::{Path, PathBuf},
    process::ExitStatus,
};

use futures::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use trias_protocol::{Json, wire::MAX_OUTPUT_BYTES};

use super::{Backend, Call, Failure, parse_output, process::Process};

/// How much of the end of stderr goes into the reason for a failure.
const STDERR_TAIL_BYTES: usize = 1024;

/// From `sysexits.h`.
const EX_DATAERR: i32 = 65;
const EX_TEMPFAIL: i32 = 75;

/// Runs a program once for each call, in a process group that ends with the call.
///
/// The program inherits the sidecar's environment without any `TRIAS_*` variable, and is given
/// `TRIAS_INTENT`, `TRIAS_JOB_ID`, `TRIAS_ATTEMPT` and `TRIAS_DEADLINE_MS`. Exit status 75 is a
/// [temporary](Failure::Temporary) failure, 65 a [permanent](Failure::Permanent) one, and any other but 0
/// an [uncertain](Failure::Uncertain) one.
#[derive(Clone, Debug)]
pub struct Command {
    program: PathBuf,
    args: Vec<OsString>,
    dir: PathBuf,
    pub(super) max_output_bytes: usize,
}

impl Command {
    /// A bare `program` is looked up in `PATH`; a relative path starts from the working directory.
    pub fn new(program: impl Into<PathBuf>, args: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        Self {
            program: program.into(),
            args: args.into_iter().map(Into::into).collect(),
            dir: ".".into(),
            max_output_bytes: MAX_OUTPUT_BYTES,
        }
    }

    /// Sets the working directory, which is otherwise the sidecar's.
    #[must_use]
    pub fn current_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.dir = dir.into();
        self
    }

    /// Lowers the limit on stdout from the protocol's.
    #[must_use]
    pub fn max_output_bytes(mut self, limit: usize) -> Self {
        self.max_output_bytes = limit.min(MAX_OUTPUT_BYTES);
        self
    }

    /// Starts the program in a process group of its own, with `variables` added to its environment.
    pub(super) fn start(&self, variables: &[(&str, &str)]) -> Result<Process, Failure> {
        let start = || {
            // Platforms disagree on where a relative program is looked for once the directory changes.
            let is_bare = self.program.parent() == Some(Path::new(""));
            let program = if is_bare {
                self.program.clone()
            } else {
                std::path::absolute(self.dir.join(&self.program))?
            };
            let mut command = tokio::process::Command::new(program);
            for (name, _) in std::env::vars_os() {
                if name.as_encoded_bytes().starts_with(b"TRIAS_") {
                    command.env_remove(name);
                }
            }
            Process::start(command.args(&self.args).current_dir(&self.dir).envs(variables.iter().copied()))
        };
        start().map_err(|error| self.cannot_start(&error))
    }

    fn cannot_start(&self, error: &io::Error) -> Failure {
        use io::ErrorKind::{ArgumentListTooLong, InvalidInput, NotADirectory, NotFound, PermissionDenied};

        let reason = format!("cannot start `{}` in {}: {error}", self.program.display(), self.dir.display());
        match error.kind() {
            NotFound | NotADirectory | PermissionDenied | InvalidInput | ArgumentListTooLong => {
                Failure::Permanent(reason)
            }
            _ => Failure::Temporary(reason),
        }
    }

    async fn run(&self, call: &Call) -> Result<Json, Failure> {
        let Process { group, mut stdin, stdout, stderr } = self.start(&[
            ("TRIAS_INTENT", &call.intent),
            ("TRIAS_JOB_ID", &call.job.to_string()),
            ("TRIAS_ATTEMPT", &call.attempt.to_string()),
            ("TRIAS_DEADLINE_MS", &call.deadline_ms().to_string()),
        ])?;
        let feed = async move {
            // A program need not read its input. The newline is for those that read a line.
            let _ = stdin.write_all(format!("{}\n", call.input.as_str()).as_bytes()).await;
            Ok(())
        };
        let exit = async { group.wait().await.map_err(|error| lost(&error)) };
        let ((), output, said, status) =
            tokio::try_join!(feed, read_all(stdout, self.max_output_bytes), read_tail(stderr), exit)?;
        if status.success() { parse_output(&output) } else { Err(failure(status, &said)) }
    }
}

impl Backend for Command {
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(async move {
            call.stop.run_until_cancelled(self.run(&call)).await.unwrap_or_else(|| Err(Failure::stopped()))
        })
    }
}

async fn read_all(pipe: impl AsyncRead + Unpin, limit: usize) -> Result<Vec<u8>, Failure> {
    let mut output = Vec::new();
    pipe.take(limit as u64 + 1).read_to_end(&mut output).await.map_err(|error| lost(&error))?;
    if output.len() > limit { Err(Failure::oversized(limit)) } else { Ok(output) }
}

pub(super) async fn read_tail(mut pipe: impl AsyncRead + Unpin) -> Result<Vec<u8>, Failure> {
    let mut tail = Vec::with_capacity(16 * STDERR_TAIL_BYTES);
    while pipe.read_buf(&mut tail).await.map_err(|error| lost(&error))? > 0 {
        tail.drain(..tail.len().saturating_sub(STDERR_TAIL_BYTES));
    }
    Ok(tail)
}

fn lost(error: &io::Error) -> Failure {
    Failure::Uncertain(format!("lost touch with the command: {error}"))
}

fn failure(status: ExitStatus, stderr: &[u8]) -> Failure {
    let reason = match String::from_utf8_lossy(stderr).trim() {
        "" => format!("the command failed ({status})"),
        said => format!("the command failed ({status}): {said}"),
    };
    match status.code() {
        Some(EX_TEMPFAIL) => Failure::Temporary(reason),
        Some(EX_DATAERR) => Failure::Permanent(reason),
        _ => Failure::Uncertain(reason),
    }
}
