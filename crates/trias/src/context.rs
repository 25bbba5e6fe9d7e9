//! What commands share: the project that they are about, a runtime, and the signals that stop them.

use std::{
    io,
    path::{Path, PathBuf},
};

use tokio::signal::unix::{Signal, SignalKind, signal};
use trias_input::Diagnostic;
use trias_node::{Client, Project};

use crate::exit::Failure;

/// The options that every command takes.
#[derive(Debug)]
pub(crate) struct Context {
    project: Option<PathBuf>,
}

impl Context {
    pub(crate) fn new(project: Option<PathBuf>) -> Self {
        Self { project }
    }

    /// The project of `--project`, or else of the working directory.
    pub(crate) fn project(&self) -> Result<Project, Diagnostic> {
        Project::open(self.dir())
    }

    /// Its directory, which need not hold a project.
    pub(crate) fn dir(&self) -> &Path {
        self.project.as_deref().unwrap_or(Path::new(""))
    }

    /// Does `work` with the project's node: its daemon, or else one in this process.
    pub(crate) async fn with_client<T>(
        &self,
        work: impl AsyncFnOnce(&Client) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let client = Client::open(self.dir()).await?;
        let done = work(&client).await;
        client.close().await;
        done
    }

    /// As [`Self::project`], but where neither is one, the project that `file` lies beside.
    pub(crate) fn project_for(&self, file: &Path) -> Result<Project, Diagnostic> {
        let is_project = |dir: &Path| dir.join(Project::FILE).exists();
        match file.parent() {
            Some(dir) if self.project.is_none() && !is_project(Path::new("")) && is_project(dir) => {
                Project::open(dir)
            }
            _ => self.project(),
        }
    }
}

/// Runs a command that needs a runtime. The others start faster without one.
pub(crate) fn block_on<T>(command: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::runtime::Builder::new_multi_thread().enable_all().build()?.block_on(Box::pin(command))
}

/// Ctrl-C and SIGTERM. From when this is made, they no longer end the process by themselves.
#[derive(Debug)]
pub(crate) struct Interrupts([Signal; 2]);

impl Interrupts {
    pub(crate) fn catch() -> io::Result<Self> {
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    /// Waits for the next one.
    pub(crate) async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
