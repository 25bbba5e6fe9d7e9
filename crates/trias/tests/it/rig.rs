//! A project in a temporary directory, the binary to run in it, and independent ways to see what it did.

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use trias_input::Timestamp;
use trias_node::Site;

const PATIENCE: Duration = Duration::from_mins(2);

/// Counts its calls, runs the test's hook for it, and gives its input back.
const AGENT: &str = r#"echo "$TRIAS_JOB_ID" >> "calls-$1"
input=$(cat)
if [ -f "hook-$1" ]; then . "./hook-$1"; fi
printf '%s\n' "$input"
"#;

/// The services of [`Project::scripted`]. The example's `X_vendor` operates each `X_agent`.
const SCRIPTED: [(&str, &str); 3] = [("a", "ledger_agent"), ("b", "audit_agent"), ("c", "report_agent")];

/// The top of a mission file that the example's institution lets pass.
pub(crate) const HEADER: &str = r#"name = "test"
intent = "Test"
sponsor = "treasury"
proposer = "operations_lead"
approver = "finance_officer"
deadline = "1d"
"#;

/// Three tasks in a row, by `a`, `b` and `c`, for 10, 20 and 30.
pub(crate) const CHAIN: &str = r#"
[defaults]
repeatable = true
retries = 20
backoff = "1ms"

[[tasks]]
id = "first"
intent = "First"
service = "a"
price = "10"
input = { n = 1 }

[[tasks]]
id = "second"
intent = "Second"
service = "b"
price = "20"
input = { from_task = "first" }

[[tasks]]
id = "third"
intent = "Third"
service = "c"
price = "30"
after = ["second"]
"#;

/// The sponsor, and the principals of `a`, `b` and `c`.
pub(crate) const PARTIES: [&str; 4] = ["treasury", "ledger_vendor", "audit_vendor", "report_vendor"];
/// Their balances once [`CHAIN`] has been paid, less the fee of one percent.
pub(crate) const PAID_ONCE: [&str; 4] = ["9940", "9.9", "19.8", "29.7"];

pub(crate) struct Project(TempDir);

impl Project {
    /// An empty directory.
    pub(crate) fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// What `trias init` writes, with these further arguments.
    pub(crate) fn init(args: &[&str]) -> Self {
        let project = Self::empty();
        project.trias(&[&["init", "."], args].concat()).exits(0);
        project
    }

    /// The example's institution, the services `a`, `b` and `c`, and [`CHAIN`] as `mission.toml`.
    pub(crate) fn scripted() -> Self {
        let project = Self::init(&[]);
        project.write("agent.sh", AGENT);
        project.write("trias.toml", "[governance]\nadjudicators = [\"arbiter_1\", \"arbiter_2\"]\n");
        for (name, agent) in SCRIPTED {
            let command = format!("command = [\"sh\", \"agent.sh\", \"{name}\"]");
            project.append(
                "trias.toml",
                &format!("\n[[services]]\nname = \"{name}\"\nagent = \"{agent}\"\n{command}\n"),
            );
        }
        project.mission(CHAIN);
        project
    }

    /// Moves a scripted project from the embedded chain to the one at `url`.
    pub(crate) fn on(self, url: &str) -> Self {
        self.append("trias.toml", &format!("\n[chain]\nrpc_urls = [\"{url}\"]\n"));
        self
    }

    pub(crate) fn dir(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.dir().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// In one step, so that a running node never sees half of it.
    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(".next"), content).unwrap();
        fs::rename(self.path(".next"), self.path(name)).unwrap();
    }

    pub(crate) fn append(&self, name: &str, text: &str) {
        self.write(name, self.read(name) + text);
    }

    /// Replaces the first `old`, which must be there.
    #[track_caller]
    pub(crate) fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "{name} has no {old:?}");
        self.write(name, text.replacen(old, new, 1));
    }

    /// Writes `mission.toml`: [`HEADER`], then `rest`.
    pub(crate) fn mission(&self, rest: &str) {
        self.write("mission.toml", format!("{HEADER}{rest}"));
    }

    /// Shell that a scripted service runs in each call, with the JSON that it will give in `$input`.
    pub(crate) fn hook(&self, service: &str, script: &str) {
        self.write(&format!("hook-{service}"), script);
    }

    /// Makes a scripted service's calls hang until [`Self::release`], or until the project is dropped.
    pub(crate) fn hold(&self, service: &str) {
        self.hook(service, "while [ -e \"hook-$1\" ]; do sleep 0.02; done");
    }

    pub(crate) fn release(&self, service: &str) {
        fs::remove_file(self.path(&format!("hook-{service}"))).unwrap();
    }

    /// How often `a`, `b` and `c` have been called, by their own count.
    pub(crate) fn calls(&self) -> [usize; 3] {
        let count = |name| {
            fs::read_to_string(self.path(&format!("calls-{name}"))).unwrap_or_default().lines().count()
        };
        SCRIPTED.map(|(name, _)| count(name))
    }

    /// Reads the chain directly. With the embedded one, no `trias` may be running.
    pub(crate) fn on_chain<T>(&self, read: impl AsyncFnOnce(&Site) -> T) -> T {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            read(&Site::open(trias_node::Project::open(self.dir()).unwrap()).await.unwrap()).await
        })
    }

    /// The tokens that these entities hold on chain.
    pub(crate) fn balances<const N: usize>(&self, ids: [&str; N]) -> [String; N] {
        self.on_chain(async |site| {
            let edition = site.institution().current().unwrap();
            let mut balances = Vec::new();
            for id in ids {
                let entity = edition.institution().entity(id).unwrap();
                let account = site.keyring().account(entity, Timestamp::default()).unwrap();
                balances
                    .push(site.tokens(site.contracts().balance(account.address).await.unwrap()).to_string());
            }
            balances.try_into().unwrap()
        })
    }

    /// The tokens in escrow or waiting to be withdrawn, beside the protocol's fees.
    pub(crate) fn locked(&self) -> String {
        self.on_chain(async |site| {
            let (contracts, at) = (site.contracts(), site.contracts().deployment());
            let (held, fees) =
                (contracts.balance(at.collaboration).await, contracts.credit(at.treasury).await);
            site.tokens(held.unwrap() - fees.unwrap()).to_string()
        })
    }

    /// The binary, to be run in the project.
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_trias"));
        command.args(args).current_dir(self.dir()).env("NO_COLOR", "1").env_remove("TRIAS_PROJECT");
        command
    }

    pub(crate) fn spawn(&self, args: &[&str]) -> Running {
        Running::start(&mut self.command(args))
    }

    pub(crate) fn trias(&self, args: &[&str]) -> Ended {
        self.spawn(args).wait()
    }

    /// `trias run mission.toml --json`.
    pub(crate) fn run(&self) -> Ended {
        self.trias(RUN)
    }
}

pub(crate) const RUN: &[&str] = &["run", "mission.toml", "--json"];

/// A process, which is killed when this is dropped.
pub(crate) struct Running {
    child: Child,
    stdout: Option<JoinHandle<String>>,
    lines: Receiver<String>,
    stderr: String,
}

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(stderr).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let stdout = thread::spawn(move || {
            let mut text = String::new();
            stdout.read_to_string(&mut text).unwrap();
            text
        });
        Self { child, stdout: Some(stdout), lines, stderr: String::new() }
    }

    /// The next line of stderr that `wanted` accepts, or `None` if the process ends first.
    #[track_caller]
    pub(crate) fn next_line(&mut self, wanted: impl Fn(&str) -> bool) -> Option<String> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(line) => {
                    self.stderr.extend([&line, "\n"]);
                    if wanted(&line) {
                        return Some(line);
                    }
                }
                Err(RecvTimeoutError::Disconnected) => return None,
                Err(RecvTimeoutError::Timeout) => panic!("trias hangs after:\n{}", self.stderr),
            }
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub(crate) fn wait(mut self) -> Ended {
        self.next_line(|_| false);
        let (code, stdout) = (self.child.wait().unwrap().code(), self.stdout.take().unwrap().join().unwrap());
        Ended { code, stdout, stderr: std::mem::take(&mut self.stderr) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub(crate) struct Ended {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ended {
    #[track_caller]
    pub(crate) fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stderr, self.stdout);
        self
    }

    /// Asserts that `text` is in stdout or stderr.
    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> &Self {
        let Self { stdout, stderr, .. } = self;
        assert!(stdout.contains(text) || stderr.contains(text), "no {text:?} in:\n{stderr}\n{stdout}");
        self
    }

    /// The last line of stdout.
    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(self.stdout.lines().last().unwrap_or_default()).expect(&self.stderr)
    }

    /// The state of each task in the report of `run --json`.
    #[track_caller]
    pub(crate) fn states(&self) -> Vec<String> {
        let tasks = self.json()["tasks"].take();
        tasks.as_array().unwrap().iter().map(|task| task["state"].as_str().unwrap().to_owned()).collect()
    }
}

/// Waits for a condition.
#[track_caller]
pub(crate) fn eventually(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}
