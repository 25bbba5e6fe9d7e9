//! `trias node`, its API, and the commands that are its clients.

mod access;
mod alerts;
mod api;
mod commands;
mod compose;
mod guides;
mod nodes;

use std::{
    io::Write,
    process::{Command, Stdio},
    sync::LazyLock,
    time::Duration,
};

use reqwest::{Method, RequestBuilder, header::HeaderMap};
use rustix::process::Signal;
use serde_json::Value;
use tokio::runtime::Runtime;

use crate::rig::{Ended, Project, Running, eventually};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
static HTTP: LazyLock<reqwest::Client> = LazyLock::new(|| {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).pool_max_idle_per_host(0);
    client.timeout(Duration::from_mins(2)).build().unwrap()
});

const NODE: &[&str] = &["node", "--listen", "127.0.0.1:0"];
const REVIEWED: &str = "price = \"20\"\nverification = { tier = 3, reviewer = \"councillor_1\" }";

/// A running daemon, which is killed when this is dropped.
struct Node {
    process: Running,
    url: String,
    rpc_url: String,
    operator: String,
    viewer: String,
}

struct Reply {
    status: u16,
    headers: HeaderMap,
    text: String,
}

impl Node {
    fn start(project: &Project) -> Self {
        Self::start_with(project, &mut project.command(NODE))
    }

    fn start_with(project: &Project, command: &mut Command) -> Self {
        let mut process = Running::start(command);
        let started = process.next_line(|line| line.contains("serving")).is_some();
        assert!(started, "the node did not start:\n{}", process.wait().stderr);
        let place: Value = serde_json::from_str(&project.read(".trias/daemon.json")).unwrap();
        let [url, rpc_url] = ["url", "rpc_url"].map(|key| place[key].as_str().unwrap_or_default().to_owned());
        let token = |role| project.read(&format!(".trias/{role}.token")).trim().to_owned();
        Self { process, url, rpc_url, operator: token("operator"), viewer: token("viewer") }
    }

    /// A request without a token.
    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        HTTP.request(method, format!("{}{path}", self.url))
    }

    /// What a viewer reads at `path`.
    #[track_caller]
    fn get(&self, path: &str) -> Value {
        send(self.request(Method::GET, path).bearer_auth(&self.viewer)).is(200).json()
    }

    fn post(&self, token: &str, path: &str, body: &Value) -> Reply {
        send(self.request(Method::POST, path).bearer_auth(token).json(body))
    }

    /// Waits until the JSON at `path` has `value` at `pointer`.
    #[track_caller]
    fn until(&self, path: &str, pointer: &str, value: impl Into<Value>) {
        let value = value.into();
        eventually(&format!("{path} has {value} at {pointer}"), || {
            std::thread::sleep(Duration::from_millis(40));
            self.get(path).pointer(pointer) == Some(&value)
        });
    }

    fn stop(self) -> Ended {
        self.process.signal(Signal::TERM);
        self.process.wait()
    }
}

fn send(request: RequestBuilder) -> Reply {
    RUNTIME.block_on(async {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Reply { status, headers, text: response.text().await.unwrap() }
    })
}

impl Reply {
    #[track_caller]
    fn is(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{}", self.text);
        if status >= 400 {
            assert_eq!(self.headers["content-type"], "application/problem+json");
            assert_eq!(self.json()["status"], status);
        }
        self
    }

    #[track_caller]
    fn says(&self, text: &str) -> &Self {
        assert!(self.text.contains(text), "no {text:?} in {}", self.text);
        self
    }

    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&self.text).expect(&self.text)
    }
}

impl Project {
    /// Changes the database behind the node's back.
    fn sqlite(&self, statement: &str) {
        let mut sqlite = Command::new("sqlite3");
        sqlite.args(["-cmd", ".timeout 60000"]).arg(self.path(".trias/node.sqlite")).arg(statement);
        Running::start(&mut sqlite).wait().exits(0);
    }
}

/// What `cast` prints.
#[track_caller]
fn cast(args: &[&str], stdin: &str) -> String {
    let mut command = Command::new(trias_testkit::foundry_tool("cast"));
    let mut cast = command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    cast.stdin.take().unwrap().write_all(stdin.as_bytes()).unwrap();
    let output = cast.wait_with_output().unwrap();
    assert!(output.status.success(), "cast {} failed", args[0]);
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Signs typed data as a wallet would, with an entity's throw-away key and none of Trias's own code.
fn wallet_sign(project: &Project, entity: &str, typed_data: &Value) -> String {
    let seed = alloy_primitives::hex::decode(project.read("keys/dev.seed").trim()).unwrap();
    let key = alloy_primitives::keccak256([&seed, entity.as_bytes()].concat()).to_string();
    let args = ["wallet", "sign", "--private-key", &key, "--data", "--from-file", "/dev/stdin"];
    cast(&args, &typed_data.to_string())
}
