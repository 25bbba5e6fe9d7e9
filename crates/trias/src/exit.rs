//! How a command ends.

use std::{fmt::Display, io};

use trias_fabric::FabricError;
use trias_input::Diagnostic;
use trias_node::NodeError;

use crate::output::{BAD, note};

pub(crate) const HELP: &str =
    "Exit codes: 0 done, 1 refused or failed, 2 bad input or usage, 3 undetermined or waiting for a person.";

/// The exit codes, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    Waiting = 3,
}

/// Why a command stopped short of its result.
#[derive(Debug)]
pub(crate) struct Failure {
    exit: Exit,
    /// `None` when there is nobody left to tell.
    message: Option<String>,
}

impl Failure {
    pub(crate) fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: Some(message.to_string()) }
    }

    /// Prints the failure and gives its exit code.
    pub(crate) fn report(self) -> Exit {
        if let Some(message) = self.message {
            note(format_args!("{BAD}error:{BAD:#} {}", crate::output::plain_lines(&message)));
        }
        self.exit
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(Exit::BadInput, diagnostic)
    }
}

impl From<NodeError> for Failure {
    fn from(error: NodeError) -> Self {
        let exit = match error {
            NodeError::Input(_)
            | NodeError::Fabric(FabricError::Institution(_) | FabricError::Invalid(_)) => Exit::BadInput,
            NodeError::Request(ref problem) if matches!(problem.status, 400 | 404 | 413) => Exit::BadInput,
            NodeError::Request(ref problem) if problem.status == 424 => Exit::Waiting,
            NodeError::Unsigned(_) => Exit::Waiting,
            _ => Exit::Failed,
        };
        Self::new(exit, error)
    }
}

impl From<FabricError> for Failure {
    fn from(error: FabricError) -> Self {
        NodeError::from(error).into()
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let message = (error.kind() != io::ErrorKind::BrokenPipe).then(|| error.to_string());
        Self { exit: Exit::Failed, message }
    }
}
